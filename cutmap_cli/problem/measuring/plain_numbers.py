"""The unit that a plain number takes from the quantity that it is added to or compared with."""

import math
from fractions import Fraction

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Complex
from cutmap_cli.expressions.dimensions import LENGTH, PRESSURE, PURE
from cutmap_cli.expressions.unit_table import ANGLE, SHARE
from cutmap_cli.expressions.units import PREFIXES, Unit, takes_prefixes
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.measuring.magnitudes import distance, is_nearer
from cutmap_cli.problem.measuring.terms import ONE, Quantity, shown_unit
from cutmap_cli.problem.quantities import replaces_prefix

OF_DRAWINGS = (LENGTH, PRESSURE)
"""A plain length or stress is more often in mm or MPa than in SI units."""


def prefix_size(plain: Quantity, other: Quantity) -> Fraction | None:
    """`10k` beside a value in kΩ is 10 kΩ: the size of the unit without its prefix."""
    label, prefix = other.label, plain.literal and plain.literal.suffix
    if label is None or prefix not in PREFIXES or other.labels[0][1] != 1:
        return None
    if not replaces_prefix(Unit("", PREFIXES[prefix]), label.unit):
        return None
    return label.unit.size / Fraction(PREFIXES.get(label.unit.prefix, label.unit.scale))


def is_pure_one(number: float, other: Quantity, nominal: float) -> bool:
    """Whether a term of a sum is the 1 of `1 + s*R*C`, and not that of `turns*pitch + 1`."""
    if abs(number) != 1 or (other.dimension is not None and other.kind != SHARE):
        return False
    label = other.label
    if label is None or other.kind == SHARE or isinstance(other.value, Complex):
        return True
    is_rate = label.unit.base.startswith("1/") or other.labels[0][1] < 0
    is_own = is_nearer(1, nominal / float(other.label_size), nominal)
    return is_rate or other.size == 1 or not (is_own or label.unit.dimension in OF_DRAWINGS)


def is_in_radians(number: float, other: Quantity) -> bool:
    """Whether it is a fraction of pi beside an angle, as in `pi/2 - tilt`."""
    steps = abs(number) / math.pi * 360
    is_angle = other.kind == ANGLE and other.dimension in (None, PURE)
    return is_angle and 0.5 < steps < 1e4 and abs(steps - round(steps)) < 1e-9


def is_meant_as_rate(number: float, other: Quantity, nominal: float) -> bool:
    """Whether the size of a limit shows that it is in ppm, say, as in `drift*rise <= 500`."""
    ratio = other.size / other.label_size
    if not other.unlabelled or not 1e-12 < ratio <= Fraction(1, 100):
        return False
    return is_nearer(number, nominal / float(other.size), nominal / float(other.label_size))


def size_taken(
    plain: Quantity, number: float, other: Quantity, nominal: float, *, is_sum: bool
) -> Fraction:
    """The size of that unit. `number` is the plain one, and `nominal` the other in SI units.

    Where the size of the other shows that a second reading is meant, neither is taken.
    """
    label, own = other.label, other.label_size
    if number == 0:
        return own if label else ONE
    if not is_sum and is_meant_as_rate(number, other, nominal):
        raise InputError(
            f"{_text(plain, number)} could be in % or ppm, as a factor in the value it limits is",
            hint="write its unit",
        )
    if other.is_all_si:
        return ONE
    if is_in_radians(number, other):
        return ONE
    is_share = other.kind == SHARE
    if (is_share and not (other.name and other.labels[0][1] == 1)) or (
        is_sum and is_pure_one(number, other, nominal)
    ):
        return ONE
    if is_sum and abs(number) == 1 and other.dimension is None and other.size != 1:
        raise two_readings(plain, number, other)
    is_drawn = label and label.unit.dimension in OF_DRAWINGS
    if other.is_seen_in_si and not (is_drawn and label and label.mixed):
        first = own if is_drawn and not plain.literal else ONE
        if label and is_nearer(nominal, number * float(own / first), number * float(first)):
            raise two_readings(plain, number, other)
        return first
    if label is None or label.mixed:
        raise _several_units(plain, number, other, nominal)
    if size := prefix_size(plain, other):
        return size
    is_other = other.dimension is None and is_nearer(nominal, number, number * float(own))
    if is_other or (is_share and abs(number) <= 1) or (plain.literal and label.unit.prefix):
        raise two_readings(plain, number, other)
    return own


def two_readings(plain: Quantity, number: float, other: Quantity) -> InputError:
    text, si = _text(plain, number), shown_unit(other._replace(labels=()))[0]
    if other.kind == SHARE:
        si, mend = f"{number / other.label_size:g} {other.unit}", f"{number:g}{other.unit}"
    else:
        si, mend = f"{number:g} {si or 'in SI units'}", f"{number:g} {other.unit}"
    message = f"{text} could mean {number:g} {other.unit} or {si}"
    return InputError(message, hint=f"write its unit, as in `{mend}`")


def _several_units(plain: Quantity, number: float, other: Quantity, nominal: float) -> InputError:
    is_sum = any(label.mixed for label, _ in other.labels)
    units = "several units" if is_sum else other.unit
    unit = shown_unit(other)[0] if other.dimension != PURE or is_sum else "rad"
    if takes_prefixes(unit) and distance(nominal, number) > 0:
        prefixes = "pnum" if unit == "s" else "pnumkMG"
        sizes = {"": 1.0} | {prefix: float(PREFIXES[prefix]) for prefix in prefixes}
        unit = min(sizes, key=lambda prefix: distance(nominal, number * sizes[prefix])) + unit
    example = f", as in `{number:g} {unit}`" if unit and math.isfinite(number) else ""
    message = f"{_text(plain, number)} has no unit, and meets a value in {units}"
    return InputError(message, hint=f"write the unit that is meant{example}")


def _text(plain: Quantity, number: float) -> str:
    if plain.dimension is None:
        return "a `for` variable, a condition or a table"
    return quoted(plain.literal.text if plain.literal else f"{number:g}")
