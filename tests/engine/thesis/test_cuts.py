"""Cuts: that they are valid, when they are dropped, and when boxes cover a region."""

from itertools import pairwise

import numpy as np
import pytest
from classic_runs import METHODS, Search, grid, hidden, thesis_problem, values, written

from cutmap_cli.engine.covering import cover
from cutmap_cli.engine.thesis.cuts import drop_threshold
from cutmap_cli.problem.algorithm import Algorithm

BANDS = {
    "absolute": (0.5, lambda x, t: x + 0.5 * t, lambda x: x / 0.5),
    "unequal": ([0.1, 0.7], lambda x, t: x + 0.4 + 0.3 * t, lambda x: x / 0.3),
    "relative": (
        ["-5%", "+10%"],
        lambda x, t: x * (1.025 + 0.075 * t),
        lambda x: np.log(x) / (np.log(1.1 / 0.95) / 2),
    ),
}
"""For each kind: the tolerance as written, a part at an offset, and the scale of the cuts."""


@pytest.mark.parametrize("seed", range(18))
def test_no_cut_removes_a_design_that_passes(seed):
    """Random round holes in a square. A box misses a hole if its nearest point does."""
    rng = np.random.default_rng(seed)
    bands = [BANDS[kind] for kind in rng.choice(list(BANDS), 2)]
    holes, radii = rng.uniform(4, 10, (9, 2)).round(2), rng.uniform(0.1, 0.8, 9).round(2)
    constraints = ["4 <= a <= 10", "4 <= b <= 10", "c <= 2"]
    constraints += [
        f"(a - {a} + 0.1*c)^2 + (b - {b})^2 >= {radius}^2"
        for (a, b), radius in zip(holes, radii, strict=True)
    ]
    parameters = {
        name: {"nominal": float(start), "tolerance": band[0]}
        for name, start, band in zip("ab", holes[0], bands, strict=True)
    }
    parameters["c"] = {"nominal": 0, "tolerance": 1, "fixed": True}
    settings = {
        "cut": ["ball", "two_balls"][seed // 3 % 2],
        "enforce": ["none", "nominal", "worst"][seed // 6],
        "sampling": rng.choice(["mesh", "random"]),
        "local_starts": rng.choice([0, 0, 2]),
        "max_mesh": 8,
        "max_points": 400,
    }
    search = Search(written(parameters, constraints, **settings), METHODS[seed % 3], seed)

    designs = 7 + 3 * grid(101, 2)
    low, high = (
        np.stack([band[1](x, t) for band, x in zip(bands, designs.T, strict=True)], axis=1)
        for t in (-1, 1)
    )
    shared = np.array([0.1, 0])
    nearest = np.clip(holes, (low - shared)[:, None], (high + shared)[:, None])
    passes = (np.linalg.norm(nearest - holes, axis=2) >= radii).all(axis=1)
    passes &= ((low >= 4) & (high <= 10)).all(axis=1)

    def scaled(points):
        return np.stack([band[2](points[..., i]) for i, band in enumerate(bands)], axis=-1)

    solutions, removed = scaled(designs[passes]), 0
    assert len(solutions)
    for step in search.steps(8):
        for cut in step.cuts:
            order = 2 if cut.shape == "ball" else np.inf
            away = np.linalg.norm(solutions - scaled(values(cut.centre)), order, axis=1)
            assert away.min() >= cut.radius - 1e-9
            removed += 1
    assert removed or search.state.accepted


@pytest.mark.parametrize("settings", [{}, {"cut": "two_balls"}, {"feasibility": "line"}])
def test_each_design_lies_outside_the_cuts_before_it(settings):
    steps = Search(thesis_problem("III-3-3", enforce="nominal", **settings)).steps(10)
    pairs = [(cut, after.x) for before, after in pairwise(steps) for cut in before.cuts]
    assert len(pairs) > 5
    for cut, x in pairs:
        assert np.linalg.norm(values(x) - values(cut.centre)) >= cut.radius - 1e-9


def test_the_union_cut_adds_the_unit_ball_round_the_failing_part():
    (step,) = Search(thesis_problem("III-1-1", cut="two_balls")).steps(1)
    small, large = step.cuts
    assert (small.radius, *values(small.centre)) == pytest.approx((step.delta, *values(step.x)))
    assert (large.radius, *values(large.centre)) == pytest.approx((1, *values(step.y)))


def test_the_two_sequences_of_thresholds():
    geometric = Algorithm(dropping="geometric", drop_scale=6, drop_ratio=0.5)
    power = Algorithm(dropping="power", drop_scale=2, drop_root=0.5)
    assert drop_threshold(geometric, 1, 3) == pytest.approx(6 * (1 / 2 - 1 / 8))
    assert drop_threshold(power, 1, 3) == pytest.approx(2 * (1 / 4 - 1 / 16))
    assert drop_threshold(geometric, 3, 3) == drop_threshold(power, 3, 3) == 0


def test_the_active_cuts_are_those_of_equation_19():
    problem = thesis_problem("III-5-4", enforce="nominal", drop_scale=2, drop_ratio=0.7)
    steps = Search(problem).steps(12)
    made = [step for step in steps if step.y is not None]
    for now in made:
        kept = [s.delta for s in made if s.k <= now.k and s.delta >= 2 * (0.7**s.k - 0.7**now.k)]
        assert [cut.radius for cut in now.cuts] == pytest.approx(kept)
    assert len(made[-1].cuts) < len(made)


def test_cover_agrees_with_counting_cells():
    rng = np.random.default_rng(0)
    middles = 0.5 + 2.5 * (grid(6, 3) + 1)
    outcomes = set()
    for _ in range(60):
        lows = rng.integers(-2, 5, (rng.integers(20, 90), 3)).astype(float)
        highs = lows + rng.integers(2, 5, lows.shape)
        inside = ((lows < middles[:, None]) & (middles[:, None] < highs)).all(axis=2)
        found = cover(lows, highs, np.zeros(3), np.full(3, 6.0))
        outcomes.add(found.used is None)
        if inside.any(axis=1).all():
            assert inside[:, found.used].any(axis=1).all()
        else:
            gap = np.mean(found.gap, axis=0)
            assert not ((lows < gap) & (gap < highs)).all(axis=1).any()
    assert outcomes == {True, False}


@pytest.mark.parametrize(("room", "status"), [(1e-3, "sampled"), (-0.05, "infeasible")])
def test_a_thin_gap_between_boxes_is_not_called_covered(room, status):
    parameters = {"a": {"nominal": -3, "tolerance": 1, "bounds": [-5, 5]}}
    result = Search(written(parameters, [f"1 <= a <= {3 + room}"]), "box").finish()
    assert result.status == status


def test_crashes_of_a_model_do_not_prove_that_no_design_exists():
    parameters = {"a": {"nominal": 0, "tolerance": 1, "bounds": [-2, 2]}}

    def status(beyond):
        problem = hidden(parameters, ["g0 >= 0"])
        model = lambda x: np.where(abs(x) < 0.5, 1.0, beyond)  # noqa: E731
        return Search(problem, "box", function=model).finish().status

    assert (status(-1.0), status(np.nan)) == ("infeasible", "not_found")
