"""The value of the file's objective at a given design."""

from contextlib import suppress

import numpy as np

from cutmap_cli.engine.objectives import AtWorst, stated_objective
from cutmap_cli.engine.variables import Variables
from cutmap_cli.engine.worst_value import worst_value
from cutmap_cli.errors import LimitReached
from cutmap_cli.problem.design import Design
from cutmap_cli.search.worst import full_plan
from cutmap_cli.studies.results import ObjectiveValue
from cutmap_cli.studies.run import Run


def objective_value(run: Run, design: Design) -> ObjectiveValue | None:
    """At the nominals, or at the worst part that the search of a verdict finds.

    None without an objective, and with a warning if a limit or the model leaves it unknown.
    """
    stated, cost = run.problem.objective, np.nan
    if stated is None or run.interrupted:
        return None
    objective = stated_objective(Variables(run.problem, design, keep_nominal=True), run.evaluator)
    with suppress(LimitReached):
        if isinstance(objective, AtWorst):
            plan = full_plan(objective.model, design)
            cost = worst_value(objective, design, run.rng, plan)
        else:
            cost = float(objective.cost(design.nominal))
    if not np.isfinite(cost):
        cause = "a limit ended the run first" if np.isnan(cost) else "it is undefined there"
        if np.isinf(cost) and stated.worst:
            cause = "it is undefined for some part" + ", or no setting passes" * len(
                design.tuned[:1]
            )
        run.warnings.append(f"the objective has no value at this design: {cause}")
        return None
    unit = stated.requirements.constraints[0].unit
    return ObjectiveValue(stated.expression, -cost if stated.maximize else cost, unit)
