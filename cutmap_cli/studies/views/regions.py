"""The feasible region F, the tunable region and the solution set G in a plane, on a grid.

Each is held as a field of scaled margins, which is 0 or more inside it.
"""

import math
from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Floats, distinct_rows
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.studies.views.plane import Plane
from cutmap_cli.tuning.settings import best_settings

_FINE = 201
_COARSEST = 7
_FINEST_SIMULATED = 41
_GROUPS = 24
"""Rows are interpolated apart, to keep the corners between them sharp: in at most so many lots."""
_BLOCK_ELEMENTS = 1 << 21
_LARGEST = 20.0
"""Scaled margins are cut off here, so that an infinite one can be interpolated."""


@dataclass(frozen=True, eq=False)
class Regions:
    """Fields of shape (y, x). One that the budget did not reach is None."""

    x: Floats
    y: Floats
    feasible: Floats
    tunable: Floats | None
    solutions: Floats | None
    grid: int
    """The fewest points along an axis at which the model was run for a field."""


class Mapper:
    """Maps the regions of planes, within so many evaluations for each."""

    def __init__(
        self, evaluator: Evaluator, scales: Floats, budget: float, per_part: float
    ) -> None:
        self._evaluator, self._scales, self._budget = evaluator, scales, budget
        self._per_part = per_part
        """The evaluations that it takes to tune one part."""

    def regions(self, plane: Plane, offsets: Floats) -> Regions | None:
        """G stands on the parts at `offsets` off the plane, the likeliest to fail first."""
        design, tuned = plane.design, bool(len(plane.design.tuned))
        middle = design.parts(np.zeros(1))
        x, y = self._axis(plane, 0), self._axis(plane, 1)
        layers = self._layers(plane, offsets)
        cost = (len(layers) + tuned) * self._per_part
        size = self._size(plane, 0.85 * self._budget / cost if tuned else self._budget / (cost + 1))
        affords_solutions = bool(size)
        if tuned and not size:
            size = self._size(plane, 0.85 * self._budget / self._per_part)
        plain_size = self._size(plane, 0.15 * self._budget) if tuned and size else size
        plain_size = plain_size or self._size(plane, self._budget)
        if not plain_size:
            return None
        feasible = self._field(plane, x, y, middle, plain_size, tune=False)
        if not size:
            return Regions(x, y, feasible, None, None, plain_size)
        passing = self._field(plane, x, y, middle, size, tune=True) if tuned else feasible
        if not affords_solutions:
            return Regions(x, y, feasible, passing, None, size)
        least = passing
        for others in layers:
            least = np.fmin(least, self._field(plane, x, y, others, size, tune=tuned))
        for axis, values in enumerate((x, y)[: 1 if plane.is_line else 2]):
            least = _eroded(least.T, values, *plane.box_ends(axis, values))
        solutions = np.fmin(least.T if plane.is_line else least, self._allowed(plane, x, y))
        return Regions(x, y, feasible, passing if tuned else None, solutions, size)

    def _axis(self, plane: Plane, axis: int) -> Floats:
        """The window and the boxes of all its designs. The design's own box lies on the grid."""
        if axis and plane.is_line:
            return np.array([0.0, 1.0])
        window = np.array([plane.low[axis], plane.high[axis]])
        ends = np.concatenate([window, *plane.box_ends(axis, window)])
        nominal = plane.design.nominal[[plane.axes[axis]]]
        own = np.concatenate([nominal, *plane.box_ends(axis, nominal)])
        return np.union1d(np.linspace(ends.min(), ends.max(), _FINE), own)

    def _layers(self, plane: Plane, offsets: Floats) -> Floats:
        """The other parameters' values in the distinct parts that lie off the plane."""
        offsets = offsets.round(1)
        offsets[:, plane.axes] = 0
        offsets = distinct_rows(offsets)
        offsets = offsets[offsets.any(axis=1)]
        wanted = 25**2 if self._evaluator.exact else 11**2
        most = max(2, int(self._budget / self._per_part / wanted) - 1)
        return plane.design.parts(offsets[:most])

    def _size(self, plane: Plane, points: float) -> int:
        most = _FINE if self._evaluator.exact else _FINEST_SIMULATED
        size = int(min(most, points if plane.is_line else math.sqrt(points)))
        return size if size >= _COARSEST else 0

    def _field(
        self, plane: Plane, x: Floats, y: Floats, others: Floats, size: int, tune: bool
    ) -> Floats:
        coarse_x, coarse_y = (
            fine if size == _FINE else np.linspace(fine[0], fine[-1], size) for fine in (x, y)
        )
        coarse_y = y[:1] if plane.is_line else coarse_y
        lines = max(1, _BLOCK_ELEMENTS // (size * (len(others) + len(self._scales))))
        blocks = [
            self._margins(
                plane, plane.grid(coarse_x, coarse_y[start : start + lines], others), tune
            )
            for start in range(0, len(coarse_y), lines)
        ]
        groups = np.concatenate(blocks).T.reshape(-1, len(coarse_y), len(coarse_x))
        return np.asarray((_weights(coarse_y, y) @ groups @ _weights(coarse_x, x).T).min(axis=0))

    def _margins(self, plane: Plane, parts: Floats, tune: bool) -> Floats:
        """(parts, lots of rows)."""
        if tune:
            # Each row jumps as the best setting does. Only the least of them is continuous.
            least = best_settings(self._evaluator, plane.design, parts).margins.min(axis=1)
            scaled = least[:, None] / np.median(self._scales)
        else:
            scaled = self._evaluator.margins(parts) / self._scales
        starts = np.arange(0, scaled.shape[1], math.ceil(scaled.shape[1] / _GROUPS))
        return np.asarray(np.minimum.reduceat(scaled, starts, axis=1).clip(-_LARGEST, _LARGEST))

    def _allowed(self, plane: Plane, x: Floats, y: Floats) -> Floats:
        """The field of the bounds and the nominal constraints."""
        problem, formulas = self._evaluator.problem, self._evaluator.nominal_formulas
        lines = []
        for value in y:
            nominals = plane.grid(x, np.array([value]), plane.design.nominal)
            margins = np.empty((len(x), 0))
            if formulas.requirements.rows:
                margins = formulas.values(formulas.inputs(nominals))
            for index, span in zip(plane.axes, plane.high - plane.low, strict=True):
                low, high = problem.parameters[index].bounds
                inside = np.fmin(nominals[:, index] - low, high - nominals[:, index])
                margins = np.column_stack([margins, _LARGEST * inside / span])
            lines.append(np.where(np.isnan(margins), -np.inf, margins).min(axis=1))
        return np.array(lines).clip(-_LARGEST, _LARGEST)


def _weights(coarse: Floats, fine: Floats) -> Floats:
    """The matrix of linear interpolation."""
    return np.array([np.interp(fine, coarse, unit) for unit in np.eye(len(coarse))]).T


def _eroded(field: Floats, values: Floats, low: Floats, high: Floats) -> Floats:
    """Along the first axis, the least of the field between each `low` and `high`."""
    least = np.fmin(_weights(values, low) @ field, _weights(values, high) @ field)
    starts, stops = np.searchsorted(values, low), np.searchsorted(values, high, side="right")
    for index, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        least[index] = np.fmin(least[index], field[start:stop].min(axis=0, initial=np.inf))
    return np.asarray(least)
