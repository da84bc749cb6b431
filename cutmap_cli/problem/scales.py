"""What is known of the scale of a value that depends on parameters in units such as mm or nF."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cutmap_cli.expressions.units import Unit

_ORDINARY_FACTOR = 12
"""A larger factor may be a conversion, such as 25.4, unless it is a count."""
_FAR_TOWARDS_SI = 0.35


class Scaled(NamedTuple):
    name: str
    """One of the parameters on which the value depends."""
    label: str
    unit: Unit
    scale: float
    """What 1 of the value is in SI units, or 0 if that is not known."""
    factor: float = 1.0
    """The product of the plain numbers that it was multiplied by."""
    implied: bool = False
    """Whether the parameter was only written in this unit, and is seen in SI units."""

    @property
    def is_si(self) -> bool:
        return self.implied or _same(self.scale, 1)

    @property
    def is_in_unit(self) -> bool:
        """Whether the value is surely in the parameter's own unit."""
        size = max(self.factor, 1 / self.factor) if self.factor else math.inf
        is_count = size < 100 and _same(size, round(size)) and round(size) != 60
        return (size <= _ORDINARY_FACTOR or is_count) and _same(self.scale, float(self.unit.scale))

    @property
    def seems_unconverted(self) -> bool:
        """Whether it is in neither unit, and its factor does not go far towards SI units.

        A conversion may be folded into other numbers, as in `2*pi*f*1e-9*C`.
        """
        known = self.scale > 0 and self.factor > 0 and not self.is_si
        converted = known and math.log(self.factor) / math.log(self.scale) > _FAR_TOWARDS_SI
        return not self.is_in_unit and not converted

    def may_be_in(self, unit: Unit) -> bool:
        """Whether its factor could be a conversion to another unit, as 1/10 is from mm to cm."""
        return self.factor != 1 and _same(self.factor, self.scale / float(unit.scale))

    @property
    def is_angle_but_not_radians(self) -> bool:
        return self.unit.base == "rad" and self.is_in_unit and self.factor >= 0.5 and not self.is_si

    def clashes_with(self, other: "Scaled") -> bool:
        """Whether both are of one kind, in different units, and neither was converted."""
        bare = all(s.is_in_unit and s.factor == 1 and not s.implied for s in (self, other))
        return bare and self.unit.base == other.unit.base and not _same(self.scale, other.scale)

    def power(self, exponent: float) -> "Scaled":
        if exponent == 1:
            return self
        scale, factor = _raised(self.scale, exponent), _raised(self.factor, exponent)
        return self._replace(scale=scale, factor=factor)

    def product(self, other: "Scaled") -> "Scaled":
        if self.is_si != other.is_si:
            return other if self.is_si else self
        scale, factor = self.scale * other.scale, self.factor * other.factor
        return self._replace(scale=_raised(scale, 1), factor=_raised(factor, 1))

    def is_converted_by(self, number: float, base: str) -> bool:
        """Whether a factor in this base is there to change the unit: `C*1e-9`, `angle*1deg`."""
        if base:
            return base == self.unit.base and _same(number, self.scale)
        if self.is_si or not _raised(number, 1):
            return False
        exponent = math.log10(number)
        return abs(exponent) > 1.5 and abs(exponent - round(exponent)) < 1e-9

    def converted(self, number: float) -> "Scaled":
        return self._replace(scale=_raised(self.scale / number, 1) if number else 0.0)

    def times(self, number: float) -> "Scaled":
        """Factors may add up to a conversion, as in `angle*pi/180`."""
        factor = _raised(self.factor * number, 1)
        if factor and _same(factor, self.scale):
            return self._replace(scale=1.0, factor=1.0)
        return self._replace(factor=factor)


def scale_of_sum(terms: Sequence[Scaled]) -> Scaled | None:
    """That of a term which is in its parameter's unit, or else the one that all terms share."""
    stated = [term for term in terms if not term.implied] or terms
    if not stated:
        return None
    lead = next((term for term in stated if term.is_in_unit), stated[0])
    for term in stated:
        is_small_term = lead.is_in_unit and term.unit == lead.unit
        if not (_same(term.scale, lead.scale) or is_small_term or lead.implied):
            return lead._replace(scale=0.0)
    return lead


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-4)


def _raised(number: float, exponent: float) -> float:
    """A power that is 0, for unknown, where it is out of all proportion."""
    return number**exponent if number > 0 and abs(math.log(number) * exponent) < 200 else 0.0
