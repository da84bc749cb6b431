"""`solve` on black boxes. Each design is checked on the function itself, in plain NumPy."""

import numpy as np
import pytest
from black_box import BlackBox, from_formulas, from_thesis
from black_box_fields import planted
from planted import holes
from thesis_data import RUNS

from cutmap_cli import Status, load, solve
from cutmap_cli.problem.loader import loads

THESIS = {run["id"]: run for run in RUNS}


def disc(points):
    """A circle of radius 2 around (3, 3): a square of half-side 1 has room for sqrt(2)."""
    return 4 - ((points - 3) ** 2).sum(axis=1, keepdims=True)


def square(start=(6, 1), tolerance=1, **more):
    return [{"nominal": x, "tolerance": tolerance, **more} for x in start]


def solved(box, **options):
    result, nominal, _ = box.solve(**options)
    assert result.status is Status.SAMPLED, result.reason
    assert box.worst_margin(nominal) >= 0
    return result, nominal


@pytest.mark.parametrize("name", ["III-5-1", "III-5-4", "III-6-1", "V-4-5"])
def test_reaches_the_thesis_yield_within_its_analyses(name):
    run = THESIS[name]
    box = from_thesis(run)
    result, nominal, points = box.solve(max_evals=run["analyses"])
    assert len(points) == result.evaluations <= run["analyses"]
    assert box.true_yield(nominal) >= run.get("final_yield", run["printed_yield"]) - 0.02
    assert not result.status.passes or box.worst_margin(nominal) >= 0


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 12])
def test_a_budget_too_small_for_a_verdict_is_spent_and_ends_undecided(budget):
    result, _, points = BlackBox(disc, square()).solve(max_evals=budget)
    assert (result.status, len(points)) == (Status.UNDECIDED, budget)


def test_ends_by_itself_in_the_middle_and_knows_its_room():
    result, nominal = solved(BlackBox(disc, square()))
    assert nominal == pytest.approx([3, 3], abs=0.05)
    assert result.room == pytest.approx(2**0.5, rel=0.05)
    assert result.evaluations < 200
    assert (nominal == nominal.round(3)).all()


def test_one_seed_gives_one_result():
    box = from_thesis(THESIS["III-1-1"])
    assert np.array_equal(box.solve(3, 12)[2], box.solve(3, 12)[2])


@pytest.mark.parametrize("name", ["III-1-1", "III-2-1", "III-3-1", "III-4-1"])
def test_leaves_the_traps_of_non_convex_regions(name):
    box = from_thesis(THESIS[name])
    solved(box.starting_at(np.random.default_rng(5).uniform(-7, 7, len(box.start))))


def test_restarts_from_a_local_best_that_is_too_small():
    def islands(points):
        small = 0.5 - (points**2).sum(axis=1, keepdims=True)
        return np.maximum(small, disc(points - 2))

    result, _ = solved(BlackBox(islands, square((0, 0), bounds=[-3, 9])))
    assert "restart" in {step.note for step in result.iterations}


def test_finds_a_planted_design_among_holes():
    solved(from_formulas(holes(10, 0)[0]))


@pytest.mark.parametrize("name", ["reactor", "converter", "amplifier", "divider"])
def test_solves_models_from_other_fields(name):
    result, _ = solved(planted(name)[0])
    assert result.room > 1.05


def test_works_by_pass_and_fail_alone_from_a_start_where_nothing_passes():
    solved(BlackBox(disc, square((7, 0)), boolean=True))


def test_says_so_when_nothing_shows_the_way():
    box = BlackBox(lambda points: -np.ones((len(points), 1)), square())
    result, _, _ = box.solve(max_evals=500)
    assert (result.status, result.limiting) == (Status.NOT_FOUND, ("c0",))
    assert "every point" in result.reason


def test_without_a_design_it_maximises_the_yield_and_names_the_conflict():
    """The gap is at best 2.4 standard deviations either way. Its limits are unequally steep."""

    def gap(points):
        x, y = points.T
        return np.column_stack([x - 2.2, 10 * (3.8 - x), 50 - y])

    box = BlackBox(gap, square(distribution="normal"))
    result, nominal, _ = box.solve(min_yield=0.95)
    assert (result.status, result.limiting) == (Status.NOT_FOUND, ("c0", "c1"))
    assert nominal[0] == pytest.approx(3, abs=0.04)
    assert result.room == pytest.approx(0.8, abs=0.04)
    assert result.yield_.low <= 0.9836 <= result.yield_.high


