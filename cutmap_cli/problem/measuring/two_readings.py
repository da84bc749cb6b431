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
from cutmap_cli.expressions.unit_table import ANGLE, SHARE
from cutmap_cli.expressions.units import Unit, find_any_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.measuring import temperatures
from cutmap_cli.problem.measuring.by_hand import (
    Places,
    by_hand,
    in_its_unit,
    is_ordinary,
    left_over,
    net_factors,
)
from cutmap_cli.problem.measuring.magnitudes import distance, is_nearer
from cutmap_cli.problem.measuring.meetings import SIGNS, Meetings, mismatch, shift_to
from cutmap_cli.problem.measuring.plain_numbers import (
    OF_DRAWINGS,
    is_in_radians,
    is_meant_as_rate,
    is_pure_one,
    prefix_size,
)
from cutmap_cli.problem.measuring.temperatures import Pair, is_written
from cutmap_cli.problem.measuring.terms import (
    CONVERTED,
    DIFFERENCE,
    EMPIRICAL,
    IMPLIED,
    ONE,
    UNSURE,
    WITH_PI,
    Label,
    Quantity,
    Term,
    described,
    has_pounds,
    is_power_of_ten,
    logarithm,
    shown_unit,
)
from cutmap_cli.problem.parameter import Parameter

_CLOSE = 0.03
"""Between logarithms: as near as a rounded factor, such as 10 for 9.81, is to the true one."""
_FAR = math.log(100)
"""Of a value from its limit. A prefix too many is a factor of 1000, less the design's room."""
_OF_STRESSES = {"N", "mm", "mm²", "mm2", "mm^2", "MPa"}
"""Units that cohere, though they are not SI's own."""
FORMAT_2 = "under `format: 2` units are converted for you"


