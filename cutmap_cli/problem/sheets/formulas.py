"""The values of a workbook's formulas.

A spreadsheet saves each formula's value beside it, and that value is used. A script saves none.
Arithmetic, references and a few functions are then worked out here; other formulas stay text.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from statistics import fmean

from cutmap_cli.problem.sheets.grids import Number

Cells = dict[tuple[int, int], str]
"""By row and column, each counted from 1."""

_CELL = r"\$?([A-Z]{1,3})\$?([0-9]+)"
_REFERENCE = re.compile(rf"(?:'([^']+)'!|(\w+)!)?{_CELL}(?::{_CELL})?")
_TOKEN = re.compile(rf"[A-Z.0-9]+\(|{_REFERENCE.pattern}|[0-9.]+(?:[eE][-+]?[0-9]+)?|\S")
_LEVELS: tuple[dict[str, Callable[[float, float], float]], ...] = (
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": operator.truediv},
    {"^": math.pow},
)
"""From the loosest to the tightest. A sign binds tighter still: in a spreadsheet -2^2 is 4."""
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "(": lambda value: value,
    "SUM(": lambda *values: math.fsum(values),
    "AVERAGE(": lambda *values: fmean(values),
    "MIN(": lambda *values: min(values),
    "MAX(": lambda *values: max(values),
    "ABS(": abs,
    "SQRT(": math.sqrt,
    "PI(": lambda: math.pi,
}


class CellFormula(str):
    """A cell's formula, with its `=`."""

    is_percentage = False


def sums_up_column(formula: str, column: int) -> bool:
    """Whether the formula takes in a range of the column in which it stands."""
    ranges = (m for m in _REFERENCE.finditer(formula) if m[5] and not (m[1] or m[2]))
    return any(_column(m[3]) == _column(m[5]) == column for m in ranges)


class Formulas:
    """The cells of a workbook as they are stated, and as their values were saved, by sheet."""

    def __init__(self, stated: Mapping[str, Cells], saved: Mapping[str, Cells]) -> None:
        self._stated, self._saved = stated, saved

    def text(self, sheet: str, row: int, column: int) -> str:
        """What the cell shows, or its formula if that cannot be worked out."""
        stated, saved = self._stated[sheet].get((row, column), ""), self._saved[sheet]
        if not isinstance(stated, CellFormula):
            return stated
        if (row, column) not in saved:
            saved[row, column] = stated  # A formula that leads back to itself finds this text.
            tokens = ["", *reversed([token[0] for token in _TOKEN.finditer(stated[1:])])]
            try:
                value = self._expression(tokens, sheet)
                if tokens == [""] and math.isfinite(value):
                    saved[row, column] = Number.of(value, is_percentage=stated.is_percentage)
            except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
                pass
        return saved[row, column]

    def _expression(self, tokens: list[str], sheet: str, level: int = 0) -> float:
        """The value of the tokens at the end of the list, which are taken off it."""
        if level == len(_LEVELS):
            value = self._operand(tokens, sheet)
            return value / 100 if tokens[-1] == "%" and tokens.pop() else value
        value = self._expression(tokens, sheet, level + 1)
        while tokens[-1] in _LEVELS[level]:
            value = _LEVELS[level][tokens.pop()](value, self._expression(tokens, sheet, level + 1))
        return value

    def _operand(self, tokens: list[str], sheet: str) -> float:
        token = tokens.pop()
        if token in ("+", "-"):
            return self._operand(tokens, sheet) * (1 if token == "+" else -1)
        if reference := _REFERENCE.fullmatch(token):
            (text,) = self._referred(reference, sheet) or [Number("0")]
            return _value(text)
        if not token.endswith("("):
            return float(token)
        values: list[float] = []
        while tokens[-1] != ")":
            if (reference := _REFERENCE.fullmatch(tokens[-1])) and reference[5] and tokens.pop():
                cells = self._referred(reference, sheet)
                values += [_value(text) for text in cells if isinstance(text, Number | CellFormula)]
            else:
                values.append(self._expression(tokens, sheet))
            if tokens[-1] != ")" and tokens.pop() != ",":
                raise ValueError(token)
        tokens.pop()
        return _FUNCTIONS[token](*values)

    def _referred(self, reference: re.Match[str], sheet: str) -> list[str]:
        sheet = reference[1] or reference[2] or sheet
        first = int(reference[4]), _column(reference[3])
        if not reference[5]:
            return [self.text(sheet, *first)] if first in self._stated[sheet] else []
        rows = range(first[0], int(reference[6]) + 1)
        columns = range(first[1], _column(reference[5]) + 1)
        return [
            self.text(sheet, r, c) for r, c in self._stated[sheet] if r in rows and c in columns
        ]


def _value(text: str) -> float:
    if not isinstance(text, Number):
        raise TypeError(text)
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))
