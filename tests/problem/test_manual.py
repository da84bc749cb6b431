"""What docs/problem-files.md and docs/drawings.md say is so."""

import re
import shutil
from pathlib import Path

import pytest
from command_line import blocks, run_session, work_in
from input_files import constrained, parameter, refusal

from cutmap_cli import verify
from cutmap_cli.expressions import expansion, parser
from cutmap_cli.problem import composing, loader, read_constraints, schema

DOCS = Path(__file__).parents[2] / "docs"
PAGE, DRAWINGS = ((DOCS / f"{p}.md").read_text("utf-8") for p in ("problem-files", "drawings"))


def table(heading, page=PAGE):
    lines = page[page.index(f"| {heading} |") :].partition("\n\n")[0].splitlines()[2:]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


@pytest.mark.parametrize("text", blocks(PAGE + DRAWINGS, "yaml"), ids=len)
def test_each_example_is_proved(text):
    result = verify(loader.loads(text))
    assert (result.status, result.warnings) == ("proved", ())


def test_the_tolerances():
    for text, low, high, _ in table("tolerance on a nominal of 20"):
        parameters = f"parameters: {{x: {{nominal: 20, tolerance: {text}}}}}\n"
        box = constrained("x >= 0", parameters=parameters).design.box
        assert [end.item() for end in box] == pytest.approx([float(low), float(high)])


def test_the_whole_entries():
    for text, low, high, _ in table("entry", DRAWINGS):
        box = constrained("x >= 0", parameters=f"parameters:\n  x: {text}\n").design.box
        assert [end.item() for end in box] == pytest.approx([float(low), float(high)])


def test_the_commands_on_drawings(problems, tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)
    shutil.copytree(problems, "problems")
    assert run_session(DRAWINGS) == 5


def test_the_numbers():
    for text, unit, reading in table("written"):
        fields = f"nominal: {text}, unit: '{unit}'"
        if reading.startswith("refused"):
            assert text in refusal(parameter, fields).message
        else:
            assert parameter(fields).nominal == float(reading)


def test_every_key_and_limit_is_named():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", PAGE))))
    assert {*schema.FILE_KEYS, *schema.PARAMETER_KEYS, *schema.TUNING_KEYS} <= named
    stated = set(re.findall(r"[0-9][0-9,]*[0-9]", str(table("limit"))))
    for module in expansion, parser, composing, loader, read_constraints:
        limits = {v for k, v in vars(module).items() if k.startswith("MOST_") and "CHAR" not in k}
        assert {f"{limit:,}" for limit in limits} <= stated