class TwoReadings(Meetings):
    def __init__(
        self, lowering: Lowering, places: Places, parameters: Collection[Parameter]
    ) -> None:
        super().__init__(lowering)
        self._places = places
        self.parameters: dict[Value, Parameter] = {}
        """By node."""
        self._units = {unit for p in parameters if (unit := find_any_unit(p.unit))}

    def compared(
        self, sides: Sequence[Term], limits: Sequence[int], like: Quantity | None
    ) -> tuple[list[Value], Quantity]:
        given, lead = self.paired_all(list(map(self.quantity, sides)), "<=")
        given = [self.brought(each, lead, "<=") for each in given]
        if not any(each.marks & CONVERTED for each in given):
            known = {each.dimension for each in given} - {None}
            dimension = known.pop() if len(known) == 1 else None
            return [each.value for each in given], lead._replace(dimension=dimension)
        limit = next((given[i] for i in limits if given[i].labels), lead)
        if is_written(limit) and limit.literal and limit.label:
            limit = limit._replace(labels=((Label.of(limit.literal.suffix), 1),))
        target = self._shown(lead if lead.zero or limit.zero else limit)
        return [self.converted(each, target.size).value for each in given], target

    def unit_of(self, quantity: Quantity | None) -> str:
        """Nothing where a plain number in the formula may have changed the unit."""
        if quantity is None or quantity.dimension is None or not is_ordinary(quantity):
            return ""
        unit, size = shown_unit(quantity)
        is_sure = (quantity.label and not quantity.factors) or not quantity.marks & EMPIRICAL
        return unit if size == quantity.size and is_sure else ""

    def has_multiples(self, unit: Unit) -> bool:
        return any(own.base == unit.base and own.scale != 1 for own in self._units)

    def unclear(self, message: str, hint: str) -> None:
        pass

    def _rank(self, given: Quantity) -> tuple[object, ...]:
        is_stated = bool(given.name) and not given.marks & IMPLIED
        is_scaled = is_stated and given.size != 1
        return (
            not given.is_plain,
            not is_written(given),
            is_stated and is_ordinary(given),
            bool(given.points),
            is_stated and not given.factors and bool(given.label),
            is_scaled,
            is_stated,
        )

    def absolute(self, given: Quantity, use: str) -> Quantity:
        """Only a fourth power, or a ratio to kelvin, shows that a value in °C is no difference."""
        if not given.points:
            return given
        if given.points == 1 and use == "^4":
            self._missing(f"{quoted(given.name or given.unit)} is converted to kelvin")
            found = super().absolute(given, use)
            return found._replace(marks=found.marks | CONVERTED)
        if given.points == 1 and given.name and not given.factors:
            number = self.reading(given)
            kelvin = number * given.size + given.zero
            self.doubt(
                f"{quoted(given.name)} is taken as {number:.4g}, as a difference would be, and "
                f"not as {kelvin:.4g} K; give a difference the unit K, or write `format: 2`"
            )
        return given._replace(points=0, zero=0, marks=given.marks | DIFFERENCE)

    def pure(self, given: Quantity, user: str) -> Quantity:
        self._refuse_scaled_number(given)
        if given.dimension not in (None, PURE) or given.is_plain:
            return given
        return self.brought(given, Quantity(given.value, PURE), user)

    def paired(self, lead: Quantity, other: Quantity, op: str) -> Pair:
        if other.is_plain:
            return self._with_plain(lead, other, op)
        if is_written(other) and not is_written(lead):
            self._check_number(lead, other, op)
        elif (
            lead.marks & IMPLIED
            and lead.label
            and other.is_unitless
            and other.value in self.parameters
        ):
            self.doubt(
                f"{quoted(lead.name)} is seen in {lead.label.unit.base}, and meets a value that "
                f"has no unit: give both a `unit`, such as {lead.label.text}"
            )
        try:
            self._check_kinds(lead, other)
        except InputError as error:
            if is_written(other) and lead.value in self.parameters and not other.factors:
                raise
            if not (lead.marks | other.marks) & EMPIRICAL:
                self.doubt(f"{error.message}; {error.hint}".removesuffix("; "))
        if op in SIGNS or not (lead.zero or other.zero):
            return lead, other
        try:
            temperatures.refuse_either(lead, other, self.reading)
        except InputError as error:
            self.doubt(f"{error.message}, and is taken as a difference")
        try:
            return temperatures.compared(lead, other, self.reading)
        except InputError as error:
            if lead.size != other.size and not (lead.factors or other.factors):
                raise InputError(error.message, hint=error.hint) from None
            return lead, other._replace(points=lead.points, zero=lead.zero)

    def _check_number(self, lead: Quantity, written: Quantity, op: str) -> None:
        """Refuse a number with a unit where nothing says that the value it meets is in SI units."""
        assert written.literal is not None
        numeral, unit = written.literal, self.lowering.unit_of(written.literal)
        number = numeral.times(unit.scale)
        parameter = self.parameters.get(lead.value)
        if parameter and parameter.unit and lead.is_unitless and unit.base != SHARE:
            clash = f"{quoted(parameter.name)} is in {parameter.unit}, to which"
            self.doubt(f"{clash} {quoted(numeral.text)} is not converted: it is read as {number:g}")
        if unit.scale == 1 or self.constant(lead) is not None or not _is_multiple(written):
            return
        is_by_hand = abs(sum(lead.factors) - logarithm(lead.size / unit.size)) < _CLOSE
        if unit.base == SHARE and lead.size == 1:
            if any(abs(each - logarithm(1 / unit.size)) < 1e-9 for each in lead.factors):
                doubt = f"{quoted(numeral.text)} is {number:g}, but the value that it limits has"
                self.doubt(f"{doubt} a factor of {1 / unit.scale:.0f}")
            return
        is_angle = unit.kind == ANGLE and unit.dimension == PURE and op == "<="
        is_drawn = unit.dimension in OF_DRAWINGS and (not self._units or self.has_multiples(unit))
        is_other = not lead.name or (lead.size == 1 and lead.dimension != unit.dimension)
        is_unknown = not lead.labels if is_angle else is_drawn and is_other
        if is_unknown or (is_by_hand and lead.factors and (lead.size != 1 or is_angle)):
            raise InputError(
                f"{quoted(numeral.text)} meets a value of unknown unit, so it could mean "
                f"{numeral.digits} or {number:g}",
                hint=f"write a plain number, or give the parameters a `unit`; {FORMAT_2}",
            )

    def _refuse_scaled_number(self, given: Quantity) -> None:
        """`F*x^3/210GPa`, with x in mm, is in no unit that a plain number could be meant in."""
        unit = given.literal and given.name and self.lowering.unit_of(given.literal)
        if unit and unit.scale != 1 and given.size != 1 and not given.label:
            assert given.literal is not None
            if given.dimension != PURE and not by_hand(given.factors, logarithm(given.size)):
                raise _not_converted(given, given.literal, unit)

    def _with_plain(self, lead: Quantity, plain: Quantity, op: str) -> Pair:
        number, label = self.constant(plain), lead.label
        is_one = op in SIGNS and number in (1, -1) and is_pure_one(1, lead, self._nominal(lead))
        if number != 0:
            self._refuse_scaled_number(lead)
        if number and label and label.mixed and lead.marks & CONVERTED and not lead.zero:
            self._places.refuse_both()
            message = f"a conversion of units is missing, and {number:g} could be in either unit"
            raise InputError(message, hint=f"write its unit; {FORMAT_2}")
        is_drawn = label and lead.marks & IMPLIED and lead.dimension == label.unit.dimension
        if number and label and is_drawn and not plain.literal and is_ordinary(lead):
            raise InputError(
                f"{quoted(lead.name)} has no `unit`, so {number:g} could mean "
                f"{number:g} {label.text} or {number:g} {label.unit.base}",
                hint=f"add `unit: {label.text}`, or write `{number:g}{label.text}`",
            )
        if plain.literal and (own := in_its_unit(lead)) and (size := prefix_size(plain, own)):
            return lead, self.converted(self._taking(plain, lead, size), lead.size)
        if number == 0 or lead.marks & IMPLIED:
            pass
        elif not lead.labels or is_one or is_in_radians(self.reading(plain), lead):
            lead = self._against_plain(lead, plain, ONE, op)
        elif label:
            lead = self._against_plain(lead, plain, lead.label_size, op)
        if op not in SIGNS and number and not lead.marks & CONVERTED:
            self._doubt_size(lead, abs(number))
        plain = self._taking(plain, lead, lead.size)
        if op in SIGNS and lead.dimension == TEMPERATURE:
            with suppress(InputError):
                known = self.reading(plain)
                plain, lead = temperatures.plain_term(plain, lead, SIGNS[op], known)
                lead = temperatures.from_kelvin_by_hand(lead, SIGNS[op], known)
        return lead, plain

    def _against_plain(self, lead: Quantity, plain: Quantity, size: Fraction, op: str) -> Quantity:
        if lead.size == size:
            return lead
        is_meant = op == "<=" and is_meant_as_rate(self.reading(plain), lead, self._nominal(lead))
        target = self._taking(plain, lead, size)._replace(marks=0)
        found = self.brought(lead._replace(dimension=None) if is_meant else lead, target, op)
        return found._replace(labels=target.labels, factors=())

    def _doubt_size(self, lead: Quantity, number: float) -> None:
        """A limit without a unit, on a product whose size shows that it is in another one."""
        if lead.size == 1 or (lead.label and lead.dimension is not None and lead.kind != SHARE):
            return
        own = self.reading(lead)
        si = own * float(lead.size)
        is_usual = {label.text for label, _ in lead.labels} <= _OF_STRESSES
        is_far = (
            not (lead.label or is_usual or lead.marks & EMPIRICAL) and distance(own, number) > _FAR
        )
        if is_far or is_nearer(number, si, own):
            self.doubt(
                f"this is {own:.4g} in {lead.unit}, which is {si:.4g} in SI units, and is compared "
                f"with {number:g} as it is; write the limit's unit, and `format: 2`"
            )

    def brought(self, given: Quantity, lead: Quantity, op: str) -> Quantity:
        if given is lead:
            return given
        shift, needed = shift_to(given, lead, op), logarithm(given.size / lead.size)
        kept = given._replace(size=lead.size, labels=given.labels if given.points else lead.labels)
        unsure = kept._replace(marks=kept.marks | UNSURE)
        is_number = is_written(given) and not is_written(lead)
        is_known = None not in (given.dimension, lead.dimension)
        scaled = in_its_unit(lead) if is_number and abs(needed) > 1e-9 and not shift else None
        if scaled and _is_multiple(given) and self._has_base(given, scaled):
            return self._number_converted(given, scaled)._replace(dimension=lead.dimension)
        if is_known and given.dimension != lead.dimension:
            self._mismatched(given, lead, op, needed)
            return unsure
        if abs(needed) < 1e-9 and not shift:
            return given._replace(size=lead.size)
        factors = net_factors(given, lead)
        own, other = self.reading(given), self.reading(lead)
        converted = own * math.exp(max(min(needed, 700), -700)) + float(shift / lead.size)
        if needed and by_hand(factors, needed):
            assert self.at is not None
            self._places.by_hand.append(self.at)
            rest = left_over(factors, needed)
            # A small whole factor, or one beside a number in SI units, may be there by chance.
            is_chance = not (given.marks | lead.marks) & (EMPIRICAL | WITH_PI) or any(
                each.name and each.literal for each in (given, lead)
            )
            is_chance |= is_number and not is_nearer(other, own, converted)
            is_short = op == "<=" and is_nearer(other, own * rest, own)
            if abs(math.log(rest)) < _CLOSE or not (is_chance or is_short):
                return kept
        elif (
            is_known
            and not (given.marks | lead.marks) & UNSURE
            and not (
                (given.marks | lead.marks) & EMPIRICAL
                and factors
                and is_nearer(other, own, converted)
            )
        ):
            return self._mended(given, lead, shift, factors)
        if is_number and needed and lead.name and self.constant(given) and given.labels:
            assert given.literal is not None
            raise _not_converted(lead, given.literal, self.lowering.unit_of(given.literal))
        values = f"{own:.4g}, and not as {converted:.4g}"
        if not (own and math.isfinite(own)):
            values = f"it is, and not {'shifted' if shift else f'times {math.exp(needed):.4g}'}"
        self.doubt(
            f"{described(given)} meets {described(lead)}, and is taken as {values}; give "
            "every value its unit, and write `format: 2`"
        )
        return unsure

    def _has_base(self, written: Quantity, lead: Quantity) -> bool:
        assert written.literal is not None and lead.label is not None
        return self.lowering.unit_of(written.literal).base == lead.label.unit.base

    def _number_converted(self, written: Quantity, lead: Quantity) -> Quantity:
        """Both readings put `50um` into the unit of the parameter that it meets."""
        assert written.literal is not None
        found = self.converted(written, lead.size)
        ratio = logarithm(self.lowering.unit_of(written.literal).size / lead.size)
        if lead.factors and not is_power_of_ten(ratio) and lead.kind != ANGLE:
            self.doubt(
                f"{quoted(written.literal.text)} is converted to {self.reading(found):.5g} "
                f"{lead.unit}; the factor {math.exp(sum(lead.factors)):.4g} is not taken for a "
                f"conversion by hand; {FORMAT_2} without a word"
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
        found = self.converted(given, lead.size, shift)
        return found._replace(marks=found.marks | CONVERTED)

    def _missing(self, what: str) -> None:
        assert self.at is not None
        self._places.missing.append(self.at)
        self.doubt(f"a conversion of units is missing, so {what}; write `format: 2` to confirm it")

    def _mismatched(self, given: Quantity, lead: Quantity, op: str, needed: float) -> None:
        assert given.dimension is not None and lead.dimension is not None
        is_weight = has_pounds(given, lead) and not is_written(given)
        if is_weight or {given.unit, lead.unit} == {"C", "°C"}:
            return
        factors = net_factors(given, lead)
        numeral = given.literal if is_written(given) and given.labels else None
        is_idle = abs(needed) > 1e-9 and not by_hand(factors, needed)
        is_bare = lead.value in self.parameters and not given.factors
        if numeral and lead.name and self.constant(given) and (is_idle or is_bare):
            raise _not_converted(lead, numeral, self.lowering.unit_of(numeral))
        # A plain factor may stand for a quantity, but seldom a small one for a length.
        gap = combined(given.dimension, lead.dimension, -1)
        lacks_length = gap in [combined(PURE, LENGTH, n) for n in (-2, -1, 1, 2)]
        is_excused = (given.marks | lead.marks) & EMPIRICAL or (factors and not lacks_length)
        if not is_excused and (op not in SIGNS or abs(needed) > 1e-9):
            self.doubt(f"{mismatch(lead, given, op)}; their numbers are taken as they are")


def _is_multiple(written: Quantity) -> bool:
    """Whether a formula of numbers still has the unit of one of them."""
    return [n for _, n in written.labels] in ([], [1])


def _not_converted(lead: Quantity, numeral: Numeral, unit: Unit) -> InputError:
    return InputError(
        f"{quoted(numeral.text)} is {numeral.times(unit.scale):g} {unit.base} here, but the "
        f"formula of {quoted(lead.name)} is in {lead.unit or 'other units'}",
        hint=f"write a plain number in the units of the formula; {FORMAT_2}",
    )
