"""Tolerances and stock values for Python models, which can only be run."""

import numpy as np
import pytest
from sizing_references import corners

from cutmap_cli import allocate, solve, widen
from cutmap_cli.problem.loader import loads

MODEL = """
def analyse(a, b):
    radius = ((a - 1) ** 2 + (b - 2) ** 2) ** 0.5
    return {"radius": radius, "inside": radius <= 1, "total": a + b, "ratio": a / b}
"""


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)

    def read(a, b, constraint):
        model = 'model: {python: "model.py:analyse", vectorized: true}'
        text = f"{model}\nparameters: {{a: {{{a}}}, b: {{{b}}}}}\nconstraints: [{constraint}]"
        return loads(text, folder=tmp_path)

    return read


@pytest.mark.parametrize(("constraint", "share"), [("radius <= 1", 0.005), ("inside", 0.03)])
def test_the_largest_square_in_a_circle(problem, constraint, share):
    result = widen(
        problem("nominal: 1.3, tolerance: 0.1", "nominal: 1.6, tolerance: 0.1", constraint)
    )
    assert result.status == "sampled"
    assert result.scale > (1 - share) * np.sqrt(50)
    parts = list(result.design.values()) + corners(2) * 0.1 * result.scale
    assert np.hypot(*(parts - [1, 2]).T).max() <= 1
    assert result.evaluations < 1500


def test_a_trim_widens_the_tolerances(problem):
    a, b = "nominal: 1, tolerance: 0.1, tuning: 0.2", "nominal: 1, tolerance: 0.1"
    result = widen(problem(a, b, "1.95 <= total <= 2.05"), keep_nominal=True)
    assert result.status == "sampled"
    assert 1.24 < result.scale <= 1.25
    assert 0.248 < result.untuned_scale <= 0.25


def test_the_cheapest_split_of_a_stack(problem):
    offer = "nominal: 1, allocate: {from: 0.001, to: 1}, cost: %d/tol"
    result = allocate(problem(offer % 1, offer % 4, "1.8 <= total <= 2.4"))
    assert result.status == "sampled"
    assert 30 <= result.cost < 30.1


def test_stock_values_for_a_ratio(problem):
    part = "nominal: 3, tolerance: 0.5%, series: E12, bounds: [1, 9]"
    result = solve(problem(part, part, "1.39 <= ratio <= 1.44"))
    assert result.status == "sampled"
    assert result.design == {"a": 4.7, "b": 3.3}  # The next nearest ratio is 3.9/2.7 = 1.444.


@pytest.mark.parametrize("most", [4, 50])
def test_a_small_budget_gives_no_verdict(problem, most):
    read = problem("nominal: 1.3, tolerance: 0.1", "nominal: 1.6, tolerance: 0.1", "radius <= 1")
    result = widen(read, max_evals=most)
    assert result.status == "undecided"
    assert result.evaluations <= most
