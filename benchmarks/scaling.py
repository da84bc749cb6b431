"""How the time and memory of `cutmap check` and `cutmap yield` grow with a problem's size.

    python benchmarks/scaling.py

Each figure is of a whole process, less that of the same command on the smallest problem of its
kind, so that start-up does not flatter the ratios. Ten times the size should cost about ten times
as much.
"""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import CUTMAP, print_table
from usage import Usage, usage

SAMPLES = "100000"
REPEATS = 5
NOISE = Usage(seconds=0.02, megabytes=2.0)
"""Differences below these are not measurable."""


def stack_up(size: int) -> str:
    """One constraint on the sum of so many parameters."""
    lines = [f"  x{i}: {{nominal: 1, tolerance: 1%}}" for i in range(size)]
    total = " + ".join(f"x{i}" for i in range(size))
    limit = size + 0.01 * size**0.5
    return "\n".join(["parameters:", *lines, "constraints:", f"  stack: {total} <= {limit}"])


def ladder(size: int) -> str:
    """So many parameters, each in ten constraints with its neighbours."""
    lines = [f"  x{i}: {{nominal: 1, tolerance: 1%}}" for i in range(size)]
    rows = [
        f"  c{i}_{k}: x{i} * x{(i + k) % size} <= {1.0195 + k / 10_000}"
        for i in range(size)
        for k in range(10)
    ]
    return "\n".join(["parameters:", *lines, "constraints:", *rows])


def constraints(size: int) -> str:
    """So many constraints on three parameters."""
    lines = [f"  {name}: {{nominal: 1, tolerance: 5%}}" for name in "abc"]
    rows = [f"  c{i}: a + {1 + i / size}*b*c <= {2.1 + 1.05 * i / size}" for i in range(size)]
    return "\n".join(["parameters:", *lines, "constraints:", *rows])


def sweep(size: int) -> str:
    """A low-pass filter at so many frequencies."""
    frequencies = ", ".join(str((i + 1) / size) for i in range(size))
    return f"""
parameters:
  L1: {{nominal: 1.6, tolerance: 7%}}
  L2: {{nominal: 1.6, tolerance: 7%}}
  C: {{nominal: 1.05, tolerance: 7%}}
define:
  gain(s): 2 / (2 + s*(L1 + L2 + C) + s^2*C*(L1 + L2) + s^3*L1*L2*C)
constraints:
  passband: {{require: -db(gain(1j*w)) <= 1.5, for: {{w: [{frequencies}]}}}}
"""


KINDS: list[tuple[str, Callable[[int], str], int]] = [
    ("Parameters in one sum", stack_up, 1000),
    ("Parameters, ten constraints each", ladder, 1000),
    ("Constraints", constraints, 10_000),
    ("Sweep points", sweep, 10_000),
]


def rows(folder: Path) -> Iterator[list[str]]:
    for name, text, largest in KINDS:
        files = {size: folder / f"{size}.yaml" for size in (1, largest // 10, largest)}
        for size, file in files.items():
            file.write_text(text(size))
        for command in (["check"], ["yield", "-n", SAMPLES, "--jobs", "1", "--quiet"]):
            base, small, large = (usage([CUTMAP, *command, f], REPEATS) for f in files.values())
            cells = [name, f"{largest // 10:,} → {largest:,}", f"`{command[0]}`"]
            for i, (unit, digits) in enumerate((("s", 2), ("MB", 0))):
                before, after = small[i] - base[i], large[i] - base[i]
                cells.append(f"{before:.{digits}f} → {after:.{digits}f} {unit}")
                cells.append(f"{after / before:.1f}" if before > NOISE[i] else "too small to tell")
            yield cells


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["What grows", "Size", "Command", "CPU time", "Ratio", "Peak memory", "Ratio"]
        print_table(header, rows(Path(scratch)))
