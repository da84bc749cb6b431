"""The scan of a simulator's conditions, for the studies that make no search of the box."""

from cutmap_cli.arrays import Floats
from cutmap_cli.problem.design import Design
from cutmap_cli.studies.run import Run
from cutmap_cli.tuning.settings import rescue


def scan_parts(run: Run, design: Design, parts: Floats) -> None:
    """Make the grid of conditions fine enough for these parts, once they are tuned to pass on it.

    Only as many are scanned as half the remaining budget pays for. If that is none, it warns.
    """
    evaluator, service = run.evaluator, run.evaluator.service
    if service is None or not service.runs_per_scan:
        return
    count = int(min(len(parts), evaluator.limits.evaluations_left / 2 / service.runs_per_scan))
    warning = (
        "`--max-evals` left no room to scan the conditions, so a failure between the "
        f"{service.grid.nodes} values of a range may be missed."
    )
    if count:
        tuned = rescue(evaluator, design, parts[:count])
        service.scan(design.points(tuned.parts, tuned.settings), tuned.margins)
    elif len(parts) and warning not in run.warnings:
        run.warnings.append(warning)
