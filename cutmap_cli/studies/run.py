"""What every study starts and ends with: its options, its evaluator and its result."""

import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TypedDict

import numpy as np

from cutmap_cli.errors import InputError, LimitReached, Place
from cutmap_cli.models.evaluator import Evaluator, open_evaluator
from cutmap_cli.models.execution import Execution
from cutmap_cli.models.limits import Limits
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.saved import with_design
from cutmap_cli.search.nominal import seems_positive
from cutmap_cli.search.status import Status
from cutmap_cli.studies.results import Findings, Interrupted, Result

_NEED_LIMITS = ("widen", "allocate", "tune", "plot")


class Options(TypedDict, total=False):
    """The keyword arguments of every study. They mean what the flags of the same names do."""

    design: Result | Mapping[str, float] | None
    seed: int | None
    max_evals: int | None
    time_limit: float | None
    jobs: int | None
    scheduler: str | None
    cache: str | PathLike[str] | None


class Run:
    """One command at work on one problem."""

    def __init__(self, command: str, evaluator: Evaluator, seed: int, jobs: int | None) -> None:
        self.command = command
        self.evaluator = evaluator
        self.problem = evaluator.problem
        self.seed = seed
        self.jobs = jobs
        self.rng = np.random.default_rng(seed)
        self.stopped = ""
        """A sentence that says what cut the work short, if anything did."""
        self.interrupted = False
        self.warnings: list[str] = []

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Leave the block quietly at a limit or at Ctrl-C, and say so in `stopped`."""
        try:
            yield
        except LimitReached as limit:
            self.stopped = self.stopped or f"Stopped early: {limit}."
        except KeyboardInterrupt:
            self.stopped, self.interrupted = "Interrupted.", True

    def result(self, status: Status, reason: str, design: Design, *found: Findings) -> Result:
        """The study's result, or after Ctrl-C an `Interrupted` that carries it."""
        fields = Findings()
        for each in found:
            fields |= each
        evaluator, simulator = self.evaluator, self.evaluator.simulator
        if self.problem.outputs is not None and self.command != "tune":
            status, reason = self._add_outputs(status, reason, design, fields)
        if tolerances := fields.get("tolerances"):
            fields["tolerances"] = {name: tolerances[name] for name in self.problem.stated_names}
        result = Result(
            command=self.command,
            status=status,
            reason=reason,
            seed=self.seed,
            seconds=evaluator.limits.seconds,
            design=self.problem.named(design.nominal),
            evaluations=evaluator.limits.evaluations,
            fault_count=evaluator.fault_count,
            faults=tuple(evaluator.faults),
            warnings=(
                *self.problem.warnings,
                *(simulator.warnings if simulator else ()),
                *self.warnings,
                *_doubts(self.problem, design),
            ),
            **fields,
        )
        if self.interrupted:
            raise Interrupted(result)
        return result

    def _add_outputs(
        self, status: Status, reason: str, design: Design, fields: Findings
    ) -> tuple[Status, str]:
        """Add the outputs' ranges. A failing part that their search meets overturns `sampled`."""
        from cutmap_cli.search.verdict import assess
        from cutmap_cli.studies.evidence import describe
        from cutmap_cli.studies.outputs import output_ranges

        evaluator = self.evaluator
        with self.until_stopped():
            if not self.stopped:
                fields["outputs"] = output_ranges(evaluator, design, self.rng)
        if "outputs" not in fields:
            self.warnings.append("the run ended before the ranges of `outputs` were found")
            status, reason = (
                (Status.UNDECIDED, self.stopped) if status == "ok" else (status, reason)
            )
        seen = [] if len(design.tuned) or "worst" not in fields else evaluator.failed
        if status is Status.SAMPLED and any(design.contains(each.point) for each in seen):
            verdict = assess(evaluator, design, self.rng)
            fields |= describe(verdict.survey)
            return verdict.status, verdict.reason
        return status, reason


def only_ranges(command: str, problem: Problem, options: Options) -> Result:
    """The result for a file that has `outputs`, and nothing to meet or to improve."""
    with start(command, problem, options) as run:
        reason = "The file sets no limits, so these are just the ranges of its outputs."
        return run.result(Status.OK, reason, run.problem.design)


@contextmanager
def start(command: str, problem: Problem, options: Options) -> Iterator[Run]:
    unknown = sorted(set(options) - set(Options.__annotations__))
    if unknown:
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    if problem.has_only_outputs and command in _NEED_LIMITS:
        message = f"`{command}` needs `constraints`, and this file has only `outputs`"
        raise InputError(message, Place(problem.file), "`cutmap verify` gives their ranges")
    design, seed, cache = options.get("design"), options.get("seed"), options.get("cache")
    if isinstance(design, Result):
        problem = with_design(problem, design.design, design.tolerances)
    elif design is not None:
        problem = with_design(problem, design)
    limits = Limits(options.get("max_evals"), options.get("time_limit"))
    jobs = options.get("jobs")
    execution = Execution(jobs, options.get("scheduler"), Path(cache) if cache else None)
    with _one_blas_thread(), open_evaluator(problem, limits, execution) as evaluator:
        yield Run(command, evaluator, problem.algorithm.seed if seed is None else seed, jobs)


def _one_blas_thread() -> AbstractContextManager[object]:
    """Threads change the order of sums, so a seed's result would depend on the number of cores."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":  # As the command sets it.
        return nullcontext()
    import_module("scipy.linalg")  # It has a BLAS of its own, and only loaded ones are limited.
    limit: AbstractContextManager[object] = import_module("threadpoolctl").threadpool_limits(1)
    return limit


def _doubts(problem: Problem, design: Design) -> Iterator[str]:
    """What the verdict on a design does not cover, and the file's author may not have meant."""
    for parameter, nominal in zip(problem.parameters, design.nominal, strict=True):
        if not parameter.fixed and not parameter.bounds[0] <= nominal <= parameter.bounds[1]:
            yield f"{parameter.name} is {nominal:g}, which is outside its `bounds`"
    for index in np.flatnonzero(seems_positive(problem) & (design.nominal < 0)):
        yield f"{problem.names[index]} has become negative; give it `bounds` if it must not"
