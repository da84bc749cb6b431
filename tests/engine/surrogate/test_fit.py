"""The surrogate against the functions that it is fitted to."""

import numpy as np
import pytest

from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.engine.surrogate.pieces import split_rows
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import loads

RNG = np.random.default_rng(0)
SITES, OTHERS = RNG.uniform(-1, 1, (80, 3)) / 3**0.5, RNG.uniform(-1, 1, (300, 3)) / 3**0.5


def rows(points):
    x, y, z = points.T * 3**0.5
    return np.column_stack([x - y + 0.2, np.sin(3 * x) + y * z, 1e9 * (np.exp(6 * z + x) - 2)])


def fitted(margins, boolean=False):
    return expansion(SITES, margins, boolean)


def expansion(sites, margins, boolean=False, plain=False):
    count, spread = margins.shape[1], np.ones(sites.shape[1])
    kinds = np.full(count, boolean), np.full(count, plain)
    return Surrogate(sites, margins, *kinds, spread).expansion


@pytest.mark.parametrize(("boolean", "share"), [(False, 0.97), (True, 0.85)])
def test_predicts_which_unseen_points_pass(boolean, share):
    surrogate = fitted(np.sign(rows(SITES)) if boolean else rows(SITES), boolean)
    agrees = (surrogate.values(OTHERS) >= 0) == (rows(OTHERS) >= 0)
    assert agrees.mean(axis=0).min() >= share


def test_a_row_that_depends_on_few_of_many_parameters_needs_few_points():
    def row(points):
        return 0.3 - points[:, :1] + np.sin(2.5 * points[:, 1:2])

    sites, others = np.split(np.random.default_rng(1).uniform(-1, 1, (600, 20)), [130])
    surrogate = expansion(sites / 20**0.5, row(sites))
    assert ((surrogate.values(others / 20**0.5) >= 0) == (row(others) >= 0)).mean() > 0.96


@pytest.mark.parametrize("function", [rows, lambda points: points**4 - points[:, ::-1] ** 3 - 0.1])
def test_derivatives_agree_with_differences(function):
    surrogate, at = fitted(function(SITES)), OTHERS[:6]
    steps = 1e-4 * np.eye(3)
    changes = [surrogate.values(at + step) - surrogate.values(at - step) for step in steps]
    expected, columns = np.stack(changes, axis=2) / 2e-4, np.arange(6) % 3
    found = surrogate.gradients(at, np.arange(6), columns)[1]
    assert found == pytest.approx(expected[range(6), columns], abs=1e-3)


@pytest.mark.parametrize(
    ("constraint", "count"),
    [
        ("abs(x - y) <= 1", 2),
        ("abs(x) >= 0.1", 1),
        ("-3 * abs(x) / 2 + 1 >= abs(y)", 4),
        ("min(x, y, z) >= max(-1, x * y)", 6),
        ("min(x, y) <= abs(z)", 1),
        ("x * abs(y) <= 1", 1),
        ("abs(abs(x) - 1) <= 0.5", 3),
    ],
)
def test_a_row_is_the_least_of_its_pieces(constraint, count):
    parameters = ", ".join(f"{name}: {{nominal: 0, tolerance: 1}}" for name in "xyz")
    problem = loads(f"parameters: {{{parameters}}}\nconstraints: ['{constraint}', 'abs(z) <= 1']")
    pieces, owners = split_rows(problem.requirements)
    values = Evaluator(problem).with_requirements(pieces).margins(OTHERS)[:, owners == 0]
    assert values.shape[1] == count
    assert values.min(axis=1) == pytest.approx(Evaluator(problem).margins(OTHERS)[:, 0])
