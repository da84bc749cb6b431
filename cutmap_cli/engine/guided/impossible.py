"""A cheap attempt to prove that no design exists within the bounds."""

import itertools

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.covering import prove_covered
from cutmap_cli.engine.state import State
from cutmap_cli.models.witness import Witness
from cutmap_cli.tuning.settings import rescue

_CELLS = 6000
_TUNED_CELLS = 600
_MOST_AXES = 10


def covering_failures(state: State, offsets: Floats) -> tuple[Witness, ...]:
    """Failing parts whose cuts cover the bounds, or nothing if that takes more than a moment.

    The bounds are divided into cells. All designs in a cell have a box in common, so one failing
    part there rules out the cell; it is looked for at `offsets`. Other cells are halved.
    """
    coordinates = state.coordinates
    low, high = coordinates.low, coordinates.high
    if not coordinates.cuts_are_valid or not np.isfinite(high - low).all():
        return ()
    budget = _TUNED_CELLS if len(state.design.tuned) else _CELLS
    counts = np.floor((high - low) / 1.99) + 1
    if np.log(counts).sum() > np.log(budget) or (high > low).sum() > _MOST_AXES:
        return ()
    half = (high - low) / counts / 2
    cells = low + half * (
        1 + 2 * np.array(list(itertools.product(*map(range, counts.astype(int)))))
    )
    halves = np.array(list(itertools.product(*((-1, 1) if h else (0,) for h in half))))
    failures: list[Witness] = []
    while 0 < len(cells) <= budget:
        budget -= len(cells)
        common = np.where(coordinates.free, 1 - half - 1e-6, 1 - 1e-12) * coordinates.width
        for offset in (0 * half, *offsets):
            parts = coordinates.parts(cells + offset * common)
            tuned = rescue(state.evaluator, state.design, parts)
            fails = tuned.margins.min(axis=1) < 0
            failures += [tuned.witness(int(index)) for index in np.flatnonzero(fails)]
            cells = cells[~fails]
            if not len(cells):
                return prove_covered(state, failures)
        half = half / 2
        cells = (cells[:, None] + halves * half).reshape(-1, len(half))
    return ()
