"""What the benchmarks share: the checkout's folders, a clock for processes, and their tables.

Importing it makes the oracles and generators in `tests/` importable.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROBLEMS = ROOT / "problems"
CUTMAP = Path(sys.executable).with_name("cutmap")

sys.path.append(str(ROOT / "tests"))


def process_seconds(command: Sequence[str | os.PathLike[str]], repeats: int = 5) -> float:
    """The least wall time of a whole process."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, each row as soon as it is known."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
