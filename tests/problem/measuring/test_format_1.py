"""Format 1: plain numbers as ever, but for conversions that are provably missing."""

import contextlib
import math
import random

import pytest
from input_files import constrained, refusal, sides

from cutmap_cli import InputError, load, verify

MACHINE = """parameters:
  x: {nominal: 20, unit: mm, tolerance: 0.01}
  y: {nominal: 4, unit: mm}
  z: {nominal: 30, unit: um}
  a: {nominal: 30, unit: deg}
  F: {nominal: 100, unit: N}
  T: {nominal: 300, unit: K}
  n: {nominal: 2}
"""
CIRCUIT = """parameters:
  R: {nominal: 5, unit: kΩ}
  R2: {nominal: 5, unit: kΩ}
  C: {nominal: 10, unit: nF}
  Vin: {nominal: 5, unit: V}
  eta: {nominal: 90, unit: "%"}
"""
DRAWING = "parameters:\n  x: {nominal: 27.6mm}\n  y: {nominal: 20mm}\n  n: {nominal: 2}\n"
DRIVE = """parameters:
  speed: {nominal: 100, unit: rpm}
  w: {nominal: 100, unit: rad/s}
  power: {nominal: 25, unit: dBm}
  feed: {nominal: 3, unit: strokes/min}
"""
HEAT = """parameters:
  T: {nominal: 80, unit: °C}
  top: {nominal: 150, unit: °F}
  rise: {nominal: 20, unit: °C}
  flow: {nominal: 40, unit: W/K}
"""
PLAIN = "parameters:\n  x: {nominal: 27.6}\n"


@pytest.mark.parametrize(
    ("parameters", "constraint", "expected"),
    [
        (MACHINE, "x - y >= 50um", [16, 0.05]),
        (MACHINE, "0.05mm <= x - y <= 2 m", [16, 0.05, 16, 2000]),
        (MACHINE, "x + 1cm <= 31", [30, 31]),
        (MACHINE, "abs(x - 21mm) <= 10u", [1, 0.01]),
        (MACHINE, "sqrt(x^2 + 21^2) <= 1in", [29, 25.4]),
        (MACHINE, "max(x, y, 25mm) <= 30", [25, 30]),
        (MACHINE, "n*10mm <= x + y", [20, 24]),
        (MACHINE, "x*(1 + 25ppm*40) <= 20.1mm", [20.02, 20.1]),
        (MACHINE, "x*sin(a*pi/180) <= 20mm", [10, 20]),
        (MACHINE, "x + z/1000 <= 21mm", [20.03, 21]),
        (MACHINE, "x/1000 <= 21mm", [0.02, 0.021]),
        (MACHINE, "F/(x*y*1e-6) <= 250MPa", [1.25e6, 250e6]),
        (MACHINE, "F/(x*y) <= 250", [1.25, 250]),
        (MACHINE, "F*x <= 50k", [2000, 50_000]),
        (MACHINE, "x/y <= 600%", [5, 6]),
        (MACHINE, "sin(a*1deg) <= 1", [0.5, 1]),
        (MACHINE, "a <= 31°", [30, 31]),
        (MACHINE, "a*pi/180 <= 36°", [math.pi / 6, math.pi / 5]),
        (MACHINE, "atan(y/y) <= 90deg", [math.pi / 4, math.pi / 2]),
        (MACHINE, "T <= 400K", [300, 400]),
        (MACHINE, "{require: x + d <= 30, for: {d: [1mm, 1cm]}}", [21, 30, 30, 30]),
        (MACHINE, "{require: x + d <= 31, for: {d: {from: 0, to: 1cm}}}", [30, 31]),
        (MACHINE, "x >= gap\nconstants: {gap: 2*50um}", [20, 0.1]),
        (MACHINE, "20*y <= 10cm", [80, 100]),
        (MACHINE, "-2*arg(x + 20j) >= -180°", [-math.pi / 2, -math.pi]),
        (CIRCUIT, "R <= 10k", [5, 10]),
        (CIRCUIT, "R*(1 + eta/100*-65) <= 10k", [-287.5, 10]),
        (CIRCUIT, "R*R2/(R + R2) <= 3K", [2.5, 3]),
        (CIRCUIT, "C <= 0.1uF", [10, 100]),
        (CIRCUIT, "C*1n <= 12n", [1e-8, 1.2e-8]),
        (CIRCUIT, "1e6/(R*C) >= 1kHz", [20_000, 1000]),
        (CIRCUIT, "R*1k*C*1nF <= 1ms", [5e-5, 1e-3]),
        (CIRCUIT, "Vin*R/(R + R2) <= 2600mV", [2.5, 2.6]),
        (CIRCUIT, "5V/R <= 2", [1, 2]),
        (CIRCUIT, "eta >= 85%", [90, 85]),
        (DRAWING, "x - y >= 50um", [0.0076, 5e-5]),
        (DRAWING, "x - y >= 0", [0.0076, 0]),
        (DRAWING, "x/y <= 3", [1.38, 3]),
        (HEAT, "T*1.8 + 32 <= top", [176, 150]),
        (HEAT, "(top - 32)/1.8 <= T", [118 / 1.8, 80]),
        (HEAT, "(T + 273.15)^4 <= 1", [353.15**4, 1]),
        (HEAT, "T + rise <= 125°C", [100, 125]),
        (HEAT, "flow*(1 + 0.004*T) <= 60", [52.8, 60]),
        (MACHINE, "x*F/n/T <= 50um", [10 / 3, 0.05]),
        (CIRCUIT, "R/R2 + C/100 <= 2", [1.1, 2]),
        (PLAIN, "x/20mm <= x*100", [1380, 2760]),
        (MACHINE, "n*x + 1 <= 5cm", [41, 50]),
        (MACHINE, "x*1e3*11.5e-6*40 <= z", [9.2, 30]),
        (DRIVE, "speed*2*pi/60 <= w", [100 * math.pi / 30, 100]),
        (PLAIN, "atan(x/x) <= 90deg", [math.pi / 4, math.pi / 2]),
        (PLAIN, "x <= 30kHz", [27.6, 30_000]),
        (DRIVE, "w <= 2*pi*20Hz", [100, 40 * math.pi]),
        (DRIVE, "power + 3dB <= 30dBm", [28, 30]),
        (PLAIN, "x*g <= 1\nconstants: {g: 10 m/s^2}", [276, 1]),
        (PLAIN, "x <= tc\nconstants: {tc: 50 ppm/K}", [27.6, 5e-5]),
        (PLAIN, "x <= t\nconstants: {t: 1m/N, N: 4}", [27.6, 2.5e-4]),
    ],
)
def test_a_number_in_an_expression_takes_the_unit_that_it_meets(parameters, constraint, expected):
    problem = constrained(constraint, parameters=parameters)
    assert sides(problem) == pytest.approx(expected, rel=1e-14)
    assert problem.warnings == ()


