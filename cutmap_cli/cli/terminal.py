"""Standard output and standard error: colour on a terminal, plain text anywhere else."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from cutmap_cli.errors import InputError
from cutmap_cli.render.blocks import Block, Text
from cutmap_cli.render.errors import error_lines
from cutmap_cli.render.layout import Layout
from cutmap_cli.render.outcome import Failed

_STYLES = {"good": "green", "bad": "red", "doubt": "yellow", "strong": "bold", "faint": "dim"}
_NARROWEST = 40


class Stream:
    """Writes at once. If the stream breaks, it notes why and writes no more."""

    def __init__(self, file: TextIO | None) -> None:
        self.file = file
        self.error: OSError | None = None
        self.is_terminal = bool(file and file.isatty()) and os.environ.get("TERM") != "dumb"
        self.layout = Layout(self._width(), (file and file.encoding) or "utf-8")

    def show(self, blocks: Iterable[Block]) -> None:
        self.write_lines(self.layout.lines(blocks))

    def write_lines(self, lines: Iterable[Text]) -> None:
        if not self.is_terminal or os.environ.get("NO_COLOR"):
            self.write("".join(f"{line.text}\n" for line in lines))
            return
        from rich.console import Console

        console = Console(file=self.file, highlight=False)
        with console.capture() as painted:
            for line in lines:
                console.out(line.text, style=_STYLES.get(line.tone))
        self.write(painted.get())

    def write(self, content: str | bytes) -> None:
        if self.file is None or self.error:
            return
        try:
            if isinstance(content, bytes):
                self.file.buffer.write(content)
            else:
                self.file.write(content)
            self.file.flush()
        except OSError as error:
            self.error = error
            # Otherwise Python would try again on its way out, and complain.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self.file.fileno())

    @property
    def loss(self) -> InputError | None:
        """Why output was lost, unless its reader just left, as `head` does."""
        if self.error is None or isinstance(self.error, BrokenPipeError):
            return None
        return InputError(f"cannot write to standard output: {self.error.strerror}")

    def _width(self) -> int:
        columns = os.environ.get("COLUMNS", "")
        if columns.isdecimal() and int(columns):
            return max(_NARROWEST, min(int(columns), 1000))
        with suppress(OSError, ValueError):
            if self.file and self.is_terminal:
                return max(_NARROWEST, os.get_terminal_size(self.file.fileno()).columns or 80)
        return 80


def say(content: str | bytes) -> int:
    """Write all that a command has for standard output, and return its exit code."""
    stdout = Stream(sys.stdout)
    stdout.write(content)
    if loss := stdout.loss:
        raise loss
    return 0


def show_error(stream: Stream, failure: Failed, cause: BaseException | None = None) -> None:
    if cause and os.environ.get("CUTMAP_DEBUG"):
        import traceback

        stream.write("".join(traceback.format_exception(cause)))
    stream.write_lines(error_lines(failure.error, stream.layout))


def show_warnings(stream: Stream, warnings: Iterable[str]) -> None:
    stream.write_lines(Text(stream.layout.clean(f"warning: {text}"), "doubt") for text in warnings)
