"""All three methods on what a problem file can say. Designs are checked against closed forms."""

import numpy as np
import pytest
from classic_runs import BY_ID, METHODS, Search, grid_margin, hidden, values, written
from thesis_data import region1


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


def solved(method, parameters, constraints, sections=None):
    result = Search(written(parameters, constraints, sections, max_points=200), method).finish()
    assert result.status == "sampled"
    return values(result.design)


def test_relative_tolerances_seven_decades_from_the_start(method):
    parameters = {
        "R": {"nominal": 100, "tolerance": "0.1%"},
        "C": {"nominal": "1p", "tolerance": ["-0.5%", "1%"]},
    }
    r, c = solved(method, parameters, ["0.99m <= R*C <= 1.01m", "R <= 50k", "C <= 1u"])
    assert 0.99e-3 / (0.999 * 0.995) <= r * c <= 1.01e-3 / (1.001 * 1.01)
    assert r * 1.001 <= 50e3
    assert c * 1.01 <= 1e-6


def test_a_negative_nominal_and_a_band_beside_its_nominal(method):
    parameters = {
        "a": {"nominal": -3, "tolerance": "5%"},
        "b": {"nominal": 20, "tolerance": [0.022, 0.035]},
    }
    a, b = solved(method, parameters, ["-11 <= a <= -9.9", "9.99 <= b <= 10.005"])
    assert -11 / 1.05 <= a <= -9.9 / 0.95
    assert 9.99 - 0.022 <= b <= 10.005 - 0.035


@pytest.mark.parametrize("room", [1e-2, 1e-6])
def test_an_exact_parameter_against_a_fixed_one(method, room):
    parameters = {"g": {"nominal": 1}, "R": {"nominal": 70, "tolerance": "2%", "fixed": True}}
    g, r = solved(method, parameters, [f"4900 <= g*R <= {5100 * (1 + room)}"])
    assert r == 70
    assert 5000 / 70 <= g <= 5000 / 70 * (1 + room)


def test_bounds_and_nominal_constraints_hold_at_every_iteration(method):
    parameters = {
        "a": {"nominal": 9, "tolerance": 0.5, "bounds": [1, 3]},
        "b": {"nominal": -4, "tolerance": 0.5},
    }
    problem = written(parameters, ["a*b >= 3"], {"nominal_constraints": ["a + b <= 4.5"]})
    result = Search(problem, method).finish()
    assert result.status == "sampled"
    for a, b in (values(step.x) for step in result.iterations):
        assert 1 <= a <= 3
        assert a + b <= 4.5
    assert (a - 0.5) * (b - 0.5) >= 3


def test_a_continuous_range(method):
    parameters = {"a": {"nominal": 0, "tolerance": 0.1}}
    peak = {"require": "1/(1 + 1e3*(w - 0.37)^2) <= a <= 1.25", "for": {"w": {"from": 0, "to": 1}}}
    assert 1.1 <= solved(method, parameters, {"peak": peak})[0] <= 1.15


def test_a_start_where_the_model_is_undefined(method):
    parameters = {"a": {"nominal": -5, "tolerance": 0.5}}
    assert 4.5 <= solved(method, parameters, ["2 <= sqrt(a) <= 3"])[0] <= 8.5


def test_a_one_way_relative_trim(method):
    parameters = {"R": {"nominal": "1k", "tolerance": "10%", "tuning": [0, "25%"]}}
    (r,) = solved(method, parameters, ["4990 <= R <= 5010"])
    assert 4990 / (0.9 * 1.25) <= r <= 5010 / 1.1


def test_a_free_adjustment_beside_a_second_trim(method):
    parameters = {
        "R": {"nominal": 1000, "tolerance": 100, "tuning": 20},
        "P": {"nominal": 90, "fixed": True, "tuning": 90},
    }
    r, _ = solved(method, parameters, ["2499 <= R + P <= 2501"])
    assert 2499 + 100 - 200 <= r <= 2501 - 100 + 20


def test_thirty_parameters_take_few_evaluations(method):
    parameters = {f"x{i}": {"nominal": i % 7, "tolerance": 1} for i in range(30)}
    ball = " + ".join(f"{name}^2" for name in parameters) + " <= 36"
    result = Search(written(parameters, [ball]), method).finish()
    assert result.status == "sampled"
    assert ((abs(values(result.design)) + 1) ** 2).sum() <= 36
    assert result.evaluations < 100_000


@pytest.mark.parametrize("boolean", [False, True])
def test_a_black_box(method, boolean):
    parameters = {name: {"nominal": 4, "tolerance": 1} for name in "ab"}
    problem = hidden(parameters, [f"g{i}" if boolean else f"g{i} >= 0" for i in range(5)])
    model = (lambda points: region1(points) >= 0) if boolean else region1
    result = Search(problem, method, function=model).finish()
    assert result.status == "sampled"
    assert grid_margin(BY_ID["III-1-1"], result.design) >= 0
    assert result.evaluations < 3000


def test_a_run_without_a_solution_ends_with_the_best_yield(method):
    problem = written({"a": {"nominal": 7, "tolerance": 1}}, ["-0.8 <= a <= 0.8"], patience=10)
    result = Search(problem, method).finish()
    assert result.status == "not_found"
    assert abs(result.design["a"]) <= 0.21


def test_nominal_constraints_that_contradict_each_other():
    conflict = {"nominal_constraints": ["a >= 1", "a <= 0"]}
    problem = written({"a": {"nominal": 7, "tolerance": 1}}, ["a <= 9"], conflict)
    result = Search(problem).finish()
    assert result.status == "not_found"
    assert "nominal constraint" in result.reason


def test_with_every_nominal_fixed_the_design_is_only_judged(method):
    parameters = {"a": {"nominal": 0, "tolerance": 1, "fixed": True}}
    assert np.array_equal(solved(method, parameters, ["a <= 1.5"]), [0])
    assert Search(written(parameters, ["a <= 0.5"]), method).finish().status == "infeasible"
