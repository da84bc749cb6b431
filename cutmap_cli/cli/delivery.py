"""Takes outcomes to standard output and to files, so that no result is lost."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import click

from cutmap_cli.cli.files import OutputFile
from cutmap_cli.cli.flags import Flags
from cutmap_cli.cli.terminal import Stream, show_error, show_warnings
from cutmap_cli.errors import InputError
from cutmap_cli.render import document
from cutmap_cli.render.blocks import Block, Text
from cutmap_cli.render.outcome import Answered, Checked, Drawn, Failed, Outcome, worst_of

_SAVED_FORMATS = {".json": "json", ".jsonl": "jsonl", ".csv": "csv", ".xlsx": "xlsx"}

Keeper = Callable[[Answered], tuple[str, list[str]]]
"""Writes a design into a file of its own. It returns what it did, and warnings."""


class Delivery:
    """Making one tests the output files, before any work is done."""

    def __init__(self, flags: Flags, inputs: Sequence[str]) -> None:
        if flags.json and flags.format not in (None, "json"):
            raise click.UsageError(f"--json and --format {flags.format} contradict each other.")
        self.stdout, self.stderr = Stream(sys.stdout), Stream(sys.stderr)
        self.format = "json" if flags.json else flags.format or "table"
        self.files: list[tuple[OutputFile, str]] = []
        self._flags = flags
        self._written: dict[str, str] = {}
        """The name of the file that each format was saved in."""
        self._notes: list[str] = []
        self._errors: list[InputError] = []
        if flags.output is not None:
            file = OutputFile(flags.output, inputs)
            usual = "json" if self.format == "table" else self.format
            self._add(file, _SAVED_FORMATS.get(file.suffix, usual))
        others = [*inputs, *(name for name in (flags.output, flags.design) if name)]
        for name, format in ((flags.junit, "junit"), (flags.target, "drawing")):
            if name is not None:
                self._add(OutputFile(name, others), format)

    def keep_apart(self, inputs: Sequence[str | Path]) -> None:
        """Refuse an output in the place of one of these files. Not even the error goes there."""
        files = self.files
        self.files = [(file, format) for file, format in files if not file.replaces(inputs)]
        for file, _ in files:
            file.keep_apart(inputs)

    def begin(self, file: str, first: bool) -> None:
        if self.format == "table" and len(self._flags.files) > 1:
            self.stdout.show([*([] if first else [Text()]), Text(f"== {file}", "strong")])

    def kept(self, outcome: Outcome, keeper: Keeper) -> Outcome:
        """The outcome with the keeper's warnings. An error of the keeper loses no result."""
        if not isinstance(outcome, Answered):
            return outcome
        try:
            note, warnings = keeper(outcome)
        except InputError as error:
            self._errors.append(error)
            return outcome
        self._notes += [note] if note else []
        result = outcome.result
        return replace(outcome, result=replace(result, warnings=(*result.warnings, *warnings)))

    def finish(self, outcomes: Sequence[Outcome]) -> int:
        """Save the files, show the last outcome, and return the exit code."""
        code = worst_of(outcomes).code
        errors = [Failed.of(None, None, error) for error in (*self._errors, *self._save(outcomes))]
        if errors:
            code = worst_of([*outcomes, *errors]).code
        self.show(outcomes[-1])
        if self.format == "json":
            self.stdout.write(document.dumps(document.of_all(outcomes) | {"exit_code": int(code)}))
        elif self.format in ("csv", "junit"):
            self.stdout.write(_rendered(outcomes, self.format).encode(errors="backslashreplace"))
        elif self.format in ("drawing", "xlsx"):
            self.stdout.write(_content(outcomes, self.format) or b"")
        elif self.format == "table" and len(outcomes) > 1:
            from cutmap_cli.render.summary import overview

            self.stdout.show([overview(outcomes)])
        if errors and self.format == "table":
            self.stdout.write(_rendered(outcomes, "json"))
        if lost := self.stdout.loss:
            errors.append(Failed.of(None, None, lost))
            self.stderr.write(_rendered(outcomes, "json"))
        for error in errors:
            show_error(self.stderr, error)
        return worst_of([*outcomes, *errors]).code

    def show(self, outcome: Outcome) -> None:
        """What can be shown of one file's outcome before the others are known."""
        if self.format == "jsonl":
            self.stdout.write(document.dumps(document.of(outcome), one_line=True))
        if isinstance(outcome, Failed):
            return
        if self.format == "table":
            self.stdout.show(_blocks(outcome, self._written if len(self._flags.files) == 1 else {}))
            self.stdout.show(map(Text, self._notes))
        self._notes.clear()
        show_warnings(self.stderr, _warnings(outcome))

    def _add(self, file: OutputFile, format: str) -> None:
        if not file.is_stdout:
            self.files.append((file, format))
        elif self.format in ("table", format):
            self.format = format
        else:
            raise click.UsageError(f"Standard output cannot hold both {self.format} and {format}.")

    def _save(self, outcomes: Sequence[Outcome]) -> Iterator[InputError]:
        for file, format in self.files:
            try:
                if (content := _content(outcomes, format)) is not None:
                    file.write(content)
                    self._written[format] = file.name
            except InputError as error:
                yield InputError(error.message, hint="the result is on standard output instead")


def _blocks(outcome: Answered | Checked | Drawn, files: Mapping[str, str]) -> Iterable[Block]:
    if isinstance(outcome, Checked):
        from cutmap_cli.render.reading import reading

        return reading(outcome)
    from cutmap_cli.render.summary import summary, written

    if isinstance(outcome, Drawn):
        return written(outcome, "drawing" in files)
    return summary(outcome, files.get("json") or files.get("jsonl", ""))


def _warnings(outcome: Answered | Checked | Drawn) -> tuple[str, ...]:
    if isinstance(outcome, Answered):
        return outcome.result.warnings
    return outcome.reading.warnings if isinstance(outcome, Checked) else outcome.warnings


def _content(outcomes: Sequence[Outcome], format: str) -> bytes | None:
    """An earlier result is not replaced by errors alone. An earlier JUnit report is."""
    if format == "drawing":
        return outcomes[0].content if isinstance(outcomes[0], Drawn) else None
    if format != "junit" and all(isinstance(outcome, Failed) for outcome in outcomes):
        return None
    if format == "xlsx":
        from cutmap_cli.render import workbook

        return workbook.dumps(outcomes)
    return _rendered(outcomes, format).encode(errors="backslashreplace")


def _rendered(outcomes: Sequence[Outcome], format: str) -> str:
    if format == "csv":
        from cutmap_cli.render import sheet

        return sheet.dumps(outcomes)
    if format == "junit":
        from cutmap_cli.render import junit

        return junit.dumps(outcomes)
    if format == "jsonl":
        lines = (line for outcome in outcomes for line in document.lines(outcome))
        return "".join(document.dumps(line, one_line=True) for line in lines)
    return document.dumps(document.of_all(outcomes))
