"""The best design that reaches a yield, which fresh samples then confirm."""

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.optimiser import Optimiser
from cutmap_cli.engine.rounding import printed
from cutmap_cli.search.nominal import is_allowed
from cutmap_cli.search.status import Status
from cutmap_cli.studies.conclusion import Ending, yield_sentence
from cutmap_cli.studies.solving import Follower, Solving

_SHARES_OF_THE_LIMITS = (0.3, 0.6, 0.75, 0.85, 0.9, 0.95)
"""By which the worst-case search, and then each search for yield, has to end."""
_FIRST_SHARE = 0.9
"""Of the failures that are allowed. The confidence limit on a thousand of them takes the rest."""
_FIRST_SIMULATED_SHARE = 0.55
"""The same for a simulator, whose limits are some 25 % wide at best."""


def is_a_target(min_yield: float | None) -> bool:
    """A yield of 100 % is the worst-case question, and one of 0 is none."""
    return min_yield is not None and 0 < min_yield < 1


def design_for_yield(
    solving: Solving, min_yield: float, on_iteration: Follower | None = None
) -> Ending:
    """Start from the worst-case optimum, and aim higher each time that a sample falls short."""
    from cutmap_cli.studies.yields import confirm_yield

    run, optimiser = solving.run, solving.optimiser
    assert optimiser is not None
    optimiser.wants_verdict, optimiser.share = False, _SHARES_OF_THE_LIMITS[0]
    solving.drive(on_iteration)
    optimiser.limit = None
    choice, estimate, allowed = optimiser.best_choice(), None, 1 - min_yield
    design = printed(optimiser.variables, choice)
    aim = allowed * (_FIRST_SHARE if run.evaluator.exact else _FIRST_SIMULATED_SHARE)
    with run.until_stopped():
        for share in () if run.stopped or optimiser.runaway else _SHARES_OF_THE_LIMITS[1:]:
            found = optimiser.for_yield_within(aim, share)
            if estimate is None and _is_no_gain(optimiser, found, choice):
                found = choice
            if optimiser.runaway or (estimate is not None and (found == choice).all()):
                break
            choice, design, estimate = found, printed(optimiser.variables, found), None
            if not is_allowed(run.evaluator, design.nominal):
                reason = "No design was found that meets the nominal constraints."
                return Ending(Status.NOT_FOUND, reason, design, {}, choice)
            estimate = confirm_yield(run, design, min_yield)
            if run.stopped or estimate.reaches(min_yield) or 1 - estimate.high > 20 * allowed:
                break
            aim *= min(max(0.95 * allowed / (1 - estimate.low), 0.3), 0.93)
    if optimiser.runaway:
        return Ending(Status.UNDECIDED, optimiser.runaway_reason(), design, {}, choice)
    if estimate is None or run.stopped:
        reason = f"{run.stopped} The yield of the design shown is not confirmed."
        return Ending(Status.UNDECIDED, reason, design, {}, choice)
    reaches, sentence = estimate.reaches(min_yield), yield_sentence(estimate, min_yield)
    if optimiser.limit is not None:
        sentence += f" Stopped early: {optimiser.limit}."
        reaches = reaches or None
    if reaches is False:
        sentence = f"No design was found that reaches the yield. {sentence}"
    status = {True: Status.YIELD_MET, False: Status.NOT_FOUND, None: Status.UNDECIDED}[reaches]
    return Ending(status, sentence, design, {"yield_": estimate}, choice)


def _is_no_gain(optimiser: Optimiser, found: Floats, worst_case: Floats) -> bool:
    """Whether the worst-case answer costs less, and none of its parts lie outside its box."""
    from cutmap_cli.models.sampling import Joint

    variables, cost = optimiser.variables, optimiser.objective.cost
    if optimiser.answer is None or Joint(variables.problem, variables.design(worst_case)).has_tails:
        return False
    return bool(cost(worst_case) < cost(found))
