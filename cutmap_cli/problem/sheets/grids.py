"""A file as rows of cells: each worksheet of a workbook, or text split at each separator."""

import csv
import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cutmap_cli.errors import InputError, Place
from cutmap_cli.problem.decoding import decode, name_of, plain_spacing, read_bytes

_SEPARATORS = ";\t,| "
"""The first wins a tie, so the commas in a list of one column are decimal marks."""
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_MEGABYTES = 64
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Number(str):
    """A cell that a workbook stores as a number, so that its point is a decimal point."""

    @staticmethod
    def of(value: float, *, is_percentage: bool) -> "Number":
        """With the 15 digits that a spreadsheet shows, which hide the rounding of its sums."""
        return Number(f"{100 * value:.15g}%" if is_percentage else f"{value:.15g}")


class Record(NamedTuple):
    """A row that is not blank, and the line on which it starts."""

    line: int
    cells: list[str]
    sums_up: bool = False
    """Whether a formula in it takes in a range of its own column, as a total or a mean does."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Worksheet:
    file: str
    title: str
    rows: Sequence[Record]
    separator = ""

    def records(self) -> Iterator[Record]:
        return iter(self.rows)

    def place(self, line: int) -> Place:
        cells = next((row.cells for row in self.rows if row.line == line), [])
        return Place(f"{self.file}#{self.title}", line, text=" | ".join(cells))


@dataclass(frozen=True)
class SplitText:
    file: str
    text: str
    separator: str
    title = ""

    def records(self) -> Iterator[Record]:
        reader = csv.reader(io.StringIO(self.text), delimiter=self.separator, skipinitialspace=True)
        line, lines = 1, self.text.split("\n")
        try:
            for cells in reader:
                if reader.line_num > line:
                    self._check_quotes(lines[line - 1 : reader.line_num])
                cells = [cell.strip() for cell in cells]
                if any(cells):
                    yield Record(line, cells)
                line = reader.line_num + 1
        except csv.Error:
            message = "a quotation mark in this row is not closed, or a cell is far too long"
            raise InputError(message, self.place(line)) from None

    def place(self, line: int) -> Place:
        return Place(self.file, line, text=self.text.split("\n", line)[line - 1])

    def _check_quotes(self, lines: list[str]) -> None:
        """A cell may hold line breaks, but a stray quotation mark must not swallow rows."""
        list(csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True))


Grid = Worksheet | SplitText


def read_grids(path: str | Path) -> Sequence[Grid]:
    """Every way to read the file, of which there is at least one. `book.xlsx#A` is one sheet."""
    file, title = split_sheet(path)
    data, name = read_bytes(file, megabytes=_MEGABYTES), name_of(file)
    if data.startswith(_OLD_EXCEL):
        message = "this is a workbook in the old format of Excel, or one with a password"
        raise InputError(message, Place(name), "save it as xlsx or CSV")
    grids: Sequence[Grid] = ()
    if data.startswith(_ZIP):
        from cutmap_cli.problem.sheets.workbook import read_worksheets

        grids = read_worksheets(data, name, title)
    elif (text := plain_spacing(decode(data, name))).strip(f'{_SEPARATORS}\n"'):
        declared = _DECLARED.match(text)
        grids = [SplitText(name, text, mark) for mark in (declared[1] if declared else _SEPARATORS)]
    if not grids:
        raise InputError("this table is empty", Place(name))
    return grids


def split_sheet(path: str | Path) -> tuple[str, str]:
    """The file, and the title of the worksheet that follows its `#`, if any."""
    match = re.fullmatch(r"(.+?\.xls[xm])#(.+)", str(path), re.IGNORECASE)
    return (match[1], match[2]) if match and not os.path.exists(path) else (str(path), "")
