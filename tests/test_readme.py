"""The README and the Python page run as they stand, and the manual's links lead somewhere."""

import re
import shlex
from pathlib import Path

from command_line import blocks, cutmap, run_session, work_in

import cutmap_cli

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text("utf-8")


def test_the_run_prints_what_the_readme_shows(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)
    monkeypatch.chdir(ROOT)
    assert run_session(README) >= 1


def test_the_first_steps_succeed(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)
    steps = [shlex.split(line, comments=True) for line in blocks(README, "sh")[1].splitlines()]
    assert [cutmap(*step[1:]).code for step in steps] == [0] * 4
    assert "proved" in Path("report.html").read_text("utf-8")


def test_the_python_page_runs_and_names_the_whole_api(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    exec(blocks(page, "python")[0], {})
    assert [name for name in cutmap_cli.__all__ if f"`{name}" not in page] == []


def test_every_link_has_a_target_and_every_page_is_listed():
    pages = sorted((ROOT / "docs").glob("*.md"))
    for page in (ROOT / "README.md", *pages):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert [page.name for page in pages if f"(docs/{page.name})" not in README] == []


def test_no_example_problem_draws_a_warning():
    files = sorted((ROOT / "problems").rglob("*.yaml"))
    assert len(files) > 41
    assert [text for file in files for text in cutmap_cli.load(file).warnings] == []
