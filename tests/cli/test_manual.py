"""The examples of the tutorial and the command reference run, and print what they show."""

import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import yaml
from command_line import blocks, cutmap, run_session, strict, work_in, write

from cutmap_cli.cli.commands import cutmap as group
from cutmap_cli.render.outcome import Exit
from cutmap_cli.studies.results import Result, TunedPart

DOCS = Path(__file__).parents[2] / "docs"
TUTORIAL, COMMANDS = ((DOCS / f"{p}.md").read_text("utf-8") for p in ("tutorial", "commands"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def test_the_tutorial_runs():
    assert run_session(TUTORIAL) > 5
    (listing,) = blocks(TUTORIAL, "yaml")
    assert yaml.safe_load(listing) == yaml.safe_load(Path("filter.yaml").read_text("utf-8"))


def test_the_page_on_objectives_runs():
    page = (DOCS / "objectives.md").read_text("utf-8")
    write("spring.yaml", *blocks(page, "yaml"))
    write("spring.py", *blocks(page, "python"))
    assert run_session(page) == 1


def test_the_recipes_run():
    cutmap("init", "filter.yaml")
    (script,), (workflow,) = blocks(COMMANDS, "sh"), blocks(COMMANDS, "yaml")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = subprocess.check_output(["bash", "-c", script], env=os.environ | {"PATH": path})
    assert b"The values in the file fail" in printed
    steps = [step.get("run", "") for step in yaml.safe_load(workflow)["jobs"]["verify"]["steps"]]
    assert [cutmap(*step.split()[1:]).code for step in steps if step.startswith("cutmap")] == [0, 0]

    design = strict(Path("design.json").read_text())
    sample = cutmap("yield", "filter.yaml", "--json").json["yield"]
    reading = cutmap("check", "filter.yaml", "--json").json
    keys = {*design, *design["worst"], *design["iterations"][0], *sample, *reading}
    keys |= {field.name.rstrip("_") for field in (*fields(Result), *fields(TunedPart))}
    assert keys <= set(re.findall(r"\w+", COMMANDS[COMMANDS.index("## The JSON") :]))


def test_the_reference_names_every_command_flag_and_exit_code():
    for name, command in group.commands.items():
        assert f"| `{name}" in COMMANDS
        flags = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
        assert [flag for flag in flags if f"`{flag}" not in COMMANDS] == []
    assert f"in the order {', '.join(str(int(code)) for code in Exit)}." in COMMANDS
