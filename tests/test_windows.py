"""What differs on Windows, as far as Python's own Windows modules show it on any system."""

import ntpath
import sys
from types import SimpleNamespace

import pytest
from command_line import MARKUP, cutmap, work_in, write

from cutmap_cli import load
from cutmap_cli.models.external.child import messages
from cutmap_cli.models.external.fingerprints import fingerprint
from cutmap_cli.models.external.preparation import prepare
from cutmap_cli.render.shell import command_line

PROBLEM = "parameters: {x: {nominal: 1}}\nconstraints: [y >= 0]\nmodel:\n  "


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def test_backslashes_in_a_command_need_no_shell():
    model = r"""command: C:\tools\sim.exe --deck "D:\my work\a.inp" #fast"""
    problem = load(write("p.yaml", PROBLEM + model))
    assert problem.model.target == (r"C:\tools\sim.exe", "--deck", r"D:\my work\a.inp")


@pytest.mark.parametrize(
    ("path", "wanted"),
    [
        (r"C:\work\p\data\a.csv", "data/a.csv"),
        (r"C:\work\b.csv", "../b.csv"),
        (r"D:\lots\c.csv", "D:/lots/c.csv"),
    ],
)
def test_paths_for_caches_and_workers_have_slashes_and_may_cross_drives(monkeypatch, path, wanted):
    monkeypatch.setattr(messages, "os", SimpleNamespace(path=ntpath))
    assert messages.relative_path(path, r"C:\work\p") == wanted


def test_a_compiled_module_is_part_of_the_cache_key():
    write("sim.py", "import solver")
    recipe = prepare(load(write("p.yaml", PROBLEM + "python: sim.py:f"))).recipe
    keys = set()
    for build in "12":
        write("solver.cp311-win_amd64.pyd", build)
        keys.add(fingerprint(recipe))
    assert len(keys) == 2


def test_hints_use_the_quotes_of_the_system(monkeypatch):
    assert command_line("my design.json") == "'my design.json'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line("my design.json", r"out\d.json") == r'"my design.json" out\d.json'


def test_csv_on_standard_output_is_utf_8_in_any_locale():
    write("p.yaml", MARKUP.replace("$x$: y", "Ω≤µ: y"))
    done = cutmap("verify", "p.yaml", "--format", "csv", encoding="latin-1")
    assert "Ω≤µ" in done.out.encode("latin-1").decode()
