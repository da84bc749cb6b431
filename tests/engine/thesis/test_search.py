"""Step 2: which parts and settings it evaluates, and what it makes of them."""

import numpy as np
import pytest
from classic_runs import BY_ID, METHODS, Search, grid_margin, hidden, thesis_problem, written
from thesis_data import region1

SQUARE = {name: {"nominal": 0, "tolerance": 1} for name in "ab"}
PLAIN = {"line_search": False, "batch": 1}


def passing(points):
    return np.ones((len(points), 1))


def search_twice(method, **settings):
    """The points of two searches of one box."""
    search = Search(hidden(SQUARE, ["g0 >= 0"], **PLAIN, **settings), method, function=passing)
    search.method.search()
    count = len(search.simulator.points)
    search.method.search()
    return np.split(np.array(search.simulator.points), [count])


@pytest.mark.parametrize(
    ("settings", "counts"),
    [({"sampling": "mesh"}, (7**2, 15**2 - 7**2)), ({"points": 50}, (50, 50))],
)
def test_parts_are_tried_nearest_first_and_a_second_search_adds_only_new_ones(settings, counts):
    first, second = search_twice("classic", reuse=False, **settings)
    assert (len(first), len(second)) == counts
    assert len(np.unique(np.vstack([first, second]), axis=0)) == sum(counts)
    for points in first, second:
        assert (np.diff(abs(points).max(axis=1)) >= 0).all()
        assert abs(points).max() < 1


@pytest.mark.parametrize(("sampling", "count"), [("mesh", 4 * 16), ("random", 25)])
def test_boundary_searches_only_the_faces_of_a_design_that_stays_put(sampling, count):
    first, second = search_twice("boundary", sampling=sampling)
    assert abs(first).max() < 1
    assert len(np.unique(second, axis=0)) == len(second) == count
    assert (abs(second).max(axis=1) == 1).all()


def test_boundary_does_not_pass_a_box_with_a_hole_inside():
    constraints = ["(a - 0.4)^2 + (b - 0.3)^2 >= 0.01^2"]
    result = Search(written(SQUARE, constraints, points=4, max_points=16), "boundary").finish()
    assert "counterexample" in [step.note for step in result.iterations]
    assert result.status == "sampled"
    outside = np.maximum(abs(np.array([result.design["a"] - 0.4, result.design["b"] - 0.3])) - 1, 0)
    assert np.linalg.norm(outside) >= 0.01


def separator(constraint, parameters=SQUARE, **settings):
    search = Search(written(parameters, [constraint], **settings))
    failure = search.method.search().failure
    return 0 if failure is None else 1 - abs(failure.part).max()


def test_the_line_search_closes_in_on_the_separator():
    mesh = {"sampling": "mesh", "mesh": 2}
    assert separator("a <= 0.1", line_search=False, **mesh) == 0.5
    assert 0.88 <= separator("a <= 0.1", **mesh) <= 0.9


def test_procedure_3_finds_the_nearest_failure_from_few_points():
    parameters = {name: {"nominal": 0, "tolerance": 1} for name in "abcde"}
    plane = "a + b + c + d + e <= 3"
    assert separator(plane, parameters, points=10) < 0.2
    assert 0.37 <= separator(plane, parameters, points=10, local_starts=4) <= 0.4


@pytest.mark.parametrize("sampling", ["random", "mesh"])
def test_reuse_evaluates_only_where_the_boxes_do_not_overlap(sampling):
    def second_box(reuse):
        sizes = {"points": 1000, "max_points": 1000, "mesh": 16, "max_mesh": 16}
        problem = hidden(SQUARE, ["g0 >= 0"], sampling=sampling, reuse=reuse, **sizes)
        search = Search(problem, function=passing)
        search.method.search()
        search.simulator.points.clear()
        search.state.design = search.state.design.moved(np.array([0.5, 0]))
        search.method.search()
        return np.array(search.simulator.points)

    kept, afresh = second_box(True), second_box(False)
    assert len(kept) / len(afresh) == pytest.approx(1 / 4, abs=0.04)
    assert kept[:, 0].min() >= 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("trim", [{}, {"tuning": 0.3}])
def test_pass_fail_operation_reads_only_signs(method, trim):
    def path(function):
        parameters = {"a": {"nominal": 1.5, "tolerance": 1, **trim}, "b": SQUARE["b"]}
        problem = hidden(parameters, ["g0 >= 0"], enforce="none", max_points=10_000)
        search = Search(problem, method, function=function)
        search.evaluator.jacobian = search.evaluator.gradients = None
        return [(step.x, step.y, step.evaluations) for step in search.steps(5)]

    def margin(points):
        return region1(points).min(axis=1, keepdims=True)

    graded = path(margin)
    assert graded == path(lambda points: np.where(margin(points) < 0, -1.0, 1.0))
    assert graded[0][0] != graded[-1][0]


@pytest.mark.parametrize("name", ["III-1-1", "III-5-1", "V-1-2"])
def test_pass_fail_operation_solves(name):
    result = Search(thesis_problem(name, enforce="none")).finish()
    assert result.status == "sampled"
    assert grid_margin(BY_ID[name], result.design) >= 0


@pytest.mark.parametrize("sampling", ["mesh", "random"])
def test_reestimation_drops_a_false_cut_and_repeats_no_point(sampling):
    """Every part can be tuned into the window, but three settings seldom reach it."""
    parameters = {"a": {"nominal": 0, "tolerance": 1, "tuning": 2}}
    settings = {"enforce": "none", "trim_sampling": sampling, "dropping": "never", "points": 10}
    problem = hidden(parameters, ["g0 >= 0"], **settings, **PLAIN)
    search = Search(problem, function=lambda points: 0.05 - abs(points - 0.4))
    (step,) = search.steps(1)
    assert len(step.cuts) == 1
    before = np.array(search.simulator.points)
    assert search.method.reestimate() == (1, 1)
    assert len(search.simulator.points) == len(before)
    search.method.truncation.set_trim_points(401)
    assert search.method.reestimate() == (1, 0)
    assert not np.isin(search.simulator.points[len(before) :], before).any()


def test_slack_variables_let_step_1_count_on_the_trim():
    parameters = {"a": {"nominal": 9, "tolerance": 1, "tuning": [0, 2.1]}}
    (step,) = Search(written(parameters, ["-0.01 <= a <= 0.01"], enforce="vertices")).steps(1)
    assert -1.11 <= step.x["a"] <= -0.99
