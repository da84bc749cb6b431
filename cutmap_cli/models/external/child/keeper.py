"""The process that sees to it that nothing a model starts outlives the command.

It runs none of the model's code, so it cannot hang. It holds one end of a pipe, the lifeline,
which the system closes however the command ends, SIGKILL included.
"""

import os
import signal
import sys
from _thread import start_new_thread
from contextlib import suppress

_PR_SET_CHILD_SUBREAPER = 36


def fork_under_keeper(lifeline: int, scratch: str) -> None:
    """Return in a new process. This one becomes its keeper, and ends as that one does."""
    _adopt_orphans()
    worker = os.fork()
    if not worker:
        os.setpgid(0, 0)
        os.close(lifeline)
        return
    os.close(0)
    os.close(1)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: _kill(worker))
    start_new_thread(_kill_when_cut, (lifeline, worker))
    ended = 0
    while ended != worker:
        ended, status = os.wait()
    _kill(-worker)
    _kill_orphans()
    _remove(scratch)
    _end_like(os.waitstatus_to_exitcode(status))


def _kill_when_cut(lifeline: int, worker: int) -> None:
    os.read(lifeline, 1)
    _kill(worker)


def _kill(process: int) -> None:
    with suppress(OSError):
        os.kill(process, signal.SIGKILL)


def _adopt_orphans() -> None:
    """Linux can hand us even the descendants that leave the worker's process group."""
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _kill_orphans() -> None:
    with suppress(ChildProcessError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for child in _children():
                    _kill(child)
                os.wait()


def _children() -> list[int]:
    found = []
    for entry in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError, IndexError), open(f"/proc/{entry}/stat", "rb") as stat:
            if int(stat.read().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(entry))
    return found


def _remove(folder: str) -> None:
    try:
        os.rmdir(folder)
    except OSError:
        import shutil

        shutil.rmtree(folder, ignore_errors=True)


def _end_like(code: int) -> None:
    if code < 0:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(OSError):
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    os._exit(code)
