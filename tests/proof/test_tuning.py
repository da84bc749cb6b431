"""Proofs with tuning, against closed forms and grids."""

import numpy as np
import pytest
from proof_problems import UNIT, attempt, evaluator_of, over, trim, unit_box

from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.limits import Limits
from cutmap_cli.problem.loader import load
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.decoupling import decoupled_proof
from cutmap_cli.proof.proof_problem import ProofProblem
from cutmap_cli.proof.prover import examine_part, prove
from cutmap_cli.studies.verify import verify

ONE = {"x": UNIT}


@pytest.mark.parametrize(
    ("parameters", "constraints", "limit"),
    [
        # The trim runs out.
        ({"x": UNIT + ", tuning: 0.6"}, ["abs(x) <= {}"], 0.4),
        ({"x": UNIT + ", tuning: [0, 0.6]"}, ["x <= {}", "x >= -0.5"], 1),
        ({"x": "nominal: 10, tolerance: 20%, tuning: 10%"}, ["8.7 <= x <= {}"], 10.8),
        ({"x": "nominal: -10, tolerance: 20%, tuning: [0, 10%]"}, ["x <= {}"], -8.8),
        # Two rows close in on it.
        (ONE | {"t": trim(3)}, ["t >= x", "t <= x + (x - 0.3)^2 - 1 + {}"], 1),
        (ONE | {"t": trim(2)}, ["(t - sin(2*x))^2 + x*(1 - x) <= {}"], 0.25),
        # The setting must jump from one side of a hole to the other.
        (ONE | {"t": trim(0.5)}, ["-(x + t)^2 <= {}"], -0.25),
        # Two trims, and three rows in conflict.
        (
            ONE | {"t": trim(3), "u": trim(3)},
            ["t >= x", "u >= -x^2", "t + u <= {}"],
            0.25,
        ),
        # One setting must serve a whole range.
        (ONE | {"t": trim(2)}, [over("abs(t + x*w - x) <= {}", 0, 1)], 0.5),
        # The trim moves a row that has no tolerance.
        ({"x": "nominal: 1", "t": trim(1)}, ["cos(t) + x*t^2/4 <= {}"], np.cos(1) + 0.25),
    ],
)
def test_both_sides_of_the_exact_limit(parameters, constraints, limit):
    assert attempt(parameters, *(c.replace("{}", str(limit + 1e-3)) for c in constraints)).proved
    failing = (c.replace("{}", str(limit - 1e-3)) for c in constraints)
    assert attempt(parameters, *failing).counterexample


@pytest.mark.parametrize(
    ("run", "nominal", "scale"),
    [
        ("V-4-1", (2.0243, 1.9321, 0.9128), 0.94532),
        ("V-4-4", (1.9002, 1.8986, 1.05517), 1.08505),
        ("V-5-4", (11.3892, 28.691, 4.6639, 8.6923, 79.91, 3.2462, 12.2915), 0.91115),
    ],
)
def test_filters_are_proved_close_to_their_limits(problems, run, nominal, scale):
    problem = load(problems / "thesis" / f"{run}.yaml")
    design = problem.design.moved(np.array(nominal))
    assert prove(Evaluator(problem), design.scaled(scale * 0.9995), effort=0.2).proved
    beyond = design.scaled(scale * 1.0005)
    part = prove(Evaluator(problem), beyond, effort=0.2).counterexample.part
    settings = np.linspace(-1, 1, 20_001)[:, None]
    assert Evaluator(problem).margins(beyond.points(part, settings)).min(axis=1).max() < 0


def test_a_thin_sliver_between_two_branches_of_settings_is_found(problems):
    problem = load(problems / "thesis" / "V-2-3.yaml")
    design = problem.design.moved(np.array([2.86, -1.773]))
    x1, x2 = prove(Evaluator(problem), design, effort=0.2).counterexample.part
    x2 = x2 + np.linspace(-0.75, 0.75, 100_001)
    margins = [2 - x2, x2 + 3, x1 - 2 * np.sin(2 * x2), 5 + 2 * np.cos(2 * x2) - x1]
    assert np.min(margins, axis=0).max() < 0


def test_a_narrow_window_in_many_parameters_takes_one_box():
    parts = {f"x{i}": "nominal: 1, tolerance: 5%" for i in range(8)}
    ratio = "t*sqrt(x0*x1*x2*x3)/(x4*x5 + x6*x7)"
    proof = attempt(parts | {"t": "nominal: 2.1, tuning: 30%"}, f"0.99999 <= {ratio} <= 1.00001")
    assert (proof.proved, proof.boxes < 10) == (True, True)


