"""The page on tolerances shows what the program prints."""

from classic_runs import THESIS
from command_line import run_session


def test_the_manual_s_session(monkeypatch):
    root = THESIS.parents[1]
    monkeypatch.chdir(root)
    assert run_session((root / "docs" / "tolerances.md").read_text(encoding="utf-8"))
