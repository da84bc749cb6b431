"""The dimension and the unit of each operation's result, in one pass over the tree."""

import math
from collections.abc import Sequence
from fractions import Fraction

from cutmap_cli.expressions.algebra import Complex, Value
from cutmap_cli.expressions.constants import exact_value
from cutmap_cli.expressions.dimensions import PURE, TEMPERATURE, Dimension, dimension
from cutmap_cli.expressions.functions import Lookup
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.expressions.unit_table import SHARE
from cutmap_cli.expressions.units import find_any_unit
from cutmap_cli.problem.measuring import temperatures, terms
from cutmap_cli.problem.measuring.meetings import NEARLY, SIGNS, Meetings
from cutmap_cli.problem.measuring.terms import (
    DEGREE,
    DIFFERENCE,
    EMPIRICAL,
    IMPLIED,
    ONE,
    OR_POINT,
    PLAIN,
    RADIAN,
    RATIO,
    WITH_PI,
    Label,
    Quantity,
    Term,
    in_unit,
    logarithm,
)
from cutmap_cli.problem.parameter import Parameter

_KEEP_THE_UNIT = ("abs", "real", "imag", "conj")
_IN_ONE_UNIT = ("min", "max", "clip", "hypot", "mod", "if", "atan2", "<", "<=")
_GIVE_ANGLES = ("asin", "acos", "atan", "atan2", "arg")
_SIGNALS = (dimension(kg=1, m=2, s=-3, A=-1), dimension(A=1))
_WITH_PI = [math.log(n * math.pi) for n in (1, 2, 1 / 30)]


