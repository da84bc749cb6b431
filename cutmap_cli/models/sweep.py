"""A few rows that must hold over the same continuous ranges."""

import math
from collections.abc import Sequence

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.calls import work_of
from cutmap_cli.models.features import Features
from cutmap_cli.models.ranges import Axis, grid_of, lowest, with_points
from cutmap_cli.models.scans import Scan
from cutmap_cli.problem.problem import Range, Requirements

_NESTED_STEPS = {1: (64,), 2: (12, 48), 3: (6, 6, 32)}
"""The grid of each range, outermost first. More ranges than these are searched in turn."""
_STEPS_IN_TURN = 32
_TURNS = 6


class Sweep:
    """Each row's value is its minimum over the ranges."""

    def __init__(self, requirements: Requirements, rows: Sequence[int]) -> None:
        ranges = requirements.ranges
        positions = sorted(requirements.rows[rows[0]].ranges, key=lambda p: _breadth(ranges[p]))
        steps = _NESTED_STEPS.get(len(positions), (_STEPS_IN_TURN,) * len(positions))
        self.rows = np.array(rows, dtype=np.intp)
        self.positions = np.array(positions, dtype=np.intp)
        """Of the axes, in `Requirements.ranges`."""
        self._graph = requirements.margins.select(rows)
        self._program = Scan(self._graph)
        self._columns = [ranges[p].input for p in positions]
        self._nested = len(positions) in _NESTED_STEPS
        self.axes: list[Axis] = []
        for depth, (position, count) in enumerate(zip(positions, steps, strict=True)):
            span, inner = ranges[position], self._columns[depth + 1 :] if self._nested else []
            features = Features(self._graph, span.input, unknown=inner)
            self.axes.append(Axis(span.input, grid_of(span, count), features))

    @property
    def work(self) -> int:
        """Roughly how many operations one point takes, with the refinement of its dips."""
        sizes = [2 * len(axis.grid) for axis in self.axes]
        tries = math.prod(sizes) if self._nested else 4 * len(self.rows) * sum(sizes)
        return tries * work_of(self._graph)

    def watch(self, at: Floats) -> None:
        """Add values to the grids: (values, axes)."""
        self.axes = [
            axis._replace(grid=with_points(axis.grid, values))
            for axis, values in zip(self.axes, at.T, strict=True)
        ]

    def values(self, inputs: Floats) -> Floats:
        """(points, rows)."""
        if self._nested:
            return lowest(self._program, inputs, self.axes)[0]
        pinned, members = self._each_row_at_its_worst(inputs)
        values = self._program.values(pinned)[np.arange(len(pinned)), members]
        return values.reshape(len(inputs), len(self.rows))

    def locate(self, inputs: Floats, members: Ints) -> Floats:
        """Where one row of each point, given by its position here, is least: (points, axes)."""
        if not self._nested:
            return self._locate_in_turn(inputs, members)
        pinned = inputs.copy()
        self._pin(pinned, members, self.axes)
        return pinned[:, self._columns]

    def jacobian(self, inputs: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """A minimum has the derivative of its row with the ranges held where it lies."""
        values, slopes = self._program.gradients(*self._each_row_at_its_worst(inputs))
        shape = len(inputs), len(self.rows)
        return values.reshape(shape), slopes[:, columns].reshape(*shape, len(columns))

    def _each_row_at_its_worst(self, inputs: Floats) -> tuple[Floats, Ints]:
        pinned = np.repeat(inputs, len(self.rows), axis=0)
        members = np.tile(np.arange(len(self.rows)), len(inputs))
        if self._nested:
            pinned[:, self._columns[0]] = lowest(self._program, inputs, self.axes)[1].ravel()
            self._pin(pinned, members, self.axes[1:])
        else:
            pinned[:, self._columns] = self._locate_in_turn(pinned, members)
        return pinned, members

    def _pin(self, inputs: Floats, members: Ints, axes: Sequence[Axis]) -> None:
        """Move each point, in place, to where its row is least over these axes."""
        for depth, axis in enumerate(axes):
            where = lowest(self._program, inputs, axes[depth:])[1]
            inputs[:, axis.column] = where[np.arange(len(inputs)), members]

    def _locate_in_turn(self, inputs: Floats, members: Ints) -> Floats:
        """Coordinate descent from the middle and from both ends of the ranges."""
        ends = np.array([axis.grid[[0, -1]] for axis in self.axes]).T
        starts = np.vstack([ends.mean(axis=0), ends])
        pinned, members = np.repeat(inputs, len(starts), axis=0), np.repeat(members, len(starts))
        pinned[:, self._columns] = np.tile(starts, (len(inputs), 1))
        for _ in range(_TURNS):
            before = pinned[:, self._columns]
            for axis in self.axes:
                self._pin(pinned, members, [axis])
            if np.array_equal(before, pinned[:, self._columns]):
                break
        values = self._program.values(pinned)[np.arange(len(pinned)), members]
        best = values.reshape(-1, len(starts)).argmin(axis=1)
        chosen: Ints = np.arange(len(inputs)) * len(starts) + best
        return pinned[chosen][:, self._columns]


def _breadth(span: Range) -> float:
    """Ranks the ranges. One like a frequency band comes last, where the grid is finest."""
    return span.high / span.low if span.low > 0 else 1.0
