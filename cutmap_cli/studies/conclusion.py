"""What `solve` can say once its loop has ended, for whatever cause."""

import math
from dataclasses import dataclass

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.methods import Handover
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.nominal import is_allowed, unmet_nominal_constraint
from cutmap_cli.search.status import Status
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.verdict import Assessment, assess, proved_without_search
from cutmap_cli.studies.evidence import describe
from cutmap_cli.studies.results import Findings, YieldEstimate
from cutmap_cli.studies.run import Run
from cutmap_cli.studies.solving import Solving


@dataclass(frozen=True, eq=False)
class Ending:
    """A verdict on a design, with the fields of the result that support it."""

    status: Status
    reason: str
    design: Design
    fields: Findings
    choice: Floats | None = None
    """The nominals and the sizes of the design, if the search has chosen tolerances for it."""

    @property
    def met(self) -> bool:
        return self.status.passes or self.status is Status.YIELD_MET


def conclude(solving: Solving, min_yield: float | None) -> Ending:
    """The accepted design or, after a last look at it, the best one with its yield."""
    run, state, gave_up = solving.run, solving.state, solving.gave_up
    if state.accepted is not None:
        return passed(solving, state.accepted, min_yield)
    design = solving.method.best()
    survey = Survey(run.evaluator, design)
    for failure in state.failures:
        if design.contains(failure.part):
            survey.add(failure)
    survey.recall()
    if gave_up is not None and gave_up.undecided:
        return Ending(Status.UNDECIDED, gave_up.reason, design, {})
    verdict = last_look(run, survey)
    if verdict is not None and verdict.status.passes and is_allowed(run.evaluator, design.nominal):
        return passed(solving, verdict, min_yield)
    fields = describe(survey) | _estimates(solving)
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
    fields |= _with_yield(run, design, min_yield)
    if survey.found_failure and survey.breakdowns()[survey.seen.margins.min(axis=1) < 0].all():
        reason = "The model breaks down on some parts of the best design; the others seen pass."
        return Ending(Status.NOT_FOUND, reason, design, fields | {"limiting": ()})
    # Whoever names a yield asks for no more than that, and `infeasible` would refuse it.
    enough = min_yield is not None and "yield_" in fields and fields["yield_"].reaches(min_yield)
    if gave_up.impossible and not enough:
        return Ending(Status.INFEASIBLE, gave_up.reason, design, fields)
    if verdict is not None and verdict.status is Status.UNDECIDED:
        return Ending(Status.UNDECIDED, verdict.reason, design, fields)
    if not survey.found_failure:
        return Ending(Status.UNDECIDED, run.stopped or gave_up.reason, design, fields)
    return Ending(Status.NOT_FOUND, gave_up.reason, design, fields)


def passed(solving: Solving, verdict: Assessment, min_yield: float | None) -> Ending:
    """With `min_yield`, the yield is given too if some parts are made outside their bands."""
    from cutmap_cli.models.sampling import Joint

    run, optimiser, design = solving.run, solving.optimiser, verdict.survey.design
    fields = describe(verdict.survey, verdict.proof) | _estimates(solving)
    sentences = [verdict.reason, run.stopped]
    if optimiser is not None and optimiser.limit is not None and not run.stopped:
        sentences.append(f"Stopped early: {optimiser.limit}.")
    status = verdict.status
    if min_yield and Joint(run.problem, design).has_tails:
        fields |= _with_yield(run, design, min_yield)
        if "yield_" not in fields:
            status = Status.UNDECIDED
            sentences.append("The yield of the parts outside their bands is not known.")
        elif not fields["yield_"].reaches(min_yield):
            sentences.append("But some parts are made outside their bands.")
            sentences.append(yield_sentence(fields["yield_"], min_yield))
    choice = None if optimiser is None else optimiser.best_choice()
    return Ending(status, " ".join(filter(None, sentences)), design, fields, choice)


def last_look(run: Run, survey: Survey) -> Assessment | None:
    """A verdict on a design that the loop may never have asked about."""
    evaluator = run.evaluator
    with run.until_stopped():
        if not run.stopped and (evaluator.exact or not survey.found_failure):
            return assess(evaluator, survey.design, run.rng, survey=survey)
        if not run.interrupted and evaluator.limits.seconds_left > 0:
            return proved_without_search(survey)
    return None


def at_bounds(problem: Problem, design: Design) -> tuple[str, ...]:
    """The free nominals that lie on one of their bounds."""
    pairs = zip(problem.parameters, design.nominal.tolist(), strict=True)
    return tuple(p.name for p, value in pairs if not p.fixed and value in p.bounds)


def yield_sentence(estimate: YieldEstimate, min_yield: float) -> str:
    """How the confidence limits of fresh samples stand to the yield that was asked for."""
    places = max(1, math.ceil(-math.log10(max(1 - min_yield, 1e-12))))
    low, high = estimate.low * 10 ** (places + 2), estimate.high * 10 ** (places + 2)
    least, most = (f"{end / 10**places:.{places}f} %" for end in (math.floor(low), math.ceil(high)))
    reaches = estimate.reaches(min_yield)
    found = {True: f"at least {least}", False: f"at most {most}", None: f"from {least} to {most}"}
    return f"Fresh samples show a yield of {found[reaches]}, at 95 % confidence."


def _estimates(solving: Solving) -> Findings:
    """What a method that reads margins knows about its best design."""
    method, requirements = solving.method, solving.run.problem.requirements
    method = (method.optimiser or method.first) if isinstance(method, Handover) else method
    binding = sorted({requirements.rows[row].constraint for row in getattr(method, "limiting", ())})
    names = (requirements.constraints[index].name for index in binding)
    return {"room": getattr(method, "room", None), "limiting": tuple(filter(None, names))}


def _with_yield(run: Run, design: Design, min_yield: float | None) -> Findings:
    """The field `yield_`, from fresh samples, unless the run has been stopped."""
    from cutmap_cli.studies.yields import confirm_yield

    return {} if run.stopped else {"yield_": confirm_yield(run, design, min_yield)}
