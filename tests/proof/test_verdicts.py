"""Proofs without tuning, against closed forms and planted failures."""

import numpy as np
import planted
import pytest
from proof_problems import UNIT, attempt, evaluator_of, over, unit_box

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.limits import Limits
from cutmap_cli.problem.loader import load, loads
from cutmap_cli.proof.inputs import UnknownInput
from cutmap_cli.proof.prover import prove

PLANE = {"x": UNIT, "y": UNIT}
RESONATOR = {
    "L": "nominal: 1m, tolerance: 5%",
    "C": "nominal: 1u, tolerance: 5%",
    "R": "nominal: 1, tolerance: 5%",
}
HIGH_PASS = {
    "III-6-1": (10.3316, 27.6997, 4.8804, 8.4623, 74.9901, 3.3476, 12.7434),
    "III-6-2": (10.7089, 26.0256, 5.1698, 7.6007, 64.766, 3.8366, 10.7455),
}


def high_pass(problems, run, limits=None):
    problem = load(problems / "thesis" / f"{run}.yaml")
    return Evaluator(problem, limits), problem.design.moved(np.array(HIGH_PASS[run]))


@pytest.mark.parametrize("run", HIGH_PASS)
def test_the_high_pass_is_proved_with_a_tenth_of_the_budget(problems, run):
    evaluator, design = high_pass(problems, run)
    proof = prove(evaluator, design, effort=0.1)
    assert proof.proved
    offsets = np.clip(np.random.default_rng(0).uniform(-4, 4, (5000, 7)), -1, 1)
    assert (evaluator.margins(design.parts(offsets)) >= proof.bounds).all()


def test_a_spent_budget_gives_the_open_share(problems):
    proof = prove(*high_pass(problems, "III-6-2"), effort=0.005)
    assert (proof.proved, proof.counterexample) == (False, None)
    assert 0 < proof.open_share <= 1
    assert "budget ran out" in proof.reason


def test_the_time_limit_ends_a_proof(problems):
    proof = prove(*high_pass(problems, "III-6-2", Limits(time_limit=0)))
    assert not proof.proved
    assert "time limit" in proof.reason


@pytest.mark.parametrize(
    ("expression", "greatest"),
    [
        ("x*(1 - x) + y*(1 - y)/2", 0.375),
        ("sin(3*x)*cos(y - 0.2)", 1),
        ("-tan(x/2 + 3)", -np.tan(2.5)),
        ("x*exp(-3*x) - y^2", 1 / (3 * np.e)),
        ("abs(x - y) - abs(x + 0.3)", 1.3),
        ("max(x*(1 - x), y*(0.5 - y)) - min(x^2, 3)", 0.125),
        ("db(1/(0.1 + 1j*(x - 0.3*y)))", 20),
        ("-db(1/(x - 0.3*y))", 20 * np.log10(1.3)),
        ("-abs(2*(1/(x - 0.3*y)))", -2 / 1.3),
        ("arg((x - 2) + 1j*y)", np.pi),
        ("(x + 2)^(y + 1)", 9),
    ],
)
def test_a_limit_just_above_the_maximum_is_proved_and_one_just_below_is_not(expression, greatest):
    assert attempt(PLANE, f"{expression} <= {greatest + 1e-6}").proved
    assert attempt(PLANE, f"{expression} <= {greatest - 1e-6}").counterexample


def test_a_failing_ball_that_sampling_misses_is_found():
    centre = np.array([0.31, -0.62, 0.17, 0.83])
    square = " + ".join(f"(x{i} - {c})^2" for i, c in enumerate(centre))
    samples = np.random.default_rng(0).uniform(-1, 1, (10**6, 4))
    assert np.linalg.norm(samples - centre, axis=1).min() > 1e-3
    for constraint in (f"{square} >= 1e-8", f"exp(-({square})/1e-8) + 0.001*x0*x1 <= 0.37"):
        found = attempt(unit_box(4), constraint).counterexample
        assert np.linalg.norm(found.part - centre) <= 1e-4


@pytest.mark.parametrize("count", [100, 1000])
def test_a_stack_up_is_decided_in_one_box_with_its_exact_worst_case(count):
    weights = np.random.default_rng(0).uniform(-2, 2, count).round(2)
    total, worst = " + ".join(f"{w}*x{i}" for i, w in enumerate(weights)), abs(weights).sum()
    proof = attempt(unit_box(count), f"{total} <= {worst + 0.5}")
    assert (proof.proved, proof.boxes) == (True, 1)
    assert proof.bounds[0] == pytest.approx(0.5, abs=1e-9)
    proof = attempt(unit_box(count), f"{total} <= {worst - 0.5}")
    assert proof.boxes == 1
    assert proof.counterexample.margin == pytest.approx(-0.5, abs=1e-9)


@pytest.mark.parametrize("name", planted.GENERATORS)
@pytest.mark.parametrize("count", [10, 100])
def test_planted_designs_are_proved(name, count):
    text, nominal = planted.GENERATORS[name](count, 0)
    problem = loads(text)
    assert prove(Evaluator(problem), problem.design.moved(nominal), effort=0.1).proved


