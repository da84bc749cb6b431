"""Faults that users of tolerance tools run into, each with the outcome that is right."""

import math
import re

import pytest
from input_files import PARAMETERS, constrained, meaning, parameter, refusal, sides, value

from cutmap_cli import estimate_yield, load, solve, verify
from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.parameter import Band

SPICE = "model: {spice: circuit.cir}"


@pytest.mark.parametrize(
    ("text", "number"), [("1e-9", 1e-9), ("1.0e3", 1000), ("010", 10), ("1_000", 1000), ("09", 9)]
)
def test_a_number_that_yaml_misreads_is_right_in_every_field(text, number):
    problem = loads(f"""
        parameters:
          a: {{nominal: {text}, tolerance: {text}, tuning: [0, {text}], bounds: [0, {text}]}}
          b: {{nominal: 1, distribution: normal, sigmas: {text}, series: [{text}]}}
          c: {{nominal: 1, allocate: [{text}]}}
        constants: {{k: {text}}}
        constraints: [{{require: a + w <= {text}, for: {{w: [{text}]}}}}]
        algorithm: {{proof_effort: {text}}}
        model: {{command: [sim], timeout: {text}}}
    """)
    a, b, c = problem.parameters
    read = [a.nominal, a.tolerance.upper, a.tuning.upper, a.bounds[1], b.sigmas, *b.series]
    read += [c.allocation.high, problem.constants["k"], problem.requirements.rows[0].at[0][1]]
    read += [sides(problem)[1], problem.algorithm.proof_effort, problem.model.timeout]
    assert read == [number] * 12


@pytest.mark.parametrize(
    "name",
    ["on", "N", "no", "y", "E", "lambda", "in", "Ω1", "null", "true", "pi", "max", "j", "e3"],
)
def test_any_word_is_an_ordinary_name(name):
    text = f"parameters:\n  {name}: {{nominal: 4}}\nconstraints:\n  {name}: max(1, 2*{name}) <= 9"
    problem = loads(text)
    assert problem.names == (name,) == (problem.requirements.constraints[0].name,)
    assert sides(problem) == [8, 9]


@pytest.mark.parametrize(
    "text",
    [
        "constraints: {c: {require: max(x, y) <= 1}}",
        "constraints: {c: {require: max(x,y,min(x, y)) <= 1}}",
        "constraints: {c: {require: max(x, w) <= 1, for: {w: [2]}}}",
        "constraints: {c: {for: {w: [max(1, 2)]}, require: max(x, w) <= 1}}",
        "constraints: [max(x, y) <= 1]",
        "define: {f(a, b): max(a, b), g: f(x, y)}\nconstraints: {c: g <= 1}",
    ],
)
def test_a_comma_in_a_call_survives_yaml_brackets(text):
    assert sides(loads(PARAMETERS + text)) == [3, 1]


def test_a_repeated_key_is_an_error_at_its_line():
    error = refusal(loads, PARAMETERS + "  x: {nominal: 5}\nconstraints: [x >= 0]")
    assert (error.place.line, error.place.column, error.hint) == (4, 3, "first on line 2")
    assert "twice" in refusal(parameter, "nominal: 1, tolerance: 1, tolerance: 2").message


def test_a_misspelt_key_is_an_error_with_the_mend():
    error = refusal(parameter, "nominal: 1, tolerence: 5%")
    assert (error.place.line, error.place.column) == (2, 19)
    assert error.hint == "did you mean `tolerance`?"


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[(text, 4700) for text in ("4.7k", "4k7", "4K7", "4.7 k", "4.7kΩ", "4.7 kOhm")],
        *[(text, 2.2e-6) for text in ("2.2u", "2.2\u00b5", "2.2\u03bc", "2u2", "2.2uF")],
        *[("4R7", 4.7), ("1Meg", 1e6), ("1M", 1e6), ("10MHz", 1e7), ("100n", 1e-7), ("−3", -3)],
    ],
)
def test_a_value_is_read_as_an_engineer_means_it(text, number):
    assert parameter(f"nominal: {text}").nominal == value(text) == number


@pytest.mark.parametrize("text", ["5%", "5 %", "+/-5%", "+-5%", "±5%", "± 5 %", "50000ppm"])
def test_a_share_may_be_spelt_in_many_ways(text):
    assert parameter(f"nominal: 2, tolerance: {text}").tolerance == Band(-0.05, 0.05, True)


