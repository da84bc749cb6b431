"""The one place that decides whether a design passes, and on what evidence."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Floats, distinct_rows
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.proof.outcome import Proof
from cutmap_cli.search.descent import descend
from cutmap_cli.search.status import Status
from cutmap_cli.search.survey import Coverage, Survey
from cutmap_cli.search.worst import (
    Plan,
    brief_plan,
    explore,
    finish_corners,
    full_plan,
    hinted_offsets,
    scan_conditions,
)
from cutmap_cli.tuning.settings import rescue

_TUNED_PARTS_EXAMINED = 50
"""A cap on the failing parts that get a deep search of their trims, which is slow."""
_ROUNDING = 1e-10
"""A miss this small, as a share of the margin's spread over the box, is put down to rounding."""


@dataclass(frozen=True, eq=False)
class Assessment:
    """A verdict on one design: proved, sampled, violated or undecided."""

    status: Status
    reason: str
    survey: Survey
    proof: Proof | None = None

    @property
    def worst(self) -> EvaluatedPart:
        return self.survey.worst()

    @property
    def coverage(self) -> Coverage:
        """How much of the box the search evaluated."""
        return self.survey.coverage


def assess(
    evaluator: Evaluator,
    design: Design,
    rng: np.random.Generator,
    hints: Sequence[EvaluatedPart] = (),
    survey: Survey | None = None,
    *,
    searched: bool = False,
) -> Assessment:
    """Search the design's box and, if no part fails, try to prove that none does.

    If the caller has `searched` the box already, a brief search comes before the proof, and the
    full one is made only if the proof decides nothing. A black box is then first run at the hints
    alone, so that a design that they refute costs few evaluations.

    Raises `LimitReached` if a limit leaves no verdict. A caller that passes an empty `survey`
    still has what was seen by then.
    """
    if not evaluator.exact and evaluator.simulator is None:
        raise TypeError("a verdict needs the model itself, not predictions of it")
    survey = survey or Survey(evaluator, design)
    offsets, full = hinted_offsets(design, hints), full_plan(evaluator, design)
    first = brief_plan(evaluator, design) if searched and _provable(evaluator) else full
    if searched and not evaluator.exact and len(offsets):
        survey.sample(distinct_rows(offsets))
        survey.recall()
        if (verdict := _failure(survey)) is not None:
            return verdict
    unfinished = _search(survey, rng, offsets, first)
    if (verdict := _failure(survey)) is not None:
        return verdict
    proof = attempt_proof(survey)
    if proof is not None:
        if proof.counterexample is not None:
            return _counterexample(survey, proof, proof.counterexample, first)
        _follow(survey, proof.worse, first)
        if not proof.proved and first is not full:
            unfinished = _search(survey, rng, offsets, full)
        if (verdict := _failure(survey)) is not None:
            return verdict
        if proof.proved:
            return Assessment(Status.PROVED, proved_reason(design), survey, proof)
    if unfinished is not None:
        raise unfinished
    return Assessment(Status.SAMPLED, _sampled_reason(survey, proof), survey, proof)


def _search(
    survey: Survey, rng: np.random.Generator, offsets: Floats, plan: Plan
) -> LimitReached | None:
    """Carry out a plan, and return the limit that cut it short, if one did."""
    try:
        while True:
            with survey.evaluator.without_repeats():
                explore(survey, rng, offsets, plan)
                survey.recall()
                if not survey.evaluator.exact and not survey.found_failure:
                    finish_corners(survey, rng)
            if survey.found_failure or not len(offsets := scan_conditions(survey)):
                break
            survey.forget_corners()
    except LimitReached as limit:
        return limit
    finally:
        survey.recall()
    return None


def _provable(evaluator: Evaluator) -> bool:
    return evaluator.exact and evaluator.problem.algorithm.proof_effort > 0


