"""Numbers and signs that ngspice would silently misread, spelt as their writer meant them."""

import re

from cutmap_cli.netlist.cards import ANALYSES, GROUPED, INCLUDES, WORD, Card, Netlist
from cutmap_cli.netlist.fields import VALUE_AT
from cutmap_cli.netlist.numbers import number

PROBE = re.compile(r"(\b[vi](?:db|[mpri])?\([^()]*\))", re.I)
"""A voltage or a current. What stands in its brackets is a name, whatever it looks like."""

_SIGNS = str.maketrans("\u00b5\u03bc\u2212\u2013", "uu--", "§\u03a9\u2126")
"""Either micro sign, dashes for minus; LTspice's mark in a name, and either ohm sign."""
_INFIX = re.compile(r"(?<![\w.])(\d+)(meg|[rgkmunpv])(\d+)(?:ohms?|[fh])?(?![\w.])", re.I)
_MILS = re.compile(r"(?<![\w.])[\d.]+mils?\b", re.I)
_VALUE = rf"((?:{GROUPED}|[^\s,=])+)"
_TWO_COEFFICIENTS = re.compile(rf"(?<=\s)tc ?= ?{_VALUE} ?, ?{_VALUE}", re.I)
_FILE = re.compile(r'(\b\w*file\s*=\s*(?:"[^"]+"|[^\s)]+))', re.I)


def respelled(netlist: Netlist) -> Netlist:
    """`4k7` becomes `4.7k`, `10µ` becomes `10u`, and so on. A second pass changes nothing."""
    models = frozenset(name.translate(_SIGNS) for name in netlist.models)

    def card(card: Card) -> list[Card]:
        if card.name in INCLUDES or card.name == ".control":
            return [card]
        return [_with_numbers(_with_signs(card), models)]

    def command(card: Card) -> list[Card]:
        card = _with_signs(card)
        return [_with_numbers(card, models) if card.name.startswith("alter") else card]

    return netlist.edited(card).with_commands(command)


def _with_signs(card: Card) -> Card:
    return card if card.text.isascii() else card.saying(card.text.translate(_SIGNS).strip() or "*")


def _with_numbers(card: Card, models: frozenset[str]) -> Card:
    """Only where a value stands: as a node or a model, 1n4148 is a name."""

    def pointed(match: re.Match[str]) -> str:
        whole, letter, fraction = match.groups()
        if match[0].lower() in models:
            return match[0]
        if letter == "M":
            hint = f"write {whole}.{fraction}Meg or {whole}.{fraction}m"
            raise card.error(f"`{match[0]}` may mean mega or milli", hint)
        return f"{whole}.{fraction}{'' if letter in 'rRvV' else letter}"

    def mended(text: str) -> str:
        if "{" in card.text or "'" in card.text or card.name == ".param":  # There, mil is milli.
            text = _MILS.sub(lambda match: repr(number(match[0]) or 0.0), text)
        return _INFIX.sub(pointed, text)

    start = _first_value(card)
    if start < 0:
        return card
    parts = re.split(f"{PROBE.pattern}|{_FILE.pattern}", card.text[start:], flags=re.I)
    rest = "".join((part or "") if at % 3 else mended(part) for at, part in enumerate(parts))
    if card.name[0] in "rcl":
        rest = _TWO_COEFFICIENTS.sub(r"tc1=\1 tc2=\2", rest)
    return card.saying(card.text[:start] + rest)


def _first_value(card: Card) -> int:
    """Where values start in the text, or -1."""
    position = VALUE_AT.get(card.name[0])
    words = list(WORD.finditer(card.text)) if position else []
    if position and len(words) > position and "poly" not in card.text.lower():
        if card.name[0] in "rcl" and re.match(r"\d+,\d", words[position][0]):
            raise card.error(f"`{words[position][0]}` has a comma", "write a point")
        return words[position].start()
    return 0 if card.name in ANALYSES else card.text.find("=")
