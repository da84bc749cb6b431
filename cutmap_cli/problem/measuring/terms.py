"""The values of expressions, each with its dimension and the units that it was written in."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from cutmap_cli.errors import InputError
from cutmap_cli.expressions import dimensions
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.dimensions import FREQUENCY, PURE, Dimension, Exponent, combined
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.unit_table import ANGLE, INTERVAL, SHARE, TURNS
from cutmap_cli.expressions.units import Unit, find_any_unit, raised, tidied
from cutmap_cli.expressions.wording import quoted

ONE = Fraction(1)
HIGHEST_POWER = 64
_MOST_FACTORS = 8

PLAIN, IMPLIED, DIFFERENCE, OR_POINT, WITH_PI, EMPIRICAL = (1 << n for n in range(6))
RATIO, CONVERTED, UNSURE = 1 << 6, 1 << 7, 1 << 8
"""The marks of a quantity. It is
- a plain number, or a `for` variable, condition or table of plain numbers;
- made of a parameter that has no `unit`, but a value such as `27.6mm`;
- a difference of temperatures, which as `T - 10` may also be a temperature;
- multiplied by pi or the like, which converts between rad/s and Hz;
- made with a plain number that may stand for a quantity, as 9.81 does;
- a quotient of two values, of which no logarithm was taken;
- in format 1, made with a conversion that the file lacks, or of values that did not fit.
"""


@dataclass(frozen=True)
class Label:
    """A unit as it was written. Spellings of one unit are equal."""

    text: str = field(compare=False)
    unit: Unit = field(compare=False)
    key: tuple[object, ...]
    mixed: bool = False
    """Whether it stands for a sum of this unit and others."""

    @staticmethod
    @lru_cache(maxsize=256)
    def of(text: str, *, mixed: bool = False) -> "Label":
        unit = find_any_unit(text)
        assert unit is not None
        kind = "" if unit.kind == INTERVAL else unit.kind
        return Label(text, unit, (float(unit.size), unit.dimension, kind), mixed)


Labels: TypeAlias = tuple[tuple[Label, Exponent], ...]


class Quantity(NamedTuple):
    """In SI units it is `size*value + points*zero`."""

    value: Value
    dimension: Dimension | None = None
    """None where a factor has no unit, so that any dimension fits."""
    size: Fraction = ONE
    labels: Labels = ()
    """The powers of the units in it, but for those that cancel."""
    marks: int = 0
    points: Exponent = 0
    """How many temperatures on a scale were added up in it: 0 for a difference of two."""
    zero: Exponent = 0
    """Where that scale starts, in kelvin."""
    factors: tuple[float, ...] = ()
    """The logarithms of the plain numbers that it was multiplied by."""
    name: str = ""
    """One of the names with a unit on which it depends."""
    literal: Numeral | None = None
    """One of the numbers with a prefix or a unit on which it depends."""
    unlabelled: tuple[Fraction, ...] = ()
    """The sizes of units that have dropped out of this product, as kΩ, nF and kHz do together."""
    addend: float = 0.0
    """A plain number in this sum that has taken a unit other than SI's."""

    def __hash__(self) -> int:
        return hash(self.value)

    @property
    def is_bare(self) -> bool:
        """Whether no unit is left in it."""
        is_si = self.size is ONE or self.size == 1
        return is_si and not (self.labels or self.literal or self.unlabelled)

    @property
    def is_plain(self) -> bool:
        return bool(self.marks & PLAIN)

    @property
    def is_unitless(self) -> bool:
        return self.dimension is None and not self.labels

    @property
    def label(self) -> Label | None:
        """Its unit, if it has just one or is a power of one. Radians beside it do not count."""
        labels = self.labels
        if len(labels) > 1:
            labels = tuple(each for each in labels if each[0] != RADIAN)
        return labels[0][0] if len(labels) == 1 else None

    @property
    def kind(self) -> str:
        return self.label.unit.kind if self.label else ""

    @property
    def label_size(self) -> Fraction:
        return _size_of(self.labels) if self.labels else ONE

    @property
    def is_all_si(self) -> bool:
        return all(label.unit.size == 1 and not label.mixed for label, _ in self.labels)

    @property
    def is_seen_in_si(self) -> bool:
        """Whether its units are only those of some numbers, and need not be its own."""
        is_loose = self.dimension is None or bool(self.marks & IMPLIED)
        return self.size == 1 and is_loose and not self.points

    @property
    def unit(self) -> str:
        return dimensions.product_of([(label.text, power) for label, power in self.labels])

    @property
    def dimension_in_words(self) -> str:
        assert self.dimension is not None
        return dimensions.described(self.dimension)


