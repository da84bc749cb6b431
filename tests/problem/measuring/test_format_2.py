"""Format 2: values with units are quantities, whichever units they are written in.

For more random problems: CUTMAP_FUZZ=1000 pytest tests/problem/measuring/test_format_2.py
"""

import math
import os
import random
import re
from pathlib import Path

import numpy as np
import pytest
from command_line import blocks
from input_files import constrained, refusal, sides

from cutmap_cli import InputError, load, verify
from cutmap_cli.expressions import lowering
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.units import find_any_unit
from cutmap_cli.problem.loader import loads

TESTS = Path(__file__).parents[2]
PAGE = (TESTS.parent / "docs" / "formulas.md").read_text("utf-8")
VALUES = {
    **{"x": "20 mm", "w": "1 in", "z": "30 um", "F": "3 kN", "tilt": "30 deg", "mass": "2 kg"},
    **{"T": "80 °C", "Ta": "25 °C", "Tf": "150 °F", "Tk": "300 K", "rise": "20 K", "dT": "20 °C"},
    **{"P": "5 W", "Rth": "4 °C/W", "R": "5 kΩ", "Rs": "100 Ω", "C": "10 nF", "Cs": "1e-6 F"},
    **{"V": "5 V", "eta": "90 %", "f": "50 Hz", "omega": "300 rad/s", "speed": "1500 rpm"},
    **{"torque": "20 N·m", "n": "2 ", "u": "20 ", "level": "10 dBm"},
}


def read(constraint, more="", version=2):
    used = {"n", *re.findall(r"[A-Za-z]\w*", constraint + more)}
    lines = [
        "  {}: {{nominal: {}, unit: '{}'}}\n".format(name, *value.split(" "))
        for name, value in VALUES.items()
        if name in used
    ]
    return constrained(constraint, more, f"format: {version}\nparameters:\n{''.join(lines)}")


def rows(heading):
    lines = PAGE[PAGE.index(f"| {heading} |") :].partition("\n\n")[0].splitlines()[2:]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


def outcome(constraint, more="", version=2):
    try:
        return "warning" if read(constraint, more, version).warnings else "as written"
    except InputError:
        return "refused"


