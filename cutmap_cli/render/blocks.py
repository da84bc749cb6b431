"""Sentences and tables, before they are laid out for a terminal or a page."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

Tone: TypeAlias = Literal["", "good", "bad", "doubt", "strong", "faint"]


class Text(NamedTuple):
    """A paragraph, or an empty line."""

    text: str = ""
    tone: Tone = ""


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    numeric: bool = False
    """Numbers stand to the right, and are never broken across lines."""


class Table(NamedTuple):
    title: str
    columns: Sequence[Column]
    tones: Sequence[Tone]
    """One for each row."""
    note: str = ""
    spare: Sequence[str] = ()
    """The headings of columns that a narrow screen may lose, in that order."""


Block: TypeAlias = Text | Table


def table(
    title: str,
    rows: Sequence[Mapping[str, str]],
    *,
    numeric: Sequence[str] = (),
    tones: Sequence[Tone] = (),
    note: str = "",
    spare: Sequence[str] = (),
) -> Table:
    """A table of rows that have the same headings, without the columns that are empty."""
    columns = [
        Column(heading, [row[heading] for row in rows], heading in numeric)
        for heading in (rows[0] if rows else ())
    ]
    filled = [column for column in columns if any(column.cells)]
    return Table(title, filled, tones or [""] * len(rows), note, spare)


def printable(text: str) -> str:
    """Text from a file, with control characters spelt out so that they cannot act."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else _spelt(c) for c in text)


def _spelt(character: str) -> str:
    return character.encode("unicode_escape").decode()
