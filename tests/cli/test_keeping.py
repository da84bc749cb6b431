"""`--write` and `--write-to`."""

from pathlib import Path

import pytest
from command_line import FAILING, cutmap, work_in, write

IMPOSSIBLE = FAILING.replace("tolerance: 0.25", "tolerance: 2")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


@pytest.mark.parametrize("command", ["solve", "widen"])
def test_the_file_then_has_the_verified_design(command):
    found = cutmap(command, "bad.yaml", "--write", "--json").json
    again = cutmap("verify", "bad.yaml", "--json").json
    assert (again["status"], again["design"]) == ("proved", found["design"])
    assert again["worst"]["margin"] == pytest.approx(found["worst"]["margin"], abs=1e-12)


def test_a_failing_design_goes_only_to_another_file():
    write("p.yaml", IMPOSSIBLE)
    for option in ["--write"], ["--write-to", "./p.yaml"]:
        done = cutmap("solve", "p.yaml", *option)
        assert (done.code, Path("p.yaml").read_text()) == (1, IMPOSSIBLE)
        assert "left as it was" in done.err
    done = cutmap("solve", "p.yaml", "--write-to", "good.yaml", "--json")
    assert cutmap("check", "good.yaml", "--json").json["design"] == done.json["design"]
    assert "not known to pass" in done.json["warnings"][-1]


def test_a_tolerance_that_is_set_is_written_and_any_other_override_is_named():
    sets = ["--set", "parameters.x.tolerance=1%", "--set", "constraints.gap=x - y <= 5"]
    done = cutmap("solve", "bad.yaml", "--write", *sets)
    text = Path("bad.yaml").read_text()
    assert "tolerance: 1%" in text and "gap: -1 <= x - y <= 1" in text
    assert "Wrote the design into bad.yaml." in done.out
    assert "constraints.gap" in done.err and "tolerance" not in done.err


def test_a_copy_in_another_folder_finds_its_model():
    write("sim.py", "def f(x):\n    return {'y': x}\n")
    problem = "parameters: {x: {nominal: 0, tolerance: 1}}\nconstraints: [1 <= y <= 4]\n"
    write("p.yaml", problem + "model: {python: 'sim.py:f'}\n")
    Path("out").mkdir()
    assert cutmap("solve", "p.yaml", "--write-to", "out/p.yaml").code == 0
    assert "'../sim.py:f'" in Path("out/p.yaml").read_text()


def test_a_file_that_is_edited_meanwhile_is_left_and_the_result_is_shown():
    write("sim.py", "def f(x):\n    open('p.yaml', 'a').write('#')\n    return {'y': x}\n")
    problem = "parameters: {x: {nominal: 0, tolerance: 1}}\nconstraints: [1 <= y <= 4]\n"
    write("p.yaml", problem + "model: {python: 'sim.py:f'}\n")
    done = cutmap("solve", "p.yaml", "--write", "--json")
    assert (done.code, done.json["status"]) == (2, "sampled")
    assert "changed while" in done.err and Path("p.yaml").read_text().startswith(problem)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("- --write", "in a file"),
        ("bad.yaml good.yaml --write-to c.yaml", "one problem file"),
        ("bad.yaml --write --write-to c.yaml", "either"),
        ("bad.yaml --write-to nowhere/c.yaml", "no folder"),
        ("bad.yaml --write-to c.yaml -o c.yaml", "also uses"),
        ("bad.yaml --write --set parameters.z.nominal=1", "`z`"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_work(arguments, cause):
    done = cutmap("solve", *arguments.split(), stdin=FAILING)
    assert (done.code, done.out) == (2, "")
    assert cause in done.err
