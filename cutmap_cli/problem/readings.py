"""Format 1, which is read both ways: as plain numbers, and as quantities.

The graph is that of the plain reading, in which a parameter is a number of its own unit, and a
number with a unit is in SI units. Wherever values meet, the other reading says which factor is
needed there. It may be 1, or written by hand, or provably missing, in which case it is put in.
"""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from fractions import Fraction

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.dimensions import LENGTH, PURE, TEMPERATURE, combined
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.expressions.unit_table import ANGLE, SHARE
from cutmap_cli.expressions.units import Unit, find_any_unit, find_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem import temperatures
from cutmap_cli.problem.magnitudes import distance, is_nearer
from cutmap_cli.problem.measures import SIGNS, Measuring, mismatch, shift_to
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.plain_numbers import OF_DRAWINGS, prefix_size
from cutmap_cli.problem.temperatures import Pair, is_written
from cutmap_cli.problem.terms import (
    CONVERTED,
    DIFFERENCE,
    EMPIRICAL,
    IMPLIED,
    KELVIN,
    ONE,
    PLAIN,
    WITH_PI,
    Label,
    Quantity,
    Term,
    described,
    factors_of,
    is_power_of_ten,
    logarithm,
    shown_unit,
)

_CLOSE = 0.03
"""Between logarithms: as near as a rounded factor, such as 10 for 9.81, is to the true one."""
_ORDINARY_FACTOR = 12
"""A larger factor may be a conversion, such as 25.4, unless it is a count."""
_FAR = math.log(100)
"""Of a value from its limit. A prefix too many is a factor of 1000, less the design's room."""
_OF_STRESSES = {"N", "mm", "mm²", "mm2", "mm^2", "MPa"}
"""Units that cohere, though they are not SI's own."""
_FORMAT_2 = "under `format: 2` units are converted for you"


class Places:
    """Where a file converts by hand, and where it provably does not."""

    def __init__(self) -> None:
        self.by_hand: list[Tree] = []
        self.missing: list[Tree] = []

    def refuse_both(self) -> None:
        if self.by_hand and self.missing:
            raise self.missing[0].error(
                "a conversion of units is missing here, though the formula at "
                f"{self.by_hand[0].place} converts by hand",
                "convert here too, or write `format: 2` and leave out all such factors",
            )


