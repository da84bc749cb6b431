"""Box cuts: a design outside all of them, or a proof that there is none.

A failing part y rules out every design whose tolerance box holds it: those within 1 of y in the
max norm (Chapter II, Proposition 4). A MILP looks for a design outside these boxes. That they
cover the bounds is decided apart from it, by comparisons alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.linear import minimise
from cutmap_cli.engine.state import State
from cutmap_cli.models.witness import Witness

_CELLS = 20_000
_ROUNDS = 12
_LEAST_CLEARANCE = 1e-4
_HAIR = 1e-9


class Cover(NamedTuple):
    """Whether some boxes cover a region. With neither field, the work ran out."""

    gap: Floats | None = None
    """A point in the region that lies inside no box."""
    used: Ints | None = None
    """Boxes that cover the region."""


def cover(lows: Floats, highs: Floats, low: Floats, high: Floats) -> Cover:
    """Subtract closed boxes from a closed region, with no arithmetic on their ends."""
    cells = [(low, high, np.arange(len(lows)))]
    used: set[int] = set()
    for _ in range(_CELLS):
        if not cells:
            return Cover(used=np.array(sorted(used), dtype=np.intp))
        start, end, boxes = cells.pop()
        first, last = np.maximum(lows[boxes], start), np.minimum(highs[boxes], end)
        meets = np.where(start < end, first < last, first <= last).all(axis=1)
        if not meets.any():
            return Cover(gap=start / 2 + end / 2)
        boxes, first, last = boxes[meets], first[meets], last[meets]
        largest = np.log(np.where(start < end, last - first, 1.0)).sum(axis=1).argmax()
        used.add(int(boxes[largest]))
        cells += [(*rest, boxes) for rest in _remainder(start, end, first[largest], last[largest])]
    return Cover()


def _remainder(
    start: Floats, end: Floats, first: Floats, last: Floats
) -> list[tuple[Floats, Floats]]:
    """The slabs that are left of a cell when a box inside it is taken out."""
    slabs, axes = [], np.arange(len(start))
    for axis in np.flatnonzero((start < first) | (last < end)):
        low, high = np.where(axes < axis, first, start), np.where(axes < axis, last, end)
        if start[axis] < first[axis]:
            slabs.append((low, np.where(axes == axis, first, high)))
        if last[axis] < end[axis]:
            slabs.append((np.where(axes == axis, last, low), high))
    return slabs


def prove_covered(state: State, failures: Sequence[Witness]) -> tuple[Witness, ...]:
    """Failing parts of which every design within the bounds has one, or nothing.

    The model is run only once the boxes do cover the bounds, to check the parts that are needed.
    """
    coordinates = state.coordinates
    if not failures or not np.isfinite(coordinates.high - coordinates.low).all():
        return ()
    free, design = coordinates.free, state.problem.design
    parts = np.array([failure.part for failure in failures])
    trusted = design.contains(np.where(free, design.box[0], parts))
    checked = np.zeros(len(parts), dtype=bool)
    lows, highs = _ruled_out(state, parts)
    low, high = np.array([p.bounds for p in state.problem.parameters], dtype=float)[free].T
    while True:
        kept = np.flatnonzero(trusted)
        used = cover(lows[kept], highs[kept], low, high).used
        if used is None:
            return ()
        needed = kept[used]
        for index in needed[~checked[needed]]:
            checked[index], trusted[index] = True, _surely_fails(state, failures[index])
        if trusted[needed].all():
            return tuple(failures[index] for index in needed)


def _ruled_out(state: State, parts: Floats) -> tuple[Floats, Floats]:
    """The free nominals whose boxes hold each part, in the user's units and rounded inward."""
    free, bands = state.coordinates.free, state.problem.design.tolerance
    parts, relative = parts[:, free], bands.relative[free]
    deviations = np.array([bands.lower[free], bands.upper[free]])[:, None]
    ends = np.where(relative, parts / np.where(relative, 1 + deviations, 1), parts - deviations)
    slack = 8 * np.spacing(np.maximum(abs(ends).max(axis=0), abs(parts)))
    return ends.min(axis=0) + slack, ends.max(axis=0) - slack


def _surely_fails(state: State, failure: Witness) -> bool:
    """Whether a part fails again, not by a fault of the model, and at every setting."""
    evaluator, design = state.evaluator, state.problem.design
    if not len(design.tuned):
        again = evaluator.run(failure.part[None])
        return not again.faults and bool(again.margins.min() < 0)
    if not evaluator.exact:
        return False
    from cutmap_cli.proof.prover import examine_part

    witness, shown = examine_part(evaluator, design, failure)
    return shown and witness.fails


def find_uncovered(
    state: State, failures: Sequence[Witness], near: Floats, clearance: float = 0.1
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
        return cover(lows, highs, *self._region(self._boxes)).gap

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
        return self._solve(max(clearance, _LEAST_CLEARANCE))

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
        solution = minimise(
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
