import csv
import io
import json

import numpy as np
import pytest
from thesis_data import lowpass

from cutmap_cli import InputError, load
from cutmap_cli.problem.loader import loads
from cutmap_cli.studies.measured.reader import read_parts
from cutmap_cli.studies.tune import tune

AMPLIFIER = """
parameters:
  R1: {nominal: 4.7k, tolerance: 5%, unit: Ω, tuning: 6%}
  R2: {nominal: 1k, tolerance: 5%, unit: Ω}
  offset: {nominal: 0, tolerance: 2, unit: mV}
  unity: {nominal: 1}
constraints:
  gain: 5.69 <= unity + R1/R2 + offset/100 <= 5.71
"""
CLEAN = "serial,R1,R2,offset\nA,4712.5,1003,0.25\nB,4500,1049,-1.234\n"
VALUES = [[4712.5, 1003, 0.25, 1], [4500, 1049, -1.234, 1]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    "mark and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows-1252": SEMICOLONS.replace("A", "Müller").encode("cp1252"),
    "semicolons": SEMICOLONS,
    "semicolons and points": CLEAN.replace(",", ";"),
    "declared": "sep=;\n" + SEMICOLONS,
    "aligned": CLEAN.replace(",", "   "),
    "title": "Batch 7: R1, R2, offset;;;\n;;;\n" + SEMICOLONS,
    "remarks": "# bench 2\n" + CLEAN + ",,,\n# done\nMean,4606,1026,0\nEnd of report\n",
    "headings again": CLEAN.replace("B,", "serial,R1,R2,offset\nB,"),
    "trailing separators": CLEAN.replace("25\n", "25,\n"),
    "quoted commas": 'R1,R2,offset\n"4712,5",1003,"0,25"\n4500,1049,"-1,234"\n',
    "thousands": 'R1,R2,offset\n"4,712.5","1,003",.25\n"4,500","1,049",(1.234)\n',
    "thousands by points": "R1;R2;offset\n4.712,5;1.003;0,25\n4.500;1\u00a0049;−1,234\n",
    "suffixes": "R1;R2;offset\n4k7125;1,003 kΩ;250µV\n4.5k;1049R;-1.234mV\n",
    "exponents": "R1;R2;offset\n4,7125E+03;1,003E+03;2,5E-01\n4500;1049;-1,234E+00\n",
    "units in headings": "r1 (kΩ),R2 / kOhm,Offset_V\n4.7125,1.003,25e-5\n4.5,1.049,-1.234e-3\n",
    "row of units": "R1,R2,offset\n[kΩ],,uV\n4.7125,1003,250\n4.5,1049,-1234\n",
    "as text": 'R1,R2,offset\n="4712.5",\'1003,+0.25\n4500,1049,-1.234\n',
    "extra columns": 'offset,R1 (old),R2,,R1\n0.25,"a\nb",1003,,4712.5\n-1.234,1,1049,x,4500\n',
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        file = tmp_path / "parts.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    return save


@pytest.mark.parametrize("name", SAVED)
def test_a_list_reads_the_same_however_it_was_saved(name, saved):
    assert read_parts(loads(AMPLIFIER), saved(SAVED[name])).parts.tolist() == VALUES


REFUSED = {
    "": (0, "is empty"),
    "R1,R2,offset\n": (1, "no measured part"),
    "4700,1000,0\n": (1, "no column is named"),
    "R1,offset\n4700,0\n": (1, "no column for `R2`"),
    "R1,R2,offset,R2\n4700,1000,0,1001\n": (1, "columns 2 and 4"),
    "R1,R2,offset\n4700,,0\n": (2, "`R2`: the cell is empty"),
    "R1,R2,offset\n4700,1000,0\n4700\n": (3, "the cell is empty"),
    "R1,R2,offset\n4700,1000,0\nnan,1000,0\n": (3, "`nan` is not a number"),
    "R1,R2,offset\n4700,1e999,0\n": (2, "too large"),
    "R1,R2,offset\n4700,1000,3 mA\n": (2, "cannot be converted"),
    "R1 (%),R2,offset\n2,1000,0\n": (2, "cannot be converted"),
    "R1,R2,offset\n4712,5,1003,0,25\n": (2, "5 cells"),
    "R1,R2,offset,note\n4712,1003,0,25,\n": (2, "5 cells"),
    "R1;R2;offset\n4700;1000;77,125\n": (2, "could mean"),
    'R1,R2,offset,note\n4700,1000,0,"ok\n4500,1049,0,\n': (2, "quotation mark"),
}


@pytest.mark.parametrize("content", REFUSED)
def test_a_doubtful_list_is_refused_at_its_line(content, saved):
    line, cause = REFUSED[content]
    with pytest.raises(InputError, match=cause) as refusal:
        read_parts(loads(AMPLIFIER), saved(content))
    assert refusal.value.place.line == line


def test_damaged_lists_give_a_result_or_an_error(saved):
    rng, problem, read = np.random.default_rng(0), loads(AMPLIFIER), 0
    texts = [text for text in SAVED.values() if isinstance(text, str)]
    for _ in range(500):
        letters = list(texts[rng.integers(len(texts))])
        for _ in range(rng.integers(1, 4)):
            letters[rng.integers(len(letters))] = rng.choice(["", *",;.\"' \n\t-e0k(#="])
        try:
            assert np.isfinite(read_parts(problem, saved("".join(letters))).parts).all()
            read += 1
        except InputError as error:
            assert error.place is not None
    assert read > 50


def test_one_column_with_decimal_commas_and_a_unit_that_the_problem_lacks(saved):
    problem = loads("parameters: {L: {nominal: 27.6, tolerance: 1}}\nconstraints: [L <= 28]")
    assert read_parts(problem, saved("L (mm)\n27,5\n27,125\n")).parts.tolist() == [[27.5], [27.125]]
    problem = loads("parameters: {C: {nominal: 10n, tolerance: 5%}}\nconstraints: [C <= 1]")
    assert read_parts(problem, saved("C (nF)\n10.1\n")).parts.tolist() == [[10.1e-9]]


def test_a_wrong_unit_and_a_skipped_row_are_pointed_out(saved):
    warnings = tune(loads(AMPLIFIER), saved(CLEAN + "C,4.7,1000,0\nD,,,\n")).warnings
    assert "R1 is outside its tolerance of 4465 to 4935 on line 4" in warnings[0]
    assert "line 5" in warnings[1]


def test_settings_match_the_closed_form(saved):
    result = tune(loads(AMPLIFIER), saved(CLEAN))
    good, lost = result.parts
    assert (result.status, good.passes, lost.passes) == ("violated", True, False)
    assert good.tuned["R1"] == pytest.approx((4.7 - 0.0025) * 1003)
    assert good.margin == pytest.approx(0.01)
    assert lost.trims["R1"] == pytest.approx(0.06 * 4500)
    assert lost.margin == pytest.approx(1.06 * 4500 / 1049 - 0.01234 - 4.69)


def test_margins_are_at_least_those_of_a_dense_grid(problems, saved):
    problem = load(problems / "thesis" / "V-4-1.yaml")
    parts = problem.design.parts(np.random.default_rng(0).uniform(-1, 1, (60, 3)))
    rows = "\n".join(",".join(map(repr, part)) for part in parts.tolist())
    found = tune(problem, saved(f"L1,L2,C\n{rows}")).parts
    points = parts[:, None] + np.linspace(-0.5, 0.5, 4001)[:, None] * [1, 0, 0]
    margins = np.array([part.margin for part in found])
    assert margins - lowpass(points).min(axis=2).max(axis=1) == pytest.approx(1e-3, abs=1.001e-3)
    parts[:, 0] = [part.tuned["L1"] for part in found]
    assert lowpass(parts).min(axis=1) == pytest.approx(margins, abs=1e-9)


def test_a_well_between_the_points_of_two_trims_is_found(saved):
    problem = loads("""
parameters:
  x: {nominal: 0, tolerance: 2}
  a: {nominal: 0, fixed: true, tuning: 1}
  b: {nominal: 0, fixed: true, tuning: 1}
constraints: ['min(0.1 + a^2 + b^2, 1e6*((a - x)^2 + (b - 0.7)^2)) <= 0.01']
""")
    found = tune(problem, saved("x\n1.5\n-0.63\n0.21\n")).parts
    assert [part.margin for part in found] == pytest.approx([-0.09, 0.01, 0.01], abs=1e-6)


def test_a_limit_keeps_the_parts_that_are_done(saved):
    result = tune(loads(AMPLIFIER), saved("R1,R2,offset\n" + "4700,1000,0\n" * 50), max_evals=2000)
    assert result.status == "undecided"
    assert 0 < len(result.parts) < 50
    assert result.evaluations <= 2000


def test_a_problem_without_trims_is_refused(problems, saved):
    with pytest.raises(InputError, match="nothing to tune"):
        tune(load(problems / "lowpass.yaml"), saved("L1,L2,C\n1.6,1.6,1\n"))


def test_the_command_writes_no_formula_and_exits_by_the_worst_part(cutmap, saved, tmp_path):
    (problem := tmp_path / "amplifier.yaml").write_text(AMPLIFIER, encoding="utf-8")
    parts = saved(CLEAN.replace("serial", "@id").replace("A", "=1+1").replace("B", "-2+3"))
    run = cutmap("tune", problem, parts, "--format", "csv")
    rows = list(csv.reader(io.StringIO(run.stdout)))
    assert run.returncode == 1
    assert [row[0] for row in rows] == ["'@id", "'=1+1", "'-2+3"]
    run = cutmap("tune", problem, "-", "--json", input=run.stdout.rsplit("\n", 2)[0])
    assert run.returncode == 0
    assert json.loads(run.stdout)["parts"][0]["margin"] == pytest.approx(0.01)


SHIMMED = """
parameters:
  gap: {nominal: 0.6, tolerance: 0.3}
  shim: {nominal: 0.5, tuning: {range: 0.32, step: 0.08}}
  foil: {nominal: 0, tuning: {values: [0, 0.01, 0.05]}}
conditions: {warming: {from: -40, to: 60}}
corners: {steel: {rate: 1e-3}%s}
constraints: [0.05 <= gap*(1 + rate*warming) - shim - foil <= 0.15]
"""


def test_each_part_gets_the_shims_that_are_best_under_all_conditions(saved):
    gaps = np.random.default_rng(0).uniform(0.3, 0.9, 40)
    found = tune(loads(SHIMMED % ""), saved("\n".join(["gap", *map(str, gaps)]))).parts
    packs = np.add.outer(np.linspace(0.18, 0.82, 9), [0, 0.01, 0.05]).reshape(-1, 1)
    margins = np.minimum(0.96 * gaps - packs - 0.05, 0.15 - 1.06 * gaps + packs)
    assert [part.margin for part in found] == pytest.approx(margins.max(axis=0))
    assert [sum(p.tuned.values()) for p in found] == pytest.approx(packs[margins.argmax(axis=0), 0])
    assert {part.passes for part in found} == {True, False}


def test_several_corners_are_refused_by_name(saved):
    with pytest.raises(InputError, match="corners"):
        tune(loads(SHIMMED % ", brass: {rate: 2e-3}"), saved("gap\n0.6\n"))


@pytest.mark.parametrize(("first", "value"), [("1", 1), ("-1", -1), ("1 mm", 1), ("1 m", 1000)])
def test_a_first_part_of_ones_is_no_row_of_units(tmp_path, first, value):
    problem = loads("parameters: {d: {nominal: 1, tolerance: 2, unit: mm}}\nconstraints: [d <= 5]")
    (tmp_path / "parts.csv").write_text(f"part,d\nA,{first}\nB,2\n")
    assert read_parts(problem, tmp_path / "parts.csv").parts.ravel().tolist() == [value, 2]
