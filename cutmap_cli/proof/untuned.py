"""The rows that no trim acts on: each must hold throughout the tolerance box."""

import numpy as np

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.enclosures import plain_ranges
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.outcome import Doubt, PartialProof
from cutmap_cli.proof.proof_problem import ProofProblem
from cutmap_cli.proof.row_bounds import RowBounds
from cutmap_cli.proof.summands import summands_of
from cutmap_cli.proof.sums import Tasks

FINE_GAP, _COARSE_GAP = 0.01, 0.2
"""Bounds are sought this far below the least margin, as shares of it. The coarse one goes first."""
MOST_ROUNDS = 12
"""How often a part with a lower margin may move the goal."""
_MOST_WORSE_PARTS = 16
"""Each that is handed back costs a search of its trims."""


def plain_bounds(subject: ProofProblem) -> Floats:
    """What intervals alone say of the rows."""
    low, high = plain_ranges(subject.graph, covering(subject.box))[:, subject.plain_rows]
    return np.where(low <= high, low, -np.inf)


def decide(subject: ProofProblem, budget: Budget) -> PartialProof:
    if not len(subject.plain_rows):
        return PartialProof(np.empty(0))
    bounds = plain_bounds(subject)
    left = np.flatnonzero(bounds < 0)
    if not len(left):
        return PartialProof(bounds)
    rows = subject.plain_rows[left]
    found = _row_bounds(subject, rows, np.zeros(len(rows)), np.zeros_like(rows), budget)
    bounds[left] = np.maximum(bounds[left], found.bounds)
    share = float(found.open.sum())
    if found.refuted.any():
        task = int(found.least.argmin())
        evaluated = _evaluated_part(
            subject, found.lowest_point(task), int(rows[task]), found.least[task]
        )
        if evaluated.margins[rows[task]] < 0:
            return PartialProof(bounds, share, counterexample=evaluated)
        return PartialProof(bounds, share, Doubt.ZERO, int(rows[task]))
    task = int(found.doubts.argmax())
    return PartialProof(bounds, share, Doubt(found.doubts[task]), int(rows[task]))


def tighten(
    subject: ProofProblem, bounds: Floats, worst: Floats, budget: Budget
) -> tuple[EvaluatedPart, ...]:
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
            found = _row_bounds(subject, rows, goals[rows], np.arange(len(rows)), budget)
            bounds[rows] = np.maximum(bounds[rows], found.bounds)
            for task in np.flatnonzero(found.refuted).tolist():
                owner = int(owners[rows[task]])
                if found.least[task] < least[owner]:
                    least[owner] = found.least[task]
                    worse[owner] = found.lowest_point(task), int(rows[task])
        if gap == FINE_GAP and np.array_equal(before, least):
            break
    closest = sorted(worse, key=least.__getitem__)[:_MOST_WORSE_PARTS]
    return tuple(_evaluated_part(subject, *worse[owner], least[owner]) for owner in closest)


def _row_bounds(
    subject: ProofProblem, rows: Ints, goals: Floats, owners: Ints, budget: Budget
) -> RowBounds:
    tasks = Tasks(rows, np.zeros_like(rows), goals, owners)
    summands = summands_of(subject.graph, subject.varying)
    return RowBounds(summands, subject.box[:, None], tasks, budget, exact=not goals.any())


def _evaluated_part(
    subject: ProofProblem, inputs: Floats, row: int, margin: float
) -> EvaluatedPart:
    subject.watch(inputs, row, margin)
    return subject.tuned(inputs[: subject.parameters])