@pytest.mark.parametrize(
    "constraint",
    ["x <= 1", "x + y <= 2", "3*x - y/4 >= -3.25", "(x + 2)*(y + 2) <= 9", "abs(x - y) <= 2"],
)
def test_a_rational_margin_of_zero_is_decided(constraint):
    assert attempt(PLANE, constraint).proved
    assert attempt(PLANE, constraint.replace("=", "")).counterexample


@pytest.mark.parametrize("constraint", ["sin(2*x) + y <= 2", "exp(x)/exp(1) + y <= 2"])
def test_any_other_margin_of_zero_ends_quickly_and_says_so(constraint):
    proof = attempt(PLANE, constraint)
    assert "is zero" in proof.reason
    assert proof.boxes < 1000


def test_a_shortfall_that_rounding_hides_is_not_proved():
    assert not attempt({"x": UNIT, "y": "nominal: 0, tolerance: 1e-17"}, "x + y <= 1").proved


@pytest.mark.parametrize(
    "constraint",
    [
        "sqrt(x + 0.999999) >= -1",
        "0*log(x^2 + y^2 - 1e-12) <= 1",
        "sin(x - 0.3)/(x - 0.3) >= -1",
        "max(acos(1.000001*x), 2) >= 1",
        "(x + 0.999)^0.5 >= -1",
        "sqrt(x)^0 >= 0",
        "exp(800*x) - exp(800*y) + exp(800*y) >= -1e300",
        "atan((x^2 - 0.2)/(x^2 - 0.2)) <= 2",
    ],
)
def test_a_model_that_may_be_undefined_is_never_proved(constraint):
    assert not attempt(PLANE, constraint, effort=0.02).proved


def test_a_notch_does_not_block_a_proof():
    assert attempt(PLANE, "-db((x - 0.3*y)/(3 + 1j*x)) >= 7.7").proved


def test_a_band_is_covered_between_any_grid_points():
    damping = 0.95**2 * 0.95e-6 / 1.05e-3
    peak = -10 * np.log10(damping - damping**2 / 4)
    gain = "db(1/(1 + 1j*w*R*C - w^2*L*C))"
    assert attempt(RESONATOR, over(f"{gain} <= {peak + 1e-4}", 0, 1e9)).proved
    assert attempt(RESONATOR, over(f"{gain} <= {peak - 1e-4}", 0, 1e9)).counterexample
    assert attempt(PLANE, over("exp(-1e12*(w - 0.4321)^2) + x/10 <= 1", 0, 1)).counterexample


def test_bounds_come_close_to_the_worst_case_and_find_a_worse_part():
    constraint = "x*(1 - x) + sin(3*y)*y <= 2"
    grid = np.linspace(-1, 1, 200_001)
    least = 1.75 - (np.sin(3 * grid) * grid).max()
    proof = attempt(PLANE, constraint, worst=np.array([least]))
    assert 0.98 * least <= proof.bounds[0] <= least
    proof = attempt(PLANE, constraint, worst=np.array([1.5]))
    assert proof.worse[0].margin < 1.05 * least


def random_expression(rng, names, depth):
    if not depth:
        return f"({rng.choice(names)} + {rng.uniform(-1, 1):.2f})"
    a, b = (random_expression(rng, names, rng.integers(depth // 2, depth)) for _ in range(2))
    shapes = [
        *(f"({a} {sign} {b})" for sign in "+-**"),
        *(f"{name}({a})" for name in ("sin", "cos", "atan", "tanh", "abs")),
        *(f"{name}({a}, {b})" for name in ("min", "max", "atan2")),
        f"{a}/(1.1 + cos({b}))",
        f"tan(3 + sin({a}))",
        f"db(({a} + 0.1j)/(1 + 1j*{b}))/9",
        f"abs(1/(0.3 + 1j*{a}))",
        f"sqrt(0.01 + {a}^2)",
    ]
    return rng.choice(shapes)


@pytest.mark.parametrize("seed", range(24))
def test_a_planted_failure_is_never_proved(seed):
    """The limit cuts a hair off the best of many samples, and a bound may not pass any of them."""
    rng = np.random.default_rng(seed)
    count, banded = rng.integers(1, 8), seed % 3 == 0
    box = unit_box(count)
    names = [*box, "w"] if banded else [*box]
    expression = " + ".join(random_expression(rng, names, 3) for _ in range(rng.integers(1, 4)))
    expression += " + w/9" if banded else ""
    sampled = evaluator_of(dict.fromkeys(names, UNIT), f"{expression} <= 0")
    points = np.clip(rng.uniform(-1.5, 1.5, (20_000, len(names))), -1, 1)
    greatest = -sampled.margins(points).min()
    for excess in (-1e-9, 0.5):
        constraint = f"{expression} <= {greatest + excess}"
        proof = attempt(box, over(constraint, -1, 1) if banded else constraint, effort=0.01)
        assert proof.bounds[0] <= excess + 1e-12
        assert excess > 0 or not proof.proved


def test_an_input_of_no_known_kind_bars_the_proof(tmp_path):
    (tmp_path / "m.py").write_text("def f(x): return {'y': 1.0}")
    text = "{model: {python: 'm.py:f'}, parameters: {x: {nominal: 1}}, constraints: [y <= 0.5]}"
    problem = loads(text, folder=tmp_path)
    with pytest.raises(UnknownInput):
        prove(Evaluator(problem), problem.design)
