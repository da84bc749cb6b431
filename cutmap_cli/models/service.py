"""A simulator's runs of each point in every corner and under every condition.

A range of conditions is run on a grid, and each constraint's lowest grid point is then refined by
successive parabolic interpolation, which costs one run a step. A scan of a few points on a much
finer grid shows whether the grid is too coarse for the model.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.models.execution import Simulated
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.problem import Condition, Problem

_NODES = {1: 5, 2: 5}
"""The grid points along each range, by the number of ranges. More ranges get three each."""
_SCANNED = {1: 65, 2: 17, 3: 5}
"""The same for a scan, which then takes 65 to 289 runs. Each grid holds the coarser ones."""
_MISSED = 0.02
"""A grid is too coarse if a scan goes lower by this share of a margin's spread over the ranges."""
_STEPS = 6
_INSIDE = 1 / 16
"""Where an end is lowest, a run this share of a grid step inside it shows a dip nearby."""
_WORTH_A_RUN = 1e-3
"""The least fall that a step must promise, as a share of the margin's spread over the grid."""


class Runs(NamedTuple):
    """Calls of a model. Each belongs to one point and one corner, given by their positions."""

    inputs: Floats
    """The graph's inputs, the conditions and the model's outputs among them."""
    point: Ints
    corner: Ints
    faults: Mapping[int, str]

    def plus(self, other: "Runs") -> "Runs":
        faults = {len(self.point) + run: cause for run, cause in other.faults.items()}
        inputs = np.vstack([self.inputs, other.inputs])
        point, corner = np.append(self.point, other.point), np.append(self.corner, other.corner)
        return Runs(inputs, point, corner, {**self.faults, **faults})


@dataclass
class Grid:
    """How finely the ranges are run. The evaluators of one model share it."""

    nodes: int


