"""Which column of a table holds which parameter, and in what unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cutmap_cli.expressions.syntax import key_of
from cutmap_cli.expressions.units import PREFIXES, find_any_unit, standard_spelling

_WITH_UNIT = [
    re.compile(r"(.+?)[ _]*[(\[] *(?:in )?(.+?) *[)\]]"),
    re.compile(r"(.+?) *(?:/|,| in | ) *(\S+)"),
    re.compile(r"(.+)_([^_]+)"),
]
_SETS_OFF_UNIT = re.compile(r"[(\[/,]| in ")
_SPELLINGS = {
    **dict.fromkeys(("in", "inch", "inches", "zoll", '"', "″"), "in"),
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), "mm"),
    **dict.fromkeys(("um", "micron", "microns", "micrometers", "micrometres"), "um"),
    **dict.fromkeys(("mil", "mils", "thou"), "mil"),
    **dict.fromkeys(("deg", "degrees", "grad"), "deg"),
}
_LONGEST = 200


class Heading(NamedTuple):
    """What a heading says of its column."""

    parameter: int
    unit: str
    exact: bool
    """Whether the name is spelt as in the problem file, letter case included."""


class Headings:
    """Reads `C1`, `c1`, `C1 (nF)`, `C1 [nF]`, `C1 / nF`, `C1 in nF` and `C1_nF`."""

    def __init__(self, names: Sequence[str], units: Sequence[str]) -> None:
        self.names, self._units = names, units
        self._exact = {key_of(name): index for index, name in enumerate(names)}
        self._folded: dict[str, list[int]] = {}
        for key, index in self._exact.items():
            self._folded.setdefault(_folded(key), []).append(index)

    def read(self, text: str) -> Heading | None:
        text = " ".join(text.lstrip("#").split())
        if len(text) > _LONGEST:
            return None
        if heading := self._named(text, ""):
            return heading._replace(unit=unit_in_heading(text) if text[-1:] in ")]" else "")
        for pattern in _WITH_UNIT:
            match = pattern.fullmatch(text)
            heading = self._named(match[1], spelt(match[2])) if match else None
            if heading and self.is_unit(heading.unit, heading.parameter):
                return heading
        return None

    def parameter(self, text: str) -> int | None:
        heading = self.read(text)
        return heading.parameter if heading else None

    def is_unit(self, text: str, parameter: int) -> bool:
        is_own = standard_spelling(text) == standard_spelling(self._units[parameter])
        return (is_own and text != "1") or _is_unit(text)

    def _named(self, name: str, unit: str) -> Heading | None:
        key = key_of(name)
        if key in self._exact:
            return Heading(self._exact[key], unit, exact=True)
        alike = self._folded.get(_folded(key), [])
        return Heading(alike[0], unit, exact=False) if len(alike) == 1 else None


def unit_in_heading(text: str, alone: bool = False) -> str:
    """The unit in `speed (rpm)` or `speed / rpm` or, if it may stand `alone`, in `rpm`."""
    matches = (pattern.fullmatch(text[:_LONGEST]) for pattern in _WITH_UNIT[:2])
    found = [match[2] for match in matches if match] if _SETS_OFF_UNIT.search(text) else []
    found = [text.strip("()[] "), *found] if alone else found
    return next((unit for unit in map(spelt, found) if _is_unit(unit)), "")


def _is_unit(text: str) -> bool:
    """`1/min` is one, but `1` and `1 mm` are values."""
    if re.match(r"\d(?! ?/ ?[^\W\d])", text):
        return False
    return standard_spelling(text) in PREFIXES or find_any_unit(text) is not None


def spelt(unit: str) -> str:
    """Gauges write units in capitals or in words."""
    return _SPELLINGS.get(unit.casefold().rstrip("."), unit)


def _folded(name: str) -> str:
    return re.sub(r"[ -]", "_", name.casefold())
