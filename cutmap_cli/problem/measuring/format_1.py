"""How numbers, parameters and products differ in format 1."""

from collections.abc import Sequence

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.dimensions import PURE
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.unit_table import SHARE
from cutmap_cli.expressions.units import find_any_unit, find_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.measuring import temperatures
from cutmap_cli.problem.measuring.magnitudes import distance
from cutmap_cli.problem.measuring.operations import Measuring
from cutmap_cli.problem.measuring.plain_numbers import OF_DRAWINGS
from cutmap_cli.problem.measuring.temperatures import is_written
from cutmap_cli.problem.measuring.terms import (
    DIFFERENCE,
    KELVIN,
    PLAIN,
    Label,
    Quantity,
    Term,
    described,
)
from cutmap_cli.problem.measuring.two_readings import FORMAT_2, TwoReadings
from cutmap_cli.problem.parameter import Parameter


class Format1(Measuring):
    meetings: TwoReadings

    def parameter(self, parameter: Parameter, node: int, written_in: str = "") -> Term:
        self.meetings.parameters[node] = parameter
        unit = find_any_unit(written_in)
        is_drawn = unit and unit.dimension in OF_DRAWINGS and not self.meetings.has_multiples(unit)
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
                hint=f"write a plain number; {FORMAT_2}",
            )
        if term.kind == SHARE or not find_any_unit(base):
            return term._replace(labels=())
        return term._replace(labels=((Label.of(base), 1),))

    def alike(self, values: Sequence[Term], name: str) -> list[Term]:
        given = list(map(self.meetings.quantity, values))
        return [self.unspecified(each.value) if each.is_plain else each for each in given]

    def for_model(self, term: Term, *, as_written: bool) -> Term:
        """A number with a unit is in SI units throughout this format."""
        return term

    def _with_factors(self, given: Quantity) -> Quantity:
        return given

    def _sum(self, op: str, left: Quantity, right: Quantity) -> Quantity:
        is_kelvin = right.labels == ((KELVIN, 1),) and not right.marks & DIFFERENCE
        step = self.meetings.reading(right) if op == "-" and left.points == 1 and is_kelvin else 0
        if step > temperatures.WARM and step < self.meetings.reading(left):
            doubt = f"{described(right)} is subtracted as a difference of {step:.4g} K, and not"
            self.meetings.doubt(
                f"{doubt} as a temperature of {step - left.zero:.4g} °C; {FORMAT_2}"
            )
            right = right._replace(marks=right.marks | DIFFERENCE)
        return super()._sum(op, left, right)

    def _as_factor(self, given: Quantity, other: Quantity) -> Quantity:
        """In `C*1nF` and `angle*1deg` the number converts by hand."""
        number = self.meetings.constant(given) if is_written(given) and other.name else None
        for unit in (label.unit for label, _ in other.labels if label.unit.scale != 1):
            is_alike = given.label and unit.base == given.label.unit.base
            if is_alike and number and distance(abs(number), float(unit.scale)) < 1e-4:
                given = Quantity(given.value, PURE, marks=PLAIN)
        return super()._as_factor(given, other)

    def _product(self, op: str, left: Quantity, right: Quantity) -> Quantity:
        if op == "/" and {left.points, right.points} == {0, 1}:
            scale, other = (left, right) if left.points else (right, left)
            is_kelvin = other.labels == ((KELVIN, 1),) and not other.marks & DIFFERENCE
            if is_kelvin and self.meetings.reading(other) > temperatures.WARM:
                scale = self.meetings.absolute(scale, "^4")
                left, right = (scale, other) if left.points else (other, scale)
        return super()._product(op, left, right)

    def _rounded(self, op: str, given: Quantity) -> Quantity:
        return given._replace(value=self._lowered(op, [given]))
