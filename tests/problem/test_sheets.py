"""Tables in CSV and xlsx: measured parts, columns of numbers, and results."""

import io
import re
import zipfile
from pathlib import Path

import pytest
from command_line import cutmap, work_in, write
from input_files import refusal
from openpyxl import load_workbook
from workbooks import workbook

from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.sheets.columns import read_columns, read_measurements
from cutmap_cli.problem.sheets.grids import read_grids
from cutmap_cli.studies.measured.reader import read_parts

PROBLEM = """
parameters: {d: {nominal: 10, tolerance: 0.1, tuning: 0.05, unit: mm}}
constraints: [9.95 <= d <= 10.05]
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def measured(path):
    return read_parts(loads(PROBLEM), path).parts[:, 0].tolist()


def test_rows_of_statistics_and_limits_are_no_parts():
    above = "Nominal,10\n+Tol,0.1\n-Tol,-0.1\nUnit,mm\n"
    labels = "Avg.|Mean:|Std Dev|St. dev. (s)|σ|n|MIN|Max|Range|USL|Lower spec limit|Cpk|Ppk|X-bar"
    labels += "|Cp / Cpk|Max-Min|% out of spec|OGW"
    below = "".join(f"{label},1\n" for label in labels.split("|"))
    found = read_parts(loads(PROBLEM), write("p.csv", f"part,d\n{above}A,10.02\nS,9.93\n{below}"))
    assert found.parts.tolist() == [[10.02], [9.93]]
    assert found.warnings == ["Skipped, as not a measured part: lines 2, 3, 4, 8, 9 and 16 more."]


@pytest.mark.parametrize(
    "text",
    ["d (inches)\n0.395", "d [IN]\n0.395", 'd (")\n0.395', "d / µm\n10033", "d\nINCH\n0.395"],
)
def test_a_unit_in_the_heading(text):
    assert measured(write("p.csv", text)) == [pytest.approx(10.033)]


def test_a_workbook_with_a_title_text_cells_and_formulas():
    rows = [["Lot 7"], [], [None, "part", "d (mm)"], [None, "A", 10.021], [None, "B", "9,93"]]
    rows += [[], [None, "C", "=C4-(Notes!B1+1)*0.5%"], [None, None, "=AVERAGE(C4:C7)"]]
    path = workbook("p.xlsx", Notes=[["offset", 3]], Parts=rows)
    assert measured(path) == [10.021, 9.93, 10.001]


def test_a_saved_value_wins_and_a_formula_without_one_is_named():
    path = workbook("p.xlsx", Parts=[["d"], ["=VLOOKUP(1,X1:Y9,2)"]])
    error = refusal(measured, path)
    assert "has no saved value" in error.message
    assert (error.place.file, error.place.line) == ("p.xlsx#Parts", 2)
    source = zipfile.ZipFile(io.BytesIO(Path(path).read_bytes()))
    with zipfile.ZipFile(path, "w") as saved:
        for name in source.namelist():
            saved.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>10.04</v>", source.read(name)))
    assert measured(path) == [10.04]


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("=-2^2", "4"),
        ("=2^3^2-$A$1/4", "63.5"),
        ("=0.1+0.2", "0.3"),
        ("=SQRT(SUM(A1:B1,4))*MAX(A1,B1)", "9"),
        ("=C1+1", "=C1+1"),
        ("=1/0", "=1/0"),
        ("=A1&B1", "=A1&B1"),
    ],
)
def test_formulas_are_worked_out_as_a_spreadsheet_does(formula, shown):
    (sheet,) = read_grids(workbook("p.xlsx", A=[[2, 3, formula]]))
    assert sheet.rows[0].cells[2] == shown


def test_a_second_sheet_is_named_and_can_be_chosen():
    path = workbook("p.xlsx", Monday=[["d"], [10]], Tuesday=[["d"], [9.9]])
    assert "p.xlsx#Tuesday" in read_parts(loads(PROBLEM), path).warnings[0]
    assert measured("p.xlsx#Tuesday") == [9.9]
    assert "no sheet `Friday`" in refusal(measured, "p.xlsx#Friday").message


@pytest.mark.parametrize(
    ("content", "cause"), [(b"PK\x03\x04cut", "not an xlsx"), (b"\xd0\xcf\x11\xe0", "old format")]
)
def test_what_is_no_workbook_is_refused(content, cause):
    Path("p.xlsx").write_bytes(content)
    assert cause in refusal(measured, "p.xlsx").message


@pytest.mark.parametrize(
    "text",
    [
        "1,2.5\n3,4\n",
        "x,y\n1,2.5\n3,4\n",
        "Curve 12\n\nspeed;gain\n1;2,5\n\n3;4\n",
        "x\ty\tnote\n1\t2.5\tfirst\n3\t4\t\n",
        "# from the data sheet\n1 2.5\n3 4\n",
    ],
)
def test_columns_of_numbers(text):
    columns, _ = read_columns(write("c.csv", text))
    assert [[cell for cell, _ in column.cells] for column in columns] == [["1", "3"], ["2.5", "4"]]


@pytest.mark.parametrize("headings", ["n (rpm),F [kN]", "n,F\nrpm,kN"])
def test_the_units_of_columns(headings):
    columns, _ = read_columns(write("c.csv", f"{headings}\n1,2\n3,4\n"))
    assert [column.unit for column in columns] == ["rpm", "kN"]


@pytest.mark.parametrize(
    "text",
    ["20.5\n21\n", "size\n20,5\n21\n", "id,bore (um)\n1,20500\n2,\n3,21000\n", "a,20.5\nb,21\n"],
)
def test_one_column_of_measurements(text):
    assert read_measurements(Path(write("m.csv", text)), None, "bore", "mm", None)[0] == [20.5, 21]


@pytest.mark.parametrize(
    ("text", "cause"), [("id,size\n1,20\n2,21\n", "no column"), ("bore (mm)\n20\n", "could see")]
)
def test_measurements_that_are_unclear_are_refused(text, cause):
    path = Path(write("m.csv", text))
    assert cause in refusal(read_measurements, path, None, "bore", "", None).message


def test_in_a_result_text_stays_text_and_numbers_are_numbers():
    write("p.yaml", PROBLEM)
    write("p.csv", "=serial,d\n=1+1,10.02\n007,9.93\n")
    assert cutmap("tune", "p.yaml", "p.csv", "-o", "r.xlsx").code == 0
    headings, *rows = load_workbook("r.xlsx").active.iter_rows()
    assert [(row[0].value, row[0].data_type) for row in (headings, *rows)] == [
        ("=serial", "s"),
        ("=1+1", "s"),
        ("007", "s"),
    ]
    found = {heading.value: cell.value for heading, cell in zip(headings, rows[1], strict=True)}
    assert (found["passes"], found["tuned.d"]) == (True, pytest.approx(9.98))
    assert measured("r.xlsx") == [10.02, 9.93]