@pytest.mark.parametrize(
    ("constraint", "expected", "unit"),
    [
        ("mass*9.81 m/s^2 <= 30N", [19.62, 30], "N"),
        ("mass*g <= 30N\nconstants: {g: 9.81m/s²}", [19.62, 30], "N"),
        ("F/(50 N/mm) <= 3in", [60 / 25.4, 3], "in"),
        ("x*w <= 600mm^2", [508, 600], "mm^2"),
        ("5 V/R <= 2mA", [1, 2], "mA"),
        ("8.6e-5 eV/K*Tk <= 1eV", [0.0258, 1], "eV"),
        ("mass*4 kJ/(kg*K)*(T - Ta) <= 500kJ", [440, 500], "kJ"),
        ("5um <= x <= 1in", [20_000, 5, 20_000, 25_400], "um"),
        ("V*R/(R + Rs) <= 5", [5 / 1.02, 5], "V"),
        ("R <= 10k", [5, 10], "kΩ"),
        ("R*C >= 0", [5e-5, 0], "s"),
        ("F*x >= 0", [60, 0], "N·m"),
        ("x/w <= 80%", [2000 / 25.4, 80], "%"),
        ("1/n <= 80%", [0.5, 0.8], ""),
        ("n/1000 <= 5mm", [2, 5], "mm"),
        ("sqrt(eta^2 + eta^2) <= 130", [90 * math.sqrt(2), 130], "%"),
        ("cos(pi/2 - tilt) <= 1", [0.5, 1], ""),
        ("db(V/1 V)/n >= 3dB", [10 * math.log10(5), 3], "dB"),
        ("Ta + n*Rth >= 0", [33, 0], "°C"),
        ("eta >= 85", [90, 85], "%"),
        ("2*pi*50k*Rs*Cs + 1 <= 40", [10 * math.pi + 1, 40], ""),
        ("omega/(2*pi) <= 60Hz", [150 / math.pi, 60], "Hz"),
        ("2*pi*speed*torque <= 5kW", [math.pi, 5], "kW"),
        ("x*tilt <= 1cm", [math.pi / 3, 1], "cm"),
        ("atan2(x, x) <= tilt", [45, 30], "deg"),
        ("sin(tilt*pi/180) <= 1", [0.5, 1], ""),
        ("atan(x/x)*180/pi <= 50°", [45, 50], "°"),
        ("level + 3dB <= 20dBm", [13, 20], "dBm"),
        ("Tf >= -40°C", [118 / 1.8, -40], "°C"),
        ("Ta + P*Rth <= 185°F", [113, 185], "°F"),
        ("Ta + dT <= 85°C", [45, 85], "°C"),
        ("Tk + P*Rth <= 85°C", [46.85, 85], "°C"),
        ("P*Rth <= 40°C", [20, 40], "°C"),
        ("Ta - T >= -100°F", [-99, -100], "°F"),
        ("(T + Ta)/2 <= Tf", [126.5, 150], "°F"),
        ("T - Tk >= 0", [53.15, 0], "K"),
        ("T - 200K >= Ta", [-120, 25], "°C"),
        ("(T + 273.15)/Tk <= 2", [353.15 / 300, 2], ""),
        ("R*(1 + 50ppm/K*(Tf - 25°C)) <= 6", [5 * (1 + 5e-5 * 73 / 1.8), 6], "kΩ"),
        ("x*(1 + 1e-5/°F*(T - Ta) + 2e-5/K*rise) <= 21", [20.0278, 21], "mm"),
        ("10mV/°C*(T - Ta) <= 1 V", [0.55, 1], "V"),
        ("Rs*(1 + 0.004*(T - 25)) <= 130Ω", [122, 130], "Ω"),
        ("R*exp(3950K*(1/Ta - 1/298.15K)) <= 6k", [5, 6], "kΩ"),
        ("if(x > w, x, w) + hypot(x, 1.5cm) <= 6cm", [5.04, 6], "cm"),
        ("sum(x, w, z) + clip(x, 0, 1cm) <= 60mm", [55.43, 60], "mm"),
        ("floor(x/3mm)*mod(w, x) <= 40mm", [32.4, 40], "mm"),
        ("{require: x + d <= 1in, for: {d: [1mm, 1cm]}}", [21 / 25.4, 1, 30 / 25.4, 1], "in"),
        ("{require: t - 20°C <= 70K, for: {t: [-4°F, 300K]}}", [-40, 70, 6.85, 70], "K"),
        ("{require: R*C*g <= 1, for: {g: {from: 0, to: 2kHz}}}", [0.1, 1], ""),
        ("{require: abs(1 + 1j*g*R*C) <= 2, for: {g: [20k]}}", [math.sqrt(2), 2], ""),
        (
            "interp(s, Tf) >= 1bar\ntables: {s: {x: [0°C, 373.15K], y: [0, 1.8MPa]}}",
            [11.8, 1],
            "bar",
        ),
    ],
)
def test_values_are_converted_where_they_meet(constraint, expected, unit):
    problem = read(constraint)
    assert sides(problem) == pytest.approx(expected, rel=1e-13)
    assert (problem.requirements.constraints[0].unit, problem.warnings) == (unit, ())


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        ("F/x <= 30MPa", "a force per length (N/m) cannot be compared with a pressure (Pa)"),
        ("V - R <= 0", "a resistance (Ω) cannot be subtracted from a voltage (V)"),
        ("V*exp(n) <= 1A", "a current"),
        ("mass*9.81 <= 30N", "9.81 m/s^2"),
        ("exp(R*C) <= 1", "`exp` takes a pure number, but is given a time"),
        ("x^n <= 1", "exponent"),
        ("F/x^2 <= 8", "`8 MPa`"),
        ("n*x <= 0.05", "0.05 mm or 0.05 in SI units"),
        ("n*x + 1 <= 50", "1 mm or 1 in SI units"),
        ("eta*rise/Tk <= 7", "could be in % or ppm"),
        ("V >= 2.5 - 20mV", "2.5 mV or 2.5 V"),
        ("20 - z <= x", "could be in um or in mm"),
        ("speed <= omega", "counts radians"),
        ("f/omega <= 1", "counts radians"),
        ("sin(tilt*1deg) <= 1", "leave out `1deg`"),
        ("level <= 1dBV", "different references"),
        ("rise <= 40°C", "a temperature or a difference"),
        ("dT <= 40K", "a temperature or a difference"),
        ("T - 10 >= Tf", "a temperature or a difference"),
        ("T - 10 <= 350K", "a temperature or a difference"),
        ("25 + P*Rth <= 212°F", "a temperature or a difference"),
        ("Ta + dT <= Tf", "where their scale starts"),
        ("T <= 0.8*Ta", "where their scale starts"),
        ("Rs*(1 + 0.004*T) <= 130", "subtract a reference"),
        ("u*T/Ta <= 10K", "kilo or kelvin"),
        ("{require: x <= d, for: {d: [30, 40mm]}}", "30 has no unit"),
        ("{require: x <= d, for: {d: [30V, 40mm]}}", "a voltage"),
        ("x <= 3inchs", "did you mean `inch"),
        ("x <= s\nmodel: {python: m.py:f, units: {s: Mm2x}}", "not a known unit"),
        ("x <= sags\nmodel: {python: m.py:f, units: {sag: mm}}", "did you mean `sags`"),
    ],
)
def test_what_has_no_one_reading_is_refused(constraint, words):
    error = refusal(read, constraint)
    assert words in str(error)
    assert error.place.line > 3


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        ("R*1e3*C*1e-9 >= 1us", "by hand"),
        ("abs(1 + 2j*pi*f*R*C*1e-9) <= 2", "by hand"),
        ("9550*P/speed <= 5 mN·m", "by hand"),
        ("P*eta/100 >= 4W", "by hand"),
        ("100*(n - 2)/2 <= 1%", "by hand"),
        ("torque*speed <= 5kW", "2*pi"),
        ("P/Tk*dT <= 1W", "absolute zero"),
        ("sag <= x\nmodel: {python: m.py:f}", "taken to be in SI units"),
        ("u/n >= 6dB", "write `db(…)`"),
        ("x + u <= 1in", "taken to be in SI units"),
        ("heat <= 85°C\nmodel: {python: m.py:f}", "taken to be in SI units"),
    ],
)
def test_a_likely_slip_gets_a_warning(constraint, words):
    (warning,) = read(constraint).warnings
    assert words in warning


