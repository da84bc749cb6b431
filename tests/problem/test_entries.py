"""Parameters as drawings and data sheets write them."""

import pytest
from input_files import refusal

from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.saved import with_design


def problem(entry, name="x", overrides=()):
    text = f"parameters:\n  {name}: {entry}\nconstraints: [{name} >= 0]\n"
    return loads(text, overrides=overrides)


def ends(found):
    return [pytest.approx(end.item(), rel=1e-14) for end in found.design.box]


@pytest.mark.parametrize(
    ("entry", "low", "high", "unit"),
    [
        ("25 ±0.1", 24.9, 25.1, ""),
        ("25+/-0.1", 24.9, 25.1, ""),
        ("2.5 +- 0.05", 2.45, 2.55, ""),
        ("-12 ± 5%", -12.6, -11.4, ""),
        ("25 +0.2/-0.1", 24.9, 25.2, ""),
        ("25+0.2 −0.1", 24.9, 25.2, ""),
        ("25 (+0.2/-0.1)", 24.9, 25.2, ""),
        ("25.1/24.9 mm", 24.9, 25.1, "mm"),
        ("200 0%/-1%", 198, 200, ""),
        ("15 0/-0.12", 14.88, 15, ""),
        ("15 +0.12/0 mm", 15, 15.12, "mm"),
        ("15.00 +0.00/-0.12", 14.88, 15, ""),
        ("Ø25 ±0.1 mm", 24.9, 25.1, "mm"),
        ("25mm ±10um", 24.99, 25.01, "mm"),
        ("1 in ±0.002", 0.998, 1.002, "in"),
        ("(25 ± 1) um", 24, 26, "um"),
        ('0.5" ±0.005"', 0.495, 0.505, "in"),
        ("30° ±0.5°", 29.5, 30.5, "°"),
        ("9.5..10.5 bar", 9.5, 10.5, "bar"),
        ("235 ±10 MPa", 225e6, 245e6, "Pa"),
        ("235 MPa +10/-5", 230e6, 245e6, "Pa"),
        ("4k7 ±1%", 4653, 4747, ""),
        ("10nF 5%", 9.5e-9, 10.5e-9, "F"),
        ("1e-6 ±10%", 0.9e-6, 1.1e-6, ""),
        ("5 ±0.25 V", 4.75, 5.25, "V"),
        ("5 V ±50 mV", 4.95, 5.05, "V"),
        ("24.9..25.1", 24.9, 25.1, ""),
        ("9 .. 16 V", 9, 16, "V"),
        ("-40 to 85 °C", -40, 85, "°C"),
        ("1k..10k", 1000, 10000, ""),
        ("20H7", 20, 20.021, "mm"),
        ("⌀20 g6", 19.98, 19.993, "mm"),
        ("25k6", 25.002, 25.015, "mm"),
        ("20e6", 19.947, 19.96, "mm"),
        ("12.5js6", 12.4945, 12.5055, "mm"),
        ("40 DIN ISO 2768-mK", 39.7, 40.3, "mm"),
        ("{nominal: 40n6, unit: mm}", 40.017, 40.033, "mm"),
        ("{nominal: 25 ±0.1, fixed: true}", 24.9, 25.1, ""),
        ("{nominal: 50mm, tolerance: H7}", 0.05, 0.050025, "m"),
        ("{nominal: 25k6}", 25600, 25600, ""),
        ("{nominal: 200e9, unit: Pa}", 2e11, 2e11, "Pa"),
        ("{nominal: 1e3, unit: mm}", 1000, 1000, "mm"),
        ("{nominal: 0, tolerance: 25ppm}", -25e-6, 25e-6, ""),
        ("{nominal: 0, tolerance: 25ppm, unit: ppm}", -25, 25, "ppm"),
        ("{min: 80, max: 300}", 80, 300, ""),
        ("{min: 1mA, max: 2.5mA, nominal: 2mA}", 0.001, 0.0025, "A"),
        ("{nominal: 1k, tolerance: {a: 1%, b: 100ppm*60, c: [0, +0.5%]}}", 984, 1021, ""),
        ("{nominal: 1k, tolerance: {a: 1%, b: 50 ppm/°C * (85 - 25) K}}", 987, 1013, ""),
        ("{nominal: 2.5V, tolerance: {gain: 1%, offset: 2mV}, fixed: true}", 2.473, 2.527, "V"),
        ("{nominal: 25, tolerance: [-65, +60]}", -40, 85, ""),
        ("{nominal: 10, tolerance: [+0.1, +0.2]}", 10.1, 10.2, ""),
        ("{nominal: 10, tolerance: [0, 0.2]}", 10, 10.2, ""),
    ],
)
def test_an_entry_is_read_without_a_word(entry, low, high, unit):
    found = problem(entry)
    assert (ends(found), found.parameters[0].unit, found.warnings) == ([low, high], unit, ())


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("25", "a value with its tolerance"),
        ("1e3", "a value with its tolerance"),
        ("25 0.1", "a value with its tolerance"),
        ("9-16", "could be a range"),
        ("9 V - 16 V", "could be a range"),
        ("{nominal: 9-16}", "could be a range"),
        ("{nominal: 0, tolerance: 25ppm, unit: V}", "a share of a nominal of 0"),
        ("85% ±2", "could be in %"),
        ("15/16", "a value with its tolerance"),
        ("25 +0.2/0.1", "a sign on each"),
        ("{min: 80, typ: 100, max: 300}", "unknown key `typ`"),
        ("{nominal: 1, tuning: {values: [0]}}", "from 2 to"),
        ("{nominal: 1, tuning: {range: 0.2, step: 0.03}}", "no whole number"),
        ("{nominal: 1, tuning: {range: 10%, step: 0.1}}", "cannot be mixed"),
        ("{nominal: 1, tuning: {range: 1, step: 1e-9}}", "more than 65,536"),
        ("25 +0.2", "one way or both ways"),
        ("5 ±50 mV", "could be in mV"),
        ("1..10k", "could start at"),
        ("25.1..24.9", "above `max`"),
        ("20H7/g6", "two parts"),
        ("{nominal: 25 ±0.1, tolerance: 0.2}", "more than one number"),
        ("{nominal: 12, bounds: 9-16}", "a list of two"),
        ("{min: 80, nominal: 100}", "both `min` and `max`"),
        ("{min: 80, max: 300, nominal: 50}", "not between"),
        ("{min: 80, max: 300, tolerance: 1}", "the tolerance already"),
        ("{min: 80, max: 300, bounds: [1, 500]}", "is fixed"),
        ("{nominal: 1, tolerance: {plus: 0.2, minus: 0.1}}", "parts that add up"),
        ("{nominal: 1, tolerance: {a: 1%, b: 0.1}}", "cannot be mixed"),
        ("{nominal: 1, tolerance: {a: 100ppm*dT}}", "not a number"),
        ("{nominal: 1, tolerance: {a: 100ppm/K * 5h}}", "no rate per h"),
    ],
)
def test_an_entry_with_two_readings_or_none_is_refused_at_its_line(entry, cause):
    error = refusal(problem, entry)
    assert cause in error.message and error.place.line == 2


