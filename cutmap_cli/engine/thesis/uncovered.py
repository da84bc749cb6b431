"""Step 1 with box cuts: a design outside all of them, by a MILP (Chapter II, note vii)."""

from collections.abc import Sequence

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.covering import cover
from cutmap_cli.engine.solvers import linear_program
from cutmap_cli.engine.state import State
from cutmap_cli.models.evaluated import EvaluatedPart

_ROUNDS = 12
_CROWD = 10
"""Among more boxes than this, subtracting them is far quicker than branching on their faces."""
_LEAST_CLEARANCE = 1e-4
_HAIR = 1e-9


def find_uncovered(
    state: State, failures: Sequence[EvaluatedPart], near: Floats, clearance: float = 0.1
) -> Floats | None:
    """A centre close to `near` that meets the bounds and H, and has none of these parts.

    It keeps `clearance` tolerances away from the boxes where that costs little distance.
    None means only that none was found: `prove_covered` says whether there is none.
    """
    coordinates = state.coordinates
    free = coordinates.free
    centre = np.clip(near, coordinates.low, coordinates.high)
    parts = [failure.part for failure in failures] if coordinates.cuts_are_valid else []
    boxes = coordinates.position(np.reshape(parts, (-1, len(free))))[:, free]
    program = _Program(boxes, centre[free], coordinates.low[free], coordinates.high[free])
    for _ in range(_ROUNDS):
        margins, slopes = _nominal_margins(state, centre)
        if (margins >= 0).all() and not program.holding(centre[free]).any():
            return centre
        found = program.refine(centre[free], margins, slopes, clearance) if free.any() else None
        if found is None:
            break
        centre[free] = found
    gap = program.gap()
    if gap is None:
        return None
    centre[free] = gap
    return centre if (_nominal_margins(state, centre)[0] >= 0).all() else None


def _nominal_margins(state: State, centre: Floats) -> tuple[Floats, Floats]:
    nominal = state.coordinates.nominal(centre)
    margins, slopes = state.evaluator.nominal_margins(nominal)
    return margins, (slopes * state.coordinates.slope(nominal))[:, state.coordinates.free]


class _Program:
    """The MILP. It takes in boxes and tangents to H only where its answers run into them."""

    def __init__(self, boxes: Floats, near: Floats, low: Floats, high: Floats) -> None:
        self._boxes, self._near, self._low, self._high = boxes, near, low, high
        self._taken = np.zeros(len(boxes), dtype=bool)
        self._normals, self._offsets = np.empty((0, len(near))), np.empty(0)

    def holding(self, point: Floats, reach: float = 1 + _HAIR) -> Bools:
        return np.asarray((abs(self._boxes - point) <= reach).all(axis=1))

    def gap(self) -> Floats | None:
        """Any uncovered point, however thin the gap that it lies in."""
        lows, highs = self._boxes - 1 + _HAIR, self._boxes + 1 - _HAIR
        cell = cover(lows, highs, *self._region(self._boxes)).gap
        return None if cell is None else cell[0] / 2 + cell[1] / 2

    def refine(
        self, point: Floats, margins: Floats, slopes: Floats, clearance: float
    ) -> Floats | None:
        """Add what this point violates, and solve again."""
        size = abs(slopes).sum(axis=1)
        broken = (margins < 0) & np.isfinite(margins) & (size > 0)
        if not broken.any() and self._taken[self.holding(point)].all():
            return None
        self._taken |= self.holding(point, 2.0)
        self._taken |= self.holding(self._near, 1 + abs(point - self._near).max())
        normals = -slopes[broken] / size[broken, None]
        self._normals = np.vstack([self._normals, normals])
        self._offsets = np.append(self._offsets, normals @ point + margins[broken] / size[broken])
        clearance = max(clearance, _LEAST_CLEARANCE)
        if self._taken.sum() > _CROWD and not len(self._offsets):
            return self._nearby_gap(clearance)
        return self._solve(clearance)

    def _nearby_gap(self, clearance: float) -> Floats | None:
        """A point clear of all boxes, from neighbourhoods that double in size."""
        low, high = self._region(self._boxes)
        radius = 0.25
        while radius < 2 * (high - low).max():
            region = np.maximum(low, self._near - radius), np.minimum(high, self._near + radius)
            for reach in 1 + clearance, 1 + clearance / 8:
                cell = cover(self._boxes - reach, self._boxes + reach, *region).gap
                if cell is not None:
                    return np.asarray(np.clip(self._near, *cell))
            radius *= 2
        return None

    def _region(self, boxes: Floats) -> tuple[Floats, Floats]:
        """The bounds, cut down to a finite region that grows with the boxes and reaches H."""
        points = np.vstack([boxes, self._near])
        room = 2 + 2 * (self._normals @ self._near - self._offsets).max(initial=0.0)
        low, high = points.min(axis=0) - room, points.max(axis=0) + room
        return np.maximum(low, self._low), np.minimum(high, self._high)

    def _solve(self, clearance: float) -> Floats | None:
        """The variables: the step up and down each axis, the clearance, and a binary per face."""
        boxes, count = self._boxes[self._taken], len(self._near)
        low, high = self._region(boxes)
        room = np.concatenate([high - self._near, self._near - low])
        # A face is passed when the step along its outward normal reaches `needed`.
        needed = np.hstack([boxes - self._near, self._near - boxes]) + 1
        box, face = np.nonzero(needed < room)
        steps = np.hstack([np.eye(count), -np.eye(count)])
        big = np.maximum(needed[box, face] + clearance + np.roll(room, count)[face], 0.0)
        faces, tangents = len(face), len(self._offsets)
        matrix = np.block(
            [
                [-np.vstack([steps, -steps])[face], np.ones((faces, 1)), np.diag(big)],
                [np.zeros((len(boxes), 2 * count + 1)), -1.0 * np.eye(len(boxes))[:, box]],
                [self._normals @ steps, np.full((tangents, 1), 0.1), np.zeros((tangents, faces))],
            ]
        )
        offsets = self._offsets - self._normals @ self._near
        solution = linear_program(
            np.concatenate([np.ones(2 * count), [-count - 1.0], np.zeros(faces)]),
            matrix,
            np.concatenate([big - needed[box, face], -np.ones(len(boxes)), offsets]),
            (
                np.concatenate([np.zeros(2 * count), [_LEAST_CLEARANCE], np.zeros(faces)]),
                np.concatenate([room, [clearance], np.ones(faces)]),
            ),
            integral=np.arange(matrix.shape[1]) > 2 * count,
        )
        if solution is None:
            return None
        return np.asarray(np.clip(self._near + steps @ solution[: 2 * count], low, high))
