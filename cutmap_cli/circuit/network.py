"""The modified nodal equations of a linear circuit, as a sum of rank-one terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cutmap_cli.arrays import Bools, Floats, Ints

Numbers: TypeAlias = NDArray[Any]
"""Real where everything in them is, and otherwise complex."""

_BLOCK_ELEMENTS = 1 << 19


@dataclass(frozen=True, eq=False)
class Network:
    """The equations `sum(y * left * (right . [x, 1])) = 0`, for the unknowns x.

    A term's weight y is its value, times s if it is reactive, times j if it is the imaginary
    part of a source. The values of the `varying` terms are given with each point.
    """

    left: Floats
    """(terms, unknowns): the equations that a term enters."""
    right: Floats
    """(terms, unknowns + 1): what it is proportional to. A source has only the last column."""
    constants: Floats
    """The value of each term; NaN for those that vary."""
    reactive: Bools
    imaginary: Bools

    @property
    def size(self) -> int:
        return int(self.left.shape[1])

    @cached_property
    def varying(self) -> Ints:
        return np.flatnonzero(np.isnan(self.constants))

    @cached_property
    def units(self) -> Numbers:
        """Each term's weight for a value of 1 and s = 1."""
        return np.where(self.imaginary, 1j, 1) if self.imaginary.any() else np.ones(len(self.left))

    @cached_property
    def pattern(self) -> tuple[Ints, Ints, Floats]:
        """The rows and columns of the matrix's entries, and their signs: (terms, entries)."""
        rows, columns = np.nonzero(abs(self.left.T) @ abs(self.right))
        return rows, columns, self.left[:, rows] * self.right[:, columns]

    def values(self, given: Floats) -> Floats:
        """All terms' values, (points, terms), from those that vary."""
        values = np.tile(self.constants, (len(given), 1))
        values[:, self.varying] = given
        return values

    def weights(self, values: Floats, s: Numbers) -> Numbers:
        if not self.reactive.any():
            return np.asarray(values * self.units)
        return np.asarray(values * self.units * np.where(self.reactive, s[:, None], 1))

    def matrices(self, weights: Numbers, *, unsigned: bool = False) -> Numbers:
        """(points, unknowns, unknowns + 1). `unsigned` adds up the terms without their signs."""
        rows, columns, signs = self.pattern
        matrices = np.zeros((len(weights), self.size, self.size + 1), dtype=weights.dtype)
        matrices[:, rows, columns] = weights @ (abs(signs) if unsigned else signs)
        return matrices

    def blocks(self, count: int) -> Iterator[slice]:
        """Runs of points whose dense matrices are small enough to hold together."""
        step = max(1, _BLOCK_ELEMENTS // (self.size + 1) ** 2)
        return (slice(start, start + step) for start in range(0, count, step))

    def inverted(self, probe: Floats) -> "Network":
        """The network whose poles are the zeros of `probe . x`.

        The probe is held at 0, and the strength of the sources becomes one more unknown.
        """
        left = np.pad(self.left, ((0, 1), (0, 1)))
        right = np.pad(self.right, ((0, 1), (0, 1)))
        left[-1, -1], right[-1, : self.size] = 1.0, probe
        flags = (np.append(flag, False) for flag in (self.reactive, self.imaginary))
        return Network(left, right, np.append(self.constants, 1.0), *flags)


def solved(matrices: Numbers, sides: Numbers) -> Numbers:
    """X with `matrices @ X = sides`, by LAPACK on equilibrated rows. NaN where it is singular."""
    with np.errstate(all="ignore"):
        scales = np.ldexp(1.0, -np.frexp(abs(matrices).max(axis=2, keepdims=True))[1])
        matrices, sides = matrices * scales, sides * scales
        try:
            return np.asarray(np.linalg.solve(matrices, sides))
        except np.linalg.LinAlgError:
            singular = ~np.isfinite(np.linalg.slogdet(matrices)[1])
            matrices[singular], sides[singular] = np.eye(matrices.shape[1]), np.nan
            return np.asarray(np.linalg.solve(matrices, sides))


def as_points(arguments: Sequence[Floats]) -> tuple[Floats, tuple[int, ...]]:
    """Arguments that broadcast, as rows of points; and the shape that the points had."""
    shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    points = np.empty((len(arguments), *shape))
    for row, argument in zip(points, arguments, strict=True):
        row[...] = argument
    return points.reshape(len(arguments), -1).T, shape
