"""One worker process, seen from outside: started when needed, and again after a crash."""

import math
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.external.child.messages import Recipe, Reply, ending

_START = (
    "import sys; scratch, lifeline, *sys.path = sys.argv[1:]; "
    "from cutmap_cli.models.external.child.main import serve; serve(scratch, int(lifeline))"
)
_SECONDS_TO_LOAD = 30
_SECONDS_BETWEEN_LOOKS = 0.025
_WAYS_TO_SPLIT = 16
_SPICE_FIRST_SECONDS, _SPICE_LEAST_SECONDS, _SPICE_SLOWDOWN = 1800.0, 20.0, 100


class PieceReply(NamedTuple):
    """The reply for some neighbouring points. It is None if they were begun and given up."""

    start: int
    size: int
    reply: Reply | None


class Abandoned(Exception):
    """The work was called off while the model was running."""


class Patience:
    """How long a call may take.

    ngspice can crawl for ever at values that do not converge, so without a `timeout` it gets a
    multiple of its slowest answer so far.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._adapts = recipe.timeout is None and recipe.circuit is not None
        self._slowest = 0.0
        self.seconds = _SPICE_FIRST_SECONDS if self._adapts else recipe.timeout

    def learn(self, seconds: float) -> None:
        if self._adapts and seconds > self._slowest:
            self._slowest = seconds
            self.seconds = max(_SPICE_LEAST_SECONDS, _SPICE_SLOWDOWN * seconds)

    @property
    def complaint(self) -> str:
        if self._adapts:
            return "ngspice seemed stuck and was stopped; set `timeout` to allow it more time"
        return f"timed out after {self.seconds:g} s"


class Worker:
    """Evaluates points in a process that can be killed. For one thread at a time."""

    def __init__(self, recipe: Recipe, patience: Patience) -> None:
        self._recipe = recipe
        self._patience = patience
        self._process: _Process | None = None

    def load(self, cancelled: Callable[[], bool], inspect: bool = False) -> str:
        """Start the process if there is none. Returns why the model cannot be loaded, or "".

        `inspect` asks for the checks that need to be made only once.
        """
        if self._process is not None:
            return ""
        timeout = self._patience.seconds
        self._process = _Process()
        self._process.send((self._recipe, inspect))
        fault = self._receive(timeout and timeout + _SECONDS_TO_LOAD, cancelled).fault
        if fault:
            self.close()
        if timeout and fault == self._patience.complaint:
            return f"the model was not loaded within {timeout + _SECONDS_TO_LOAD:g} s"
        return fault

    def evaluate(
        self, points: Floats, cancelled: Callable[[], bool], start: int = 0
    ) -> Iterator[PieceReply]:
        """Outcomes in order, as they come. They end early once `cancelled` says so."""
        calls = self._at_once if self._recipe.vectorized else self._one_by_one
        try:
            yield from calls(points, cancelled, start)
        except Abandoned:
            pass
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.close()

    def _one_by_one(
        self, points: Floats, cancelled: Callable[[], bool], start: int
    ) -> Iterator[PieceReply]:
        for index in range(len(points)):
            pending = points[index:].tolist() if index == 0 or self._process is None else None
            yield from self._call(pending, cancelled, start + index, 1)

    def _at_once(
        self, points: Floats, cancelled: Callable[[], bool], start: int
    ) -> Iterator[PieceReply]:
        """A batch that fails is split until only the points at fault are left."""
        for outcome in self._call([points.T.copy()], cancelled, start, len(points)):
            if len(points) == 1 or outcome.reply is None or not outcome.reply.fault:
                yield outcome
                continue
            size = math.ceil(len(points) / _WAYS_TO_SPLIT)
            for first in range(0, len(points), size):
                yield from self._at_once(points[first : first + size], cancelled, start + first)

    def _call(
        self, request: Any, cancelled: Callable[[], bool], start: int, size: int
    ) -> Iterator[PieceReply]:
        """Send the request, if there is one, and wait for the next reply."""
        if request is not None:
            if cancelled():
                raise Abandoned
            if fault := self.load(cancelled):
                # It says nothing about the part, so it must not count against it.
                raise LimitReached(f"the model could no longer be loaded: {fault}")
            assert self._process is not None
            self._process.send(request)
        began = time.monotonic()
        try:
            reply = self._receive(self._patience.seconds, cancelled)
        except (Abandoned, KeyboardInterrupt):
            self.close()
            yield PieceReply(start, size, None)
            raise
        if not reply.fault:
            self._patience.learn(time.monotonic() - began)
        yield PieceReply(start, size, reply)

    def _receive(self, timeout: float | None, cancelled: Callable[[], bool]) -> Reply:
        process = self._process
        assert process is not None
        reply = process.receive(timeout, cancelled)
        if reply is not None and not process.timed_out:
            return reply
        self._process = None
        ended = process.close()
        if reply is not None:
            return reply
        if process.timed_out:
            return Reply({}, self._patience.complaint)
        if cancelled():
            raise Abandoned
        return Reply({}, ended)


class _Process:
    """The pipes of a worker, and a thread that kills it when a wait has lasted too long.

    Reads simply block, which is the cheapest round trip and needs no `select` on Windows.
    """

    def __init__(self) -> None:
        self.timed_out = False
        self._wait: tuple[float, Callable[[], bool]] | None = None
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._scratch = tempfile.mkdtemp(prefix="cutmap-")
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        theirs, self._lifeline = os.pipe()
        paths = [os.path.abspath(path) for path in sys.path]
        self._popen = subprocess.Popen(
            [sys.executable, "-u", "-c", _START, self._scratch, str(theirs), *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            pass_fds=() if sys.platform == "win32" else (theirs,),
            start_new_session=True,
        )
        os.close(theirs)
        assert self._popen.stdin is not None and self._popen.stdout is not None
        self._requests, self._replies = self._popen.stdin, self._popen.stdout
        threading.Thread(target=self._watch, daemon=True).start()

    def send(self, request: Any) -> None:
        with suppress(OSError):  # The next read finds that the process has died, and why.
            self._requests.write(pickle.dumps(request))
            self._requests.flush()

    def receive(self, timeout: float | None, cancelled: Callable[[], bool]) -> Reply | None:
        """The next reply, or None if the process has ended."""
        self._wait = time.monotonic() + (timeout or math.inf), cancelled
        try:
            return Reply(*pickle.load(self._replies))
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._popen.wait(5)
            return None
        finally:
            with self._lock:
                self._wait = None

    def close(self) -> str:
        """End the process and all that it started. Returns how it ended."""
        with self._lock:
            self._kill()
            self._closed.set()
            os.close(self._lifeline)
        status = self._popen.wait()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 4000))
        printed = self._log.read()
        for stream in (self._requests, self._replies, self._log):
            with suppress(OSError):
                stream.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
        return ending("the model", status, printed)

    def _watch(self) -> None:
        while not self._closed.wait(_SECONDS_BETWEEN_LOOKS):
            with self._lock:
                if self._wait is None or self._closed.is_set():
                    continue
                deadline, cancelled = self._wait
                self.timed_out = time.monotonic() > deadline
                if self.timed_out or cancelled():
                    self._kill()
                    return

    def _kill(self) -> None:
        if sys.platform == "win32":
            tree = ["taskkill", "/F", "/T", "/PID", str(self._popen.pid)]
            subprocess.run(tree, capture_output=True, check=False)
        else:
            with suppress(OSError):
                os.write(self._lifeline, b"x")
