"""The entries under `tables:`."""

import unicodedata
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

from cutmap_cli.arithmetic.decimals import as_written
from cutmap_cli.arithmetic.polylines import Polyline
from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.functions import Lookup
from cutmap_cli.expressions.numerals import read_suffix
from cutmap_cli.expressions.units import find_any_unit, nearest_unit
from cutmap_cli.expressions.wording import choices, quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table
from cutmap_cli.problem.quantities import convert, split_quantity
from cutmap_cli.problem.read_constraints import read_name
from cutmap_cli.problem.read_units import read_unit
from cutmap_cli.problem.schema import TABLE_KEYS

MOST_POINTS = 20_000
_AXES = ("x", "y")
_WIDEST = 1e150
"""Slopes between such numbers, and their errors, still fit into doubles."""

_Cells: TypeAlias = Sequence[tuple[str, Callable[[], Place]]]
"""The text of each, and how to find its place."""


class StatedTable(NamedTuple):
    name: Scalar
    lookup: Lookup
    warnings: Sequence[str]


def read_tables(file: Table, folder: Path) -> list[StatedTable]:
    item = file.get("tables")
    example = "tables: {k: {x: [0, 1], y: [5, 7]}}"
    entries = item.table("`tables`", example).entries.values() if item else ()
    return [_table(read_name(key), entry, folder) for key, entry in entries]


def _table(name: Scalar, item: Item, folder: Path) -> StatedTable:
    owner = f"table {quoted(name.text)}"
    table = item.table(owner, f"{name.text}: {{x: [0, 1], y: [5, 7]}}").allow(TABLE_KEYS, owner)
    warnings: Sequence[str] = ()
    if source := table.get("file"):
        columns, warnings = _from_file(table, source.scalar("`file`"), folder)
    else:
        columns = [("", _listed(table.require(axis, owner), axis)) for axis in _AXES]
    if len(columns[0][1]) != len(columns[1][1]):
        counts = " and ".join(str(len(cells)) for _, cells in columns)
        raise table.error(f"`x` and `y` of {owner} have {counts} values", "give each x its y")
    if not 2 <= len(columns[0][1]) <= MOST_POINTS:
        raise table.error(f"{owner} must have from 2 to {MOST_POINTS:,} points")
    stated = table.get("units")
    units = (
        stated.table("`units`", "units: {x: °C, y: MPa}").allow(_AXES, "`units`")
        if stated
        else None
    )
    (x_unit, xs), (y_unit, ys) = (
        _numbers(cells, heading, read_unit(unit) if units and (unit := units.get(axis)) else "")
        for axis, (heading, cells) in zip(_AXES, columns, strict=True)
    )
    for (before, after), (text, place) in zip(pairwise(xs), columns[0][1][1:], strict=True):
        if not after - before > 1 / _WIDEST:
            cause = "is repeated" if after == before else "is below the value before it"
            message = f"the `x` of {owner} must rise, but {quoted(text)} {cause}"
            raise InputError(message, place(), "sort the points by x; for a step, use `if`")
    return StatedTable(name, Lookup(Polyline(xs, ys), (x_unit, y_unit)), warnings)


def _listed(item: Item, axis: str) -> _Cells:
    if not isinstance(item, Listing):
        raise item.error(f"`{axis}` must be a list of numbers", f"as in `{axis}: [0, 10, 20]`")
    values = (value.scalar(f"a value of `{axis}`") for value in item.items)
    return [(value.text, partial(value.place_at, 0)) for value in values]


def _from_file(
    table: Table, source: Scalar, folder: Path
) -> tuple[list[tuple[str, _Cells]], Sequence[str]]:
    """The unit and the cells of x and of y. In a file of more columns, those keys name two."""
    from cutmap_cli.problem.sheets.columns import read_columns
    from cutmap_cli.problem.sheets.values import is_number

    try:
        columns, sheet = read_columns(folder / source.text.strip())
    except InputError as error:
        raise error if error.place and error.place.line else source.error(str(error)) from None
    headings = [column.heading for column in columns]
    names = [heading.split("(")[0].split("[")[0].strip().lower() for heading in headings]
    chosen: dict[str, int] = {}
    for axis in _AXES:
        item = table.get(axis)
        wanted = item.scalar(f"beside `file`, `{axis}`").text.strip() if item else axis
        if wanted in headings or wanted.lower() in names:
            chosen[axis] = (
                headings.index(wanted) if wanted in headings else names.index(wanted.lower())
            )
        elif item:
            raise item.error(f"there is no column {quoted(wanted)}", choices(wanted, headings))
    others = [index for index in range(len(columns)) if index not in chosen.values()]
    if len(chosen) < 2 < len(columns):
        hint = f"name two, as in `x: {headings[0] or 'T'}, y: {headings[-1] or 'k'}`"
        raise source.error(f"this file has {len(columns)} columns of numbers", hint)
    taken = [columns[chosen[axis] if axis in chosen else others.pop(0)] for axis in _AXES]
    place, units = sheet.place(max(1, sheet.header.line)), table.get("units")
    if is_number(taken[0].heading):
        raise InputError("this row is neither headings nor a point", place, "mend its numbers")
    for axis, column in zip(_AXES, taken, strict=True):
        has_bracket = unicodedata.normalize("NFKC", column.heading).endswith((")", "]"))
        if has_bracket and not column.unit and not (isinstance(units, Table) and units.get(axis)):
            message = f"no known unit is in the heading {quoted(column.heading)}"
            hint = f"give it as in `units: {{{axis}: mm}}`, or as `1` for a pure number"
            raise InputError(message, place, hint)
    cells = [
        (c.unit, [(text, partial(sheet.place, line)) for text, line in c.cells]) for c in taken
    ]
    return list(cells), sheet.warnings


def _numbers(cells: _Cells, heading: str, stated: str) -> tuple[str, list[Fraction]]:
    """The unit of a column, and its values. It is stated, or in the heading, or on the values."""
    unit, numbers, has_plain = stated or heading, [], False
    for text, place in cells:
        try:
            if heading and not find_any_unit(heading):
                raise InputError(
                    f"{quoted(heading)} is not a known unit", hint=nearest_unit(heading)
                )
            numeral = split_quantity(text)
            is_unit = numeral.spaced and numeral.suffix in ("m", "K", "T")
            if not unit and read_suffix(numeral, numeral.suffix * is_unit).base:
                unit = numeral.suffix
            has_plain |= not numeral.suffix and not numeral.is_zero
            if has_plain and unit and not (stated or heading):
                message = "some values of this column have a unit, and others have none"
                raise InputError(message, hint="give it once, as in `units: {x: °C, y: MPa}`")
            numeral = numeral if numeral.suffix else numeral._replace(suffix=heading, spaced=True)
            number = convert(numeral, unit)
            if abs(number) > _WIDEST:
                raise InputError(f"{quoted(text)} is too large for a table")
        except InputError as error:
            raise InputError(error.message, place(), error.hint) from None
        numbers.append(as_written(number))
    return unit, numbers
