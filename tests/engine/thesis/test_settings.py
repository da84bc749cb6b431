"""Every setting under `algorithm:` changes the search in the way that the manual says."""

from dataclasses import fields
from functools import cache

import numpy as np
import pytest
from classic_runs import THESIS, Search, thesis_problem, values, written

from cutmap_cli import InputError
from cutmap_cli.problem.algorithm import Algorithm

GENERAL = {"method", "seed", "proof_effort"}
TESTED_ON_ALGORITHM_A1 = {"newton_decrease", "newton_backtrack", "newton_overshoot"}
TESTED_ON_ALGORITHM_A1 |= {"newton_limit", "jam_tolerance"}
MESH = {"sampling": "mesh"}
LINE = {"feasibility": "line"}


def count(steps, _):
    return len(steps)


def evaluations(_, total):
    return total


def first_evaluations(steps, _):
    return steps[0].evaluations


def first_separator(steps, _):
    return steps[0].delta


def second_separator(steps, _):
    return steps[1].delta


def first_move(steps, _):
    return np.linalg.norm(values(steps[1].x) - values(steps[0].x))


def cuts(steps, _):
    return sum(len(step.cuts) for step in steps)


def effort(key, k):
    return lambda steps, _: steps[k].effort.get(key, 0)


def last_effort(key):
    return lambda steps, _: max(step.effort[key] for step in steps)


# The figure is greater with the second settings than with the first.
ORDERS = [
    ("III-3-3", count, {"max_iterations": 2}, {}),
    ("III-5-1", second_separator, {"enforce": "vertices"}, {"enforce": "none"}),
    ("III-5-1", second_separator, {"enforce": "vertices"}, {"enforce": "vertices"} | LINE),
    ("III-3-3", first_move, LINE | {"initial_step": 0.55}, LINE | {"initial_step": 0.95}),
    ("III-3-3", evaluations, {"newton_iterations": 1, "max_iterations": 2}, {"max_iterations": 2}),
    ("III-3-3", effort("sigma", 0), {}, MESH),
    ("III-3-3", effort("tau", 0), {"points": 10}, {}),
    ("III-3-3", effort("tau", 1), {"points_step": 1}, {}),
    ("III-3-3", last_effort("tau"), {"max_points": 150}, {}),
    ("III-3-3", effort("sigma", 0), MESH, MESH | {"mesh": 6}),
    ("III-3-3", last_effort("sigma"), MESH | {"max_mesh": 5}, MESH),
    ("III-3-3", first_evaluations, {"batch": 1}, {"batch": 64}),
    ("III-1-1", first_separator, {"line_search": False}, {}),
    ("III-1-1", first_separator, {"points": 10}, {"points": 10, "local_starts": 3}),
    ("III-1-1", evaluations, {}, {"reuse": False}),
    ("III-3-3", cuts, {}, {"cut": "two_balls"}),
    ("III-1-1", cuts, {"drop_scale": 9}, {"drop_scale": 9, "dropping": "never"}),
    ("III-1-1", cuts, {"drop_scale": 9}, {}),
    ("III-1-1", cuts, {"drop_scale": 9}, {"drop_scale": 9, "drop_ratio": 0.999}),
    ("III-1-1", cuts, {"dropping": "power"}, {"dropping": "power", "drop_root": 100}),
    ("III-3-3", count, {"patience": 1}, {}),
    ("III-3-3", evaluations, {"patience": 1, "ranking_samples": 10}, {"patience": 1}),
    ("V-1-3", effort("tau_bar", 0), {}, {"trim_points": 9}),
    ("V-1-3", effort("tau_bar", 1), {"trim_points_step": 0}, {}),
    ("V-1-3", last_effort("tau_bar"), {"max_trim_points": 3}, {}),
    ("V-1-3", first_evaluations, {"trim_search": False}, {}),
    (
        "V-1-3",
        evaluations,
        {"trim_search": False, "reestimate_every": 0},
        {"trim_search": False, "reestimate_every": 1},
    ),
]
# What these mean is tested in test_newton.py and test_search.py. Here, that they are read.
CHANGES = [("III-3-3", {"safeguard": True}), ("V-1-3", {"trim_sampling": "random"})]


@cache
def trace(name, *settings):
    search = Search(thesis_problem(name, **dict(settings)))
    return search.steps(4), search.evaluator.limits.evaluations


@pytest.mark.parametrize(
    ("name", "figure", "less", "more"), ORDERS, ids=[f"{o[2]}<{o[3]}" for o in ORDERS]
)
def test_a_setting_acts_in_its_direction(name, figure, less, more):
    assert figure(*trace(name, *less.items())) < figure(*trace(name, *more.items()))


@pytest.mark.parametrize(("name", "change"), CHANGES, ids=str)
def test_a_setting_changes_the_search(name, change):
    assert trace(name) != trace(name, *change.items())


def test_one_seed_gives_one_search():
    assert trace("V-1-3") == trace.__wrapped__("V-1-3")


def test_every_setting_is_tried_here_and_listed_in_the_manual():
    names = {field.name for field in fields(Algorithm)}
    tried = {
        key
        for row in ORDERS + CHANGES
        for given in row[-2:]
        if isinstance(given, dict)
        for key in given
    }
    assert tried | TESTED_ON_ALGORITHM_A1 == names - GENERAL
    page = (THESIS.parents[1] / "docs" / "method.md").read_text(encoding="utf-8")
    assert [name for name in names if f"`{name}`" not in page] == []


def test_a_mesh_on_many_tolerances_is_refused():
    parameters = {f"p{i}": {"nominal": 0, "tolerance": 1} for i in range(30)}
    with pytest.raises(InputError, match="30 tolerances"):
        Search(written(parameters, [" + ".join(parameters) + " <= 40"], **MESH))
