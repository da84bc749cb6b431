"""Values with units as quantities: one pass that checks dimensions and converts.

A value stays in the unit that it comes in until it meets another one. So a formula whose units
cohere compiles to the same graph as it would without them.
"""

import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.constants import exact_value, rational
from cutmap_cli.expressions.dimensions import FREQUENCY, PURE, TEMPERATURE, Dimension, dimension
from cutmap_cli.expressions.functions import Lookup
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.expressions.unit_table import ANGLE, SHARE
from cutmap_cli.expressions.units import clash, find_any_unit, tidied
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem import temperatures, terms
from cutmap_cli.problem.magnitudes import Magnitudes, distance, is_nearer
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.plain_numbers import prefix_size, size_taken, two_readings
from cutmap_cli.problem.temperatures import Pair
from cutmap_cli.problem.terms import (
    DEGREE,
    DIFFERENCE,
    EMPIRICAL,
    IMPLIED,
    KELVIN,
    ONE,
    OR_POINT,
    PLAIN,
    RADIAN,
    WITH_PI,
    Label,
    Quantity,
    Term,
    described,
    in_unit,
    logarithm,
    shown_unit,
)

SIGNS = {"+": 1, "-": -1}
_KEEP_THE_UNIT = ("abs", "real", "imag", "conj")
_IN_ONE_UNIT = ("min", "max", "clip", "hypot", "mod", "if", "atan2", "<", "<=")
_GIVE_ANGLES = ("asin", "acos", "atan", "atan2", "arg")
_SIGNALS = (dimension(kg=1, m=2, s=-3, A=-1), dimension(A=1))
_WITH_PI = [math.log(n * math.pi) for n in (1, 2, 1 / 30)]
_NEARLY = 0.005
"""As near as 6.28 is to 2*pi, or 57.3 to 180/pi, with room to spare."""
_LARGE_FACTOR = math.log(20)
_OF_A_DIFFERENCE = re.compile(r"^(?:d_?T|Δ)|(?i:delta|rise|diff|drop|swing)")


