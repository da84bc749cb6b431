"""The cut map loop, which every method runs for every question (Chapter II, Algorithm 2)."""

from collections.abc import Generator
from dataclasses import replace

from cutmap_cli.engine.records import Iteration
from cutmap_cli.engine.state import GiveUp, Method, State
from cutmap_cli.errors import LimitReached
from cutmap_cli.search.nominal import is_allowed
from cutmap_cli.search.verdict import assess

_KNOWN = 8
"""How many parts in a box that failed before are looked at again for its verdict."""


def iterate(state: State, method: Method) -> Generator[Iteration, None, GiveUp | None]:
    """Yield a record for each iteration, until a design is accepted or the method gives up.

    Unlike the thesis's loop, which refines its search for ever at a solution, this one hands
    a settled design over for a verdict. A counterexample becomes the next cut.
    """
    problem, limits = state.problem, state.evaluator.limits
    while state.accepted is None:
        if state.k == state.max_iterations:
            raise LimitReached(f"the limit of {state.k} iterations was reached")
        limits.check_time()
        spent = limits.evaluations
        forced, state.forced = state.forced, None
        choice = forced or method.choose()
        if isinstance(choice, GiveUp):
            return choice
        state.design = choice
        finding = method.search()
        failure, note = finding.failure, finding.note
        if failure is None and finding.settled and is_allowed(state.evaluator, choice.nominal):
            known = [each for each in state.failures if choice.contains(each.part)]
            hints = [*finding.hints, *known[-_KNOWN:]]
            verdict = assess(state.evaluator, choice, state.rng, hints, searched=finding.searched)
            state.verdict = verdict
            if finding.row is not None and len(verdict.survey.offsets):  # The method shows margins.
                row = (
                    verdict.worst.row if state.has_one_unit or verdict.worst.fails else finding.row
                )
                least = float(verdict.survey.seen.margins[:, row].min())
                finding = replace(finding, margin=least, row=row)
            if verdict.status.passes:
                state.accepted = verdict
            elif verdict.worst.fails:
                failure, note = verdict.worst, "counterexample"
            else:
                return GiveUp(verdict.reason)
        elif failure is None and finding.settled:
            if not forced:
                return GiveUp("No design was found that meets the nominal constraints.")
            note = "outside the bounds or the nominal constraints"
        if failure is not None:
            state.failures.append(failure)
            method.cut(failure)
        yield Iteration(
            k=state.k,
            x=problem.named(state.design.nominal),
            y=None if failure is None else problem.named(failure.part),
            delta=0.0 if failure is None else state.separator(failure.part),
            evaluations=limits.evaluations - spent,
            cuts=method.active_cuts(),
            effort=finding.effort,
            margin=finding.margin,
            note=note,
            objective=finding.objective,
            row=finding.row,
        )
        state.k += 1
    return None