def test_an_unknown_unit_is_a_label_only_in_format_1():
    text = "parameters: {p: {nominal: 1, unit: Mpa}}\nconstraints: [p <= 2]\n"
    assert loads(text).parameters[0].unit == "Mpa"
    assert "`MPa`" in refusal(loads, "format: 2\n" + text).hint


def test_a_model_sees_and_gives_its_own_units(tmp_path):
    (tmp_path / "m.py").write_text("def f(depth, load):\n    return {'sag': load / depth**3}\n")
    text = """format: 2
model: {python: m.py:f, units: {sag: mm}}
parameters: {depth: {nominal: 12, tolerance: 0.2, unit: mm}}
conditions: {load: [500kN, 1MN]}
constraints: [sag <= 500um]
"""
    worst = verify(loads(text, folder=tmp_path)).worst
    assert (worst.margin, worst.unit) == (pytest.approx(500 - 1e6 / 11.8**3), "um")


def test_probes_take_hertz_and_give_volts_and_amperes(tmp_path):
    (tmp_path / "c.cir").write_text("RC\nV1 a 0 DC 2 AC 1\nR1 a b 1k\nC1 b 0 1u\nR2 a 0 4k\n")
    text = """format: 2
circuit: c.cir
parameters: {R1: {nominal: 2, tolerance: 1%, unit: kOhm}, f: {nominal: 6000, unit: rpm}}
constraints: ["abs(v(b, f)) >= 500mV", "db(v(b, 0.1kHz)) >= -6", "i(R2, 0) <= 1mA"]
"""
    gain = abs(1 / (1 + 2j * math.pi * 100 * 2e-3))
    wanted = [1000 * gain, 500, 20 * math.log10(gain), -6, 0.5, 1]
    assert sides(loads(text, folder=tmp_path)) == pytest.approx(wanted)
    for slip in ("1mA", "1mV"), ("rpm", "rad/s"), ("0.1kHz", "1ms"):
        refusal(loads, text.replace(*slip), folder=tmp_path)


