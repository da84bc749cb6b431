"""Runs command lines in this process, which is far quicker than starting `cutmap`."""

import io
import json
import math
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from cutmap_cli.cli.main import run

# Every part passes where the nominals have |x - 1| + |y - 1| <= 0.5.
DIAMOND = """
parameters:
  x: {nominal: %s, tolerance: 0.25}
  y: {nominal: 1, tolerance: 0.25}
constraints:
  total: 1 <= x + y <= 3
  gap: -1 <= x - y <= 1
"""
PASSING, FAILING = DIAMOND % 1, DIAMOND % 2

MARKUP = r"""
name: <script>alert(1)</script> [bold]title[/bold] $x$ $\nonsense$
description: "<img src=x onerror=alert(2)> \e[2J"
parameters:
  x: {nominal: 1, tolerance: 0.5, unit: "<b>$x$"}
  y: {nominal: 1, tolerance: 0.1, unit: "[bold]"}
constraints:
  <script>alert(3)</script>: {require: x*t <= 1.2, for: {t: {from: 0, to: 1}}}
  "[bold]": x + y >= 0
  $x$: y <= 2
  =1+1: x >= 0
"""


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return strict(self.out)

    @property
    def words(self):
        """Standard output, whatever its line breaks."""
        return " ".join(self.out.split())


def strict(text):
    def refuse(token):
        raise AssertionError(f"{token} is not JSON")

    return json.loads(text, parse_constant=refuse)


def cutmap(*arguments, stdin="", encoding="utf-8"):
    source, out, err = (
        io.TextIOWrapper(io.BytesIO(content), encoding) for content in (stdin.encode(), b"", b"")
    )
    with redirect_stdout(out), redirect_stderr(err), patch("sys.stdin", source):
        code = run([str(argument) for argument in arguments])
    out.seek(0), err.seek(0)
    return Finished(code, out.read(), err.read())


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def work_in(folder, monkeypatch):
    """Change to a folder that holds good.yaml and bad.yaml, on a plain 80-column screen."""
    monkeypatch.chdir(folder)
    for name in ("COLUMNS", "CUTMAP_DEBUG", "NO_COLOR"):
        monkeypatch.delenv(name, raising=False)
    write("good.yaml", PASSING)
    write("bad.yaml", FAILING)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, flags=re.DOTALL)


FIGURE = re.compile(r"(-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e-?\d+)?)")


def shows(printed, excerpt):
    """Whether the text holds the excerpt, with figures to 0.1 %, as platforms round differently."""
    whole, part = (FIGURE.sub(r" \1 ", text).split() for text in (printed, excerpt))

    def same(a, b):
        if not (FIGURE.fullmatch(a) and FIGURE.fullmatch(b)):
            return a == b
        return math.isclose(float(a.replace(",", "")), float(b.replace(",", "")), rel_tol=1e-3)

    starts = range(len(whole) - len(part) + 1)
    return any(all(map(same, whole[start : start + len(part)], part)) for start in starts)


def run_session(page):
    """Run each `$ cutmap` of a page, compare what it prints, and return how many there were."""
    examples = "".join(blocks(page, "console")).split("$ cutmap ")[1:]
    for example in examples:
        line, shown = example.split("\n", 1)
        done = cutmap(*shlex.split(line, comments=True))
        code = int(line.partition("# exits ")[2] or 0)
        assert (done.code, done.err) == (code, ""), line
        for stretch in shown.split("…"):
            assert shows(done.out, stretch), f"{line}\n{done.out}\nlacks\n{stretch}"
    return len(examples)
