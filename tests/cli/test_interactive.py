"""`solve --interactive`, driven through a pseudo-terminal."""

import json
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from classic_runs import THESIS

pexpect = pytest.importorskip("pexpect")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
PROMPT = "cutmap> "


@contextmanager
def terminal(name, folder, *flags):
    program = str(Path(sys.executable).with_name("cutmap"))
    arguments = ["solve", str(THESIS / f"{name}.yaml"), "--interactive", "-o", "out.json", *flags]
    environment = os.environ | {"NO_COLOR": "1", "TERM": "xterm"}
    child = pexpect.spawn(
        program, arguments, cwd=folder, env=environment, encoding="utf-8", timeout=120
    )
    try:
        child.expect_exact(PROMPT)
        yield child
    finally:
        child.close(force=True)


def ask(child, command):
    child.sendline(command)
    child.expect_exact(PROMPT)
    return child.before


def ending(child, folder):
    """The exit code, and the result that was saved."""
    child.expect(pexpect.EOF)
    assert "Traceback" not in child.before
    child.close()
    return child.exitstatus, json.loads((folder / "out.json").read_text())


def test_a_designer_steers_a_tuned_search_to_its_end(tmp_path):
    with terminal("V-1-1", tmp_path, "--method", "classic") as child:
        assert "reestimate" in ask(child, "help")
        assert "tau = 37" in ask(child, "tau 37")
        assert "tau_bar = 11" in ask(child, "tau_bar 11")
        assert "vertices" in ask(child, "enforce vertices")
        assert "cut again" in ask(child, "reestimate")
        assert "x1=-1.5, x2=0.25" in ask(child, "move x1=-1.5 x2=250m")
        assert "500" in ask(child, "yield 500")
        ask(child, "")
        assert "x1=-1.5" in ask(child, "show")
        for wrong, answer in [
            ("dance", "no command"),
            ("tau 0", "less than 1"),
            ("tau", "Usage"),
            ("enforce all", "The rules are"),
            ("move x9=1", "x1, x2"),
            ("move x1=wide", "not a number"),
            ("save missing/best.json", "missing"),
        ]:
            assert answer in ask(child, wrong)
        ask(child, "step 2")
        child.sendline("continue")
        code, result = ending(child, tmp_path)
    assert (code, result["status"]) == (0, "proved")
    steered = result["iterations"][1]
    assert steered["x"] == {"x1": -1.5, "x2": 0.25}
    assert {"tau": 37, "tau_bar": 11}.items() <= steered.get("effort", steered).items()


def test_stop_saves_a_design_that_other_commands_read(tmp_path, cutmap):
    with terminal("III-2-1", tmp_path, "--method", "box") as child:
        assert "no tau_bar" in ask(child, "tau_bar 5")
        child.sendline("stop best.json")
        code, result = ending(child, tmp_path)
    assert (code, result["status"], len(result["iterations"])) == (3, "undecided", 1)
    best = tmp_path / "best.json"
    again = cutmap("yield", THESIS / "III-2-1.yaml", "--design", best, "-n", 100, "--json")
    assert json.loads(again.stdout)["design"] == result["design"]


def test_ctrl_c_at_the_prompt_keeps_the_best_design(tmp_path):
    with terminal("III-2-1", tmp_path, "--method", "boundary") as child:
        child.sendintr()
        code, result = ending(child, tmp_path)
    assert (code, result["design"]) == (130, result["iterations"][0]["x"])


def test_ctrl_d_runs_the_default_method_to_its_end(tmp_path):
    with terminal("III-2-1", tmp_path) as child:
        assert "classic, boundary and box" in ask(child, "tau 10")
        child.sendeof()
        code, result = ending(child, tmp_path)
    assert (code, result["status"]) == (0, "proved")
