import math

import numpy as np
import pytest
from command_line import cutmap
from scipy import stats
from thesis_data import RUNS

from cutmap_cli import InputError, estimate_yield, load
from cutmap_cli.problem.loader import loads
from cutmap_cli.studies.montecarlo import inspector, screen
from cutmap_cli.studies.montecarlo.confidence import confidence_limits


def single(entry, *constraints):
    lines = [f"  c{i}: '{text}'" for i, text in enumerate(constraints)]
    return loads("\n".join([f"parameters: {{x: {{{entry}}}}}", "constraints:", *lines]))


def agrees(count, samples, probability):
    """Within four standard deviations."""
    spread = math.sqrt(samples * probability * (1 - probability))
    return abs(count - samples * probability) <= 4 * spread


# The counts are those of version 0.1.0.
@pytest.mark.parametrize(
    ("seed", "samples", "trim", "counts"),
    [
        (0, None, "0", [16496, 6512]),
        (7, 1000, "0", [146, 57]),
        (3, 300_000, "0", [49051, 19739]),
        (1, None, "5%", [16429, 2800]),
    ],
)
def test_a_file_and_a_seed_keep_their_estimate(seed, samples, trim, counts):
    problem = loads(f"""
parameters:
  u: {{nominal: -2, tolerance: 5%}}
  n: {{nominal: 10, tolerance: [-0.1, 0.3], distribution: normal, sigmas: 2}}
  t: {{nominal: -3, tolerance: 10%, distribution: triangular}}
  c: {{nominal: 1, tolerance: 0.2, distribution: truncated_normal, sigmas: 1}}
  k: {{nominal: 4, tuning: {trim}}}
constraints: [u + n + t + c <= 6.3, u*t + k*c >= 9.2]
""")
    found = estimate_yield(problem, samples=samples, seed=seed).yield_
    assert list(found.by_constraint.values()) == counts


def test_parameters_are_independent():
    problem = loads("""
parameters:
  a: {nominal: -2, tolerance: 50%}
  b: {nominal: 0, tolerance: 1}
  c: {nominal: 7}
constraints: [(a + 2)^2 + b^2 <= c - 6]
""")
    found = estimate_yield(problem, samples=300_000).yield_
    assert agrees(found.failures, found.samples, 1 - math.pi / 4)


@pytest.mark.parametrize("run", [r for r in RUNS if "final_yield" in r], ids=lambda r: r["id"])
def test_the_printed_designs_have_their_yields(run, problems):
    problem = load(problems / "thesis" / f"{run['id']}.yaml")
    design = dict(zip(problem.names, run["final"], strict=True))
    found = estimate_yield(problem, design=design, samples=100_000).yield_
    share = max(1 - run["final_yield"] / 100, 1e-4)
    both = math.sqrt(share * (1 / 100_000 + 1 / 200_000))
    assert found.estimate == pytest.approx(run["final_yield"] / 100, abs=4 * both + 5e-5)


