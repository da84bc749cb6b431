"""`cutmap tune`: for each measured part, the trim setting with the best margin."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.errors import InputError, Place
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.status import Status
from cutmap_cli.studies.measured.reader import PartsList, read_parts
from cutmap_cli.studies.results import Findings, Result, TunedPart
from cutmap_cli.studies.run import Options, Run, start
from cutmap_cli.studies.scan import scan_parts
from cutmap_cli.tuning.settings import Tuned, best_settings

_FIRST_BATCH = 128
_LARGEST_BATCH = 4096
_PATIENCE = 8
_PARTS_SCANNED = 3


def tune(problem: Problem, parts: str | Path, **options: Unpack[Options]) -> Result:
    """Tune the parts of a CSV or xlsx file. A limit or Ctrl-C leaves out those not finished."""
    if len(problem.corners) > 1:
        message = "`tune` cannot take several `corners`: a measured part comes from one lot"
        raise InputError(message, Place(problem.file), "keep only the corner of that lot")
    if not len(problem.design.tuned):
        hint = "give a parameter a range, as in `tuning: 5%`"
        raise InputError("this problem has nothing to tune", Place(problem.file), hint)
    with start("tune", problem, options) as run:
        listed = read_parts(run.problem, parts)
        done: list[TunedPart] = []
        with run.until_stopped():
            scan_parts(run, run.problem.design, listed.parts[:_PARTS_SCANNED])
            for batch in _batches(run, len(listed.lines)):
                done += list(_tuned(run, listed, batch))
        status, reason = _verdict(done, len(listed.lines), run.stopped)
        result = run.result(status, reason, run.problem.design, Findings(parts=tuple(done)))
        return replace(result, warnings=(*listed.warnings, *result.warnings))


def _batches(run: Run, count: int) -> Iterator[slice]:
    """Batches start small and grow, so that a stop loses little."""
    careful = not run.evaluator.exact or run.evaluator.limits.max_evals is not None
    first = 0
    while first < count:
        size = min(max(first // 4, 1) if careful else max(first, _FIRST_BATCH), _LARGEST_BATCH)
        yield slice(first, first + size)
        first += size


def _tuned(run: Run, listed: PartsList, batch: slice) -> Iterator[TunedPart]:
    problem, design = run.problem, run.problem.design
    requirements, names = problem.requirements, [problem.names[i] for i in design.tuned]
    parts, settings, margins = _best(run.evaluator, design, listed.parts[batch])
    tuned = design.points(parts, settings)[:, design.tuned]
    trims = design.trims(settings) * design.tuning.basis(parts[:, design.tuned])
    for i, (line, cells) in enumerate(zip(listed.lines[batch], listed.cells[batch], strict=True)):
        row = int(margins[i].argmin())
        yield TunedPart(
            line=line,
            cells=cells,
            point=problem.named(parts[i]),
            tuned=dict(zip(names, tuned[i].tolist(), strict=True)),
            trims=dict(zip(names, trims[i].tolist(), strict=True)),
            margin=float(margins[i, row]),
            constraint=requirements.constraints[requirements.rows[row].constraint].name,
            passes=bool(margins[i, row] >= 0),
        )


def _best(evaluator: Evaluator, design: Design, parts: Floats) -> Tuned:
    """A simulator searches in depth only before it gives a part up."""
    found = best_settings(evaluator, design, parts, deep=evaluator.exact)
    lost = np.flatnonzero(found.margins.min(axis=1) < 0)
    if len(lost) and not evaluator.exact:
        again = best_settings(evaluator, design, parts[lost], found.settings[lost], deep=True)
        found.settings[lost], found.margins[lost] = again.settings, again.margins
    elif len(lost) and len(design.tuned) > 1:
        _examine(evaluator, design, found, lost)
    return found


def _examine(evaluator: Evaluator, design: Design, found: Tuned, lost: Ints) -> None:
    """Several trims have room for a window that any search misses, but not the prover.

    It takes the first few lost parts, and all of them if it rescues one.
    """
    from cutmap_cli.proof.prover import examine_part

    patience = _PATIENCE
    for index in lost:
        evaluated, shown = examine_part(evaluator, design, found.evaluated(index))
        if not evaluated.fails:
            better = best_settings(evaluator, design, evaluated.part[None], evaluated.setting[None])
            found.settings[index], found.margins[index] = better.settings[0], better.margins[0]
            patience = len(lost)
        elif (patience := patience - (1 if shown else _PATIENCE)) <= 0:
            return


def _verdict(done: list[TunedPart], count: int, stopped: str) -> tuple[Status, str]:
    lost = sum(not part.passes for part in done)
    found = f"{lost:,} of {len(done):,} part{'s' * (len(done) > 1)} cannot be rescued."
    if len(done) < count:
        reason = f"{stopped} {len(done):,} of {count:,} parts were tuned. {found * bool(lost)}"
        return Status.VIOLATED if lost else Status.UNDECIDED, reason.strip()
    if lost:
        return Status.VIOLATED, found
    every = f"All {count:,} parts pass" if count > 1 else "The part passes"
    return Status.SAMPLED, f"{every} after tuning."
