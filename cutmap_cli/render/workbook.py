"""Results as an xlsx workbook, with the table that CSV has. Text is never stored as a formula."""

import io
import math
from collections.abc import Sequence

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from cutmap_cli.problem.sheets.grids import Number
from cutmap_cli.render import sheet
from cutmap_cli.render.blocks import printable
from cutmap_cli.render.outcome import Outcome

_LEAST_WIDTH = 12
"""In characters: enough for a spreadsheet to show eight digits."""


def dumps(outcomes: Sequence[Outcome]) -> bytes:
    rows = sheet.rows(outcomes)
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    book = Workbook(write_only=True)
    page = book.create_sheet("result")
    page.freeze_panes = "A2"
    for column, heading in enumerate(headings, start=1):
        page.column_dimensions[get_column_letter(column)].width = max(
            len(heading) + 2, _LEAST_WIDTH
        )

    def text(value: object, *, bold: bool = False) -> Cell:
        cell = WriteOnlyCell(page, printable(str(value)))
        cell.data_type = "s"
        if bold:
            cell.font = Font(bold=True)
        return cell

    def content(value: object) -> object:
        if isinstance(value, Number) and not value.endswith("%"):
            return float(value)
        if isinstance(value, float):
            return float(value) if math.isfinite(value) else None
        return value if value is None or isinstance(value, int) else text(value)

    page.append([text(heading, bold=True) for heading in headings])
    for row in rows:
        page.append([content(row.get(heading)) for heading in headings])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
