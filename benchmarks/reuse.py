"""The evaluations that `algorithm.reuse` saves on the thesis's 18 filter runs.

Two searches soon part ways, and then their costs say little. So the designs of one search are
replayed, and step 2 is counted on the same boxes with reuse and without. The search is set up as
the thesis's was: random points, and only the nominal enforced in step 1.

python benchmarks/reuse.py
"""

from collections.abc import Iterator, Sequence

from harness import print_table

# isort: split
from classic_runs import Search, thesis_problem, values
from thesis_data import RUNS

from cutmap_cli.engine.records import Iteration

SEEDS = 2
ITERATIONS = 8
SETTINGS = {"enforce": "nominal", "batch": 2, "max_points": 600, "trim_search": False}


def replayed(name: str, path: Sequence[Iteration], seed: int, reuse: bool) -> int:
    """The evaluations of step 2 along a given path."""
    search = Search(thesis_problem(name, reuse=reuse, **SETTINGS), seed=seed)
    for step in path:
        if step.x != search.state.problem.named(search.state.design.nominal):
            search.state.design = search.state.design.moved(values(step.x))
        search.method.truncation.set_density(step.effort["tau"])
        search.method.search()
    return int(search.evaluator.limits.evaluations)


def rows() -> Iterator[list[object]]:
    totals = [0, 0]
    for name in (run["id"] for run in RUNS if "analyses" in run):
        costs = [0, 0]
        for seed in range(SEEDS):
            problem = thesis_problem(name, **SETTINGS | {"batch": 16})
            path = Search(problem, seed=seed).steps(ITERATIONS)
            for reuse in False, True:
                costs[reuse] += replayed(name, path, seed, reuse)
        totals = [total + cost for total, cost in zip(totals, costs, strict=True)]
        yield _row(name, costs)
    yield _row("all", totals)


def _row(name: str, costs: list[int]) -> list[object]:
    return [name, *(f"{cost / SEEDS:,.0f}" for cost in costs), f"{1 - costs[1] / costs[0]:.0%}"]


if __name__ == "__main__":
    print_table(["run", "without reuse", "with reuse", "saved"], rows())
