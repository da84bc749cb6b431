"""The figures of a design review against closed forms, in every form of output."""

import csv
import io
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from command_line import cutmap, work_in, write
from scipy import stats

from cutmap_cli import estimate_yield
from cutmap_cli.problem.loader import loads
from cutmap_cli.studies.montecarlo.spread import Spread

# The gap is normal, with a mean of 1.1 and a sigma of 0.5.
STACK = """
parameters:
  a: {nominal: 30, tolerance: 1.2, distribution: {name: normal, mean: 30.1}}
  b: {nominal: 14.5, tolerance: 0.45, distribution: normal}
  idle: {nominal: 1, tolerance: 1}
constraints: {gap: 0 <= a - 2*b <= 3, other: idle <= 3}
"""
FAILING = stats.norm.cdf(-2.2) + stats.norm.sf(3.8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def figures(text, **options):
    return estimate_yield(loads(text), **options).statistics


def test_a_stack_has_its_closed_forms():
    gap, _ = figures(STACK)
    found = gap.mean, gap.sigma, gap.cp, gap.cpk
    assert found == pytest.approx((1.1, 0.5, 1, 1.1 / 1.5), rel=0.01)
    assert (gap.rss, gap.worst_case) == pytest.approx((1.5, 2.1))
    assert gap.ppm == pytest.approx(1e6 * FAILING, rel=0.1)
    assert gap.contributions == pytest.approx({"a": 0.64, "b": 0.36}, abs=0.01)


def test_a_simulator_gets_the_same_figures_from_its_sample_alone(tmp_path):
    write("m.py", "def f(a, b, idle):\n    return {'y': a - 2*b}\n")
    text = STACK.replace("a - 2*b", "y") + "model: {python: m.py:f, vectorized: true}"
    result = estimate_yield(loads(text, folder=tmp_path), samples=5000, jobs=1)
    gap = result.statistics[0]
    assert (gap.rss, gap.worst_case) == pytest.approx((1.5, 2.1))
    assert gap.contributions["a"] == pytest.approx(0.64, abs=0.03)
    assert result.evaluations == 5000


def test_a_value_without_slopes_has_no_rss_and_its_ppm_is_counted():
    (radius,) = figures("""
        parameters: {x: &p {nominal: 0, tolerance: 3, distribution: normal}, y: *p}
        constraints: ["3 >= hypot(x, y)"]
    """)
    law = stats.rayleigh()
    assert (radius.mean, radius.sigma) == pytest.approx((law.mean(), law.std()), rel=0.01)
    assert (radius.cp, radius.rss, radius.upper) == (None, None, 3)
    assert radius.ppm == pytest.approx(1e6 * law.sf(3), rel=0.1)
    assert radius.contributions == pytest.approx({"x": 0.5, "y": 0.5}, abs=0.03)


def test_more_constraints_than_parameters_keep_their_own_slopes():
    entries = figures(
        """
        parameters: {x: {nominal: 2, tolerance: 0.1}}
        constraints: [x^2 <= 9, 1 <= 3*x <= 9, {require: x*t <= 99, for: {t: {from: 1, to: 5}}}]
    """,
        samples=100,
    )
    assert [entry.rss for entry in entries] == pytest.approx([0.4, 0.3, 0.5])


def test_a_limit_that_varies_gives_the_figures_of_the_margin():
    (entry,) = figures("""
        parameters:
          strength: {distribution: {name: normal, mean: 20, sigma: 4}}
          load: {distribution: {name: normal, mean: 5, sigma: 3}}
        correlations: [[strength, load, 0.375]]
        constraints: [load <= strength]
    """)
    assert entry.of == "margin"
    assert (entry.mean, entry.sigma, entry.cpk) == pytest.approx((15, 4, 1.25), rel=0.01)
    assert entry.contributions["load"] == pytest.approx((9 - 4.5) / 16, abs=0.02)


def test_the_figures_are_in_the_unit_of_the_limit():
    (entry,) = figures("""
        format: 2
        parameters:
          F: {nominal: 2, unit: kN, distribution: {name: normal, sigma: 100 N}}
          A: {nominal: 10, unit: mm^2}
        constraints: [F/A <= 230 MPa]
    """)
    assert (entry.unit, entry.upper) == ("MPa", pytest.approx(230))
    assert (entry.mean, entry.sigma, entry.rss) == pytest.approx((200, 10, 30), rel=0.01)


def test_moments_keep_their_digits_across_batches_and_skip_what_is_undefined():
    values = 1e9 + np.random.default_rng(0).standard_normal(3000)
    values[::7], spread = -np.inf, Spread(1, 1)
    for batch in np.split(values[None], [1, 2, 500], axis=1):
        spread.add(batch, batch)
    sound = values[np.isfinite(values)] - 1e9
    assert (spread.means[0] - 1e9, spread.sigmas[0]) == pytest.approx(
        (sound.mean(), sound.std(ddof=1)), abs=1e-6
    )


def test_each_corner_has_its_yield_and_a_part_must_pass_under_all_conditions():
    result = estimate_yield(
        loads("""
        parameters: {x: {nominal: 0, tolerance: 1}}
        conditions: {drift: [-0.1, 0.1]}
        corners: {slow: {shift: 0}, fast: {shift: 0.5}}
        constraints: [-0.9 <= x + drift + shift <= 0.9]
    """)
    )
    yields = {name: each.estimate for name, each in result.yield_.by_corner.items()}
    assert yields == pytest.approx({"slow": 0.8, "fast": 0.65}, abs=0.006)
    assert result.yield_.estimate == yields["fast"]
    assert (result.statistics[0].corner, result.statistics[0].at) == ("fast", {"drift": 0.1})


@pytest.mark.parametrize(("law", "warned"), [("normal", True), ("lognormal", False)])
def test_a_law_that_draws_negative_resistances_gets_a_warning(law, warned):
    entry = f"{{nominal: 1k, tolerance: 90%, distribution: {law}}}"
    result = estimate_yield(loads(f"parameters: {{R: {entry}}}\nconstraints: [R <= 2k]"))
    assert ["429 ppm of its values negative" in text for text in result.warnings] == [True] * warned


@pytest.mark.parametrize(("unit", "warned"), [("kΩ", True), ("V", False)])
def test_a_law_whose_own_band_crosses_zero_is_judged_by_its_unit(unit, warned):
    entry = f"{{nominal: 10, unit: {unit}, distribution: {{name: normal, sigma: 5}}}}"
    result = estimate_yield(loads(f"parameters: {{x: {entry}}}\nconstraints: [x <= 20]"))
    assert ["22,750 ppm of its values" in text for text in result.warnings] == [True] * warned


def test_the_terminal_json_csv_and_junit_give_the_same_figures():
    run = ("yield", write("p.yaml", STACK), "--max-ppm", "100")
    entry = cutmap(*run, "--json", "--junit", "j.xml").json["statistics"][0]
    row = list(csv.DictReader(io.StringIO(cutmap(*run, "--format", "csv").out)))[1]
    for key in ("mean", "sigma", "cp", "cpk", "rss", "worst_case", "ppm"):
        assert float(row[key]) == entry[key]
    assert float(row["share.a"]) == entry["contributions"]["a"]
    cpk, ppm = f"{math.floor(100 * entry['cpk']) / 100:.2f}", f"{entry['ppm']:,.0f}"
    assert f"{cpk} {ppm}" in cutmap(*run).words
    assert "gap ±1.5 ±2.1 a 64 %, b 36 %" in cutmap(*run).words
    gap, other = ElementTree.parse("j.xml").iter("testcase")
    assert f"{ppm} ppm, and its Cpk is {cpk}" in gap.find("failure").text
    assert other.find("failure") is None
