"""Limits that are met exactly, against the same sums in fractions."""

from decimal import Decimal

import numpy as np
import pytest

from cutmap_cli.problem.loader import loads
from cutmap_cli.studies.verify import verify

STEP = Decimal("0.001")


def status(parameters, *constraints, top=""):
    entries = ", ".join(f"{name}: {{{entry}}}" for name, entry in parameters.items())
    text = f"{top}parameters: {{{entries}}}\nconstraints: [{', '.join(constraints)}]"
    return verify(loads(text)).status


def stack(seed):
    """Sizes of three decimals, their signed sum, and its least and greatest value."""
    rng = np.random.default_rng(seed)
    parameters, total, low, high = {}, "0", 0, 0
    for i in range(rng.integers(2, 9)):
        nominal, lower, upper = (int(n) * STEP for n in rng.integers([500, 0, 1], [90_000, 99, 99]))
        weight = Decimal(str(rng.choice([1, -1, -1, 0.5, 2])))
        parameters[f"x{i}"] = f"nominal: {nominal}, tolerance: [-{lower}, +{upper}]"
        ends = weight * (nominal - lower), weight * (nominal + upper)
        total, low, high = f"{total} + {weight}*x{i}", low + min(ends), high + max(ends)
    return parameters, total, low, high


@pytest.mark.parametrize("seed", range(6))
def test_a_stack_that_just_meets_its_limits_passes_unless_they_are_strict(seed):
    parameters, total, low, high = stack(seed)
    assert status(parameters, f"{low} <= {total} <= {high}") == "proved"
    assert status(parameters, f"{total} < {high}") == "violated"
    assert status(parameters, f"{total} >= {low + Decimal('1e-12')}") == "violated"


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_trim_that_just_reaches(seed):
    parameters, total, low, high = stack(seed)
    parameters["t"] = "nominal: 1.3, tuning: 0.01"
    low, high = low + Decimal("1.31"), high + Decimal("1.29")
    assert status(parameters, f"{low} <= {total} + t <= {high}") == "proved"
    assert status(parameters, f"{low} < {total} + t <= {high}") == "violated"


@pytest.mark.parametrize("seed", range(3))
def test_shims_whose_step_is_as_wide_as_the_window(seed):
    parameters, total, low, high = stack(seed)
    step = (high - low) / 5
    parameters["s"] = f"nominal: 1.1, tuning: {{range: {2 * step}, step: {step}}}"
    start = (low + high - step) / 2 + Decimal("1.1")
    assert status(parameters, f"{start} <= {total} + s <= {start + step}") == "proved"
    narrower = f"{start} <= {total} + s <= {start + step - Decimal('1e-7')}"
    assert status(parameters, narrower) == "violated"


@pytest.mark.parametrize(
    ("constraint", "top"),
    [
        ("a*b <= 2.76", ""),
        ("a/(a + b) >= 1/3.3", ""),
        ("abs(b - a) <= 1.3", ""),
        ("max(a, b/2) + b <= 3.5", ""),
        ("a + b*(1 + 0.001*T) <= 3.73", "conditions: {T: {from: -40, to: 100}}\n"),
        ("a + k*b <= 3.73", "corners: {thin: {k: 0.9}, thick: {k: 1.1}}\n"),
    ],
)
def test_rational_formulas(constraint, top):
    parameters = {"a": "nominal: 1.1, tolerance: 0.1", "b": "nominal: 2.2, tolerance: 0.1"}
    assert status(parameters, constraint, top=top) == "proved"
    assert status(parameters, constraint.replace("=", ""), top=top) == "violated"


@pytest.mark.parametrize(
    ("constraint", "wanted"),
    [
        ("ceil((a + b)/0.35) <= 10", "sampled"),
        ("floor((a + b)/0.31) >= 10", "sampled"),
        ("if(a + b <= 3.5, 1, 5) <= 2", "sampled"),
        ("if(a + b < 3.5, 1, 5) <= 2", "violated"),
        ("floor(b/0.1) <= 22", "violated"),
    ],
)
def test_a_corner_on_a_jump_is_evaluated_exactly_though_not_proved(constraint, wanted):
    parameters = {"a": "nominal: 1.1, tolerance: 0.1", "b": "nominal: 2.2, tolerance: 0.1"}
    assert status(parameters, f"'{constraint}'") == wanted


def test_a_fit_in_mixed_units():
    parameters = {"bore": "nominal: 25.4, tolerance: [0, +21um], unit: mm"}
    parameters["pin"] = "nominal: 1, tolerance: [-0.001, 0], unit: in"
    assert status(parameters, "0um <= bore - pin <= 46.4um", top="format: 2\n") == "proved"


def test_a_nominal_constraint_that_is_just_met():
    parameters = {"a": "nominal: 0.1, tolerance: 0.01", "b": "nominal: 0.2"}
    assert status(parameters, "a <= b", top="nominal_constraints: [a + b <= 0.3]\n") == "proved"
