"""The best design that reaches a yield, which fresh samples then confirm."""

from cutmap_cli.engine.rounding import printed
from cutmap_cli.search.nominal import is_allowed
from cutmap_cli.search.status import Status
from cutmap_cli.studies.conclusion import Ending, yield_sentence
from cutmap_cli.studies.solving import Follower, Solving

_ATTEMPTS = 5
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
    optimiser.wants_verdict = False
    solving.drive(on_iteration)
    choice, estimate, allowed = optimiser.best_choice(), None, 1 - min_yield
    design = printed(optimiser.variables, choice)
    aim = allowed * (_FIRST_SHARE if run.evaluator.exact else _FIRST_SIMULATED_SHARE)
    with run.until_stopped():
        for _ in range(0 if run.stopped or optimiser.runaway else _ATTEMPTS):
            found = optimiser.for_yield(aim)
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
    if reaches is False:
        sentence = f"No design was found that reaches the yield. {sentence}"
    status = {True: Status.YIELD_MET, False: Status.NOT_FOUND, None: Status.UNDECIDED}[reaches]
    return Ending(status, sentence, design, {"yield_": estimate}, choice)
