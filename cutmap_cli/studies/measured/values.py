"""The numbers in a parts list: decimal points or commas, grouped digits, prefixes and units."""

import re
from collections.abc import Iterable

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.units import find_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.quantities import convert, split_quantity

_NUMBER = re.compile(r"([-+−–]? ?)((?:[0-9.,]|[ '’](?=[0-9]{3}))+)(.*)")
_AS_TEXT = re.compile(r"""="(.*)"|'(.*)""")
_NEGATIVE = re.compile(r"\(([0-9.,]+)\)|([0-9.,]+)-")
_WRITTEN_WITH = {
    ".": re.compile(r"(?:[1-9][0-9]{0,2}(?:[, '’][0-9]{3})+|[0-9]*)(?:\.[0-9]*)?"),
    ",": re.compile(r"(?:[1-9][0-9]{0,2}(?:[. '’][0-9]{3})+|[0-9]*)(?:,[0-9]+)?"),
}
_PLAUSIBLE = 10
"""How many widths of its tolerance band a measured value may be expected to stray from it."""


class Values:
    """Reads the cells of one list.

    `1,234` has two readings. The list's other cells decide, or else the parameter's tolerance,
    since the readings differ by a factor of 1,000. If neither does, the cell is refused.
    """

    def __init__(self, cells: Iterable[str], separator: str, *, spice: bool) -> None:
        self._spice = spice
        shown = {mark for found in map(_readings, cells) if len(found) == 1 for mark in found}
        self._marks = shown if separator == ";" else shown or {"."}

    def read(self, cell: str, unit: str, parameter: Parameter, band: tuple[float, float]) -> float:
        """The value in the parameter's unit. `unit` is that of the column, if it has one."""
        readings = _readings(cell) or {".": _as_typed(cell)}
        values = {mark: self._in(text, unit, parameter, band) for mark, text in readings.items()}
        usual = [value for mark, value in values.items() if self._marks == {mark}]
        if len(values) == 1 or (usual and any(mark in cell for mark in self._marks)):
            return (usual or [*values.values()])[0]
        for chosen in ([v for v in values.values() if _is_plausible(v, band)], usual):
            if len(chosen) == 1:
                return chosen[0]
        message = f"{quoted(cell)} could mean {' or '.join(map(quoted, readings.values()))}"
        raise InputError(message, hint="write it with one more decimal, or without the mark")

    def _in(self, text: str, unit: str, parameter: Parameter, band: tuple[float, float]) -> float:
        numeral = split_quantity(text)
        if unit and not numeral.suffix:
            numeral = Numeral.of(numeral.digits, f" {unit}")
        written = find_unit(numeral.suffix)
        value = convert(numeral, parameter.unit, spice=self._spice)
        if written and not parameter.unit and not _is_plausible(value, band):
            # The problem file names no unit, and may be written in this one.
            bare = float(numeral.digits)
            return bare if _is_plausible(bare, band) else value
        return value


def _readings(cell: str) -> dict[str, str]:
    """The cell as a plain quantity, under each decimal mark that it may be written with."""
    match = _NUMBER.fullmatch(_as_typed(cell))
    if match is None or match[2].isdigit():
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


def _is_plausible(value: float, band: tuple[float, float]) -> bool:
    low, high = band
    slack = max(_PLAUSIBLE * (high - low), abs(low + high) / 4)
    if low * high > 0 and not 1 / _PLAUSIBLE <= value / ((low + high) / 2) <= _PLAUSIBLE:
        return low <= value <= high
    return low - slack <= value <= high + slack
