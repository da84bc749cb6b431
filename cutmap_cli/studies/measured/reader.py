"""A parts list, read against a problem: a value of every parameter for each part."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.decoding import name_of, plain_spacing, read_text
from cutmap_cli.problem.problem import Problem
from cutmap_cli.studies.measured.headings import Heading, Headings
from cutmap_cli.studies.measured.table import Record, Table
from cutmap_cli.studies.measured.values import Values

_MEGABYTES = 64
_LISTED = 5
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|std\.? ?dev\.?):?", re.IGNORECASE)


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
    headings = Headings(problem.parameters)
    text = plain_spacing(read_text(path, megabytes=_MEGABYTES))
    table = Table(name_of(path), text, headings)
    columns, body = _columns(problem, table, headings), table.body()
    if body and _take_units(body[0], columns, headings):
        body = body[1:]
    body = [record for record in body if record.cells != table.header.cells]
    records = [record for record in body if not _is_remark(record, columns)]
    if not records:
        raise InputError("there is no part below these headings", table.place(table.header.line))
    parts = _values(problem, table, columns, records)
    warnings = _out_of_tolerance(problem, parts, records)
    if remarks := [record.line for record in body if _is_remark(record, columns)]:
        warnings.append(f"Skipped, as not a measured part: {_lines(remarks)}.")
    labels = _labels(table.header, records)
    cells = [{label: record.cell(i) for label, i in labels.items()} for record in records]
    return PartsList([record.line for record in records], [*cells], parts, warnings)


def _columns(problem: Problem, table: Table, headings: Headings) -> dict[int, Heading]:
    """One column for each parameter that has one. Each parameter with a tolerance must."""
    header, place = table.header, table.place(table.header.line)
    found = {i: h for i, cell in enumerate(header.cells) if (h := headings.read(cell))}
    exact = {heading.parameter for heading in found.values() if heading.exact}
    found = {i: h for i, h in found.items() if h.exact or h.parameter not in exact}
    column_of: dict[int, int] = {}
    for column, heading in found.items():
        if (first := column_of.setdefault(heading.parameter, column)) != column:
            name = quoted(problem.names[heading.parameter])
            message = f"columns {first + 1} and {column + 1} both hold {name}"
            raise InputError(message, place, "rename or remove the one that was not measured")
    varied = problem.design.varied.tolist()
    missing = [problem.names[i] for i in varied if i not in column_of]
    if not found:
        table.body()
        names = ", ".join((missing or problem.names)[:_LISTED])
        hint = f"start the list with a row of headings, such as `{names}`"
        raise InputError("no column is named after a parameter", place, hint)
    if missing:
        message = f"there is no column for {_listed([quoted(name) for name in missing])}"
        hint = (
            "every parameter with a tolerance needs one under its name; to assume the nominal "
            f"instead, add `--set parameters.{missing[0]}.tolerance=0`"
        )
        raise InputError(message, place, hint)
    return found


def _take_units(record: Record, columns: dict[int, Heading], headings: Headings) -> bool:
    """Read a row of units below the headings, if that is what this row is."""
    units = {i: unit for i in columns if (unit := record.cell(i).strip("()[]- "))}
    if not any(map(record.cell, columns)):
        return False
    if not all(headings.is_unit(u, columns[i].parameter) for i, u in units.items()):
        return False
    columns |= {i: columns[i]._replace(unit=unit) for i, unit in units.items()}
    return True


def _is_remark(record: Record, columns: Mapping[int, Heading]) -> bool:
    """A row without measurements, a comment, a total, or words such as "End of report"."""
    first = record.cells[0]
    if 0 not in columns and _SUMMARY.fullmatch(first):
        return True
    if first.startswith("# "):
        return not all(re.match(r"\W*\d", record.cell(column)) for column in columns)
    words = not any(record.cells[1:]) and re.match(r"\W*[^\W\d]{2,}.* ", first)
    return bool(words) or not any(map(record.cell, columns))


def _values(
    problem: Problem, table: Table, columns: Mapping[int, Heading], records: list[Record]
) -> Floats:
    spice = problem.model is not None and problem.model.kind == "spice"
    cells = (record.cell(column) for record in records for column in columns)
    values = Values(cells, table.separator, spice=spice)
    low, high = problem.design.box
    bands = list(zip(low.tolist(), high.tolist(), strict=True))
    parts = np.tile(low, (len(records), 1))
    for part, record in zip(parts, records, strict=True):
        _check_width(table, record, columns)
        for column, (index, unit, _) in columns.items():
            parameter, cell = problem.parameters[index], record.cell(column)
            try:
                if cell:
                    part[index] = values.read(cell, unit, parameter, bands[index])
                elif low[index] != high[index]:
                    raise InputError("the cell is empty", hint="fill it in, or remove the row")
            except InputError as error:
                message = f"column {quoted(table.header.cells[column])}: {error.message}"
                raise InputError(message, table.place(record.line), error.hint) from None
    return parts


def _check_width(table: Table, record: Record, columns: Mapping[int, Heading]) -> None:
    """Refuse a row whose cells may have slipped from under their headings."""
    cells, width = record.cells, len(table.header.cells)
    if len(cells) == width or (len(cells) < width and table.separator != " "):
        return
    split = table.separator == "," and not any("." in record.cell(i) for i in columns)
    # The slip may end in a column that is often empty, and so leave only empty cells over.
    unnoticed = split and width - 1 not in columns and any(cells[i + 1].isdigit() for i in columns)
    if unnoticed or any(cells[width:]) or len(cells) < width:
        message = f"this row has {len(cells)} cells, but there are {width} headings"
        hint = "give each column a heading, and quote a cell that holds the separator"
        hint = "with decimal commas, separate the cells by semicolons" if split else hint
        raise InputError(message, table.place(record.line), hint)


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
            f"{high[index]:.6g} on {_lines([records[row].line for row in rows])}"
            f"{', first' * (len(rows) > 1)} with {parts[rows[0], index]:.6g}."
        )
    return warnings


def _lines(lines: list[int]) -> str:
    return f"line{'s' * (len(lines) > 1)} {_listed([str(line) for line in lines])}"


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more
