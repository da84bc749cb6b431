"""What `widen` and `allocate` share: the search, and what can be said once it has ended."""

from dataclasses import replace
from functools import partial

import numpy as np

from cutmap_cli.engine.discrete.series import is_stock
from cutmap_cli.engine.methods import build_optimiser
from cutmap_cli.engine.objectives import Objective
from cutmap_cli.engine.rounding import printed
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.nominal import unmet_nominal_constraint
from cutmap_cli.search.status import Status
from cutmap_cli.search.survey import Survey
from cutmap_cli.studies.conclusion import Ending, at_bounds, last_look, passed
from cutmap_cli.studies.evidence import describe
from cutmap_cli.studies.for_yield import design_for_yield, is_a_target
from cutmap_cli.studies.run import Run
from cutmap_cli.studies.solving import Solving


def size(run: Run, objective: Objective, min_yield: float | None) -> Ending:
    """Find the best sizes that pass their verdict, or that reach a yield."""
    if run.problem.objective is not None:
        key = "maximize" if run.problem.objective.maximize else "minimize"
        run.warnings.append(f"`{key}` is for `solve`; `{run.command}` has an objective of its own")
    solving = Solving(run, partial(build_optimiser, objective=objective))
    solving.state.max_iterations = None
    if min_yield is not None and is_a_target(min_yield):
        ending = design_for_yield(solving, min_yield)
    else:
        solving.drive()
        verdict = solving.state.accepted
        ending = passed(solving, verdict, min_yield) if verdict else _unmet(solving, min_yield)
    moves = objective.variables.region.moving[: objective.variables.count].any()
    ending.fields["at_bounds"] = at_bounds(run.problem, ending.design) if moves else ()
    pairs = zip(run.problem.parameters, ending.design.nominal.tolist(), strict=True)
    if names := [parameter.name for parameter, value in pairs if not is_stock(parameter, value)]:
        reason = f"{ending.reason} Kept, though not a stock value: {', '.join(names)}."
        return replace(ending, reason=reason)
    return ending


def deviations(problem: Problem, design: Design) -> dict[str, tuple[float, float]]:
    """Each tolerance as two amounts. Added to the nominal, they give the very same box."""
    bands = design.tolerance
    ends = np.sort(np.array([bands.lower, bands.upper]) * bands.basis(design.nominal), axis=0) + 0.0
    return {
        name: (low, high) for name, low, high in zip(problem.names, *ends.tolist(), strict=True)
    }


def _unmet(solving: Solving, min_yield: float | None) -> Ending:
    """The best choice of a search that was stopped, or else what fails at the least sizes."""
    run, optimiser = solving.run, solving.optimiser
    assert optimiser is not None
    variables, choice = optimiser.variables, optimiser.best_choice()
    found = optimiser.answer is not None
    if not found and not run.stopped:
        choice = np.where(variables.is_size, variables.region.low, choice)
    survey = Survey(run.evaluator, printed(variables, choice))
    verdict, design = last_look(run, survey), survey.design
    unmet = unmet_nominal_constraint(run.evaluator, design.nominal)
    if verdict is not None and verdict.status.passes and unmet is None:
        return replace(passed(solving, verdict, min_yield), choice=choice)
    if verdict is None:
        reason = f"{run.stopped} The design shown is not verified."
        return Ending(Status.UNDECIDED, reason, design, {}, choice if found else None)
    moves = variables.region.moving[: variables.count].any()
    status, reason = Status.NOT_FOUND if moves else Status.VIOLATED, verdict.reason
    if unmet is not None:
        reason = f"The nominal design misses {unmet[0]}."
    elif verdict.status is Status.UNDECIDED or found:
        status = Status.UNDECIDED
    return Ending(status, reason, design, describe(survey))
