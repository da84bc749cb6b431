"""By what factor can all tolerances grow?"""

from typing import Unpack

import numpy as np

from cutmap_cli.engine.sizing.aims import Prices, Widest
from cutmap_cli.engine.sizing.finishing import backed_off
from cutmap_cli.engine.sizing.optimisers import choose_optimiser
from cutmap_cli.errors import InputError, Place
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.status import Status
from cutmap_cli.studies.results import Result
from cutmap_cli.studies.run import Options, Run, start
from cutmap_cli.studies.sizing import Sized, deviations, size


def widen(problem: Problem, *, keep_nominal: bool = False, **options: Unpack[Options]) -> Result:
    """Find the largest factor on all tolerances at which every part passes.

    Tuning ranges stay as they are. The status is about the design that is returned, which is
    not proved to be the best.
    """
    with start("widen", problem, options) as run:
        problem = run.problem
        bands = problem.design.tolerance
        if not (bands.lower.any() or bands.upper.any()):
            hint = "give a parameter a `tolerance`, or let `cutmap allocate` choose them"
            raise InputError("there is no tolerance to widen", Place(problem.file), hint)
        family = Widest(problem, problem.design, keep_nominal=keep_nominal)
        sized = size(run, family)
        if not sized.found:
            design = problem.design.moved(sized.design.nominal)
            return run.result(sized.status, _why_not(sized), design, **sized.fields)
        scale, reason, untuned = float(sized.choice[-1]), sized.reason, None
        if sized.status.passes and scale >= family.most:
            reason = f"{_unlimited(family)} {reason}"
        if sized.status.passes and len(problem.design.tuned) and not run.stopped:
            with run.until_stopped():
                untuned = _untuned_scale(run, sized, keep_nominal)
        return run.result(
            sized.status,
            reason,
            sized.design,
            scale=scale,
            untuned_scale=untuned,
            tolerances=deviations(problem, sized.design),
            cost=Prices(problem).total(sized.design),
            **sized.fields,
        )


def _untuned_scale(run: Run, tuned: Sized, keep_nominal: bool) -> float | None:
    """What the same search finds without the trims. It is not verified; 0 if nothing passes."""
    family = Widest(run.problem, run.problem.design.untuned(), keep_nominal=keep_nominal)
    optimiser = choose_optimiser(run.evaluator, family, run.rng, tuned.choice)
    optimiser.run()
    best = optimiser.exchange.best
    if optimiser.limit is not None:
        return None
    if best is None:
        return 0.0
    scale = float(backed_off(family, best, optimiser.back_off)[-1])
    trims = run.problem.design.tuning
    may_rest = np.all((trims.lower <= 0) & (trims.upper >= 0))
    return min(scale, float(tuned.choice[-1])) if may_rest else scale


def _unlimited(family: Widest) -> str:
    end = "a relative tolerance nearly reaches -100 %" if family.stops_short else "the search ends"
    return f"No constraint limits the factor up to {family.most:,.7g}, where {end}."


def _why_not(sized: Sized) -> str:
    if sized.status is Status.UNDECIDED:
        return sized.reason
    opening = "" if sized.status is Status.VIOLATED else "No nominal values that pass were found. "
    cases = sized.fields["constraints"]
    failing = [case.constraint for case in cases if (case.nominal_margin or 0.0) < 0]
    if failing:
        names = ", ".join(failing)
        return f"{opening}The nominal design itself fails {names}, so no factor is small enough."
    if sized.fields["worst"].margin < 0:
        name = sized.fields["worst"].constraint
        return f"{opening}The nominal design has no margin on {name}, so no factor is small enough."
    return opening + sized.reason
