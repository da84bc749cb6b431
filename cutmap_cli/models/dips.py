"""The local minima of functions of one variable: found on a grid, and followed to their bottom."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints

Probe = Callable[[Ints, Floats], Floats]
"""Points, and values of the variable (tries, points or 1), to heights (rows, tries, points)."""

_AROUND_VERTEX = np.array([-1 / 16, -1 / 256, 0.0, 1 / 256, 1 / 16])


class Dips(NamedTuple):
    """Brackets whose middle is lowest, each in one row of one point."""

    rows: Ints
    points: Ints
    at: Floats
    """(3, dips), like `heights`."""
    heights: Floats

    @staticmethod
    def of(points: Ints, at: Floats, heights: Floats) -> "Dips":
        """Those in a probe's answer, where `at` rises."""
        middle = heights[:, 1:-1]
        rows, steps, which = np.nonzero((middle < heights[:, :-2]) & (middle <= heights[:, 2:]))
        triple = steps + np.arange(3)[:, None]
        places = np.broadcast_to(at, heights.shape[1:])[triple, which]
        return Dips(rows, points[which], places, heights[rows, triple, which])

    def only(self, chosen: Ints) -> "Dips":
        return Dips._make(field.take(chosen, axis=-1) for field in self)

    def plus(self, other: "Dips") -> "Dips":
        return Dips._make(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True))

    def hidden(self) -> Floats:
        """How far below its middle each may reach, if it is convex."""
        left, right = self.at[1:] - self.at[:2]
        with np.errstate(all="ignore"):
            fall, climb = self.heights[::2] - self.heights[1]
            return np.asarray(np.maximum(fall * (right / left), climb * (left / right)))

    def descend(self, probe: Probe, precision: float, floor: Floats | float, rounds: int) -> None:
        """Shrink the brackets in place, until they hide less than a share of their height.

        A height nearer to 0 than `floor` counts as that. A round tries the parabola's vertex and
        points beside it, which is quick on a smooth dip, and halves both sides, which is sure on
        a kink or a spike.
        """
        live, now, floors = np.arange(len(self.rows)), self, np.broadcast_to(floor, len(self.rows))
        for _ in range(rounds):
            unsettled = now.hidden() > precision * np.maximum(abs(now.heights[1]), floors[live])
            unsettled &= now.at[2] - now.at[0] > 1e-15 * abs(now.at[1])
            live, now = live[unsettled], now.only(np.flatnonzero(unsettled))
            if not len(live):
                return
            now = now._narrowed(probe)
            self.at[:, live], self.heights[:, live] = now.at, now.heights

    def _narrowed(self, probe: Probe) -> "Dips":
        at, heights, each = self.at, self.heights, np.arange(len(self.rows))
        left, right = at[1] - at[0], at[2] - at[1]
        with np.errstate(all="ignore"):
            fall, climb = (heights[0] - heights[1]) / left, (heights[2] - heights[1]) / right
            shift = (fall * right - climb * left) / (2 * (fall + climb))
        vertex = at[1] + np.where(np.isfinite(shift), shift, 0.0)
        around = np.clip(vertex + _AROUND_VERTEX[:, None] * (left + right), at[0], at[2])
        trials = np.concatenate([around, (at[:2] + at[1:]) / 2])
        found = probe(self.points, trials)[self.rows, :, each].T
        places = np.concatenate([at[1:2], trials, at[::2]])
        levels = np.concatenate([heights[1:2], found, heights[::2]])
        best = levels.argmin(axis=0)
        away = places - places[best, each]
        before = np.where(away < 0, away, -np.inf).argmax(axis=0)
        after = np.where(away > 0, away, np.inf).argmin(axis=0)
        triple = np.array([before, best, after])
        return self._replace(at=places[triple, each], heights=levels[triple, each])
