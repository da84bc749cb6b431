"""Sparse Gaussian elimination in an order that is chosen once, for many points at a time.

Each step is one NumPy call on all points. Entries broadcast, so whatever does not depend on the
frequency is done once for each part. A fixed order is not stable for every point, so each
solution's residual is checked, and the caller solves the rejected points with pivoting.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.circuit.network import Network, Numbers

_BACKWARD_ERROR = 1e-11
"""An accepted solution is exact for a matrix whose entries are off by no more than this share."""
_THRESHOLD = 0.01
"""A pivot has at least this share of the largest entry in its column, as in sparse solvers."""

_Row = dict[int, Any]


class Pivot(NamedTuple):
    row: int
    column: int
    below: tuple[int, ...]
    """The rows that it is eliminated from."""


def ordering(network: Network, weights: Numbers) -> list[Pivot] | None:
    """Markowitz's order with threshold pivoting, for one point. None if it is singular.

    Entries are measured by what they add to their equation at the solution, so that volts,
    amperes and gains of a million compare fairly.
    """
    size, (rows, columns, signs) = network.size, network.pattern
    whole = network.matrices(weights[None])[0]
    held, moving = np.zeros((2, size, size + 1), dtype=bool)
    held[rows, columns], moving[rows, columns] = True, network.reactive @ abs(signs) > 0
    matrix, held, moving = whole[:, :size], held[:, :size], moving[:, :size]
    try:
        sizes = abs(np.linalg.solve(matrix, whole[:, size]))
    except np.linalg.LinAlgError:
        return None
    matrix = matrix * (sizes + 1e-9 * sizes.max() + 1e-300)
    matrix /= abs(matrix).max(axis=1, keepdims=True)
    pivots = []
    for _ in range(size):
        sizes = abs(matrix) * held
        allowed = sizes > _THRESHOLD * sizes.max(axis=0)
        if not allowed.any():
            return None
        fill = np.outer(held.sum(axis=1) - 1, held.sum(axis=0) - 1) + 2.0 * moving
        cost = np.where(allowed, fill - sizes / (1 + sizes), np.inf)
        row, column = divmod(int(cost.argmin()), size)
        held[row, column] = False
        below = np.flatnonzero(held[:, column])
        matrix[below] -= np.outer(matrix[below, column] / matrix[row, column], matrix[row])
        held[below] |= held[row]
        moving[below] |= held[row] & (
            moving[row] | moving[below, column, None] | moving[row, column]
        )
        held[row], held[:, column] = False, False
        pivots.append(Pivot(row, column, tuple(below.tolist())))
    return pivots


class Elimination:
    """Solves one network."""

    def __init__(self, network: Network) -> None:
        self._size = network.size
        rows, columns, signs = network.pattern
        factors = signs * (network.units * np.nan_to_num(network.constants, nan=1.0))[:, None]
        self._entries: list[tuple[int, int, list[_Sum]]] = [
            (row, column, [_Sum.of(network, own * (network.reactive == kind)) for kind in (0, 1)])
            for row, column, own in zip(rows.tolist(), columns.tolist(), factors.T, strict=True)
        ]

    def solve(
        self, pivots: Sequence[Pivot], given: Sequence[Floats], s: Numbers
    ) -> tuple[_Row, Bools]:
        """The unknowns by their numbers, without those that are 0; and where they are accepted.

        `given` holds the values of the varying terms. Callers silence NumPy's warnings.
        """
        equations: list[_Row] = [{} for _ in range(self._size)]
        for row, column, (static, reactive) in self._entries:
            entry = static.at(given)
            if reactive.terms or reactive.constant:
                entry = reactive.at(given) * s + entry
            equations[row][column] = entry
        rows = [dict(equation) for equation in equations]
        for row, column, below in pivots:
            scale = np.divide(-1.0, rows[row].pop(column))
            rows[row] = own = {other: entry * scale for other, entry in rows[row].items()}
            for target in map(rows.__getitem__, below):
                factor = target.pop(column)
                for other, entry in own.items():
                    product = factor * entry
                    target[other] = product + target[other] if other in target else product
        unknowns: _Row = {self._size: 1.0}
        for row, column, _ in reversed(pivots):
            if products := _products(rows[row], unknowns):
                unknowns[column] = sum(products[1:], products[0])
        accepted = np.ones(np.broadcast_shapes(s.shape, *(each.shape for each in given)), bool)
        for equation in equations:
            if products := _products(equation, unknowns):
                residual, sizes = sum(products[1:], products[0]), [abs(p) for p in products]
                accepted &= abs(residual) - _BACKWARD_ERROR * sum(sizes[1:], sizes[0]) <= 0
        return unknowns, accepted


class _Sum(NamedTuple):
    """A constant, and multiples of some of the given values."""

    constant: float | complex
    terms: list[tuple[int, float | complex]]

    @staticmethod
    def of(network: Network, factors: Numbers) -> "_Sum":
        factors = factors if factors.imag.any() else factors.real
        own = factors[network.varying]
        terms = [(int(index), own[index].item()) for index in np.flatnonzero(own)]
        return _Sum(np.delete(factors, network.varying).sum().item(), terms)

    def at(self, given: Sequence[Floats]) -> Any:
        parts = [given[i] if factor == 1 else given[i] * factor for i, factor in self.terms]
        if self.constant or not parts:
            return sum(parts, self.constant)
        return sum(parts[1:], parts[0])


def _products(row: _Row, unknowns: _Row) -> list[Any]:
    return [entry * unknowns[column] for column, entry in row.items() if column in unknowns]
