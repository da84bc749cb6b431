"""Lays sentences and tables out as lines of a given width."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from cutmap_cli.render.blocks import Block, Column, Table, Text, printable

_GAP = "  "
_NARROWEST = 10
_PLAIN = {"≥": ">=", "≤": "<=", "±": "+/-", "δ": "delta", "τ": "tau", "σ": "sigma", "×": "x"}
_PLAIN |= {"…": "...", "µ": "u", "μ": "u", "Ω": "Ohm", "\N{OHM SIGN}": "Ohm", "°": "deg", "−": "-"}


class Layout:
    """The width and the encoding of a stream of text."""

    def __init__(self, width: int = 80, encoding: str = "utf-8") -> None:
        self.width = width
        self._encoding = encoding

    def clean(self, text: str) -> str:
        """The text as the stream can show it."""
        text = printable(text)
        if text.isascii():
            return text
        return "".join(self._encodable(character) for character in text)

    def lines(self, blocks: Iterable[Block]) -> Iterator[Text]:
        for block in blocks:
            if isinstance(block, Table):
                yield from self._table(block)
            else:
                for line in _wrapped(self.clean(block.text), self.width):
                    yield Text(line, block.tone)

    def _encodable(self, character: str) -> str:
        try:
            character.encode(self._encoding)
        except UnicodeError:
            return _PLAIN.get(character) or character.encode("ascii", "backslashreplace").decode()
        return character

    def _table(self, table: Table) -> Iterator[Text]:
        if not table.columns:
            return
        yield from self.lines([Text(), Text(table.title, "strong")])
        columns = [
            Column(self.clean(c.heading), [self.clean(cell) for cell in c.cells], c.numeric)
            for c in table.columns
        ]
        widths, spare = _fitted(columns, self.width), list(table.spare)
        while widths is None and spare:
            lost = spare.pop(0)
            columns = [column for column in columns if column.heading != lost]
            widths = _fitted(columns, self.width)
        if widths is None:
            yield from self._listed(table)
        else:
            yield from (
                Text(t, "faint") for t in _row([c.heading for c in columns], columns, widths)
            )
            for index, tone in enumerate(table.tones):
                cells = [column.cells[index] for column in columns]
                yield from (Text(line, tone) for line in _row(cells, columns, widths))
        if table.note:
            yield from self._indented(Text(table.note, "faint"), _GAP)

    def _listed(self, table: Table) -> Iterator[Text]:
        """A table that is too wide, as a paragraph for each row."""
        for index, tone in enumerate(table.tones):
            cells = (f"{c.heading} {c.cells[index]}" for c in table.columns if c.cells[index])
            yield from self._indented(Text("; ".join(cells), tone), 2 * _GAP)

    def _indented(self, text: Text, hanging: str) -> Iterator[Text]:
        for number, line in enumerate(_wrapped(self.clean(text.text), self.width - len(hanging))):
            yield Text((hanging if number else _GAP) + line, text.tone)


def width_of(text: str) -> int:
    """The terminal cells that printable text takes up."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def padded(text: str, width: int, right: bool) -> str:
    space = " " * (width - width_of(text))
    return space + text if right else text + space


def _fitted(columns: Sequence[Column], total: int) -> list[int] | None:
    """Column widths within the total, taken from the widest columns of words."""
    widths = [max(map(width_of, [c.heading, *c.cells])) for c in columns]
    for cap in range(total, _NARROWEST - 1, -1):
        capped = [w if c.numeric else min(w, cap) for c, w in zip(columns, widths, strict=True)]
        if sum(capped) + len(_GAP) * len(columns) <= total:
            return capped
    return None


def _row(cells: Sequence[str], columns: Sequence[Column], widths: Sequence[int]) -> Iterator[str]:
    for pieces in zip_longest(*map(_wrapped, cells, widths), fillvalue=""):
        line = (padded(p, w, c.numeric) for p, w, c in zip(pieces, widths, columns, strict=True))
        yield (_GAP + _GAP.join(line)).rstrip()


def _wrapped(text: str, width: int) -> list[str]:
    """Lines that break between words, but never before a percent sign."""
    if width_of(text) <= width:
        return [text]
    lines = [""]
    for word in text.replace(" %", "\0%").split(" "):
        if lines[-1] and width_of(lines[-1]) + 1 + width_of(word) > width:
            lines.append("")
        elif lines[-1]:
            lines[-1] += " "
        for piece in [word] if width_of(word) <= width else word:
            if width_of(lines[-1] + piece) > width:
                lines.append("")
            lines[-1] += piece
    return [line.replace("\0", " ") for line in lines]
