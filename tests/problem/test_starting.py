"""`init --from`: a stack, a bill of materials or a netlist, to a problem that runs."""

import csv
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from command_line import cutmap, work_in, write
from input_files import refusal
from workbooks import workbook

from cutmap_cli.problem.design import Design
from cutmap_cli.problem.loader import load
from cutmap_cli.problem.starting.parts import Parts

GEARBOX = Path(__file__).parents[2] / "problems" / "gearbox-stack.csv"
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def started(source, text=None, name="p.yaml"):
    done = cutmap("init", name, "--from", write(source, text) if text else source)
    assert done.code == 0, done.err
    return load(name)


def boxes(problem):
    ends = zip(*(end.tolist() for end in problem.design.box), strict=True)
    return {name: pytest.approx(pair) for name, pair in zip(problem.names, ends, strict=True)}


PLAIN = "name,nominal,+tol,-tol,dir\na,50.6,0.2,0.1,+\nb,15,0,0.12,-\nc,35,0.05,0.05,-\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("dir\n", "dir\n,mm,mm,mm,-\n"),
        PLAIN + "Total,0.6,0.37,0.15,\n",
        PLAIN + "Total,100.6,0.25,0.27,-1\n",
        PLAIN + "Gap,0.6,0.37,0.15,-\n",
        PLAIN.replace("dir", "loop") + "Min gap,0.45\nRSS tolerance,,0.17,0.17\n",
        "Part,Mean,Tol\na,50.65,.15\nb,-14.94,.06\nc,-35,.05\nGap,0.71,.26\nMax gap,0.97\n",
        "Stapel 3\n\nPos;Bezeichnung;Nennmaß;oberes Abmaß;unteres Abmaß;Richtung\n"
        "1;a;50,6;0,2;-0,1;+\n\n2;b;15;0;-0,12;-\n3;c;35,00;0,05;-0,05;-\n;Summe;0,6;;;\n",
        "Feature,Size,Sign\na,50.6 +0.2/-0.1,1\nb,14.88..15,-1\nc,35 ±0.05,-1\n",
        "Part,Min,Max\na,50.5,50.8\nb,-15,-14.88\nc,-35.05,-34.95\n",
        "Part\tNominal [mm]\tTolerance [µm]\na\t50.65\t150\nb\t-14.94\t60\nc\t-35\t50\n",
    ],
)
def test_one_stack_in_many_layouts(text):
    parts = Parts(write("s.csv", text)).parts
    ends = Design.of([p.parameter for p in parts]).box * np.array([p.factor for p in parts])
    assert [p.label for p in parts] == ["a", "b", "c"]
    assert np.sort(ends.T).ravel() == pytest.approx([50.5, 50.8, -15, -14.88, -35.05, -34.95])


def test_a_size_is_not_taken_for_a_total_or_a_requirement_by_its_name():
    rows = "a,10,0.1,-\nMachining allowance,20,0.1,-\nTotal,30,0.1,+\nRequired gap,0.3,0.2,+\n"
    found = Parts(write("s.csv", f"name,nominal,tolerance,direction\n{rows}"))
    assert [part.factor * part.parameter.nominal for part in found.parts] == [-10, -20, 30]
    assert found.limits == ["0.1 mm", "0.5 mm"]


def test_limits_on_rows_of_their_own():
    assert Parts(write("s.csv", PLAIN + "USL,0.9\nLower limit,0.3\n")).limits == [
        "0.3 mm",
        "0.9 mm",
    ]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("name,colour\na,red\n", 1, "no column holds the nominal"),
        ("name,nominal,var\na,1,0.1\n", 1, "no column holds the tolerances"),
        ("name,nominal,size\na,1,2\n", 1, "the same thing"),
        ("name,nominal,+tol\na,1,0.1\n", 1, "gives one end"),
        ("name,nominal,tolerance\n", 1, "no part below"),
        (PLAIN + "d,,0.2,0.1,+\n", 5, "has no nominal"),
        (PLAIN + "d,n/a,0.2,0.1,+\n", 5, "has no nominal"),
        (PLAIN + "d,4,0.2,0.1,\n", 5, "has no direction"),
        (PLAIN + "d,4,0.2,0.1,sideways\n", 5, "is no direction"),
        (PLAIN + "d,-4,0.2,0.1,-\n", 5, "both the size and its direction"),
        ("name,nominal,upper dev,lower dev\na,10,0.2,0.1\n", 2, "above or below"),
        ("name,nominal,unit\na,20,mmm\n", 2, "not a known unit"),
        ("name,nominal,fit\na,20,Q7\n", 2, "no class `Q7`"),
        ("ref,value,tolerance\nR1,10k,1\n", 2, "a percentage or an amount"),
    ],
)
def test_a_sheet_that_is_unclear_is_refused_at_its_line(text, line, cause):
    error = refusal(Parts, write("s.csv", text))
    assert cause in error.message and error.place.line == line


