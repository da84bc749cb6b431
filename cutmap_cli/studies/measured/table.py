"""The rows of a parts list: its separator, its row of headings, and what lies below."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from cutmap_cli.errors import InputError, Place
from cutmap_cli.studies.measured.headings import Headings

_SEPARATORS = ";\t,| "
"""The first wins a tie, so the commas in a list of one column are decimal marks."""
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_MOST_TITLE_ROWS = 200


class Record(NamedTuple):
    """A row that is not blank, and the line on which it starts."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table:
    """The headings are the row that names the most parameters. Rows above it are a title."""

    def __init__(self, file: str, text: str, headings: Headings) -> None:
        self._file, self._text, self._lines = file, text, text.split("\n")
        declared = _DECLARED.match(text)
        best: tuple[int, bool] | None = None
        for separator in declared[1] if declared else _SEPARATORS:
            for merit, record in self._candidates(separator, headings):
                if best is None or merit > best:
                    best, self.separator, self.header = merit, separator, record
        if best is None:
            raise InputError("this parts list is empty", Place(file))

    def body(self) -> list[Record]:
        return [row for row in self._records(self.separator) if row.line > self.header.line]

    def place(self, line: int) -> Place:
        return Place(self._file, line, text=self._lines[line - 1])

    def _candidates(
        self, separator: str, headings: Headings
    ) -> Iterator[tuple[tuple[int, bool], Record]]:
        """The first rows, with the parameters each names and whether numbers follow below."""
        records: list[Record] = []
        with suppress(InputError):
            records.extend(islice(self._records(separator), _MOST_TITLE_ROWS))
        if not records and self._text.strip(f'{_SEPARATORS}\n"'):
            yield (0, False), Record(1, [])
        for record, below in zip(records, [*records[1:], Record(0, [])], strict=False):
            read = {i: h for i, cell in enumerate(record.cells) if (h := headings.read(cell))}
            numbers = all(re.match(r"\W*\d", below.cell(column)) for column in read)
            if separator != " " or len(record.cells) == len(below.cells):
                yield (len({h.parameter for h in read.values()}), bool(read) and numbers), record

    def _records(self, separator: str) -> Iterator[Record]:
        reader = csv.reader(io.StringIO(self._text), delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line:
                    self._check_quotes(line, reader.line_num, separator)
                cells = [cell.strip() for cell in cells]
                if any(cells):
                    yield Record(line, cells)
                line = reader.line_num + 1
        except csv.Error:
            message = "a quotation mark in this row is not closed, or a cell is far too long"
            raise InputError(message, self.place(line)) from None

    def _check_quotes(self, first: int, last: int, separator: str) -> None:
        """A cell may hold line breaks, but a stray quotation mark must not swallow parts."""
        lines = self._lines[first - 1 : last]
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
