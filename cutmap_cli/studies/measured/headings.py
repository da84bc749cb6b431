"""Which column of a parts list holds which parameter, and in what unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cutmap_cli.expressions.syntax import key_of
from cutmap_cli.expressions.units import PREFIXES, find_unit, standard_spelling
from cutmap_cli.problem.parameter import Parameter

_WITH_UNIT = [
    re.compile(r"(.+?)[ _]*[(\[] *(?:in )?(.+?) *[)\]]"),
    re.compile(r"(.+?) *(?:/|,| in | ) *(\S+)"),
    re.compile(r"(.+)_([^_]+)"),
]
_LONGEST = 200


class Heading(NamedTuple):
    """What a heading says of its column."""

    parameter: int
    unit: str
    exact: bool
    """Whether the name is spelt as in the problem file, letter case included."""


class Headings:
    """Reads `C1`, `c1`, `C1 (nF)`, `C1 [nF]`, `C1 / nF`, `C1 in nF` and `C1_nF`."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = parameters
        self._exact = {key_of(p.name): index for index, p in enumerate(parameters)}
        self._folded: dict[str, list[int]] = {}
        for key, index in self._exact.items():
            self._folded.setdefault(_folded(key), []).append(index)

    def read(self, text: str) -> Heading | None:
        text = " ".join(text.lstrip("#").split())
        if len(text) > _LONGEST:
            return None
        if heading := self._named(text, ""):
            return heading
        for pattern in _WITH_UNIT:
            match = pattern.fullmatch(text)
            heading = self._named(match[1], match[2]) if match else None
            if heading and self.is_unit(heading.unit, heading.parameter):
                return heading
        return None

    def is_unit(self, text: str, parameter: int) -> bool:
        text, own = standard_spelling(text), standard_spelling(self.parameters[parameter].unit)
        return text == own or text in PREFIXES or find_unit(text) is not None

    def _named(self, name: str, unit: str) -> Heading | None:
        key = key_of(name)
        if key in self._exact:
            return Heading(self._exact[key], unit, exact=True)
        alike = self._folded.get(_folded(key), [])
        return Heading(alike[0], unit, exact=False) if len(alike) == 1 else None


def _folded(name: str) -> str:
    return re.sub(r"[ -]", "_", name.casefold())
