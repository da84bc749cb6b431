"""What `cutmap report` says of a design: its verdict and yield, and the data of its charts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.sampling import Joint, Production
from cutmap_cli.problem.problem import Constraint, Problem
from cutmap_cli.search.status import Status
from cutmap_cli.studies.evidence import point_of
from cutmap_cli.studies.results import Result, WorstCase
from cutmap_cli.studies.run import Options, Run, start
from cutmap_cli.studies.verify import verify
from cutmap_cli.studies.views.history import History
from cutmap_cli.studies.views.slices import Slices, slices
from cutmap_cli.studies.views.spread import Curves, Envelope, Histogram, envelope, histogram
from cutmap_cli.studies.yields import estimate_yield, require_constraints
from cutmap_cli.tuning.settings import best_settings

MOST_CHARTED = 24
"""Of more constraints than this, only the tightest have charts."""
_CHARTED_PARTS = 5_000
_CHARTED_SIMULATIONS = 300
"""Enough for a smooth histogram, and for a rough one."""
_TUNED_SIMULATIONS = 200
"""The default sample where tuning a part takes dozens of runs of a model."""
_VERTICES = 256
"""Random parts seldom come near the vertices, which set the edges of an envelope."""
_CHART_WORK = 1e9
_CHART_MARGINS = 4e6
"""The operations and the stored numbers that the charts may take: about a second, and 32 MB."""
_PER_TUNED_PART = 60
"""About how many evaluations the best setting takes, for each trim."""


@dataclass(frozen=True, eq=False)
class Report:
    """The verdict and the yield are those of `verify` and `yield` with the same seed."""

    problem: Problem
    result: Result
    history: History
    charted_parts: int = 0
    histograms: tuple[Histogram, ...] = ()
    envelopes: tuple[Envelope, ...] = ()
    slices: Slices | None = None


class _Stages:
    """Shares one `--max-evals` and one `--time-limit` among studies that run in turn."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.limits = Limits(options.get("max_evals"), options.get("time_limit"))

    @property
    def open(self) -> bool:
        return self.limits.evaluations_left >= 1 and self.limits.seconds_left > 0

    def share(self, part: float) -> Options:
        options, limits = self._options.copy(), self.limits
        if limits.max_evals is not None:
            options["max_evals"] = max(1, int(part * limits.evaluations_left))
        if limits.time_limit is not None:
            options["time_limit"] = max(0.01, round(part * limits.seconds_left, 2))
        return options


def report(
    problem: Problem,
    history: History,
    *,
    samples: int | None = None,
    rare: bool = False,
    on_stage: Callable[[str], None] = lambda _: None,
    on_progress: Callable[[int, int], None] | None = None,
    **options: Unpack[Options],
) -> Report:
    if rare:
        require_constraints(problem)
    stages = _Stages(options)
    on_stage("the worst case")
    result = verify(problem, **stages.share(0.6))
    stages.limits.evaluations += result.evaluations
    if not problem.has_constraints:
        return Report(problem, replace(result, command="report"), history)
    warnings = [*result.warnings, *history.warnings]
    if samples is None and problem.model and len(problem.design.tuned):
        samples = _TUNED_SIMULATIONS
    if stages.open:
        sample = estimate_yield(
            problem, samples=samples, rare=rare, on_progress=on_progress, **stages.share(0.7)
        )
        stages.limits.evaluations += sample.evaluations
        result = _with_sample(problem, result, sample)
        warnings += sample.warnings
    found = Report(problem, result, history)
    if stages.open:
        on_stage("histograms")
        with start("report", problem, stages.share(1)) as run:
            with run.until_stopped():
                found = _with_charts(found, run)
            stages.limits.evaluations += run.evaluator.limits.evaluations
        if run.interrupted:
            raise KeyboardInterrupt
    if stages.open and problem.model is None:
        drawn = slices(problem, history, most=3, on_progress=on_stage, **stages.share(1))
        stages.limits.evaluations += drawn.evaluations
        found = replace(found, slices=drawn)
    if not found.charted_parts:
        warnings.append("the limit on evaluations or time left no room for the histograms")
    result = replace(
        result,
        command="report",
        evaluations=stages.limits.evaluations,
        seconds=stages.limits.seconds,
        warnings=tuple(dict.fromkeys(warnings)),
    )
    return replace(found, result=result)


