"""Where values meet, in a sum, a comparison or a function, they are brought to one unit.

A value stays in the unit that it comes in until then. So a formula whose units cohere compiles to
the same graph as it would without them.
"""

import math
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.constants import rational
from cutmap_cli.expressions.dimensions import PURE, TEMPERATURE, Dimension
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.expressions.unit_table import ANGLE, SHARE
from cutmap_cli.expressions.units import clash, tidied
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.measuring import temperatures, terms
from cutmap_cli.problem.measuring.magnitudes import Magnitudes, distance, is_nearer
from cutmap_cli.problem.measuring.plain_numbers import prefix_size, size_taken, two_readings
from cutmap_cli.problem.measuring.temperatures import Pair
from cutmap_cli.problem.measuring.terms import (
    DIFFERENCE,
    EMPIRICAL,
    KELVIN,
    ONE,
    PLAIN,
    RATIO,
    WITH_PI,
    Quantity,
    Term,
    described,
    in_unit,
    logarithm,
    shown_unit,
)

SIGNS = {"+": 1, "-": -1}
NEARLY = 0.005
"""As near as 6.28 is to 2*pi, or 57.3 to 180/pi, with room to spare."""
_TURN = Fraction(math.tau)
_LARGE_FACTOR = math.log(20)
_OF_A_DIFFERENCE = pattern(r"^(?:d_?T|Δ)|(?i:delta|rise|diff|drop|swing)")


