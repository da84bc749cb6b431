"""All 41 runs of the thesis: as printed, by `classic`, by `guided` and by differential evolution.

python benchmarks/thesis.py [--runs REGEX] [--rivals]

Yields are in per cent, from the plain NumPy models in tests/ on 100,000 uniform parts.
"""

import argparse
import re
import time
from collections.abc import Mapping
from statistics import median
from typing import Any, NamedTuple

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


class Found(NamedTuple):
    status: str
    evaluations: int
    percent: float
    seconds: float

    def cells(self) -> list[str]:
        return [self.status, f"{self.evaluations:,}", f"{self.percent:.2f}", f"{self.seconds:.1f}"]


def solved(run: Mapping[str, Any], method: str) -> Found:
    problem, start = thesis_problem(run["id"], proof_effort=1), time.process_time()
    if method == "evolution":
        nominal, evaluations = evolve(run)
        seconds, design = time.process_time() - start, problem.named(nominal)
        return Found(
            verify(problem, design=design).status, evaluations, true_yield(run, design), seconds
        )
    result = solve(problem, method=method)
    seconds = time.process_time() - start
    return Found(result.status, result.evaluations, true_yield(run, result.design), seconds)


def as_printed(run: Mapping[str, Any]) -> list[object]:
    if "final" not in run:
        return ["not printed", run.get("analyses", "–"), f"{thesis_yield(run):.2f}"]
    problem = thesis_problem(run["id"], proof_effort=1)
    printed = problem.named(np.array(run["final"], dtype=float))
    status = verify(problem, design=printed).status
    return [status, run.get("analyses", "–"), f"{true_yield(run, printed):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", default="", help="a pattern for the start of a run's name")
    parser.add_argument("--rivals", action="store_true", help="the printed designs and evolution")
    arguments, figures = parser.parse_args(), ["evaluations", "yield %", "CPU s"]
    runs = [run for run in RUNS if re.match(arguments.runs, run["id"])]
    if arguments.rivals:
        rows = ([run["id"], *as_printed(run), *solved(run, "evolution").cells()] for run in runs)
        print_table(["run", "thesis", "analyses", "yield %", "evolution", *figures], rows)
        return
    pairs = {run["id"]: (solved(run, "classic"), solved(run, "guided")) for run in runs}
    rows = ([name, *old.cells(), *new.cells()] for name, (old, new) in pairs.items())
    print_table(["run", "classic", *figures, "guided", *figures], rows)
    counts = (median(pair[side].evaluations for pair in pairs.values()) for side in (0, 1))
    print("Median evaluations: {:,.0f} for classic, {:,.0f} for guided.".format(*counts))
    share = max(new.seconds / max(2, 3 * old.seconds) for old, new in pairs.values())
    print(f"The slowest run takes {share:.2f} of 3 times the CPU time of classic, or of 2 s.")


if __name__ == "__main__":
    main()