class TwoReadings(Measuring):
    def __init__(
        self,
        lowering: Lowering,
        places: Places,
        parameters: Collection[Parameter],
        *,
        has_units: bool,
    ) -> None:
        super().__init__(lowering, has_units=has_units, has_circuit=False)
        self._places = places
        self._parameters: dict[Value, Parameter] = {}
        self._units = {unit for p in parameters if (unit := find_any_unit(p.unit))}

    def parameter(self, parameter: Parameter, node: int, written_in: str = "") -> Term:
        self._parameters[node] = parameter
        unit = find_any_unit(written_in)
        is_drawn = unit and unit.dimension in OF_DRAWINGS and not self._has_multiples(unit)
        return super().parameter(parameter, node, written_in if is_drawn else "")

    def number(self, numeral: Numeral) -> Term:
        term = super().number(numeral)
        if not isinstance(term, Quantity) or not term.labels:
            return term
        if numeral.is_zero and not term.points:
            return term.value
        unit = self._lowering.unit_of(numeral)
        base, is_share = unit.base, numeral.suffix.startswith(("ppm", SHARE))
        if unit.scale != 1 and not find_unit(numeral.suffix) and not is_share:
            raise InputError(
                f"{quoted(numeral.text)} could mean {numeral.digits} or, in SI units, "
                f"{numeral.times(unit.scale):g}",
                hint=f"write a plain number; {_FORMAT_2}",
            )
        if term.kind == SHARE or not find_any_unit(base):
            return term._replace(labels=())
        return term._replace(labels=((Label.of(base), 1),))

    def compared(
        self, sides: Sequence[Term], limits: Sequence[int], like: Quantity | None
    ) -> tuple[list[Value], Quantity]:
        given, lead = self._paired_all(list(map(self.quantity, sides)), "<=")
        given = [self._brought(each, lead, "<=") for each in given]
        if not any(each.marks & CONVERTED for each in given):
            known = {each.dimension for each in given} - {None}
            dimension = known.pop() if len(known) == 1 else None
            return [each.value for each in given], lead._replace(dimension=dimension)
        limit = next((given[i] for i in limits if given[i].labels), lead)
        if is_written(limit) and limit.literal and limit.label:
            limit = limit._replace(labels=((Label.of(limit.literal.suffix), 1),))
        target = self._shown(lead if lead.zero or limit.zero else limit)
        return [self._converted(each, target.size).value for each in given], target

    def unit_of(self, quantity: Quantity | None) -> str:
        """Nothing where a plain number in the formula may have changed the unit."""
        if quantity is None or quantity.dimension is None or not _is_ordinary(quantity):
            return ""
        unit, size = shown_unit(quantity)
        is_sure = (quantity.label and not quantity.factors) or not quantity.marks & EMPIRICAL
        return unit if size == quantity.size and is_sure else ""

    def alike(self, values: Sequence[Term], name: str) -> list[Term]:
        given = list(map(self.quantity, values))
        return [self.unspecified(each.value) if each.is_plain else each for each in given]

    def for_model(self, term: Term, *, as_written: bool) -> Term:
        """A number with a unit is in SI units throughout this format."""
        return term

    def _has_multiples(self, unit: Unit) -> bool:
        return any(own.base == unit.base and own.scale != 1 for own in self._units)

    def _unclear(self, message: str, hint: str) -> None:
        pass

    def _rank(self, given: Quantity) -> tuple[object, ...]:
        is_stated = bool(given.name) and not given.marks & IMPLIED
        is_scaled = is_stated and given.size != 1
        return (
            not given.is_plain,
            not is_written(given),
            is_stated and _is_ordinary(given),
            bool(given.points),
            is_stated and not given.factors and bool(given.label),
            is_scaled,
            is_stated,
        )

    def _with_factors(self, given: Quantity) -> Quantity:
        return given

    def _sum(self, op: str, left: Quantity, right: Quantity) -> Quantity:
        is_kelvin = right.labels == ((KELVIN, 1),) and not right.marks & DIFFERENCE
        step = self._reading(right) if op == "-" and left.points == 1 and is_kelvin else 0
        if step > temperatures.WARM and step < self._reading(left):
            doubt = f"{described(right)} is subtracted as a difference of {step:.4g} K, and not"
            self._doubt(f"{doubt} as a temperature of {step - left.zero:.4g} °C; {_FORMAT_2}")
            right = right._replace(marks=right.marks | DIFFERENCE)
        return super()._sum(op, left, right)

    def _as_factor(self, given: Quantity, other: Quantity) -> Quantity:
        """In `C*1nF` and `angle*1deg` the number converts by hand."""
        number = self._constant(given) if is_written(given) and other.name else None
        for unit in (label.unit for label, _ in other.labels if label.unit.scale != 1):
            is_alike = given.label and unit.base == given.label.unit.base
            if is_alike and number and distance(abs(number), float(unit.scale)) < 1e-4:
                given = Quantity(given.value, PURE, marks=PLAIN)
        return super()._as_factor(given, other)

    def _product(self, op: str, left: Quantity, right: Quantity) -> Quantity:
        if op == "/" and {left.points, right.points} == {0, 1}:
            scale, other = (left, right) if left.points else (right, left)
            is_kelvin = other.labels == ((KELVIN, 1),) and not other.marks & DIFFERENCE
            if is_kelvin and self._reading(other) > temperatures.WARM:
                scale = self._absolute(scale, "^4")
                left, right = (scale, other) if left.points else (other, scale)
        return super()._product(op, left, right)

    def _absolute(self, given: Quantity, use: str) -> Quantity:
        """Only a fourth power, or a ratio to kelvin, shows that a value in °C is no difference."""
        if not given.points:
            return given
        if given.points == 1 and use == "^4":
            self._missing(f"{quoted(given.name or given.unit)} is converted to kelvin")
            found = super()._absolute(given, use)
            return found._replace(marks=found.marks | CONVERTED)
        if given.points == 1 and given.name and not given.factors:
            number = self._reading(given)
            kelvin = number * given.size + given.zero
            self._doubt(
                f"{quoted(given.name)} is taken as {number:.4g}, as a difference would be, and "
                f"not as {kelvin:.4g} K; give a difference the unit K, or write `format: 2`"
            )
        return given._replace(points=0, zero=0, marks=given.marks | DIFFERENCE)

    def _rounded(self, op: str, given: Quantity) -> Quantity:
        return given._replace(value=self._lowered(op, [given]))

    def _pure(self, given: Quantity, user: str) -> Quantity:
        self._refuse_scaled_number(given)
        if given.dimension not in (None, PURE) or given.is_plain:
            return given
        return self._brought(given, Quantity(given.value, PURE), user)

    def _paired(self, lead: Quantity, other: Quantity, op: str) -> Pair:
        if other.is_plain:
            return self._with_plain(lead, other, op)
        if is_written(other) and not is_written(lead):
            self._check_number(lead, other)
        elif (
            lead.marks & IMPLIED
            and lead.label
            and other.is_unitless
            and other.value in self._parameters
        ):
            self._doubt(
                f"{quoted(lead.name)} is seen in {lead.label.unit.base}, and meets a value that "
                f"has no unit: give both a `unit`, such as {lead.label.text}"
            )
        try:
            self._check_kinds(lead, other)
        except InputError as error:
            if is_written(other) and lead.value in self._parameters and not other.factors:
                raise
            if not (lead.marks | other.marks) & EMPIRICAL:
                self._doubt(f"{error.message}; {error.hint}".removesuffix("; "))
        if op in SIGNS or not (lead.zero or other.zero):
            return lead, other
        try:
            temperatures.refuse_either(lead, other, self._reading)
        except InputError as error:
            self._doubt(f"{error.message}, and is taken as a difference")
        try:
            return temperatures.compared(lead, other, self._reading)
        except InputError as error:
            if lead.size != other.size and not (lead.factors or other.factors):
                raise InputError(error.message, hint=error.hint) from None
            return lead, other._replace(points=lead.points, zero=lead.zero)

    def _check_number(self, lead: Quantity, written: Quantity) -> None:
        """Refuse a number with a unit where nothing says that the value it meets is in SI units."""
        assert written.literal is not None
        numeral, unit = written.literal, self._lowering.unit_of(written.literal)
        number = numeral.times(unit.scale)
        parameter = self._parameters.get(lead.value)
        if parameter and parameter.unit and lead.is_unitless and unit.base != SHARE:
            clash = f"{quoted(parameter.name)} is in {parameter.unit}, to which"
            self._doubt(
                f"{clash} {quoted(numeral.text)} is not converted: it is read as {number:g}"
            )
        if unit.scale == 1 or self._constant(lead) is not None:
            return
        by_hand = abs(sum(lead.factors) - logarithm(lead.size / unit.size)) < _CLOSE
        if unit.base == SHARE and lead.size == 1:
            if any(abs(each - logarithm(1 / unit.size)) < 1e-9 for each in lead.factors):
                doubt = f"{quoted(numeral.text)} is {number:g}, but the value that it limits has"
                self._doubt(f"{doubt} a factor of {1 / unit.scale:.0f}")
            return
        is_angle = unit.kind == ANGLE and unit.dimension == PURE
        is_drawn = unit.dimension in OF_DRAWINGS and (not self._units or self._has_multiples(unit))
        is_other = not lead.name or (lead.size == 1 and lead.dimension != unit.dimension)
        is_unknown = not lead.labels if is_angle else is_drawn and is_other
        if is_unknown or (by_hand and lead.factors and (lead.size != 1 or is_angle)):
            raise InputError(
                f"{quoted(numeral.text)} meets a value of unknown unit, so it could mean "
                f"{numeral.digits} or {number:g}",
                hint=f"write a plain number, or give the parameters a `unit`; {_FORMAT_2}",
            )

    def _refuse_scaled_number(self, given: Quantity) -> None:
        """`F*x^3/210GPa`, with x in mm, is in no unit that a plain number could be meant in."""
        unit = given.literal and given.name and self._lowering.unit_of(given.literal)
        if unit and unit.scale != 1 and given.size != 1 and not given.label:
            assert given.literal is not None
            if given.dimension != PURE and not _by_hand(given.factors, logarithm(given.size)):
                raise _not_converted(given, given.literal, unit)

    def _with_plain(self, lead: Quantity, plain: Quantity, op: str) -> Pair:
        number, label = self._constant(plain), lead.label
        is_one = op in SIGNS and number in (1, -1)
        if number != 0:
            self._refuse_scaled_number(lead)
        is_drawn = label and lead.marks & IMPLIED and lead.dimension == label.unit.dimension
        if number and label and is_drawn and not plain.literal and _is_ordinary(lead):
            raise InputError(
                f"{quoted(lead.name)} has no `unit`, so {number:g} could mean "
                f"{number:g} {label.text} or {number:g} {label.unit.base}",
                hint=f"add `unit: {label.text}`, or write `{number:g}{label.text}`",
            )
        if (size := prefix_size(plain, lead)) and _is_in_its_unit(lead):
            return lead, self._converted(self._taking(plain, lead, size), lead.size)
        if number == 0 or lead.marks & IMPLIED:
            pass
        elif not lead.labels or (is_one and (lead.kind == SHARE or lead.dimension is None)):
            lead = self._against_plain(lead, plain, ONE, op)
        elif label:
            lead = self._against_plain(lead, plain, lead.label_size, op)
        if op not in SIGNS and number and not lead.marks & CONVERTED:
            self._doubt_size(lead, abs(number))
        plain = self._taking(plain, lead, lead.size)
        if op in SIGNS and lead.dimension == TEMPERATURE:
            with suppress(InputError):
                known = self._reading(plain)
                plain, lead = temperatures.plain_term(plain, lead, SIGNS[op], known)
                lead = temperatures.from_kelvin_by_hand(lead, SIGNS[op], known)
        return lead, plain

    def _against_plain(self, lead: Quantity, plain: Quantity, size: Fraction, op: str) -> Quantity:
        if lead.size == size:
            return lead
        own, number = self._reading(lead), self._reading(plain)
        # A ratio such as µm/m may be meant as it is.
        is_rate = lead.size < size and lead.dimension == PURE and not lead.labels and op == "<="
        is_meant = is_rate and is_nearer(number, own, own * float(lead.size / size))
        target = self._taking(plain, lead, size)._replace(marks=0)
        found = self._brought(lead._replace(dimension=None) if is_meant else lead, target, op)
        return found._replace(labels=target.labels, factors=())

    def _doubt_size(self, lead: Quantity, number: float) -> None:
        """A limit without a unit, on a product whose size shows that it is in another one."""
        if lead.size == 1 or (lead.label and lead.dimension is not None and lead.kind != SHARE):
            return
        own = self._reading(lead)
        si = own * float(lead.size)
        is_usual = {label.text for label, _ in lead.labels} <= _OF_STRESSES
        is_far = (
            not (lead.label or is_usual or lead.marks & EMPIRICAL) and distance(own, number) > _FAR
        )
        if is_far or is_nearer(number, si, own):
            self._doubt(
                f"this is {own:.4g} in {lead.unit}, which is {si:.4g} in SI units, and is compared "
                f"with {number:g} as it is; write the limit's unit, and `format: 2`"
            )

    def _brought(self, given: Quantity, lead: Quantity, op: str) -> Quantity:
        if given is lead:
            return given
        shift, needed = shift_to(given, lead, op), logarithm(given.size / lead.size)
        kept = given._replace(size=lead.size)
        is_number = is_written(given) and not is_written(lead)
        is_known = None not in (given.dimension, lead.dimension)
        if is_known and given.dimension != lead.dimension:
            self._mismatched(given, lead, op, needed)
            return kept
        if abs(needed) < 1e-9 and not shift:
            return kept
        if is_number and not shift and _is_in_its_unit(lead) and self._has_base(given, lead):
            return self._number_converted(given, lead)
        factors = _net_factors(given, lead)
        own, other = self._reading(given), self._reading(lead)
        converted = own * math.exp(max(min(needed, 700), -700)) + float(shift / lead.size)
        if needed and _by_hand(factors, needed):
            assert self.at is not None
            self._places.by_hand.append(self.at)
            rest = _left_over(factors, needed)
            # A small whole factor, or one beside a number in SI units, may be there by chance.
            is_chance = not (given.marks | lead.marks) & (EMPIRICAL | WITH_PI) or any(
                each.name and each.literal for each in (given, lead)
            )
            is_chance |= is_number and not is_nearer(other, own, converted)
            is_short = op == "<=" and is_nearer(other, own * rest, own)
            if abs(math.log(rest)) < _CLOSE or not (is_chance or is_short):
                return kept
        elif is_known and not (
            (given.marks | lead.marks) & EMPIRICAL and factors and is_nearer(other, own, converted)
        ):
            return self._mended(given, lead, shift, factors)
        if is_number and needed and lead.name and self._constant(given) and given.labels:
            assert given.literal is not None
            raise _not_converted(lead, given.literal, self._lowering.unit_of(given.literal))
        values = f"{own:.4g}, and not as {converted:.4g}"
        if not (own and math.isfinite(own)):
            values = f"it is, and not {'shifted' if shift else f'times {math.exp(needed):.4g}'}"
        self._doubt(
            f"{described(given)} meets {described(lead)}, and is taken as {values}; give "
            "every value its unit, and write `format: 2`"
        )
        return kept

    def _has_base(self, written: Quantity, lead: Quantity) -> bool:
        assert written.literal is not None and lead.label is not None
        return self._lowering.unit_of(written.literal).base == lead.label.unit.base

    def _number_converted(self, written: Quantity, lead: Quantity) -> Quantity:
        """Both readings put `50um` into the unit of the parameter that it meets."""
        assert written.literal is not None
        found = self._converted(written, lead.size)
        ratio = logarithm(self._lowering.unit_of(written.literal).size / lead.size)
        if lead.factors and not is_power_of_ten(ratio) and lead.kind != ANGLE:
            self._doubt(
                f"{quoted(written.literal.text)} is converted to {self._reading(found):.5g} "
                f"{lead.unit}; the factor {math.exp(sum(lead.factors)):.4g} is not taken for a "
                f"conversion by hand; {_FORMAT_2} without a word"
            )
        return found

    def _mended(
        self, given: Quantity, lead: Quantity, shift: Fraction | int, factors: Sequence[float]
    ) -> Quantity:
        ratio = math.exp(min(abs(logarithm(given.size / lead.size)), 700))
        step = "a change of scale" if shift else f"a factor of {ratio:.4g}"
        self._missing(f"{step} is put in between {described(lead)} and {described(given)}")
        for each, sign in (given, 1), (lead, -1):
            # `R*1e3*C` converts one of its factors, and not the other.
            sizes = [sign * n * logarithm(label.unit.size) for label, n in each.labels]
            if len(sizes) > 1 and any(s and abs(f - s) < 1e-9 for f in factors for s in sizes):
                self._places.by_hand += self._places.missing[-1:]
        found = self._converted(given, lead.size, shift)
        return found._replace(marks=found.marks | CONVERTED)

    def _missing(self, what: str) -> None:
        assert self.at is not None
        self._places.missing.append(self.at)
        self._doubt(f"a conversion of units is missing, so {what}; write `format: 2` to confirm it")

    def _mismatched(self, given: Quantity, lead: Quantity, op: str, needed: float) -> None:
        assert given.dimension is not None and lead.dimension is not None
        if {given.unit, lead.unit} == {"C", "°C"}:
            return
        factors = _net_factors(given, lead)
        numeral = given.literal if is_written(given) and given.labels else None
        is_idle = abs(needed) > 1e-9 and not _by_hand(factors, needed)
        is_bare = lead.value in self._parameters and not given.factors
        if numeral and lead.name and self._constant(given) and (is_idle or is_bare):
            raise _not_converted(lead, numeral, self._lowering.unit_of(numeral))
        # A plain factor may stand for a quantity, but seldom a small one for a length.
        gap = combined(given.dimension, lead.dimension, -1)
        lacks_length = gap in [combined(PURE, LENGTH, n) for n in (-2, -1, 1, 2)]
        is_excused = (given.marks | lead.marks) & EMPIRICAL or (factors and not lacks_length)
        if not is_excused and (op not in SIGNS or abs(needed) > 1e-9):
            self._doubt(f"{mismatch(lead, given, op)}; their numbers are taken as they are")


