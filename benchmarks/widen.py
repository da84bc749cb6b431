"""`widen` and `allocate` against reference answers, exhaustive search and the thesis's filters.

With arguments, only the filter runs whose names start with one of them are made.
"""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

from harness import PROBLEMS, print_table

# isort: split
import numpy as np
from sizing_references import REFERENCES, corners, filter_cheapest, filter_widest, loss
from thesis_data import MODELS, RUNS

import cutmap_cli
from cutmap_cli.arrays import Floats


def timed(command: str, name: str, keep: bool = False) -> tuple[cutmap_cli.Result, str]:
    problem, start = cutmap_cli.load(PROBLEMS / f"{name}.yaml"), time.process_time()
    result = getattr(cutmap_cli, command)(problem, keep_nominal=keep)
    return result, f"{time.process_time() - start:.1f}"


def references() -> Iterator[Sequence[object]]:
    exhaustive = [
        ("stock-filter", "widen", False, filter_widest()),
        ("stock-filter", "allocate", False, filter_cheapest()),
    ]
    for name, command, keep, reference in REFERENCES + exhaustive:
        result, seconds = timed(command, name, keep)
        found = result.scale if command == "widen" else result.cost
        question = command + " --keep-nominal" * keep
        worse = f"{100 * loss(command, result, reference):.3f} %"
        yield name, question, f"{reference:.5g}", f"{found:.5g}", worse, result.status, seconds


def tuned_margin(run: dict[str, Any], part: Floats) -> float:
    """A part's least margin in plain NumPy, at the best setting of ever finer grids."""
    reach, axis = run.get("range", 0.0), np.eye(len(part))[run.get("tuned", 1) - 1]
    best, span = 0.0, reach
    for _ in range(3):
        shifts = np.clip(best + span * np.linspace(-1, 1, 401), -reach, reach)
        margins = MODELS[run["model"]](part + shifts[:, None] * axis).min(axis=1)
        best, span = shifts[margins.argmax()], span / 100
    return float(margins.max())


def filters(prefixes: tuple[str, ...]) -> Iterator[Sequence[object]]:
    for run in RUNS:
        if "scale" in run and run["id"].startswith(prefixes):
            result, seconds = timed("widen", f"thesis/{run['id']}")
            assert result.scale is not None
            nominal = np.array(list(result.design.values()))
            parts = nominal + corners(len(nominal)) * result.scale * np.array(run["tolerance"])
            least = min(tuned_margin(run, part) for part in parts)
            share, untuned = f"{100 * result.scale / run['scale']:.1f} %", result.untuned_scale
            figures = run["scale"], result.scale, share, "" if untuned is None else untuned
            yield run["id"], *figures, result.status, f"{least:.1e}", seconds


if __name__ == "__main__":
    if not sys.argv[1:]:
        header = ["problem", "question", "reference", "found", "worse by", "status", "CPU s"]
        print_table(header, references())
    header = ["run", "grid search", "widen", "share", "untuned", "status", "worst vertex, dB"]
    print_table([*header, "CPU s"], filters(tuple(sys.argv[1:]) or ("",)))
