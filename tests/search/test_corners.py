"""The verdict on black boxes with kinks and coarse outputs, against every corner in NumPy."""

import numpy as np
import pytest
from black_box import FunctionSimulator
from classic_runs import hidden, written
from coarse_boxes import OUTPUTS, barely_failing

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.secants import differences
from cutmap_cli.search.verdict import assess, deepened


def box(count, function, constraint="g0 >= 0", budget=None, **more):
    parameters = {f"x{i}": {"nominal": 0, "tolerance": 1, **more} for i in range(count)}
    problem = hidden(parameters, [constraint])
    return Evaluator(problem, Limits(budget), FunctionSimulator(problem, function, 1e-12))


def assessed(evaluator, **options):
    return assess(evaluator, evaluator.problem.design, np.random.default_rng(0), **options)


def signed_sum(count):
    signs = np.random.default_rng(count).choice([-1.0, 1.0], (count, 1))
    return lambda points: points @ signs


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("shape", ["stack", "coupled", "ladder", "ripple"])
def test_the_only_failing_corner_of_8192_is_found(shape, output):
    assert assessed(box(13, barely_failing(shape, output, 13, 0))).status == "violated"


@pytest.mark.parametrize("seed", range(5))
def test_each_piece_of_a_maximum_is_searched(seed):
    assert assessed(box(13, barely_failing("planes", "double", 13, seed))).status == "violated"


def bowls(seed):
    """The least of six planes, each with a bowl along two axes. Only the first goes below 0."""
    rng, pieces = np.random.default_rng(seed), np.arange(6)
    slopes, middles = rng.standard_normal((6, 8)) / 2, rng.uniform(-0.7, 0.7, (6, 2))
    axes = np.array([rng.choice(8, 2, replace=False) for _ in pieces])
    slopes[pieces[:, None], axes] = 0
    heights = abs(slopes).sum(axis=1) + np.where(pieces == 0, -0.02, 0.05)

    def least(x):
        bowls = ((x[:, axes] - middles) ** 2).sum(axis=2)
        return (heights + x @ slopes.T + bowls).min(axis=1, keepdims=True)

    return least


def test_most_pieces_whose_worst_part_lies_on_a_face_are_found():
    """A piece that is hidden by others at every corner can be missed."""
    assert sum(assessed(box(8, bowls(seed))).status == "violated" for seed in range(12)) >= 8


def test_rounding_that_hides_each_single_parameter_does_not_hide_their_sum():
    total = signed_sum(24)
    verdict = assessed(box(24, lambda points: 23 - 6 * np.round(total(points) / 6)))
    assert (verdict.status, verdict.worst.margin) == ("violated", -1)


def test_a_peak_inside_the_box_is_climbed_through_rounding():
    def peak(points):
        return np.round(((points - [0.3, -0.6, 0.1, 0.7]) ** 2).sum(axis=1, keepdims=True), 3)

    assert assessed(box(4, peak, "g0 >= 0.002")).status == "violated"


@pytest.mark.parametrize("count", [9, 12, 30])
def test_a_go_no_go_stack_fails_at_its_one_bad_corner(count):
    total = signed_sum(count)
    assert assessed(box(count, lambda p: total(p) < count - 0.5, "g0")).status == "violated"
    assert assessed(box(count, lambda p: total(p) < count + 0.5, "g0")).status == "sampled"


def test_a_model_is_not_overstressed_beyond_its_bounds():
    evaluator = box(14, lambda points: np.ones((len(points), 1)), "g0", bounds=[-0.5, 0.25])
    assert assessed(evaluator).status == "sampled"
    points = np.array(evaluator.simulator.points)
    assert (points.min(), points.max()) == (-1.5, 1.25)


def test_a_corner_that_nothing_points_to_is_found_if_there_are_few():
    total = signed_sum(10)
    pit = np.resize([1.0, 1.0, -1.0], 10)

    def pitted(points):
        return 20 - total(points) - 50 * (points == pit).all(axis=1, keepdims=True)

    assert assessed(box(10, pitted)).status == "violated"


def test_the_corners_left_out_after_a_failure_are_tried_for_the_worst_part():
    pit = np.resize([1.0, 1.0, -1.0], 10)
    evaluator = box(10, lambda p: p[:, :1] - 50 * (p == pit).all(axis=1, keepdims=True))
    assert deepened(assessed(evaluator)).worst.margin == -49


@pytest.mark.parametrize(
    ("count", "budget", "words"),
    [
        (9, None, "all 512 corners"),
        (9, 400, " of the 512 corners"),
        (30, None, " of the 2^30 corners"),
    ],
)
def test_the_verdict_says_how_many_corners_the_model_was_run_at(count, budget, words):
    evaluator = box(count, signed_sum(count), "g0 <= 31", budget)
    verdict, points = assessed(evaluator), np.array(evaluator.simulator.points)
    tried = len(np.unique(points[(abs(points) == 1).all(axis=1)], axis=0))
    assert (verdict.coverage.corners_tried, verdict.coverage.corners) == (tried, 2**count)
    assert verdict.status == "sampled" and words in verdict.reason


def test_differences_of_a_rounded_output_are_not_zero():
    design = box(3, None).problem.design
    weights = np.array([[3.0], [0.1], [0.0]])
    slopes = differences(
        lambda points: np.round(points @ weights, 1), design, 1e-12, np.zeros((1, 3)), np.arange(3)
    )[1]
    assert slopes[0, 0] == pytest.approx(weights[:, 0], rel=0.1)


def test_a_proof_spares_most_of_the_search_but_a_failure_is_still_found():
    def verdict(limit, **options):
        parameters = {f"x{i}": {"nominal": 0, "tolerance": 1} for i in range(12)}
        rows = [f"(x{i} - 0.2)^2 + x{(i + 1) % 12} >= {limit}" for i in range(12)]
        evaluator = Evaluator(written(parameters, rows, proof_effort=1))
        return assessed(evaluator, **options), evaluator.limits.evaluations

    (brief, few), (full, many) = verdict(-1.5, searched=True), verdict(-1.5)
    assert (brief.status, full.status) == ("proved", "proved") and few < many / 4
    assert brief.worst.margin == pytest.approx(0.5, abs=1e-3)
    assert verdict(-0.999, searched=True)[0].status == "violated"
