"""Which tolerances are cheapest?"""

from typing import Unpack

from cutmap_cli.engine.tolerances import Cheapest, Prices
from cutmap_cli.errors import InputError, Place
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.status import Status
from cutmap_cli.studies.results import Findings, Result
from cutmap_cli.studies.run import Options, start
from cutmap_cli.studies.sizing import deviations, size


def allocate(
    problem: Problem,
    *,
    keep_nominal: bool = False,
    min_yield: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find the tolerances of least total cost at which every part passes, or `min_yield` do.

    They are chosen for the parameters that have `allocate`; the others keep theirs. The status
    is about the design that is returned, which is not proved to be the best.
    """
    if not any(parameter.allocation for parameter in problem.parameters):
        hint = "give one, say, `allocate: {from: 0.1%, to: 20%}` or `allocate: [1%, 5%]`"
        raise InputError("no parameter has `allocate`", Place(problem.file), hint)
    with start("allocate", problem, options) as run:
        objective = Cheapest(run.problem, keep_nominal=keep_nominal)
        ending, variables = size(run, objective, min_yield), objective.variables
        reason, loosest = ending.reason, variables.region.high[variables.count :]
        if ending.status in (Status.NOT_FOUND, Status.VIOLATED) and ending.choice is None:
            reason = f"No design was found, even with the tightest tolerances on offer. {reason}"
        elif (
            ending.met
            and ending.choice is not None
            and (ending.choice[variables.count :] == loosest).all()
        ):
            reason = f"The loosest tolerances on offer will do. {reason}"
        findings = Findings(
            tolerances=deviations(run.problem, ending.design),
            cost=Prices(run.problem).total(ending.design),
        )
        return run.result(ending.status, reason, ending.design, ending.fields, findings)