class Measuring:
    """A `Lowering` that minds units, as format 2 does."""

    def __init__(self, lowering: Lowering, *, has_units: bool, has_circuit: bool) -> None:
        """Unless the file `has_units` on its names, values stay bare as long as they can."""
        self._lowering, self._graph = lowering, lowering.graph
        self._has_units, self._has_circuit = has_units, has_circuit
        self.magnitudes = Magnitudes(self._graph)
        self.at: Tree | None = None
        self.doubts: dict[Tree | None, str] = {}

    @property
    def size(self) -> int:
        return self._lowering.size

    def parameter(self, parameter: Parameter, node: int, written_in: str = "") -> Term:
        """`written_in` is the unit of a parameter that has no `unit` but, say, `27.6mm`."""
        self.magnitudes.inputs[node] = parameter.nominal
        term = self.named(node, parameter.unit, parameter.name)
        if isinstance(term, Quantity) and find_any_unit(written_in):
            return term._replace(labels=((Label.of(written_in), 1),), marks=IMPLIED)
        return term

    def named(self, value: Value, unit: str, name: str) -> Term:
        return in_unit(value, unit, name) if find_any_unit(unit) else value

    def signal(self, value: Value, unit: str, name: str) -> Term:
        return self.named(value, unit, name) if self._has_units else value

    def unspecified(self, value: Value) -> Term:
        """A value of a `for` variable, a condition or a table that has no unit."""
        return Quantity(value, marks=PLAIN) if self._has_units else value

    def number(self, numeral: Numeral) -> Term:
        value = self._lowering.number(numeral)
        if numeral.suffix in ("", "j"):
            return value
        unit = self._lowering.unit_of(numeral)
        if not unit.base:
            return Quantity(value, PURE, marks=PLAIN, literal=numeral) if self._has_units else value
        return in_unit(value, numeral.suffix)._replace(size=unit.base_size, literal=numeral)

    def apply(self, op: str, values: Sequence[Term]) -> Term:
        if not self._has_units and Quantity not in map(type, values):
            return self._lowering.apply(op, values)  # type: ignore[arg-type]
        given = list(map(self.quantity, values))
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

    def quantity(self, term: Term) -> Quantity:
        if isinstance(term, Quantity):
            return term
        is_constant = self._lowering.known(term) is not None
        return Quantity(term, PURE, marks=PLAIN) if is_constant else Quantity(term)

    def compared(
        self, sides: Sequence[Term], limits: Sequence[int], like: Quantity | None
    ) -> tuple[list[Value], Quantity]:
        """The sides in one unit, and a quantity in that unit.

        It is that of `like`, or else of the first of the `limits` that has a unit.
        """
        stated = list(map(self.quantity, sides))
        given, lead = self._paired_all(stated, "<=")
        own = (given[i] for i in limits if stated[i].labels)
        limit = next(own, next((given[i] for i in limits if stated[i].is_plain), lead))
        if limit.kind == SHARE and lead.is_unitless:
            self._doubt_by_hand(lead, [1 / limit.label_size])
            limit = lead
        elif lead.label and not limit.label and limit.labels:
            limit = lead
        target = self._shown(limit._replace(dimension=lead.dimension or limit.dimension))
        if like is not None and like.dimension == target.dimension:
            target = like
        return [self._brought(each, target, "<=").value for each in given], target

    def unit_of(self, quantity: Quantity | None) -> str:
        """The unit of the values that `compared` gave."""
        return shown_unit(quantity)[0] if quantity else ""

    def alike(self, values: Sequence[Term], name: str) -> list[Term]:
        """The values of a `for` variable or a condition, in the base unit of one of them."""
        given = list(map(self.quantity, values))
        lead = next((each for each in given if each.labels), None)
        if lead is None:
            return [self.unspecified(each.value) for each in given]
        if len({each.labels for each in given if each.labels}) > 1 and lead.label:
            lead = lead._replace(labels=((Label.of(lead.label.text, mixed=True), 1),))
        for each in given:
            number = self._reading(each)
            if each.is_plain and number and not each.literal and lead.label_size != lead.size:
                self._unclear(f"{number:g} has no unit, but other values have", "write it on all")
        found = (e if e.is_plain else self._expressed(e, lead) for e in given)
        return [lead._replace(value=each.value, name=name) for each in found]

    def for_model(self, term: Term, *, as_written: bool) -> Term:
        """A condition or a corner's value in its own unit, or in SI units for a netlist."""
        if not isinstance(term, Quantity) or term.is_plain:
            return term
        return self._converted(term, term.label_size if as_written or term.points else ONE)

    def expressed_in(self, term: Term, unit: str) -> Value:
        """A term as a number of this unit. A plain number is taken to be in it."""
        given = self.quantity(term)
        if given.is_plain or (not given.labels and given.size == 1):
            return given.value
        return self._expressed(given, in_unit(given.value, unit)).value

    def probe_argument(self, function: str, term: Term) -> Value:
        given, analysis = self.quantity(term), function[2:]
        if analysis != "dc":
            return self.expressed_in(given, "s" if analysis else "Hz")
        return self._converted(given, ONE).value

    def _expressed(self, given: Quantity, like: Quantity) -> Quantity:
        like, given = self._paired(like, given, "<=")
        return self._brought(given, like, "<=")

    def _lowered(self, op: str, given: Sequence[Quantity]) -> Value:
        return self._lowering.apply(op, [each.value for each in given])

    def _reading(self, quantity: Quantity) -> float:
        return self.magnitudes.of(quantity.value)

    def _constant(self, quantity: Quantity) -> float | complex | None:
        return self._lowering.known(quantity.value)

    def _doubt(self, message: str) -> None:
        self.doubts.setdefault(self.at, message)

    def _unclear(self, message: str, hint: str) -> None:
        raise InputError(message, hint=hint)

    def _shown(self, quantity: Quantity) -> Quantity:
        return quantity._replace(size=shown_unit(quantity)[1], factors=())

    def _converted(self, given: Quantity, size: Fraction, shift: Fraction | int = 0) -> Quantity:
        """In a unit of this size, with `shift` kelvin added."""
        value, ratio, constant = given.value, tidied(given.size / size), self._graph.constant
        if ratio.numerator == 1 != ratio.denominator:
            value = self._lowering.apply("/", [value, constant(rational(1 / ratio))])
        elif ratio != 1:
            value = self._lowering.apply("*", [value, constant(rational(ratio))])
        if shift:
            value = self._lowering.apply("+", [value, constant(rational(shift / size))])
        return given._replace(value=value, size=size)

    def _absolute(self, given: Quantity, use: str) -> Quantity:
        """A temperature counted from absolute zero, for a product or a power."""
        if not given.points:
            return given
        if abs(float(given.points)) > 1 and not given.factors:
            hint = "give a difference the unit K"
            self._unclear("a sum of temperatures depends on where their scale starts", hint)
        if _OF_A_DIFFERENCE.search(given.name) and not given.factors:
            doubt = f"{quoted(given.name)} is a temperature, and is counted from absolute zero here"
            self._doubt(f"{doubt}; give a difference the unit K or Δ°F")
        found = self._converted(given, given.size, given.points * given.zero)
        return found._replace(points=0, zero=0, labels=((KELVIN, 1),))

    def _product(self, op: str, left: Quantity, right: Quantity) -> Quantity:
        sign = 1 if op == "*" else -1
        for own, factor in (left, right), (right, left):
            number = self._constant(factor) if factor.is_plain and factor.dimension else None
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
        left, right = self._absolute(left, op), self._absolute(right, op)
        value = self._lowered(op, [left, right])
        found = terms.product(value, left, right if sign > 0 else terms.power(0, right, -1))
        return self._with_factors(found)

    def _with_factors(self, given: Quantity) -> Quantity:
        """Mind factors that convert by hand. `180/pi` and its inverse can mean nothing else."""
        if not (given.factors and given.labels):
            return given
        total = sum(given.factors)
        for old, new in (RADIAN, DEGREE), (DEGREE, RADIAN):
            is_angle = given.labels == ((old, 1),) and given.size == old.unit.size
            if is_angle and abs(total - logarithm(old.unit.size / new.unit.size)) < _NEARLY:
                return given._replace(size=new.unit.size, labels=((new, 1),), factors=())
        return given

    def _doubt_by_hand(self, given: Quantity, sizes: Iterable[Fraction]) -> None:
        """Warn of a factor that is one of these sizes, by which the value is converted anyway."""
        for needed in map(logarithm, sizes if self._constant(given) is None else ()):
            is_large = abs(needed) > _LARGE_FACTOR or (given.dimension == TEMPERATURE and needed)
            factors = (*given.factors, sum(given.factors))
            if is_large and any(abs(each - needed) < _NEARLY for each in factors):
                self._doubt(
                    f"the factor {math.exp(needed):.4g} seems to convert {described(given)} by "
                    "hand, but units are converted in any case; leave it out"
                )

    def _as_factor(self, given: Quantity, other: Quantity) -> Quantity:
        if other.is_plain and other.literal and given.labels and given.is_all_si:
            # In `2*pi*50k*R*C` the number stands for a quantity.
            return given._replace(dimension=None)
        number = self._constant(given) if given.is_plain and given.dimension else None
        if not number or given.factors or not math.isfinite(abs(number)) or abs(number) == 1:
            return given
        factor = math.log(abs(number))
        has_pi = any(abs(abs(factor) - abs(each)) < _NEARLY for each in _WITH_PI)
        is_simple = has_pi or (abs(number) <= 64 and abs(4 * number) % 1 == 0)
        marks = given.marks | WITH_PI * has_pi | EMPIRICAL * (not is_simple)
        return given._replace(factors=(factor,), marks=marks)

    def _power(self, op: str, given: list[Quantity]) -> Quantity:
        exponent: Fraction | None = Fraction(1, 2)
        if op == "^":
            given[1] = self._pure(given[1], "an exponent")
            number = self._constant(given[1])
            is_moderate = isinstance(number, float) and abs(number) <= terms.HIGHEST_POWER
            exponent = exact_value(number) if isinstance(number, float) and is_moderate else None
        base = given[0] = self._absolute(given[0], f"^{exponent}")
        if exponent is not None and abs(logarithm(base.size) * exponent) < 700:
            if base.kind == SHARE:
                base = base._replace(labels=())
            return terms.power(self._lowered(op, given), base, exponent)
        if base.dimension == PURE or not base.is_all_si:
            given[0] = self._pure(base, "a power whose exponent is not a fixed fraction")
        return Quantity(self._lowered(op, given), PURE if base.dimension == PURE else None)

    def _function(self, op: str, given: list[Quantity]) -> Quantity:
        first = given[0]
        has_unit = first.dimension != PURE or first.label
        if op in ("floor", "ceil", "round") and first.dimension and has_unit:
            return self._rounded(op, first)
        is_signal = self._has_circuit and op in ("db", "log10") and first.dimension in _SIGNALS
        if is_signal:
            given[0] = self._brought(first, first._replace(size=ONE, factors=()), op)
        elif op not in ("sign", "arg", "and", "or"):
            given[0] = self._pure(first, f"`{op}`")
        value = self._lowered(op, given)
        return in_unit(value, RADIAN.text) if op in _GIVE_ANGLES else Quantity(value, PURE)

    def _rounded(self, op: str, given: Quantity) -> Quantity:
        """To a whole number of its one unit."""
        if not (given.is_all_si or (given.label and not given.label.mixed)):
            message = f"`{op}` takes a pure number or a value in one unit"
            self._unclear(message, f"divide by the step, as in `{op}(x/0.5mm)*0.5mm`")
        given = self._converted(given, given.label_size)
        return given._replace(value=self._lowered(op, [given]))

    def _pure(self, given: Quantity, user: str) -> Quantity:
        if given.dimension not in (None, PURE):
            unit = shown_unit(given)[0]
            raise InputError(
                f"{user} takes a pure number, but is given {given.dimension_in_words}",
                hint=f"divide it by a reference such as `1 {unit}`, or give each number its unit",
            )
        pure = Quantity(given.value, PURE)
        self._check_kinds(given, pure)
        if terms.angles_in(given) > 1 and given.literal and user in ("`sin`", "`cos`", "`tan`"):
            hint = f"an angle is converted for you, so leave out {quoted(given.literal.text)}"
            raise InputError(f"{user} is given the square of an angle", hint=hint)
        return self._brought(self._absolute(given, user), pure, user)

    def _looked_up(self, op: Lookup, given: Quantity) -> Term:
        x, y = op.units
        if not x and not given.is_plain:
            ends = self._graph.constant(float(max(op.line.xs, key=abs)))
            plain = Quantity(ends, marks=PLAIN)
            given, plain = self._paired(given, plain, "<=")
            given = self._brought(given, plain, "<=")
        value = self._lowering.apply(op, [self.expressed_in(given, x) if x else given.value])
        return in_unit(value, y, "interp") if y else self.unspecified(value)

    def _sum(self, op: str, left: Quantity, right: Quantity) -> Quantity:
        stated, sign = (left, right), SIGNS[op]
        self._doubt_added_share(op, left, right)
        if left.points or right.points:
            left, right = temperatures.added(left, right, sign, self._reading)
        given, lead = self._paired_all([left, right], op)
        given = [self._brought(each, lead, op) for each in given]
        found = self._joined(self._lowered(op, given), given, lead, stated)
        if {each.dimension for each in given} - {None} > {PURE} and found.size == 1:
            return Quantity(found.value, PURE, marks=found.marks & ~DIFFERENCE, name=found.name)
        plain = next((each for each in stated if each.is_plain), None)
        if plain and not all(each.labels for each in given):
            found = found._replace(labels=())
        if plain and found.size == 1 and found.is_all_si and (lead.factors or not lead.label):
            # In `1 + 0.004*(T - 25)` the coefficient has a dimension, which is not written.
            is_formula = not lead.marks & DIFFERENCE or self._constant(plain) == 1
            if is_formula and lead.dimension != PURE and not lead.points:
                return Quantity(found.value, marks=found.marks & ~DIFFERENCE, name=found.name)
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
            number = self._constant(other)
            if is_share and other.is_plain and number not in (None, 0, 1):
                assert share.literal is not None
                text = share.literal.text
                self._doubt(
                    f"`{text}` is added as it is; for a share of x, write `x*(1 {op} {text})`"
                )

    def _of_one_unit(self, op: str, stated: list[Quantity]) -> Quantity:
        condition, stated = (stated[:1], stated[1:]) if op == "if" else ([], stated)
        if op in ("hypot", "mod", "atan2"):
            stated = [self._absolute(each, op) for each in stated]
        given, lead = self._paired_all(stated, op)
        given = [self._brought(each, lead, op) for each in given]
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
        return lead._replace(
            value=value, dimension=known, labels=labels, marks=marks, name=name, addend=addend
        )

    def _rank(self, given: Quantity) -> tuple[object, ...]:
        """The best of some values stays as it is, and the others are converted to its unit."""
        return (
            not given.is_plain,
            self._constant(given) is None,
            bool(given.points),
            bool(given.name),
        )

    def _paired_all(self, stated: Sequence[Quantity], op: str) -> tuple[list[Quantity], Quantity]:
        """The values, ready to be brought to one unit, and the value whose unit that is."""
        given = list(stated)
        best = max(range(len(given)), key=lambda i: self._rank(given[i]))
        for index in range(len(given)):
            if index != best and not given[best].is_plain:
                given[best], given[index] = self._paired(given[best], given[index], op)
        return given, given[best]

    def _paired(self, lead: Quantity, other: Quantity, op: str) -> Pair:
        if other.is_plain:
            return self._with_plain(lead, other, op)
        self._check_dimensions(lead, other, op)
        self._check_kinds(lead, other)
        self._check_addend(lead, other)
        self._check_addend(other, lead)
        self._doubt_unitless(lead, other)
        self._doubt_unitless(other, lead)
        if op in SIGNS or not (lead.zero or other.zero):
            return lead, other
        temperatures.refuse_either(lead, other, self._reading)
        return temperatures.compared(lead, other, self._reading)

    def _with_plain(self, lead: Quantity, plain: Quantity, op: str) -> Pair:
        self._check_kinds(lead, plain)
        if lead.is_all_si and lead.dimension != TEMPERATURE:
            return lead, self._taking(plain, lead, ONE)
        number, nominal = self._reading(plain), self._reading(lead) * float(lead.size)
        if not number and self._constant(plain) is None:
            number = math.nan
        size = size_taken(plain, number, lead, nominal, is_sum=op in SIGNS)
        stated, plain = plain, self._taking(plain, lead, size)
        if op != "<=" and number and size != 1 and lead.dimension not in (PURE, TEMPERATURE):
            if temperatures.is_written(lead):
                raise two_readings(stated, number, lead)
            if lead.label and lead.label.unit.base == "V" and not stated.literal:
                self._doubt(f"a plain number is taken to be in {lead.unit} here; write its unit")
            plain = plain._replace(addend=number)
        if op not in SIGNS or lead.dimension != TEMPERATURE:
            return lead, plain
        plain, lead = temperatures.plain_term(plain, lead, SIGNS[op], number)
        return temperatures.from_kelvin_by_hand(lead, SIGNS[op], number), plain

    def _taking(self, plain: Quantity, lead: Quantity, size: Fraction) -> Quantity:
        """A plain number in a unit of this size."""
        labels = lead.labels if size in (lead.label_size, prefix_size(plain, lead)) else ()
        marks = lead.marks & (DIFFERENCE | WITH_PI)
        return Quantity(plain.value, lead.dimension, size, labels, marks, lead.points, lead.zero)

    def _check_dimensions(self, first: Quantity, second: Quantity, op: str) -> None:
        if None in (first.dimension, second.dimension) or first.dimension == second.dimension:
            return
        for pure, other in (first, second), (second, first):
            # As in `1 + R/load + 2j*pi*1000*R*C`.
            is_si = (
                other.is_all_si and other.size == 1 and other.marks & EMPIRICAL and other.factors
            )
            if op in SIGNS and pure.dimension == PURE and is_si and not other.label:
                return
        hint = "a number that stands for a quantity needs its unit, as in `9.81 m/s^2`"
        if TEMPERATURE in (first.dimension, second.dimension):
            wrong = {first.unit, second.unit} & {"C", "F"}
            hint = "C is the coulomb and F the farad: write °C or °F" if wrong else hint
        raise InputError(mismatch(first, second, op), hint=hint)

    def _check_kinds(self, first: Quantity, second: Quantity) -> None:
        if terms.counts_differently(first, second):
            raise InputError(
                f"{' and '.join(q.unit for q in (first, second) if q.labels)}: one unit counts "
                "radians, and the other whole turns",
                hint="a frequency in Hz or rpm times `2*pi` is one in rad/s",
            )
        if terms.lacks_two_pi(first, second):
            self._doubt(
                "a turn counts as 1 in rpm and Hz, so power is `2*pi` times torque and speed"
            )
        if first.kind[:2] == "dB" and clash(first.kind, second.kind):
            raise InputError(
                f"{first.unit} and {second.unit} are levels above different references"
            )

    def _check_addend(self, given: Quantity, other: Quantity) -> None:
        """In `20 - play <= x`, 20 has taken the unit of `play`, but its size may suit that of x."""
        if given.addend and given.label_size != other.label_size:
            own = self._reading(other) * float(other.size / other.label_size)
            if not distance(given.addend, own) > math.log(10):
                raise InputError(
                    f"a plain number in this formula could be in {given.unit} or in "
                    f"{other.unit or 'SI units'}",
                    hint="write its unit",
                )

    def _doubt_unitless(self, bare: Quantity, other: Quantity) -> None:
        """A value without a unit is in SI units, which its size may belie."""
        numeral = other.literal if bare.is_unitless and not other.name else None
        if numeral and numeral.suffix == "K" and not numeral.spaced:
            message = f"{quoted(numeral.text)} could mean {numeral.digits} kilo or kelvin"
            raise InputError(message, hint=f"write `{numeral.digits}k` or `{numeral.digits} K`")
        if not (bare.is_unitless and other.label) or (other.is_all_si and not other.points):
            return
        own, si = self._reading(bare), self._reading(other) * float(other.size)
        if math.isnan(own):
            is_doubtful = bool(other.points) or (other.kind == ANGLE and other.dimension == PURE)
        else:
            is_doubtful = other.kind != SHARE and is_nearer(own, si / float(other.label_size), si)
            is_doubtful |= bool(other.points) and own < other.zero / 2
        if (is_doubtful and other.dimension != FREQUENCY) or (is_doubtful and not math.isnan(own)):
            self._doubt(
                f"a value without a unit meets one in {other.unit}, and is taken to be in SI "
                "units; give it a `unit`, or a model's output one under `units`"
            )

    def _brought(self, given: Quantity, lead: Quantity, op: str) -> Quantity:
        """A value in the unit of `lead`, and on its temperature scale."""
        shift = shift_to(given, lead, op)
        if given.size == lead.size and not shift and not given.factors:
            return given
        if given.factors:
            own = [label.unit.size ** int(n) for label, n in given.labels if n in (1, -1)]
            sizes = [given.label_size / lead.label_size, given.size / given.label_size]
            self._doubt_by_hand(given, sizes + own * (given.label is None))
        return self._converted(given, lead.size, shift)


def shift_to(given: Quantity, lead: Quantity, op: str) -> Fraction | int:
    """The kelvin to add to a value, to put it on the scale of another."""
    if op in SIGNS:
        return given.points * (given.zero - lead.zero) if lead.points else 0
    return given.points * given.zero - lead.points * lead.zero


def mismatch(first: Quantity, second: Quantity, op: str) -> str:
    verb = {"+": "added to", "-": "subtracted from"}.get(op, "compared with")
    first, second = (second, first) if op in SIGNS else (first, second)
    return f"{first.dimension_in_words} cannot be {verb} {second.dimension_in_words}"