class Measuring:
    """A `Lowering` that minds units."""

    def __init__(self, meetings: Meetings, *, has_units: bool, has_circuit: bool = False) -> None:
        """Unless the file `has_units`, values stay bare as long as they can."""
        self.meetings, self._lowering = meetings, meetings.lowering
        self.has_units, self._has_circuit = has_units, has_circuit

    @property
    def at(self) -> Tree | None:
        return self.meetings.at

    @at.setter
    def at(self, tree: Tree | None) -> None:
        self.meetings.at = tree

    @property
    def size(self) -> int:
        return self._lowering.size

    def parameter(self, parameter: Parameter, node: int, written_in: str = "") -> Term:
        """`written_in` is the unit of a parameter that has no `unit` but, say, `27.6mm`."""
        self.meetings.magnitudes.inputs[node] = parameter.nominal
        term = self.named(node, parameter.unit, parameter.name)
        if isinstance(term, Quantity) and find_any_unit(written_in):
            return term._replace(labels=((Label.of(written_in), 1),), marks=IMPLIED)
        return term

    def named(self, value: Value, unit: str, name: str) -> Term:
        return in_unit(value, unit, name) if find_any_unit(unit) else value

    def signal(self, value: Value, unit: str, name: str) -> Term:
        return self.named(value, unit, name) if self.has_units else value

    def unspecified(self, value: Value) -> Term:
        """A value of a `for` variable, a condition or a table that has no unit."""
        return Quantity(value, marks=PLAIN) if self.has_units else value

    def number(self, numeral: Numeral) -> Term:
        value = self._lowering.number(numeral)
        if numeral.suffix in ("", "j"):
            return value
        unit = self._lowering.unit_of(numeral)
        if not unit.base:
            return Quantity(value, PURE, marks=PLAIN, literal=numeral) if self.has_units else value
        return in_unit(value, numeral.suffix)._replace(size=unit.base_size, literal=numeral)

    def apply(self, op: str, values: Sequence[Term]) -> Term:
        if not self.has_units and Quantity not in map(type, values):
            return self._lowering.apply(op, values)  # type: ignore[arg-type]
        given = list(map(self.meetings.quantity, values))
        first, last = given[0], given[-1]
        if isinstance(op, Lookup):
            return self._looked_up(op, first)
        if op == "sum":
            halves = given[: len(given) // 2], given[len(given) // 2 :]
            return self.apply("+", [self.apply(op, h) for h in halves]) if halves[0] else first
        if op in ("*", "/"):
            return self._product(op, self._as_factor(first, last), self._as_factor(last, first))
        if op == "neg" or op in _KEEP_THE_UNIT:
            # `-40°C` is a temperature like any other.
            flips = op == "neg" and not temperatures.is_written(first)
            points, marks = -first.points if flips else first.points, first.marks & ~OR_POINT
            return first._replace(value=self._lowered(op, [first]), points=points, marks=marks)
        if all(each.is_plain for each in given) and op not in _GIVE_ANGLES:
            value = self._lowered(op, given)
            return self.unspecified(value) if None in (q.dimension for q in given) else value
        if op in SIGNS:
            return self._sum(op, first, last)
        if op in _IN_ONE_UNIT:
            return self._of_one_unit(op, given)
        if op in ("^", "sqrt"):
            return self._power(op, given)
        return self._function(op, given)

    def alike(self, values: Sequence[Term], name: str) -> list[Term]:
        """The values of a `for` variable or a condition, in the base unit of one of them."""
        given = list(map(self.meetings.quantity, values))
        lead = next((each for each in given if each.labels), None)
        if lead is None:
            return [self.unspecified(each.value) for each in given]
        if len({each.labels for each in given if each.labels}) > 1 and lead.label:
            lead = lead._replace(labels=((Label.of(lead.label.text, mixed=True), 1),))
        for each in given:
            number = self.meetings.reading(each)
            if each.is_plain and number and not each.literal and lead.label_size != lead.size:
                self.meetings.unclear(
                    f"{number:g} has no unit, but other values have", "write it on all"
                )
        found = (e if e.is_plain else self.meetings.expressed(e, lead) for e in given)
        return [lead._replace(value=each.value, name=name) for each in found]

    def for_model(self, term: Term, *, as_written: bool) -> Term:
        """A condition or a corner's value in its own unit, or in SI units for a netlist."""
        if not isinstance(term, Quantity) or term.is_plain:
            return term
        return self.meetings.converted(term, term.label_size if as_written or term.points else ONE)

    def probe_argument(self, function: str, term: Term) -> Value:
        given, analysis = self.meetings.quantity(term), function[2:]
        if analysis != "dc":
            return self.meetings.expressed_in(given, "s" if analysis else "Hz")
        return self.meetings.converted(given, ONE).value

    def _lowered(self, op: str, given: Sequence[Quantity]) -> Value:
        return self._lowering.apply(op, [each.value for each in given])

    def _product(self, op: str, left: Quantity, right: Quantity) -> Quantity:
        sign = 1 if op == "*" else -1
        for own, factor in (left, right), (right, left):
            number = (
                self.meetings.constant(factor) if factor.is_plain and factor.dimension else None
            )
            exact = exact_value(number) if isinstance(number, float) else None
            if number is None or (own is right and sign < 0) or (own.points and not exact):
                continue
            # A multiple keeps its unit, even a share or a temperature scale.
            found = own._replace(
                value=self._lowered(op, [left, right]),
                marks=own.marks | factor.marks & ~PLAIN,
                points=own.points * exact**sign if own.points and exact else 0,
                factors=terms.factors_of(own.factors, tuple(sign * f for f in factor.factors)),
                literal=own.literal or (factor.literal if own.is_plain and sign > 0 else None),
            )
            return self._with_factors(found)
        left, right = self.meetings.absolute(left, op), self.meetings.absolute(right, op)
        value = self._lowered(op, [left, right])
        found = terms.product(value, left, right if sign > 0 else terms.power(0, right, -1))
        is_level = left.kind[:2] == "dB" or (left.dimension == PURE and not left.name)
        if sign < 0 and found.dimension in (None, PURE) and not (is_level or right.is_plain):
            found = found._replace(marks=found.marks | RATIO)
        return self._with_factors(found)

    def _with_factors(self, given: Quantity) -> Quantity:
        """Mind factors that convert by hand. `180/pi` and its inverse can mean nothing else."""
        if isinstance(given.value, Complex):
            # Its constant factors are gathered in one, so converting here costs nothing.
            return self.meetings.converted(given, ONE)
        if not (given.factors and given.labels):
            return given
        total = sum(given.factors)
        for old, new in (RADIAN, DEGREE), (DEGREE, RADIAN):
            is_angle = given.labels == ((old, 1),) and given.size == old.unit.size
            if is_angle and abs(total - logarithm(old.unit.size / new.unit.size)) < NEARLY:
                return given._replace(size=new.unit.size, labels=((new, 1),), factors=())
        return given

    def _as_factor(self, given: Quantity, other: Quantity) -> Quantity:
        if other.is_plain and other.literal and given.labels and given.is_all_si:
            # In `2*pi*50k*R*C` the number stands for a quantity.
            return given._replace(dimension=None)
        number = self.meetings.constant(given) if given.is_plain and given.dimension else None
        if not number or given.factors or not math.isfinite(abs(number)) or abs(number) == 1:
            return given
        factor = math.log(abs(number))
        has_pi = any(abs(abs(factor) - abs(each)) < NEARLY for each in _WITH_PI)
        is_simple = has_pi or (abs(number) <= 64 and abs(4 * number) % 1 == 0)
        marks = given.marks | WITH_PI * has_pi | EMPIRICAL * (not is_simple)
        return given._replace(factors=(factor,), marks=marks)

    def _power(self, op: str, given: list[Quantity]) -> Quantity:
        exponent: Fraction | None = Fraction(1, 2)
        if op == "^":
            given[1] = self.meetings.pure(given[1], "an exponent")
            number = self.meetings.constant(given[1])
            is_moderate = isinstance(number, float) and abs(number) <= terms.HIGHEST_POWER
            exponent = exact_value(number) if isinstance(number, float) and is_moderate else None
        base = given[0] = self.meetings.absolute(given[0], f"^{exponent}")
        if exponent is not None and abs(logarithm(base.size) * exponent) < 700:
            return terms.power(self._lowered(op, given), base, exponent)
        if base.dimension == PURE or not base.is_all_si:
            given[0] = self.meetings.pure(base, "a power whose exponent is not a fixed fraction")
        return Quantity(self._lowered(op, given), PURE if base.dimension == PURE else None)

    def _function(self, op: str, given: list[Quantity]) -> Quantity:
        first = given[0]
        has_unit = first.dimension != PURE or first.label
        if op in ("floor", "ceil", "round") and first.dimension and has_unit:
            return self._rounded(op, first)
        is_signal = self._has_circuit and op in ("db", "log10") and first.dimension in _SIGNALS
        if is_signal:
            given[0] = self.meetings.brought(first, first._replace(size=ONE, factors=()), op)
        elif op not in ("sign", "arg", "and", "or"):
            given[0] = self.meetings.pure(first, f"`{op}`")
        value = self._lowered(op, given)
        return in_unit(value, RADIAN.text) if op in _GIVE_ANGLES else Quantity(value, PURE)

    def _rounded(self, op: str, given: Quantity) -> Quantity:
        """To a whole number of its one unit."""
        if not (given.is_all_si or (given.label and not given.label.mixed)):
            message = f"`{op}` takes a pure number or a value in one unit"
            self.meetings.unclear(message, f"divide by the step, as in `{op}(x/0.5mm)*0.5mm`")
        given = self.meetings.converted(given, given.label_size)
        return given._replace(value=self._lowered(op, [given]))

    def _looked_up(self, op: Lookup, given: Quantity) -> Term:
        x, y = op.units
        if not x and not given.is_plain:
            ends = self._lowering.graph.constant(float(max(op.line.xs, key=abs)))
            plain = Quantity(ends, marks=PLAIN)
            given, plain = self.meetings.paired(given, plain, "<=")
            given = self.meetings.brought(given, plain, "<=")
        value = self._lowering.apply(
            op, [self.meetings.expressed_in(given, x) if x else given.value]
        )
        return in_unit(value, y, "interp") if y else self.unspecified(value)

    def _sum(self, op: str, left: Quantity, right: Quantity) -> Quantity:
        stated, sign = (left, right), SIGNS[op]
        dimensions = {each.dimension for each in stated if not each.is_plain}
        if left.is_bare and right.is_bare and dimensions <= {None, PURE}:
            # A short cut for the parts of a formula that have no unit.
            lead, other = (right, left) if left.is_plain else (left, right)
            is_one = other.is_plain and self.meetings.constant(other) in (1, -1)
            is_pure = PURE in dimensions or (is_one and lead.marks & EMPIRICAL)
            marks = (lead.marks | other.marks) & ~PLAIN | EMPIRICAL * other.is_plain
            value = self._lowered(op, stated)
            return lead._replace(value=value, dimension=PURE if is_pure else None, marks=marks)
        self._doubt_added_share(op, left, right)
        if left.points or right.points:
            left, right = temperatures.added(left, right, sign, self.meetings.reading)
        given, lead = self.meetings.paired_all([left, right], op)
        given = [self.meetings.brought(each, lead, op) for each in given]
        found = self._joined(self._lowered(op, given), given, lead, stated)
        plain = next((each for each in stated if each.is_plain), None)
        if plain and not all(each.labels for each in given):
            found = found._replace(labels=())
        if found.size == 1 and found.is_all_si and not lead.points:
            # In `1 + 0.004*(T - 25)` the coefficient has a dimension, which is not written.
            is_one = plain is not None and self.meetings.constant(plain) in (1, -1)
            is_product = lead.factors or (lead.name and not lead.label) or lead.marks & EMPIRICAL
            is_formula = plain and is_product and (is_one or not lead.marks & DIFFERENCE)
            is_pure = {each.dimension for each in given} - {None} > {PURE}
            if is_pure or (
                is_formula and lead.dimension != PURE and (lead.factors or not lead.label)
            ):
                is_pure |= is_one and lead.dimension in (None, TEMPERATURE)
                marks = found.marks & ~DIFFERENCE
                return Quantity(
                    found.value, PURE if is_pure else None, marks=marks, name=found.name
                )
        points = given[0].points + sign * given[1].points
        found = found._replace(points=points, zero=lead.zero or given[0].zero or given[1].zero)
        if points or not (given[0].points or given[1].points):
            return found
        if not all(each.zero for each in given) and given[1].points and stated[0].points:
            # The same in kelvin, whether what was subtracted is a temperature or a difference.
            return found._replace(zero=0, labels=((Label.of("K", mixed=True), 1),))
        either = OR_POINT * (stated[1].is_plain or temperatures.is_written(stated[1]))
        return temperatures.as_difference(found._replace(marks=found.marks | either))

    def _doubt_added_share(self, op: str, left: Quantity, right: Quantity) -> None:
        for share, other in (left, right), (right, left):
            is_share = share.literal and not share.name and share.literal.suffix in ("%", "ppm")
            number = self.meetings.constant(other)
            if is_share and other.is_plain and number not in (None, 0, 1):
                assert share.literal is not None
                text = share.literal.text
                self.meetings.doubt(
                    f"`{text}` is added as it is; for a share of x, write `x*(1 {op} {text})`"
                )

    def _of_one_unit(self, op: str, stated: list[Quantity]) -> Quantity:
        condition, stated = (stated[:1], stated[1:]) if op == "if" else ([], stated)
        if op in ("hypot", "mod", "atan2"):
            stated = [self.meetings.absolute(each, op) for each in stated]
        given, lead = self.meetings.paired_all(stated, op)
        given = [self.meetings.brought(each, lead, op) for each in given]
        value = self._lowered(op, condition + given)
        if op in ("atan2", "<", "<="):
            return in_unit(value, RADIAN.text) if op == "atan2" else Quantity(value, PURE)
        if lead.is_plain:
            return Quantity(value, marks=PLAIN)
        return self._joined(value, given, lead, stated)

    def _joined(
        self, value: Value, given: Sequence[Quantity], lead: Quantity, stated: Sequence[Quantity]
    ) -> Quantity:
        """What is known of a sum or a choice of values that are in the unit of `lead`."""
        marks = 0
        for each, written in zip(given, stated, strict=True):
            marks |= each.marks & ~(PLAIN | OR_POINT) | EMPIRICAL * written.is_plain
        if not all(each.marks & DIFFERENCE for each in given):
            marks &= ~DIFFERENCE
        own = next((each for each in (lead, *given) if each.points), None)
        rivals = [each for each in given if bool(each.points) == bool(own)]
        own = own or next((each for each in (lead, *given) if each.labels), lead)
        labels = own.labels
        if own.kind == SHARE and not all(each.labels for each in given):
            labels = ()
        elif own.label and any(each.label_size != own.label_size for each in rivals):
            labels = ((Label.of(own.label.text, mixed=True), labels[0][1]),)
        elif mixed := [x for each in rivals for x in each.labels if x[0].mixed]:
            labels = tuple(mixed[:1]) if own.label else labels
        known: Dimension | None = next((e.dimension for e in (lead, *given) if e.dimension), None)
        name = next((each.name for each in (lead, *given) if each.name), "")
        addend = next((each.addend for each in given if each.addend), 0.0)
        literal = lead.literal or next((e.literal for e in given if e.literal and not name), None)
        found = lead._replace(value=value, dimension=known, labels=labels, marks=marks)
        return found._replace(name=name, addend=addend, literal=literal)


class Unmeasured(Measuring):
    """Leaves all units out, which is several times quicker where only the work is to be counted."""

    def named(self, value: Value, unit: str, name: str) -> Term:
        return value

    def number(self, numeral: Numeral) -> Term:
        return self._lowering.number(numeral)
