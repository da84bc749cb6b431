"""Algorithm A1 and the safeguard against its singular points."""

import numpy as np
import pytest

from cutmap_cli.engine.thesis.cuts import Balls
from cutmap_cli.engine.thesis.newton import LinearModel, solve_inequalities
from cutmap_cli.engine.thesis.safeguard import cut_weight, safe_start, singular_points
from cutmap_cli.problem.algorithm import Algorithm

UNBOUNDED = np.full(2, np.inf)


class System:
    low, high = -UNBOUNDED, UNBOUNDED

    def __init__(self, values, slopes):
        self.values, self.slopes = values, slopes

    def worst(self, point):
        return float(self.values(point).max())

    def linearise(self, point):
        return self.values(point), self.slopes(point)


def discs(*centres):
    """Inside all of these unit discs."""
    balls = Balls(np.array(centres, dtype=float), np.ones(len(centres)))
    return System(lambda z: -balls.values(z), lambda z: -balls.slopes(z))


def test_the_three_linear_programs():
    model = LinearModel(np.array([3.0]), np.array([[1.0, -2.0]]), UNBOUNDED, UNBOUNDED)
    newton = model.newton_step(10)
    assert newton == pytest.approx([-1, 1])
    assert model.newton_step(0.9) is None
    assert model.additional_step(newton, 0.01) == pytest.approx([-0.01, 0.01])
    assert model.descent_step(0.5) == pytest.approx([-0.5, 0.5])
    assert model.gain(newton) == pytest.approx(3)


@pytest.mark.parametrize("start", [(3, 4), (-2, 0.1), (5000, -800)])
def test_a1_ends_in_the_interior(start):
    system = discs((0, 0), (1.8, 0))
    point, solved = solve_inequalities(system, np.array(start, dtype=float), Algorithm(), 60)
    assert solved
    assert system.worst(point) < 0


def test_a1_reports_a_jam_where_the_sets_are_nearest():
    point, solved = solve_inequalities(discs((0, 0), (3, 0)), np.array([4.0, 3]), Algorithm(), 60)
    assert not solved
    assert point == pytest.approx([1.5, 0], abs=0.1)


def test_the_saddle_between_unequal_balls_is_where_they_are_equally_deep():
    balls = Balls(np.array([[0.0, 0], [1, 0], [5, 5]]), np.array([1.0, 0.5, 0.1]))
    # 1 - x² = 1/4 - (x - 1)² at x = 7/8.
    assert singular_points(balls) == pytest.approx(np.vstack([balls.centres, [0.875, 0]]))


def test_the_safeguard_starts_past_the_saddle_at_which_a1_jams():
    balls = Balls(np.array([[0.0, 0], [1, 0]]), np.ones(2))
    system, step = System(balls.values, balls.slopes), np.array([0.5, 0])
    assert not solve_inequalities(system, step, Algorithm(), 60).solved
    start = safe_start(balls, np.zeros(2), step)
    assert 0.75 / 2 < balls.depth(start) < 0.75
    assert solve_inequalities(system, start, Algorithm(), 60).solved


def test_the_safe_start_is_always_below_every_singular_point():
    rng = np.random.default_rng(0)
    for _ in range(100):
        balls = Balls(rng.uniform(-1, 1, (6, 3)), rng.uniform(0.05, 1, 6))
        level = balls.depth(singular_points(balls)).min()
        depth = balls.depth(safe_start(balls, balls.centres[0], rng.normal(0, 0.05, 3)))
        assert level / 2 < depth < level
        others = rng.normal(0, 5)
        assert cut_weight(depth, others) * depth >= max(others, depth)


def line(start):
    """Feasible at 0 and below."""
    return System(lambda z: z[:1], lambda z: np.array([[1.0, 0.0]])), np.array([start, 0.0])


def test_the_overshoot_and_the_longest_step_are_as_set():
    assert solve_inequalities(*line(3), Algorithm(newton_overshoot=0.2), 1)[0][0] == pytest.approx(
        -0.2
    )
    assert solve_inequalities(*line(3), Algorithm(newton_limit=2), 1)[0][0] == pytest.approx(2)


@pytest.mark.parametrize(("tolerance", "moves"), [(0.05, True), (0.2, False)])
def test_a_gain_below_the_jam_tolerance_is_a_jam(tolerance, moves):
    gentle = System(lambda z: 5 + 0.1 * z[:1], lambda z: np.array([[0.1, 0.0]]))
    point, _ = solve_inequalities(gentle, np.zeros(2), Algorithm(jam_tolerance=tolerance), 1)
    assert (point[0] < 0) == moves


@pytest.mark.parametrize(
    ("decrease", "backtrack", "share"), [(0.1, 0.5, 1), (0.45, 0.5, 0.5), (0.45, 0.2, 0.2)]
)
def test_a_step_that_gains_too_little_is_shortened(decrease, backtrack, share):
    """The whole step gains 0.3 of the 1 that is predicted."""
    bowl = System(lambda z: 1 + z[:1] + 0.7 * z[:1] ** 2, lambda z: np.array([[1 + 1.4 * z[0], 0]]))
    settings = Algorithm(newton_decrease=decrease, newton_backtrack=backtrack)
    assert solve_inequalities(bowl, np.zeros(2), settings, 1)[0][0] == pytest.approx(
        -share, rel=0.02
    )