@pytest.mark.parametrize(
    "text",
    [
        'Reference,Value,Qty,Tolerance\n"R1,R2",4k7,2,1%\nC1,100nF 50V X7R,1,K\nU1,LM358,1,\n',
        "Designator;Comment;Footprint\nR1-R2;4.7k 1%;0402\nC1;100n 10%;0402\nR3;DNP;0402\n",
    ],
)
def test_a_bill_of_materials(text):
    found = boxes(started("bom.csv", text))
    assert found == {"R1": (4653, 4747), "R2": (4653, 4747), "C1": (9e-8, 11e-8)}


def test_a_jumper_is_exact():
    found = boxes(started("bom.csv", "Reference,Value,Tolerance\nR1,1k,1%\nR2,0R,5%\n"))
    assert found == {"R1": (990, 1010), "R2": (0, 0)}


def test_labels_become_names_that_formulas_can_use():
    labels = ["Lager (links)", "Lager links", "2nd spacer", "gap", "=A1", "x: #1"]
    rows = "".join(f'"{label}",1,0.1\n' for label in labels)
    problem = started("s.csv", f"name,nominal,tolerance\n{rows}")
    assert problem.names == (
        "Lager_links",
        "Lager_links_2",
        "part_2nd_spacer",
        "gap_2",
        "A1",
        "x_1",
    )


def test_the_stack_of_fifteen_goes_from_a_workbook_to_a_report():
    """The half-widths in mm are from the printed tables of ISO 286 and ISO 2768."""
    halves = [0.1, 0.05, 0.05, 0.05, 0.05, 0.06, 0.06, 0.0215, 0.05, 0.026, 0.05, 0.035, 0.0215]
    halves += [0.05, 0.03]
    middle = 183.3 - (12 + 29.88 + 2 * 11.9785 + 31.95 + 24 + 37.95 + 20.015 + 1.5 + 1.17)
    rows = list(csv.reader(GEARBOX.read_text("utf-8").splitlines()))
    started(workbook("stack.xlsx", Stack=rows))
    worst, rss = sum(halves), math.hypot(*halves)
    gap = cutmap("verify", "p.yaml", "--json").json["outputs"]["gap"]
    assert [gap["low"], gap["high"]] == pytest.approx([middle - worst, middle + worst])
    (found,) = cutmap("yield", "p.yaml", "--json").json["statistics"]
    assert found["rss"] == pytest.approx(rss)
    assert found["cpk"] == pytest.approx((1.6 - middle) / (math.sqrt(3) * rss), rel=0.02)


DIVIDER = "divider\nV1 in 0 DC 10 AC 1\nR1 in out 1k\nR2 out 0 %s\n%s\n.end\n"


@needs_ngspice
@pytest.mark.parametrize(
    ("cards", "name", "scale"),
    [
        (".op", "level", 10),
        (".dc V1 0 4 1", "level", 4),
        (".tran 1u 10u\n.meas tran top max v(out)", "top", 10),
    ],
)
def test_a_netlist_runs_as_it_is_started(cards, name, scale):
    Path("out").mkdir()
    started("d.cir", DIVIDER % ("1k", cards), "out/p.yaml")
    found = cutmap("verify", "out/p.yaml", "--json").json["outputs"][name]
    assert [found["low"], found["high"]] == pytest.approx([0.495 * scale, 0.505 * scale])


@pytest.mark.parametrize(
    ("value", "cards"), [("{mc(1k, 0.2)}", ".op"), ("{r}", ".param r={unif(1k, 0.2)}\n.op")]
)
def test_a_tolerance_that_the_netlist_states_is_neither_replaced_nor_doubled(value, cards):
    problem = started("d.cir", DIVIDER % (value, cards))
    assert list(boxes(problem).values()) == [(990, 1010), (800, 1200)]


def test_without_passive_parts_the_supplies_vary():
    netlist = "t\nVd d 0 3\nVg g 0 1\nM1 d g 0 0 n\n.model n nmos\n.dc Vg 0 3 1\n"
    assert boxes(started("d.cir", netlist)) == {"Vd": (2.85, 3.15)}


def test_steps_and_temperatures_become_conditions():
    cards = ".param r=1k\n.step param r 1k 3k 1k\n.temp 85 -40\n.ac dec 10 1 1Meg"
    conditions = started("d.cir", DIVIDER % ("{r}", cards)).conditions
    assert [(c.name, c.values, c.continuous) for c in conditions] == [
        ("r", (1000, 3000), True),
        ("temp", (-40, 85), False),
    ]


@pytest.mark.parametrize(
    ("text", "cause"), [("notes\n", "no circuit"), ("t\nV1 a 0 0\nD1 a 0 d\n", "no passive part")]
)
def test_a_netlist_with_nothing_to_vary_is_refused(text, cause):
    done = cutmap("init", "p.yaml", "--from", write("d.cir", text))
    assert done.code == 2 and cause in done.err and not Path("p.yaml").exists()
