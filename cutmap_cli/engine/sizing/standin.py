"""A surrogate in the place of a slow model, so that the same searches run on it for nothing."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.surrogate.model import AMPLE, UNDEFINED, Surrogate
from cutmap_cli.models.evaluator import Batch, Evaluator

_SITES = 180
_LEAST_RATIO = 1e-3
"""An axis is logarithmic only while the ratio of its ends is above this."""


class StandIn(Evaluator):
    """Predicts margins from the points that the real model was run at. Only signs are to scale."""

    def __init__(self, real: Evaluator) -> None:
        requirements = real.problem.requirements
        self._boolean = np.array([row.side == "boolean" for row in requirements.rows])
        # Every prediction has a slope, and is already the least over its continuous ranges.
        rows = tuple(replace(row, side="lower", ranges=()) for row in requirements.rows)
        super().__init__(replace(real.problem, requirements=replace(requirements, rows=rows)))
        self._real = real
        self._points: Floats = np.empty((0, len(real.problem.parameters)))
        self._margins: Floats = np.empty((0, len(rows)))

    @property
    def exact(self) -> bool:
        return False

    def observe(self, points: Floats) -> tuple[Floats, Floats]:
        """Run the real model at those of the points that are new: these, and their margins."""
        known = (points[:, None] == self._points).all(axis=2).any(axis=1)
        new = np.unique(points[~known], axis=0)
        margins = self._real.margins(new) if len(new) else self._margins[:0]
        self.record(new, margins)
        return new, margins

    def record(self, points: Floats, margins: Floats) -> None:
        self._points = np.vstack([self._points, points])
        self._margins = np.vstack([self._margins, margins])

    def fit(self, low: Floats, high: Floats, logarithmic: Bools) -> None:
        """Predict for points between these ends from now on."""
        self._axes = np.flatnonzero(low < high)
        low, high = low[self._axes], high[self._axes]
        near, far = np.sort(abs(np.array([low, high])), axis=0)
        self._log = logarithmic[self._axes] & (np.sign(low) == np.sign(high))
        self._log &= near > _LEAST_RATIO * far
        ratio = far / np.where(self._log, near, far)
        self._origin = np.where(self._log, np.sign(low) * near * np.sqrt(ratio), (low + high) / 2)
        self._unit = np.where(self._log, np.log(ratio), high - low) / 2
        places = self._places(self._points)
        # Left to itself the surrogate would drop the corners, where the worst cases lie.
        remoteness = np.maximum(abs(places).max(axis=1), 1.5)
        kept = np.lexsort((-np.arange(len(places)), remoteness))[: _SITES + 6 * len(self._axes)]
        places, margins, ones = places[kept], self._margins[kept], np.ones(len(self._axes))
        self._surrogate = Surrogate(places, margins, self._boolean, 0 * ones, 1.0, ones)
        self._columns = np.full(margins.shape[1], -1)
        rows = self._surrogate.rows
        self._columns[rows[rows != UNDEFINED]] = np.flatnonzero(rows != UNDEFINED)
        self._domain = np.flatnonzero(rows == UNDEFINED)
        self._constants = np.where((margins >= 0).any(axis=0), AMPLE, -1.0)

    def run(self, points: Floats) -> Batch:
        margins = self._predict(points)[0]
        return Batch(margins, np.zeros(margins.shape, dtype=bool), {}, points)

    def jacobian(self, points: Floats, columns: Ints | None = None) -> tuple[Floats, Floats]:
        count = len(self._columns)
        rows = np.tile(np.arange(count), len(points))
        margins, slopes = self.gradients(points.repeat(count, axis=0), rows)
        slopes = slopes.reshape(len(points), count, points.shape[1])
        return margins.reshape(-1, count), slopes if columns is None else slopes[..., columns]

    def gradients(
        self, points: Floats, rows: Ints, at: Floats | None = None
    ) -> tuple[Floats, Floats]:
        margins, columns = self._predict(points)
        margins, columns = margins[np.arange(len(rows)), rows], columns[np.arange(len(rows)), rows]
        slopes, sloped = np.zeros(points.shape), np.flatnonzero(columns >= 0)
        if len(sloped):
            by_place = self._surrogate.one_row(self._places(points[sloped]), columns[sloped])[1]
            values = np.where(self._log, points[np.ix_(sloped, self._axes)], 1.0)
            slopes[np.ix_(sloped, self._axes)] = by_place / (self._unit * values + (values == 0))
        return margins, slopes

    def _predict(self, points: Floats) -> tuple[Floats, Ints]:
        """Each row's margin, and the surrogate's column that gives it, or -1.

        Where the model is expected to give no answer, the first row fails.
        """
        self._real.limits.check_time()
        predicted = np.empty((0, len(self._surrogate.rows)))
        if len(points):
            predicted = self._surrogate.margins(self._places(points))
        columns = np.tile(self._columns, (len(points), 1))
        padded = np.column_stack([predicted, np.zeros(len(points))])
        margins = np.where(columns >= 0, padded[:, self._columns], self._constants)
        for domain in self._domain:
            lower = predicted[:, domain] < margins[:, 0]
            margins[lower, 0], columns[lower, 0] = predicted[lower, domain], domain
        return margins, columns

    def _places(self, points: Floats) -> Floats:
        values, origin = points[:, self._axes], self._origin
        ratios = np.maximum(values / np.where(self._log, origin, 1.0), 1e-30)
        places = np.where(self._log, np.log(ratios), values - origin) / self._unit
        return np.asarray(np.clip(places, -1e6, 1e6))
