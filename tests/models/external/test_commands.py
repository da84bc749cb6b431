"""Simulators through the installed command."""

import json
import re

import numpy as np
import pytest
from simulator_models import calls, need_ngspice, write_problem, write_unreliable

from cutmap_cli.problem.loader import load
from cutmap_cli.problem.saved import with_design
from cutmap_cli.search.status import Status
from cutmap_cli.studies.verify import verify

CAUSES = {"hangs": "timed out", "dies": "status 9", "raises": "diverged", "nan": "NaN"}
COSTED = {"allocate": {"from": 0.01, "to": 0.5}, "cost": "1/tol"}


def true_report(done, folder):
    """The result, once its counts and its faults are seen to be those in the model's own log."""
    result, log = json.loads(done.stdout), calls(folder)
    fates = {(a, b): fate for a, b, fate in log}
    assert done.returncode == result["exit_code"]
    assert result["evaluations"] == len(log)
    assert result["fault_count"] == sum(fate != "works" for _, _, fate in log) > 0
    for fault in result["faults"]:
        assert CAUSES[fates[fault["point"]["a"], fault["point"]["b"]]] in fault["message"]
    return result


def test_yield_counts_faults_apart_from_parts_out_of_specification(cutmap, tmp_path):
    done = cutmap("yield", write_unreliable(tmp_path, hangs=True), "-n", 300, "-j", 2, "--json")
    found, log = true_report(done, tmp_path)["yield"], calls(tmp_path)
    faults = sum(fate != "works" for _, _, fate in log)
    low = sum(fate == "works" and a + b < 1.85 for a, b, fate in log)
    assert {fate for _, _, fate in log} == {"works", *CAUSES}
    assert (found["samples"], found["faults"], found["failures"]) == (300, faults, faults + low)
    assert found["by_constraint"] == {"sum": low, "match": 0}


@pytest.mark.parametrize("command", ["verify", "solve", "widen", "allocate"])
def test_no_design_passes_with_a_fault_inside_its_tolerances(cutmap, tmp_path, command):
    path = write_unreliable(tmp_path, hangs=command == "verify", **COSTED)
    result = true_report(cutmap(command, path, "--max-evals", 250, "--json"), tmp_path)
    assert result["status"] != "proved"
    design = with_design(load(path), result["design"], result.get("tolerances")).design
    faulty = np.array([(a, b) for a, b, fate in calls(tmp_path) if fate != "works"])
    assert result["status"] != "sampled" or not design.contains(faulty).any()
    if command == "verify":
        assert result["status"] == "violated"
        assert result["worst"]["margin"] == pytest.approx(-0.05)


def test_tune_never_offers_a_setting_at_which_the_model_broke_down(cutmap, tmp_path):
    path = write_unreliable(tmp_path, tuning=0.05)
    (tmp_path / "parts.csv").write_text("a,b\n1,1\n0.9,0.92\n0.9,0.8\n1.1,1.05\n")
    result = true_report(cutmap("tune", path, tmp_path / "parts.csv", "--json"), tmp_path)
    assert [part["passes"] for part in result["parts"]] == [True, True, False, True]
    for part in result["parts"]:
        assert (part["point"]["a"], part["tuned"]["b"], "works") in calls(tmp_path)


def test_nothing_is_run_by_check_or_under_no_exec(cutmap, tmp_path):
    (tmp_path / "model.py").write_text("open('ran', 'w')\ndef f(x): return {'y': x}")
    path = write_problem(tmp_path, {"python": "model.py:f"}, {"x": 2}, ["y >= 0.5"])
    assert cutmap("check", path).returncode == 0
    refused = cutmap("solve", path, "--no-exec")
    assert (refused.returncode, "--no-exec" in refused.stderr) == (2, True)
    assert not (tmp_path / "ran").exists()
    assert "1.5" in cutmap("check", path, "--run").stdout
    assert (tmp_path / "ran").exists()


def test_a_model_that_cannot_run_exits_4_in_its_own_words(cutmap, tmp_path):
    model = {"command": ["sh", "-c", "echo no licence left >&2; exit 1"]}
    done = cutmap("yield", write_problem(tmp_path, model, {"x": 1}, ["y >= 0"]), "--json")
    assert done.returncode == 4
    assert "no licence left" in json.loads(done.stdout)["error"]["message"]


@pytest.mark.parametrize("name", ["heatsink", "sallen-key", "highpass-spice", "bias-stage"])
def test_each_example_is_solved(cutmap, problems, name):
    if name != "heatsink":
        need_ngspice()
    path = problems / f"{name}.yaml"
    done = cutmap("solve", path, "--json")
    result, problem = json.loads(done.stdout), load(path)
    assert (done.returncode, result["status"], result["fault_count"]) == (0, "sampled", 0)
    assert result["design"] != problem.named(problem.design.nominal)
    if name == "highpass-spice":
        formulas = problems / "thesis" / "III-6-1.yaml"
        design = {f"x{name[1]}": value for name, value in result["design"].items()}
        assert verify(load(formulas), design=design).status is Status.PROVED


@pytest.mark.parametrize("name", ["beam", "gauge"])
def test_the_examples_in_the_manual_pass(problems, tmp_path, name):
    manual = (problems.parent / "docs" / "simulators.md").read_text(encoding="utf-8")
    for text, file in re.findall(r"```\w+\n([#*] (\S+)\n.*?)```", manual, re.S):
        (tmp_path / file).write_text(text)
    result = verify(load(tmp_path / f"{name}.yaml"))
    assert (result.status, result.fault_count, result.warnings) == (Status.SAMPLED, 0, ())
    assert 0 < result.worst.margin < result.worst.nominal_margin
