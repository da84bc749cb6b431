"""Arrays of complex discs, and linear solves whose error is proved.

The first axis is the batch. NaN marks what could not be bounded. Callers silence NumPy's warnings.
"""

from functools import cached_property
from typing import Any

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.circuit.network import Network, Numbers, solved

ROUNDING = 2.0**-42
"""Exceeds the relative error of any sum of 1,000 complex products, added in any order."""
INFLATION = 1 + 2.0**-32
"""Covers the rounding of a bound that is computed from numbers that are all positive."""
_FLOOR = 1e-140
"""Added to bounds, so that underflow in a product of two of them loses nothing."""
_SLACK = 2.0**-20
_MOST_SQUARINGS = 7
"""128 terms of a Neumann series reach `_SLACK` for a spectral radius up to 0.89."""


class Disc:
    """Numbers that lie within `radius` of `centre`.

    Each operation adds `ROUNDING` times its result's size. That is more than it needs, and
    leaves room for the centre to enter one more matrix product.
    """

    def __init__(self, centre: Numbers, radius: Floats) -> None:
        self.centre, self.radius = centre, radius

    @staticmethod
    def rounded(centre: Numbers, radius: Floats) -> "Disc":
        disc = Disc(centre, radius)
        disc.radius = radius * INFLATION + (ROUNDING * disc.length + _FLOOR)
        return disc

    @cached_property
    def length(self) -> Floats:
        return np.asarray(abs(self.centre))

    @cached_property
    def size(self) -> Floats:
        """No number in the disc is larger."""
        return self.length + self.radius

    @property
    def transposed(self) -> "Disc":
        return Disc(self.centre.mT, self.radius.mT)

    def __getitem__(self, index: Any) -> "Disc":
        return Disc(self.centre[index], self.radius[index])

    def __neg__(self) -> "Disc":
        return Disc(-self.centre, self.radius)

    def __add__(self, other: "Disc") -> "Disc":
        return Disc.rounded(self.centre + other.centre, self.radius + other.radius)

    def __sub__(self, other: "Disc") -> "Disc":
        return Disc.rounded(self.centre - other.centre, self.radius + other.radius)

    def __mul__(self, other: "Disc") -> "Disc":
        radius = self.length * other.radius + self.radius * other.size
        return Disc.rounded(self.centre * other.centre, radius)

    def reciprocal(self) -> "Disc":
        gap = self.length * (1 - ROUNDING) - self.radius
        radius = np.where(gap > 0, self.radius / (self.length * gap), np.nan)
        return Disc.rounded(1 / self.centre, radius)

    def logarithm(self) -> "Disc":
        """On the branch of the centre. `ROUNDING` also exceeds the error of NumPy's functions."""
        centre = np.log(self.length) + 1j * np.angle(self.centre)
        return Disc.rounded(centre, self.radius * self.reciprocal().size + ROUNDING)

    def combined(self, weights: Floats) -> "Disc":
        """`weights @ self`, for exact weights."""
        radius = abs(weights) @ (self.radius + ROUNDING * self.length)
        return Disc.rounded(weights @ self.centre, radius)


def resolvent(matrices: Floats) -> Floats:
    """An upper bound on `(I - P)^-1` for matrices P without negative entries.

    It is NaN unless their spectral radius is shown to be below 1. The Neumann series is summed by
    repeated squaring, which subtracts nothing, so the scales of the unknowns do not matter.
    Any N >= 0 with `I + P N <= N` is such a bound, and that is then checked.
    """
    identity = np.eye(matrices.shape[1])
    power = matrices = matrices * INFLATION + _FLOOR
    total = identity + power
    for _ in range(_MOST_SQUARINGS):
        power = power @ power
        if not (power > _SLACK / 4 * total).any():
            break
        total += power @ total
    total += _SLACK * (total @ total)
    holds = ((identity + matrices @ total) * INFLATION <= total) & (total < np.inf)
    return np.where(holds.all(axis=(1, 2), keepdims=True), total, np.nan)


def responses(network: Network, weights: Disc, injected: Numbers) -> Disc:
    """The unknowns under the sources, and then under each injected column, with a last row that
    is 1 for the first and 0 for the others: (points, unknowns + 1, 1 + columns).

    They hold for all weights within their discs. With R close to the inverse of A, the error of
    an approximate solution is at most `(I - |I - R A|)^-1 |R| |residual|`.
    """
    count, size = len(weights.centre), network.size
    whole = network.matrices(weights.centre)
    doubt = network.matrices(weights.radius + 2 * ROUNDING * weights.length, unsigned=True)
    matrices, identity = whole[..., :size], np.eye(size)
    sides = np.concatenate(
        [-whole[..., size:], np.broadcast_to(injected, (count, *injected.shape))], axis=2
    )
    inverse = solved(matrices, identity[None])
    found = inverse @ sides
    found += inverse @ (sides - matrices @ found)
    drive = np.zeros((count, 1, sides.shape[2]))
    drive[..., 0] = 1.0
    centre = np.concatenate([found, drive], axis=1)
    residual = abs(sides - matrices @ found) + doubt @ abs(centre) + _FLOOR
    sizes = abs(inverse)
    contraction = abs(identity - inverse @ matrices) + sizes @ doubt[..., :size]
    radius = resolvent(contraction) @ (sizes @ residual)
    return Disc.rounded(centre, np.concatenate([radius, 0 * drive], axis=1))


def times(matrices: Numbers, vectors: Numbers) -> Numbers:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def involvement(loops: Floats) -> Floats:
    """Roughly the share of each row in the spectral radius: the diagonal of a high power."""
    for _ in range(2):
        loops = loops @ loops
    return np.asarray((loops * loops.mT).sum(axis=2))
