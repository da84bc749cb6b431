"""The CPU time and the peak memory of a whole process."""

import subprocess
import sys
from collections.abc import Sequence
from typing import NamedTuple

# Linux counts a parent's memory at the fork towards the child's peak, so this one is small.
_PARENT = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def usage(command: Sequence[object], repeats: int = 1) -> Usage:
    """The least of a few runs."""
    parent = [sys.executable, "-S", "-c", _PARENT, *map(str, command)]
    runs = [map(float, subprocess.check_output(parent).split()) for _ in range(repeats)]
    seconds, peak = map(min, zip(*runs, strict=True))
    return Usage(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))
