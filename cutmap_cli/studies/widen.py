"""By what factor can all tolerances grow?"""

from functools import partial
from typing import Unpack

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.methods import build_optimiser
from cutmap_cli.engine.objectives import Widest
from cutmap_cli.engine.tolerances import LARGEST_FACTOR, Prices, one_factor
from cutmap_cli.errors import InputError, Place
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.status import Status
from cutmap_cli.studies.conclusion import Ending
from cutmap_cli.studies.results import Findings, Result
from cutmap_cli.studies.run import Options, Run, start
from cutmap_cli.studies.sizing import deviations, size
from cutmap_cli.studies.solving import Solving


def widen(
    problem: Problem,
    *,
    keep_nominal: bool = False,
    min_yield: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find the largest factor on all tolerances at which every part passes, or `min_yield` do.

    Tuning ranges stay as they are. The status is about the design that is returned, which is
    not proved to be the best.
    """
    with start("widen", problem, options) as run:
        problem = run.problem
        variables = one_factor(problem, problem.design, keep_nominal=keep_nominal)
        bands = problem.design.tolerance
        if not (np.array([bands.lower, bands.upper]) * variables.members.T).any():
            hint = "give a parameter a `tolerance`, or let `cutmap allocate` choose them"
            raise InputError("there is no tolerance to widen", Place(problem.file), hint)
        ending = size(run, Widest(variables), min_yield)
        if ending.choice is None:
            design = problem.design.moved(ending.design.nominal)
            return run.result(ending.status, _why_not(ending), design, ending.fields)
        scale, reason, untuned = float(ending.choice[-1]), ending.reason, None
        if ending.met and scale >= variables.region.high[-1]:
            reason = f"{_unlimited(scale)} {reason}"
        if ending.status.passes and len(problem.design.tuned) and not run.stopped:
            untuned = _untuned_scale(run, ending.choice, keep_nominal)
        findings = Findings(
            scale=scale,
            untuned_scale=untuned,
            tolerances=deviations(problem, ending.design),
            cost=Prices(problem).total(ending.design),
        )
        return run.result(ending.status, reason, ending.design, ending.fields, findings)


def _untuned_scale(run: Run, tuned: Floats, keep_nominal: bool) -> float | None:
    """What the same search finds without the trims. It is not verified; 0 if nothing passes."""
    variables = one_factor(run.problem, run.problem.design.untuned(), keep_nominal=keep_nominal)
    solving = Solving(run, partial(build_optimiser, objective=Widest(variables)))
    optimiser = solving.optimiser
    assert optimiser is not None
    optimiser.start, optimiser.wants_verdict = tuned, False
    solving.state.max_iterations = None
    solving.drive()
    if optimiser.limit is not None or run.stopped:
        return None
    if optimiser.answer is None:
        return 0.0
    scale, trims = float(optimiser.best_choice()[-1]), run.problem.design.tuning
    may_rest = np.all((trims.lower <= 0) & (trims.upper >= 0))
    return min(scale, float(tuned[-1])) if may_rest else scale


def _unlimited(most: float) -> str:
    short = most < LARGEST_FACTOR
    end = "a relative tolerance nearly reaches -100 %" if short else "the search ends"
    return f"No constraint limits the factor up to {most:,.7g}, where {end}."


def _why_not(ending: Ending) -> str:
    if ending.status is Status.UNDECIDED:
        return ending.reason
    opening = "No nominal values that pass were found. " * (ending.status is not Status.VIOLATED)
    cases = ending.fields["constraints"]
    failing = [case.constraint for case in cases if (case.nominal_margin or 0.0) < 0]
    if failing:
        names = ", ".join(failing)
        return f"{opening}The nominal design itself fails {names}, so no factor is small enough."
    if ending.fields["worst"].margin < 0:
        name = ending.fields["worst"].constraint
        return f"{opening}The nominal design has no margin on {name}, so no factor is small enough."
    return opening + ending.reason