def _with_sample(problem: Problem, verdict: Result, sample: Result) -> Result:
    """A sampled part that fails overrules a search that found none."""
    found = sample.yield_
    if found and found.failures and verdict.status in (Status.SAMPLED, Status.UNDECIDED):
        if not Joint(problem).has_tails:
            reason = "Sampled parts within the tolerances fail, which the margins shown leave out."
            verdict = replace(verdict, status=Status.VIOLATED, reason=reason)
        elif verdict.status is Status.SAMPLED:
            doubt = "Sampled parts do fail, perhaps only in the tails beyond the tolerances."
            verdict = replace(verdict, reason=f"{verdict.reason} {doubt}")
    return replace(
        verdict,
        yield_=found if found and found.samples else None,
        statistics=sample.statistics,
        fault_count=verdict.fault_count + sample.fault_count,
        faults=verdict.faults + sample.faults,
    )


def _with_charts(found: Report, run: Run) -> Report:
    problem, design, evaluator = run.problem, run.problem.design, run.evaluator
    cases = {case.constraint: case for case in found.result.constraints}
    charted = _tightest(problem, found.result)
    swept = [case for each in charted if (case := cases.get(each.name)) and case.at]
    vertices = _VERTICES if swept and evaluator.exact else 0
    count = _affordable(run, found.result, reserved=2 * len(swept))
    if count < 1:
        return found
    # The seed is drawn as `yield` draws it, so these are the first parts of its sample.
    parts = Production(problem, design, int(run.rng.integers(1 << 63))).parts(0, count).T
    batch = evaluator.run(_tuned(run, parts))
    middle = evaluator.run(_tuned(run, design.parts(np.zeros((1, 1)))))
    extremes = [evaluator.run(_extremes(run, swept, min(vertices, count // 10)))] if swept else []
    curves = Curves.of(middle, *extremes, batch)
    histograms = (histogram(problem, constraint, batch) for constraint in charted)
    envelopes = (envelope(problem, c, curves, cases.get(c.name)) for c in charted)
    return replace(
        found,
        charted_parts=count,
        histograms=tuple(filter(None, histograms)),
        envelopes=tuple(filter(None, envelopes)),
    )


def _extremes(run: Run, cases: Sequence[WorstCase], vertices: int) -> Floats:
    """Points that span an envelope: the worst parts, their opposites, and random vertices."""
    problem, design = run.problem, run.problem.design
    nominal = dict(zip(problem.names, design.nominal, strict=True))
    built = np.array([list((nominal | dict(case.point)).values()) for case in cases])
    signs = run.rng.choice([-1.0, 1.0], (vertices, len(problem.names)))
    others = design.parts(np.vstack([-design.offsets(built), signs]))
    return np.vstack([*(point_of(problem, case) for case in cases), _tuned(run, others)])


def _affordable(run: Run, result: Result, reserved: int) -> int:
    evaluator, trims = run.evaluator, len(run.problem.design.tuned)
    cost = 1 + _PER_TUNED_PART * trims
    count = max(_CHARTED_SIMULATIONS / (5 if trims else 1) / evaluator.runs_per_point, 50)
    if evaluator.exact:
        width = len(run.problem.requirements.rows) + len(run.problem.parameters)
        affordable = _CHART_WORK / (cost * evaluator.formulas.work)
        count = max(100, min(_CHARTED_PARTS, affordable, _CHART_MARGINS / width))
    if result.yield_:
        count = min(count, result.yield_.samples)
    left = evaluator.limits.evaluations_left / evaluator.runs_per_point
    return int(min(count, (left / cost - reserved - 1) / 1.1))  # A tenth more are vertices.


def _tuned(run: Run, parts: Floats) -> Floats:
    design = run.problem.design
    if not len(design.tuned):
        return parts
    return design.points(parts, best_settings(run.evaluator, design, parts).settings)


def _tightest(problem: Problem, result: Result) -> list[Constraint]:
    """In the file's order: those whose tolerances use up most of their nominal margin."""
    left = {
        case.constraint: case.margin / (abs(case.nominal_margin or 0.0) or 1.0)
        for case in result.constraints
    }
    constraints = problem.requirements.constraints
    order = np.argsort([left.get(c.name, np.inf) for c in constraints], kind="stable")
    return [constraints[index] for index in sorted(order[:MOST_CHARTED])]