@pytest.mark.parametrize("version", [1, 2])
def test_a_circuit_gets_its_temperature_in_celsius(tmp_path, version):
    (tmp_path / "c.cir").write_text("R\nV1 a 0 DC 1\nR1 a 0 1k tc1=0.01\n")
    text = f"""format: {version}
circuit: c.cir
parameters: {{R1: {{tolerance: 1%}}}}
conditions: {{temp: [300.15K, 260.6°F]}}
constraints: ["i(R1, 0) <= 1"]
"""
    assert sides(loads(text, folder=tmp_path)) == pytest.approx([1e-3, 1, 0.5e-3, 1])


def test_unknowns_have_units():
    text = """format: 2
parameters: {R: {nominal: 2, tolerance: 5%, unit: kOhm}, supply: {nominal: 5, unit: V}}
unknowns: {I: {bounds: [0.1, 10], unit: mA}}
equations: [I*R + 700mV = supply]
constraints: [I <= 2500uA]
"""
    worst = verify(loads(text)).worst
    assert (worst.margin, worst.unit) == (pytest.approx(2500 - 4300 / 1.9), "uA")


def test_a_problem_of_format_2_keeps_its_meaning():
    problem = load(TESTS / "formats" / "problem-2.yaml")
    area = math.pi * 12.7**2 / 4
    stress = 12_000 / (area * 0.9 * math.cos(math.radians(10)))
    strong = [1.5 * stress, 235, 1.5 * stress, 200] * 2
    strains = [stress / E + 12e-6 * (T - 20) for E in (195e3, 206842.72) for T in (-20, 150)]
    stretch = [side for strain in strains for side in (4e5 * strain, 900)]
    assert sides(problem) == pytest.approx(strong + stretch)
    assert [c.unit for c in problem.requirements.constraints] == ["MPa", "um"]
    goals = {"kg": (problem.objective.requirements, 7.85e-6 * area * 400)}
    goals["in²"] = problem.outputs, math.pi / 16
    for unit, (wanted, value) in goals.items():
        found = Program(wanted.sides).values(problem.design.nominal[None])[0, 0]
        assert (wanted.constraints[0].unit, found) == (unit, pytest.approx(value))
    assert (problem.conditions[0].values, problem.conditions[0].unit) == ((-4, 302), "°F")
    assert problem.warnings == ()


def test_the_manual_on_formulas():
    (example,) = blocks(PAGE, "yaml")
    result = verify(loads(example))
    assert (result.status, result.warnings) == ("proved", ())
    assert set(lowering.ARITIES) <= set(re.findall(r"\w+", str(re.findall(r"`[^`\n]+`", PAGE))))
    assert all(find_any_unit(unit) for _, units in rows("field") for unit in units.split())
    for constraint, margin, _ in rows("constraint"):
        if margin == "refused":
            refusal(read, constraint)
            continue
        problem, (number, unit) = read(constraint), margin.split()
        value, limit = sides(problem)
        assert abs(value - limit) == pytest.approx(float(number), abs=1e-12 * limit), constraint
        assert problem.requirements.constraints[0].unit == unit
    for constraint, _, said in rows("formula"):
        assert outcome(constraint.replace("k", "u"), version=1) in (
            "warning" if "warning" in said else said
        )
    for text, _, said in rows("written"):
        for version in 1, 2:
            assert outcome("x*c >= 0", f"constants:\n  c: {text}", version) == said, text


@pytest.mark.parametrize("text", ["(9 - 16)", "16 - 9", "1e-3", "1 - 5%", "n+-3", "20*log10(2)"])
def test_ordinary_arithmetic_is_not_questioned(text):
    assert outcome("x*c >= 0", f"define:\n  c: {text}") == "as written"