def test_printed_signs_are_the_typed_ones():
    printed, typed = constrained("−1 ≤ 2×x² − y ≤ 3"), constrained("-1 <= 2*x^2 - y <= 3")
    assert meaning(printed) == meaning(typed)


def test_a_bare_m_is_refused_where_spice_would_read_milli():
    for error in refusal(parameter, "nominal: 1M", more=SPICE), refusal(value, "1M", SPICE):
        assert error.hint == "write `1Meg` or `1m`"
    assert parameter("nominal: 1Meg", more=SPICE).nominal == 1e6


@pytest.mark.parametrize(
    ("text", "unit", "number"), [("11nF", "nF", 11), ("50um", "mm", 0.05), ("1F", "F", 1)]
)
def test_a_value_is_converted_to_the_unit(text, unit, number):
    assert parameter(f"nominal: {text}, unit: {unit}").nominal == number


@pytest.mark.parametrize(
    ("entry", "readings"),
    [
        ("{nominal: 27.6, tolerance: 0.05mm}", ["27.6 mm", "27.6 m"]),
        ("{nominal: 5m, unit: m}", ["5 milli", "5 metres"]),
        ("\n    nominal: 1,5", ["`1.5`", "`15`"]),
        ("{nominal: 1,5}", ["`1.5`", "`1, 5`"]),
        ("{nominal: 1, bounds: [0,5, 1,5]}", ["`0.5`", "`0, 5`"]),
    ],
)
def test_a_value_with_two_readings_is_refused_with_both(entry, readings):
    error = refusal(loads, f"parameters:\n  x: {entry}\nconstraints: [x >= 0]")
    assert all(reading in str(error) for reading in readings)


def test_deviations_may_come_in_either_order_but_bounds_may_not():
    upper_first, lower_first = (f"nominal: 9, tolerance: {t}" for t in ("[+5, -1]", "[-1, +5]"))
    assert parameter(upper_first) == parameter(lower_first)
    assert parameter(upper_first).tolerance == Band(-1, 5)
    assert "[low, high]" in refusal(parameter, "nominal: 10, bounds: [12, 9]").message


def test_a_fit_never_builds_its_nominal():
    shaft = "parameters: {d: {nominal: 20, tolerance: [+0.022, +0.035]}}\n"
    problem = constrained("20.021 <= d <= 20.036", parameters=shaft)
    assert [end.item() for end in problem.design.box] == [20.022, 20.035]
    assert verify(problem).status == "proved"
    assert estimate_yield(problem, samples=1000).yield_.failures == 0


def test_a_share_needs_a_nominal_but_not_a_positive_one():
    assert "nominal of 0" in refusal(parameter, "nominal: 0, tolerance: 5%").message
    supply = "parameters: {v: {nominal: -10, tolerance: [-5%, +10%]}}\n"
    assert [end.item() for end in constrained("v <= 0", parameters=supply).design.box] == [
        -11,
        -9.5,
    ]


def test_the_same_coil_in_another_unit_has_the_same_yield_and_design():
    found = []
    for nominal, unit, scale in ("1", "mH", 1), ("1mH", "µH", 1e3), ("1mH", "H", 1e-3):
        coil = f"{{nominal: {nominal}, unit: {unit}, tolerance: 5%, distribution: normal}}"
        problem = constrained("1.01mH <= L <= 1.2mH", parameters=f"parameters: {{L: {coil}}}\n")
        failures = estimate_yield(problem, samples=20_000).yield_.failures
        found.append((failures, solve(problem).design["L"] / scale))
    assert found[1] == pytest.approx(found[0], rel=1e-3) == found[2]
    assert found[0][0] / 20_000 == pytest.approx((1 + math.erf(0.6 / 2**0.5)) / 2, abs=0.01)


def test_tiny_and_huge_parameters_work_side_by_side():
    def answers(small, large):
        parameters = f"""parameters:
          C: {{nominal: {small}, tolerance: {small / 20}}}
          R: {{nominal: {large}, tolerance: 5%}}\n"""
        problem = constrained(f"1.02 <= R*C/{small * large} <= 1.4", parameters=parameters)
        result = solve(problem)
        assert result.status == "proved"
        failures = estimate_yield(problem, samples=5000).yield_.failures
        return failures, result.design["C"] / small, result.design["R"] / large

    assert answers(1e-12, 1e9) == pytest.approx(answers(1, 1), rel=1e-3)


