"""Algorithm 1 of Chapter II: each failing part y cuts off the whole box B∞(y, 1) (note vii).

No box is ever dropped, so that together they can prove that no design exists.
"""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.records import Cut
from cutmap_cli.engine.thesis.classic import Classic
from cutmap_cli.engine.thesis.cuts import Balls, Rejection
from cutmap_cli.engine.thesis.uncovered import find_uncovered
from cutmap_cli.problem.design import Design

_MOST_TILES = 100


class Box(Classic):
    """Step 1 is a MILP: the design outside all boxes nearest to the one that A1 proposes."""

    def active_cuts(self) -> tuple[Cut, ...]:
        position = self._state.coordinates.position
        return tuple(
            Cut("box", self._named(position(r.failure.part)), 1.0) for r in self._rejections
        )

    def _next_centre(self) -> Floats | None:
        state, last = self._state, self._last
        no_balls = Balls.none(int(state.coordinates.free.sum()))
        near = self._feasibility.next_centre(no_balls, last)
        if near is None or last is None:
            return near
        # The deeper the last failure, the farther the design has to go. At a clearance of 1,
        # boxes would touch without overlapping.
        clearance = min(max(last.separator / 2, 0.02), 0.9)
        return find_uncovered(state, [r.failure for r in self._rejections], near, clearance)

    def _is_cut_off(self, design: Design) -> bool:
        return any(design.contains(r.failure.part) for r in self._rejections)

    def _kept(self, rejections: list[Rejection]) -> list[Rejection]:
        return list(rejections)

    def _patience(self) -> int:
        """Where the bounds are small enough to be covered, allow the cuts that this takes."""
        coordinates = self._state.coordinates
        tiles = np.log1p((coordinates.high - coordinates.low) / 2).sum()
        if self._settings.patience or tiles > np.log(_MOST_TILES) or not coordinates.cuts_are_valid:
            return super()._patience()
        return super()._patience() + int(8 * np.exp(tiles))
