"""The values in one parameter's entry, which all share its unit."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.numerals import DIGITS, Numeral, read_suffix
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.units import PREFIXES, SHARE, Unit, find_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table, listed, placed
from cutmap_cli.problem.parameter import Band, decimal
from cutmap_cli.problem.quantities import convert, split_quantity
from cutmap_cli.problem.standards.classes import names_class
from cutmap_cli.problem.whole_entries import BOTH_WAYS, NUMBER, is_outside_si, two_deviations

_KILO_OR_KELVIN = {"R": "Ω", "T": "K"}
_WITH_UNITS = ("nominal", "min", "max", "tolerance", "tuning", "bounds", "series", "allocate")
_OF_A_LAW = ("mean", "mode", "scale", "sigma")
_TIMES = pattern(r" *[*×] *(?=[0-9.(])|(?:(?<=%)|(?<=ppm)) *[*×] *")
_FACTOR = pattern(rf"({DIGITS}) ?(\D*)|\(({NUMBER}) *([-−–+]) *\(?({NUMBER})\)?\) ?(\D*)")
_SAME_STEP = {"°C": "K", "C": "K", "degC": "K", "years": "year", "yr": "year", "hours": "h"}
MIXED = "shares and amounts cannot be mixed", "give all in %, or none"


class EntryValues:
    """Reads values and deviations in the unit that the entry states or implies."""

    def __init__(self, name: str, table: Table, *, spice: bool, quantities: bool = False) -> None:
        """With `quantities`, nothing sees a value without its unit, so any unit may be implied."""
        self._name, self._table, self.spice, self._quantities = name, table, spice, quantities
        self.written_in = ""
        """The multiple of an SI unit from which the values were converted, if `unit` is absent."""
        unit, tolerance = table.get("unit"), table.get("tolerance")
        with placed(table.get("nominal") or table):
            self.unit = unit.scalar("`unit`").text.strip() if unit else self._implied_unit()
        if not self.unit and isinstance(tolerance, Scalar) and names_class(tolerance.text):
            self.unit = "mm"

    def value(self, item: Item, what: str, *, difference: bool = False) -> float:
        with placed(item):
            numeral = split_quantity(item.scalar(what).text)
            if _is_share(numeral) and not self.unit and not _is_share(self._leading()):
                hint = "only a tolerance or a tuning range can be a share of the nominal"
                raise InputError(f"{what} cannot be {quoted(numeral.text)}", hint=hint)
            return convert(numeral, self.unit, spice=self.spice, difference=difference)

    def band(self, item: Item, key: str) -> Band:
        """One size for both ways, or two deviations."""
        if isinstance(item, Scalar) and (pair := two_deviations(item.text)):
            ends = [replace(item, text=text) for text in pair]
        elif isinstance(item, Listing) and len(item.items) == 2:
            ends = [end.scalar(f"an end of `{key}`") for end in item.items]
        elif isinstance(item, Scalar):
            ends = [unsigned(item)]
        else:
            hint = "as in `0.2`, `5%` or `[-5%, +8%]`"
            raise item.error(f"`{key}` must be one value, or a list of two deviations", hint)
        sizes, relative = self.deviations(item, ends)
        if len(sizes) == 1:
            sizes.append(0.0 - sizes[0])
        elif sizes[0] == sizes[1] != 0:
            size = ends[0].text.lstrip("+-−–")
            hint = f"for both ways, write {quoted(size)} or {quoted(f'[-{size}, +{size}]')}"
            raise item.error(f"the two deviations of `{key}` are the same", hint)
        return Band(min(sizes), max(sizes), relative)

    def deviations(self, whole: Item, items: list[Scalar]) -> tuple[list[float], bool]:
        """The amounts, and whether they are shares of the nominal."""
        sizes, kinds = [], set()
        for item in items:
            with placed(item):
                text, factor = _without_factors(item.text)
                numeral = split_quantity(text)
                share = _is_share(numeral)
                if share and self._is_drift_about_zero(numeral):
                    share, size = False, convert(numeral, self.unit)
                elif share:
                    self._refuse_share_of_share(numeral)
                    size = convert(numeral, "")
                else:
                    size = self.value(replace(item, text=text), "a deviation", difference=True)
            sizes.append(float(decimal(size) * factor))
            kinds |= {share} if size else set()
        if len(kinds) > 1:
            raise whole.error(*MIXED)
        return sizes, True in kinds

    def _leading(self) -> Numeral:
        """The nominal as it is written or, without one, the first value that stands for it."""
        return next((numeral for _, numeral in self._numerals()), Numeral("0", "0"))

    def _is_drift_about_zero(self, numeral: Numeral) -> bool:
        """`25ppm` beside a pure number of 0 can only be an amount."""
        nominal, unit = self._table.get("nominal"), find_unit(self.unit)
        is_zero = isinstance(nominal, Scalar) and re.fullmatch(r"[0.]+ ?(ppm)?", nominal.text)
        is_pure = not self.unit or (unit is not None and unit.base == SHARE)
        return numeral.suffix in ("ppm", "ppb") and bool(is_zero) and is_pure

    def _refuse_share_of_share(self, numeral: Numeral) -> None:
        has_nominal = any(map(self._table.get, ("nominal", "min")))
        own = self.unit.partition("/")[0] or (self._leading().suffix if has_nominal else "")
        if own == numeral.suffix and not numeral.is_zero:
            raise InputError(
                f"{quoted(numeral.text)} could be a share of the nominal, or be added to it",
                hint=f"the nominal is itself in {own}, so write the amount as a plain number",
            )

    def _implied_unit(self) -> str:
        """The SI unit of the units that the values carry, if plain numbers can only be in it."""
        found = [(item, n) for item, n in self._numerals() if not (n.is_zero or _is_share(n))]
        units = [(item, n, unit) for item, n in found if (unit := self._unit_of(item, n)).base]
        if not units:
            return ""
        item, numeral, unit = units[0]
        lead_item, lead = found[0]
        if is_outside_si(unit):
            if self._quantities and item is lead_item:
                return numeral.suffix
            raise item.error(
                f"expressions could see {quoted(numeral.text)} as {numeral.digits} "
                f"or, in {unit.base}, as {numeral.times(unit.scale):g}",
                f"add `unit: {numeral.suffix}` or `unit: {unit.base}`",
            )
        scaled = [n for i, n, u in units if u.scale != 1 and (i is lead_item or not lead.suffix)]
        plain = [(item, numeral) for item, numeral in found if not numeral.suffix]
        if scaled and plain:
            (item, numeral), suffix = plain[0], scaled[0].suffix
            raise item.error(
                f"beside {quoted(scaled[0].text)}, {quoted(numeral.text)} could mean "
                f"{numeral.text} {suffix} or {numeral.text} {unit.base}",
                f"add `unit: {suffix}` or `unit: {unit.base}`",
            )
        self.written_in = numeral.suffix if unit.scale != 1 else ""
        return unit.base

    def _unit_of(self, item: Item, numeral: Numeral) -> Unit:
        """A letter that may be a prefix says nothing about the unit, but `R1: 10K` is plain.

        Among quantities, `2 m` and `300 K` with their space have a unit, as they do in formulas.
        """
        is_apart = self._quantities and numeral.spaced and not self.spice
        if numeral.suffix == "K" and not numeral.pointed:
            return Unit(_KILO_OR_KELVIN.get(self._name[0].upper(), "K" * is_apart))
        if numeral.suffix == "m" and is_apart:
            return Unit("m")
        if numeral.suffix in PREFIXES:
            return Unit()
        with placed(item):
            return read_suffix(numeral, spice=self.spice)

    def _numerals(self) -> Iterator[tuple[Item, Numeral]]:
        """The values that are in the parameter's unit, or shares of it, the nominal first."""
        items = [self._table.get(key) for key in _WITH_UNITS]
        if isinstance(law := self._table.get("distribution"), Table):
            stated = [law.get(key) for key in _OF_A_LAW]
            items = items + stated if items[0] else stated + items
        for item in (scalar for found in items if found for scalar in _scalars(found)):
            for text in two_deviations(item.text) or [BOTH_WAYS.sub("", item.text)]:
                try:
                    yield item, split_quantity(_without_factors(text)[0])
                except InputError:
                    continue  # It is no number, or is refused where it is read.


