"""The default method on small problems whose answers are known in closed form."""

import math

import numpy as np
import pytest
from classic_runs import written
from command_line import cutmap, write
from scipy.stats import norm

from cutmap_cli import solve


def solved(parameters, constraints, sections=None, **options):
    return solve(written(parameters, constraints, sections, proof_effort=1), **options)


def part(nominal, tolerance=0, **more):
    return {"nominal": nominal, "tolerance": tolerance, **more}


def test_the_design_is_centred_and_its_room_is_right():
    result = solved({"a": part(1, 0.1), "b": part(1, 0.3)}, ["4 <= a <= 6", "-1 <= a - b <= 1"])
    assert result.status == "proved"
    assert result.design["a"] == pytest.approx(result.design["b"], abs=0.02)
    assert result.design["a"] > 4.4
    assert result.room == pytest.approx(1 / 0.4, rel=0.02)
    assert result.limiting == ("-1 <= a - b <= 1",)


def test_an_open_side_does_not_carry_the_design_away():
    assert solved({"a": part(10, 0.1)}, ["a >= 5"]).design == {"a": 10}
    assert 5.1 < solved({"a": part(1, 0.1)}, ["a >= 5"]).design["a"] < 6


@pytest.mark.parametrize(
    ("start", "tolerance", "constraint", "low", "high"),
    [
        (1, 0.001, "5000 <= a <= 5000.003", 5000.001, 5000.002),
        (-500, 0.5, "1 <= sqrt(a) <= 2", 1.5, 3.5),
        (0.2, 0.5, "sqrt(a) <= 1.05", 0.5, 0.6025),
        (50, 0.1, "exp(-a^2) >= 0.5", -0.733, 0.733),
        (1, 0.1, "-2 <= 1/a <= -1", -0.9, -0.6),
        (20, 0.1, "sin(a)/(1 + 0.1*a^2) >= 0.7", 0.9, 1.8),
        (10, "5%", "1e-9 <= a <= 1.2e-9", 1e-9 / 0.95, 1.2e-9 / 1.05),
        (1, "1%", "0.9e9 <= a <= 1.1e9", 0.9e9 / 0.99, 1.1e9 / 1.01),
        (1, 1e-3, "0.9e9 <= a <= 1.1e9", 0.9e9, 1.1e9),
    ],
    ids=["far", "undefined", "edge", "plateau", "pole", "ripples", "down", "up", "very far"],
)
def test_a_poor_start_is_left_behind(start, tolerance, constraint, low, high):
    result = solved({"a": part(start, tolerance)}, [constraint])
    assert result.status == "proved"
    assert low <= result.design["a"] <= high


def test_exact_nominals_move_too():
    result = solved({"a": part(1), "b": part(0)}, ["(a - 30)^2 + (b + 4)^2 <= 1"])
    assert result.status == "proved"
    assert math.dist(result.design.values(), (30, -4)) <= 1
    assert len(result.iterations) < 10


def test_bounds_and_nominal_constraints_are_kept():
    parameters = {"a": part(0, 0.5, bounds=[1, 9]), "b": part(0, 0.5)}
    result = solved(parameters, ["a^2 + b^2 >= 4"], {"nominal_constraints": ["0.9 <= a + b <= 1"]})
    a, b = result.design.values()
    assert result.status == "proved"
    assert 1 <= a <= 9
    assert 0.9 <= a + b <= 1


def test_a_negative_size_is_no_way_out_of_a_tight_problem():
    parameters = {"b": part(20, 0.5), "h": part(20, 0.5), "F": part(5000, "20%", fixed=True)}
    result = solved(parameters, ["6000*F/(b*h^2) <= 200", "b*h <= 1600", "h <= 4*b"])
    assert result.status == "not_found"
    assert min(result.design.values()) > 0


def test_a_size_that_has_to_change_its_sign_is_pointed_out():
    result = solved({"width": part(20, 0.5, unit="mm")}, ["width <= -1"])
    assert "width has become negative" in result.warnings[0]


