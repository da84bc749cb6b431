"""Objectives, stock values and poor starts on black boxes, against closed forms and enumeration."""

import itertools

import numpy as np
import pytest
from black_box import BlackBox
from coarse_boxes import ladder

from cutmap_cli import Status, allocate, widen
from cutmap_cli.engine.objectives import LeastMargin
from cutmap_cli.engine.surrogate.archive import Archive
from cutmap_cli.engine.surrogate.predictor import LocalFit, Predictor
from cutmap_cli.engine.variables import Variables
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import loads
from cutmap_cli.search.verdict import assess


def solved(box, **options):
    result, nominal, _ = box.solve(**options)
    assert result.status is Status.SAMPLED, result.reason
    return result, nominal


def area(points):
    """A rectangle needs an area of 12. The second column is its perimeter, which always passes."""
    x, y = points.T
    return np.column_stack([x * y - 12, 2 * (x + y)])


def sides(**more):
    return [{"nominal": x, "tolerance": 0.1, "bounds": [1, 20], **more} for x in (9, 5)]


@pytest.mark.parametrize(("objective", "extra"), [("g1", 0), ({"worst": "g1"}, 0.4)])
def test_the_least_perimeter_is_that_of_a_square(objective, extra):
    box = BlackBox(area, sides(), sections={"minimize": objective})
    result, nominal = solved(box, max_evals=450)
    assert result.objective.value == pytest.approx(4 * (12**0.5 + 0.1) + extra, rel=1e-3)
    assert (nominal - 0.1).prod() >= 12


def test_whole_numbers_are_the_best_of_all_that_pass():
    box = BlackBox(area, sides(series="integer"), sections={"minimize": "3 * x0 + 7 * x1"})
    pairs = np.array(list(itertools.product(range(1, 21), repeat=2)))
    best = (pairs[(pairs - 0.1).prod(axis=1) >= 12] @ [3, 7]).min()
    assert solved(box)[0].objective.value == best


def test_a_start_far_over_a_nominal_limit_is_first_brought_within_it():
    limit = {"nominal_constraints": ["x0^3 * x1 <= 20"]}
    box = BlackBox(area, sides(), sections=limit).starting_at([19, 19])
    _, (x, y) = solved(box)
    assert x**3 * y <= 20 and (x - 0.1) * (y - 0.1) >= 12


def test_the_one_allowed_region_of_three_that_passes_is_found():
    wells = {"nominal_constraints": ["abs((x0 - 2) * (x0 - 9) * (x0 - 17)) <= 10"]}
    box = BlackBox(lambda x: np.cos(x[:, :1] - 17) - 0.9, sides()[:1], sections=wells)
    assert solved(box.starting_at([2]))[1] == pytest.approx(17, abs=0.1)


def test_tolerances_are_allocated_from_values_that_are_decades_off():
    """A ratio within 6 % costs least with equal shares: (1 - t) / (1 + t) = 0.94."""

    def ratio(points):
        x, y = points.T
        return np.column_stack([x / y - 0.94, 1 / 0.94 - x / y])

    offer = {"allocate": {"from": "0.1%", "to": "20%"}}
    box = BlackBox(ratio, [{"nominal": 1e-3, **offer}, {"nominal": 500, **offer}])
    assert solved(box, question=allocate)[0].cost == pytest.approx(2 * 1.94 / 0.06, rel=5e-3)


def test_no_corner_fails_at_the_widest_tolerances_of_a_maximum():
    margin = ladder(9, np.random.default_rng(3))
    limit = margin(np.zeros((1, 9)))[0] - 0.3
    fixed = [{"nominal": 0, "tolerance": 1, "fixed": True}] * 9
    box = BlackBox(lambda offsets: margin(offsets)[:, None] - limit, fixed)
    result, nominal = solved(box, question=widen)
    assert (
        box.worst_margin(nominal, result.scale)
        >= 0
        > box.worst_margin(nominal, 1.01 * result.scale)
    )


def test_no_verdict_is_given_on_predictions():
    problem = loads("parameters: {x: {nominal: 1, tolerance: 1%}}\nconstraints: [x >= 0]")
    fit = LocalFit(Archive(Evaluator(problem), LeastMargin(Variables(problem))))
    with pytest.raises(TypeError, match="predictions"):
        assess(Predictor(fit, slice(None)), problem.design, np.random.default_rng(0))
