"""The examples in docs/yield.md print what the page shows."""

import math
import shutil
from pathlib import Path

from command_line import blocks, run_session, work_in, write

from cutmap_cli import load

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "yield.md").read_text(encoding="utf-8")


def test_the_examples_print_what_the_page_shows(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)
    Path("problems").mkdir()
    shutil.copy(ROOT / "problems" / "lowpass.yaml", "problems")
    laws, fit = blocks(PAGE, "yaml")
    write("parts.csv", blocks(PAGE, "csv")[0])
    write("fit.yaml", fit)
    assert run_session(PAGE) == 4
    write("bores.csv", "bore\n20.01\n20.02\n")
    assert load(write("laws.yaml", f"{laws}constraints: [a <= 31]")).correlations


def test_the_sample_that_shows_four_nines():
    assert f"{math.ceil(math.log(0.025) / math.log(0.9999)):,} parts" in PAGE
