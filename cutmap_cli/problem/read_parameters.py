"""The entries under `parameters:`."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.numerals import DIGITS, Numeral, read_suffix
from cutmap_cli.expressions.units import PREFIXES, SHARE, Unit, find_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table, listed
from cutmap_cli.problem.parameter import (
    MOST_TRIM_VALUES,
    Allocation,
    Band,
    Parameter,
    find_inconsistency,
    steps_through,
)
from cutmap_cli.problem.quantities import convert, split_quantity
from cutmap_cli.problem.schema import DISTRIBUTIONS, PARAMETER_KEYS, RANGE_KEYS, SERIES

DISCRETE_TRIMS = False
_BOTH_WAYS = re.compile(r"(?:±|\+ ?/? ?[-−–]|[-−–] ?/? ?\+)\s*(?![-+−–])")
_TWO_DEVIATIONS = re.compile(r"([-+−–] ?[0-9.][^/ ]*(?: [^-+−–/ ]+)?|0)(?: */ *| +)([-+−–][^/]+|0)")
_PLAIN_NUMBER = rf"[-+−–]? ?{DIGITS}"
_INFINITY = re.compile(r"([-+−]?)(?:\.?inf|infinity|∞)", re.IGNORECASE)
_KILO_OR_KELVIN = {"R": "Ω", "T": "K"}
_WITH_UNITS = ("nominal", "tolerance", "tuning", "bounds", "series", "allocate")


@contextmanager
def placed(item: Item) -> Iterator[None]:
    """Gives this item's place to an error that has none."""
    try:
        yield
    except InputError as error:
        raise InputError(error.message, error.place or item.place, error.hint) from None


def read_number(item: Item, what: str, unit: str = "") -> float:
    with placed(item):
        return convert(split_quantity(item.scalar(what).text), unit)


