"""The worksheets of an xlsx file, with each cell as the text that it stands for."""

import io
import re
import warnings
import zipfile
from typing import Any

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.wording import choices, quoted
from cutmap_cli.problem.decoding import plain_spacing
from cutmap_cli.problem.sheets.formulas import CellFormula, Cells, Formulas, sums_up_column
from cutmap_cli.problem.sheets.grids import Number, Record, Worksheet

_MOST_MEGABYTES = 128
"""Unpacked. That is about two million cells, which take openpyxl half a minute."""


def read_worksheets(data: bytes, name: str, title: str = "") -> list[Worksheet]:
    """The visible sheets that hold anything, or else the one with this title."""
    try:
        _check_archive(data, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions that it drops.
            stated, shown = _cells(data, saved_values=False)
            has_formulas = any(
                isinstance(v, CellFormula) for c in stated.values() for v in c.values()
            )
            saved = _cells(data, saved_values=True)[0] if has_formulas else stated
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        message = f"this is not an xlsx workbook that can be read: {error}"
        raise InputError(message, Place(name), "save it again as xlsx, or as CSV") from None
    if title and title not in stated:
        raise InputError(f"there is no sheet {quoted(title)}", Place(name), choices(title, stated))
    formulas = Formulas(stated, saved)
    titles = [title] if title else shown
    sheets = [Worksheet(name, t, _records(t, stated[t], formulas)) for t in titles]
    return [sheet for sheet in sheets if sheet.rows]


def _check_archive(data: bytes, name: str) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(member.filename == "[Content_Types].xml" for member in members):
        raise InputError("this is not an xlsx workbook", Place(name), "save it as xlsx or CSV")
    if sum(member.file_size for member in members) > _MOST_MEGABYTES << 20:
        message = f"unpacked, this workbook is larger than the limit of {_MOST_MEGABYTES} MB"
        raise InputError(message, Place(name), "save the one sheet as CSV")


def _cells(data: bytes, saved_values: bool) -> tuple[dict[str, Cells], list[str]]:
    """The cells of every sheet, and the titles of the visible ones."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)
    found = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state a wrong size.
        filled = (cell for row in sheet.iter_rows() for cell in row if cell.value is not None)
        found[sheet.title] = {(cell.row, cell.column): _content(cell) for cell in filled}
    return found, [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _content(cell: Any) -> str:
    value, style = cell.value, re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if cell.data_type == "f":
        formula = CellFormula(value if isinstance(value, str) else getattr(value, "text", "="))
        formula.is_percentage = "%" in style
        return formula
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number.of(value, is_percentage="%" in style)
    return plain_spacing(str(value)).strip()


def _records(title: str, cells: Cells, formulas: Formulas) -> list[Record]:
    rows: dict[int, dict[int, str]] = {}
    totals = set()
    for (row, column), content in cells.items():
        if isinstance(content, CellFormula) and sums_up_column(content, column):
            totals.add(row)
        if text := formulas.text(title, row, column):
            rows.setdefault(row, {})[column] = text
    first = min((min(row) for row in rows.values()), default=1)
    return [
        Record(line, [row.get(column, "") for column in range(first, max(row) + 1)], line in totals)
        for line, row in sorted(rows.items())
    ]