@pytest.mark.parametrize("swept", ["atan(1/(t + x))", "arg(-1 + 1j*(t + x))", "1/(t + x)"])
def test_a_jump_across_a_window_is_no_proof(swept):
    for sign in "+-":
        assert not attempt(
            ONE | {"t": trim(2)}, f"abs(t/99 {sign} {swept}) <= 0.1", effort=0.005
        ).proved


def test_a_row_beside_the_window_must_hold_at_the_same_setting():
    parameters = ONE | {"t": trim(2)}
    assert attempt(parameters, "abs(t + x) <= 0.01", "(t - 0.3)^2 >= 0.001").counterexample
    assert attempt(parameters, "abs(t + x) <= 0.01", "t^2 <= 1").proved


def test_a_shim_in_a_long_stack_with_a_curved_limit():
    total = " + ".join(f"{1 + i % 3}*x{i}" for i in range(60))
    rows = f"({total} + t + 200)^2 <= 221^2", f"{total} + t >= -21"
    assert attempt(unit_box(60) | {"t": trim(100)}, *rows).proved
    assert attempt(unit_box(60) | {"t": trim(98.9)}, *rows).counterexample


def test_trims_that_share_no_row_are_proved_apart():
    parameters = {f"x{i}": UNIT + ", tuning: 0.8" for i in range(8)}
    rows = [f"x{i}^2 <= 0.05" for i in range(8)]
    assert attempt(parameters, *rows).proved
    found = attempt(parameters, *rows, "x7^2 <= 0.03").counterexample
    assert found.margins[-1] == pytest.approx(0.03 - (abs(found.part[7]) - 0.8) ** 2, abs=1e-6)


def test_coupled_trims():
    parameters = unit_box(5) | {f"t{i}": trim(1.5) for i in range(5)}
    rows = (f"(t{i} + 0.3*t{(i + 1) % 5} + x{i})^2 <= 0.01" for i in range(5))
    assert attempt(parameters, *rows).proved


def test_a_margin_of_zero_after_tuning_says_so():
    proof = attempt(ONE | {"t": trim(3)}, "t >= x", "t <= x + (x - 0.3)^2")
    assert "is zero" in proof.reason


@pytest.mark.parametrize("limit", [0.1, 1.5])
def test_verify_finds_the_worst_part_after_tuning_and_bounds_its_margin(limit):
    bumps = "exp(-(x + 0.5)^2*9)*0.9 + 2*exp(-1e6*(x - 0.8123)^2)"
    evaluator = evaluator_of(ONE | {"t": trim(0.6)}, f"{bumps} + t <= {limit}")
    worst = verify(evaluator.problem).worst
    assert worst.margin == pytest.approx(limit - 1.4, abs=1e-3)
    assert worst.margin - 0.02 * abs(worst.margin) <= worst.bound <= limit - 1.4


def examined(trims, *constraints):
    evaluator = evaluator_of(ONE | {name: trim(1) for name in trims}, *constraints)
    part, setting = np.zeros(1 + len(trims)), np.zeros(len(trims))
    start = EvaluatedPart(part, setting, evaluator.margins(part[None])[0])
    assert start.fails
    return examine_part(evaluator, evaluator.problem.design, start)


def test_a_rescue_behind_a_local_optimum_is_found():
    evaluated, shown = examined(
        "tu", "t^2 + u^2 - 9*exp(-1e10*((t - 0.7)^2 + (u + 0.3)^2)) <= x - 1"
    )
    assert not shown
    assert not evaluated.fails
    assert evaluated.setting == pytest.approx([0.7, -0.3], abs=1e-4)


@pytest.mark.parametrize(
    "constraints",
    [
        ["t + u + v >= 1e-7 + x", "t + u + v <= 0"],
        ["t^2 + u^2 + v^2 <= 0.75", "t + u + v >= 1.500001 + x"],
        ["sqrt(t - 0.5) + u + v >= x", "t <= 0.4999"],
        ["(t - 0.5)^1.5 + u + v >= x", "t <= 0.4999"],
        [over("t + u + v - w >= x", 0, 1e-4), "t + u + v <= 0"],
    ],
)
def test_a_conflict_is_shown_over_all_settings(constraints):
    evaluated, shown = examined("tuv", *constraints)
    assert shown
    assert evaluated.fails


