"""The thesis's 41 runs by its own methods, each design checked in plain NumPy.

python benchmarks/classic.py [--methods classic boundary box] [--seeds N] [--runs REGEX]
"""

import argparse
import re
import time
from collections import Counter
from collections.abc import Iterator
from statistics import median

from harness import print_table

# isort: split
from classic_runs import METHODS, grid_margin, thesis_problem, thesis_yield, true_yield
from thesis_data import RUNS

from cutmap_cli import solve

HEADER = [
    "run",
    "method",
    "status",
    "evaluations",
    "least yield %",
    "thesis %",
    "wrong passes",
    "s",
]


def rows(methods: list[str], seeds: int, pattern: str) -> Iterator[list[object]]:
    for run in (run for run in RUNS if re.match(pattern, run["id"])):
        for method in methods:
            problem, start = thesis_problem(run["id"]), time.process_time()
            results = [solve(problem, method=method, seed=seed) for seed in range(seeds)]
            seconds = (time.process_time() - start) / seeds
            statuses = Counter(result.status for result in results)
            yield [
                run["id"],
                method,
                ", ".join(f"{count} {status}" for status, count in statuses.items()),
                f"{median(result.evaluations for result in results):,.0f}",
                f"{min(true_yield(run, result.design, 40_000) for result in results):.2f}",
                thesis_yield(run),
                sum(r.status.passes and grid_margin(run, r.design) < 0 for r in results),
                f"{seconds:.1f}",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["classic"])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--runs", default="", help="a pattern for the start of a run's name")
    given = parser.parse_args()
    print("Proofs are off, so that a grid checks what the search alone lets pass.\n")
    print_table(HEADER, rows(given.methods, given.seeds, given.runs))


if __name__ == "__main__":
    main()