def unsigned(item: Scalar) -> Scalar:
    """The size of a tolerance that goes both ways."""
    text = item.text.strip()
    if match := BOTH_WAYS.match(text):
        return replace(item, text=text[match.end() :])
    if re.fullmatch(rf"{NUMBER} ?/ ?{NUMBER}", text):
        message = f"{quoted(text)} needs a sign on each deviation"
        raise item.error(message, "as in `+0.2/-0.1` or `+0.2/+0.1`")
    if text.startswith(("+", "-", "−", "–")) and text[1:].strip("0. %"):
        message = f"{quoted(text)} could go one way or both ways"
        raise item.error(message, f"write {quoted(f'[0, {text}]')} or {quoted('±' + text[1:])}")
    return item


def _scalars(item: Item) -> Iterator[Scalar]:
    values = [v for _, v in item.entries.values()] if isinstance(item, Table) else [item]
    return (found for value in values for found in listed(value) if isinstance(found, Scalar))


def _without_factors(text: str) -> tuple[str, Decimal]:
    """`100ppm*60` and `100 ppm/K * (85 - 25) K` are both `100ppm`, and a factor of 60."""
    first, *others = _TIMES.split(text.strip())
    factors = []
    for other in others:
        match = _FACTOR.fullmatch(other)
        if match is None:
            hint = "a deviation may be multiplied by plain numbers, as in `100ppm*(85 - 25)`"
            raise InputError(f"{quoted(other)} is not a number", hint=hint)
        size, unit, left, sign, right, last_unit = match.groups()
        if size is None:
            size = repr(float(_plain(left) + _plain(right) * (1 if sign == "+" else -1)))
        factors.append(abs(_plain(size)))
        first = _cancelled(first, (unit or last_unit or "").strip())
    return first, math.prod(factors, start=Decimal(1))


def _cancelled(rate: str, unit: str) -> str:
    """A rate such as `100ppm/K`, without the unit of the factor that it is multiplied by."""
    amount, slash, per = rate.rpartition("/")
    if unit and _SAME_STEP.get(per.strip(), per.strip()) != _SAME_STEP.get(unit, unit):
        message = f"{quoted(rate)} is no rate per {unit}"
        raise InputError(message, hint="write it as in `100ppm/K * 60K`, or `100ppm*60`")
    return amount.strip() if slash else rate


def _plain(text: str) -> Decimal:
    return decimal(convert(split_quantity(text), ""))


def _is_share(numeral: Numeral) -> bool:
    unit = find_unit(numeral.suffix)
    return unit is not None and unit.base == SHARE
