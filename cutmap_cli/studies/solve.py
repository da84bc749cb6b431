"""Which nominal values make every part pass, and which of them are best?"""

from functools import partial
from typing import Unpack

from cutmap_cli.engine.methods import build_method, build_optimiser
from cutmap_cli.engine.objectives import stated_objective
from cutmap_cli.engine.variables import Variables
from cutmap_cli.errors import InputError, Place
from cutmap_cli.problem.problem import Problem
from cutmap_cli.studies.conclusion import at_bounds, conclude
from cutmap_cli.studies.for_yield import design_for_yield, is_a_target
from cutmap_cli.studies.objective import objective_value
from cutmap_cli.studies.results import Findings, Result
from cutmap_cli.studies.run import Options, only_ranges, start
from cutmap_cli.studies.solving import Follower
from cutmap_cli.studies.solving import Solving as Solving


def solve(
    problem: Problem,
    *,
    method: str | None = None,
    min_yield: float | None = None,
    on_iteration: Follower | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find nominal values for which every part passes, or else those of the highest yield.

    With an objective, find the best of those that pass or, given `min_yield` as a fraction, of
    those that reach that yield. Without one, `min_yield` only sets how well a yield is estimated.
    """
    method = method or problem.algorithm.method
    if problem.has_only_outputs:
        return only_ranges("solve", problem, options)
    for_yield = problem.objective is not None and problem.has_constraints and is_a_target(min_yield)
    if for_yield and method != "guided":
        message = f"`--method {method}` cannot meet an objective under `--min-yield`"
        raise InputError(message, Place(problem.file), "use the default method")
    if for_yield and problem.objective and problem.objective.worst and len(problem.design.tuned):
        message = "with `tuning`, `{worst: …}` has no value under `--min-yield`: some parts fail"
        raise InputError(message, Place(problem.file), "take the objective at the nominal design")
    with start("solve", problem, options) as run:
        if for_yield and min_yield is not None:
            objective = stated_objective(Variables(run.problem), run.evaluator)
            solving = Solving(run, partial(build_optimiser, objective=objective))
            ending = design_for_yield(solving, min_yield, on_iteration)
        else:
            solving = Solving(run, partial(build_method, method))
            solving.drive(on_iteration)
            ending = conclude(solving, min_yield)
        findings = Findings(
            method=method,
            iterations=tuple(solving.iterations),
            objective=objective_value(run, ending.design),
            at_bounds=at_bounds(run.problem, ending.design),
        )
        return run.result(ending.status, ending.reason, ending.design, ending.fields, findings)
