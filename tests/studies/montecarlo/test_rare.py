"""Small failure rates against closed forms and published values."""

from xml.etree import ElementTree

import numpy as np
import pytest
from command_line import cutmap, work_in, write
from rare_problems import AWKWARD, PUBLISHED, SMOOTH, TAIL, Reliability, Z, each
from scipy import stats

from cutmap_cli import estimate_yield
from cutmap_cli.expressions.program import Program
from cutmap_cli.problem.loader import loads
from cutmap_cli.studies.montecarlo.rare import limit_state, paving
from cutmap_cli.studies.montecarlo.rare.branches import branched

SHIFTED = """
parameters:
  x: {nominal: 10, tolerance: 0.06, distribution: {name: normal, mean: 10.015, sigma: 0.01}}
constraints: {size: 9.94 <= x <= 10.06}
"""
SUM = f"({each('{}', 8, first=2)})/sqrt(7)"


@pytest.fixture(autouse=True)
def small_budget(monkeypatch, tmp_path):
    work_in(tmp_path, monkeypatch)
    monkeypatch.setattr(limit_state, "_MOST_PARTS", 40_000)
    monkeypatch.setattr(paving, "_WORK", 1e6)


def assert_finds(result, rate, within):
    found = result.yield_.failure
    assert (result.status, found.doubt) == ("violated", None)
    assert found.estimate == pytest.approx(rate, rel=within)
    assert found.low < found.estimate < found.high < 2 * found.low
    assert result.yield_.low == 1 - found.high


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_problems(name):
    problem = PUBLISHED[name]
    assert_finds(problem.estimated(samples=1000), problem.rate, 0.1)
    assert_finds(problem.estimated("black box"), problem.rate, 0.3)


@pytest.mark.parametrize(
    "name",
    [
        "plane, 100 scores",
        "20 exponentials",
        "40 lognormals",
        "circle in 12 scores",
        "worst of 20",
        "all of 8",
        "undefined, 10 scores",
        "thin slab, 10 scores",
        "hidden slab",
        "hidden island",
        "hidden corner of 3",
        "ball about the mean",
        "paraboloid, 50 scores",
    ],
)
def test_awkward_formulas(name):
    assert_finds(AWKWARD[name].estimated(samples=1000), AWKWARD[name].rate, 0.15)


@pytest.mark.parametrize("name", ["late cliff, 10 scores", "hidden corner of 3", "worst of 20"])
def test_awkward_black_boxes(name):
    assert_finds(AWKWARD[name].estimated("black box"), AWKWARD[name].rate, 0.3)


def test_a_true_or_false_output_needs_no_slope():
    assert_finds(PUBLISHED["RP111"].estimated("go gauge"), PUBLISHED["RP111"].rate, 0.3)


def test_a_smooth_black_box_takes_few_evaluations():
    result = SMOOTH.estimated("black box", max_evals=2000)
    assert_finds(result, 1e-6, 0.25)
    assert result.yield_.failure.high <= 1.25 * result.yield_.failure.estimate


@pytest.mark.parametrize(
    "problem",
    [
        AWKWARD["thin slab, 10 scores"],
        Reliability([Z] * 50, [f"5.5 - max({each('abs({})', 50, ', ')})"], 100 * TAIL(5.5)),
    ],
    ids=["too thin", "too many"],
)
def test_regions_that_cannot_be_resolved_leave_it_undecided(problem):
    result = problem.estimated("black box", max_ppm=1e6 * problem.rate / 2)
    assert result.status == "undecided"
    assert result.yield_.failure.high > problem.rate


@pytest.mark.parametrize(
    ("constraint", "rate"),
    [
        (f"if(2 < x1 < 2.0001, -1, 6 - {SUM}) >= 0", 1e-4 * stats.norm.pdf(2)),
        (f"if(x1 > 3, 2, 7) >= {SUM}", TAIL(3) * TAIL(2)),
        (f"floor({SUM}) <= 4", TAIL(5)),
        (f"-3 <= {SUM} + trim <= 3", 2 * TAIL(5)),
        ("abs(x1 + shim) <= 0.6", 2 * TAIL(4.6)),
        (
            {"require": f"x1*cos(w) + {SUM}*sin(w) <= 5", "for": {"w": {"from": 0, "to": 3.14159}}},
            TAIL(5) + np.exp(-12.5) / 2,
        ),
    ],
    ids=["window", "step", "stairs", "trim", "shims", "range"],
)
def test_jumps_trims_and_ranges(constraint, rate):
    trim = "  trim: {nominal: 0, tuning: 2}\n" * ("trim" in constraint)
    trim += "  shim: {nominal: 0, tuning: {range: 4, step: 1}}\n" * ("shim" in constraint)
    text = f"{Reliability([Z] * 8, [], 0).parameters()}{trim}constraints: {[constraint]}"
    assert_finds(estimate_yield(loads(text), samples=1000, rare=True), rate, 0.15)


