"""Whether box cuts cover the bounds, which proves that no design exists.

A failing part y rules out every design whose tolerance box holds it: those within 1 of y in the
max norm (Chapter II, Proposition 4). That these boxes cover the bounds is decided by comparisons
alone, so the answer rests on no solver's tolerance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.engine.state import State
from cutmap_cli.models.evaluated import EvaluatedPart

_CELLS = 20_000
"""About a second's work."""


class Cover(NamedTuple):
    """Whether some boxes cover a region. With neither field, the work ran out."""

    gap: tuple[Floats, Floats] | None = None
    """The ends of a cell of the region, whose interior lies in no box."""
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
            return Cover(gap=(start, end))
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


def prove_covered(state: State, failures: Sequence[EvaluatedPart]) -> tuple[EvaluatedPart, ...]:
    """Failing parts of which every design within the bounds has one, or nothing.

    The model is run only once the boxes do cover the bounds, to check the parts that are needed.
    """
    coordinates = state.coordinates
    if (
        not failures
        or coordinates.stepped
        or not np.isfinite(coordinates.high - coordinates.low).all()
    ):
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


def _surely_fails(state: State, failure: EvaluatedPart) -> bool:
    """Whether a part fails again, not by a fault of the model, and at every setting."""
    evaluator, design = state.evaluator, state.problem.design
    if not len(design.tuned):
        again = evaluator.run(failure.part[None])
        return not again.faults and bool(again.margins.min() < 0)
    if not evaluator.exact:
        return False
    from cutmap_cli.proof.prover import examine_part

    evaluated, shown = examine_part(evaluator, design, failure)
    return shown and evaluated.fails
