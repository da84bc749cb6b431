import math

import numpy as np
import pytest

from cutmap_cli import estimate_yield
from cutmap_cli.expressions.comparisons import comparisons
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import loads
from cutmap_cli.tuning.parabolas import Windows

X = "x: {nominal: 0, tolerance: 1}"
FREE = "a: {nominal: 0, fixed: true, tuning: 0.5}"


def problem_of(parameters, constraints, model=""):
    lines = [f"  c{i}: '{text}'" for i, text in enumerate(constraints)]
    return loads("\n".join([f"parameters: {{{parameters}}}", model, "constraints:", *lines]))


def near(share, samples):
    return pytest.approx(share, abs=4 * math.sqrt(share * (1 - share) / samples) + 1e-3)


# The parameters, the constraints, and the yields with and without tuning.
CASES = {
    "both ways": ("x: {nominal: 0, tolerance: 1, tuning: 0.3}", ["-0.2 <= x <= 0.2"], 0.5, 0.2),
    "one way": ("x: {nominal: 0, tolerance: 1, tuning: [0, 0.6]}", ["0 <= x <= 0.2"], 0.4, 0.1),
    "wrong way": ("x: {nominal: 0, tolerance: 1, tuning: [0, 0.6]}", ["x <= 0"], 0.5, 0.5),
    "never at rest": ("x: {nominal: 0, tolerance: 1, tuning: [0.4, 0.6]}", ["x <= 0"], 0.3, 0.5),
    "relative": ("x: {nominal: 2, tolerance: 1, tuning: [0, 25%]}", ["x >= 2"], 0.7, 0.5),
    "negative": ("x: {nominal: -2, tolerance: 1, tuning: [0, 25%]}", ["x <= -2"], 0.7, 0.5),
    "free": (f"{X}, {FREE}", ["abs(x - a) <= 0.1"], 0.6, 0.1),
    "narrow": (f"{X}, {FREE}", ["(x - a)^2 <= 1e-16"], 0.5, 0),
    "narrow and curved": (f"{X}, {FREE}", ["0 <= exp(a) - exp(x) <= 1e-9"], 0.5, 0),
    "a gap": (f"{X}, {FREE}", ["(x - a)^2 >= 1"], 0.5, 0),
    "out of reach": (f"{X}, {FREE}", ["x <= 0.5", "a >= x/9"], 0.75, 0.5),
    "undefined as built": (f"{X}, {FREE}", ["sqrt(x + a) >= 0"], 0.75, 0.5),
    "behind a local minimum": (
        f"{X}, {FREE}",
        ["min(0.1 + a^2, 1e4*(a - x)^2) <= 1e-4"],
        0.5,
        0,
    ),
    "hidden well": (f"{X}, {FREE}", ["a^2 + 1 <= 2*exp(-((a - x)/1e-5)^2)"], 0.5, 0),
    "two trims": (
        "x: {nominal: 0, tolerance: 1, tuning: 0.2}, y: {nominal: 0, tolerance: 1, tuning: 0.4}",
        ["x^2 + y^2 <= 1e-6"],
        0.08,
        0,
    ),
    "three trims in a row": (
        f"{X}, " + ", ".join(f"{n}: {{nominal: 0, fixed: true, tuning: [0, 0.2]}}" for n in "abc"),
        ["-1e-4 <= a + b + c - x <= 1e-4"],
        0.3,
        0,
    ),
}
SLOW = {"behind a local minimum", "hidden well", "two trims", "three trims in a row"}


@pytest.mark.parametrize("name", CASES)
def test_tuned_yield_has_its_closed_form(name):
    parameters, constraints, tuned, untuned = CASES[name]
    problem = problem_of(parameters, constraints)
    for samples in (1500,) if name in SLOW else (1500, 20_000):
        found = estimate_yield(problem, samples=samples).yield_
        assert found.estimate == near(tuned, samples)
        assert found.untuned.estimate == near(untuned, samples)


@pytest.mark.parametrize("samples", [2000, 20_000])
def test_a_constraint_that_tuning_mends_is_not_blamed(samples):
    found = estimate_yield(problem_of(*CASES["out of reach"][:2]), samples=samples).yield_
    assert found.by_constraint == {"c0": found.failures, "c1": 0}


def test_only_parts_undefined_at_every_setting_count_as_undefined():
    found = estimate_yield(problem_of(*CASES["undefined as built"][:2]), samples=2000).yield_
    assert found.undefined == found.failures < found.untuned.undefined


@pytest.mark.parametrize(
    "formula", ["1e-4 - abs(a - x)", "1e-6 - numpy.minimum(0.01 + a**2, 20*(a - x)**2)"]
)
def test_a_black_box_is_tuned_too(formula, tmp_path):
    model = tmp_path / "model.py"
    model.write_text(f"import numpy\ndef run(x, a):\n    return {{'y': {formula}}}\n")
    kind = f"model: {{python: '{model}:run', vectorized: true}}"
    problem = problem_of(f"x: {{nominal: 0, tolerance: 0.5}}, {FREE}", ["y >= 0"], kind)
    assert estimate_yield(problem, samples=150).yield_.failures == 0


def test_a_part_that_passes_as_built_costs_one_evaluation():
    result = estimate_yield(problem_of(f"{X}, {FREE}", ["x + a <= 2"]), samples=500)
    assert result.evaluations == 500


@pytest.mark.parametrize("seed", range(30))
def test_windows_of_random_parabolas_agree_with_a_dense_grid(seed):
    rng = np.random.default_rng(seed)
    shapes = [
        "{0}*(a - x)^2 <= {1}",
        "(a - {2}*x)^2 >= {1}/9",
        "{2}*a*x + {1} >= x",
        "x*a^2 + {2}*a + {1}/2 >= 0",
        "(a + {2})*(x - a) <= {1}/4",
        "x <= {1} + 0.5",
        "(1e-9*a + x)^2 + {2}*a <= {1}",
    ]
    rows = [
        shape.format(rng.uniform(0.1, 9), rng.random(), f"({rng.uniform(-1, 1)})")
        for shape in rng.choice(shapes, rng.integers(1, 5))
    ]
    problem = problem_of(f"{X}, a: {{nominal: 0, fixed: true, tuning: 1}}", rows)
    evaluator, design = Evaluator(problem), problem.design
    parts = np.column_stack([rng.uniform(-1, 1, 100), np.zeros(100)])
    settings, shut = Windows(comparisons(problem.requirements.margins), design)(parts.T.copy())
    points = design.points(parts[:, None], np.linspace(-1, 1, 501)[None, :, None])
    on_grid = (evaluator.margins(points.reshape(-1, 2)) >= 0).all(axis=1).reshape(100, -1).any(1)
    passes = (evaluator.margins(design.points(parts, settings[:, None])) >= 0).all(axis=1)
    assert not (shut & on_grid).any()
    assert (passes | shut).mean() >= 0.97