def test_the_highest_yield_follows_the_distributions():
    """Centring the boxes would give a = 0.5, but a normal part seldom reaches its limit."""
    parameters = {
        "a": part(3),
        "u": part(0, 1, fixed=True),
        "n": part(0, 3, fixed=True, distribution="normal"),
    }
    result = solved(parameters, ["a + u >= 0", "a + n <= 3"])
    a = np.linspace(-1, 3, 4001)
    yields = np.clip((a + 1) / 2, 0, 1) * norm.cdf(3 - a)
    reached = np.interp(result.design["a"], a, yields)
    assert result.status == "not_found"
    assert reached >= yields.max() - 0.004
    assert result.yield_.estimate == pytest.approx(reached, abs=0.003)


def test_failing_parts_that_cover_the_bounds_show_that_no_design_exists():
    result = solved({"a": part(0, 1, bounds=[-5, 5])}, ["-0.5 <= a <= 1"])
    failing = np.array([each["a"] for each in result.covering])
    assert result.status == "infeasible"
    assert ((failing < -0.5) | (failing > 1)).all()
    assert (abs(np.linspace(-5, 5, 10_001)[:, None] - failing).min(axis=1) <= 1).all()


@pytest.mark.parametrize(("slack", "status"), [(0.199, "infeasible"), (0.201, "proved")])
def test_a_long_stack_is_infeasible_only_if_it_is_too_wide(slack, status):
    parameters = {f"a{i}": part(10, 0.01, bounds=[1, 20]) for i in range(20)}
    result = solved(parameters, [f"{150 - slack} <= {' + '.join(parameters)} <= {150 + slack}"])
    assert result.status == status


@pytest.mark.parametrize("seed", range(6))
def test_a_design_that_the_search_misses_is_never_called_infeasible(seed):
    """Only a well of width 0.001 passes, and no slope leads to it."""
    a, b = np.random.default_rng(seed).uniform(-9, 9, 2).round(3)
    parameters = {name: part(0, 1e-4, bounds=[-10, 10]) for name in "ab"}
    well = f"exp(-1e6*((a - {a})^2 + (b - {b})^2)) - 0.001*a^2 >= 0.5"
    assert solved(parameters, [well]).status in ("not_found", "proved")


def test_nominal_constraints_that_cannot_be_met_give_no_yield():
    result = solved(
        {"a": part(0, 0.5, bounds=[0, 1])}, ["a <= 4"], {"nominal_constraints": ["a >= 2"]}
    )
    assert (result.status, result.yield_) == ("infeasible", None)


@pytest.mark.parametrize(
    ("wanted", "status", "code"), [("70%", "not_found", 0), ("80%", "infeasible", 1)]
)
def test_a_yield_that_is_enough_passes_even_where_no_design_exists(tmp_path, wanted, status, code):
    text = (
        "parameters: {a: {nominal: 3, tolerance: 1, bounds: [-5, 5]}}\nconstraints: [0 <= a <= 1.5]"
    )
    done = cutmap("solve", write(tmp_path / "p.yaml", text), "--min-yield", wanted, "--json")
    assert (done.json["status"], done.code) == (status, code)
    assert done.json["yield"]["estimate"] == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("budget", [1, 2, 5, 30, 2500])
def test_the_budget_is_a_hard_cap_and_gives_no_wrong_pass(budget):
    parameters = {"a": part(4, 1), "b": part(4, 1)}
    result = solved(parameters, ["a^2 + b^2 <= 2.1"], max_evals=budget)
    a, b = map(abs, result.design.values())
    assert result.evaluations <= budget
    assert result.status == "undecided" or (a + 1) ** 2 + (b + 1) ** 2 <= 2.1


def test_one_seed_gives_one_search():
    parameters = {"a": part(20, 0.1)}
    first, second = (solved(parameters, ["sin(a)/(1 + 0.1*a^2) >= 0.7"], seed=5) for _ in "12")
    assert first.iterations == second.iterations