def deepened(verdict: Assessment) -> Assessment:
    """The verdict, after a further look for the very worst part.

    The prover bounds its margin. A black box that fails gets the corners that were left out.
    """
    survey = verdict.survey
    evaluator, design = survey.evaluator, survey.design
    if verdict.status is Status.VIOLATED and not evaluator.exact and not len(design.tuned):
        least = verdict.worst.margin
        with suppress(LimitReached):
            finish_corners(survey, np.random.default_rng(0))
        worse = verdict if survey.worst().margin == least else _confirmed(survey)
        return worse if worse.status is Status.VIOLATED else verdict
    if verdict.status not in (Status.PROVED, Status.VIOLATED) or not _provable(evaluator):
        return verdict
    from cutmap_cli.proof.prover import bound_worst

    proof = bound_worst(evaluator, design, survey.seen.margins.min(axis=0), verdict.proof)
    _follow(survey, proof.worse, full_plan(evaluator, design))
    again = _failure(survey) if proof.worse else None
    if again is not None and again.status is Status.VIOLATED:
        verdict = again
    return Assessment(verdict.status, verdict.reason, survey, proof)


def attempt_proof(survey: Survey) -> Proof | None:
    """The prover's result for the surveyed design; None for a black box or a proof_effort of 0."""
    evaluator = survey.evaluator
    if not _provable(evaluator):
        return None
    from cutmap_cli.proof.prover import prove

    worst = survey.seen.margins.min(axis=0) if len(survey.offsets) else None
    effort = evaluator.problem.algorithm.proof_effort
    return prove(evaluator, survey.design, effort=effort, worst=worst)


def proved_without_search(survey: Survey) -> Assessment | None:
    """The verdict `proved`, if the prover alone can give it. That takes no evaluations."""
    proof = None if survey.found_failure else attempt_proof(survey)
    if proof is None or not proof.proved:
        return None
    return Assessment(Status.PROVED, proved_reason(survey.design), survey, proof)


def proved_reason(design: Design) -> str:
    tuning = " after tuning" if len(design.tuned) else ""
    return f"Every part within the tolerances passes{tuning}, by rigorous bounds."


def _sampled_reason(survey: Survey, proof: Proof | None) -> str:
    if proof is not None:
        cause = proof.reason.rstrip(".")
    elif survey.evaluator.exact:
        cause = "proof_effort is 0"
    else:
        cause = "the model is a black box"
    return f"The search found no failing part {_covered(survey)}, but there is no proof: {cause}."


def _covered(survey: Survey) -> str:
    coverage, count = survey.coverage, len(survey.design.varied)
    if not count:
        return "in a design without tolerances"
    total = f"{coverage.corners:,}" if coverage.corners < 10**7 else f"2^{count}"
    share = "all" if coverage.complete else f"{coverage.corners_tried:,} of the"
    return f"at {share} {total} corners and {coverage.other_parts:,} other points"


def _counterexample(survey: Survey, proof: Proof, found: EvaluatedPart, plan: Plan) -> Assessment:
    """The verdict on a part that the prover found, or on a worse one nearby."""
    _follow(survey, [found], plan)
    doubt = "The prover found a failing part that passes when it is evaluated again."
    verdict = _failure(survey) or Assessment(Status.UNDECIDED, doubt, survey)
    return Assessment(verdict.status, verdict.reason, survey, proof)


def _follow(survey: Survey, parts: Sequence[EvaluatedPart], plan: Plan) -> None:
    """Keep parts that the prover met, and descend from each along the rows that it lowers."""
    for index, found in enumerate(parts):
        lower = found.margins < survey.seen.margins.min(axis=0, initial=np.inf)
        rows = np.flatnonzero(lower)[: plan.descents]
        survey.add(found)
        if index >= plan.descents:
            continue
        if len(survey.design.tuned) or not len(rows):
            rows = np.array([found.row])
        with suppress(LimitReached):
            starts = np.full(len(rows), len(survey.offsets) - 1)
            descend(survey, starts, rows, plan.steps, plan.precision)


def _failure(survey: Survey) -> Assessment | None:
    """The verdict on the failing parts of a survey; None if none fails, or tuning rescues all."""
    if not survey.found_failure:
        return None
    if survey.evaluator.exact and len(survey.design.tuned):
        return _untunable(survey)
    if len(survey.design.tuned):
        with suppress(LimitReached):
            _retune_failures(survey)
    return _confirmed(survey) if survey.found_failure else None


