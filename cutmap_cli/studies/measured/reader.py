"""A parts list, read against a problem: a value of every parameter for each part."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.sheets.columns import named_columns, take_units
from cutmap_cli.problem.sheets.grids import Record
from cutmap_cli.problem.sheets.headings import Heading, Headings
from cutmap_cli.problem.sheets.table import SheetTable, listed_few, listed_lines
from cutmap_cli.problem.sheets.values import CellReader

_NAMES_IN_A_HINT = 5


@dataclass(frozen=True)
class PartsList:
    """Measured parts, in the order of their file."""

    lines: list[int]
    cells: list[Mapping[str, str]]
    """Each part's row as it was written, by heading."""
    parts: Floats
    """(parts, parameters). An exact parameter without a column has its one value."""
    warnings: list[str]


def read_parts(problem: Problem, path: str | Path) -> PartsList:
    headings = Headings(problem.names, [parameter.unit for parameter in problem.parameters])
    table = SheetTable.find(path, headings.parameter)
    columns = _columns(problem, table, headings)
    records = table.data(take_units(table.body(), columns, headings), columns, "measured part")
    parts = _values(problem, table, columns, records)
    warnings = [*_out_of_tolerance(problem, parts, records), *table.warnings]
    labels = _labels(table.header, records)
    cells = [{label: record.cell(i) for label, i in labels.items()} for record in records]
    return PartsList([record.line for record in records], [*cells], parts, warnings)


def _columns(problem: Problem, table: SheetTable, headings: Headings) -> dict[int, Heading]:
    """One column for each parameter that has one. Each parameter with a tolerance must."""
    found, place = named_columns(table, headings), table.place(table.header.line)
    named = {heading.parameter for heading in found.values()}
    missing = [problem.names[i] for i in problem.design.varied.tolist() if i not in named]
    if not found:
        table.body()
        names = ", ".join((missing or problem.names)[:_NAMES_IN_A_HINT])
        hint = f"start the list with a row of headings, such as `{names}`"
        raise InputError("no column is named after a parameter", place, hint)
    if missing:
        message = f"there is no column for {listed_few([quoted(name) for name in missing])}"
        hint = (
            "every parameter with a tolerance needs one under its name; to assume the nominal "
            f"instead, add `--set parameters.{missing[0]}.tolerance=0`"
        )
        raise InputError(message, place, hint)
    return found


def _values(
    problem: Problem, table: SheetTable, columns: Mapping[int, Heading], records: list[Record]
) -> Floats:
    spice = problem.model is not None and problem.model.kind == "spice"
    cells = (record.cell(column) for record in records for column in columns)
    values = CellReader(cells, table.separator, spice=spice)
    low, high = problem.design.box
    bands = list(zip(low.tolist(), high.tolist(), strict=True))
    parts = np.tile(low, (len(records), 1))
    for part, record in zip(parts, records, strict=True):
        for column, (index, unit, _) in columns.items():
            cell, wanted = record.cell(column), problem.parameters[index].unit
            try:
                if cell or low[index] != high[index]:
                    part[index] = values.read(cell, unit, wanted, bands[index])
            except InputError as error:
                raise table.error(record, column, error) from None
    return parts


def _labels(header: Record, records: list[Record]) -> dict[str, int]:
    """A distinct heading for each column that has a heading or any content."""
    labels: dict[str, int] = {}
    for column, heading in enumerate(header.cells):
        if heading or any(record.cell(column) for record in records):
            label = heading or f"column {column + 1}"
            while label in labels:
                label = f"{label} ({column + 1})"
            labels[label] = column
    return labels


def _out_of_tolerance(problem: Problem, parts: Floats, records: list[Record]) -> list[str]:
    """A wrong unit shows up here."""
    low, high = problem.design.box
    rounding = 1e-12 * np.maximum(abs(low), abs(high))
    outside = ((parts < low - rounding) | (parts > high + rounding)) & (low < high)
    warnings = []
    for index in np.flatnonzero(outside.any(axis=0)):
        rows = np.flatnonzero(outside[:, index])
        warnings.append(
            f"{problem.names[index]} is outside its tolerance of {low[index]:.6g} to "
            f"{high[index]:.6g} on {listed_lines([records[row].line for row in rows])}"
            f"{', first' * (len(rows) > 1)} with {parts[rows[0], index]:.6g}."
        )
    return warnings
