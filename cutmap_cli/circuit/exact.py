"""The determinant of a network as a polynomial in s, without rounding.

It is computed in rational numbers, or, where only its degree matters, modulo a prime.
"""

import math
import random
from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.circuit.network import Network

_PRIME = 2**130 - 5
"""A polynomial that is not 0 vanishes at random values with odds of its degree in this."""
_ANY_S = random.Random(1).randrange(_PRIME)


class Degrees(NamedTuple):
    """The lowest and the highest power of s in a determinant."""

    lowest: int
    highest: int


def degrees(network: Network, values: Floats) -> Degrees | None:
    """Those for almost all choices of the values that are NaN. None if it is always singular."""
    powers = np.flatnonzero([c != 0 for c in _polynomial(network, _drawn(values), _PRIME)])
    return Degrees(int(powers[0]), int(powers[-1])) if len(powers) else None


def is_singular(network: Network) -> bool:
    """Whether it is so for all varying values, at all frequencies."""
    return not _determinant(network, _drawn(network.constants), _ANY_S, _PRIME)


def depends_on(network: Network, terms: Bools) -> bool:
    """Whether the determinant changes when these terms are taken out."""
    values = _drawn(network.constants)
    without = [0 if out else value for value, out in zip(values, terms, strict=True)]
    return len({_determinant(network, each, _ANY_S, _PRIME) for each in (values, without)}) > 1


def characteristic(network: Network, values: Floats) -> list[Fraction]:
    """The coefficients of the determinant, the constant one first."""
    return _polynomial(network, [Fraction(value) for value in values.tolist()], None)


def is_hurwitz(coefficients: Sequence[Fraction]) -> bool | None:
    """Whether all roots lie left of the imaginary axis, by Routh's test. None if it cannot tell.

    Exact entries would grow too long, so the table holds intervals of many decimal digits.
    """
    digits = 40 + 4 * len(coefficients)
    ways = down, up = [
        Context(digits, way, MIN_EMIN, MAX_EMAX) for way in (ROUND_FLOOR, ROUND_CEILING)
    ]
    signed = [c if coefficients[0] > 0 else -c for c in coefficients]
    ends = [[way.divide(c.numerator, c.denominator) for way in ways] for c in signed]
    upper, lower = ends[::2], ends[1::2]
    while lower:
        if lower[0][0] <= 0:
            return False if lower[0][1] <= 0 else None
        ratios = down.divide(upper[0][0], lower[0][1]), up.divide(upper[0][1], lower[0][0])
        rest = [
            [
                down.subtract(low, max(up.multiply(r, b) for r in ratios for b in below)),
                up.subtract(high, min(down.multiply(r, b) for r in ratios for b in below)),
            ]
            for (low, high), below in zip(upper[1:], [*lower[1:], [Decimal(0)]], strict=False)
        ]
        upper, lower = lower, rest
    return True


def root_exponent(coefficients: Sequence[Fraction]) -> int:
    """A power of 2 that exceeds the size of every root, from Fujiwara's bound."""
    top, degree = coefficients[-1], len(coefficients) - 1
    ratios = [(abs(c / top), degree - power) for power, c in enumerate(coefficients[:-1]) if c]
    bits = ((r.numerator.bit_length() - r.denominator.bit_length() + 1) / k for r, k in ratios)
    return 2 + math.ceil(max(bits, default=0))


def _drawn(values: Floats) -> list[int]:
    """The values modulo the prime, with random ones for NaN."""
    rng = random.Random(0)
    ratios = (
        value.as_integer_ratio() if math.isfinite(value) else (rng.randrange(_PRIME), 1)
        for value in values.tolist()
    )
    return [_quotient(above, below, _PRIME) for above, below in ratios]


def _quotient(a: Any, b: Any, prime: int | None) -> Any:
    return a * pow(b, -1, prime) % prime if prime else Fraction(a) / b


def _polynomial(network: Network, values: Sequence[Any], prime: int | None) -> list[Any]:
    """By Newton's interpolation at s = 0, 1, 2, ..."""
    count = int(network.reactive.sum()) + 1
    table = [_determinant(network, values, s, prime) for s in range(count)]
    for gap in range(1, count):
        inverse = _quotient(1, gap, prime)
        table[gap:] = [
            (b - a) * inverse for a, b in zip(table[gap - 1 :], table[gap:], strict=False)
        ]
        table = [entry % prime for entry in table] if prime else table
    coefficients: list[Any] = []
    for s in reversed(range(count)):
        pairs = zip([table[s], *coefficients], [*coefficients, 0], strict=True)
        coefficients = [a - s * b for a, b in pairs]
    return [c % prime for c in coefficients] if prime else coefficients


def _determinant(network: Network, values: Sequence[Any], s: int, prime: int | None) -> Any:
    """By sparse elimination, from the shortest row."""
    places, columns, signs = network.pattern
    rows: list[dict[int, Any]] = [{} for _ in range(network.size)]
    for term, entry in np.argwhere(signs * (columns < network.size)).tolist():
        row, column = rows[places[entry]], int(columns[entry])
        weight = values[term] * (s if network.reactive[term] else 1)
        row[column] = row.get(column, 0) + int(signs[term, entry]) * weight
    rows = [_reduced(row, prime) for row in rows]
    left, determinant = list(range(network.size)), 1
    while rows:
        position = min(range(len(rows)), key=lambda index: len(rows[index]))
        own = rows.pop(position)
        if not own:
            return 0
        column = min(own, key=lambda column: sum(column in row for row in rows))
        pivot = own.pop(column)
        determinant *= -pivot if (position + left.index(column)) % 2 else pivot
        determinant = determinant % prime if prime else determinant
        left.remove(column)
        inverse = _quotient(1, pivot, prime)
        for index, row in enumerate(rows):
            if column in row:
                factor = row.pop(column) * inverse
                changed = {
                    other: row.get(other, 0) - factor * entry for other, entry in own.items()
                }
                rows[index] = _reduced(row | changed, prime)
    return determinant


def _reduced(row: dict[int, Any], prime: int | None) -> dict[int, Any]:
    return {c: left for c, entry in row.items() if (left := entry % prime if prime else entry)}
