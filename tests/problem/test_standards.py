"""ISO 286 and ISO 2768-1, against a published table and against the standard's own formulas."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from input_files import parameter, refusal

from cutmap_cli import solve, verify
from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.saved import with_design, with_result
from cutmap_cli.problem.standards.classes import read_class

# In each of these, the published band is not as wide as the grade's other classes are.
MISPRINTS = {("E7", "315/355"): "182/125", ("E7", "355/400"): "182/125", ("K6", "6/10"): "2/-7"}
MISPRINTS |= {("f6", step): "-43/-68" for step in ("120/140", "140/160", "160/180")}
MAIN = (3, 6, 10, 18, 30, 50, 80, 120, 180, 250, 315, 400, 500)
LARGE = (500, 630, 800, 1000, 1250, 1600, 2000, 2500, 3150)
FINE = (30, 40, 50, 65, 80, 100, 120, 140, 160, 180, 200, 225, 250, 280, 315, 355, 400, 450, 500)
LARGE_FINE = sorted({*LARGE, 560, 710, 900, 1120, 1400, 1800, 2240, 2800})


def microns(name, size):
    band = read_class(name, "um").band(size * 1000)
    return band.lower, band.upper


def width(grade, size):
    return microns(f"H{grade}", size)[1]


def test_every_published_class_at_both_ends_of_every_step():
    lines = (Path(__file__).parent / "iso286_isofits.csv").read_text("utf-8").splitlines()
    steps, *rows = (line.split(",") for line in lines if not line.startswith("#"))
    assert len(rows) == 74
    for name, *cells in rows:
        for step, cell in zip(steps[1:], cells, strict=True):
            upper, lower = map(float, MISPRINTS.get((name, step), cell).split("/"))
            over, up_to = map(float, step.split("/"))
            assert microns(name, over + 1e-9) == microns(name, up_to) == (lower, upper), (
                name,
                step,
            )


def test_the_grades_follow_the_tolerance_unit():
    factors = dict(enumerate((7, 10, 16, 25, 40, 64, 100, 160, 250, 400, 640, 1000, 1600), start=5))
    for low, high in [*pairwise(MAIN), *pairwise(LARGE)]:
        mean = math.sqrt(low * high)
        unit = 0.45 * mean ** (1 / 3) + mean / 1000 if high <= 500 else 0.004 * mean + 2.1
        for grade, factor in factors.items():
            assert width(grade, high) == pytest.approx(factor * unit, rel=0.06, abs=0.8)


@pytest.mark.parametrize(
    ("letter", "grade", "slope"),
    [
        ("t", 7, 0.63),
        ("u", 7, 1),
        ("v", 7, 1.25),
        ("x", 7, 1.6),
        ("y", 7, 2),
        ("z", 7, 2.5),
        ("za", 8, 3.15),
        ("zb", 9, 4),
        ("zc", 10, 5),
    ],
)
def test_the_press_fits_follow_their_formulas(letter, grade, slope):
    for low, high in [*pairwise(FINE), *pairwise(LARGE_FINE if letter <= "u" else [])]:
        expected = width(grade, high) + slope * math.sqrt(low * high)
        assert microns(f"{letter}8", high)[0] == pytest.approx(expected, rel=0.03)
        assert microns(f"{letter.upper()}8", high)[1] == -microns(f"{letter}8", high)[0]


def test_the_loose_fits_and_the_large_sizes_follow_their_formulas():
    # The standard's own tables stray from its formulas by up to 4.9 %, as in b at 150 mm.
    for low, high in pairwise(FINE):
        mean = math.sqrt(low * high)
        b = 140 + 0.85 * mean if high <= 160 else 1.8 * mean
        assert -microns("b11", high)[1] == microns("B11", high)[0] == pytest.approx(b, rel=0.05)
    for low, high in pairwise(LARGE):
        size = math.sqrt(low * high)
        below = {"d": 16 * size**0.44, "e": 11 * size**0.41, "f": 5.5 * size**0.41}
        above = {"m": 0.024 * size + 12.6, "n": 0.04 * size + 21, "p": 0.072 * size + 37.8}
        for letter, value in (below | above).items():
            assert min(map(abs, microns(f"{letter}7", high))) == pytest.approx(value, rel=0.05)


def test_a_shaft_basis_fit_has_the_interference_of_its_hole_basis_twin():
    for letter in ("k", "m", "n", "p", "r", "s", "t", "u", "x", "zc"):
        for size in FINE:
            (shaft, _), (_, hole) = microns(f"{letter}6", size), microns(f"{letter.upper()}7", size)
            assert shaft - width(7, size) == -width(6, size) - hole


def test_the_general_tolerances_at_both_ends_of_every_step():
    # As in the table of physeng 0.9.2, by Andreas Mussgiller.
    sizes = (0.5, 3, 6, 30, 120, 400, 1000, 2000, 4000)
    published = {
        "f": (0.05, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, None),
        "m": (0.1, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2, 2),
        "c": (0.2, 0.3, 0.5, 0.8, 1.2, 2, 3, 4),
        "v": (None, 0.5, 1, 1.5, 2.5, 4, 6, 8),
    }
    for letter, values in published.items():
        for (low, high), value in zip(pairwise(sizes), values, strict=True):
            for size in low if low == 0.5 else low + 1e-9, high:
                fields = f"nominal: {size}, tolerance: ISO 2768-{letter}"
                if value is None:
                    assert "has sizes" in refusal(parameter, fields).message
                else:
                    band = parameter(fields).tolerance
                    assert (band.lower, band.upper) == (-value, value)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("nominal: 20, tolerance: Q7", "no class `Q7`"),
        ("nominal: 20, tolerance: H19", "no class `H19`"),
        ("nominal: 20, tolerance: j9", "no class `j9`"),
        ("nominal: 24, tolerance: t6", "sizes above 24 to 3150 mm"),
        ("nominal: 600, tolerance: c11", "to 500 mm"),
        ("nominal: -20, tolerance: H7", "is -20 mm"),
        ("nominal: 20, tolerance: H7/g6", "two parts"),
        ("nominal: 20, tolerance: IT7", "is a grade"),
        ("nominal: 20, tolerance: H7, unit: V", "for lengths"),
        ("nominal: 20, tolerance: ISO 2768", "needs a class"),
        ("nominal: 20, tolerance: H7, bounds: [4000, 5000]", "none lies within"),
    ],
)
def test_what_the_standards_lack_is_refused(fields, cause):
    error = refusal(parameter, fields)
    assert cause in error.message and error.place.line == 2


SIZE = "parameters: {x: {nominal: 28, tolerance: ISO 2768-m, bounds: [20, 40]}}\nconstraints: [%s]"


def test_the_tolerance_follows_the_size_wherever_it_is_moved():
    problem = loads(SIZE % "31 <= x <= 31.5")
    assert not solve(problem).status.passes
    assert verify(with_design(problem, {"x": 31.25})).worst.margin == pytest.approx(-0.05)
    parts = problem.design.moved(np.array([[30.0], [30.5]])).parts(np.ones(1))
    assert parts.tolist() == [[30.2], [30.8]]


def test_a_band_that_was_chosen_stays():
    problem = loads(SIZE % "x >= 0")
    chosen = with_design(problem, {}, {"x": (-0.1, 0.1)}).design, problem.design.scaled(0.5)
    assert [d.moved(np.array([35.0])).tolerance.upper.item() for d in chosen] == [0.1, 0.1]


def test_the_saved_band_of_a_class_is_not_kept_at_a_size_that_is_set():
    sets = ["parameters.x.nominal=35"]
    result = {"design": {"x": 28}, "tolerances": {"x": [-0.2, 0.2]}}
    problem = with_result(loads(SIZE % "x >= 0", overrides=sets), result, "r.json", overrides=sets)
    assert problem.parameters[0].tolerance.upper == 0.3