def test_branches_fail_exactly_where_their_row_does():
    rng = np.random.default_rng(0)
    forms = "min(A, B)", "max(A, B)", "abs(A)", "(A - B)", "A*B", "-2*A", "A/(3 + B^2)", "sin(A)"

    def formula(depth):
        if not depth:
            return f"(x{rng.integers(1, 4)} + {rng.integers(2)})"
        return rng.choice(forms).replace("A", formula(depth - 1)).replace("B", formula(depth - 1))

    problem = Reliability([Z] * 3, [], 0)
    points, rows = rng.standard_normal((200, 3)), 0
    for margin in (formula(4) for _ in range(30)):
        one = problem._replace(margins=[margin])
        branches = Program(branched(loads(one.formulas()).requirements).margins).values(points)
        np.testing.assert_allclose(branches.min(axis=1), one.outputs(points)[:, 0], atol=1e-12)
        rows += branches.shape[1]
    assert rows > 60


def test_each_corner_and_constraint_has_its_rate():
    result = estimate_yield(
        loads("""
        parameters: {x: &z {distribution: {name: normal, mean: 0, sigma: 1}}, y: *z}
        correlations: [[x, y, 0.5]]
        corners: {slow: {k: 5.5}, fast: {k: 5}}
        constraints: {apart: x - y <= k, low: y >= -5.2}
    """),
        samples=1000,
        rare=True,
    )
    assert_finds(result, TAIL(5) + TAIL(5.2), 0.1)
    slow = result.yield_.by_corner["slow"].failure
    assert slow.estimate == pytest.approx(TAIL(5.5) + TAIL(5.2), rel=0.1)
    ppm = [entry.ppm for entry in result.statistics]
    assert ppm == pytest.approx([1e6 * TAIL(5), 1e6 * TAIL(5.2)], rel=0.15)


@pytest.mark.parametrize("count", [2, 9])
def test_bounded_parts_that_all_pass_have_no_failures(count):
    parameters = {f"x{i + 1}": {"nominal": 0, "tolerance": 1} for i in range(count)}
    text = f"parameters: {parameters}\nconstraints: [{each('{}', count)} <= {count + 0.1}]"
    result = estimate_yield(loads(text), samples=1000, rare=True)
    assert (result.status, result.yield_.failure.estimate) == ("sampled", 0)
    assert result.yield_.failure.high < 1e-20


@pytest.mark.parametrize(("ppm", "code"), [("3.7", 0), ("3.1", 1), ("3.39767", 3)])
def test_max_ppm_decides_the_exit_code(ppm, code):
    done = cutmap(
        "yield", write("p.yaml", SHIFTED), "-n", 1000, "--max-ppm", ppm, "--junit", "j.xml"
    )
    assert done.code == code
    assert "Failure rate: 3." in done.out
    assert (ElementTree.parse("j.xml").find("*/*[@name='size']/failure") is None) == (code != 1)


def test_a_gate_that_plain_sampling_decides_costs_nothing_more():
    result = estimate_yield(loads(SHIFTED), max_ppm=100)
    assert (result.yield_.failure.method, result.evaluations) == ("plain sampling", 100_000)


def test_a_few_measurements_cannot_meet_a_fine_gate():
    write("d.csv", "x\n1\n2\n3\n")
    text = "parameters: {x: {distribution: {name: measured, file: d.csv}}}\nconstraints: [x <= 3.1]"
    done = cutmap("yield", write("p.yaml", text), "--max-ppm", "1")
    assert done.code == 3
    assert "measurements are too few" in done.words


def test_a_tiny_rate_is_no_yield_of_100_percent():
    text = SHIFTED.replace("9.94 <= x <= 10.06", "x <= 11")
    done = cutmap("yield", write("p.yaml", text), "-n", 10, "--rare", "--min-yield", "100%")
    assert (done.code, done.out[:18]) == (3, "Yield: ≥ 99.999999")


def test_a_file_without_constraints_has_no_failure_rate():
    text = SHIFTED.replace("constraints: {size: 9.94 <= x <= 10.06}", "outputs: [x]")
    done = cutmap("yield", write("p.yaml", text), "--rare")
    assert (done.code, "need `constraints`" in done.err) == (2, True)