def test_matched_resistors_keep_their_ratio():
    problem = loads("""
        parameters:
          sheet: {nominal: 10k, tolerance: 7.5%}
          match1: {nominal: 1, tolerance: 0.01%, fixed: true}
          match2: {nominal: 1, tolerance: 0.01%, fixed: true}
        define: {R1: sheet*match1, R2: sheet*match2}
        constraints: [abs(2*R2/(R1 + R2) - 1) <= 0.1%]
    """)
    assert verify(problem).status == "proved"


def test_a_resonance_between_passing_corners_is_found():
    def gain(c):
        return abs(1 / (1 - c + 0.01j))

    tank = "parameters: {C: {nominal: 1.03, tolerance: 10%}}\n"
    assert max(gain(0.927), gain(1.03), gain(1.133)) < 50
    result = verify(constrained("abs(1/(1 - C + 0.01j)) <= 50", parameters=tank))
    assert result.status == "violated"
    assert gain(result.worst.point["C"]) == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize(
    ("constraint", "share"),
    [
        ("sqrt(x - 2.5) >= -1", 0.25),
        ("log(x - 2.5) <= 9", 0.25),
        ("0*sqrt(x - 2.5) <= 1", 0.25),
        ("min(1, sqrt(x - 2.5)) <= 2", 0.25),
        ("sqrt(x - 2.5)^0 <= 2", 0.25),
        ("real(1 + 1j*sqrt(x - 2.5)) <= 2", 0.25),
    ],
)
def test_an_undefined_part_fails_and_is_counted(constraint, share):
    problem = constrained(constraint)
    found = estimate_yield(problem, samples=10_000).yield_
    assert found.samples == 10_000
    assert found.undefined == found.failures == pytest.approx(10_000 * share, abs=200)
    result = verify(problem)
    assert result.status == "violated"
    assert result.worst.undefined


def test_powers_bind_as_in_mathematics():
    assert [value(text) for text in ("-x^2", "2^3^2", "2**-1", "-2**2")] == [-9, 512, 0.5, -4]


def test_a_complex_value_cannot_be_compared():
    assert "`abs`" in refusal(constrained, "1/(1 + 1j*x) <= 1").hint


def test_a_cycle_is_named():
    assert "a → a" in refusal(value, "a", "define: {a: a + 1}").message
    error = refusal(value, "1", "define: {a: f(1), f(t): t*b, b: 2*a}")
    assert re.search("a → f → b → a|f → b → a → f|b → a → f → b", error.message)


CLEAN = """\
# Grüße, 20 °C
parameters:
  C:
    nominal: 2.2 µF
    tolerance: ±5 %
constraints:
  size: C <= 3µ
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [CLEAN.replace("\n", "\r\n"), CLEAN.replace("\n", "\r"), CLEAN.replace(" ", "\u00a0")],
    ids=["crlf", "cr", "no-break"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, text):
    (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
    assert meaning(load(tmp_path / "p.yaml")) == meaning(loads(CLEAN))


def test_another_code_page_is_named(tmp_path):
    text = "parameters: {{R: {{nominal: 5, {}}}}}\nconstraints: [R >= 0]"
    path = tmp_path / "p.yaml"
    path.write_bytes(CLEAN.encode("cp1252"))
    assert load(path).warnings == ()
    path.write_bytes(text.format("unit: Ω").encode("cp1253"))
    assert "not UTF-8" in load(path).warnings[0]
    path.write_bytes(text.format("tolerance: ±1").encode("gbk"))
    assert "not UTF-8" in refusal(load, path).hint


def test_tab_indentation_is_named():
    error = refusal(loads, CLEAN.replace("  ", "\t"))
    assert "tabs" in error.message
    assert error.place.line == 3


def test_exploding_aliases_are_refused():
    levels = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(30)]
    assert "aliases" in refusal(loads, "\n".join(["a0: &a0 x", *levels])).message


def test_nothing_in_a_file_is_run(tmp_path):
    made = tmp_path / "made"
    assert "tags" in refusal(loads, f"name: !!python/object/apply:os.mkdir ['{made}']").message
    assert refusal(value, f"__import__('os').mkdir('{made}')").place.line == 6
    assert not made.exists()
    assert "too large" in refusal(value, "9^9^9^9").message