class Service:
    """`simulate` takes rows of the parameters, then the conditions, then the corner's position."""

    def __init__(
        self, problem: Problem, formulas: Margins, simulate: Callable[[Floats], Simulated]
    ) -> None:
        assert problem.model is not None
        self._problem, self._formulas, self._simulate = problem, formulas, simulate
        self._outputs = [output.input for output in problem.model.outputs]
        self.columns = [c.input for c in problem.conditions if c.input is not None]
        self._ranges = [i for i, c in enumerate(problem.conditions) if _is_range(c)]
        self.grid = Grid(_NODES.get(len(self._ranges), 3))
        named = {row.corner for row in formulas.requirements.rows}
        self._used = [i for i, corner in enumerate(problem.corners) if corner.name in named] or [0]

    @property
    def runs_per_point(self) -> int:
        """On the grid. Refinement adds a few."""
        return math.prod(self._shape(self.grid.nodes))

    @property
    def runs_per_scan(self) -> int:
        """Of one point; 0 if there is no range, or no finer grid."""
        nodes = _SCANNED.get(len(self._ranges), 0)
        return math.prod(self._shape(nodes)) if nodes > self.grid.nodes else 0

    def run(self, points: Floats, nodes: int = 0) -> Runs:
        nodes = nodes or self.grid.nodes
        axes = (_grid(condition, nodes) for condition in self._problem.conditions)
        cases = np.tile(np.array(list(product(self._used, *axes)), dtype=float), (len(points), 1))
        owners = np.repeat(np.arange(len(points)), math.prod(self._shape(nodes)))
        runs = self._run(points, owners, cases[:, 0].astype(np.intp), cases[:, 1:])
        return self._refined(points, runs, nodes) if self._ranges and len(points) else runs

    def scan(self, points: Floats, margins: Floats) -> bool:
        """Make the grid fine enough for the dips of points that had these margins on it.

        Returns whether it has changed.
        """
        if not self.runs_per_scan or not len(points):
            return False
        first, finest = self.grid.nodes, _SCANNED[len(self._ranges)]
        runs = self.run(points, finest)
        lowest = self.least(self._formulas, runs, len(points))[0]
        lowest = np.where(np.isnan(lowest), -np.inf, lowest)
        spread = np.ma.masked_invalid(self._margins(self._formulas, runs)).ptp(axis=0).filled(0.0)
        # Near a limit, what matters is the share of the parts that a miss would let through.
        finite = np.ma.masked_invalid(lowest)
        near = np.maximum(abs(finite) / 4, 2 * _MISSED * finite.ptp(axis=0)).filled(np.inf)
        ceiling = lowest + np.minimum(_MISSED * spread, near)
        ceiling = np.where(lowest < 0, np.minimum(ceiling, lowest / 2), ceiling)
        while (missed := (margins > ceiling).any(axis=1)).any() and self.grid.nodes < finest:
            self.grid.nodes, points, ceiling = (
                2 * self.grid.nodes - 1,
                points[missed],
                ceiling[missed],
            )
            margins = self.least(self._formulas, self.run(points), len(points))[0]
        if first < self.grid.nodes < finest:  # The dip lies elsewhere for other parts.
            self.grid.nodes = 2 * self.grid.nodes - 1
        return self.grid.nodes > first

    def least(self, formulas: Margins, runs: Runs, count: int) -> tuple[Floats, Ints]:
        """Each row's least margin at each point, and the run that has it. NaN is the least."""
        margins = self._margins(formulas, runs)
        keys = np.where(np.isnan(margins), -np.inf, margins)
        least = np.full((count, margins.shape[1]), np.inf)
        np.minimum.at(least, runs.point, keys)
        found, rows = np.nonzero(keys == least[runs.point])
        which = np.zeros(least.shape, dtype=np.intp)
        which[runs.point[found], rows] = found
        return margins[which, np.arange(margins.shape[1])], which

    def describe(self, runs: Runs, run: int) -> str:
        """The corner and the conditions of a run, in words."""
        problem = self._problem
        words = [f"corner {problem.corners[runs.corner[run]].name}"] if problem.corners else []
        values = zip(problem.conditions, runs.inputs[run, self.columns], strict=True)
        return ", ".join(words + [f"{condition.name}={value:g}" for condition, value in values])

    def _shape(self, nodes: int) -> tuple[int, ...]:
        return len(self._used), *(len(_grid(each, nodes)) for each in self._problem.conditions)

    def _margins(self, formulas: Margins, runs: Runs) -> Floats:
        """(runs, rows), and infinite in the rows of other corners."""
        margins = formulas.values(runs.inputs)
        margins[list(runs.faults)] = np.nan
        if names := [corner.name for corner in self._problem.corners]:
            corners = np.array([names.index(row.corner) for row in formulas.requirements.rows])
            margins[runs.corner[:, None] != corners] = np.inf
        return margins

    def _run(self, points: Floats, owners: Ints, corners: Ints, conditions: Floats) -> Runs:
        problem = self._problem
        inputs = self._formulas.inputs(points[owners])
        inputs[:, self.columns] = conditions
        seen = points[owners, : len(problem.stated_names)]
        for position, corner in enumerate(problem.corners):
            mine = np.flatnonzero(corners == position)
            for trim in (trim for trim in problem.corner_trims if trim.corner == corner.name):
                built, carried = seen[mine, trim.parameter], inputs[mine, trim.carrier]
                seen[mine, trim.parameter] = trim.applied(built, carried)
        inputs[:, self._outputs], faults = self._simulate(
            np.column_stack([seen, conditions, corners])
        )
        return Runs(inputs, owners, corners, faults)

    def _refined(self, points: Floats, grid: Runs, nodes: int) -> Runs:
        """The grid's runs, and more where a side of a constraint dips between them."""
        heights = self._by_side(grid)
        lowest, sides = self._lowest_nodes(heights, len(points), nodes)
        start = grid.inputs[lowest][:, self.columns]
        runs, best = grid, start.copy()

        def probe(dips: Ints, conditions: Floats) -> Floats:
            nonlocal runs
            origins = lowest[dips]
            cases = np.column_stack([grid.point[origins], grid.corner[origins], conditions])
            cases, which = np.unique(cases, axis=0, return_inverse=True)
            owners, corners = cases[:, :2].astype(np.intp).T
            more = self._run(points, owners, corners, cases[:, 2:])
            runs = runs.plus(more)
            return np.asarray(self._by_side(more)[which.ravel(), sides[dips]])

        for axis in self._ranges:
            stride = int(np.prod(self._shape(nodes)[axis + 2 :]))
            node = lowest // stride % nodes
            line = lowest + (np.arange(nodes)[:, None] - node) * stride
            around = np.clip(node, 1, nodes - 2) + np.arange(-1, 2)[:, None]
            triple = np.take_along_axis(line, around, axis=0)
            at, levels = grid.inputs[triple, self.columns[axis]], heights[triple, sides]
            with np.errstate(invalid="ignore"):
                worth = _WORTH_A_RUN * np.ptp(heights[line, sides], axis=0)
            dips = np.arange(len(lowest))
            for step in range(_STEPS):
                vertex, fall = _parabola(at, levels)
                # An optimum leaves next to no margin, so there a far smaller fall matters.
                going = fall > np.clip(abs(levels.min(axis=0)) / 50, worth[dips] / 1e4, worth[dips])
                if step == 0:
                    at_end = ~going & (node % (nodes - 1) == 0) & (worth > 0)
                    inward = start[:, axis] + _INSIDE * (at[1] - start[:, axis])
                    vertex, going = np.where(at_end, inward, vertex), going | at_end
                dips, at, levels = dips[going], at[:, going], levels[:, going]
                if not len(dips):
                    break
                trial = start[dips]
                trial[:, axis] = vertex[going]
                at, levels = _around_lowest(at, levels, vertex[going], probe(dips, trial))
                best[dips, axis] = at[levels.argmin(axis=0), np.arange(len(dips))]
        if len(several := np.flatnonzero((best != start).sum(axis=1) > 1)):
            probe(several, best[several])
        return runs

    def _by_side(self, runs: Runs) -> Floats:
        """The least margin of each side of each constraint: (runs, sides)."""
        rows = self._formulas.requirements.rows
        sides = np.array([2 * row.constraint + (row.side == "upper") for row in rows])
        order = np.argsort(sides, kind="stable")
        starts = np.flatnonzero(np.diff(sides[order], prepend=-1))
        return np.minimum.reduceat(self._margins(self._formulas, runs)[:, order], starts, axis=1)

    def _lowest_nodes(self, heights: Floats, count: int, nodes: int) -> tuple[Ints, Ints]:
        """For each point, corner, choice from the lists and side: its lowest run, and that side."""
        runs = np.arange(len(heights)).reshape(count, *self._shape(nodes))
        ranges = [axis + 2 for axis in self._ranges]
        blocks = np.moveaxis(runs, ranges, range(-len(ranges), 0))
        blocks = blocks.reshape(-1, nodes ** len(ranges))
        lowest = np.take_along_axis(blocks, heights[blocks].argmin(axis=1), axis=1)
        return lowest.ravel(), np.tile(np.arange(heights.shape[1]), len(blocks))