Term: TypeAlias = Value | Quantity
"""A bare value is a plain number if it is constant, and else of whatever dimension fits."""
RADIAN, DEGREE, KELVIN = Label.of("rad"), Label.of("deg"), Label.of("K")


def value_of(term: Term) -> Value:
    return term.value if isinstance(term, Quantity) else term


def in_unit(value: Value, text: str, name: str = "") -> Quantity:
    """A value that counts this unit, which must be a known one."""
    label = Label.of(text)
    unit = label.unit
    is_count = unit.dimension == PURE and unit.size == 1 and unit.kind in ("", SHARE)
    labels = () if is_count else ((label, 1),)
    marks = DIFFERENCE * (unit.kind == INTERVAL)
    points = int(bool(unit.zero))
    return Quantity(value, unit.dimension, unit.size, labels, marks, points, unit.zero, name=name)


def product(value: Value, left: Quantity, right: Quantity) -> Quantity:
    """Of two quantities, neither of which is on a temperature scale."""
    dimension = left.dimension and right.dimension
    if left.dimension and right.dimension and left.dimension is not PURE:
        dimension = combined(left.dimension, right.dimension, 1)
    marks = (left.marks | right.marks) & ~(PLAIN | OR_POINT) | left.marks & right.marks & PLAIN
    if left.is_bare and right.is_bare:
        factors, name = factors_of(left.factors, right.factors), left.name or right.name
        return Quantity(value, dimension, marks=marks, factors=factors, name=name)
    marks |= EMPIRICAL * any(q.kind == SHARE and not q.name for q in (left, right))
    if dimension == PURE:
        marks &= ~DIFFERENCE
    labels, both = _cancelled(left.labels, right.labels), (*left.labels, *right.labels)
    gone = [(label, n) for label, n in both if n in (1, -1) and label not in dict(labels)]
    sizes = (label.unit.size ** int(n) for label, n in gone if (label, -n) not in both)
    return Quantity(
        value,
        dimension,
        right.size if left.size == 1 else tidied(left.size * right.size),
        labels,
        marks,
        factors=factors_of(left.factors, right.factors),
        name=left.name or right.name,
        literal=_foremost(left, right),
        unlabelled=(*left.unlabelled, *right.unlabelled, *sizes)[-_MOST_FACTORS:],
    )


def factors_of(first: tuple[float, ...], second: tuple[float, ...]) -> tuple[float, ...]:
    """Those of a product. Of many, only the powers of ten are kept apart."""
    factors = list(first)
    for each in second:
        if -each in factors:
            factors.remove(-each)
        else:
            factors.append(each)
    if len(factors) > _MOST_FACTORS:
        apart = sorted(filter(is_power_of_ten, factors), key=abs)[1 - _MOST_FACTORS :]
        factors = [*apart, sum(factors) - sum(apart)]
    return tuple(factors)


def is_power_of_ten(factor: float) -> bool:
    """Given its logarithm."""
    return abs(factor / math.log(10) - round(factor / math.log(10))) < 1e-9


def power(value: Value, base: Quantity, exponent: Exponent) -> Quantity:
    labels = _checked(tuple((label, n * exponent) for label, n in base.labels if exponent))
    return base._replace(
        value=value,
        dimension=base.dimension and combined(PURE, base.dimension, exponent),
        size=base.size if base.size == 1 else tidied(raised(base.size, exponent)),
        labels=labels,
        factors=tuple(float(each * exponent) for each in base.factors),
    )


def counts_differently(first: Quantity, second: Quantity) -> bool:
    """Whether one counts radians where the other counts whole turns, as rad/s and Hz do."""
    if (first.marks | second.marks) & WITH_PI:
        return False
    angles, turns = (_count(first.labels, k) - _count(second.labels, k) for k in (ANGLE, TURNS))
    return angles * turns < 0


def lacks_two_pi(first: Quantity, second: Quantity) -> bool:
    """Whether a torque and a speed in whole turns make a power, with no factor."""
    has_torque = any(label.unit.base == "Nm" for label, _ in (*first.labels, *second.labels))
    if not has_torque or (first.marks | second.marks) & (WITH_PI | EMPIRICAL):
        return False
    return _count(first.labels, TURNS) != _count(second.labels, TURNS) and not second.is_plain


