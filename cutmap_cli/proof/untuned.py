"""The rows that no trim acts on: each must hold throughout the tolerance box."""

import numpy as np

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.enclosures import plain_ranges
from cutmap_cli.models.witness import Witness
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.goals import Findings
from cutmap_cli.proof.outcome import Doubt, Outcome
from cutmap_cli.proof.pieces import pieces_of
from cutmap_cli.proof.subject import Subject
from cutmap_cli.proof.sums import Tasks

FINE_GAP, _COARSE_GAP = 0.01, 0.2
"""Bounds are sought this far below the least margin, as shares of it. The coarse one goes first."""
MOST_ROUNDS = 12
"""How often a part with a lower margin may move the goal."""
_MOST_WORSE_PARTS = 16


def plain_bounds(subject: Subject) -> Floats:
    """What intervals alone say of the rows."""
    low, high = plain_ranges(subject.graph, covering(subject.box))[:, subject.plain_rows]
    return np.where(low <= high, low, -np.inf)


def decide(subject: Subject, budget: Budget) -> Outcome:
    if not len(subject.plain_rows):
        return Outcome(np.empty(0))
    bounds = plain_bounds(subject)
    left = np.flatnonzero(bounds < 0)
    if not len(left):
        return Outcome(bounds)
    rows = subject.plain_rows[left]
    found = _findings(subject, rows, np.zeros(len(rows)), np.zeros_like(rows), budget)
    bounds[left] = np.maximum(bounds[left], found.bounds)
    share = float(found.open.sum())
    if found.refuted.any():
        task = int(found.least.argmin())
        witness = _witness(subject, found.lowest_point(task), int(rows[task]), found.least[task])
        if witness.margins[rows[task]] < 0:
            return Outcome(bounds, share, counterexample=witness)
        return Outcome(bounds, share, Doubt.ZERO, int(rows[task]))
    task = int(found.doubts.argmax())
    return Outcome(bounds, share, Doubt(found.doubts[task]), int(rows[task]))


def tighten(subject: Subject, bounds: Floats, worst: Floats, budget: Budget) -> tuple[Witness, ...]:
    """Raise proved bounds, in place, towards each constraint's least margin.

    Returns the parts that turn out to have less margin than `worst`.
    """
    owners = np.array([row.constraint for row in subject.model.problem.requirements.rows])
    least = np.full(owners.max() + 1, np.inf)
    np.minimum.at(least, owners, worst)
    worse: dict[int, tuple[Floats, int]] = {}
    for gap in (_COARSE_GAP, *[FINE_GAP] * MOST_ROUNDS):
        with np.errstate(invalid="ignore"):
            goals = least[owners] - gap * abs(least[owners])
        rows = subject.plain_rows[((bounds < goals) & np.isfinite(goals))[subject.plain_rows]]
        before = least.copy()
        if len(rows) and not budget.exhausted:
            found = _findings(subject, rows, goals[rows], np.arange(len(rows)), budget)
            bounds[rows] = np.maximum(bounds[rows], found.bounds)
            for task in np.flatnonzero(found.refuted).tolist():
                owner = int(owners[rows[task]])
                if found.least[task] < least[owner]:
                    least[owner] = found.least[task]
                    worse[owner] = found.lowest_point(task), int(rows[task])
        if gap == FINE_GAP and np.array_equal(before, least):
            break
    closest = sorted(worse, key=least.__getitem__)[:_MOST_WORSE_PARTS]
    return tuple(_witness(subject, *worse[owner], least[owner]) for owner in closest)


def _findings(
    subject: Subject, rows: Ints, goals: Floats, owners: Ints, budget: Budget
) -> Findings:
    tasks = Tasks(rows, np.zeros_like(rows), goals, owners)
    pieces = pieces_of(subject.graph, subject.varying)
    return Findings(pieces, subject.box[:, None], tasks, budget, exact=not goals.any())


def _witness(subject: Subject, inputs: Floats, row: int, margin: float) -> Witness:
    subject.watch(inputs, row, margin)
    return subject.tuned(inputs[: subject.parameters])
