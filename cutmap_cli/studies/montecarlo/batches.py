"""A sample of parts, tested batch by batch on one thread or several.

Batches are counted whole and in order. So whatever ends the run, the count is that of the
first so many parts, and parts that take long to fail are not left out of it.
"""

import copy
import math
import os
from collections import deque
from collections.abc import Generator, Iterator

from cutmap_cli.expressions.comparisons import comparisons
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.sampling import Production, power_of_two
from cutmap_cli.problem.design import Design
from cutmap_cli.studies.montecarlo.screen import MOST_MARGINS, Screen
from cutmap_cli.studies.montecarlo.tally import Tally

_WORTH_COMPILING = 20_000
"""The sample size from which rewriting the margins as comparisons pays."""
_WORTH_THREADS = 1 << 25
_BATCH_WORK = 1 << 26
"""Both are counted in operations on one number."""
_NARROWEST = 8192
"""In a smaller batch, calling NumPy costs more than its arithmetic."""
_NARROWEST_TUNED = 1024
_TUNED_EVALUATIONS = 32
"""What is set aside for a tuned part, so that `--max-evals` seldom cuts into a batch."""
_FIRST_TUNED_SHARE = 64
_MOST_THREADS = 4
"""Threads take turns between NumPy calls, so more than a few gain nothing."""
_POLL_SECONDS = 0.1

Counts = tuple[Tally, Tally]
"""After tuning, and as built."""


class Batches:
    """The first `samples` parts of a design."""

    def __init__(self, evaluator: Evaluator, design: Design, seed: int, samples: int) -> None:
        requirements = evaluator.problem.requirements
        compiled = evaluator.exact and not requirements.ranges and samples >= _WORTH_COMPILING
        sides = comparisons(requirements.margins) if compiled else None
        self._evaluator = evaluator
        self._samples = samples
        self._production = Production(evaluator.problem, design, seed)
        self._screen = Screen(requirements, sides)
        self._rework = None
        if len(design.tuned):
            from cutmap_cli.studies.montecarlo.rework import Rework

            self._rework = Rework(design, self._screen, sides)
        self._work = evaluator.formulas.work
        most = min(_BATCH_WORK / self._work, MOST_MARGINS / len(requirements.rows))
        least = _NARROWEST_TUNED if self._rework else _NARROWEST
        self._size = min(self._production.chunk, power_of_two(max(most, least * compiled)))

    def counts(self, jobs: int | None) -> Generator[Counts, None, None]:
        evaluator = self._evaluator
        threads = jobs or min(_cores(), _MOST_THREADS)
        large = self._samples > self._size and self._samples * self._work >= _WORTH_THREADS
        if threads > 1 and large and evaluator.exact and evaluator.limits.max_evals is None:
            yield from self._in_threads(min(threads, _cores()))
        else:
            yield from (self._count(evaluator, *span) for span in self._spans())

    def _count(self, evaluator: Evaluator, start: int, stop: int) -> Counts:
        parts = self._production.parts(start, stop)
        outcome = self._screen.test(evaluator, parts)
        as_built = Tally.of(outcome)
        return self._rework.tally(evaluator, parts, outcome) if self._rework else as_built, as_built

    def _spans(self) -> Iterator[tuple[int, int]]:
        """Batches that may be slow start small and grow, so that a stop loses little."""
        start, limits, simulator = 0, self._evaluator.limits, self._evaluator.simulator
        while start < self._samples:
            size: float = self._size
            if simulator is not None:
                size = min(size, max(start // 4, 2 if self._rework else simulator.jobs))
            elif self._rework:
                size = min(size, max(start, size / _FIRST_TUNED_SHARE))
            size = min(size, limits.evaluations_left / (_TUNED_EVALUATIONS if self._rework else 1))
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