@pytest.mark.parametrize(
    ("parameters", "constraint", "expected", "unit"),
    [
        (MACHINE, "F/(x*y) <= 250MPa", [1.25, 250], "MPa"),
        (MACHINE, "x/2 + z/2 <= 21mm", [10.015, 21], "mm"),
        (MACHINE, "sin(a) <= 1", [0.5, 1], ""),
        (MACHINE, "cos(pi/2 - a) <= 1", [0.5, 1], ""),
        (MACHINE, "x/z <= 3", [2000 / 3, 3], ""),
        (MACHINE, "T <= 85°C", [300, 358.15], "K"),
        (CIRCUIT, "1/(R*C) >= 1kHz", [20, 1], "kHz"),
        (CIRCUIT, "exp(-50us/(R*C)) <= 1", [math.exp(-1), 1], ""),
        (CIRCUIT, "Vin*eta >= 4V", [4.5, 4], "V"),
        (CIRCUIT, "Vin*(1 - eta) <= 1", [0.5, 1], "V"),
        (DRIVE, "speed >= 20Hz", [100 / 60, 20], "Hz"),
        (HEAT, "top <= T", [150, 176], "°F"),
        (HEAT, "(T/300 K)^4 <= 2", [(353.15 / 300) ** 4, 2], ""),
    ],
)
def test_a_missing_conversion_is_put_in_and_named(parameters, constraint, expected, unit):
    problem = constrained(constraint, parameters=parameters)
    assert sides(problem) == pytest.approx(expected, rel=1e-14)
    assert problem.requirements.constraints[0].unit == unit
    (warning,) = problem.warnings
    assert warning.startswith(f"<text>:{parameters.count(chr(10)) + 2}:")
    assert "is missing" in warning


def test_a_margin_is_not_labelled_with_the_unit_of_one_factor():
    problem = constrained("F/n^2 <= 3MPa", parameters=MACHINE)
    assert problem.requirements.constraints[0].unit == "Pa"


def test_no_example_is_questioned(problems):
    files = [*problems.glob("*.yaml"), *problems.glob("thesis/III-[56]-1.yaml")]
    assert [warning for file in files for warning in load(file).warnings] == []


def test_a_limit_in_micrometres_is_not_passed_wrongly():
    assert verify(constrained("x - 19.95 >= 50um", parameters=MACHINE)).status == "violated"
    assert verify(constrained("x - 19.95 >= 30um", parameters=MACHINE)).status == "proved"


