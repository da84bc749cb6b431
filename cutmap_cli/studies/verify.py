"""Does every part of this design pass, and where is the worst case?"""

from typing import Unpack

from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.nominal import unmet_nominal_constraint
from cutmap_cli.search.status import Status
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.verdict import assess, deepened
from cutmap_cli.studies.evidence import describe
from cutmap_cli.studies.objective import objective_value
from cutmap_cli.studies.results import Result, WorstCase
from cutmap_cli.studies.run import Options, only_ranges, start


def verify(problem: Problem, **options: Unpack[Options]) -> Result:
    """Prove that every part of the design passes, or show the worst one that fails.

    A design that misses one of its nominal constraints is `violated` too.
    """
    if problem.has_only_outputs:
        return only_ranges("verify", problem, options)
    with start("verify", problem, options) as run:
        design = run.problem.design
        survey, verdict = Survey(run.evaluator, design), None
        with run.until_stopped():
            verdict = assess(run.evaluator, design, run.rng, survey=survey)
            verdict = deepened(verdict)
        status = verdict.status if verdict else Status.UNDECIDED
        reason = verdict.reason if verdict else run.stopped
        fields = describe(survey, verdict.proof if verdict else None)
        unmet = unmet_nominal_constraint(run.evaluator, design.nominal)
        if unmet is not None:
            name, margin = unmet
            if status is not Status.VIOLATED:
                fields["worst"] = WorstCase(name, margin, run.problem.named(design.nominal))
            status, reason = Status.VIOLATED, f"The nominal design misses {name}. {reason}"
        with run.until_stopped():
            fields["objective"] = objective_value(run, design)
        return run.result(status, reason, design, fields)