@pytest.mark.parametrize("seed", range(6))
def test_a_planted_part_that_no_setting_rescues_is_never_proved(seed):
    """A narrow bump lifts an easy problem just past what the trim can take back."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(-0.9, 0.9, 3).round(3)
    banded, sharpness = seed % 2, 10.0 ** rng.integers(1, 9)
    square = f"(x0 - {a})^2 + (x1 - {b})^2" + (f" + (w - {c})^2" if banded else "")
    rest = f"t + 0.3*(x0 - {a})*sin(x1)"
    upper = f"{rest} + 1.1001*exp(-{sharpness}*({square})) <= 0.1"
    lower = f"{rest} >= -1" if seed % 4 < 2 else f"t >= -1 - (x0 - {a})^2"
    parameters = unit_box(2) | {"t": trim(1 if seed % 3 == 0 else 2)}
    proof = attempt(parameters, over(upper, -1, 1) if banded else upper, lower, effort=0.1)
    assert not proof.proved
    assert proof.counterexample.part[:2] == pytest.approx([a, b], abs=0.1)


def channels(count, tolerance, match):
    """Gains that must lie in a window, and match their neighbours more closely than that."""
    parameters = {"V": "nominal: 1, tolerance: 1%"}
    for i in range(count):
        parameters[f"R{i}"] = f"nominal: 2.006, tolerance: {tolerance}%"
        parameters[f"T{i}"] = "nominal: 1, tuning: 6%"
    rows = [f"1.99 <= V*R{i}*T{i} <= 2.01" for i in range(count)]
    return (
        parameters,
        *rows,
        *(f"abs(R{i}*T{i} - R{i - 1}*T{i - 1}) <= {match}" for i in range(1, count)),
    )


def decoupled_bounds(work, *problem):
    evaluator = evaluator_of(*problem)
    subject = ProofProblem(evaluator.problem, evaluator.formulas, evaluator.problem.design)
    return decoupled_proof(subject, Budget(work, Limits()))


def test_six_trims_that_must_match_are_proved_by_one_rule():
    assert 0 <= decoupled_bounds(3, *channels(6, 5, 0.002)).min() <= 0.002


def test_that_rule_keeps_the_trims_in_their_ranges():
    # The weakest channel reaches 2.006 * 0.944 * 0.99 * 1.06 = 1.987.
    assert decoupled_bounds(0.7, *channels(2, 5.6, 0.002)) is None
    assert decoupled_bounds(0.7, *channels(2, 5.2, 0.002)) is not None


@pytest.mark.parametrize(
    "jump", ["0.2*floor(x + t)", "0.2*sign(x + t)", "if(x + t > 0, 0.2, -0.2)"]
)
def test_a_window_inside_a_step_is_never_reached(jump):
    proof = attempt(ONE | {"t": trim(2)}, f"-0.15 <= x + t + {jump} <= -0.05", effort=0.02)
    assert not proof.proved


def test_a_step_that_the_trim_does_not_move_leaves_the_window_to_be_swept():
    proof = attempt(unit_box(2) | {"t": trim(4)}, "abs(t + x0 + round(2*x1)) <= 1e-4")
    assert (proof.proved, proof.boxes < 10) == (True, True)


@pytest.mark.parametrize("seed", range(4))
def test_shims_are_proved_if_and_only_if_no_gap_is_wider_than_the_window(seed):
    shims = np.sort([-3, *np.random.default_rng(seed).uniform(-3, 3, 3 + 9 * seed).round(2), 3])
    parameters = unit_box(3) | {"t": f"nominal: 0, tuning: {{values: {np.unique(shims).tolist()}}}"}
    half = np.diff(shims).max() / 2
    assert attempt(parameters, f"abs(x0 + x1 - x2 + t) <= {half + 1e-6}").proved
    assert attempt(parameters, f"abs(x0 + x1 - x2 + t) <= {half - 1e-6}").counterexample


def test_a_coarse_shim_with_a_fine_continuous_trim():
    parameters = ONE | {"s": "nominal: 0, tuning: {range: 0.8, step: 0.4}"}
    assert attempt(parameters | {"t": trim(0.21)}, "abs(x + s + t) <= 1e-4").proved
    assert attempt(parameters | {"t": trim(0.19)}, "abs(x + s + t) <= 1e-4").counterexample
