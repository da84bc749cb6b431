"""Exit codes and the formats that scripts read."""

import csv
import io
from pathlib import Path
from xml.etree import ElementTree

import pytest
from command_line import MARKUP, cutmap, strict, work_in, write

UNPROVED = ("--set", "algorithm.proof_effort=0")
TOO_WIDE = ("--set", "parameters.x.tolerance=0.8", "--set", "parameters.x.fixed=true")

# What junit-10.xsd of the Jenkins xUnit plugin allows, of the attributes that could be wanted.
JUNIT_ATTRIBUTES = {
    "testsuites": "name time tests failures errors",
    "testsuite": "name time tests failures errors skipped",
    "testcase": "name time classname",
    "system-out": "",
    **dict.fromkeys(("failure", "error", "skipped"), "type message"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


# In bad.yaml a part passes when |y - 1| <= 2 - x, which is a quarter of the box.
@pytest.mark.parametrize(
    ("arguments", "status", "code"),
    [
        (("verify", "good.yaml", "--require-proof"), "proved", 0),
        (("verify", "good.yaml", *UNPROVED), "sampled", 0),
        (("verify", "good.yaml", *UNPROVED, "--require-proof"), "sampled", 3),
        (("verify", "good.yaml", *UNPROVED, "--max-evals", "2"), "undecided", 3),
        (("verify", "bad.yaml"), "violated", 1),
        (("solve", "bad.yaml"), "proved", 0),
        (("solve", "bad.yaml", "--max-evals", "1"), "undecided", 3),
        (("solve", "good.yaml", *TOO_WIDE), "not_found", 1),
        (("solve", "good.yaml", *TOO_WIDE, "--min-yield", "90%"), "not_found", 0),
        (("yield", "bad.yaml"), "violated", 0),
        (("yield", "bad.yaml", "--min-yield", "20%"), "violated", 0),
        (("yield", "bad.yaml", "--min-yield", "0.3"), "violated", 1),
        (("yield", "good.yaml", "-n", "100", "--min-yield", "99%"), "sampled", 3),
        (("yield", "good.yaml", "--min-yield", "100%"), "sampled", 3),
        (("check", "bad.yaml"), "ok", 0),
    ],
)
def test_each_verdict_has_its_exit_code(arguments, status, code):
    done = cutmap(*arguments, "--json")
    found = done.json
    assert (found["status"], found["exit_code"], done.code) == (status, code, code)
    assert (found["format"], found["command"], found["seed"]) == (1, arguments[0], 0)
    assert {"reason", "seconds", "evaluations"} <= set(found)
    assert list(found["design"]) == ["x", "y"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("solve", "missing.yaml"), "no such file"),
        (("solve",), "Missing argument"),
        (("solv", "good.yaml"), "No such command"),
        (("solve", "good.yaml", "--sed", "1"), "No such option"),
        (("solve", "good.yaml", "--format", "csv"), "contradict"),
        (("solve", "good.yaml", "--time-limit", "nan"), "not a time"),
        (("yield", "good.yaml", "-n", "0"), "less than 1"),
        (("yield", "good.yaml", "-n", "1.5"), "not a whole number"),
        (("yield", "good.yaml", "--min-yield", "99"), "write 99%"),
        (("yield", "good.yaml", "--design", "-"), "empty"),
        (("yield", "-", "--design", "-"), "only once"),
        (("verify", "good.yaml", "--set", "parameters.x.tolerence=1"), "tolerence"),
        (("plot", "good.yaml", "-o", "x.jpg"), "kind of picture"),
        (("plot", "good.yaml", "-o", "x.png", "--axes", "x,z"), "no parameter `z`"),
        (("plot", "good.yaml", "-o", "x.png", "--axes", "x"), "two different"),
        (("report", "good.yaml", "-o", "x.pdf"), "HTML page"),
        (("report", "good.yaml", "-o", "-"), "both"),
    ],
)
def test_an_error_is_one_json_object_and_a_message(arguments, cause):
    done = cutmap(*arguments, "--json")
    assert (done.code, done.json["status"], done.json["exit_code"]) == (2, "error", 2)
    assert cause in done.json["error"]["message"]
    assert cause in done.err
    assert sorted(path.name for path in Path().iterdir()) == ["bad.yaml", "good.yaml"]


def test_an_error_in_a_file_points_at_its_place():
    write("slip.yaml", "parameters:\n  x: {nominal: 1, tolerence: 1}\nconstraints: [x <= 2]\n")
    done = cutmap("check", "slip.yaml")
    heading, line, caret, hint = done.err.splitlines()
    assert heading.startswith("slip.yaml:2:19: error:")
    assert line[caret.index("^") :].startswith("tolerence")
    assert "`tolerance`" in hint
    assert done.out == ""


def test_a_model_that_cannot_start_exits_4():
    done = cutmap(
        "verify",
        "good.yaml",
        "--set",
        "model.command=[./nothing]",
        "--json",
        "--set",
        "constraints.z=z <= 1",
    )
    assert (done.code, done.json["status"]) == (4, "error")


def test_check_runs_no_model_but_finds_a_missing_one():
    model = ("--set", "model.python=m.py:f", "--set", "constraints.z=z <= 1")
    assert cutmap("check", "good.yaml", *model).code == 4
    write("m.py", "raise SystemExit('was run')")
    assert cutmap("check", "good.yaml", *model).code == 0
    assert "was run" in cutmap("check", "good.yaml", *model, "--run").err


