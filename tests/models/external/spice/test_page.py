"""The examples of the manual's page on netlists."""

import re
import shutil
from pathlib import Path

import pytest
import yaml
from command_line import blocks, cutmap
from simulator_circuits import circuit_writer as circuit_writer
from simulator_circuits import plain_ngspice

PAGE = (Path(__file__).parents[4] / "docs" / "netlists.md").read_text("utf-8")


def test_from_a_bare_netlist_to_a_verdict(problems, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(problems / "preamp.cir", tmp_path)
    assert cutmap("init", "preamp.yaml", "--from", "preamp.cir").code == 0
    text = re.sub("(?m)^outputs.*", "", Path("preamp.yaml").read_text("utf-8"))
    text += blocks(PAGE, "yaml")[0]
    assert yaml.safe_load(text) == yaml.safe_load((problems / "preamp.yaml").read_text("utf-8"))
    Path("preamp.yaml").write_text(text, "utf-8")

    flags = "--json", "--max-evals", 400, "--write-netlist", "worst.cir"
    worst = cutmap("verify", "preamp.yaml", *flags).json["worst"]
    assert f"by {-worst['margin']:.4g}." in PAGE
    plain = plain_ngspice(tmp_path / "worst.cir")
    assert (worst["at"], plain["bias"]) == ({"temp": 85}, pytest.approx(6 + worst["margin"]))
    assert 39 < plain["gain"] < 41


def test_the_mask(tmp_path):
    (tmp_path / "mask.yaml").write_text(blocks(PAGE, "yaml")[1])
    (tmp_path / "mask.cir").write_text(blocks(PAGE, "spice")[0])
    assert cutmap("verify", tmp_path / "mask.yaml", "--json").json["status"] == "sampled"
