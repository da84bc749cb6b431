"""The numbers in a table: decimal points or commas, grouped digits, prefixes and units."""

import re
from collections.abc import Callable, Iterable

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.units import PREFIXES, find_any_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.quantities import convert, split_quantity
from cutmap_cli.problem.sheets.grids import Number

_NUMBER = re.compile(r"([-+−–]? ?)((?:[0-9.,]|[ '’](?=[0-9]{3}))+)(.*)")
_AS_TEXT = re.compile(r"""="(.*)"|'(.*)""")
_NEGATIVE = re.compile(r"\(([0-9.,]+)\)|([0-9.,]+)-")
_WRITTEN_WITH = {
    ".": re.compile(r"(?:[1-9][0-9]{0,2}(?:[, '’][0-9]{3})+|[0-9]*)(?:\.[0-9]*)?"),
    ",": re.compile(r"(?:[1-9][0-9]{0,2}(?:[. '’][0-9]{3})+|[0-9]*)(?:,[0-9]+)?"),
}
_PLAUSIBLE = 10
"""How many widths of its tolerance band a measured value may be expected to stray from it."""


Span = tuple[float, float]


class CellReader:
    """Reads the cells of one table.

    `1,234` has two readings. The table's other cells decide, or else the expected span of values,
    since the readings differ by a factor of 1,000. If neither does, the cell is refused.
    """

    def __init__(self, cells: Iterable[str], separator: str, *, spice: bool = False) -> None:
        self._spice = spice
        readings = (_readings(cell) for cell in cells)
        shown = {mark for found in readings if len(found) == 1 for mark in found}
        self._marks = shown if separator == ";" else shown or {"."}

    def read(self, cell: str, unit: str, wanted: str, span: Span | None) -> float:
        """The value in the `wanted` unit. `unit` is that of the column, if it has one."""

        def value(text: str) -> float:
            return self._converted(text, unit, wanted, span)

        return value(self.plain(cell, lambda text: bool(span and _is_plausible(value(text), span))))

    def plain(self, cell: str, is_plausible: Callable[[str], bool] = lambda _: False) -> str:
        """The cell with a decimal point, and its digits not grouped."""
        if not cell:
            raise InputError("the cell is empty", hint="fill it in, or remove the row")
        readings = _readings(cell) or {".": _as_typed(cell)}
        usual = [text for mark, text in readings.items() if self._marks == {mark}]
        if len(readings) == 1 or (usual and any(mark in cell for mark in self._marks)):
            return (usual or [*readings.values()])[0]
        for chosen in (list(filter(is_plausible, readings.values())), usual):
            if len(chosen) == 1:
                return chosen[0]
        message = f"{quoted(cell)} could mean {' or '.join(map(quoted, readings.values()))}"
        raise InputError(message, hint="write it with one more decimal, or without the mark")

    def _converted(self, text: str, unit: str, wanted: str, span: Span | None) -> float:
        numeral = split_quantity(text)
        if unit and not numeral.suffix:
            numeral = Numeral.of(numeral.digits, f" {unit}")
        value = convert(numeral, wanted, spice=self._spice)
        if wanted or not numeral.suffix or find_any_unit(numeral.suffix) is None:
            return value
        # The problem file names no unit, and may be written in this one.
        bare = float(numeral.digits)
        if span is None and bare != value:
            message = f"the problem could see {quoted(numeral.text)} as {bare:g} or as {value:g}"
            raise InputError(message, hint=f"give the parameter `unit: {numeral.suffix}`")
        is_bare = span and not _is_plausible(value, span) and _is_plausible(bare, span)
        return bare if is_bare else value


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with or without a prefix or a unit, in any reading."""
    try:
        suffix = split_quantity(next(iter(_readings(cell).values()), _as_typed(cell))).suffix
    except InputError:
        return False
    return not suffix or suffix in PREFIXES or find_any_unit(suffix) is not None


def _readings(cell: str) -> dict[str, str]:
    """The cell as a plain quantity, under each decimal mark that it may be written with."""
    match = _NUMBER.fullmatch(_as_typed(cell))
    if match is None or match[2].isdigit() or isinstance(cell, Number):
        return {}
    sign, digits, rest = match.groups()
    found = {
        mark: sign + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + rest
        for mark, pattern in _WRITTEN_WITH.items()
        if pattern.fullmatch(digits)
    }
    if len(found) == 2 and re.match(r"[eE][-+]?[0-9]", rest):
        return {mark: text for mark, text in found.items() if mark in digits}
    return found


def _as_typed(cell: str) -> str:
    """Without a spreadsheet's dress: `="1.50"` and `'1.50` are 1.50, and `(1.5)` is -1.5."""
    if match := _AS_TEXT.fullmatch(cell):
        return match[1] or match[2] or ""
    if match := _NEGATIVE.fullmatch(cell):
        return f"-{match[1] or match[2]}"
    return cell


def _is_plausible(value: float, span: Span) -> bool:
    low, high = span
    slack = max(_PLAUSIBLE * (high - low), abs(low + high) / 4)
    if low * high > 0 and not 1 / _PLAUSIBLE <= value / ((low + high) / 2) <= _PLAUSIBLE:
        return low <= value <= high
    return low - slack <= value <= high + slack
