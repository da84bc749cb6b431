"""Proves that every part of a design passes, or finds one that fails."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.enclosures import plain_ranges
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.proof.budget import DEFAULT_WORK, Budget
from cutmap_cli.proof.goals import Findings, Tasks
from cutmap_cli.proof.outcome import Proof
from cutmap_cli.proof.pieces import pieces_of
from cutmap_cli.proof.rescue import examine
from cutmap_cli.proof.subject import Subject
from cutmap_cli.tuning.settings import resting_setting


def prove(
    evaluator: Evaluator, design: Design, *, effort: float = 1.0, worst: Floats | None = None
) -> Proof:
    subject = Subject(evaluator, design)
    budget = Budget(DEFAULT_WORK * effort, evaluator.limits)
    if subject.groups:
        return Proof(
            False, None, np.full(len(subject.graph.outputs), -np.inf), 0, 1.0, "there is tuning"
        )
    low, high = plain_ranges(subject.graph, subject.box)
    bounds = np.where(low <= high, low, -np.inf)
    rows = np.flatnonzero(bounds < 0)
    if not len(rows):
        return Proof(True, None, bounds, 1, 0.0)
    pieces = pieces_of(
        subject.graph, frozenset(np.flatnonzero(subject.box[0] < subject.box[1]).tolist())
    )
    zeros = np.zeros(len(rows), dtype=np.intp)
    found = Findings(pieces, subject.box[:, None], Tasks(rows, zeros, zeros * 0.0, zeros), budget)
    bounds[rows] = np.maximum(bounds[rows], found.bounds)
    witness = None
    if found.refuted.any():
        point = found.lowest_point(int(found.least.argmin()))
        subject.watch(point)
        witness = subject.witness(point[: subject.parameters], resting_setting(design))
        witness = witness if witness.fails else None
    return Proof(
        bool(found.holds.all()),
        witness,
        bounds,
        1 + budget.boxes,
        min(1.0, float(found.open.sum())),
        "its budget ran out",
    )


def examine_part(evaluator: Evaluator, design: Design, witness: Witness) -> tuple[Witness, bool]:
    """The part at the best setting found, and whether it is shown to fail at every setting."""
    return examine(Subject(evaluator, design), witness, Budget(DEFAULT_WORK / 4, evaluator.limits))
