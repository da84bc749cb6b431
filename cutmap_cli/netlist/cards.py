"""The tree of a netlist. Each node is a card, and some cards hold others."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Protocol

from cutmap_cli.errors import InputError, Place

ANALYSES = (".op", ".dc", ".ac", ".tran", ".noise", ".sp", ".tf", ".pz", ".sens", ".disto", ".pss")
MEASURE = (".meas", ".measure")
INCLUDES = (".include", ".inc", ".lib")
OPTIONS = (".option", ".options", ".opt")

GROUPED = r"""\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'|"[^"]*\""""
"""The pattern of text in braces or quotes, which keep spaces inside one field."""
WORD = re.compile(rf"(?:{GROUPED}|\S)+")


@dataclass(frozen=True, eq=False)
class Card:
    """One statement, with its continuation lines joined."""

    text: str
    place: Place
    body: tuple["Card", ...] = ()
    """What a `.subckt` (with its `.ends`), a `.control` block or an included file holds."""
    comments: tuple[str, ...] = ()
    """The comment lines above it."""

    @cached_property
    def name(self) -> str:
        return self.text.split(None, 1)[0].lower()

    @cached_property
    def words(self) -> tuple[str, ...]:
        """Its fields. `key = value` is one."""
        return tuple(WORD.findall(re.sub(r"\s*=\s*", "=", self.text)))

    def saying(self, text: str) -> "Card":
        """A card in the same place, with other text."""
        return self if text == self.text else replace(self, text=text)

    def beside(self, text: str) -> "Card":
        """A new card that stands for a part of this one."""
        return Card(text, self.place)

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.place, hint)


Edit = Callable[[Card], Iterable[Card]]
"""What takes the place of a card."""


class Files(Protocol):
    """Where a netlist came from."""

    def find(self, name: str, parent: Path) -> Path | None:
        """The file that a card in `parent` means by this name."""

    def with_sections(self, netlist: "Netlist", sections: str) -> "Netlist": ...


@dataclass(frozen=True, eq=False)
class Netlist:
    """A netlist with all that it includes."""

    path: Path
    title: str
    cards: tuple[Card, ...]
    files: Files = field(repr=False)
    startup: tuple[Card, ...] = ()
    """The lines of ngspice's start-up file, with those of each file that it sources."""
    from_ltspice: bool = False

    @property
    def place(self) -> Place:
        """That of a card which stands on no line."""
        return Place(str(self.path))

    def at_corner(self, sections: str) -> "Netlist":
        """The netlist with these library sections, separated by spaces, in place of its own."""
        return self.files.with_sections(self, sections) if sections else self

    def top(self, *names: str) -> list[Card]:
        """The cards of these names that are outside every subcircuit."""
        return [card for card in level(self.cards) if card.name in names]

    @cached_property
    def everything(self) -> tuple[Card, ...]:
        """All cards but the commands, in the order of reading."""
        return tuple(walk(self.cards))

    @cached_property
    def commands(self) -> tuple[Card, ...]:
        """The lines of its `.control` blocks."""
        return tuple(line for c in self.everything if c.name == ".control" for line in c.body)

    @cached_property
    def models(self) -> frozenset[str]:
        """The names of all its models and subcircuits."""
        declared = (c.words for c in self.everything if c.name in (".model", ".subckt"))
        return frozenset(words[1].lower() for words in declared if len(words) > 1)

    def edited(self, edit: Edit) -> "Netlist":
        """The netlist with each card but the commands passed through `edit`."""
        return replace(self, cards=rewritten(self.cards, edit))

    def with_commands(self, edit: Edit) -> "Netlist":
        """The netlist with each command passed through `edit`."""

        def block(card: Card) -> list[Card]:
            if card.name != ".control":
                return [card]
            return [replace(card, body=tuple(new for line in card.body for new in edit(line)))]

        return self.edited(block)

    def adding(self, *cards: Card) -> "Netlist":
        return replace(self, cards=self.cards + cards)


def level(cards: Iterable[Card]) -> Iterator[Card]:
    """These cards and those of the files that they include, but none inside a subcircuit."""
    for card in cards:
        yield card
        if card.name in INCLUDES:
            yield from level(card.body)


def walk(cards: Iterable[Card]) -> Iterator[Card]:
    for card in cards:
        yield card
        if card.body and card.name != ".control":
            yield from walk(card.body)


def rewritten(cards: tuple[Card, ...], edit: Edit) -> tuple[Card, ...]:
    """The cards passed through `edit`, bodies first. What does not change stays the same object."""
    result: list[Card] = []
    for card in cards:
        if card.body and card.name != ".control":
            body = rewritten(card.body, edit)
            card = card if body == card.body else replace(card, body=body)
        result += edit(card)
    return tuple(result)


def lines(cards: Iterable[Card]) -> Iterator[str]:
    """The text of the cards, with that of each included file in place of its name."""
    for card in cards:
        yield from card.comments
        is_file = card.name in INCLUDES
        yield f"* {card.text}" if is_file else card.text
        yield from lines(card.body)
        if card.name == ".control":
            yield ".endc"


def printed(netlist: Netlist) -> str:
    """The netlist as one file."""
    return "\n".join([netlist.title, *lines(netlist.cards), ".end", ""])
