"""The thesis's own runs. benchmarks/classic.py has all of them, on any number of seeds."""

from itertools import pairwise

import numpy as np
import pytest
from classic_runs import (
    BY_ID,
    METHODS,
    Search,
    grid,
    grid_margin,
    thesis_problem,
    thesis_yield,
    true_yield,
    values,
)
from thesis_data import RUNS, SEPARATORS, region1

from cutmap_cli import solve

REGIONS = [run["id"] for run in RUNS if run["model"].startswith("region")]
UNTUNED = [name for name in REGIONS if name.startswith("III")]
TUNED = [name for name in REGIONS if name.startswith("V")]


@pytest.mark.parametrize("row", SEPARATORS, ids=lambda row: f"{row['model']}-{row['sigma']}")
def test_procedure_1_gives_the_printed_separator(row):
    start = [f"parameters.x{i}.nominal={x}" for i, x in enumerate(row["x"], 1)]
    mesh = {"sampling": "mesh", "mesh": row["sigma"], "line_search": False}
    search = Search(thesis_problem(f"III-{row['model'][-1]}-1", *start, **mesh))
    failure = search.method.search().failure
    delta = 0 if failure is None else 1 - abs(failure.part - row["x"]).max()
    assert delta == pytest.approx(row["delta"], abs=0.002)


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name in UNTUNED for method in METHODS]
    + [(name, "classic") for name in TUNED]
    + [("V-1-1", "boundary"), ("V-2-4", "box")],
)
def test_the_non_convex_regions_are_solved(name, method):
    result = solve(thesis_problem(name), method=method)
    assert result.status == "sampled"
    assert grid_margin(BY_ID[name], result.design) >= 0


def test_the_settings_of_example_1_solve_it():
    printed = {"sampling": "mesh", "enforce": "vertices", "drop_scale": 6, "drop_ratio": 0.5}
    result = solve(thesis_problem("III-1-1", proof_effort=1, **printed), method="classic")
    assert result.status == "proved"
    assert grid_margin(BY_ID["III-1-1"], result.design) >= 0
    for before, after in pairwise(result.iterations):
        sigma = before.effort["sigma"]
        assert after.effort["sigma"] == min(100, 2 * sigma if after.x == before.x else sigma + 1)
    assert (result.iterations[0].effort["sigma"], result.iterations[-1].effort["sigma"]) == (4, 100)


@pytest.mark.parametrize("name", ["III-5-1", "III-5-3", "III-6-1", "III-6-2", "V-4-4", "V-4-6"])
def test_filters_with_a_design_pass_at_every_vertex(name):
    result = solve(thesis_problem(name), method="classic")
    assert result.status == "sampled"
    assert grid_margin(BY_ID[name], result.design) >= 0


@pytest.mark.parametrize("name", ["III-5-4", "V-4-3"])
def test_filters_without_a_design_end_with_the_thesis_yield(name):
    result = Search(thesis_problem(name, patience=8, ranking_samples=2000)).finish()
    assert result.status == "not_found"
    assert true_yield(BY_ID[name], result.design, 20_000) >= thesis_yield(BY_ID[name]) - 0.5


def test_box_cuts_prove_that_no_design_exists():
    keys = ("tolerance=2", "bounds=[-5, 5]")
    problem = thesis_problem("III-1-1", *(f"parameters.x{i}.{key}" for i in (1, 2) for key in keys))
    result = solve(problem, method="box")
    assert result.status == "infeasible"
    parts = np.array([values(part) for part in result.covering])
    assert (region1(parts).min(axis=1) < 0).all()
    distances = abs(5 * grid(201, 2)[:, None] - parts).max(axis=2)
    assert distances.min(axis=1).max() <= 2
