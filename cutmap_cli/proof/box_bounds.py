"""What one look at a batch of boxes shows: bounds, likely failures, and what is left to prove."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arithmetic.intervals import EPSILON
from cutmap_cli.arithmetic.minima import Minimum, minimum
from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.proof.summands import Template


class Remainder(NamedTuple):
    """Smaller boxes, one of whose points is below the target if any point of the old box is."""

    ends: Floats
    """(2, variables, boxes). Where the ends have crossed, nothing is left."""
    scores: Floats
    """How much a split along each variable promises."""
    face: Bools
    """The variables that were fixed because the summand is monotone in them."""


class BoxBounds:
    """One template over boxes, (2, variables, boxes), each with its constants and its target.

    The constants are intervals too: (2, constants, boxes).
    """

    def __init__(
        self,
        template: Template,
        ends: Floats,
        constants: Floats,
        targets: Floats,
        *,
        where_defined: bool = False,
    ) -> None:
        self._template, self._ends, self._constants = template, ends, constants
        self._middle, self._radius = intervals.middle_and_radius(ends)
        inputs = [*ends.transpose(1, 0, 2), *constants.transpose(1, 0, 2)]
        self.enclosure = enclosure = Enclosure(
            template.graph, inputs, template.variables, template.order, where_defined=where_defined
        )
        outputs = range(len(template.graph.outputs))
        self._minima = [minimum(enclosure.form(o), template.variables) for o in outputs]
        self._levels = [targets, np.full(len(targets), intervals.LEAST)][: len(outputs)]
        self._sound = [~intervals.undefined(enclosure.range(o)) for o in outputs]
        self.defined = self._sound[0]
        self._sound[-1] = self._sound[-1] & self.defined
        lows = [
            np.where(self._sound[o], np.maximum(enclosure.range(o)[0], found.bound), -np.inf)
            for o, found in enumerate(self._minima)
        ]
        self.holds: Bools = self.defined & ((lows[0] >= targets) | (lows[-1] >= self._levels[-1]))
        self.lower: Floats = np.where(self.holds, np.maximum(lows[0], targets), lows[0])
        self.blamed: Bools = np.zeros(len(targets), dtype=bool)
        """The boxes whose `scores` are only a solver's guess."""

    def probe(self) -> tuple[Floats, Floats]:
        """The least value at a few promising points of each box, NaN as -inf, and that point."""
        low, high = self._ends
        # Formulas tend to be undefined at 0, which halving may never reach.
        trials = [self._middle, np.zeros(low.shape)]
        for _, position, _ in self._minima:
            inside = self._middle + self._radius * position
            trials.append(np.where(position == 1, high, np.where(position == -1, low, inside)))
        points = np.minimum(np.maximum(np.stack(trials, axis=1), low[:, None]), high[:, None])
        values = np.broadcast_to(self._values(points), points.shape[1:])
        values = np.where(np.isnan(values), -np.inf, values)
        best, each = values.argmin(axis=0), np.arange(values.shape[1])
        return values[best, each], points[:, best, each]

    def remainder(self) -> Remainder:
        gradient, trusted = self.enclosure.gradient(len(self._minima) - 1)
        trusted &= self._sound[-1]
        low, high = self._ends
        rising = trusted & (gradient[0] >= 0)
        falling = trusted & (gradient[1] <= 0) & ~rising
        ends = np.array((np.where(falling, high, low), np.where(rising, low, high)))
        for found, level, sound in zip(self._minima, self._levels, self._sound, strict=True):
            self._contract(ends, found, np.where(sound, level - found.bound, np.inf))
        return Remainder(ends, self.scores(gradient), rising | falling)

    def scores(self, gradient: Floats) -> Floats:
        """The doubt about each derivative, over the length of its side.

        Where a solver gives no derivatives, each side has its share of the solver's blame.
        """
        doubt = (gradient[1] - gradient[0]) * self._radius
        doubt, blame = np.where(np.isnan(doubt), np.inf, doubt), np.zeros(doubt.shape)
        if np.isfinite(doubt).all():
            return doubt
        for solved in self.enclosure.solved.values():
            own = solved.blame()
            blame[: len(own)] += own
        self.blamed = np.asarray(~np.isfinite(doubt).all(axis=0) & (blame > 0).any(axis=0))
        return np.where(self.blamed, blame / blame.sum(axis=0), doubt)

    def _contract(self, ends: Floats, found: Minimum, deficit: Floats) -> None:
        """Cut off where the form has risen by more than it fell short."""
        reach = self._radius * (deficit / found.rise * (1 + 8 * EPSILON))
        reach += (abs(self._middle) + self._radius + reach) * (4 * EPSILON) + 1e-300
        steep = (found.rise > 0) & (deficit > 0)
        from_low, from_high = steep & (found.position < 0), steep & (found.position > 0)
        np.fmin(ends[1], self._middle - self._radius + reach, out=ends[1], where=from_low)
        np.fmax(ends[0], self._middle + self._radius - reach, out=ends[0], where=from_high)

    def _values(self, points: Floats) -> Floats:
        graph, inputs = self._template.graph, [*points, *self._constants.mean(axis=0)]
        if self._template.has_calls:
            columns = np.array([np.broadcast_to(each, points.shape[1:]) for each in inputs])
            found = self._template.program.values(columns.reshape(len(columns), -1).T)
            return found.reshape(columns.shape[1:])
        values: list[Floats] = []
        for op, args, number in graph.nodes[: graph.outputs[0] + 1]:
            given = (values[arg] for arg in args)
            values.append(OPERATIONS[op].value(*given) if args else inputs[int(number)])
        return values[-1]
