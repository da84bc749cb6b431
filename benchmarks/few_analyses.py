"""How well `solve` spends the evaluations of a black box.

    python benchmarks/few_analyses.py [--seeds 5] [filters] [tenth] [fields] [regions]

The models run in this process, so the seconds are cutmap's own. Yields and wrong passes are
found from the models themselves, in plain NumPy.
"""

import argparse
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np
from harness import print_table

# isort: split
from black_box import from_thesis
from black_box_fields import FIELDS, planted
from thesis_data import RUNS

_SAMPLES = 50_000
_ALLOWANCE = 0.02
"""Points of yield, for the sampling error in the thesis's figure."""

Row = list[object]


def filters(seeds: range) -> None:
    """The thesis's filter runs, each with no more evaluations than the thesis used."""
    _print_filters(seeds, 1.0)


def tenth(seeds: range) -> None:
    """The same with a tenth of those evaluations."""
    _print_filters(seeds, 0.1)


def _print_filters(seeds: range, share: float) -> None:
    header = ["run", "evaluations", "thesis's yield, %", "median", "least", "reached", "CPU s"]
    print_table(header, (_filter_row(run, seeds, share) for run in RUNS if "analyses" in run))


def _filter_row(run: dict[str, Any], seeds: range, share: float) -> Row:
    box, budget, start = from_thesis(run), round(share * run["analyses"]), time.process_time()
    designs = [box.solve(seed, budget)[1] for seed in seeds]
    seconds = (time.process_time() - start) / len(seeds)
    yields = [box.true_yield(design, _SAMPLES) for design in designs]
    thesis = run.get("final_yield", run["printed_yield"])
    reached = "yes" if median(yields) >= thesis - _ALLOWANCE else "NO"
    figures = (f"{figure:.2f}" for figure in (thesis, median(yields), min(yields)))
    return [run["id"], budget, *figures, reached, f"{seconds:.1f}"]


def fields(seeds: range) -> None:
    """Models from several fields, with no budget, from starts up to 40 % off."""
    _print_outcomes((name, [planted(name, seed=seed)[0] for seed in seeds]) for name in FIELDS)


def regions(seeds: range) -> None:
    """The thesis's non-convex regions from random starts, with margins and by pass or fail."""

    def problems() -> Iterator[tuple[str, list[Any]]]:
        for run in (run for run in RUNS if run["id"] in {f"III-{i}-1" for i in range(1, 5)}):
            starts = np.random.default_rng(0).uniform(-7, 7, (len(seeds), len(run["start"])))
            boxes = [from_thesis(run).starting_at(start) for start in starts]
            yield run["model"], boxes
            yield f"{run['model']}, boolean", [replace(box, boolean=True) for box in boxes]

    _print_outcomes(problems())


def _print_outcomes(problems: Iterable[tuple[str, list[Any]]]) -> None:
    header = ["problem", "passed", "wrong passes", "median evaluations", "CPU s"]
    print_table(header, ([name, *_outcomes(boxes)] for name, boxes in problems))


def _outcomes(boxes: list[Any]) -> Row:
    start = time.process_time()
    found = [(box, *box.solve(seed)[:2]) for seed, box in enumerate(boxes)]
    seconds = (time.process_time() - start) / len(boxes)
    margins = [box.worst_margin(design) for box, result, design in found if result.status.passes]
    evaluations = median(result.evaluations for _, result, _ in found)
    wrong = sum(margin < 0 for margin in margins)
    return [f"{len(margins)} of {len(boxes)}", wrong, f"{evaluations:.0f}", f"{seconds:.1f}"]


def main() -> None:
    tables = {table.__name__: table for table in (filters, tenth, fields, regions)}
    parser = argparse.ArgumentParser(description="How well solve spends a black box's evaluations.")
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; default: filters")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    for name in arguments.tables or ["filters"]:
        if name not in tables:
            parser.error(f"there is no table {name!r}")
        tables[name](range(arguments.seeds))


if __name__ == "__main__":
    main()