@pytest.mark.parametrize("samples", [1, 2, 10, 999, 100_000, 300_000, 10**9])
def test_the_limits_are_clopper_and_pearsons(samples):
    digits = 1e-7 if samples > 10**6 else 1e-9  # SciPy's own error grows with the sample.
    for passes in {0, 1, samples // 3, max(samples - 7, 0), samples - 1, samples}:
        failures = samples - passes
        low = stats.beta.ppf(0.025, passes, failures + 1) if passes else 0
        high = stats.beta.isf(0.025, passes + 1, failures) if failures else 1
        assert confidence_limits(passes, samples) == pytest.approx((low, high), rel=digits, abs=0)


@pytest.mark.parametrize("samples", [5_000, 50_000])
@pytest.mark.parametrize(
    ("constraint", "failing", "undefined"),
    [
        ("sqrt(x) >= 0.5", 0.625, 0.5),
        ("log(x) <= 0", 0.5, 0.5),
        ("db(sqrt(x - 0.5)) <= 20", 0.75, 0.75),
        ("exp(1000*x) >= 0", 0, 0),
        ("db(1/(1 + 1j*x*1e200)) <= 0", 0, 0),
        ("max(x, 0)/max(x, 0) >= 0", 0.5, 0.5),
        ("max(x, 0) <= 0", 0.5, 0),
    ],
)
def test_nan_fails_while_ties_and_infinities_compare(constraint, failing, undefined, samples):
    found = estimate_yield(single("nominal: 0, tolerance: 1", constraint), samples=samples).yield_
    assert found.samples == samples
    assert agrees(found.failures, samples, failing)
    assert agrees(found.undefined, samples, undefined)


def test_the_fast_comparisons_count_what_the_margins_count(problems, monkeypatch):
    for name in ("lowpass", "thesis/III-6-1", "thesis/V-4-1", "thesis/V-4-4", "thesis/V-2-1"):
        problem, counts = load(problems / f"{name}.yaml"), []
        for threshold in (0, math.inf):
            monkeypatch.setattr(inspector, "_WORTH_COMPILING", threshold)
            monkeypatch.setattr(inspector, "_WORTH_PROVING", threshold)
            found = estimate_yield(problem, samples=10_000).yield_
            counts.append((found.failures, (found.untuned or found).by_constraint))
        assert counts[0] == counts[1]


@pytest.mark.parametrize(("law", "tail"), [("uniform", 0), ("normal", stats.norm.sf(3.03))])
def test_only_rows_that_no_drawn_part_can_fail_are_left_out(law, tail, monkeypatch):
    monkeypatch.setattr(inspector, "_WORTH_PROVING", 0)
    entry = f"nominal: 0, tolerance: 1, distribution: {law}"
    found = estimate_yield(single(entry, "x <= 1.01", "sqrt(x + 1.01) >= -1")).yield_
    assert all(agrees(count, found.samples, tail) for count in found.by_constraint.values())


def test_many_rows_are_counted_in_pieces_even_if_some_parts_are_undefined(monkeypatch):
    monkeypatch.setattr(screen, "MOST_MARGINS", 1 << 20)
    limits = np.linspace(0.1, 0.9, 600)
    problem = single("nominal: 0.5, tolerance: 0.5001", *(f"sqrt(x) >= {a}" for a in limits))
    found = estimate_yield(problem, samples=30_000).yield_
    shares = np.array(list(found.by_constraint.values())) / found.samples
    assert shares == pytest.approx(limits**2, abs=0.012)
    assert 0 < found.undefined < 15


@pytest.mark.parametrize("name", ["lowpass", "thesis/V-4-2"])
def test_the_result_does_not_depend_on_the_jobs(name, problems):
    problem = load(problems / f"{name}.yaml")
    one, two = (estimate_yield(problem, samples=600_001, jobs=jobs) for jobs in (1, 2))
    assert (one.yield_, one.evaluations) == (two.yield_, two.evaluations)
    assert estimate_yield(problem, samples=600_001, seed=1).yield_ != one.yield_


def test_neither_units_nor_order_change_the_count():
    henries = """
parameters:
  L: {nominal: 1m, tolerance: 5%, distribution: normal}
  C: {nominal: 1p, tolerance: 5%}
constraints: [L*C <= 1.02e-15]
"""
    micro = """
parameters:
  C: {nominal: 1, tolerance: 5%, unit: pF}
  L: {nominal: 1000, tolerance: 5%, distribution: normal, unit: uH}
constraints: [L*C <= 1020]
"""
    first, second = (estimate_yield(loads(text)).yield_.failures for text in (henries, micro))
    assert first == second > 0


def test_a_limit_keeps_the_first_parts_of_the_same_sample(problems):
    problem = load(problems / "lowpass.yaml")
    stopped = estimate_yield(problem, samples=10**9, max_evals=70_000)
    assert (stopped.status, stopped.evaluations) == ("undecided", 70_000)
    assert stopped.yield_ == estimate_yield(problem, samples=70_000).yield_


def test_ctrl_c_keeps_the_count_so_far(problems):
    def interrupt(done, asked):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        estimate_yield(load(problems / "lowpass.yaml"), samples=10**7, on_progress=interrupt)
    assert 0 < stop.value.result.yield_.samples < 10**7


@pytest.mark.parametrize("samples", [0, -5, 1.5, np.nan, np.inf, "many"])
def test_a_bad_sample_size_is_refused(samples):
    with pytest.raises(InputError, match="whole number"):
        estimate_yield(single("nominal: 0, tolerance: 1", "x <= 2"), samples=samples)


def test_no_failure_is_never_called_100_percent():
    result = estimate_yield(single("nominal: 0, tolerance: 1", "x <= 2"), samples=100_000)
    assert result.yield_.low == pytest.approx(0.025 ** (1 / 100_000), rel=1e-12)
    assert "≥ 99.996" in result.reason


@pytest.mark.parametrize(("least", "code"), [(None, 0), ("70%", 0), ("75%", 3), ("80%", 1)])
def test_min_yield_decides_the_exit_code(least, code, tmp_path):
    file = tmp_path / "p.yaml"
    file.write_text("parameters: {x: {nominal: 0, tolerance: 1}}\nconstraints: [x <= 0.5]\n")
    run = cutmap("yield", file, "-n", 10_000, "--json", *(["--min-yield", least] if least else []))
    found = run.json["yield"]
    assert found["low"] < 0.75 < found["high"]
    assert run.code == code