def test_a_fault_in_cutmap_is_neither_a_verdict_nor_a_traceback(monkeypatch):
    monkeypatch.setattr("cutmap_cli.studies.verify.verify", lambda *_, **__: 1 / 0)
    done = cutmap("verify", "good.yaml", "--json")
    assert (done.code, done.json["status"]) == (70, "error")
    assert "Traceback" not in done.err


@pytest.mark.parametrize("command", ["check", "verify", "yield"])
def test_undefined_and_infinite_values_stay_strict_json(command):
    rules = "constraints: {root: sqrt(x - 5) >= 0, huge: exp(1000*x) >= 0}"
    write("odd.yaml", "parameters: {x: {nominal: 1, tolerance: 0.1}}\n" + rules)
    found = cutmap(command, "odd.yaml", "--json").json
    if command == "yield":
        assert found["yield"]["undefined"] == found["yield"]["samples"]
    else:
        cases = [(case["margin"], case["passes"]) for case in found["constraints"]]
        assert cases == [(None, False), (None, True)]


def test_the_formats_of_solve_agree():
    whole = cutmap("solve", "bad.yaml", "--json").json
    *steps, last = map(strict, cutmap("solve", "bad.yaml", "--format=jsonl").out.splitlines())
    assert steps == whole["iterations"]
    assert last | {"seconds": 0} == whole | {"seconds": 0}
    assert {"k", "x", "y", "delta", "evaluations"} <= set(steps[0])
    rows = list(csv.DictReader(io.StringIO(cutmap("solve", "bad.yaml", "--format", "csv").out)))
    assert [float(row["x.x"]) for row in rows] == [
        *(step["x"]["x"] for step in steps),
        whole["design"]["x"],
    ]


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (("good.yaml", "good.yaml"), 0),
        (("bad.yaml", "good.yaml"), 1),
        (("bad.yaml", "missing.yaml", "good.yaml"), 2),
    ],
)
def test_several_files_exit_with_the_worst_result(files, code):
    done = cutmap("verify", *files, "--json")
    assert done.code == done.json["exit_code"] == code
    assert tuple(result["file"] for result in done.json["results"]) == files
    assert done.json["results"][-1]["status"] == "proved"
    overview = cutmap("verify", *files).out.splitlines()[-len(files) :]
    assert tuple(row.split()[0] for row in overview) == files


def test_a_failure_outranks_an_open_question():
    assert cutmap("verify", "bad.yaml", "good.yaml", *UNPROVED, "--require-proof").code == 1


def test_a_piped_design_serves_every_file_and_gives_way_to_set():
    design = cutmap("solve", "bad.yaml", "--json").out
    assert cutmap("verify", "bad.yaml", "bad.yaml", "--design", "-", stdin=design).code == 0
    moved = ("--set", "parameters.x.nominal=3")
    assert cutmap("verify", "bad.yaml", "--design", "-", *moved, stdin=design).code == 1


def test_tolerances_that_came_with_a_design_stay_with_it():
    tight = '{"design": {"x": 2, "y": 1}, "tolerances": {"x": [-0.1, 0.2]}}'
    solved = cutmap("solve", "bad.yaml", "--design", "-", "--json", stdin=tight)
    assert solved.json["tolerances"] == {"x": [-0.1, 0.2], "y": [-0.25, 0.25]}


@pytest.mark.parametrize(
    ("arguments", "failures", "errors"),
    [
        (("verify", "good.yaml"), 0, 0),
        (("verify", "bad.yaml"), 2, 0),
        (("verify", "good.yaml", *UNPROVED, "--require-proof"), 0, 1),
        (("yield", "bad.yaml"), 0, 0),
        (("yield", "bad.yaml", "--min-yield", "50%"), 2, 0),
        (("yield", "good.yaml", "-n", "10", "--min-yield", "99%"), 0, 1),
        (("verify", "good.yaml", "missing.yaml"), 0, 1),
    ],
)
def test_junit_fails_exactly_when_the_command_does(arguments, failures, errors):
    done = cutmap(*arguments, "--junit", "junit.xml")
    root = ElementTree.parse("junit.xml").getroot()
    assert [case.get("name") for case in root.iter("testcase")][:2] == ["total", "gap"]
    assert (len(root.findall(".//failure")), len(root.findall(".//error"))) == (failures, errors)
    assert (root.get("failures"), root.get("errors")) == (str(failures), str(errors))
    assert bool(done.code) == bool(failures + errors)
    for element in root.iter():
        assert set(element.attrib) <= set(JUNIT_ATTRIBUTES[element.tag].split())


def test_an_error_before_any_work_replaces_a_stale_junit_report():
    cutmap("verify", "good.yaml", "--junit", "junit.xml")
    assert cutmap("verify", "good.yaml", "--design", "gone.json", "--junit", "junit.xml").code == 2
    assert ElementTree.parse("junit.xml").getroot().get("errors") == "1"


def test_names_stay_text_in_junit_and_csv():
    names = ["<script>alert(3)</script>", "[bold]", "$x$", "=1+1"]
    done = cutmap("verify", write("odd.yaml", MARKUP), "--junit", "odd.xml", "--format", "csv")
    assert [case.get("name") for case in ElementTree.parse("odd.xml").iter("testcase")] == names
    rows = list(csv.DictReader(io.StringIO(done.out)))
    assert [row["constraint"] for row in rows] == [*names[:3], "'=1+1"]
    assert float(rows[0]["margin"]) == pytest.approx(-0.3)
