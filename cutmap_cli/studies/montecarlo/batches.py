"""A sample of parts, tested batch by batch on one thread or several.

Batches are counted whole and in order. So whatever ends the run, the count is that of the
first so many parts, and parts that take long to fail are not left out of it.
"""

import copy
import math
import os
from collections import deque
from collections.abc import Generator, Iterator
from typing import NamedTuple

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.calls import has_calls
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.sampling import Production, power_of_two
from cutmap_cli.problem.design import Design
from cutmap_cli.studies.montecarlo.inspector import Inspector
from cutmap_cli.studies.montecarlo.screen import MOST_MARGINS
from cutmap_cli.studies.montecarlo.tally import Tally

_WORTH_THREADS = 1 << 25
_BATCH_WORK = 1 << 26
"""Both are counted in operations on one number."""
_NARROWEST = 8192
"""In a smaller batch, calling NumPy costs more than its arithmetic."""
_NARROWEST_TUNED = 1024
_WIDEST_TUNED = 1 << 14
"""Tuning goes over a batch many times, so it should stay in the cache."""
_TUNED_EVALUATIONS = 32
"""What is set aside for a tuned part, so that `--max-evals` seldom cuts into a batch."""
_FIRST_TUNED_SHARE = 64
_MOST_THREADS = 4
"""Threads take turns between NumPy calls, so more than a few gain nothing."""
_POLL_SECONDS = 0.1

_DESCRIBED = 1 << 18
_DESCRIBED_WORK = 1 << 25
_DESCRIBED_SHARE = 128
"""Margins cost more than comparisons. So the statistics rest on the first parts of a large sample:
as many as the first two allow, or one in so many if that is more."""


class Counts(NamedTuple):
    """What became of one batch."""

    tuned: Tally
    as_built: Tally
    described: tuple[Floats, Floats] | None
    """For the statistics: (parameters, parts), and their margins as built, (rows, parts)."""


class Batches:
    """The first `samples` parts of a design."""

    def __init__(
        self, evaluator: Evaluator, design: Design, seed: int, samples: int, *, describe: bool
    ) -> None:
        self._evaluator = evaluator
        self._samples = samples
        self.production = Production(evaluator.problem, design, seed)
        inspector = Inspector(evaluator, self.production.joint, samples)
        self._screen, self._rework = inspector.screen, inspector.rework
        self._work = evaluator.formulas.work
        most = min(
            _BATCH_WORK / self._work, MOST_MARGINS / len(evaluator.problem.requirements.rows)
        )
        least = (_NARROWEST_TUNED if self._rework else _NARROWEST) * inspector.compiled
        least = max(least, _NARROWEST_TUNED * has_calls(evaluator.problem.requirements.margins))
        self._size = min(self.production.chunk, power_of_two(max(most, least)))
        if self._rework:
            self._size = min(self._size, _WIDEST_TUNED)
        affordable = max(min(_DESCRIBED, _DESCRIBED_WORK // self._work), _NARROWEST_TUNED)
        has_margins = not inspector.compiled and self._screen.signs is None
        described = samples if has_margins else max(affordable, samples // _DESCRIBED_SHARE)
        self._described = described if describe else 0

    def counts(self, jobs: int | None) -> Generator[Counts, None, None]:
        evaluator = self._evaluator
        threads = jobs or min(_cores(), _MOST_THREADS)
        large = self._samples > self._size and self._samples * self._work >= _WORTH_THREADS
        if threads > 1 and large and evaluator.exact and evaluator.limits.max_evals is None:
            yield from self._in_threads(min(threads, _cores()))
        else:
            yield from (self._count(evaluator, *span) for span in self._spans())

    def _count(self, evaluator: Evaluator, start: int, stop: int) -> Counts:
        parts = self.production.parts(start, stop)
        outcome = self._screen.test(evaluator, parts)
        tuned = as_built = Tally.of(outcome)
        if self._rework:
            tuned = Tally.of(self._rework.tune(evaluator, parts, outcome)[1])
            tuned = tuned._replace(samples=as_built.samples)
        if start >= self._described:
            return Counts(tuned, as_built, None)
        first, formulas = parts[:, : self._described - start], evaluator.formulas
        margins = outcome.margins
        del outcome  # With many rows, it and the margins are the two largest arrays.
        if margins is None:
            margins = formulas.values(formulas.inputs(first.T))
        return Counts(tuned, as_built, (first, margins[: first.shape[1]].T))

    def _spans(self) -> Iterator[tuple[int, int]]:
        """Batches that may be slow start small and grow, so that a stop loses little."""
        start, limits, simulator = 0, self._evaluator.limits, self._evaluator.simulator
        while start < self._samples:
            size: float = self._size
            if simulator is not None:
                size = min(size, max(start // 4, 2 if self._rework else simulator.jobs))
            elif self._rework:
                size = min(size, max(start, size / _FIRST_TUNED_SHARE))
            each = self._evaluator.runs_per_point * (_TUNED_EVALUATIONS if self._rework else 1)
            size = min(size, limits.evaluations_left / each)
            stop = min(start + max(math.floor(size), 1), self._samples)
            yield start, stop
            start = stop

    def _in_threads(self, threads: int) -> Iterator[Counts]:
        """Each batch counts its evaluations apart, and they are added up in order."""
        from concurrent.futures import Future, ThreadPoolExecutor, wait

        pending: deque[tuple[Future[Counts], Limits]] = deque()
        pool = ThreadPoolExecutor(threads)

        def collect() -> Counts:
            limits = self._evaluator.limits
            while not wait([pending[0][0]], timeout=_POLL_SECONDS).done:
                limits.check_time()
            counts = pending[0][0].result()
            limits.spend(pending.popleft()[1].evaluations)
            return counts

        try:
            for span in self._spans():
                helper = copy.copy(self._evaluator)
                helper.limits = Limits()
                pending.append((pool.submit(self._count, helper, *span), helper.limits))
                if len(pending) > 2 * threads:
                    yield collect()
            while pending:
                yield collect()
        finally:
            for _, limits in pending:
                limits.max_evals = 0
            pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
