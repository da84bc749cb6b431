"""What `solve` can say once its loop has ended, for whatever cause."""

import math
from dataclasses import dataclass
from typing import Any

from cutmap_cli.engine.state import GiveUp, Method, State
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed, unmet_nominal_constraint
from cutmap_cli.search.status import Status
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.verdict import Assessment, assess, attempt_proof, proved_reason
from cutmap_cli.studies.evidence import describe
from cutmap_cli.studies.run import Run

_SAMPLES = 100_000
_SIMULATED_SAMPLES = 200
_MOST_SAMPLES = 10_000_000
_MOST_SIMULATED_SAMPLES = 10_000


@dataclass(frozen=True)
class Ending:
    """A verdict on a design, with the fields of the result that support it."""

    status: Status
    reason: str
    design: Design
    fields: dict[str, Any]


def conclude(
    run: Run, state: State, method: Method, gave_up: GiveUp | None, min_yield: float | None
) -> Ending:
    if state.accepted is not None:
        return _passed(run, state.accepted, method)
    design = method.best()
    survey = Survey(run.evaluator, design)
    for failure in state.failures:
        if design.contains(failure.part):
            survey.add(failure)
    survey.recall()
    verdict = None
    with run.until_stopped():
        verdict = _last_look(run, survey)
    if verdict is not None and verdict.status.passes and is_allowed(run.evaluator, design.nominal):
        return _passed(run, verdict, method)
    fields = describe(survey) | _estimates(run, method)
    if gave_up is None:
        return Ending(Status.UNDECIDED, run.stopped, design, fields)
    if gave_up.covering:
        fields["covering"] = tuple(run.problem.named(found.part) for found in gave_up.covering)
    unmet = unmet_nominal_constraint(run.evaluator, design.nominal)
    if unmet is not None:
        # No yield is given, since one that reached --min-yield would count as a pass.
        reason = f"{gave_up.reason} The design shown misses the nominal constraint {unmet[0]}."
        status = Status.INFEASIBLE if gave_up.impossible else Status.NOT_FOUND
        return Ending(status, reason, design, fields)
    with run.until_stopped():
        _add_yield(run, design, min_yield, fields)
    if survey.found_failure and survey.breakdowns()[survey.seen.margins.min(axis=1) < 0].all():
        reason = "The model breaks down on some parts of the best design; the others seen pass."
        return Ending(Status.NOT_FOUND, reason, design, fields | {"limiting": ()})
    # Whoever names a yield asks for no more than that, and `infeasible` would refuse it.
    enough = min_yield is not None and "yield_" in fields and fields["yield_"].low >= min_yield
    if gave_up.impossible and not enough:
        return Ending(Status.INFEASIBLE, gave_up.reason, design, fields)
    if verdict is not None and verdict.status is Status.UNDECIDED:
        return Ending(Status.UNDECIDED, verdict.reason, design, fields)
    if not survey.found_failure:
        return Ending(Status.UNDECIDED, run.stopped or gave_up.reason, design, fields)
    return Ending(Status.NOT_FOUND, gave_up.reason, design, fields)


def _passed(run: Run, verdict: Assessment, method: Method) -> Ending:
    fields = describe(verdict.survey, verdict.proof) | _estimates(run, method)
    return Ending(verdict.status, verdict.reason, verdict.survey.design, fields)


def _last_look(run: Run, survey: Survey) -> Assessment | None:
    """A verdict on the best design, which the loop may never have asked for."""
    evaluator = run.evaluator
    if not run.stopped and (evaluator.exact or not survey.found_failure):
        return assess(evaluator, survey.design, run.rng, survey=survey)
    if run.interrupted or survey.found_failure or evaluator.limits.seconds_left <= 0:
        return None
    proof = attempt_proof(survey)  # A proof takes no evaluations.
    if proof is None or not proof.proved:
        return None
    return Assessment(Status.PROVED, proved_reason(survey.design), survey, proof)


def _estimates(run: Run, method: Method) -> dict[str, Any]:
    """What a method that reads margins knows about its best design."""
    requirements = run.problem.requirements
    binding = sorted({requirements.rows[row].constraint for row in getattr(method, "limiting", ())})
    return {
        "room": getattr(method, "room", None),
        "limiting": tuple(requirements.constraints[index].name for index in binding),
    }


def _add_yield(run: Run, design: Design, min_yield: float | None, fields: dict[str, Any]) -> None:
    """Estimate the yield from fresh samples: enough that a few failures can meet `min_yield`."""
    from cutmap_cli.studies.yields import sample_yield

    if run.stopped:
        return
    exact = run.evaluator.exact
    samples = _SAMPLES if exact else _SIMULATED_SAMPLES
    if min_yield is not None and min_yield < 1:
        needed = math.ceil((1000 if exact else 10) / (1 - min_yield))
        samples = max(samples, min(needed, _MOST_SAMPLES if exact else _MOST_SIMULATED_SAMPLES))
    fields["yield_"] = sample_yield(run, design, samples)
