"""`--write`, `--write-to` and `--write-netlist`."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from command_line import FAILING, cutmap, work_in, write
from input_files import read_design

from cutmap_cli import load, verify
from cutmap_cli.models.sampling import Joint
from cutmap_cli.netlist.numbers import number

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
        ("bad.yaml --write-netlist c.cir", "no netlist"),
        ("bad.yaml --write --set parameters.z.nominal=1", "`z`"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_work(arguments, cause):
    done = cutmap("solve", *arguments.split(), stdin=FAILING)
    assert (done.code, done.out) == (2, "")
    assert cause in done.err


EVERY_KIND = """
parameters:
  bore: 20H7
  length: {nominal: 28, tolerance: ISO 2768-m, bounds: [20, 40]}
  ring: 24.9..25.1
  gain: {min: 80, max: 300, nominal: 120}
  R: {nominal: 1k, tolerance: {initial: 1%, drift: 100ppm*60, ageing: [0, +0.5%]}}
  b: {nominal: 10, tolerance: 2%, distribution: {name: normal, mean: 10.05, sigma: 0.03}}
  strength: {distribution: {name: weibull, shape: 12, scale: 400}}
  shim: {nominal: 0.5, fixed: true, tuning: {values: [0, 0.1, 0.2]}}
constraints:
  - 20 <= bore <= 20.1
  - 31 <= length <= 33
  - 26 <= ring + shim <= 26.5
  - 50 <= gain <= 500
  - 1100 <= R <= 1200
  - 11 <= b <= 12
  - strength >= 50
"""


@pytest.mark.parametrize("command", ["solve", "widen"])
def test_every_kind_of_parameter_comes_back_the_same_from_a_result_and_from_a_copy(command):
    write("p.yaml", EVERY_KIND)
    found = cutmap(command, "p.yaml", "-o", "r.json", "--write-to", "c.yaml", "--json").json
    problems = read_design(load("p.yaml"), "r.json"), load("c.yaml")
    saved, copied = (Joint(p).sample(np.random.default_rng(0), 50) for p in problems)
    assert saved == pytest.approx(copied, rel=1e-12)
    for problem in problems:
        margins = [case.margin for case in verify(problem).constraints]
        assert margins == pytest.approx([c["margin"] for c in found["constraints"]], abs=1e-6)


DIVIDER = "divider\nV1 in 0 10\nR1 in out 1k tc1=1m\nR2 out 0 1k\n.op\n.end\n"
ON_A_NETLIST = """%s
parameters:
  "R*": {tolerance: 1%%}
conditions: {temp: [27, 77]}
constraints: ["%s"]
"""
KINDS = ["circuit: d.cir", "model: {spice: d.cir}"]
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")


def cards(netlist):
    """The value on each card of the divider."""
    found = re.findall(r"^(R\d|\.temp) (?:\w+ \w+ )?(\S+)", Path(netlist).read_text(), re.MULTILINE)
    return {name: number(value) for name, value in found}


@needs_ngspice
@pytest.mark.parametrize("kind", KINDS)
def test_the_worst_part_is_written_with_its_conditions(kind):
    write("d.cir", DIVIDER)
    write("p.yaml", ON_A_NETLIST % (kind, "v(out, 0) >= 4.9"))
    assert cutmap("verify", "p.yaml", "--write-netlist", "worst.cir").code == 1
    assert cards("worst.cir") == pytest.approx({"R1": 1010, "R2": 990, ".temp": 77})
    assert cutmap("verify", "p.yaml", "--write-netlist", "d.cir").code == 2
    assert Path("d.cir").read_text() == DIVIDER


def test_a_design_goes_into_its_netlist_and_beside_its_pattern():
    write("d.cir", DIVIDER)
    write("p.yaml", ON_A_NETLIST % (KINDS[0], "2 <= v(out, 0) <= 2.3"))
    found = cutmap("solve", "p.yaml", "--write", "--write-netlist", "new.cir", "--json").json
    assert cutmap("verify", "p.yaml", "--json").json["design"] == found["design"]
    assert cards("new.cir") == pytest.approx(found["design"] | {".temp": 27})


@pytest.mark.parametrize("output", ["-o x.csv", "--junit d.cir", "--write-netlist parts.inc"])
def test_no_output_replaces_a_file_that_the_problem_reads(output):
    write("x.csv", "R1\n990\n1010\n")
    write("parts.inc", "R2 out 0 1k\n")
    write("d.cir", DIVIDER.replace("R2 out 0 1k", ".include parts.inc"))
    law = "parameters: {R1: {distribution: {name: measured, file: x.csv}}}"
    write("p.yaml", f"circuit: d.cir\n{law}\nconstraints: ['v(out, 0) >= 1']\n")
    before = Path(output.split()[1]).read_text()
    done = cutmap("verify", "p.yaml", *output.split())
    assert (done.code, Path(output.split()[1]).read_text()) == (2, before)
    assert "also uses" in done.err


def test_a_share_alone_is_kept_as_the_tolerance():
    Path("d.cir").write_text(DIVIDER)
    text = 'circuit: d.cir\nparameters: {R1: 1%}\nconstraints: ["1.9 <= v(out, 0) <= 2.1"]\n'
    Path("p.yaml").write_text(text)
    assert cutmap("solve", "p.yaml", "--write").code == 0
    assert re.search(r"R1: \{tolerance: 1%, nominal: [34][\d.]*k\}", Path("p.yaml").read_text())
