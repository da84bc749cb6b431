"""`widen` against closed forms and reference answers."""

# A case reads best on one line.
# ruff: noqa: E501

import json

import numpy as np
import pytest
from sizing_references import REFERENCES, corners, loss
from thesis_data import region2

import cutmap_cli
from cutmap_cli import InputError, load, verify, widen
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import loads
from cutmap_cli.studies.results import Interrupted


def problem(parameters, constraints, more=""):
    return loads(f"parameters: {{{parameters}}}\nconstraints: {{{constraints}}}\n{more}")


def assert_just_below(found, exact, share=0.002):
    assert exact * (1 - share) <= found <= exact


@pytest.mark.parametrize(("name", "command", "keep", "reference"), REFERENCES)
def test_reference_answers_are_met_on_the_safe_side(problems, name, command, keep, reference):
    read = load(problems / f"{name}.yaml")
    result = getattr(cutmap_cli, command)(read, keep_nominal=keep)
    assert result.status == "proved"
    assert -2e-4 < loss(command, result, reference) < 0.002  # References have four digits or more.
    assert not keep or list(result.design.values()) == read.design.nominal.tolist()
    assert verify(read, design=result).status == "proved"


def test_it_says_what_tuning_buys_and_what_limits_the_factor():
    parameters = "a: {nominal: 1, tolerance: 0.1, tuning: 0.2}, b: {nominal: 1, tolerance: 0.1}"
    result = widen(
        problem(parameters, "sum: 1.95 <= a + b <= 2.05, idle: b <= 9"), keep_nominal=True
    )
    assert result.status == "proved"
    assert_just_below(result.scale, 0.25 / 0.2)
    assert_just_below(result.untuned_scale, 0.05 / 0.2)
    assert result.limiting == ("sum",)


def test_a_worst_case_in_the_middle_of_a_face():
    parameters = "a: {nominal: 0, tolerance: 1}, b: {nominal: 0, tolerance: 1}"
    read = problem(parameters, "peak: 1/(0.01 + (a - 0.3)^2 + (b - 2)^2) <= 4")
    assert_just_below(widen(read, keep_nominal=True).scale, 2 - np.sqrt(0.24))


def test_a_hole_that_only_the_prover_finds_limits_the_factor():
    parameters = ", ".join(f"{name}: {{nominal: 0, tolerance: 1}}" for name in "abc")
    hole = "hole: exp(-((a - 0.3)^2 + (b + 0.6)^2 + (c - 0.1)^2)/1e-8) <= 0.5, wall: a <= 2"
    result = widen(problem(parameters, hole), keep_nominal=True)
    assert (result.status, result.limiting) == ("proved", ("hole",))
    assert_just_below(result.scale, 0.6 - 1e-4 * np.sqrt(np.log(2)))


def test_it_leaves_a_poor_local_optimum(problems):
    result = widen(load(problems / "thesis" / "III-2-3.yaml"))
    assert result.status == "proved"
    assert result.scale > 1
    axis = np.linspace(-1, 1, 201) * result.scale
    grid = np.stack(np.meshgrid(axis, axis), axis=-1) + list(result.design.values())
    assert region2(grid).min() >= 0


def test_restarts_do_not_go_looking_for_negative_components():
    part = "L: {nominal: 1, tolerance: 0.4, unit: H}"
    result = widen(problem(part, "islands: 'max(0.5 - abs(L - 1), 2 - abs(L + 2.2)) >= 0'"))
    assert_just_below(result.scale, 1.25)


@pytest.mark.parametrize(
    ("parameters", "constraints", "more", "exact"),
    [
        ("a: {nominal: -3, tolerance: [-1%, 4%]}", "fit: -4 <= a <= -3.5", "", 0.5 / 0.18),
        ("a: {nominal: 2, tolerance: [0, 0.5], fixed: true}", "fit: 2 <= a <= 3", "", 2),
        ("a: {nominal: 20, tolerance: [0.022, 0.035], fixed: true}", "fit: 20.03 <= a <= 20.05", "", 0.05 / 0.035),
        ("a: {nominal: 0, tolerance: 1e-6}", "far: 1000 <= a <= 1000.00001", "", 5),
        ("a: {nominal: -5, tolerance: 0.1}", "root: 1 <= sqrt(a) <= 2", "", 15),
        ("a: {nominal: 1, tolerance: 0.1}, b: {nominal: 1, tolerance: 0.1}", "gap: 1 <= a - b <= 2", "nominal_constraints: [3.5 <= a + b <= 3.5]", 2.5),
        ("a: {nominal: 6, tolerance: 0.1, bounds: [0, 6.5]}", "big: a >= 5", "", 15),
        ("a: {nominal: 3, tolerance: 0.1}, b: {nominal: 3, tolerance: 0.2}", "A: a >= 1, B: b >= 1", "nominal_constraints: [a + b <= 5]", 10),
        ("a: {nominal: 1, tolerance: 0.1, fixed: true}", "root: sqrt(a) >= -1", "", 10),
        ("a: {nominal: 1, tolerance: 0.1}", "band: {require: a*w*(2 - w) <= 2, for: {w: {from: 0, to: 1.7}}}, low: a >= 1", "", 5),
        ("a: {nominal: 1p, tolerance: 1f}, b: {nominal: 1G}", "product: 0.9e-3 <= a*b <= 1.1e-3, top: b >= 0.5G", "", 200),
    ],
)  # fmt: skip
def test_closed_forms(parameters, constraints, more, exact):
    result = widen(problem(parameters, constraints, more))
    assert result.status == "proved"
    assert_just_below(result.scale, exact)


