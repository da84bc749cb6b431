"""Expressions as trees that know where they were written."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.numerals import Numeral

NAME = r"[^\W\d²³¹⁰-⁹¼-¾][^\W²³¹⁰-⁹¼-¾]*"
"""The pattern of a name. Python's own would take the exponent of `x²` for a part of it."""
DOTTED_NAME = rf"{NAME}(?:\.[^\W²³¹⁰-⁹¼-¾]+)*"
"""A name, or a path into a netlist such as `X1.R1` or `M1.w`."""
PROBES = frozenset({"v", "i", "v_tran", "i_tran", "v_dc", "i_dc"})
"""The functions that read a circuit. Their first argument names a node or an element."""


class Source(Protocol):
    """A piece of text in an input."""

    @property
    def text(self) -> str: ...

    def place_at(self, offset: int) -> Place:
        """Where the character at this offset in the text stands."""


class Compound(NamedTuple):
    """A number with a product of units, which ends at an offset."""

    numeral: Numeral
    end: int
    added: tuple[str, ...]
    """The keys of the words that it has beyond the next shorter one."""


@dataclass(eq=False, slots=True)
class Tree:
    """A "number", a "name", a quoted "label", a "call", "neg" or one of `+ - * / ^`.

    The condition of an `if` is made of `<`, `<=`, "and" and "or".
    """

    op: str
    source: Source
    offset: int
    args: tuple["Tree", ...] = ()
    name: str = ""
    """A name, a called name or a label, as it was written."""
    key: str = ""
    """What that name is looked up by."""
    numeral: Numeral | None = None
    compounds: tuple["Compound", ...] = ()
    """The numbers that this may be a part of, if words such as `s` in `9.81 m/s^2` are units."""

    @property
    def place(self) -> Place:
        return self.source.place_at(self.offset)

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.place, hint)

    @property
    def label(self) -> str:
        """The node or element that this names as a probe's first argument, or else nothing."""
        if self.numeral is not None:
            return self.numeral.text
        return self.name if self.op in ("name", "label") else ""

    def walk(self) -> Iterator["Tree"]:
        """This tree and all below it."""
        pending = [self]
        while pending:
            tree = pending.pop()
            yield tree
            pending.extend(reversed(tree.args))


class Comparison(NamedTuple):
    """One, two or three sides, with one of `<`, `<=`, `>` and `>=` between each pair."""

    sides: tuple[Tree, ...]
    relations: tuple[str, ...]


def key_of(name: str) -> str:
    """The same text for names that look the same, such as µ (micro) and μ (mu)."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name)


def is_name(text: str, *, dotted: bool = False) -> bool:
    return re.fullmatch(DOTTED_NAME if dotted else NAME, text) is not None
