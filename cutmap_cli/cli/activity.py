"""Signs of life on standard error: a bar on a terminal, and a line now and then in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from cutmap_cli.cli.terminal import Stream

if TYPE_CHECKING:
    from rich.progress import Progress

_LOG_SECONDS = 30.0


class Activity:
    """One piece of work in progress. It leaves nothing on a terminal."""

    def __init__(self, label: str, stream: Stream, silent: bool) -> None:
        self._label, self._stream, self._silent = stream.layout.clean(label), stream, silent
        self._logged = time.monotonic()
        self._bar = self._new_bar() if stream.is_terminal and not silent else None

    def __enter__(self) -> "Activity":
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *details: object) -> None:
        if self._bar:
            self._bar.stop()

    def advance(self, done: int, total: int) -> None:
        self._update(f"{done:,} of {total:,} parts", done, total)

    def say(self, text: str) -> None:
        self._update(text, 0, None)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Clear the bar, for something else to be printed in its place."""
        self.__exit__()
        yield
        self._logged = time.monotonic()
        self.__enter__()

    def _update(self, text: str, done: int, total: int | None) -> None:
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, detail=text)
        elif not self._silent and time.monotonic() - self._logged > _LOG_SECONDS:
            self._logged = time.monotonic()
            self._stream.write(f"{self._label}: {text}\n")

    def _new_bar(self) -> "Progress":
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=20),
            progress.TextColumn("{task.fields[detail]}", markup=False),
            progress.TimeElapsedColumn(),
            console=Console(file=self._stream.file),
            refresh_per_second=4,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task(self._label, total=None, detail="")
        return bar
