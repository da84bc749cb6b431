"""Private copies of a netlist's files, for a folder in which ngspice runs."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from cutmap_cli.netlist.cards import INCLUDES, Card, Netlist
from cutmap_cli.netlist.reader import STARTUP

MAIN = "circuit.cir"

DATA_FILE = re.compile(
    r'((?:\b\w*file\s*=\s*|^(?:pre_)?(?:osdi|codemodel)\s+|^load\s+))("[^"]+"|[^\s)]+)', re.I
)


class Copies:
    """A netlist that names copies of its other files: waveforms, compiled models, scripts."""

    def __init__(self, netlist: Netlist) -> None:
        self._files = netlist.files
        self.data: dict[str, bytes] = {}
        self.startup = self._script(netlist.startup)
        self.netlist = netlist.edited(self._edit)

    def _script(self, lines: Iterable[Card]) -> str:
        return "\n".join(self._source(c) if c.body else self._with_data(c).text for c in lines)

    def _source(self, line: Card) -> str:
        """ngspice tells by the name whether a sourced file is a plain list of commands."""
        text, is_plain = self._script(line.body), re.search(r"\.spiceinit|spice\.rc", line.text)
        copy = f"./data{len(self.data)}{STARTUP if is_plain else '.cir'}"
        self.data[copy] = f"{text}\n".encode()
        return f"source {copy}"

    def _edit(self, card: Card) -> list[Card]:
        if card.name == ".control":
            return [replace(card, body=tuple(map(self._with_data, card.body)))]
        return [self._with_data(card)]

    def _with_data(self, card: Card) -> Card:
        def carry(match: re.Match[str]) -> str:
            path = self._files.find(match[2].strip('"'), Path(card.place.file))
            if path is None:
                return match[0]
            copy = f"./data{len(self.data)}{path.suffix.lower()}"
            self.data[copy] = path.read_bytes()
            return match[1] + (f'"{copy}"' if match[2].startswith('"') else copy)

        return card.saying(DATA_FILE.sub(carry, card.text))


def file_lines(netlist: Netlist, belongs: Callable[[Card], bool]) -> dict[str, list[str]]:
    """Includes stay files of their own, because compatibility modes treat them differently."""
    files: dict[str, list[str]] = {MAIN: []}

    def add(cards: Iterable[Card], lines: list[str]) -> None:
        for card in cards:
            if card.name in INCLUDES and len(card.words) > 1:
                copy = f"include{len(files) - 1}.inc"
                lines.append(f".include {copy}")
                add(card.body, files.setdefault(copy, []))
            elif card.name != ".control" and belongs(card):
                lines.append(card.text)
                add(card.body, lines)

    add(netlist.cards, files[MAIN])
    return files


def startup_files(lines: Iterable[Card]) -> Iterator[str]:
    """The start-up file, and all that it sources, with repeats."""
    for line in lines:
        yield line.place.file
        yield from startup_files(line.body)
