"""Batches, sent to a Dask cluster. Dask schedules the pieces, and runs lost ones again."""

import logging
import math
import socket
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any
from urllib.parse import urlsplit

from cutmap_cli import __version__
from cutmap_cli.arrays import Floats
from cutmap_cli.errors import InputError, LimitReached, ModelError
from cutmap_cli.models.external.child.messages import Recipe
from cutmap_cli.models.external.pool import pieces
from cutmap_cli.models.external.sources import with_files
from cutmap_cli.models.external.worker import Abandoned, Patience, PieceReply, Worker
from cutmap_cli.models.limits import Limits

_SECONDS_TO_CONNECT = 10
_SECONDS_WITHOUT_WORKERS = 60
_SECONDS_A_TASK = 0.25


class Station:
    """A model's worker processes on one Dask worker.

    It is a task's result, so Dask copies it to each machine that needs it, and drops it when
    the client has gone, however that came about. The processes end with it.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._patience = Patience(recipe)
        self._idle: list[Worker] = []
        weakref.finalize(self, _close_all, self._idle)

    def __reduce__(self) -> tuple[Any, ...]:
        return Station, (self._recipe,)

    def load(self) -> str:
        with self._worker() as worker, suppress(Abandoned):
            if fault := worker.load(_task_cancelled(), inspect=True):
                return f"on the worker {_dask_worker().address}: {fault}"
        return ""

    def evaluate(self, points: Floats, start: int) -> tuple[list[PieceReply], float]:
        """The outcomes, and the seconds that a point took."""
        began = time.monotonic()
        with self._worker() as worker:
            outcomes = list(worker.evaluate(points, _task_cancelled(), start))
        return outcomes, (time.monotonic() - began) / len(points)

    @contextmanager
    def _worker(self) -> Iterator[Worker]:
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = Worker(self._recipe, self._patience)
        try:
            yield worker
        finally:
            self._idle.append(worker)


class ClusterPool:
    """A `Pool` whose jobs are the threads of the cluster's workers."""

    def __init__(self, recipe: Recipe, address: str, limits: Limits) -> None:
        self._client = _connect(address)
        self._address, self._limits, self._vectorized = address, limits, recipe.vectorized
        self._recipe = with_files(recipe)
        self._station: Any = None
        self._examined: set[str] = set()
        self.jobs = 1
        self._seconds_a_point = _SECONDS_A_TASK

    def load(self) -> str:
        """Load the model on every worker, since one that cannot run it would fail good parts."""
        try:
            with self._guarded():
                _refuse_other_versions(
                    {"the scheduler": self._client.run_on_scheduler(_reporter())}
                )
                self._count_workers(time.monotonic())  # First: a task ends a worker without cutmap.
                self._station = self._client.submit(Station, self._recipe, pure=False)
                loads = [
                    self._client.submit(Station.load, self._station, pure=False, **where)
                    for where in [_on(address) for address in self._examined] or [{}]
                ]
            return next(filter(None, self._results(loads)), "")
        except LimitReached as lost:
            hint = "the scheduler and every worker need the same cutmap, Dask and Python"
            raise ModelError(str(lost), hint=hint) from None

    def run(self, points: Floats, deliver: Callable[[PieceReply], None]) -> None:
        with self._guarded():
            self._count_workers(time.monotonic())
            futures = [
                self._client.submit(
                    Station.evaluate, self._station, points[piece], piece.start, pure=False
                )
                for piece in self._pieces(len(points))
            ]
        for outcomes, seconds in self._results(futures):
            self._seconds_a_point = max(seconds, self._seconds_a_point / 2, 1e-4)
            for outcome in outcomes:
                deliver(outcome)

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=5)

    def _pieces(self, count: int) -> list[slice]:
        """Tasks long enough to be worth Dask's overhead, and no longer, so that little is lost."""
        if self._vectorized:
            return pieces(count, self.jobs, vectorized=True)
        size = math.ceil(min(count / self.jobs, _SECONDS_A_TASK / self._seconds_a_point))
        return [slice(start, start + size) for start in range(0, count, size)]

    def _results(self, futures: list[Any]) -> Iterator[Any]:
        """Results as they come, until the time runs out. The rest are cancelled."""
        finished: SimpleQueue[Any] = SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        left, manned = len(futures), time.monotonic()
        try:
            while left and self._limits.seconds_left > 0:
                with self._guarded():
                    try:
                        future = finished.get(timeout=min(0.25, max(0, self._limits.seconds_left)))
                    except Empty:
                        manned = self._count_workers(manned)
                        continue
                    result = future.result()
                left, manned = left - 1, time.monotonic()
                yield result
        finally:
            if left and self._client.status == "running":
                with suppress(Exception):
                    self._client.cancel(futures)

    def _count_workers(self, manned: float) -> float:
        """Examine new workers, update `jobs`, and return when the cluster last had a worker."""
        if self._client.status != "running":
            raise OSError("the connection was lost")
        workers = self._client.nthreads()
        if new := sorted(workers.keys() - self._examined):
            reports = self._client.run(_reporter(), workers=new, on_error="ignore")
            _refuse_other_versions({f"the worker {at}": found for at, found in reports.items()})
            self._examined.update(reports)
        threads = sum(workers.values())
        self.jobs = max(1, threads)
        if not threads and time.monotonic() - manned > _SECONDS_WITHOUT_WORKERS:
            raise OSError(f"it has had no worker for {_SECONDS_WITHOUT_WORKERS} s")
        return time.monotonic() if threads else manned

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """A cluster that fails ends the run as a limit does, so the best design is not lost."""
        try:
            yield
        except Exception as error:
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            cause = "the connection was lost" if cause.startswith("in <") else cause
            raise LimitReached(f"the cluster at {self._address} failed: {cause}") from None


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        hint = "in the cutmap checkout, run: pip install '.[cluster]'"
        raise InputError("--scheduler needs Dask, which is not installed", hint=hint) from None
    for name in ("distributed", "distributed.client"):  # Their errors reach the user as ours.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    client: Any = distributed.Client
    found: list[Any] = ["it does not reply"]

    def attempt() -> None:
        try:
            found.append(client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False))
        except Exception as error:
            found.append(error)

    # Dask's own time-out does not cover the handshake.
    with warnings.catch_warnings(action="ignore"):  # A mismatch that matters is an error.
        thread = Thread(target=attempt, daemon=True)
        thread.start()
        thread.join(2 * _SECONDS_TO_CONNECT)
    if isinstance(found[-1], client):
        return found[-1]
    if _answers(address):
        message = f"the scheduler at {address} answers, but cannot be used: {found[-1]}"
        hint = f"give it the same versions: Dask {version('distributed')} is installed here"
    else:
        message = f"there is no Dask scheduler at {address}: {found[-1]}"
        hint = "start one with `dask scheduler`, and give its address, such as tcp://HOST:8786"
    raise ModelError(message, hint=hint)


