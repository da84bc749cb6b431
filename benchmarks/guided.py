"""How reliable the default method is on formulas, and how its cost grows.

python benchmarks/guided.py [seeds] [starts] [objectives] [ladders] [growth] [process]
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from harness import CUTMAP, PROBLEMS, print_table, process_seconds
from usage import usage

# isort: split
from classic_runs import BY_ID, grid_margin, thesis_problem, thesis_yield, true_yield, values
from design_problems import PROBLEMS as DESIGNS
from design_problems import problem_text, reference, worst_excess
from planted import GENERATORS, ladder, ladder_margin
from thesis_data import RUNS

from cutmap_cli import solve
from cutmap_cli.problem.loader import loads

SEEDS = 5
STARTS = 100
SIZES = (30, 100, 300)
Rows = Iterator[list[object]]


def seeds() -> Rows:
    yield ["runs", f"proved on {SEEDS} seeds", "wrong passes", "least yield %", "thesis %"]
    solvable = [run for run in RUNS if run.get("scale", 1) >= 1]
    groups = [(f"the {len(solvable)} with a design", solvable)]
    for name, runs in groups + [(run["id"], [run]) for run in RUNS if run not in solvable]:
        problems = [(run, thesis_problem(run["id"], proof_effort=1)) for run in runs]
        ends = [(run, solve(problem, seed=s)) for run, problem in problems for s in range(SEEDS)]
        yields = [true_yield(run, end.design) for run, end in ends if end.status != "proved"]
        yield [
            name,
            f"{sum(end.status == 'proved' for _, end in ends)} of {len(ends)}",
            sum(end.status.passes and grid_margin(run, end.design) < 0 for run, end in ends),
            f"{min(yields, default=100):.3f}",
            thesis_yield(runs[0]) if len(runs) == 1 else "",
        ]


def starts() -> Rows:
    yield ["region", f"proved from {STARTS} starts", "wrong passes", "median evaluations"]
    for region in range(1, 5):
        run, rng = BY_ID[f"III-{region}-1"], np.random.default_rng(region)
        problem = thesis_problem(run["id"], proof_effort=1)
        origins = rng.uniform(-7, 7, (STARTS, len(problem.names)))
        ends = [solve(problem, design=problem.named(x), seed=s) for s, x in enumerate(origins)]
        yield [
            region,
            sum(end.status == "proved" for end in ends),
            sum(end.status.passes and grid_margin(run, end.design) < 0 for end in ends),
            f"{median(end.evaluations for end in ends):,.0f}",
        ]


def objectives() -> Rows:
    yield ["problem", "reference", f"worst of {SEEDS} seeds", "worse by", "proved", "wrong passes"]
    for name in DESIGNS:
        best, problem = reference(name), loads(problem_text(name))
        ends = [solve(problem, seed=seed) for seed in range(SEEDS)]
        worst = max(end.objective.value if end.objective else np.inf for end in ends)
        yield [
            name,
            f"{best:.6g}",
            f"{worst:.6g}",
            f"{100 * (worst - best) / abs(best):.3f} %",
            sum(end.status == "proved" for end in ends),
            sum(worst_excess(name, values(end.design)).max() > 0 for end in ends),
        ]


def ladders() -> Rows:
    yield ["elements", f"proved on {SEEDS} seeds", "wrong passes", "median evaluations"]
    for count, stop in (7, 15), (9, 22):
        ends = [solve(loads(ladder(count, stop)), seed=seed) for seed in range(SEEDS)]
        margins = [ladder_margin(values(e.design), stop, 0.01) for e in ends if e.status.passes]
        yield [
            count,
            sum(end.status == "proved" for end in ends),
            sum(margin < 0 for margin in margins),
            f"{median(end.evaluations for end in ends):,.0f}",
        ]


def growth() -> Rows:
    yield ["problem", *(f"n = {size}" for size in SIZES), "exponent of the evaluations"]
    with tempfile.TemporaryDirectory() as folder:
        problem, saved = Path(folder, "problem.yaml"), Path(folder, "result.json")
        for name in ("waves", "holes", "traps"):
            generate = GENERATORS[name]
            cells, counts = [], []
            for size in SIZES:
                problem.write_text(generate(size, 0)[0])
                used = usage([CUTMAP, "solve", problem, "-o", saved])
                result = json.loads(saved.read_text())
                counts.append(result["evaluations"])
                cost = f"{counts[-1]:,}, {used.seconds:.0f} s, {used.megabytes:.0f} MB"
                cells.append(f"{result['status']}, {cost}")
            yield [name, *cells, f"{np.polyfit(np.log(SIZES), np.log(counts), 1)[0]:.2f}"]


def process() -> Rows:
    yield ["two-dimensional runs", "median, times `import scipy.optimize`", "largest"]
    for chapter in ("III", "V"):
        ratios = [
            process_seconds([CUTMAP, "solve", file], 3)
            / process_seconds([sys.executable, "-c", "import scipy.optimize"], 3)
            for file in sorted((PROBLEMS / "thesis").glob(f"{chapter}-[123]-*.yaml"))
        ]
        yield [f"Chapter {chapter}", f"{median(ratios):.2f}", f"{max(ratios):.2f}"]


if __name__ == "__main__":
    tables = {
        table.__name__: table for table in (seeds, starts, objectives, ladders, growth, process)
    }
    for name in sys.argv[1:] or tables:
        rows = tables[name]()
        print_table([str(heading) for heading in next(rows)], rows)
