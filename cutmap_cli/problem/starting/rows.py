"""The cells of one row in a table of parts, to the keys of a parameter's entry."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.parameter import decimal
from cutmap_cli.problem.quantities import parse_quantity
from cutmap_cli.problem.sheets.grids import Number, Record
from cutmap_cli.problem.sheets.headings import spelt
from cutmap_cli.problem.sheets.table import SheetTable
from cutmap_cli.problem.sheets.values import CellReader, is_number
from cutmap_cli.problem.starting.columns import SIGNS, Role, SheetColumn
from cutmap_cli.problem.whole_entries import NUMBER, reads_as_number, split_entry

_DIGITS_WITH_MARKS = re.compile(r"[0-9]+(?:[.,][0-9]+)+")
_NOTHING = ("-", "–", "—", "n/a", "N/A")
_LETTER_CODES = {"F": "1%", "G": "2%", "J": "5%", "K": "10%", "M": "20%"}
"""Of IEC 60062. B, C and D are left out: on a small capacitor they mean picofarads."""
_LIMITS = Role.MIN, Role.MAX
_OF_VALUES = (Role.NOMINAL, Role.TOLERANCE, Role.PLUS, Role.MINUS, Role.UPPER, Role.LOWER, *_LIMITS)


class RowReader:
    """Reads rows by the roles of their columns. Numbers come back with a decimal point."""

    def __init__(self, table: SheetTable, columns: list[SheetColumn], rows: list[Record]) -> None:
        self._table, self._columns, self._rows = table, columns, rows
        self.positions = [column.position for column in columns if column.role in _OF_VALUES]
        """The columns of nominals and tolerances."""
        cells = [row.cell(i) for row in rows for i in self.positions]
        typed = (cell for cell in cells if not isinstance(cell, Number))
        numbers = [digits for cell in typed for digits in _DIGITS_WITH_MARKS.findall(cell)]
        self._values = CellReader(numbers, table.separator)

    def column(self, *roles: Role) -> SheetColumn | None:
        return next((column for column in self._columns if column.role in roles), None)

    def text(self, row: Record, *roles: Role) -> str:
        """The first cell of these kinds that is filled, as it stands."""
        cells = (row.cell(c.position) for role in roles for c in self._columns if c.role is role)
        return next((cell for cell in cells if cell and cell not in _NOTHING), "")

    def factor(self, row: Record) -> float | None:
        """The direction times the sensitivity, or None if the row gives neither."""
        product = None
        for column in filter(None, map(self.column, (Role.DIRECTION, Role.FACTOR))):
            word = re.sub("[−–]", "-", row.cell(column.position).lstrip("'").casefold())
            with self._placed(row, column):
                if word in SIGNS or is_number(word):
                    size = SIGNS.get(word) or parse_quantity(self._values.plain(word))
                    product = size * (1.0 if product is None else product)
                elif word not in ("", "="):
                    raise InputError(f"{quoted(word)} is no direction", hint="write `+` or `-`")
            if column.role is Role.DIRECTION and product is None:
                return None
        return product

    def keys(self, row: Record, *, is_size: bool) -> dict[str, str]:
        """`nominal`, `tolerance`, `min`, `max` and `unit`, as far as the row gives them."""
        column = self.column(Role.NOMINAL)
        nominal = self.value(row, column)
        if not is_size:
            nominal = _without_ratings(nominal)
        tolerance = self._tolerance(row, nominal, is_size)
        is_whole = not reads_as_number(nominal) or (is_size and not tolerance)
        keys = (split_entry(nominal) if is_whole else {}) or {"nominal": nominal.lstrip("Øø⌀∅ ")}
        if not keys.keys() & {"tolerance", "min"}:
            keys |= tolerance
        elif tolerance.get("tolerance", keys.get("tolerance")) != keys.get("tolerance"):
            raise self.error(row, f"{quoted(nominal)} has a tolerance, and its row has another")
        lead = column or self.column(Role.MIN)
        stated = spelt(self.text(row, Role.UNIT)) or (lead.unit if lead else "")
        has_own = "unit" in keys and keys["unit"] in nominal
        unit = keys["unit"] if has_own else stated
        return {key: text for key, text in (keys | {"unit": unit}).items() if text}

    def value(self, row: Record, column: SheetColumn | None) -> str:
        cell = row.cell(column.position) if column else ""
        if column is None or not cell or cell in _NOTHING:
            return ""
        with self._placed(row, column):
            if cell.startswith("=") and not is_number(cell):
                raise InputError("")
            if is_number(cell):
                return self._values.plain(cell)
            return _DIGITS_WITH_MARKS.sub(lambda m: self._values.plain(m[0]), cell.lstrip("'"))

    def error(self, row: Record, message: str, hint: str = "") -> InputError:
        return InputError(message, self._table.place(row.line), hint)

    def _tolerance(self, row: Record, nominal: str, is_size: bool) -> dict[str, str]:
        """Two deviations win over one size, and either over limits, which a sheet works out."""
        above, below = self.column(Role.PLUS, Role.UPPER), self.column(Role.MINUS, Role.LOWER)
        if above and below and (ends := self._pair(row, nominal, below, above)):
            return ends
        for column in (c for c in self._columns if c.role is Role.TOLERANCE):
            if text := self._with_unit(row, column):
                if not is_size and re.fullmatch(f"±?{NUMBER}", text) and text.strip("±0."):
                    message = f"the tolerance {quoted(text)} could be a percentage or an amount"
                    raise self.error(row, message, "write `%` in the cell, or in the heading")
                return {"tolerance": text if is_size else _LETTER_CODES.get(text, text)}
        low, high = map(self.column, _LIMITS)
        return self._pair(row, nominal, low, high) if low and high else {}

    def _pair(
        self, row: Record, nominal: str, low: SheetColumn, high: SheetColumn
    ) -> dict[str, str]:
        """Two limits or two deviations. Limits lie nearer to the nominal than to 0."""
        lower, upper = self._with_unit(row, low), self._with_unit(row, high)
        if not lower and not upper:
            return {}
        sizes = [_size(text) for text in (nominal, lower, upper)]
        if low.role is Role.MIN or not nominal:
            are_limits = not nominal or not self._are_deviations(low, high)
        else:
            are_limits = low.role is Role.LOWER and _are_near(*sizes)
        if are_limits:
            return _limits(nominal, lower, upper)
        if sizes[1] and lower[0] not in "+-−–":
            lower = ("-" if self._has_magnitudes(row, low, high) else "+") + lower
        upper = "+" + upper if sizes[2] and upper[0] not in "+-−–" else upper
        return {"tolerance": f"{upper if sizes[2] else 0}/{lower if sizes[1] else 0}"}

    def _are_deviations(self, low: SheetColumn, high: SheetColumn) -> bool:
        """Under `Min` and `Max`, a pair around 0 beside a nominal that it does not hold."""
        nominal = self.column(Role.NOMINAL)
        rows = [[_size(self.value(r, c)) for c in (nominal, low, high)] for r in self._rows]
        return any(lower <= 0 <= upper < size and lower < upper for size, lower, upper in rows)

    def _has_magnitudes(self, row: Record, low: SheetColumn, high: SheetColumn) -> bool:
        """Whether the column gives how far below the nominal, without a minus sign."""
        pairs = [(_size(self.value(r, low)), _size(self.value(r, high))) for r in self._rows]
        if any(lower < 0 for lower, _ in pairs):
            if low.role is not Role.MINUS or _size(self.value(row, low)) < _size(
                self.value(row, high)
            ):
                return False
        elif low.role is Role.MINUS or any(lower >= upper and lower for lower, upper in pairs):
            return True
        with self._placed(row, low):
            message = f"{quoted(row.cell(low.position))} could lie above or below the nominal"
            raise InputError(message, hint="give every deviation in this column its sign")

    def _with_unit(self, row: Record, column: SheetColumn) -> str:
        """The cell, with its column's unit where that differs from the nominal's."""
        text, lead = self.value(row, column), self.column(Role.NOMINAL, Role.MIN)
        is_plain = re.fullmatch(r"[-+−–±/ 0-9.eE]*[0-9]", text) and text[0] not in "eE"
        differs = column.unit and not (lead and lead.unit == column.unit)
        return f"{text}{column.unit}" if is_plain and differs else text

    @contextmanager
    def _placed(self, row: Record, column: SheetColumn) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._table.error(row, column.position, error) from None


def _limits(nominal: str, lower: str, upper: str) -> dict[str, str]:
    """The limits of a fit do not hold its nominal, so they become deviations."""
    texts = nominal, lower, upper
    if all(re.fullmatch(NUMBER, text) for text in texts):
        size, low, high = (decimal(_size(text)) for text in texts)
        if low < high and not low <= size <= high and _are_near(*map(_size, texts)):
            return {"tolerance": f"{high - size:+f}/{low - size:+f}"}
    return {"min": lower, "max": upper}


def _are_near(nominal: float, lower: float, upper: float) -> bool:
    return all(abs(end - nominal) < abs(end) for end in (lower, upper))


def _size(text: str) -> float:
    """The number with which a text starts, or 0."""
    number = re.match(NUMBER, text)
    return float(re.sub("[−–]", "-", number[0]).replace(" ", "")) if number else 0.0


def _without_ratings(value: str) -> str:
    """`100nF 50V X7R 10%` is `100nF 10%`."""
    words = re.split(r"[\s,;_]+|/(?![-−–])", re.sub(r"(?<=[0-9]) (?=[^\W\d]|%)", "", value))
    if len(words) < 2 or split_entry(value):
        return value
    return " ".join([words[0], *(word for word in words[1:] if word.endswith("%"))][:2])
