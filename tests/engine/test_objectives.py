"""The user's objective, against SciPy on all corners and against closed forms."""

import numpy as np
import pytest
from classic_runs import THESIS, values, written
from design_problems import problem_text, reference, worst_excess
from scipy.stats import norm

from cutmap_cli import InputError, allocate, load, solve, widen
from cutmap_cli.problem.loader import loads

SHIM = {"nominal": 0.5, "fixed": True, "tuning": {"range": 0.32, "step": 0.08}}
STACK = {
    "housing": {"nominal": 50.6, "tolerance": 0.2, "bounds": [50, 52]},
    "pack": {"nominal": 50, "tolerance": 0.1, "fixed": True},
    "shim": SHIM,
}


def problem(parameters, constraints, **sections):
    return written(parameters, constraints, sections, proof_effort=1)


@pytest.mark.parametrize(
    "name", ["three-bar truss (Nowacki)", "bird (Mishra)", "many peaks (Schoenauer and Xanthakis)"]
)
def test_a_published_problem_reaches_its_optimum(name):
    result = solve(loads(problem_text(name)))
    assert result.status == "proved"
    assert worst_excess(name, values(result.design)).max() <= 0
    assert result.objective.value == pytest.approx(reference(name, starts=40), rel=1e-3)


def test_the_example_is_the_welded_beam():
    result = solve(load(THESIS.parent / "welded-beam.yaml"))
    assert (result.status, result.limiting) == ("proved", ("shear", "bending", "buckling", "weld"))
    assert result.objective.value == pytest.approx(1.82332, rel=5e-4)
    assert result.iterations[-1].objective == pytest.approx(result.objective.value, rel=1e-3)


def test_a_maximum_keeps_its_sign_and_names_its_bounds():
    sides = {name: {"nominal": 1, "tolerance": 0.1, "bounds": [0, 3]} for name in "ab"}
    result = solve(problem(sides, ["a + 2*b <= 8"], maximize="a*b"))
    assert result.at_bounds == ("a",)
    assert result.objective.value == pytest.approx(3 * 2.35, rel=1e-3)


@pytest.mark.parametrize(
    ("x", "objective"),
    [
        ({"tolerance": 0.1}, {"maximize": "x"}),
        ({"tolerance": 0.1}, {"minimize": "1 + 1/x"}),
        ({"series": "integer"}, {"maximize": "x"}),
    ],
)
def test_an_objective_that_nothing_limits_is_no_success(x, objective):
    result = solve(problem({"x": {"nominal": 3} | x}, ["x >= 1"], **objective))
    assert result.status == "undecided"
    assert "`bounds` to `x`" in result.reason


def test_whole_numbers_are_not_just_rounded():
    wheels = {name: {"nominal": 20, "series": "integer", "bounds": [5, 60]} for name in "ab"}
    result = solve(problem(wheels, ["3.14 <= a/b <= 3.15"], minimize="a + b"))
    assert result.design == {"a": 22, "b": 7}


def test_the_worst_part_is_trimmed_by_whole_shims():
    play = "housing - pack - shim"
    result = solve(problem(STACK, [f"{play} >= 0.05"], minimize={"worst": play}))
    assert result.status == "proved"
    assert result.objective.value == pytest.approx(0.05 + 0.08, abs=0.002)


def test_a_jump_does_not_lose_the_design():
    x = {"nominal": 50, "tolerance": 0.5, "bounds": [10, 80]}
    result = solve(problem({"x": x}, ["floor(x/3) >= 10"], minimize="x"), max_evals=12_000)
    assert result.status == "proved"
    assert result.objective.value == pytest.approx(30.5, rel=1e-3)


def test_a_class_has_the_tolerance_of_the_size_that_is_chosen():
    x = {"nominal": 20, "tolerance": "ISO 2768-m", "unit": "mm", "bounds": [10, 60]}
    assert solve(problem({"x": x}, ["x <= 30.25"], maximize="x"), max_evals=9000).design == {
        "x": 30
    }
    assert solve(problem({"x": x}, ["31 <= x <= 31.5"])).status == "not_found"
    with pytest.raises(InputError, match="follows its size"):
        solve(problem({"x": x}, ["x <= 30.25"]), method="classic")


def test_sizing_keeps_the_sense_of_a_fit():
    offer = {"unit": "mm", "fixed": True, "allocate": {"from": 0.001, "to": 0.1}}
    fit = {"bore": {"tolerance": "H7"}, "shaft": {"tolerance": "g6"}}
    fit = {name: {"nominal": 20} | offer | entry for name, entry in fit.items()}
    for question in widen, allocate:
        found = question(problem(fit, ["0.002 <= bore - shaft <= 0.06"])).tolerances
        assert (found["bore"][0], found["shaft"][1]) == pytest.approx((0, -0.007))
        assert found["bore"][1] - found["shaft"][0] == pytest.approx(0.06, rel=1e-3)


@pytest.mark.parametrize("method", ["classic", "box"])
def test_a_method_of_the_thesis_hands_over_for_the_objective(method):
    x = {"nominal": 9, "tolerance": 0.5, "bounds": [0, 10]}
    result = solve(problem({"x": x}, ["2 <= x <= 6"], minimize="x"), method=method)
    assert result.objective.value == pytest.approx(2.5, rel=1e-3)


@pytest.mark.parametrize("objective", ["x", {"worst": "x"}])
def test_a_rare_failure_rate_is_met_closely(objective):
    x = {"nominal": 20, "tolerance": 3, "distribution": "normal", "bounds": [0, 30]}
    result = solve(problem({"x": x}, ["x >= 10"], minimize=objective), min_yield=1 - 1e-6)
    assert result.status == "yield_met"
    assert 0.6e-6 < norm.cdf(10 - result.design["x"]) < 1e-6


def test_a_yield_that_no_design_reaches_is_not_met():
    x = {"nominal": 3.2, "tolerance": 0.6, "distribution": "normal", "bounds": [0, 9]}
    result = solve(problem({"x": x}, ["2.8 <= x <= 3.2"], minimize="x"), min_yield=0.99)
    assert result.status == "not_found"
    assert result.yield_.estimate == pytest.approx(np.diff(norm.cdf([-1, 1]))[0], abs=0.01)


def test_tails_beyond_a_proved_box_count_against_the_yield():
    x = {"nominal": 10, "tolerance": 0.1, "distribution": "normal", "sigmas": 2}
    result = solve(problem({"x": x}, ["9.89 <= x <= 10.11"]), min_yield=0.999)
    assert result.status == "proved"
    assert result.yield_.reaches(0.999) is False