@pytest.mark.parametrize(
    ("name", "entry", "doubt"),
    [
        ("R1", "4k7", "ISO fit k7"),
        ("E", "2e9", "ISO fit e9"),
        ("x", "{nominal: 20E9, unit: mm}", "ISO fit E9"),
        ("x", "{nominal: 20E9, tolerance: 0.1, unit: mm}", "not as 20 mm"),
        ("x", "{nominal: 10, tolerance: [0.1, 0.2]}", "no signs"),
        ("x", "{nominal: 10, tolerance: [2%, 1%]}", "no signs"),
        ("x", "{nominal: 10, tolerance: 0.1, tuning: [1, 2]}", "no signs"),
        ("x", "{nominal: 25, tolerance: [-40, 85]}", "spans -15 to 110"),
        ("x", "{nominal: 25, tolerance: [0, 70]}", "[-25, +45]"),
        ("x", "{nominal: 12, bounds: [9, 16], fixed: true}", "min: 9, max: 16"),
        ("x", "{nominal: 1.2, series: [1, 1.2, 1.4], tuning: 0.2}", "continuous"),
        ("x", "{nominal: 1.2, tuning: {values: [1, 1.2, 1.4]}}", "give 2.2 to 2.6"),
        ("R", "{nominal: 470, tolerance: E12}", "`series`"),
    ],
)
def test_a_likely_slip_gets_a_warning(name, entry, doubt):
    (warning,) = problem(entry, name).warnings
    assert doubt in warning


def test_sums_are_rounded_once():
    assert problem("24.9..25.1").parameters[0].tolerance.upper == 0.1
    assert problem("{nominal: 1, tolerance: {a: 0.1, b: 0.2}}").parameters[0].tolerance.upper == 0.3


def test_limits_are_fixed_and_stay_under_a_saved_nominal():
    found = problem("{min: 80, max: 300}")
    assert found.parameters[0].fixed and not problem("80..300").parameters[0].fixed
    assert ends(with_design(found, {"x": 100})) == [80, 300]


@pytest.mark.parametrize(
    ("entry", "override", "low", "high"),
    [
        ("20H7", "nominal=40", 40, 40.025),
        ("20H7", "tolerance=h6", 19.987, 20),
        ("24.9..25.1", "tolerance=0", 25, 25),
        ("24.9..25.1", "nominal=30", 29.9, 30.1),
        ("{nominal: 25 ±0.1}", "tolerance=1", 24, 26),
    ],
)
def test_one_key_of_a_whole_entry_can_be_set(entry, override, low, high):
    assert ends(problem(entry, overrides=[f"parameters.x.{override}"])) == [low, high]


@pytest.mark.parametrize(
    ("tuning", "values"),
    [
        ("{values: [0.4, 0, 200um]}", (0, 0.2, 0.4)),
        ("{range: 0.3, step: 0.1}", (-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3)),
        ("{range: [0, +3%], step: 1%}", (0, 0.01, 0.02, 0.03)),
    ],
)
def test_the_values_of_a_discrete_trim_are_counted_in_decimal(tuning, values):
    found = problem(f"{{nominal: 1, unit: mm, tuning: {tuning}}}")
    assert (found.parameters[0].trim_values, found.warnings) == (values, ())


def test_in_format_2_any_unit_may_be_implied_unless_a_model_would_see_the_number():
    text = "parameters: {p: {nominal: 10bar, tolerance: 0.5}}\nconstraints: [p <= 1.1MPa]\n"
    found = loads(f"format: 2\n{text}")
    assert (ends(found), found.parameters[0].unit) == ([9.5, 10.5], "bar")
    for head in "", "format: 2\nmodel: {python: m.py:f}\n":
        assert "could see `10bar`" in refusal(loads, head + text).message
