"""The margins of compiled constraints, each at the worst value of its continuous ranges."""

from functools import cached_property

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.program import Program
from cutmap_cli.problem.problem import Requirements

_GRID = 65


class Margins:
    """Evaluates requirements at graph inputs, whose range columns it fills in itself.

    Nothing is counted here, and NaN stays NaN: that is the evaluator's work.
    """

    def __init__(self, requirements: Requirements) -> None:
        self.requirements = requirements
        self._columns = np.array([r.input for r in requirements.ranges], dtype=np.intp)
        ends = np.array([(r.low, r.high) for r in requirements.ranges]).reshape(-1, 2)
        self._grid = np.linspace(ends[:, 0], ends[:, 1], _GRID)

    @cached_property
    def _program(self) -> Program:
        return Program(self.requirements.margins)

    def inputs(self, points: Floats) -> Floats:
        """Graph inputs that hold these parameter values."""
        inputs = np.zeros((len(points), self.requirements.inputs))
        inputs[:, : points.shape[1]] = points
        return inputs

    def watch(self, at: Floats) -> None:
        """From now on, always try these values of the ranges (one for each) as well."""
        self._grid = np.vstack([self._grid, at])

    def values(self, inputs: Floats) -> Floats:
        """(points, rows)."""
        if not len(self._columns):
            return self._program.values(inputs)
        return np.asarray(self._sweep(inputs).min(axis=0))

    def locate(self, inputs: Floats, rows: Ints) -> Floats:
        """The values of the ranges at which each point's row is worst: (points, ranges)."""
        if not len(self._columns):
            return np.empty((len(inputs), 0))
        return self._grid[self._sweep(inputs)[:, np.arange(len(inputs)), rows].argmin(axis=0)]

    def gradients(
        self, inputs: Floats, rows: Ints, at: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """One row at each point, with its derivative by every input. `at` pins the ranges."""
        at = self.locate(inputs, rows) if at is None else at
        return self._program.gradients(self._pinned(inputs, at), rows)

    def jacobian(self, inputs: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """The values, and their derivatives by these inputs: (points, rows, columns)."""
        if not len(self._columns):
            return self._program.jacobian(inputs, columns)
        shape = len(inputs), len(self.requirements.rows)
        rows = np.tile(np.arange(shape[1]), shape[0])
        values, slopes = self.gradients(np.repeat(inputs, shape[1], axis=0), rows)
        return values.reshape(shape), slopes[:, columns].reshape(*shape, len(columns))

    def _sweep(self, inputs: Floats) -> Floats:
        return np.stack([self._program.values(self._pinned(inputs, at)) for at in self._grid])

    def _pinned(self, inputs: Floats, at: Floats) -> Floats:
        pinned = inputs.copy()
        pinned[:, self._columns] = at
        return pinned
