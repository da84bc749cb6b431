"""Every setting under `algorithm:` changes what the search does, and is in the manual."""

from dataclasses import fields
from functools import cache

import pytest
from classic_runs import THESIS, Search, thesis_problem, written

from cutmap_cli import InputError
from cutmap_cli.problem.algorithm import Algorithm

GENERAL = {"method", "seed", "proof_effort"}
MESH = {"sampling": "mesh"}
CHANGES = [
    ("III-3-3", {}, {"max_iterations": 2}),
    ("III-3-3", {}, {"enforce": "none"}),
    ("III-3-3", {}, {"enforce": "nominal"}),
    ("III-3-3", {}, {"enforce": "vertices"}),
    ("III-3-3", {}, {"feasibility": "line"}),
    ("III-3-3", {}, {"initial_step": 0.9}),
    ("III-3-3", {}, {"safeguard": True}),
    ("III-2-1", {}, {"newton_decrease": 0.49}),
    ("III-2-1", {}, {"newton_backtrack": 0.5}),
    ("III-3-3", {}, {"newton_overshoot": 0.2}),
    ("III-2-1", {}, {"newton_limit": 1.1}),
    ("III-3-3", {}, {"newton_iterations": 1}),
    ("III-3-3", {}, {"jam_tolerance": 0.9}),
    ("III-3-3", {}, MESH),
    ("III-3-3", {}, {"points": 10}),
    ("III-3-3", {}, {"points_step": 1}),
    ("III-3-3", {}, {"max_points": 150}),
    ("III-3-3", MESH, {"mesh": 6}),
    ("III-3-3", MESH, {"max_mesh": 5}),
    ("III-3-3", {}, {"batch": 1}),
    ("III-3-3", {}, {"line_search": False}),
    ("III-3-3", {}, {"local_starts": 1}),
    ("III-1-1", {}, {"reuse": False}),
    ("III-3-3", {}, {"cut": "two_balls"}),
    ("III-1-1", {}, {"dropping": "never"}),
    ("III-1-1", {"drop_scale": 2}, {"dropping": "power"}),
    ("III-1-1", {}, {"drop_scale": 9}),
    ("III-1-1", {}, {"drop_ratio": 0.999}),
    ("III-1-1", {"dropping": "power"}, {"drop_root": 100}),
    ("III-3-3", {}, {"patience": 1}),
    ("III-3-3", {"patience": 1}, {"ranking_samples": 10}),
    ("V-1-3", {}, {"trim_sampling": "random"}),
    ("V-1-3", {}, {"trim_points": 9}),
    ("V-1-3", {}, {"trim_points_step": 0}),
    ("V-1-3", {}, {"max_trim_points": 3}),
    ("V-1-3", {}, {"trim_search": False}),
    ("V-1-3", {"trim_search": False}, {"reestimate_every": 1}),
]


@cache
def trace(name, *settings):
    search = Search(thesis_problem(name, **dict(settings)))
    return search.steps(4), search.evaluator.limits.evaluations


@pytest.mark.parametrize(("name", "base", "change"), CHANGES, ids=str)
def test_a_setting_changes_the_search(name, base, change):
    assert trace(name, *base.items()) != trace(name, *(base | change).items())


def test_one_seed_gives_one_search():
    assert trace("V-1-3") == trace.__wrapped__("V-1-3")


def test_every_setting_is_tried_here_and_listed_in_the_manual():
    names = {field.name for field in fields(Algorithm)}
    assert {key for _, _, change in CHANGES for key in change} == names - GENERAL
    page = (THESIS.parents[1] / "docs" / "method.md").read_text(encoding="utf-8")
    assert [name for name in names if f"`{name}`" not in page] == []


def test_a_mesh_on_many_tolerances_is_refused():
    parameters = {f"p{i}": {"nominal": 0, "tolerance": 1} for i in range(30)}
    with pytest.raises(InputError, match="30 tolerances"):
        Search(written(parameters, [" + ".join(parameters) + " <= 40"], **MESH))
