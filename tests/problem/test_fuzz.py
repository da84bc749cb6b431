"""Whatever is typed, either a result or a located error comes out.

For a long search with new seeds: CUTMAP_FUZZ=20000 pytest tests/problem/test_fuzz.py
"""

import json
import math
import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from input_files import PARAMETERS, meaning, parameter, read_design, words

from cutmap_cli.errors import InputError, Place
from cutmap_cli.problem.decoding import decode
from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.quantities import parse_quantity
from cutmap_cli.problem.schema import FILE_KEYS, PARAMETER_KEYS, algorithm_settings

EXAMPLES = int(os.environ.get("CUTMAP_FUZZ", 0))
fuzz = settings(
    max_examples=EXAMPLES or 60,
    derandomize=not EXAMPLES,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
SAMPLE = (Path(__file__).parents[1] / "formats" / "problem-1.yaml").read_text(encoding="utf-8")
PROBLEM = loads(SAMPLE)

NUMBERS = words("0 1 2 0.5 010 1_0 .5 25.4 1e3 1e-9 1e308 1e-320 1e999 9e99999999999999999999")
UNITS = words("k m M K T f u µ Meg j % ppm mm in nF kΩ R ° °C °F K/W N/mm² 1/s dB k7 m6 pi")
SIGNS = [*"+-*/^(),<>=±−≤²|![]{}:#&'\"\\.\n\t ", "**", "<=", ">=", "+/-", ": ", "- ", "? ", "---"]
FUNCTIONS = words("abs sqrt exp log sin tan asin atan tanh real imag conj arg db f")
KEYS = [*FILE_KEYS, *PARAMETER_KEYS, *algorithm_settings(), "require", "for", "from", "to"]
WORDS = words("x y R1 C null ~ inf true normal E6 python command spice timeout << *resistor &a *a")


def jumbles(*vocabularies):
    pieces = st.one_of(*map(st.sampled_from, vocabularies), st.text(max_size=2))
    return st.lists(pieces, max_size=8).map("".join)


def formatted(template, *choices):
    choices = [st.sampled_from(c) if isinstance(c, list) else c for c in choices]
    return st.builds(template.format, *choices)


quantities = formatted("{}{}{}", ["", "", "-", "±"], NUMBERS, ["", " m", *UNITS])
values = st.recursive(
    quantities | st.sampled_from(WORDS) | jumbles(NUMBERS, UNITS, SIGNS),
    lambda inner: formatted("[{}, {}]", inner, inner) | formatted("{{{}: {}}}", KEYS, inner),
    max_leaves=4,
)
expressions = st.recursive(
    st.sampled_from(["x", "y", "a", "b", "c", "w", "1j", *NUMBERS[:-2]])
    | formatted("{}{}", NUMBERS[:-2], ["mm", "k", "%", "deg", "nF", "u", "Pa"]),
    lambda inner: (
        formatted("({} {} {})", inner, [*"+-*/^"], inner)
        | formatted("{}({})", ["-", *FUNCTIONS], inner)
        | formatted("{}({}, {})", ["min", "max", "atan2"], inner, inner)
    ),
    max_leaves=8,
)


def attempt(read, *arguments, **options):
    try:
        return read(*arguments, **options)
    except InputError as error:
        place = error.place
        assert place is not None
        assert place.line or place.file != "<text>"
        assert 0 < len(error.message) < 1000
        return None


def assert_sound(problem):
    for found in problem.parameters if problem else ():
        assert math.isfinite(found.nominal + found.tolerance.upper - found.tolerance.lower)
        assert found.tolerance.lower <= found.tolerance.upper
        assert found.bounds[0] <= found.bounds[1]


@fuzz
@given(quantities | jumbles(NUMBERS, UNITS, SIGNS), st.sampled_from(["", *UNITS]), st.booleans())
def test_quantities(text, unit, spice):
    number = attempt(parse_quantity, text, unit, place=Place("parts.csv"), spice=spice)
    assert number is None or math.isfinite(number)


@fuzz
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_number_comes_back_as_it_was(number):
    assert parameter(f"nominal: {number!r}").nominal == number


@fuzz
@given(expressions, expressions | jumbles(NUMBERS, UNITS, SIGNS, FUNCTIONS))
def test_expressions(left, right):
    more = "  a: {nominal: 1, unit: mm}\n  b: {nominal: 1, unit: deg}\n  c: {nominal: 1mm}\n"
    constraint = json.dumps(f"abs({left}) + w <= {right}")
    rest = f"constraints: [{{require: {constraint}, for: {{w: [0, 1mm]}}}}]"
    attempt(loads, f"{PARAMETERS}{more}define: {{f(t): t*a}}\n{rest}")


@fuzz
@given(expressions, st.sampled_from(["[{}]", "[y >= 0, {}]", "{{k: {{require: {}}}, m: y >= 0}}"]))
def test_quotes_round_an_expression_with_commas_change_nothing(expression, layout):
    start = f"{PARAMETERS}define: {{a: x, b: y, c: 1, w: 2, f(t): t}}\nconstraints: "
    text = f"max(x,abs({expression}), 1) <= min(x, y)"
    plain, quoted = (attempt(loads, start + layout.format(t)) for t in (text, f'"{text}"'))
    assert str(plain and meaning(plain)[2]) == str(quoted and meaning(quoted)[2])


@fuzz
@given(quantities, st.dictionaries(st.sampled_from(list(PARAMETER_KEYS)), values, max_size=2))
def test_parameters(nominal, fields):
    lines = "".join(f"    {key}: {text}\n" for key, text in ({"nominal": nominal} | fields).items())
    assert_sound(attempt(loads, f"parameters:\n  x:\n{lines}constraints: [x >= 0]"))


@fuzz
@given(st.data())
def test_edited_files(data):
    pieces = re.findall(r"[\w.%]+|\W", SAMPLE)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(pieces)))
        new = data.draw(values | st.sampled_from([*SIGNS, *KEYS, ""]))
        pieces[at : at + data.draw(st.integers(0, 3))] = [new]
    assert_sound(attempt(loads, "".join(pieces)))


@fuzz
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"a: "]), st.binary(max_size=40))
def test_bytes(start, data):
    attempt(lambda: loads(decode(start + data, "file")))


@fuzz
@given(
    st.sampled_from(["", "parameters.C.", "constraints.band.", "algorithm.", "model.", "define."]),
    st.lists(st.sampled_from([*KEYS, *WORDS, "0", "", "²"]), min_size=1, max_size=2).map(".".join),
    values,
)
def test_overrides(start, path, text):
    assert_sound(attempt(loads, SAMPLE, overrides=[f"{start}{path}={text}"]))


documents = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.just(10**400)
    | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*PROBLEM.names, "message", "?"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def result_file(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "result.json"


@fuzz
@given(
    st.dictionaries(st.sampled_from(PROBLEM.names), documents, max_size=1),
    st.dictionaries(st.sampled_from(["format", "design", "tolerances", "error"]), documents),
    st.sampled_from(["proved", "error"]),
    st.none() | st.integers(0, 200),
)
def test_result_files(result_file, nominals, fields, status, length):
    design = PROBLEM.named(PROBLEM.design.nominal) | nominals
    result = {"format": 1, "status": status, "design": design} | fields
    result_file.write_text(json.dumps(result)[:length])
    assert_sound(attempt(read_design, PROBLEM, result_file))
