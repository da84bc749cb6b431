"""Tables and sentences: readable at 80 columns, and never better than the truth."""

import random
from decimal import Decimal

import pytest
from command_line import MARKUP, cutmap, work_in, write

from cutmap_cli.problem.parameter import Band
from cutmap_cli.render import numbers
from cutmap_cli.render.blocks import table
from cutmap_cli.render.layout import Layout, width_of


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def stack(count):
    names = [f"length_{i}" for i in range(count)]
    lines = [
        f"  {n}: {{nominal: {i + 1.5}e-5, tolerance: 1%, unit: m}}" for i, n in enumerate(names)
    ]
    rule = f"{count}e-3 <= {' + '.join(names)} <= {1.2 * count}e-3"
    return write("stack.yaml", "\n".join(["parameters:", *lines, f"constraints: [{rule}]"]))


@pytest.mark.parametrize("count", [2, 7, 30])
def test_output_fits_80_columns_and_shows_the_design_that_was_verified(count):
    solved = cutmap("solve", stack(count), "-o", "design.json")
    verified = cutmap("verify", "stack.yaml", "--design", "design.json", "--json").json
    rows = [line.split() for line in solved.out.splitlines() if line.startswith("  length_")]
    powers = {"m": 0, "mm": -3, "µm": -6}
    shown = {row[0]: float(f"{row[1]}e{powers[row[2]]}") for row in rows[:count]}
    assert shown == verified["design"]
    others = [cutmap(command, "stack.yaml").out for command in ("check", "verify", "yield")]
    assert max(len(line) for text in (solved.out, *others) for line in text.splitlines()) <= 80


@pytest.mark.parametrize(
    ("arguments", "first", "advice"),
    [
        (("verify", "good.yaml"), "proved: Every part", ""),
        (("verify", "bad.yaml"), "violated: A part", "`cutmap solve`"),
        (("solve", "bad.yaml", "-q"), "proved: Every part", "the file is unchanged"),
        (("solve", "bad.yaml", "-q", "-o", "d.json"), "proved:", "`--design d.json`"),
        (("solve", "bad.yaml", "-q", "--max-evals", "1"), "undecided:", "--max-evals"),
        (("yield", "good.yaml"), "Yield: ≥ 99.9963 % at 95 % confidence", ""),
        (("yield", "good.yaml", "-n", "9", "--min-yield", "99%"), "Yield: ≥ 66.37 %", "-n"),
        (("yield", "good.yaml", "--min-yield", "100%"), "Yield: ≥", "`cutmap verify`"),
        (("check", "bad.yaml"), "The file can be read", ""),
    ],
)
def test_the_verdict_comes_first_and_the_next_step_last(arguments, first, advice):
    words = cutmap(*arguments).words
    assert words.startswith(first)
    assert advice in words.partition("Next: ")[2]
    assert ("Next: " in words) == bool(advice)


def test_widen_claims_a_pass_and_not_an_optimum():
    words = cutmap("widen", "good.yaml", "--keep-nominal").words
    factor = float(words.split("Factor on all tolerances: ")[1].split()[0])
    assert 1.99 < factor <= 2
    assert "not proved to be the best" in words


def test_tune_names_each_part_and_claims_no_status():
    write("parts.csv", "serial,x,y\nA1,2.2,1\nA2,2.9,1\n")
    done = cutmap("tune", "bad.yaml", "parts.csv", "--set", "parameters.x.tuning=0.5")
    assert done.code == 1
    assert done.words.startswith("1 of 2 parts cannot be rescued.")
    assert "A1 1.7 -0.5 0.3" in done.words


def test_model_faults_stand_apart_from_failures():
    write("m.py", "def f(x, y):\n    assert x < 1.2, 'no convergence'\n    return {'z': x}\n")
    changes = ("--set", "model.python=m.py:f", "--set", "constraints.z=z <= 9")
    words = cutmap("yield", "good.yaml", *changes, "-n", "100").words
    assert "Model faults" in words
    assert words.count("no convergence") == 1
    assert "Failures by constraint" not in words


def test_a_doubt_about_the_file_is_shown_once():
    done = cutmap("check", "good.yaml", "--set", "constraints=[x <= 2]")
    assert done.err == "warning: no constraint depends on y\n"


def test_check_gives_the_nominal_margins():
    cases = cutmap("check", "bad.yaml", "--set", "parameters.y.nominal=1.25", "--json").json
    found = [(c["value"], c["limit"], c["margin"], c["passes"]) for c in cases["constraints"]]
    assert found == [(3.25, 3, -0.25, False), (0.75, 1, 0.25, True)]


def test_control_characters_in_a_file_cannot_act():
    out = cutmap("check", write("odd.yaml", MARKUP), "--set", r'name="\e[2J[bold]"').out
    assert r"\x1b[2J[bold]" in out
    assert "\x1b" not in out


def test_an_ascii_stream_gets_plain_spellings():
    out = cutmap("solve", "bad.yaml", encoding="ascii").out
    assert all(text in out for text in ("delta", "+/-0.25", ">= "))


def test_any_table_fits_any_width_and_loses_no_letter():
    rng = random.Random(0)
    for _ in range(200):
        cells = ["".join(rng.choices("ab 漢", k=rng.randint(1, 60))) + "a" for _ in range(6)]
        rows = [dict(zip("PQR", cells[start : start + 3], strict=True)) for start in (0, 3)]
        width = rng.randint(40, 120)
        lines = [line.text for line in Layout(width).lines([table("T", rows, numeric="R")])]
        assert max(map(width_of, lines)) <= width
        assert all("".join(lines).count(c) == "".join(cells).count(c) for c in "ab漢")


def test_rounding_never_flatters():
    rng = random.Random(0)
    for _ in range(2000):
        value = rng.uniform(-1, 1) * 10 ** rng.randint(-20, 20)
        assert float(numbers.exact(value)) == value
        assert value - 2e-3 * abs(value) <= float(numbers.at_least(value)) <= value
        assert float(numbers.rounded(value)) * value > 0
        share = 1 - rng.random() * 10 ** -rng.randint(0, 12)
        assert Decimal(numbers.percent_at_least(share)[:-2]) <= Decimal(repr(share)) * 100
        assert Decimal(numbers.percent(share)[:-2]) < 100


@pytest.mark.parametrize(
    ("band", "text"),
    [
        (Band(-0.07, 0.07, True), "±7 %"),
        (Band(-0.05, 0.08, True), "-5 / +8 %"),
        (Band(0.022, 0.035), "+0.022 / +0.035"),
        (Band(0, 0.5), "0 / +0.5"),
        (Band(-1 / 3, 0.12345678), "-0.333333 / +0.12345678"),
        (Band(), ""),
    ],
)
def test_tolerances_read_as_on_a_drawing(band, text):
    assert numbers.band(band) == text
