"""The verdict on a black box whose worst condition lies between the values of its grid."""

import numpy as np
import pytest

from cutmap_cli import solve, verify
from cutmap_cli.problem.loader import loads

MODEL = """
import numpy as np

def analyse(k, speed, load=0):
    bump = np.exp(-((speed - {place}) / {width}) ** 2 - ((load - 0.37) / 0.2) ** 2 * {second})
    return {{"swing": k * bump + speed / 200}}
"""
PROBLEM = """
model: {{python: model.py:analyse, vectorized: true}}
parameters: {{k: {{nominal: 1, tolerance: 5%, bounds: [0.1, 2]}}}}
conditions: {{speed: {{from: 0, to: 100}}{more}}}
constraints: [swing <= {limit}]
"""


def bump(folder, place, width, share, second=False, more=""):
    """A problem whose limit is a share of the greatest swing, which a dense grid finds."""
    speed = np.linspace(0, 100, 100_001)
    peak = (1.05 * np.exp(-(((speed - place) / width) ** 2)) + speed / 200).max()
    (folder / "model.py").write_text(MODEL.format(place=place, width=width, second=int(second)))
    text = PROBLEM.format(limit=share * peak, more=", load: {from: 0, to: 1}" * second)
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
