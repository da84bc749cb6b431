"""Columns of numbers: measurements of parameters, or the points of a curve."""

import re
from pathlib import Path
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import choices, quoted
from cutmap_cli.problem.sheets.grids import Grid, Record, read_grids
from cutmap_cli.problem.sheets.headings import Heading, Headings, spelt, unit_in_heading
from cutmap_cli.problem.sheets.table import SheetTable, first_rows
from cutmap_cli.problem.sheets.values import CellReader, is_number

_MOST_ROWS_ABOVE_UNITS = 6
"""Gauges put the nominal and its limits there."""


class CurveColumn(NamedTuple):
    """A column of a curve. Each cell is a quantity with a decimal point, and its line."""

    heading: str
    unit: str
    """The unit that the heading, or a row below it, gives to plain numbers."""
    cells: list[tuple[str, int]]


def named_columns(table: SheetTable, headings: Headings) -> dict[int, Heading]:
    """The one column of each name that has one. An exact spelling wins."""
    found = {i: h for i, cell in enumerate(table.header.cells) if (h := headings.read(cell))}
    exact = {heading.parameter for heading in found.values() if heading.exact}
    found = {i: h for i, h in found.items() if h.exact or h.parameter not in exact}
    column_of: dict[int, int] = {}
    for column, heading in found.items():
        if (first := column_of.setdefault(heading.parameter, column)) != column:
            name = quoted(headings.names[heading.parameter])
            raise InputError(
                f"columns {first + 1} and {column + 1} both hold {name}",
                table.place(table.header.line),
                "rename or remove the one that was not measured",
            )
    return found


def take_units(rows: list[Record], columns: dict[int, Heading], headings: Headings) -> list[Record]:
    """The rows without any row of units, whose units go to the columns."""
    for position, row in enumerate(rows[:_MOST_ROWS_ABOVE_UNITS]):
        units = {i: unit for i in columns if (unit := spelt(row.cell(i).strip("()[]- ")))}
        known = all(headings.is_unit(unit, columns[i].parameter) for i, unit in units.items())
        if known and any(map(row.cell, columns)) and (units or not position):
            columns |= {i: columns[i]._replace(unit=unit) for i, unit in units.items()}
            return rows[:position] + rows[position + 1 :]
    return rows


def read_measurements(
    path: Path, heading: str | None, name: str, unit: str, near: float | None
) -> tuple[list[float], list[str]]:
    """One column in this unit, and warnings. Empty cells are left out.

    Without a `heading` it is the column of this name, or else the only one with numbers.
    `near` is a value of about their size, if one is known.
    """
    headings = Headings([heading or name], [unit])
    table = SheetTable.find(path, headings.parameter)
    columns = named_columns(table, headings)
    if not columns:
        table, columns = _only_column(path, heading, name)
    rows = table.data(take_units(table.body(), columns, headings), columns, "measurement")
    ((column, found),) = columns.items()
    values = CellReader((row.cell(column) for row in rows), table.separator)
    band, measured = None if near is None else (near, near), []
    for row in rows:
        try:
            measured.append(values.read(row.cell(column), found.unit, unit, band))
        except InputError as error:
            raise table.error(row, column, error) from None
    return measured, table.warnings


def read_columns(path: str | Path) -> tuple[list[CurveColumn], SheetTable]:
    """Two or more columns of numbers, under any headings or none, and their table."""
    table, columns = _numeric_table(path, 2)
    rows = table.data(table.body(), columns, "row of numbers")
    values = CellReader((row.cell(i) for row in rows for i in columns), table.separator)
    found = [CurveColumn(table.header.cell(i), unit, []) for i, unit in columns.items()]
    for row in rows:
        for index, column in zip(columns, found, strict=True):
            try:
                column.cells.append((values.plain(row.cell(index)), row.line))
            except InputError as error:
                raise table.error(row, index, error) from None
    return found, table


def _only_column(
    path: Path, heading: str | None, name: str
) -> tuple[SheetTable, dict[int, Heading]]:
    table, units = _numeric_table(path, 1)
    if heading is None and len(units) == 1:
        return table, {i: Heading(0, unit, exact=False) for i, unit in units.items()}
    hint = choices(heading or name, [cell for cell in table.header.cells if cell])
    message = f"there is no column {quoted(heading or name)}"
    raise InputError(message, table.place(max(table.header.line, 1)), hint)


def _numeric_table(path: str | Path, least: int) -> tuple[SheetTable, dict[int, str]]:
    """The table with the most rows of `least` numbers, and the unit of each column of numbers."""
    grids = read_grids(path)
    found = [block for grid in grids if (block := _block(grid, least))]
    if not found:
        message = "this table has no numbers" if least == 1 else "this table needs two columns"
        raise InputError(message, grids[0].place(1))
    _, grid, above, first = max(found, key=lambda block: block.merit)
    header = Record(first.line - 1, above[0].cells if above else [""] * len(first.cells))
    table = SheetTable(grid, header)
    table.mention([block.grid for block in found])
    units = {
        i: [unit_in_heading(row.cell(i), row is not above[0]) for row in above]
        for i in _numeric(first)
    }
    return table, {i: next(filter(None, named), "") for i, named in units.items()}


class _Block(NamedTuple):
    """Rows of numbers in a grid."""

    merit: tuple[int, int]
    """How many there are, and then how many columns have a heading."""
    grid: Grid
    above: list[Record]
    """The headings and the units, if there are such rows."""
    first: Record


def _block(grid: Grid, least: int) -> _Block | None:
    rows = first_rows(grid)
    whole = [row for row in rows if len(_numeric(row)) >= least and not _has_unsplit_cell(row)]
    if not whole:
        return None
    first = whole[0]
    above = [row for row in rows if row.line < first.line and all(map(row.cell, _numeric(first)))]
    if grid.separator == " ":  # A line of prose splits into words, which are no headings.
        above = [row for row in above if len(row.cells) == len(first.cells)]
    has_units = above and all(unit_in_heading(above[-1].cell(i), True) for i in _numeric(first))
    above = above[-2:] if has_units else above[-1:]
    headed = len(first.cells) if above and len(above[0].cells) == len(first.cells) else 0
    return _Block((len(whole), headed), grid, above, first)


def _numeric(row: Record) -> list[int]:
    return [i for i, cell in enumerate(row.cells) if is_number(cell)]


def _has_unsplit_cell(row: Record) -> bool:
    return any(re.search(r"[0-9][;\t|,]", cell) and not is_number(cell) for cell in row.cells)