def has_pounds(first: Quantity, second: Quantity) -> bool:
    """Whether two dimensions differ as a mass does from its weight, and a unit of mass is used."""
    if first.dimension is None or second.dimension is None:
        return False
    gaps = {
        combined(first.dimension, second.dimension, -1),
        combined(second.dimension, first.dimension, -1),
    }
    masses = (label.unit.base.startswith("kg") for label, _ in (*first.labels, *second.labels))
    return dimensions.dimension(m=1, s=-2) in gaps and any(masses)


def described(quantity: Quantity) -> str:
    if quantity.literal and not quantity.name:
        return quoted(quantity.literal.text)
    if quantity.labels and quantity.size == quantity.label_size:
        return f"a value in {quoted(quantity.unit)}"
    if quantity.name:
        return f"a formula of {quoted(quantity.name)}"
    return "a pure number" if quantity.dimension else "a value without a unit"


def angles_in(quantity: Quantity) -> Exponent:
    return _count(quantity.labels, ANGLE)


def shown_unit(quantity: Quantity) -> tuple[str, Fraction]:
    """The unit for a quantity's values, and its size: its one unit, or else the SI unit."""
    dimension, labels = quantity.dimension, quantity.labels
    if quantity.label and not quantity.is_seen_in_si:
        own = quantity._replace(labels=tuple(x for x in labels if x[0] == quantity.label))
        fits = dimension in (None, combined(PURE, quantity.label.unit.dimension, own.labels[0][1]))
        if fits and (own.label_size != 1 or not (dimension is None or _is_turned(quantity))):
            return own.unit, own.label_size
    if dimension == FREQUENCY and labels:
        angles, turns = _count(labels, ANGLE), _count(labels, TURNS)
        if _is_turned(quantity):
            return "rad/s" if turns > 0 else "Hz", ONE
        return "rad/s" if angles > 0 else "Hz" if turns > 0 else "1/s", ONE
    unit = dimensions.si_unit(dimension) if dimension else ""
    has_force = any(label.unit.base in ("N", "Nm") for label, _ in labels)
    return "N·m" if unit == "J" and has_force else unit, ONE


def own_unit(term: Term) -> str:
    """The unit that a term's value counts, if it has a name."""
    if not isinstance(term, Quantity) or term.dimension is None:
        return ""
    unit, size = shown_unit(term)
    if size == term.size:
        return unit
    if term.label and term.label.unit.base_size == term.size:
        return term.label.unit.base.replace(SHARE, "")
    return dimensions.si_unit(term.dimension) if term.size == 1 else ""


def logarithm(size: Fraction) -> float:
    return math.log(size.numerator) - math.log(size.denominator)


def _is_turned(quantity: Quantity) -> bool:
    return quantity.dimension == FREQUENCY and bool(quantity.marks & WITH_PI)


def _count(labels: Labels, kind: str) -> Exponent:
    counting = (x for x in labels if x[0].unit.dimension in (PURE, FREQUENCY))
    return sum(n for label, n in counting if label.unit.kind == kind)


@lru_cache(maxsize=256)
def _size_of(labels: Labels) -> Fraction:
    return tidied(math.prod((raised(label.unit.size, n) for label, n in labels), start=ONE))


def _cancelled(left: Labels, right: Labels) -> Labels:
    """The units of a product. A share is a factor, and a ratio such as mm/in has no unit."""
    powers: dict[Label, Exponent] = {}
    for label, n in (*left, *right):
        if label.unit.kind not in (SHARE, "dB"):
            powers[label] = powers.get(label, 0) + n
    net: dict[tuple[object, ...], Exponent] = {}
    total = PURE
    for label, n in powers.items():
        net[label.key[1:]] = net.get(label.key[1:], 0) + n
        total = combined(total, label.unit.dimension, n)
    labels = tuple((label, n) for label, n in powers.items() if n and net[label.key[1:]])
    return () if total == PURE and not _count(labels, ANGLE) else _checked(labels)


def _checked(labels: Labels) -> Labels:
    for label, n in labels:
        if abs(float(n)) > HIGHEST_POWER or Fraction(n).denominator > 10**30:
            raise InputError(f"this takes {label.text} to a power of {float(n):g}")
    return labels


def _foremost(left: Quantity, right: Quantity) -> Numeral | None:
    """The number with a unit that would most need converting."""
    written = (q.literal for q in (left, right) if q.literal and not q.is_plain)
    units = {n: unit for n in written if (unit := find_any_unit(n.suffix)) and unit.base != SHARE}
    scaled = (numeral for numeral, unit in units.items() if unit.scale != 1)
    return next(scaled, next(iter(units), None))
