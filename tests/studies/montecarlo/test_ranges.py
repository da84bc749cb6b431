import numpy as np
import pytest

from cutmap_cli import estimate_yield
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import loads

X = np.linspace(0.01, 0.99, 23)


def ranged(require, **ranges):
    spans = ", ".join(f"{name}: {{from: {a}, to: {b}}}" for name, (a, b) in ranges.items())
    return loads(f"""
parameters:
  x: {{nominal: 0.5, tolerance: 0.5}}
constraints:
  plain: x <= 2
  swept: {{require: '{require}', for: {{{spans}}}}}
""")


UNIT = (0, 1)
# The constraint, its ranges, and its least margin and that margin's derivative as functions of x.
MINIMA = {
    "smooth": ("cosh(w - x) + x >= 0", {"w": UNIT}, 1 + X, 1),
    "at an end": ("x*w >= 0", {"w": (-2, 1)}, -2 * X, -2),
    "near an end": ("(w - x/500)^2 >= x", {"w": UNIT}, -X, -1),
    "kink": ("abs(w - x) >= 1", {"w": UNIT}, -1 + 0 * X, None),
    "ripple": ("-cos(60*(w - x)) + (w - x)^2/100 >= x", {"w": UNIT}, -1 - X, -1),
    "decades": ("x*exp(-(20*log(w/(25 + 30*x)))^2) <= 2", {"w": (20, 20000)}, 2 - X, -1),
    "resonance": ("1/abs(1j*1e-4*x + 1 - w/x) <= 0", {"w": UNIT}, -1e4 / X, 1e4 / X**2),
    "valley": ("1e4*(w - t)^2 + (w + t - 2*x)^2 >= x^2", {"w": UNIT, "t": UNIT}, -(X**2), -2 * X),
    "three": ("(a - x)^2 + (a - b)^2 + c >= x", dict.fromkeys("abc", UNIT), -X, -1),
    "five": ("(a - x)^2 + b - c + sin(6*d) - e*x >= 0", dict.fromkeys("abcde", UNIT), -2 - X, -1),
}


@pytest.mark.parametrize("name", MINIMA)
def test_a_ranged_row_is_its_minimum(name):
    require, ranges, least, slope = MINIMA[name]
    evaluator, points = Evaluator(ranged(require, **ranges)), X[:, None]
    expected = pytest.approx(np.column_stack([2 - X, least]), rel=1e-8, abs=1e-8)
    assert evaluator.margins(points) == expected
    margins, slopes = evaluator.jacobian(points)
    assert margins == expected
    if slope is not None:
        assert slopes[:, 1, 0] == pytest.approx(slope, rel=1e-3)
        _, gradients = evaluator.gradients(points, np.ones(len(X), dtype=int))
        assert gradients[:, 0] == pytest.approx(slope, rel=1e-3)


def test_a_row_undefined_in_part_of_its_range_fails():
    batch = Evaluator(ranged("sqrt(x - w) >= 0", w=(0, 0.5))).run(X[:, None])
    assert (batch.undefined[:, 1] == (X < 0.5)).all()
    assert ((batch.margins[:, 1] >= 0) == (X >= 0.5)).all()


def test_a_watched_value_is_always_tried():
    evaluator = Evaluator(ranged("exp(-(1e5*(w - 0.1234))^2) <= x", w=UNIT))
    evaluator.formulas.watch(np.array([0.123401]))
    assert evaluator.margins(X[:, None])[:, 1] == pytest.approx(X - 1)


# Each has a peak of about 1 at w = x, which is far narrower than a step of the grid.
HIDDEN = {
    "line": "exp(-(1e6*(w - x))^2)",
    "resonance": "abs(1e-7/(1e-7 + 1j*(w - x)))",
    "doublet": "abs((2e-6 + 1j*(w - x))/(1e-6 + 1j*(w - x))) - 1",
    "triangle": "max(0, 1 - 1e5*abs(w - x))",
    "pulse": "(tanh(1e7*(w - x + 1e-5)) - tanh(1e7*(w - x - 1e-5)))/2",
    "ripple": "cos(900*(w - x)) - 40*abs(w - x)",
}


@pytest.mark.parametrize("name", HIDDEN)
def test_a_peak_that_leaves_no_trace_on_the_grid_is_found(name):
    evaluator = Evaluator(ranged(f"{HIDDEN[name]} + (w - x)/4 <= 0", w=UNIT))
    points = np.random.default_rng(0).uniform(0.001, 0.999, (300, 1))
    assert evaluator.margins(points)[:, 1] == pytest.approx(-1, abs=1e-5)


def test_a_narrow_gap_in_the_domain_is_found():
    batch = Evaluator(ranged("w + sqrt((w - x)^2 - 1e-8) >= -1", w=UNIT)).run(X[:, None])
    assert batch.undefined[:, 1].all()


def test_a_harmless_pole_inside_a_formula_fails_no_part():
    evaluator = Evaluator(ranged("abs(1/(1 + 1/(1j*(w - x)))) <= 1", w=UNIT))
    points = np.random.default_rng(0).uniform(0, 1, (2000, 1))
    assert (evaluator.margins(points) > 0).all()


def test_yield_counts_the_parts_whose_resonance_is_in_the_band():
    problem = ranged("abs(1e-6/(1e-6 + 1j*(w - x))) + w/9 <= 0.5", w=(0.2, 0.5))
    found = estimate_yield(problem, samples=4000).yield_
    assert found.estimate == pytest.approx(0.7, abs=0.025)
    assert found.by_constraint == {"plain": 0, "swept": found.failures}


def test_one_setting_must_serve_the_whole_range():
    """|x + a + w| <= 0.6 for all w in ±0.5 needs |x + a| <= 0.1, so |x| <= 0.4."""
    problem = loads("""
parameters:
  x: {nominal: 0, tolerance: 1, tuning: 0.3}
constraints:
  drift: {require: -0.6 <= x + w <= 0.6, for: {w: {from: -0.5, to: 0.5}}}
""")
    found = estimate_yield(problem, samples=4000).yield_
    assert found.estimate == pytest.approx(0.4, abs=0.025)
    assert found.untuned.estimate == pytest.approx(0.1, abs=0.02)
