"""Dimensions as vectors of exponents, and their names."""

from fractions import Fraction
from typing import TypeAlias

Exponent: TypeAlias = int | Fraction
Dimension: TypeAlias = tuple[Exponent, ...]
"""The exponents of the SI base units."""

_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")


def dimension(**exponents: int) -> Dimension:
    return tuple(exponents.get(unit, 0) for unit in _BASE_UNITS)


PURE, LENGTH, TEMPERATURE = dimension(), dimension(m=1), dimension(K=1)
FREQUENCY, PRESSURE = dimension(s=-1), dimension(kg=1, m=-1, s=-2)

SI_UNITS: dict[str, tuple[Dimension, str]] = {
    "kg": (dimension(kg=1), "a mass"),
    "m": (LENGTH, "a length"),
    "s": (dimension(s=1), "a time"),
    "A": (dimension(A=1), "a current"),
    "K": (TEMPERATURE, "a temperature"),
    "mol": (dimension(mol=1), "an amount of substance"),
    "cd": (dimension(cd=1), "a luminous intensity"),
    "Hz": (FREQUENCY, "a frequency"),
    "N": (dimension(kg=1, m=1, s=-2), "a force"),
    "Pa": (PRESSURE, "a pressure"),
    "J": (dimension(kg=1, m=2, s=-2), "an energy or a torque"),
    "W": (dimension(kg=1, m=2, s=-3), "a power"),
    "C": (dimension(s=1, A=1), "a charge"),
    "V": (dimension(kg=1, m=2, s=-3, A=-1), "a voltage"),
    "Ω": (dimension(kg=1, m=2, s=-3, A=-2), "a resistance"),
    "S": (dimension(kg=-1, m=-2, s=3, A=2), "a conductance"),
    "F": (dimension(kg=-1, m=-2, s=4, A=2), "a capacitance"),
    "H": (dimension(kg=1, m=2, s=-2, A=-2), "an inductance"),
    "Wb": (dimension(kg=1, m=2, s=-2, A=-1), "a magnetic flux"),
    "T": (dimension(kg=1, s=-2, A=-1), "a flux density"),
    "lx": (dimension(cd=1, m=-2), "an illuminance"),
    "m²": (dimension(m=2), "an area"),
    "m³": (dimension(m=3), "a volume"),
    "m/s": (dimension(m=1, s=-1), "a speed"),
    "m/s²": (dimension(m=1, s=-2), "an acceleration"),
    "m³/s": (dimension(m=3, s=-1), "a volume flow"),
    "kg/m³": (dimension(kg=1, m=-3), "a density"),
    "N/m": (dimension(kg=1, s=-2), "a force per length"),
    "Pa·s": (dimension(kg=1, m=-1, s=-1), "a viscosity"),
    "K/W": (dimension(kg=-1, m=-2, s=3, K=1), "a thermal resistance"),
    "V/s": (dimension(kg=1, m=2, s=-4, A=-1), "a slew rate"),
}
_NAMED = {vector: (unit, words) for unit, (vector, words) in SI_UNITS.items()}
_SUPERSCRIPTS: dict[Exponent, str] = {1: "", 2: "²", 3: "³", 4: "⁴"}


def combined(first: Dimension, second: Dimension, power: Exponent) -> Dimension:
    """The dimension of `first * second^power`."""
    return tuple(a + b * power for a, b in zip(first, second, strict=True))


def has(vector: Dimension, base_unit: str) -> bool:
    return vector[_BASE_UNITS.index(base_unit)] != 0


def si_unit(vector: Dimension) -> str:
    """The SI unit of a dimension. A pure number has none."""
    if vector in _NAMED:
        return _NAMED[vector][0]
    return product_of(list(zip(_BASE_UNITS, vector, strict=True)))


def described(vector: Dimension) -> str:
    """ "a pressure (Pa)"."""
    if vector in _NAMED:
        return "{1} ({0})".format(*_NAMED[vector])
    return "a pure number" if vector == PURE else f"a value in {si_unit(vector)}"


def product_of(powers: list[tuple[str, Exponent]]) -> str:
    """`kN/mm²` for [("kN", 1), ("mm", -2)]."""

    def raised(unit: str, n: Exponent) -> str:
        is_word = unit.lstrip("°Δ").isalpha() or (n == 1 and "/" not in unit)
        exponent = _SUPERSCRIPTS.get(n, f"^{float(n):g}")
        return (unit if is_word or powers == [(unit, 1)] else f"({unit})") + exponent

    def side(sign: int) -> list[str]:
        return [raised(unit, sign * n) for unit, n in powers if sign * n > 0]

    above, below = "·".join(side(1)), side(-1)
    if not below:
        return above
    return f"{above or 1}/{below[0] if len(below) == 1 else '(' + '·'.join(below) + ')'}"
