"""`verify` finds the real worst part, and its verdict rests on evidence."""

import numpy as np
import pytest
from black_box import FunctionSimulator
from classic_runs import grid_margin, hidden, least_margins, thesis_problem, values, written
from thesis_data import RUNS

from cutmap_cli import load, verify
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.search.verdict import assess
from cutmap_cli.studies.evidence import describe

PRINTED_FILTERS = [run for run in RUNS if "final_yield" in run]
UNIT = {"nominal": 0, "tolerance": 1}


def verified(parameters, constraints, sections=None, **options):
    return verify(written(parameters, constraints, sections, proof_effort=1), **options)


def black_box(count, constraints, function):
    problem = hidden({f"x{i}": UNIT.copy() for i in range(count)}, constraints)
    return Evaluator(problem, None, FunctionSimulator(problem, function, 1e-15))


def assessed(evaluator):
    return assess(evaluator, evaluator.problem.design, np.random.default_rng(0))


@pytest.mark.parametrize("run", PRINTED_FILTERS, ids=lambda run: run["id"])
def test_each_filter_design_that_the_thesis_prints_has_a_failing_part(run):
    problem = thesis_problem(run["id"], proof_effort=1)
    result = verify(problem, design=problem.named(np.array(run["final"])))
    part = values(result.worst.point)
    assert result.status == "violated"
    assert (abs(part - run["final"]) <= np.array(run["tolerance"]) + 1e-12).all()
    assert least_margins(run, part[None])[0] == pytest.approx(result.worst.margin, abs=1e-4)
    assert result.worst.margin <= grid_margin(run, result.design) + 1e-4


def test_the_heat_exchanger_falls_short_by_8_8_at_its_best_adjustment(problems):
    result = verify(load(problems / "heat-exchanger.yaml"))
    assert result.status == "violated"
    assert result.worst.margin == pytest.approx(-8.8, abs=1e-4)
    assert list(result.worst.point.values())[:4] == [610, 378, 573, 303]


def test_the_shaft_falls_short_by_0_033(problems):
    result = verify(load(problems / "shaft.yaml"))
    assert result.worst.margin == pytest.approx(-0.033)
    assert max(result.worst.contributions.values()) == pytest.approx(0.145 / 0.383)


@pytest.mark.parametrize("seed", range(8))
def test_the_worst_part_is_the_deepest_of_several_interior_dips(seed):
    rng = np.random.default_rng(seed)
    dips = np.column_stack([rng.uniform(-0.9, 0.9, (4, 2)), rng.uniform(0.5, 2, 4)]).round(2)
    total = " + ".join(f"{d}*exp(-30*((a - {x})^2 + (b - {y})^2))" for x, y, d in dips)
    a, b = np.meshgrid(*[np.linspace(-1, 1, 801)] * 2)
    peak = sum(d * np.exp(-30 * ((a - x) ** 2 + (b - y) ** 2)) for x, y, d in dips).max()
    for limit in (0.4, 9):
        result = verified({"a": UNIT, "b": UNIT.copy()}, [f"{total} <= {limit}"])
        assert result.status == ("proved" if limit > peak else "violated")
        assert result.worst.margin == pytest.approx(limit - peak, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_alone_finds_a_dip_that_other_rows_hide_after_tuning(seed):
    """At the part (0.997, pi/4), the trim of 1 leaves x1 - 2 sin(2 x2) short by 0.003."""
    result = verify(thesis_problem("V-2-2"), design={"x1": 1.997, "x2": -0.211}, seed=seed)
    assert (result.status, result.worst.margin) == ("violated", pytest.approx(-0.003, abs=1e-6))


def test_a_missed_nominal_constraint_is_a_violation():
    result = verified({"a": UNIT}, ["a <= 2"], {"nominal_constraints": {"size": "a >= 1"}})
    assert (result.status, result.worst.constraint, result.worst.margin) == ("violated", "size", -1)


def test_a_nominal_outside_its_bounds_is_pointed_out():
    result = verified({"a": UNIT | {"bounds": [1, 2]}}, ["a <= 2"])
    assert result.warnings == ("a is 0, which is outside its `bounds`",)


def test_undefined_parts_are_reported_beside_a_measured_failure():
    result = verified({"x": {"nominal": 2.21, "tolerance": 0.19}}, ["sqrt(x - 2.1) >= 0.2"])
    assert result.status == "violated"
    assert "undefined" in result.reason


@pytest.mark.parametrize(
    ("constraint", "ending"),
    [("tan(x + 1.5) <= 1e12", "e+16."), ("x > -1", "on the limit of x > -1, and so fails.")],
)
def test_rounding_is_not_blamed_for_a_pole_or_a_strict_limit(constraint, ending):
    result = verified({"x": UNIT}, [constraint])
    assert result.status == "violated"
    assert result.reason.endswith(ending)


def test_a_black_box_with_many_parameters_needs_no_list_of_its_corners():
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 60)
    for limit, status in ((59.9, "violated"), (60.1, "sampled")):
        evaluator = black_box(60, [f"g0 <= {limit}"], lambda points: points @ signs[:, None])
        verdict = assessed(evaluator)
        assert (verdict.status, verdict.worst.margin) == (status, pytest.approx(limit - 60))
        assert evaluator.limits.evaluations < 25 * 60


def test_a_black_box_that_peaks_inside_the_box_is_violated():
    def peak(points):
        return 1 / (1 + 3 * ((points - [0.3, -0.6, 0.1]) ** 2).sum(axis=1, keepdims=True))

    verdict = assessed(black_box(3, ["g0 <= 0.99"], peak))
    assert (verdict.status, verdict.worst.margin) == ("violated", pytest.approx(-0.01, abs=1e-3))


def test_a_verdict_runs_no_passing_point_twice():
    evaluator = black_box(3, ["g0 <= 9", "g1 <= 9", "g2 <= 9"], lambda points: points)
    assert assessed(evaluator).status == "sampled"
    points = np.array(evaluator.simulator.points)
    assert len(np.unique(points, axis=0)) == len(points) == evaluator.limits.evaluations


def test_a_failure_that_the_run_has_met_is_not_forgotten():
    needle = np.array([[0.123, 0.456]])
    evaluator = black_box(2, ["g0 <= 0.5"], lambda p: (p == needle).all(axis=1, keepdims=True))
    assert assessed(evaluator).status == "sampled"
    evaluator.margins(needle)
    assert assessed(evaluator).status == "violated"


def test_a_breakdown_is_no_failure_of_any_one_constraint():
    def crashing(points):
        return np.where(points[:, :1] > 0.9, np.nan, points)

    verdict = assessed(black_box(2, ["g0 <= 2", "g1 <= 3"], crashing))
    fields = describe(verdict.survey)
    assert verdict.status == "violated"
    assert "breaks down" in verdict.reason
    assert fields["worst"].undefined
    assert min(case.margin for case in fields["constraints"]) >= 1


def test_a_model_that_fails_once_and_then_passes_is_undecided():
    calls = iter([9.0])
    evaluator = black_box(1, ["g0 <= 2"], lambda points: points + next(calls, 0.0))
    verdict = assessed(evaluator)
    assert verdict.status == "undecided"
    assert "not repeatable" in verdict.reason
