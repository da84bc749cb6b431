"""The default method on the thesis's runs, from random starts and on planted problems."""

import re

import numpy as np
import pytest
from classic_runs import BY_ID, grid_margin, thesis_problem, thesis_yield, true_yield, values
from planted import GENERATORS, ladder, ladder_margin
from thesis_data import RUNS

from cutmap_cli import solve
from cutmap_cli.problem.loader import loads

SOLVABLE = [run["id"] for run in RUNS if run.get("scale", 1) >= 1][::2]
"""Every other one. `benchmarks/guided.py` makes them all, on five seeds."""


@pytest.mark.parametrize("name", SOLVABLE)
def test_a_run_that_has_a_design_ends_proved(name):
    result = solve(thesis_problem(name, proof_effort=1))
    assert result.status == "proved"
    assert grid_margin(BY_ID[name], result.design) >= 0
    assert result.room > 1
    assert max(len(repr(value)) for value in result.design.values()) <= 10


@pytest.mark.parametrize("name", ["III-5-4", "V-4-2"])
def test_a_run_without_a_design_beats_the_thesis_and_says_what_would_fit(name):
    run, result = BY_ID[name], solve(thesis_problem(name))
    assert result.status == "not_found"
    assert result.worst.margin < 0
    actual = true_yield(run, result.design)
    assert actual >= max(99.9, thesis_yield(run))
    assert 100 * result.yield_.estimate == pytest.approx(actual, abs=0.03)
    assert result.room == pytest.approx(run["scale"], abs=0.02)
    assert len(result.limiting) == 2


@pytest.mark.parametrize("name", ["III-1-1", "III-2-1", "III-3-1", "III-4-1"])
def test_random_starts_end_proved(name):
    problem, rng = thesis_problem(name, proof_effort=1), np.random.default_rng(7)
    for seed in range(3):
        start = problem.named(rng.uniform(-7, 7, len(problem.names)))
        result = solve(problem, design=start, seed=seed)
        assert result.status == "proved"
        assert grid_margin(BY_ID[name], result.design) >= 0


@pytest.mark.parametrize("kind", GENERATORS)
def test_a_planted_problem_is_solved(kind):
    text, _ = GENERATORS[kind](10, seed=3)
    result = solve(loads(text))
    assert result.status == "proved"
    offsets = np.clip(np.random.default_rng(0).uniform(-1.5, 1.5, (10, 20_000)), -1, 1)
    names = dict(zip(result.design, values(result.design)[:, None] + offsets, strict=True))
    for line in text.split("constraints:\n")[1].splitlines():
        terms = re.split(" ([<>]=) ", line.removeprefix("  - ").replace("^", "**"))
        for start in range(0, len(terms) - 1, 2):
            assert eval(" ".join(terms[start : start + 3]), {"sin": np.sin}, names).all(), line


def test_evaluations_grow_slowly_where_each_constraint_has_few_parameters():
    small, large = (solve(loads(GENERATORS["waves"](n, 0)[0])).evaluations for n in (15, 45))
    assert large < 3**1.5 * small


def test_the_global_stage_finds_a_ladder_that_local_steps_collapse():
    result = solve(loads(ladder(7, stop=15)))
    assert result.status == "proved"
    assert ladder_margin(values(result.design), stop=15, tolerance=0.01) >= 0
