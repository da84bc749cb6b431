"""The margins of compiled constraints, each at the worst value of its continuous ranges."""

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.calls import has_calls, rows_by_solves, work_of
from cutmap_cli.expressions.program import Program
from cutmap_cli.problem.problem import Requirements

if TYPE_CHECKING:
    from cutmap_cli.models.sweep import Sweep

_ROWS_IN_A_SWEEP = 8
"""Rows swept together share their work on the grid, but each pays for the others' dips."""


class Margins:
    """Evaluates requirements at graph inputs, whose range columns it fills in itself.

    Nothing is counted here, and NaN stays NaN: that is the evaluator's work.
    """

    def __init__(self, requirements: Requirements) -> None:
        self.requirements = requirements
        self._columns = np.array([r.input for r in requirements.ranges], dtype=np.intp)
        self._lows = np.array([r.low for r in requirements.ranges], dtype=float)

    @cached_property
    def sweeps(self) -> list["Sweep"]:
        """The rows that have continuous ranges."""
        if not self.requirements.ranges:
            return []
        from cutmap_cli.models.sweep import Sweep

        groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for index, row in enumerate(self.requirements.rows):
            if row.ranges:
                groups[row.ranges].append(index)
        return [
            Sweep(self.requirements, rows[start : start + _ROWS_IN_A_SWEEP])
            for rows in groups.values()
            for start in range(0, len(rows), _ROWS_IN_A_SWEEP)
        ]

    @property
    def work(self) -> int:
        """Roughly how many operations one point takes."""
        return work_of(self.requirements.margins) + sum(sweep.work for sweep in self.sweeps)

    @cached_property
    def _program(self) -> Program:
        return Program(self.requirements.margins)

    @cached_property
    def _plain(self) -> tuple[Ints, Program]:
        """The rows without ranges, and their program."""
        rows = [i for i, row in enumerate(self.requirements.rows) if not row.ranges]
        return np.array(rows, dtype=np.intp), Program(self.requirements.margins.select(rows))

    @cached_property
    def _by_solves(self) -> list[tuple[Ints, Program]] | None:
        """The rows in groups that call solvers alike, so that no row pays for another's solves."""
        graph = self.requirements.margins
        groups = rows_by_solves(graph) if has_calls(graph) else []
        if len(groups) < 2:
            return None
        return [(np.array(rows), Program(graph.select(rows))) for rows in groups]

    def inputs(self, points: Floats) -> Floats:
        """Graph inputs that hold these parameter values."""
        inputs = np.zeros((len(points), self.requirements.inputs))
        inputs[:, : points.shape[1]] = points
        return inputs

    def watch(self, at: Floats) -> None:
        """From now on, always try these values of the ranges (one for each) as well."""
        for sweep in self.sweeps:
            sweep.watch(np.atleast_2d(at)[:, sweep.positions])

    def values(self, inputs: Floats) -> Floats:
        """(points, rows)."""
        if not len(self._columns):
            return self._program.values(inputs)
        values = np.empty((len(inputs), len(self.requirements.rows)))
        rows, program = self._plain
        values[:, rows] = program.values(inputs)
        for sweep in self.sweeps:
            values[:, sweep.rows] = sweep.values(inputs)
        return values

    def locate(self, inputs: Floats, rows: Ints) -> Floats:
        """The values of the ranges at which each point's row is worst: (points, ranges)."""
        at = np.tile(self._lows, (len(inputs), 1))
        for sweep in self.sweeps:
            points, members = np.nonzero(np.asarray(rows)[:, None] == sweep.rows)
            if len(points):
                at[points[:, None], sweep.positions] = sweep.locate(inputs[points], members)
        return at

    def gradients(
        self, inputs: Floats, rows: Ints, at: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """One row at each point, with its derivative by every input. `at` pins the ranges."""
        if len(self._columns):
            inputs = inputs.copy()
            inputs[:, self._columns] = self.locate(inputs, rows) if at is None else at
        if self._by_solves is None:
            return self._program.gradients(inputs, rows)
        values, slopes = np.empty(len(inputs)), np.empty(inputs.shape)
        for members, program in self._by_solves:
            if len(mine := np.flatnonzero(np.isin(rows, members))):
                outputs = np.searchsorted(members, rows[mine])
                values[mine], slopes[mine] = program.gradients(inputs[mine], outputs)
        return values, slopes

    def jacobian(self, inputs: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """The values, and their derivatives by these inputs: (points, rows, columns)."""
        if not len(self._columns):
            return self._program.jacobian(inputs, columns)
        values = np.empty((len(inputs), len(self.requirements.rows)))
        slopes = np.empty((*values.shape, len(columns)))
        rows, program = self._plain
        values[:, rows], slopes[:, rows] = program.jacobian(inputs, columns)
        for sweep in self.sweeps:
            values[:, sweep.rows], slopes[:, sweep.rows] = sweep.jacobian(inputs, columns)
        return values, slopes