def _not_converted(lead: Quantity, numeral: Numeral, unit: Unit) -> InputError:
    return InputError(
        f"{quoted(numeral.text)} is {numeral.times(unit.scale):g} {unit.base} here, but the "
        f"formula of {quoted(lead.name)} is in {lead.unit or 'other units'}",
        hint=f"write a plain number in the units of the formula; {_FORMAT_2}",
    )


def _is_ordinary(quantity: Quantity) -> bool:
    """Whether its factor is too small for a conversion, or is a count."""
    size = math.exp(min(abs(sum(quantity.factors)), 700))
    is_count = size < 100 and math.isclose(size, round(size), rel_tol=1e-4) and round(size) != 60
    return size <= _ORDINARY_FACTOR or is_count


def _is_in_its_unit(quantity: Quantity) -> bool:
    label = quantity.label
    return bool(label and quantity.size == label.unit.size and _is_ordinary(quantity))


def _net_factors(given: Quantity, lead: Quantity) -> tuple[float, ...]:
    """The factors on one value, and the inverses of those on the value that it meets."""
    return factors_of(given.factors, tuple(-each for each in lead.factors))


def _candidates(factors: Sequence[float]) -> list[float]:
    return [*factors, sum(factors), sum(filter(is_power_of_ten, factors))]


def _by_hand(factors: Sequence[float], needed: float) -> bool:
    """Whether a factor or their product is nearer to that needed than to 1, by logarithms."""
    return any(abs(each - needed) < abs(each) - 1e-9 for each in _candidates(factors))


def _left_over(factors: Sequence[float], needed: float) -> float:
    """What the nearest factor falls short by."""
    gap = min((needed - each for each in _candidates(factors)), key=abs)
    return math.exp(max(min(gap, 700), -700))