class ParameterReader:
    """Reads the values of one parameter, which all share its unit."""

    def __init__(self, key: Scalar, item: Item, *, spice: bool) -> None:
        self._name, self._spice = key.text, spice
        self._owner = f"parameter {quoted(key.text)}"
        example = f"{key.text}: {{nominal: 4.7k, tolerance: 5%}}"
        self._table = item.table(self._owner, example).allow(PARAMETER_KEYS, self._owner)
        self._nominal = self._table.require("nominal", self._owner).scalar("`nominal`")
        self.written_in = ""
        """The multiple of an SI unit from which the values were converted, if `unit` is absent."""
        unit = self._table.get("unit")
        with placed(self._nominal):
            self._unit = unit.scalar("`unit`").text.strip() if unit else self._implied_unit()

    def parameter(self) -> Parameter:
        """Without its allocation, whose cost may use the file's constants."""
        table = self._table
        distribution, sigmas = self._distribution()
        tuning, trim_values = self._tuning()
        parameter = Parameter(
            self._name,
            self._value(self._nominal, "`nominal`"),
            self._band("tolerance"),
            tuning,
            self._bounds(),
            fixed.boolean("`fixed`") if (fixed := table.get("fixed")) else False,
            self._unit,
            distribution,
            sigmas,
            self._series(),
            trim_values=trim_values,
        )
        return self._checked(parameter)

    def allocated(self, parameter: Parameter, cost: Callable[[Scalar], Graph]) -> Parameter:
        item, formula = self._table.get("allocate"), self._table.get("cost")
        if item is None:
            if formula is not None:
                hint = "add the tolerances to choose from, as in `allocate: {from: 1%, to: 20%}`"
                raise formula.error("`cost` has no effect without `allocate`", hint)
            return parameter
        if isinstance(item, Table):
            item.allow(RANGE_KEYS, "`allocate`")
            items = [item.require(key, "`allocate`") for key in RANGE_KEYS]
        elif not isinstance(item, Listing) or not (items := item.items):
            hint = "as in `{from: 0.1%, to: 30%}` or `[1%, 5%, 10%]`"
            raise item.error("`allocate` must be a range or a list of grades", hint)
        sizes, relative = self._deviations(item, [_unsigned(i.scalar("`allocate`")) for i in items])
        if min(sizes) <= 0:
            raise item.error("a tolerance under `allocate` must be above 0")
        if isinstance(item, Table) and sizes[0] > sizes[1]:
            raise item.error("`from` is above `to`")
        grades = () if isinstance(item, Table) else tuple(sorted(set(sizes)))
        default = Scalar(item.origin, item.line, item.column, "1/tol")
        graph = cost(formula.scalar("`cost`") if formula else default)
        allocation = Allocation(min(sizes), max(sizes), grades, relative, graph)
        return self._checked(replace(parameter, allocation=allocation))

    def doubts(self, parameter: Parameter) -> Iterator[tuple[str, Item]]:
        """What is allowed, but is more often a slip."""
        nominal = parameter.nominal
        for key, band in ("tolerance", parameter.tolerance), ("tuning", parameter.tuning):
            item, what = self._table.get(key), f"the `{key}` of {quoted(self._name)}"
            if item is None or band.relative:
                continue
            if band.lower * band.upper > 0 and band.lower <= nominal <= band.upper:
                deviations = f"[{band.lower - nominal:+.6g}, {band.upper - nominal:+.6g}]"
                yield f"{what} is added to the nominal; for limits, write `{deviations}`", item
            is_plain = isinstance(item, Scalar) and re.fullmatch(DIGITS, item.text)
            has_prefix = split_quantity(self._nominal.text).suffix[:1] in PREFIXES
            out_of_scale = not abs(nominal) / 1000 < band.upper < abs(nominal) * 10
            if is_plain and has_prefix and out_of_scale and 0 < band.upper < 1:
                share = f"{100 * band.upper:g}%"
                yield f"{what} is an amount of {band.upper:g}; for a share, write `{share}`", item

    def _checked(self, parameter: Parameter) -> Parameter:
        if fault := find_inconsistency(parameter):
            raise (self._table.get(fault.key) or self._nominal).error(fault.message, fault.hint)
        return parameter

    def _value(self, item: Item, what: str, *, difference: bool = False) -> float:
        with placed(item):
            numeral = split_quantity(item.scalar(what).text)
            if _is_share(numeral) and not self._unit and not self._is_share_itself():
                hint = "only a tolerance or a tuning range can be a share of the nominal"
                raise InputError(f"{what} cannot be {quoted(numeral.text)}", hint=hint)
            return convert(numeral, self._unit, spice=self._spice, difference=difference)

    def _is_share_itself(self) -> bool:
        with placed(self._nominal):
            return _is_share(split_quantity(self._nominal.text))

    def _band(self, key: str) -> Band:
        item = self._table.get(key)
        if item is None:
            name, blank = self._table.entries.get(key, (None, None))
            if name and isinstance(blank, Scalar) and not (blank.text or blank.origin.is_override):
                raise name.error(f"`{key}` is empty", "give it a value, or 0, or leave it out")
            return Band()
        return self._band_of(item, key)

    def _tuning(self) -> tuple[Band, tuple[float, ...]]:
        """The range of the trim, and its values if it is discrete."""
        item = self._table.get("tuning")
        if not isinstance(item, Table):
            return self._band("tuning"), ()
        if not DISCRETE_TRIMS:
            raise item.error("discrete trims are not supported yet")
        item.allow(("values", "range", "step"), "`tuning`")
        if (listing := item.get("values")) is None:
            band = self._band_of(item.require("range", "`tuning`"), "range")
            step = item.require("step", "`tuning`").scalar("`step`")
            (size,), relative = self._deviations(step, [step])
            if relative != band.relative:
                raise step.error("shares and amounts cannot be mixed", "give all in %, or none")
            with placed(step):
                values = steps_through(band, size)
        elif len(item.entries) > 1:
            raise item.error("`tuning` takes either `values`, or `range` and `step`")
        else:
            items = [value.scalar("a value of a trim") for value in listed(listing)]
            sizes, relative = self._deviations(listing, items)
            values = tuple(sorted(set(sizes)))
        if not 2 <= len(values) <= MOST_TRIM_VALUES:
            raise item.error(f"a discrete trim must have from 2 to {MOST_TRIM_VALUES:,} values")
        return Band(values[0], values[-1], relative), values

    def _band_of(self, item: Item, key: str) -> Band:
        if isinstance(item, Scalar) and (pair := _two_deviations(item.text)):
            ends = [replace(item, text=text) for text in pair]
        elif isinstance(item, Listing) and len(item.items) == 2:
            ends = [end.scalar(f"an end of `{key}`") for end in item.items]
        elif isinstance(item, Scalar):
            ends = [_unsigned(item)]
        else:
            hint = "as in `0.2`, `5%` or `[-5%, +8%]`"
            raise item.error(f"`{key}` must be one value, or a list of two deviations", hint)
        sizes, relative = self._deviations(item, ends)
        if len(sizes) == 1:
            sizes.append(0.0 - sizes[0])
        elif sizes[0] == sizes[1] != 0:
            size = ends[0].text.lstrip("+-−–")
            hint = f"for both ways, write {quoted(size)} or {quoted(f'[-{size}, +{size}]')}"
            raise item.error(f"the two deviations of `{key}` are the same", hint)
        return Band(min(sizes), max(sizes), relative)

    def _deviations(self, whole: Item, items: list[Scalar]) -> tuple[list[float], bool]:
        """The amounts, and whether they are shares of the nominal."""
        sizes, kinds = [], set()
        for item in items:
            with placed(item):
                numeral = split_quantity(item.text)
                if share := _is_share(numeral):
                    self._refuse_share_of_share(numeral)
                    sizes.append(convert(numeral, ""))
                else:
                    sizes.append(self._value(item, "a deviation", difference=True))
            kinds |= {share} if sizes[-1] else set()
        if len(kinds) > 1:
            raise whole.error("shares and amounts cannot be mixed", "give all in %, or none")
        return sizes, True in kinds

    def _refuse_share_of_share(self, numeral: Numeral) -> None:
        own = self._unit.partition("/")[0] or split_quantity(self._nominal.text).suffix
        if own == numeral.suffix and not numeral.is_zero:
            raise InputError(
                f"{quoted(numeral.text)} could be a share of the nominal, or be added to it",
                hint=f"the nominal is itself in {own}, so write the amount as a plain number",
            )

    def _bounds(self) -> tuple[float, float]:
        item = self._table.get("bounds")
        if item is None:
            return -math.inf, math.inf
        if not isinstance(item, Listing) or len(item.items) != 2:
            raise item.error("`bounds` must be a list of two values", "as in `[0.5, 4]`")
        low, high = self._bound(item.items[0], -math.inf), self._bound(item.items[1], math.inf)
        if low > high or low == math.inf or high == -math.inf:
            raise item.error("`bounds` must read [low, high]", "put the smaller value first")
        return low, high

    def _bound(self, item: Item, if_null: float) -> float:
        if item.is_null:
            return if_null
        if match := _INFINITY.fullmatch(item.scalar("a bound").text):
            return math.inf if match[1] in ("", "+") else -math.inf
        return self._value(item, "a bound")

    def _distribution(self) -> tuple[str, float]:
        item, width = self._table.get("distribution"), self._table.get("sigmas")
        name = item.choice("`distribution`", DISTRIBUTIONS) if item else Parameter.distribution
        if width is None:
            return name, Parameter.sigmas
        if "normal" not in name:
            hint = "add `distribution: normal`"
            raise width.error(f"`sigmas` has no effect on a {name} distribution", hint)
        if (sigmas := read_number(width, "`sigmas`")) <= 0:
            raise width.error("`sigmas` must be above 0")
        return name, sigmas

    def _series(self) -> str | tuple[float, ...] | None:
        item = self._table.get("series")
        if not isinstance(item, Listing):
            return item.choice("`series`", (*SERIES, "integer")) if item else None
        if not item.items:
            raise item.error("`series` lists no values")
        return tuple(sorted({self._value(value, "a stock value") for value in item.items}))

    def _implied_unit(self) -> str:
        """The SI unit of the units that the values carry, if plain numbers can only be in it."""
        found = [(item, numeral) for item, numeral in self._numerals() if not numeral.is_zero]
        units = [(item, n, unit) for item, n in found if (unit := self._unit_of(item, n)).base]
        if not units:
            return ""
        item, numeral, unit = units[0]
        lead_item, lead = found[0]
        if unit.scale != 1 and not unit.prefix and unit.base != "kg":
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
        """A letter that may be a prefix says nothing about the unit, but `R1: 10K` is plain."""
        if numeral.suffix == "K" and not numeral.pointed:
            return Unit(_KILO_OR_KELVIN.get(self._name[0].upper(), ""))
        if numeral.suffix in PREFIXES:
            return Unit()
        with placed(item):
            return read_suffix(numeral, spice=self._spice)

    def _numerals(self) -> Iterator[tuple[Item, Numeral]]:
        """The values that are in the parameter's unit, the nominal first."""
        for key in _WITH_UNITS:
            found = self._table.get(key)
            items = listed(found) if found else []
            if isinstance(found, Table):
                items = [i for _, value in found.entries.values() for i in listed(value)]
            for item in items:
                whole = item.text.strip() if isinstance(item, Scalar) else ""
                for text in _two_deviations(whole) or [_BOTH_WAYS.sub("", whole)]:
                    try:
                        numeral = split_quantity(text)
                    except InputError:
                        continue  # It is no number, or is refused where it is read.
                    if not _is_share(numeral):
                        yield item, numeral


def _is_share(numeral: Numeral) -> bool:
    unit = find_unit(numeral.suffix)
    return unit is not None and unit.base == SHARE


def _two_deviations(text: str) -> list[str]:
    """The halves of `+0.1 -0.2` or `-20/+80%`, in which one suffix may serve both."""
    match = _TWO_DEVIATIONS.fullmatch(text.strip())
    if match is None:
        return []
    first, last = match.groups()
    if re.fullmatch(_PLAIN_NUMBER, first) and (number := re.match(_PLAIN_NUMBER, last)):
        first += last[number.end() :]
    return [first, last]


def _unsigned(item: Scalar) -> Scalar:
    """The size of a tolerance that goes both ways."""
    text = item.text.strip()
    if match := _BOTH_WAYS.match(text):
        return replace(item, text=text[match.end() :])
    if text.startswith(("+", "-", "−", "–")) and text[1:].strip("0. %"):
        message = f"{quoted(text)} could go one way or both ways"
        raise item.error(message, f"write {quoted(f'[0, {text}]')} or {quoted('±' + text[1:])}")
    return item