UNITS = {
    "L": (0.02, {"m": 1, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}),
    "F": (2e3, {"N": 1, "kN": 1e3, "lbf": 4.4482216152605, "kgf": 9.80665}),
    "P": (5e6, {"MPa": 1e6, "bar": 1e5, "N/mm²": 1e6, "psi": 4.4482216152605 / 0.0254**2}),
    "R": (5e3, {"Ω": 1, "kOhm": 1e3, "V/mA": 1e3}),
    "C": (1e-7, {"nF": 1e-9, "uF": 1e-6}),
    "t": (5e-4, {"s": 1, "ms": 1e-3, "min": 60}),
    "f": (2e3, {"Hz": 1, "kHz": 1e3, "rpm": 1 / 60}),
    "a": (0.4, {"rad": 1, "deg": math.pi / 180, "mrad": 1e-3}),
    "T": (350, {"K": 1, "°C": 1, "°F": 5 / 9}),
    "D": (30, {"K": 1, "Δ°F": 5 / 9}),
}
ZEROS = {"°C": 273.15, "°F": 459.67 * 5 / 9}
RULES = {
    "L": ["L + L", "L*L/L", "sqrt(F/P)", "L*sin(a)", "max(L, L)", "hypot(L, L)", "L*(T/T)^4"],
    "F": ["P*L^2", "F*cos(a)", "1.5*F + F", "F*(1 + D/T)"],
    "P": ["F/(L*L)", "F/(pi*L^2/4)", "P*exp(-t/t)", "P*T/T"],
    "R": ["t/C", "R + R/3", "min(R, R)"],
    "C": ["t/R", "C + C"],
    "t": ["R*C", "1/f", "t*log(2 + L/L)"],
    "f": ["1/(2*pi*R*C)", "f + 1/t"],
    "a": ["atan(L/L)", "a + a/2"],
    "T": ["T + D", "T - D", "max(T, T)", "T*sqrt(P/P)"],
    "D": ["D + D", "D*F/F"],
}


class RandomFormula:
    """A formula of sound dimensions, whose values are known in SI units."""

    def __init__(self, rng):
        self.rng, self.kind, self.values = rng, rng.choice(list(RULES)), {}
        self.text = self.made(self.kind, 2)

    def made(self, kind, depth):
        if depth and (depth == 2 or self.rng.random() < 0.5):
            rule = self.rng.choice(RULES[kind])
            return "(" + re.sub(r"\b[A-Zaft]\b", lambda m: self.made(m[0], depth - 1), rule) + ")"
        name = f"{kind}_{len(self.values)}"
        self.values[name] = UNITS[kind][0] * self.rng.uniform(0.8, 1.25)
        return name

    def written(self, kind, value):
        unit = self.rng.choice(list(UNITS[kind][1]))
        return (value - ZEROS.get(unit, 0)) / UNITS[kind][1][unit], unit

    def file(self, limit):
        """In units chosen anew, with the first value a parameter of ±1 %, and the limit's size."""
        text, lines = self.text, []
        for name, value in self.values.items():
            number, unit = self.written(name[0], value)
            tolerance = 0 if lines else 0.01 * value / UNITS[name[0]][1][unit]
            if lines and self.rng.random() < 0.3:
                text = re.sub(rf"\b{name}\b", f"({number!r} {unit})", text)
            else:
                lines.append(
                    f"  {name}: {{nominal: {number}, tolerance: {tolerance}, unit: {unit}}}"
                )
        number, unit = self.written(self.kind, limit)
        lines += ["constraints:", f"  c: {text} <= {number!r} {unit}"]
        return "\n".join(["format: 2", "parameters:", *lines]), UNITS[self.kind][1][unit]

    def greatest(self):
        first, names = next(iter(self.values)), {"max": np.maximum, "min": np.minimum}
        names |= {
            name: getattr(np, name) for name in ["sqrt", "sin", "cos", "exp", "log", "hypot", "pi"]
        }
        grid = {first: self.values[first] * np.linspace(0.99, 1.01, 21), "atan": np.arctan}
        return eval(self.text.replace("^", "**"), names | self.values | grid).max().item()


@pytest.mark.parametrize("seed", range(int(os.environ.get("CUTMAP_FUZZ", 16))))
def test_other_units_give_the_same_verdict_and_margin(seed):
    formula = RandomFormula(random.Random(seed))
    top = formula.greatest()
    limit = top * (1.003 if seed % 2 else 0.997)
    for _ in range(2):
        text, size = formula.file(limit)
        result = verify(loads(text))
        assert result.status == ("proved" if seed % 2 else "violated"), text
        assert result.worst.margin * size == pytest.approx(limit - top, rel=1e-6, abs=0), text
