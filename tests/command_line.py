"""Runs command lines in this process, which is far quicker than starting `cutmap`."""

import io
import json
import re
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


def wording(text):
    """Without figures, whose last digits depend on the platform."""
    return " ".join(re.sub(r"-?\d[\d,.]*(e-?\d+)?", "#", text).split())