def _retune_failures(survey: Survey) -> None:
    """Search the trims of a black box's failing parts in depth, until one part still fails."""
    for _ in range(_TUNED_PARTS_EXAMINED):
        worst = survey.worst()
        if not worst.fails:
            return
        part, guess = worst.part[None], worst.setting[None]
        found = rescue(survey.evaluator, survey.design, part, guess, deep=True).evaluated(0)
        if found.fails:
            return
        survey.add(found)


def _untunable(survey: Survey) -> Assessment | None:
    """The verdict on tuned formulas: a part fails only if it is proved that no setting helps."""
    from cutmap_cli.proof.prover import examine_part

    for _ in range(_TUNED_PARTS_EXAMINED):
        evaluated, shown = examine_part(survey.evaluator, survey.design, survey.worst())
        survey.add(evaluated)
        if evaluated.fails:
            if shown:
                return _confirmed(survey)
            break
        if not survey.found_failure:
            return None
    reason = "No setting was found for the worst part, but it is not shown that none exists."
    return Assessment(Status.UNDECIDED, reason, survey)


def _confirmed(survey: Survey) -> Assessment:
    """`violated`, if the worst part fails when evaluated again or no evaluation is left."""
    from cutmap_cli.expressions.implicit.solver import unknowns_of

    evaluator, design, worst = survey.evaluator, survey.design, survey.worst()
    requirements = evaluator.problem.requirements
    constraint, corner = requirements.constraint_of(worst.row), requirements.rows[worst.row].corner
    name = f"{constraint.name} in the corner {corner}" if corner else constraint.name
    miss = f"{-worst.margin:.4g} {constraint.unit}".strip()
    reason = f"A part within the tolerances fails {name} by {miss}"
    if worst.margin == -np.inf:
        reason = f"A part within the tolerances gives no finite margin for {name}"
    try:
        again = evaluator.run(design.points(worst.part, worst.setting)[None])
    except LimitReached:
        return Assessment(Status.VIOLATED, reason + ".", survey)
    if again.margins.min() >= 0:
        reason = "A part failed, and passed when it was run again: the model is not repeatable."
        return Assessment(Status.UNDECIDED, reason, survey)
    if again.faults:
        reason = f"The model breaks down on a part within the tolerances: {again.faults[0]}"
    elif again.undefined[0, worst.row]:
        reason = f"{name} is undefined (NaN) for a part within the tolerances"
    elif worst.margin == -np.inf and (unknowns := unknowns_of(requirements.margins, worst.row)):
        reason = f"For a part within the tolerances{f' in the corner {corner}' * bool(corner)}, "
        reason += f"the equations have no solution for {', '.join(unknowns)} within the bounds"
        reason += ", at any setting" * bool(len(design.tuned))
    elif -worst.margin <= sys.float_info.min:
        reason = f"A part within the tolerances lies exactly on the limit of {name}, and so fails"
    elif -worst.margin < _ROUNDING * _spread(survey, worst.row):
        if not evaluator.exact:
            reason += ", which is no more than rounding: the design leaves no margin at all"
        elif not evaluator.ties.surely_fails(design.points(worst.part, worst.setting), worst.row):
            reason = f"A part lies on the limit of {name} to within rounding, so rounding decides."
            return Assessment(Status.UNDECIDED, reason, survey)
    elif len(design.tuned):
        reason += ", at the best setting" + ("" if evaluator.exact else " found")
    reason = reason.rstrip(".") + "."
    unmeasured = np.isneginf(survey.seen.margins[~survey.breakdowns()]).any(axis=0)
    if worst.margin > -np.inf and unmeasured.any():
        other = requirements.constraint_of(int(unmeasured.argmax()))
        reason += f" For other parts, {other.name} is undefined (NaN) or infinitely far off."
    return Assessment(Status.VIOLATED, reason, survey)


def _spread(survey: Survey, row: int) -> float:
    """How far a row's margin varies over the box. Its slopes alone overstate that near a pole."""
    margins = survey.seen.margins[:, row]
    finite = margins[np.isfinite(margins)]
    return min(float(np.ptp(finite)) if len(finite) else 0.0, survey.sensitivity[row].sum())