def test_copes_with_outputs_of_seven_digits():
    def rounded(points):
        return np.round(1000 + disc(points), 3) - 1000

    _, nominal = solved(BlackBox(rounded, square(), noise=1e-7))
    assert nominal == pytest.approx([3, 3], abs=0.08)


def test_keeps_out_of_a_region_where_the_model_is_undefined():
    def cropped(points):
        return np.where(points[:, :1] > 3.85, np.nan, disc(points))

    solved(BlackBox(cropped, square((6, 3))))


@pytest.mark.parametrize("seed", range(3))
def test_random_crashes_forbid_a_pass_but_not_a_good_design(seed):
    def crashing(points):
        return np.where(
            (points @ [12345.678, 91011.12] + 0.5)[:, None] % 1 < 0.05, np.nan, disc(points)
        )

    result, nominal, _ = BlackBox(crashing, square()).solve(seed)
    assert (result.status, result.limiting) == (Status.NOT_FOUND, ())
    assert "breaks down" in result.reason
    assert BlackBox(disc, square()).worst_margin(nominal) >= 0


def test_keeps_to_bounds_and_nominal_constraints():
    box = BlackBox(
        disc, square(bounds=[0, 7]), sections={"nominal_constraints": ["x1 <= x0 - 0.2"]}
    )
    box.parameters[0]["bounds"] = [0, 2.9]
    _, nominal, points = box.solve()
    assert nominal == pytest.approx([2.9, 2.7], abs=0.02)
    assert nominal[0] <= 2.9 and nominal[1] <= nominal[0] - 0.2
    assert points[:, 0].max() <= 3.9 + 1e-3


def test_moves_exact_parameters_and_leaves_fixed_ones():
    parameters = [{"nominal": 6}, {"nominal": 3.5, "tolerance": 1, "fixed": True}]
    _, nominal = solved(BlackBox(disc, parameters))
    assert nominal == pytest.approx([3, 3.5], abs=0.3) and nominal[1] == 3.5


def test_does_not_jump_over_a_pole_at_zero():
    box = BlackBox(lambda x: np.hstack([1 / x - 0.4, 0.6 - 1 / x]), square([40], 0.1))
    _, nominal, points = box.solve()
    assert box.worst_margin(nominal) >= 0 and points.min() > 0


MODEL = "def analyse(a, b):\n    return {'product': a * b, 'ratio': a / b}\n"
NARROW_TRIM = """
model: {python: model.py:analyse, vectorized: true}
parameters:
  a: {nominal: 3, tolerance: 2%, tuning: 5%}
  b: {nominal: 5, tolerance: 2%}
constraints:
  - abs(product / 10 - 1) <= 0.0005
  - {require: ratio * (1 + t * (1 - t)) <= 1, for: {t: {from: 0, to: 1}}}
"""


def test_a_narrow_trim_window_and_a_continuous_range(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    result = solve(loads(NARROW_TRIM, folder=tmp_path))
    a, b = result.design.values()
    assert result.status is Status.SAMPLED
    assert a * b * 1.02**2 * 0.95 <= 10.005 and a * b * 0.98**2 * 1.05 >= 9.995
    assert 1.25 * 9.995 / (0.98 * b) ** 2 <= 1


def test_formulas_under_a_small_budget_still_end_proved(problems):
    result = solve(load(problems / "thesis" / "III-3-1.yaml"), max_evals=150)
    assert result.status is Status.PROVED and result.evaluations <= 150
    assert from_thesis(THESIS["III-3-1"]).worst_margin(np.array([*result.design.values()])) >= 0


def test_a_failing_corner_that_the_fit_cannot_foresee_is_never_passed():
    def notched(points):
        return np.where((points > 3.95).all(axis=1, keepdims=True), -1.0, disc(points))

    solved(BlackBox(notched, square()))
