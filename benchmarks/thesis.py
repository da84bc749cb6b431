"""All 41 runs of the thesis: as printed, by `classic`, by `guided` and by differential evolution.

python benchmarks/thesis.py [--runs REGEX]

Each cell holds the status, the evaluations, the yield in per cent and the CPU seconds. Yields come
from the plain NumPy models in tests/, on 100,000 uniform parts.
"""

import argparse
import re
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from harness import print_table
from scipy.optimize import OptimizeResult, differential_evolution

# isort: split
from classic_runs import grid, thesis_problem, thesis_yield, true_yield
from thesis_data import MODELS, RUNS

from cutmap_cli import solve, verify
from cutmap_cli.arrays import Floats

REACH = 7
"""How many tolerances differential evolution may move from the start."""
GENERATIONS = 60
TRIM_STEPS = 9


def evolve(run: Mapping[str, Any]) -> tuple[Floats, int]:
    """Raise the least margin at the vertices until none fails. Also counts the evaluations."""
    start, tolerance = np.array(run["start"], dtype=float), np.array(run["tolerance"], dtype=float)
    trims = np.zeros((TRIM_STEPS if "tuned" in run else 1, len(start)))
    if "tuned" in run:
        trims[:, run["tuned"] - 1] = np.linspace(-1, 1, TRIM_STEPS) * run["range"]
    away = grid(2, len(start))[:, None] * tolerance + trims
    evaluations = 0

    def shortfall(nominals: Floats) -> Floats:
        nonlocal evaluations
        margins = MODELS[run["model"]](nominals.T[:, None, None] + away).min(axis=-1)
        evaluations += margins.size
        return np.asarray(-margins.max(axis=2).min(axis=1))

    def passes(intermediate_result: OptimizeResult) -> bool:
        return bool(intermediate_result.fun <= 0)

    low, high = start - REACH * tolerance, start + REACH * tolerance
    if "scale" in run:  # The filters' components are positive.
        low = np.maximum(low, 1.01 * abs(away).max(axis=(0, 1)))
    found = differential_evolution(
        shortfall,
        np.column_stack([low, high]),
        x0=start,
        maxiter=GENERATIONS,
        callback=passes,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=0,
    )
    return found.x, evaluations


def row(run: Mapping[str, Any]) -> Iterator[str]:
    def cell(status: str, evaluations: int, design: Mapping[str, float], seconds: float) -> str:
        return f"{status}, {evaluations:,}, {true_yield(run, design):.2f}, {seconds:.1f}"

    problem = thesis_problem(run["id"], proof_effort=1)
    yield run["id"]
    if "final" in run:
        printed = problem.named(np.array(run["final"], dtype=float))
        status, percent = str(verify(problem, design=printed).status), true_yield(run, printed)
    else:
        status, percent = "not printed", thesis_yield(run)
    yield f"{status}, {run.get('analyses', '–')}, {percent:.2f}"
    for method in ("classic", "guided"):
        start = time.process_time()
        result = solve(problem, method=method)
        yield cell(result.status, result.evaluations, result.design, time.process_time() - start)
    start = time.process_time()
    nominal, evaluations = evolve(run)
    seconds, design = time.process_time() - start, problem.named(nominal)
    yield cell(verify(problem, design=design).status, evaluations, design, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", default="", help="a pattern for the start of a run's name")
    pattern = parser.parse_args().runs
    rows = (list(row(run)) for run in RUNS if re.match(pattern, run["id"]))
    print_table(["run", "thesis", "classic", "guided", "differential evolution"], rows)


if __name__ == "__main__":
    main()
