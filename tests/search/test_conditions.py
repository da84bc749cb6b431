"""Studies of a black box whose worst condition lies between the values of its grid."""

import numpy as np
import pytest

from cutmap_cli import estimate_yield, solve, verify
from cutmap_cli.problem.loader import loads
from cutmap_cli.studies.tune import tune

MODEL = """
import numpy as np

def analyse(k, speed, load=0):
    bump = np.exp(-((speed - {place}) / {width}) ** 2 - ((load - 0.37) / 0.2) ** 2 * {second})
    return {{"swing": k * bump + speed / 200}}
"""
PROBLEM = """
model: {{python: model.py:analyse, vectorized: true}}
parameters: {{k: {{nominal: 1, tolerance: 5%, bounds: [0.1, 2]{trim}}}}}
conditions: {{speed: {{from: 0, to: 100}}{more}}}
constraints: [swing <= {limit}]
"""


def bump(folder, place, width, share, second=False, more="", trim=""):
    """A problem whose limit is a share of the greatest swing, which a dense grid finds."""
    speed = np.linspace(0, 100, 100_001)
    peak = (1.05 * np.exp(-(((speed - place) / width) ** 2)) + speed / 200).max()
    (folder / "model.py").write_text(MODEL.format(place=place, width=width, second=int(second)))
    text = PROBLEM.format(limit=share * peak, trim=trim, more=", load: {from: 0, to: 1}" * second)
    return loads(text + more, folder=folder)


@pytest.mark.parametrize(("place", "width", "second"), [(31, 4, 0), (8.6, 1.5, 0), (62, 6, 1)])
def test_a_resonance_between_the_grid_values_is_found(tmp_path, place, width, second):
    assert verify(bump(tmp_path, place, width, 0.99, second)).status == "violated"


def test_a_design_passes_just_above_its_resonance(tmp_path):
    assert verify(bump(tmp_path, 31, 4, 1.001)).status == "sampled"


def test_an_optimum_heeds_the_resonance_that_its_first_verdict_finds(tmp_path):
    result = solve(bump(tmp_path, 36, 5, 1.0, more="maximize: k"))
    assert result.status == "sampled"
    assert 0.99 <= result.design["k"] <= 1


def test_a_yield_counts_the_parts_that_fail_at_the_resonance(tmp_path):
    limit = 0.98 * (1.05 + 31 / 200)
    share = (limit - 31 / 200 - 0.95) / 0.1  # Of uniform k, whose peak is k + 31 / 200.
    result = estimate_yield(bump(tmp_path, 31, 2, 0.98), samples=1000, seed=0)
    assert result.yield_.estimate == pytest.approx(share, abs=0.04)


@pytest.mark.parametrize(("budget", "scans"), [(100, False), (300, True)])
def test_a_yield_scans_within_its_budget_or_says_that_it_has_not(tmp_path, budget, scans):
    result = estimate_yield(bump(tmp_path, 31, 2, 0.5), samples=4, seed=0, max_evals=budget)
    assert result.evaluations <= budget
    assert (result.yield_.failures > 0) == scans
    assert any("no room to scan" in warning for warning in result.warnings) != scans


def test_parts_are_tuned_for_the_resonance(tmp_path):
    (tmp_path / "parts.csv").write_text("k\n0.96\n1.05\n")
    result = tune(bump(tmp_path, 31, 2, 0.9, trim=", tuning: 5%"), tmp_path / "parts.csv")
    # The limit allows k up to 0.93, and the trim takes the parts down to 0.912 and 0.998.
    assert [part.passes for part in result.parts] == [True, False]
