"""The known units, and values that are converted to a parameter's."""

import math

import pytest
from input_files import parameter, refusal

from cutmap_cli.expressions import unit_table
from cutmap_cli.expressions.units import find_any_unit, nearest_unit
from cutmap_cli.problem.parameter import Band

IN_PINT = {
    **{"mil": "thou", "uin": "microinch", "gf": "gram_force", "ozf": "ounce_force"},
    **{"Msi": "Mpsi", "psf": "lbf/ft**2", "mmH2O": "mm_H2O", "cmH2O": "cm_H2O", "Btu": "Btu_it"},
    **{
        "inH2O": "25.4*mm_H2O",
        "PS": "metric_horsepower",
        "gauss": "1e-4*T",
        "hz": "Hz",
        "Torr": "torr",
    },
    **{"rev": "turn", "rpm": "1/min", "krpm": "1000/min", "ΔK": "K", "Δ°F": "delta_degF"},
    **{"‰": "0.001", "ppb": "1e-9", "gn": "standard_gravity", "gpm": "gal/min", "Nm": "N*m"},
    **{"Torr": "torr"},
    **{"cfm": "ft**3/min", "lpm": "L/min", "°C": "K", "°F": "delta_degF", "%": "percent"},
}
PRODUCTS = {
    **{text: text for text in ("kN/mm^2", "W/(m^2*K)", "kJ/(kg*K)", "L/min", "lb/ft^3", "mA*h")},
    **{"N/mm²": "MPa", "ft-lb": "ft*lbf", "lb/in": "lbf/in", "°C/W": "K/W", "W/mK": "W/m/K"},
    **{"nV/√Hz": "nV/Hz**0.5", "Btu/(h·ft²·°F)": "Btu_it/h/ft**2/delta_degF", "cSt": "cSt"},
    **{"deg/s": "deg/s", "kg·m⁻³": "kg/m**3", "oz-in": "ozf*in", "kilometres": "km", "µF": "uF"},
}
PINT_BASES = ("kilogram", "meter", "second", "ampere", "kelvin", "mole", "candela")


def test_every_unit_agrees_with_pint():
    pint = pytest.importorskip("pint").UnitRegistry()
    groups = [*unit_table.WITH_PREFIXES.values(), *unit_table.WITHOUT_PREFIXES.values()]
    firsts = [words.split()[0] for group in groups for words in group]
    names = {name: IN_PINT.get(name, name) for name in firsts if not name.startswith("dB")}
    for text, theirs in (names | PRODUCTS).items():
        unit, wanted = find_any_unit(text), (pint.Quantity(1) * pint(theirs)).to_base_units()
        exponents = dict(wanted.unit_items())
        assert unit.dimension == tuple(exponents.get(base, 0) for base in PINT_BASES), text
        # Columns of water and mercury are defined at various densities.
        share = 1e-4 if "H2O" in text or "Hg" in text else 1e-14
        assert float(unit.size) == pytest.approx(wanted.magnitude, rel=share, abs=0), text
    for value, scale, other in (-40, "degF", "degC"), (25, "degC", "degF"), (77, "K", "degF"):
        wanted = pint.Quantity(value, scale).to(other).magnitude
        found = parameter(f"nominal: {value} {scale}, unit: {other}").nominal
        assert found == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("text", "meant"), [("Mpa", "MPa"), ("kN/mmm", "kN/mm"), ("inchs", "inch")]
)
def test_an_unknown_unit_gets_the_nearest(text, meant):
    assert find_any_unit(text) is None
    assert f"`{meant}" in nearest_unit(text)


@pytest.mark.parametrize(
    ("text", "unit", "number"),
    [
        ("2.2u", "nF", 2200),
        ("4k7", "kΩ", 4.7),
        ("47R", "kOhm", 0.047),
        ("5 m", "mm", 5000),
        ("10 mil", "mm", 0.254),
        ("200 mbar", "bar", 0.2),
        ("0.5 kN/m", "N/mm", 0.5),
        ("250MPa", "N/mm²", 250),
        ("2 cm^2", "mm2", 200),
        ("36 m³/h", "m^3/s", 0.01),
        ("4.18 kJ/(kg·K)", "J/kg/K", 4180),
        ("23 ppm/K", "1/°C", 23e-6),
        ("25°C", "K", 298.15),
        ("212 °F", "°C", 100),
        ("180°", "rad", math.pi),
        ("-3*pi/2", "rad", -1.5 * math.pi),
        ("100k", "V/V", 1e5),
        ("3 widgets", "widgets", 3),
    ],
)
def test_a_field_is_converted(text, unit, number):
    assert parameter(f"nominal: {text}, unit: {unit}").nominal == number


@pytest.mark.parametrize(
    ("fields", "band"),
    [
        ("nominal: 20, tolerance: +0.1/-0.2", Band(-0.2, 0.1)),
        ("nominal: 20, tolerance: +0.1 -0.2", Band(-0.2, 0.1)),
        ("nominal: 20, tolerance: 0/-0.2", Band(-0.2, 0)),
        ("nominal: 20, tolerance: -20/+80%", Band(-0.2, 0.8, True)),
        ("nominal: 20, tolerance: +10/-20 um, unit: mm", Band(-0.02, 0.01)),
        ("nominal: 20, tolerance: [0, 5%]", Band(0, 0.05, True)),
        ("nominal: 20, tolerance: 9°F, unit: °C", Band(-5, 5)),
        ("nominal: 20mm, tolerance: 50um", Band(-5e-5, 5e-5)),
        ("nominal: 20, tolerance: null", Band()),
    ],
)
def test_a_tolerance_is_read_as_on_a_drawing(fields, band):
    assert parameter(fields).tolerance == band


def test_the_name_tells_kilo_from_kelvin():
    assert parameter("nominal: 10K", "R1").nominal == 10_000
    assert parameter("nominal: 10K", "T1").nominal == 10
    assert "kilo or 10 kelvin" in refusal(parameter, "nominal: 10K").message


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ("nominal: 5V, unit: mm", "cannot be converted"),
        ("nominal: 200k, unit: MPa", "0.2 MPa or 200000 MPa"),
        ("nominal: 12 N/mm", "add `unit: N/mm`"),
        ("nominal: 30°", "add `unit: °`"),
        ("nominal: 1, tolerance: +0.1", "one way or both ways"),
        ("nominal: 1, tolerance: [5%, 5%]", "`[-5%, +5%]`"),
        ("nominal: 1, tolerance: [-1, 5%]", "cannot be mixed"),
        ("nominal: 1, tolerance: ", "is empty"),
        ("nominal: 1, tolerance: 100%", "change their sign"),
        ("nominal: 90%, tolerance: 2%", "or be added to it"),
        ("nominal: 1e20, tolerance: 1", "lost in the rounding"),
        *[(f"nominal: {text}", "not a") for text in ("1:30", ".nan", "true", "1 000")],
        ("nominal: 1e999", "too large"),
        ("nominal: 1e-999", "too small"),
    ],
)
def test_a_doubtful_field_is_refused(fields, words):
    error = refusal(parameter, fields)
    assert words in str(error)
    assert error.place.line == 2
