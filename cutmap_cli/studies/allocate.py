"""Which tolerances are cheapest?"""

from typing import Unpack

from cutmap_cli.engine.sizing.aims import Cheapest
from cutmap_cli.errors import InputError, Place
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.status import Status
from cutmap_cli.studies.results import Result
from cutmap_cli.studies.run import Options, start
from cutmap_cli.studies.sizing import deviations, size


def allocate(problem: Problem, *, keep_nominal: bool = False, **options: Unpack[Options]) -> Result:
    """Find the tolerances of least total cost at which every part passes.

    They are chosen for the parameters that have `allocate`; the others keep theirs. The status
    is about the design that is returned, which is not proved to be the best.
    """
    if not any(parameter.allocation for parameter in problem.parameters):
        hint = "give one, say, `allocate: {from: 0.1%, to: 20%}` or `allocate: [1%, 5%]`"
        raise InputError("no parameter has `allocate`", Place(problem.file), hint)
    with start("allocate", problem, options) as run:
        family = Cheapest(run.problem, keep_nominal=keep_nominal)
        sized = size(run, family)
        reason = sized.reason
        if sized.status in (Status.NOT_FOUND, Status.VIOLATED):
            reason = f"No design was found, even with the tightest tolerances on offer. {reason}"
        elif sized.status.passes and (sized.choice == family.region.high)[family.is_size].all():
            reason = f"The loosest tolerances on offer will do. {reason}"
        return run.result(
            sized.status,
            reason,
            sized.design,
            tolerances=deviations(run.problem, sized.design),
            cost=float(family.cost(sized.choice)),
            **sized.fields,
        )