def _is_range(condition: Condition) -> bool:
    return condition.continuous and condition.values[0] < condition.values[1]


def _grid(condition: Condition, nodes: int) -> list[float]:
    if _is_range(condition):
        low, high = condition.values
        return list(map(float, np.linspace(low, high, nodes)))
    return list(dict.fromkeys(condition.values))


def _parabola(at: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Where the parabola through three points is least, and how far it falls below them there.

    The fall is 0 unless that place lies between the outer points.
    """
    with np.errstate(all="ignore"):
        slopes = np.diff(heights, axis=0) / np.diff(at, axis=0)
        curvature = (slopes[1] - slopes[0]) / (at[2] - at[0])
        vertex = (at[0] + at[1] - slopes[0] / curvature) / 2
        bottom = heights[1] - curvature * (at[1] - vertex) ** 2
        inside = (curvature > 0) & (at[0] < vertex) & (vertex < at[2])
        return vertex, np.where(inside, heights.min(axis=0) - bottom, 0.0)


def _around_lowest(
    at: Floats, heights: Floats, new: Floats, height: Floats
) -> tuple[Floats, Floats]:
    """Of three points and a new one, the three neighbours that hold the lowest."""
    at, heights = np.vstack([at, new]), np.vstack([heights, height])
    order = at.argsort(axis=0)
    first = np.take_along_axis(heights, order, axis=0).argmin(axis=0) >= 2
    kept = np.take_along_axis(order, first + np.arange(3)[:, None], axis=0)
    return np.take_along_axis(at, kept, axis=0), np.take_along_axis(heights, kept, axis=0)
