"""A running `model:` of any kind: its workers, its cache and the check that it works at all."""

import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import LimitReached, ModelError
from cutmap_cli.models.execution import Execution, Simulated
from cutmap_cli.models.external.answers import Answers
from cutmap_cli.models.external.child.messages import Reply
from cutmap_cli.models.external.pool import LocalPool, Pool
from cutmap_cli.models.external.preparation import Prepared, prepare
from cutmap_cli.models.external.worker import PieceReply
from cutmap_cli.models.limits import Limits
from cutmap_cli.problem.problem import Problem

_FIRST_POINTS = 4
_TRIALS = 8
_MOST_WARNINGS = 20
_FIGURE = re.compile(r"(?<![\w.])[-+]?\d[\d.]*(e[-+]?\d+)?")


class RunningModel:
    """A `Simulator`. The caller counts the points that it asks for; this corrects the count.

    No evaluation is spent on checking a model that answers at its first point. One that does
    not is tried across the tolerance box before it is refused.
    """

    def __init__(
        self, problem: Problem, limits: Limits, execution: Execution, prepared: Prepared
    ) -> None:
        assert problem.model is not None
        self.noise = prepared.noise
        self.warnings = list(prepared.warnings)
        self.on_stray_fault: Callable[[Floats, str], None] = lambda point, message: None
        """Hears of the faults that `run` does not return: in trials, and in a batch cut short."""
        self._problem, self._model, self._limits = problem, problem.model, limits
        self._works = self._has_looked = False
        self._spice, self._heard = prepared.spice, set[str]()
        self._cache = None
        prepared = replace(prepared, recipe=prepared.recipe._replace(watched=bool(execution.cache)))
        with ExitStack() as stack:
            if execution.cache is not None:
                from cutmap_cli.models.external.cache import Cache

                self._cache = Cache(execution.cache, prepared.recipe, self.warnings)
                stack.callback(self._cache.close)
            self._pool = _open_pool(prepared, execution, limits)
            stack.callback(self._pool.close)
            if fault := self._pool.load():
                raise self._placed(ModelError(fault, self._model.place))
            self._stack = stack.pop_all()

    @property
    def jobs(self) -> int:
        return self._pool.jobs

    def run(self, points: Floats) -> Simulated:
        answers = Answers(self._model, len(points))
        try:
            first = 0 if self._works else self._run_first(points, answers)
            self._fill(answers, points, range(first, len(points)))
            self._look_for_idle(points, answers)
        except (LimitReached, KeyboardInterrupt):
            self._limits.refund(len(points) - answers.begun)
            for row in sorted(answers.faults):
                self.on_stray_fault(points[row], answers.faults[row])
            raise
        finally:
            self._hear(answers)
        return Simulated(answers.outputs, answers.faults)

    def close(self) -> None:
        self._stack.close()

    def _placed(self, error: ModelError) -> ModelError:
        """The error at the line of the netlist that ngspice means, if it means one."""
        place = self._spice.place_of(error.message) if self._spice else None
        return ModelError(error.message, place or error.place, error.hint)

    def _hear(self, answers: Answers) -> None:
        """Keep each of the simulator's warnings once, whatever figures it has at each point."""
        texts = dict.fromkeys(answers.warnings[row] for row in sorted(answers.warnings))
        for line in (line for text in texts for line in text.split("\n")):
            if self._spice and not self._spice.matters(line):
                continue
            wording = _FIGURE.sub("", line)
            if wording not in self._heard and len(self._heard) < _MOST_WARNINGS:
                self._heard.add(wording)
                place = self._spice.place_of(line) if self._spice else None
                self.warnings.append(f"{place}: {line}" if place else line)

    def _look_for_idle(self, points: Floats, answers: Answers) -> None:
        """Once, from the first point that has an answer. These runs are not counted."""
        if self._spice is None or self._has_looked or len(answers.faults) == len(points):
            return
        self._has_looked = True

        def outputs(trials: Floats) -> Floats:
            found = Answers(self._model, len(trials))
            self._fill(found, trials, range(len(trials)))
            self._hear(found)
            return found.outputs

        first = next(row for row in range(len(points)) if row not in answers.faults)
        with suppress(LimitReached):
            self.warnings += self._spice.idle(points[first], outputs, self._limits.max_evals)

    def _run_first(self, points: Floats, answers: Answers) -> int:
        """Run the head of the batch, and return its length, or refuse the model.

        Every job gets a point, but the trials depend on the first alone, so that their number is
        the same for any number of jobs and any size of batch.
        """
        jobs = 1 if self._model.vectorized else self.jobs
        head = min(len(points), jobs * -(-_FIRST_POINTS // jobs))
        self._fill(answers, points, range(head))
        tries = min(head, _FIRST_POINTS)
        self._works = any(row not in answers.unusable for row in range(tries))
        for trial in self._trials() if 0 in answers.unusable else ():
            tries += 1
            if self._try(trial):
                self._works = True
                break
        if not self._works and tries >= _FIRST_POINTS:
            raise self._placed(answers.refusal(0, tries))
        return head

    def _trials(self) -> Floats:
        """Parts from all over the tolerance box and the tuning ranges, within the budget."""
        design, rng = self._problem.design, np.random.default_rng(0)
        parts = design.parts(rng.uniform(-1, 1, (_TRIALS, len(design.nominal))))
        return parts[: int(min(_TRIALS, self._limits.evaluations_left))]

    def _try(self, point: Floats) -> bool:
        answers = Answers(self._model, 1)
        self._limits.spend(1)
        try:
            self._fill(answers, point[None], range(1))
        finally:
            self._limits.refund(1 - answers.begun)
        if answers.faults:
            self.on_stray_fault(point, answers.faults[0])
        return not answers.unusable

    def _replay(self, point: Floats) -> Reply | None:
        """The answer at a point that the cache holds, and that has been counted already."""
        outcomes: list[PieceReply] = []
        self._pool.run(point[None], outcomes.append)
        return outcomes[0].reply if outcomes else None

    def _fill(self, answers: Answers, points: Floats, rows: range) -> None:
        cache, goal = self._cache, answers.begun + len(rows)
        places = np.arange(rows.start, rows.stop)
        if cache is not None:
            known = cache.find(points[places], self._replay)
            for index, reply in known.items():
                answers.take(places, PieceReply(index, 1, reply))
            places = np.delete(places, list(known))
        pending = points[places]

        def deliver(outcome: PieceReply) -> None:
            answers.take(places, outcome)
            start, size, reply = outcome
            if cache is not None and reply is not None:
                cache.keep(pending[start : start + size], reply)

        if len(pending):
            self._pool.run(pending, deliver)
        if answers.begun < goal or answers.abandoned:
            self._limits.check_time()
            raise LimitReached("the model's workers were stopped")


def start_simulator(problem: Problem, limits: Limits, execution: Execution) -> RunningModel:
    """Load the problem's model, without evaluating it. The caller closes what it gets."""
    return RunningModel(problem, limits, execution, prepare(problem))


def _open_pool(prepared: Prepared, execution: Execution, limits: Limits) -> Pool:
    if execution.scheduler is not None:
        from cutmap_cli.models.external.cluster import ClusterPool

        return ClusterPool(prepared.recipe, execution.scheduler, limits)
    return LocalPool(prepared.recipe, max(1, execution.jobs or 1), limits)