@pytest.mark.parametrize("seed", range(2))
def test_random_polytopes_agree_with_a_linear_program(seed):
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    rows = np.vstack([rng.normal(size=(5, 3)), np.eye(3), -np.eye(3)]).round(3)
    limits, sizes = rng.uniform(1, 3, len(rows)).round(3), rng.uniform(0.1, 1, 3).round(3)
    parameters = ", ".join(f"x{i}: {{nominal: 4, tolerance: {t}}}" for i, t in enumerate(sizes))
    sums = (" + ".join(f"({a})*x{i}" for i, a in enumerate(row)) for row in rows)
    constraints = ", ".join(f"c{i}: {s} <= {limits[i]}" for i, s in enumerate(sums))
    result = widen(problem(parameters, constraints))
    matrix = np.column_stack([rows, abs(rows) @ sizes])
    assert_just_below(
        result.scale, -linprog([0, 0, 0, -1], matrix, limits, bounds=(None, None)).fun
    )
    parts = list(result.design.values()) + corners(3) * sizes * result.scale
    assert (parts @ rows.T <= limits).all()


@pytest.mark.parametrize("tolerance", ["0.1", "7%"])
def test_it_says_when_nothing_limits_the_factor(tolerance):
    result = widen(problem(f"a: {{nominal: 6, tolerance: {tolerance}}}", "positive: a >= 0"))
    assert (result.status, result.limiting) == ("proved", ())
    assert "No constraint limits the factor" in result.reason


@pytest.mark.parametrize(
    ("nominal", "keep", "more", "status", "words"),
    [
        (6, True, "", "violated", "nominal design itself fails big"),
        (6, False, "", "not_found", "nominal design itself fails big"),
        (7, True, "", "violated", "no margin on big"),
        (8, True, "nominal_constraints: {small: a <= 6}", "violated", "misses small"),
    ],
)
def test_it_says_when_the_nominal_fails(nominal, keep, more, status, words):
    parameters = f"a: {{nominal: {nominal}, tolerance: 0.1, bounds: [0, 6.5]}}"
    result = widen(problem(parameters, "big: a >= 7", more), keep_nominal=keep)
    assert (result.status, result.scale, result.tolerances) == (status, None, None)
    assert words in result.reason


def test_a_problem_without_tolerances_is_refused():
    with pytest.raises(InputError, match="no tolerance to widen"):
        widen(problem("a: {nominal: 1}", "big: a >= 0"))


@pytest.mark.parametrize("most", [1, 30, 3100])
def test_a_budget_is_kept_and_no_answer_is_wrong(problems, most):
    read = load(problems / "lowpass-cost.yaml")
    result = widen(read, max_evals=most)
    assert result.evaluations <= most
    assert result.status == "proved" or (result.status == "undecided" and most < 3000)
    assert result.status == "undecided" or verify(read, design=result).status == "proved"


def test_a_time_limit_that_is_over_gives_no_verdict(problems):
    result = widen(load(problems / "shaft.yaml"), time_limit=1e-9)
    assert (result.status, result.scale) == ("undecided", None)
    assert "time limit" in result.reason


def test_an_interrupt_keeps_the_best_design_so_far(problems, monkeypatch):
    run = Evaluator.run

    def interrupting(self, points):
        if self.limits.evaluations > 3000:
            raise KeyboardInterrupt
        return run(self, points)

    monkeypatch.setattr(Evaluator, "run", interrupting)
    with pytest.raises(Interrupted) as caught:
        widen(load(problems / "lowpass-cost.yaml"))
    assert caught.value.result.status == "undecided"
    assert_just_below(caught.value.result.scale, 8.8473 / 5)


def test_the_result_file_serves_as_a_design(cutmap, problems, tmp_path):
    file, saved = problems / "shaft.yaml", tmp_path / "wide.json"
    assert cutmap("widen", file, "--keep-nominal", "-o", saved).returncode == 0
    result = json.loads(saved.read_text())
    assert result["scale"] < 1
    assert result["tolerances"]["housing"] == pytest.approx(
        np.array([-0.145, 0.145]) * result["scale"]
    )
    assert cutmap("verify", file, "--design", saved, "--require-proof").returncode == 0
