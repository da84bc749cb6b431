"""Batches, shared among the worker processes of this machine.

The standard library's executor hands out the work. Process pools such as joblib's do not fit:
one time-out or crash ends their whole batch without saying which point was at fault, and they
leave a model's own child processes running.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Protocol

from cutmap_cli.arrays import Floats
from cutmap_cli.models.external.child.messages import Recipe
from cutmap_cli.models.external.worker import Abandoned, Patience, PieceReply, Worker
from cutmap_cli.models.limits import Limits


class Pool(Protocol):
    """Somewhere to run a model. Its work ends early, and quietly, when the time runs out."""

    jobs: int

    def load(self) -> str:
        """Load the model once. Returns why that cannot be done, or ""."""

    def run(self, points: Floats, deliver: Callable[[PieceReply], None]) -> None:
        """Deliver the outcomes one at a time, in any order."""

    def close(self) -> None: ...


def pieces(count: int, jobs: int, vectorized: bool) -> list[slice]:
    """How to hand out a batch.

    A vectorized model gets the same arrays whatever the number of jobs, since the last digit
    of a matrix product can depend on their length.
    """
    if vectorized:
        size = min(max(math.ceil(count / 16), 64), 8192)
    else:
        size = min(math.ceil(count / (16 * jobs)) if jobs > 1 else count, 256)
    return [slice(start, start + size) for start in range(0, count, size)]


class LocalPool:
    """A thread for each job, which does no more than wait for its worker process."""

    def __init__(self, recipe: Recipe, jobs: int, limits: Limits) -> None:
        self.jobs = jobs
        self._vectorized = recipe.vectorized
        self._limits = limits
        patience = Patience(recipe)
        self._workers = [Worker(recipe, patience) for _ in range(jobs)]
        self._idle = list(self._workers)
        self._threads = ThreadPoolExecutor(jobs)
        self._delivering = threading.Lock()
        self._stopping = False

    def load(self) -> str:
        try:
            return self._idle[-1].load(self._cancelled, inspect=True)
        except Abandoned:
            return ""

    def run(self, points: Floats, deliver: Callable[[PieceReply], None]) -> None:
        def work(piece: slice) -> None:
            worker = self._idle.pop()
            try:
                for outcome in worker.evaluate(points[piece], self._cancelled, piece.start):
                    with self._delivering:
                        deliver(outcome)
            except BaseException:
                worker.close()
                raise
            finally:
                self._idle.append(worker)

        self._stopping = False
        shares = pieces(len(points), self.jobs, self._vectorized)
        if self.jobs == 1 or len(shares) == 1:
            for piece in shares:
                work(piece)
            return
        futures = []
        try:
            for piece in shares:
                futures.append(self._threads.submit(work, piece))
            for future in futures:
                future.result()
        except BaseException:
            self._stopping = True
            wait(futures)
            raise

    def close(self) -> None:
        self._stopping = True
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()

    def _cancelled(self) -> bool:
        return self._stopping or self._limits.seconds_left <= 0
