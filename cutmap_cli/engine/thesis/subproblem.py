"""The inequalities of step 1: outside the cuts W_k, within H, and in G_k (Chapter III, (4)).

The variables are the free coordinates of the centre, and then a setting for each part of T_k:
the slack variables of Chapter IV, (33). The thesis takes the specifications as they are written.
Here each is divided by its slope, so that all are in tolerances and none drowns the others.
"""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.state import State
from cutmap_cli.engine.thesis.cuts import Balls

_MOST_ROWS = 600
_FLAT = 1e-13
"""A slope below this share of its margin is lost in rounding."""


class Subproblem:
    """P_Wk. What is boolean, or undefined at the start, gives no direction and is left out."""

    def __init__(self, state: State, balls: Balls, offsets: Floats, start: Floats) -> None:
        coordinates = state.coordinates
        self._state, self._balls, self._offsets = state, balls, offsets
        self._free = np.flatnonzero(coordinates.free)
        slack = np.ones(len(start) - len(self._free))
        self.low = np.concatenate([coordinates.low[self._free], -slack])
        self.high = np.concatenate([coordinates.high[self._free], slack])
        self.weight = 1.0
        """c_k, the factor on the cuts."""
        self._at: Floats = np.empty(0)
        self._slopes: dict[int, Floats] = {}
        self._visit(np.clip(start, self.low, self.high))
        graded = np.array([row.side != "boolean" for row in state.problem.requirements.rows])
        self._counted: Bools = graded & (self._margins > -np.inf)
        self._scale = np.ones(len(graded))
        self._nominal_scale = _scale(self._nominal_margins, self._nominal_slopes)
        if (self._violations() > 0).any():
            self._find_scale()

    def worst(self, variables: Floats) -> float:
        depth = float(self._balls.depth(variables[: len(self._free)]))
        return max(self.weight * depth, self.conventional(variables))

    def conventional(self, variables: Floats) -> float:
        """φ_k of (6): the greatest constraint of H and G_k."""
        self._visit(variables)
        nominal = -self._nominal_margins / self._nominal_scale
        return float(np.append(self._violations(), nominal).max(initial=-np.inf))

    def part_violations(self, variables: Floats) -> Floats:
        """The greatest constraint at each part of T_k."""
        self._visit(variables)
        return np.asarray(self._violations().max(axis=1))

    def linearise(self, variables: Floats) -> tuple[Floats, Floats]:
        count, trims = len(self._free), len(self._design.tuned)
        worst, violations = self.worst(variables), self._violations()
        # A simulator is not asked for gradients at parts that pass with room to spare.
        floor = -np.inf if self._state.evaluator.exact else -2 * worst - 0.05
        order = np.argsort(-violations, axis=None, kind="stable")[:_MOST_ROWS]
        parts, rows = np.unravel_index(order[violations.flat[order] > floor], violations.shape)
        own = self._gradients(parts, rows) / -self._scale[rows, None]
        slopes = np.zeros((len(parts), len(variables)))
        slopes[:, :count] = own[:, :count]
        slack = count + trims * parts[:, None] + np.arange(trims)
        np.put_along_axis(slopes, slack, own[:, count:], axis=1)
        finite = np.isfinite(self._nominal_margins)
        others = np.vstack(
            [
                self.weight * self._balls.slopes(variables[:count]),
                (-self._nominal_slopes / self._nominal_scale[:, None])[finite],
            ]
        )
        values = [
            violations[parts, rows],
            self.weight * self._balls.values(variables[:count]),
            (-self._nominal_margins / self._nominal_scale)[finite],
        ]
        others = np.pad(others, [(0, 0), (0, len(variables) - count)])
        return np.concatenate(values), np.vstack([slopes, others])

    def _visit(self, variables: Floats) -> None:
        """Evaluate everything at a point, unless it is the last one again."""
        if np.array_equal(variables, self._at):
            return
        state, count = self._state, len(self._free)
        centre = np.zeros(len(state.coordinates.free))
        centre[self._free] = variables[:count]
        self._design = design = state.design_at(centre)
        self._settings = variables[count:].reshape(len(self._offsets), len(design.tuned))
        self._parts = design.parts(self._offsets)
        self._points = design.points(self._parts, self._settings)
        self._margins = np.empty((0, len(state.problem.requirements.rows)))
        if len(self._points):
            self._margins = state.evaluator.margins(self._points)
        self._stretch = state.coordinates.slope(design.nominal)
        self._nominal_margins, slopes = state.evaluator.nominal_margins(design.nominal)
        self._nominal_slopes = (slopes * self._stretch)[:, self._free]
        self._at, self._slopes = variables, {}

    def _violations(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(self._counted, -self._margins / self._scale, -np.inf)

    def _find_scale(self) -> None:
        """Measure each row at its worst part."""
        violations = self._violations()
        parts, rows = violations.argmax(axis=0), np.arange(violations.shape[1])
        if not self._state.evaluator.exact:
            failing = violations.max(axis=1) > 0
            parts = np.where(failing[parts], parts, failing.argmax())
        self._scale = _scale(self._margins[parts, rows], self._gradients(parts, rows))

    def _gradients(self, parts: Ints, rows: Ints) -> Floats:
        """The margins' derivatives by the free coordinates and by the part's own setting."""
        design, tuned = self._design, self._design.tuned
        new = [part for part in np.unique(parts).tolist() if part not in self._slopes]
        if new:
            columns = np.union1d(self._free, tuned)
            slopes = np.zeros((len(new), len(self._scale), len(design.nominal)))
            slopes[..., columns] = self._state.evaluator.jacobian(self._points[new], columns)[1]
            by_setting = (
                slopes[..., tuned] * design.tuning.reach(self._parts[new][:, tuned])[:, None]
            )
            chain = 1 + design.tolerance.deviation(self._offsets[new]) * design.tolerance.relative
            chain[:, tuned] *= (
                1 + design.tuning.deviation(self._settings[new]) * design.tuning.relative
            )
            by_centre = (slopes * (chain * self._stretch)[:, None])[..., self._free]
            self._slopes.update(zip(new, np.concatenate([by_centre, by_setting], -1), strict=True))
        found = [self._slopes[part][row] for part, row in zip(parts, rows, strict=True)]
        return np.reshape(found, (len(parts), len(self._free) + len(tuned)))


def _scale(margins: Floats, slopes: Floats) -> Floats:
    """What a move of one tolerance does to each margin; its own size where it is flat."""
    size = np.where(np.isfinite(margins), abs(margins), 0.0)
    slope = abs(slopes).sum(axis=1)
    scale = np.where(slope > _FLAT * size, slope, size)
    return np.where(scale > 0, scale, 1.0)