class Meetings:
    """The rules of format 2. `op` is "+" or "-" for a sum, and names the user otherwise."""

    def __init__(self, lowering: Lowering, scaled: Container[Dimension | None] = ()) -> None:
        """A model sees parameters of the `scaled` dimensions in other units than SI's."""
        self._scaled = scaled
        self.lowering, self._graph = lowering, lowering.graph
        self.magnitudes = Magnitudes(self._graph)
        self.at: Tree | None = None
        """The place of a warning."""
        self.doubts: dict[Tree | None, str] = {}

    def quantity(self, term: Term) -> Quantity:
        if isinstance(term, Quantity):
            return term
        is_constant = self.lowering.known(term) is not None
        return Quantity(term, PURE, marks=PLAIN) if is_constant else Quantity(term)

    def compared(
        self, sides: Sequence[Term], limits: Sequence[int], like: Quantity | None
    ) -> tuple[list[Value], Quantity]:
        """The sides in one unit, and a quantity in that unit.

        It is that of `like`, or else of the first of the `limits` that has a unit.
        """
        stated = list(map(self.quantity, sides))
        given, lead = self.paired_all(stated, "<=")
        own = (given[i] for i in limits if stated[i].labels)
        plain = (given[i] for i in limits if stated[i].is_plain and self.constant(stated[i]) != 0)
        limit = next(own, next(plain, lead))
        if limit.kind == SHARE and lead.is_unitless:
            self._doubt_by_hand(lead, [1 / limit.label_size])
            limit = lead
        elif lead.label and not limit.label and limit.labels:
            limit = lead
        target = self._shown(limit._replace(dimension=lead.dimension or limit.dimension))
        if like is not None and like.dimension == target.dimension:
            target = like
        return [self.brought(each, target, "<=").value for each in given], target

    def unit_of(self, quantity: Quantity | None) -> str:
        """The unit of the values that `compared` gave."""
        return shown_unit(quantity)[0] if quantity else ""

    def expressed_in(self, term: Term, unit: str) -> Value:
        """A term as a number of this unit. A plain number is taken to be in it."""
        given = self.quantity(term)
        if given.is_plain or (not given.labels and given.size == 1):
            return given.value
        return self.expressed(given, in_unit(self._graph.constant(math.nan), unit)).value

    def expressed(self, given: Quantity, like: Quantity) -> Quantity:
        like, given = self.paired(like, given, "<=")
        return self.brought(given, like, "<=")

    def reading(self, quantity: Quantity) -> float:
        """Its number at the nominal design, or NaN."""
        return self.magnitudes.of(quantity.value)

    def _nominal(self, quantity: Quantity) -> float:
        """In SI units."""
        return self.reading(quantity) * float(rational(quantity.size))

    def constant(self, quantity: Quantity) -> float | complex | None:
        return self.lowering.known(quantity.value)

    def doubt(self, message: str) -> None:
        self.doubts.setdefault(self.at, message)

    def unclear(self, message: str, hint: str) -> None:
        raise InputError(message, hint=hint)

    def _shown(self, quantity: Quantity) -> Quantity:
        return quantity._replace(size=shown_unit(quantity)[1], factors=())

    def converted(self, given: Quantity, size: Fraction, shift: Fraction | int = 0) -> Quantity:
        """In a unit of this size, with `shift` kelvin added."""
        if given.size is size and not shift:
            return given
        value, ratio, constant = given.value, tidied(given.size / size), self._graph.constant
        if ratio.numerator == 1 != ratio.denominator:
            value = self.lowering.apply("/", [value, constant(rational(1 / ratio))])
        elif ratio != 1:
            value = self.lowering.apply("*", [value, constant(rational(ratio))])
        if shift:
            value = self.lowering.apply("+", [value, constant(rational(shift / size))])
        return given._replace(value=value, size=size)

    def absolute(self, given: Quantity, use: str) -> Quantity:
        """A temperature counted from absolute zero, for a product or a power."""
        if not given.points:
            return given
        if abs(float(given.points)) > 1 and not given.factors:
            hint = "give a difference the unit K"
            self.unclear("a sum of temperatures depends on where their scale starts", hint)
        if _OF_A_DIFFERENCE.search(given.name) and not given.factors:
            doubt = f"{quoted(given.name)} is a temperature, and is counted from absolute zero here"
            self.doubt(f"{doubt}; give a difference the unit K or Δ°F")
        found = self.converted(given, given.size, given.points * given.zero)
        return found._replace(points=0, zero=0, labels=((KELVIN, 1),))

    def _doubt_by_hand(self, given: Quantity, sizes: Iterable[Fraction]) -> None:
        """Warn of a factor that is one of these sizes, by which the value is converted anyway."""
        for needed in map(logarithm, sizes if self.constant(given) is None else ()):
            is_large = abs(needed) > _LARGE_FACTOR or (given.dimension == TEMPERATURE and needed)
            factors = (*given.factors, sum(given.factors))
            if is_large and any(abs(each - needed) < NEARLY for each in factors):
                self.doubt(
                    f"the factor {math.exp(needed):.4g} seems to convert {described(given)} by "
                    "hand, but units are converted in any case; leave it out"
                )

    def pure(self, given: Quantity, user: str) -> Quantity:
        if given.dimension not in (None, PURE):
            unit = shown_unit(given)[0]
            raise InputError(
                f"{user} takes a pure number, but is given {given.dimension_in_words}",
                hint=f"divide it by a reference such as `1 {unit}`, or give each number its unit",
            )
        if given.is_bare:
            return given
        pure = Quantity(given.value, PURE)
        self._check_kinds(given, pure)
        if terms.angles_in(given) > 1 and given.literal and user in ("`sin`", "`cos`", "`tan`"):
            hint = f"an angle is converted for you, so leave out {quoted(given.literal.text)}"
            raise InputError(f"{user} is given the square of an angle", hint=hint)
        return self.brought(self.absolute(given, user), pure, user)

    def _rank(self, given: Quantity) -> tuple[object, ...]:
        """The best of some values stays as it is, and the others are converted to its unit."""
        return (
            not given.is_plain,
            self.constant(given) is None,
            bool(given.points),
            bool(given.name),
        )

    def paired_all(self, stated: Sequence[Quantity], op: str) -> tuple[list[Quantity], Quantity]:
        """The values, ready to be brought to one unit, and the value whose unit that is."""
        given = list(stated)
        best = max(range(len(given)), key=lambda i: self._rank(given[i]))
        for index in range(len(given)):
            if index != best and not given[best].is_plain:
                given[best], given[index] = self.paired(given[best], given[index], op)
        return given, given[best]

    def paired(self, lead: Quantity, other: Quantity, op: str) -> Pair:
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
        temperatures.refuse_either(lead, other, self.reading)
        return temperatures.compared(lead, other, self.reading)

    def _with_plain(self, lead: Quantity, plain: Quantity, op: str) -> Pair:
        self._check_kinds(lead, plain)
        if lead.is_all_si and lead.size == 1 and lead.dimension != TEMPERATURE:
            return lead, self._taking(plain, lead, ONE)
        number, nominal = self.reading(plain), self._nominal(lead)
        if not number and self.constant(plain) is None:
            number = math.nan
        size = size_taken(plain, number, lead, nominal, is_sum=op in SIGNS)
        stated, plain = plain, self._taking(plain, lead, size)
        if op != "<=" and number and size != 1 and lead.dimension not in (PURE, TEMPERATURE):
            if temperatures.is_written(lead):
                raise two_readings(stated, number, lead)
            if lead.label and lead.label.unit.base == "V" and not stated.literal:
                self.doubt(f"a plain number is taken to be in {lead.unit} here; write its unit")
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
        if terms.has_pounds(first, second):
            hint = "lb and kg are masses: write lbf or kgf, or multiply by `9.81 m/s^2`"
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
            self.doubt(
                "a turn counts as 1 in rpm and Hz, so power is `2*pi` times torque and speed"
            )
        for level, ratio in (first, second), (second, first):
            if level.kind[:2] == "dB" and ratio.marks & RATIO and ratio.kind[:2] != "dB":
                self.doubt("a ratio meets a value in dB, and is not converted; write `db(…)`")
        if first.kind[:2] == "dB" and clash(first.kind, second.kind):
            raise InputError(
                f"{first.unit} and {second.unit} are levels above different references"
            )

    def _check_addend(self, given: Quantity, other: Quantity) -> None:
        """In `20 - play <= x`, 20 has taken the unit of `play`, but its size may suit that of x."""
        if given.addend and given.label_size != other.label_size:
            own = self.reading(other) * float(other.size / other.label_size)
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
        own, si = self.reading(bare), self._nominal(other)
        if math.isnan(own):
            is_doubtful = bool(other.points) or (other.kind == ANGLE and other.dimension == PURE)
            is_doubtful |= other.dimension in self._scaled
        else:
            is_doubtful = other.kind != SHARE and is_nearer(own, si / float(other.label_size), si)
            is_doubtful |= bool(other.points) and own < other.zero / 2
        if is_doubtful:
            self.doubt(
                f"a value without a unit meets one in {other.unit}, and is taken to be in SI "
                "units; give it a `unit`, or a model's output one under `units`"
            )

    def brought(self, given: Quantity, lead: Quantity, op: str) -> Quantity:
        """A value in the unit of `lead`, and on its temperature scale."""
        shift = shift_to(given, lead, op)
        if given.size == lead.size and not shift and not given.factors:
            return given
        if given.factors and not (given.is_bare and not lead.labels):
            own = [label.unit.size ** int(n) for label, n in given.labels if n in (1, -1)]
            sizes = [given.label_size / lead.label_size, given.size / given.label_size]
            sizes += given.unlabelled
            if any(label.unit.base == "rpm" for label, _ in given.labels):
                # The 9550 of `9550*P/n` holds a turn as well.
                sizes += [sizes[0] * _TURN, sizes[0] / _TURN]
            self._doubt_by_hand(given, sizes + own * (given.label is None))
        return self.converted(given, lead.size, shift)


def shift_to(given: Quantity, lead: Quantity, op: str) -> Fraction | int:
    """The kelvin to add to a value, to put it on the scale of another."""
    if op in SIGNS:
        return given.points * (given.zero - lead.zero) if lead.points else 0
    return given.points * given.zero - lead.points * lead.zero


def mismatch(first: Quantity, second: Quantity, op: str) -> str:
    verb = {"+": "added to", "-": "subtracted from"}.get(op, "compared with")
    first, second = (second, first) if op in SIGNS else (first, second)
    return f"{first.dimension_in_words} cannot be {verb} {second.dimension_in_words}"
