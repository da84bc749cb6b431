"""Settings of the whole process: signals, threads and the garbage collector."""

import gc
import importlib
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_THREADS = "OPENBLAS_NUM_THREADS"
_ECHO_SECONDS = 1.0
"""`timeout` and CI runners signal a process and then its group. That is one request."""

_own_thread_limit = False
_last_signal = -_ECHO_SECONDS


def prepare() -> None:
    """Called once, before NumPy is imported."""
    global _own_thread_limit
    # Starting BLAS threads takes longer than the small matrices here could win back.
    if _THREADS not in os.environ:
        os.environ[_THREADS], _own_thread_limit = "1", True
    # Imports and graphs make many objects that live on, and collecting early finds nothing.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for number in _stop_signals():
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _interrupt)


def restore_environment() -> None:
    """Give a user's model the environment that the user set."""
    global _own_thread_limit
    if _own_thread_limit:
        # SciPy has a BLAS of its own, which reads the limit when it is loaded.
        importlib.import_module("scipy.linalg")
        del os.environ[_THREADS]
        _own_thread_limit = False


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the moment that it takes to save a result."""
    numbers = _stop_signals() if threading.current_thread() is threading.main_thread() else []
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _stop_signals() -> list[int]:
    return [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


def _interrupt(number: int, frame: object) -> None:
    global _last_signal
    now = time.monotonic()
    if now - _last_signal >= _ECHO_SECONDS:
        _last_signal = now
        raise KeyboardInterrupt
