"""The examples in docs/yield.md print what the page shows."""

import math
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "yield.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```console\n\$ cutmap (.*?)\n(.*?)```", PAGE, re.DOTALL)


def figures(text):
    return [float(n.replace(",", "")) for n in re.findall(r"(?<![\w-])-?\d[\d,]*\.?\d*", text)]


@pytest.mark.parametrize(("command", "shown"), EXAMPLES, ids=[c.split()[0] for c, _ in EXAMPLES])
def test_an_example_prints_its_figures(command, shown, cutmap, tmp_path):
    parts = tmp_path / "parts.csv"
    parts.write_text(re.search(r"```csv\n(.*?)```", PAGE, re.DOTALL)[1])
    run = cutmap(*(parts if word == parts.name else word for word in command.split()), cwd=ROOT)
    expected = figures(shown)
    assert figures(run.stdout)[: len(expected)] == pytest.approx(expected, rel=1e-4)


def test_the_sample_that_shows_four_nines():
    assert f"{math.ceil(math.log(0.025) / math.log(0.9999)):,} parts" in PAGE