def _answers(address: str) -> bool:
    """Whether anything listens at a scheduler's address."""
    with suppress(OSError, ValueError):
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.hostname and parts.port:
            socket.create_connection((parts.hostname, parts.port), timeout=2).close()
            return True
    return False


def _on(address: str) -> dict[str, Any]:
    """Where a task is to run, for as long as that worker lives."""
    return {"workers": [address], "allow_other_workers": True}


def _reporter() -> Callable[[], str]:
    """A function that gives a machine's version of cutmap. Being nested, it is sent by value."""

    def report() -> str:
        try:
            import cutmap_cli
        except ImportError:
            return ""
        return cutmap_cli.__version__

    return report


def _refuse_other_versions(versions: dict[str, str]) -> None:
    for who, found in versions.items():
        if found != __version__:
            has = f"cutmap {found}" if found else "no cutmap"
            raise OSError(f"{who} has {has}, and this is cutmap {__version__}")


def _dask_worker() -> Any:
    from distributed import get_worker

    return get_worker()


def _task_cancelled() -> Callable[[], bool]:
    """Dask cannot stop a running task, so the task has to look whether it is still wanted."""
    worker = _dask_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state == "cancelled"


def _close_all(workers: list[Worker]) -> None:
    for worker in workers:
        worker.close()
