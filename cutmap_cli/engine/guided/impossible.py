"""A cheap attempt to prove that no design exists within the bounds."""

import itertools

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.cases import Cases
from cutmap_cli.engine.covering import prove_covered
from cutmap_cli.engine.guided.refutation import is_refuted
from cutmap_cli.engine.state import GiveUp, State
from cutmap_cli.models.witness import Witness
from cutmap_cli.search.nominal import is_allowed
from cutmap_cli.tuning.settings import rescue

_CELLS = 6000
_TUNED_CELLS = 600
_MOST_AXES = 10
_OFFSETS = 32


def ending(state: State, cases: Cases, scales: Floats) -> GiveUp:
    """What can be said once the search has found no design."""
    if is_allowed(state.evaluator, state.design.nominal):
        proved = "Every design within the bounds has a failing part."
        unproved = "No design was found for which every part passes."
        if covering := _covering_failures(state, cases.offsets[-_OFFSETS:]):
            return GiveUp(proved, covering)
        if state.problem.nominal_requirements.rows:
            proved = (
                "Every design within the bounds has a failing part or misses a nominal constraint."
            )
    else:
        proved = "No design within the bounds meets the nominal constraints and passes."
        unproved = "No design was found that meets the nominal constraints."
    refuted = is_refuted(state, cases, scales)
    return GiveUp(proved if refuted else unproved, refuted=refuted)


def _covering_failures(state: State, offsets: Floats) -> tuple[Witness, ...]:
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