@pytest.mark.parametrize(
    ("parameters", "constraint", "words"),
    [
        (MACHINE, "F*x^3/E <= 0.5\nconstants: {E: 210GPa}", "`210GPa` is 2.1e+11 Pa"),
        (MACHINE, "F/12 <= 2mm", "2 or 0.002"),
        (MACHINE, "x*k <= 5N\nconstants: {k: 3}", "`x` is in mm"),
        (MACHINE, "x/10 <= 3cm", "3 or 0.03"),
        (MACHINE, "180 + arg(x + 1j)*180/pi >= 45°", "45 or 0.785398"),
        (MACHINE, "phase >= 45deg\nmodel: {python: m.py:f}", "45 or 0.785398"),
        (MACHINE, "x <= 2n", "`2*n`"),
        (MACHINE, "x <= 1 + 20F", "`20*F`"),
        (MACHINE, "x <= 5m", "5 milli or 5 metres"),
        (DRAWING, "x - y <= 7.7", "7.7 mm or 7.7 m"),
        (PLAIN, "x >= 27.5mm", "27.5 or 0.0275"),
        (PLAIN, "x <= k\nconstants: {k: 12 N/mm}", "12 or, in SI units, 12000"),
        (CIRCUIT, "R*1e3*C >= 1ms", "converts by hand"),
        (MACHINE, "x + z/1000 <= 21\n  d: y + z <= 5", "<text>:10:8 converts by hand"),
        (MACHINE, "z + x >= 21", "could be in either unit"),
        (PLAIN, "2x <= 1", "`2*x`"),
        (DRIVE, "power >= 20dBV", "different references"),
        (DRIVE, "w - 20Hz >= 0", "counts radians"),
        (DRIVE, "power >= least\nconstants: {least: 1W}", "`power` is in dBm"),
    ],
)
def test_an_expression_with_two_readings_is_refused(parameters, constraint, words):
    error = refusal(constrained, constraint, parameters=parameters)
    assert words in str(error)
    assert error.place.line > parameters.count("\n")


@pytest.mark.parametrize(
    ("parameters", "constraint", "words"),
    [
        (MACHINE, "n <= 20 + 5%", "`x*(1 + 5%)`"),
        (MACHINE, "100*(n - 2)/2 <= 1%", "a factor of 100"),
        (PLAIN + "  V: {nominal: 12}\n", "V <= 15V", "read as a prefix or unit"),
        (MACHINE, "x + n <= 25", "taken as 2, and not as 2000"),
        (MACHINE, "F/x <= F/x^2", "cannot be compared"),
        (HEAT, "flow*rise <= 900", "taken as 20, as a difference would be"),
        (CIRCUIT, "eta*Vin <= 500", "taken as 450, and not as 4.5"),
        (CIRCUIT, "eta >= 0.85", "0.9 in SI units"),
        (MACHINE, "5 <= n <= 3", "no value lies between"),
        (CIRCUIT, "1/(2*pi*R*C) >= 1k", "3183 in SI units"),
        (DRAWING, "x - n >= 0", "has no unit"),
        (DRIVE, "feed <= 20Hz", "it is read as 20"),
        ("parameters: {d: {nominal: 20, tolerance: [19.9, 20.1]}}\n", "d >= 0", "[-0.1, +0.1]"),
        ("parameters: {R: {nominal: 4.7k, tolerance: 0.05}}\n", "R >= 0", "write `5%`"),
    ],
)
def test_what_is_legal_but_unlikely_gets_a_warning(parameters, constraint, words):
    (warning,) = constrained(constraint, parameters=parameters).warnings
    assert words in warning
    assert warning.startswith("<text>:")


METRES = {"m": 1, "mm": 1e-3, "um": 1e-6, "cm": 1e-2, "in": 0.0254}
LENGTHS = ["{} + {}", "abs({} - {})", "max({}, {})", "sqrt({}*{})", "{}*{}/{}", "{}*({}/{})^2"]
LENGTHS += ["2*{}", "{}/3", "{}*(1 + 5%)", "{}*exp(-{}/{})", "sqrt({}^2 + {}^2)", "20*{}"]


def random_length(rng, depth):
    """As it is written, and as Python that computes it in metres."""
    if depth == 0 or rng.random() < 0.3:
        unit, metres = rng.choice(list(METRES)), rng.uniform(0.01, 0.05)
        number = f"({metres / METRES[unit]} {unit})", f"({metres})"
        return rng.choice([number, ("x", "x"), ("y", "y")])
    form, parts = rng.choice(LENGTHS), [random_length(rng, depth - 1) for _ in range(3)]
    written, python = (f"({form.format(*texts)})" for texts in zip(*parts, strict=True))
    return written, python.replace("^", "**").replace("5%", "0.05")


def test_lengths_in_any_units_are_read_rightly_or_not_at_all():
    rng, read = random.Random(0), 0
    names = {"x": 0.021, "y": 0.037, "sqrt": math.sqrt, "exp": math.exp}
    for _ in range(200):
        unit = rng.choice(list(METRES))
        lines = [f"  {name}: {{nominal: {names[name]} m, unit: {unit}}}\n" for name in "xy"]
        (left, low), (right, high) = random_length(rng, 2), random_length(rng, 2)
        with contextlib.suppress(InputError, ZeroDivisionError):
            wanted = eval(f"{low}/({high} + y)", dict(names))
            problem = constrained(f"{left} <= {right} + y", "", "parameters:\n" + "".join(lines))
            if any("is taken as" in warning for warning in problem.warnings):
                continue
            first, second = sides(problem)
            is_swapped = problem.requirements.rows[0].side == "lower"
            found = second / first if is_swapped else first / second
            assert found == pytest.approx(wanted, abs=1e-9), (unit, left, right)
            read += 1
    assert read > 150
