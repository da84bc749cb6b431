"""Numbers and signs that ngspice would silently misread, spelt as their writer meant them."""

import math
import re

from cutmap_cli.netlist.cards import ANALYSES, GROUPED, INCLUDES, WORD, Card, Netlist
from cutmap_cli.netlist.fields import VALUE_AT, fields, waveform_of, with_field
from cutmap_cli.netlist.numbers import number, written

PROBE = re.compile(r"(\b[vi](?:db|[mpri])?\([^()]*\))", re.I)
"""A voltage or a current. What stands in its brackets is a name, whatever it looks like."""

_SIGNS = str.maketrans("\u00b5\u03bc\u2212\u2013", "uu--", "§\u03a9\u2126")
"""Either micro sign, dashes for minus; LTspice's mark in a name, and either ohm sign."""
_INFIX = re.compile(r"(?<![\w.])(\d+)(meg|[rgkmunpv])(\d+)(?:ohms?|[fh])?(?![\w.])", re.I)
_MILS = re.compile(r"(?<![\w.])[\d.]+mils?\b", re.I)
_VALUE = rf"((?:{GROUPED}|[^\s,=])+)"
_TWO_COEFFICIENTS = re.compile(rf"(?<=\s)tc ?= ?{_VALUE} ?, ?{_VALUE}", re.I)
_TEMP = re.compile(rf"{PROBE.pattern}|(?<![\w.])temp\b(?!\s*=(?!=))", re.I)
_CYCLES = re.compile(rf"sine? ?\( ?(?:{_VALUE}[\s,]+){{6}}(?!0 ?\))[^\s)]+ ?\)", re.I)
_MAY_NEED_MENDING = re.compile(r"\d(?:meg|[rgkmunpv])\d|mil|,", re.I)
_FILE = re.compile(r'(\b\w*file\s*=\s*(?:"[^"]+"|[^\s)]+))', re.I)


def respelled(netlist: Netlist) -> Netlist:
    """`4k7` becomes `4.7k`, `10µ` becomes `10u`, and so on. A second pass changes nothing."""
    models = frozenset(name.translate(_SIGNS) for name in netlist.models)

    declared = (card.text for card in netlist.everything if card.name in (".param", ".subckt"))
    has_temp = any(re.search(r"(?i)\stemp\s*=", text) for text in declared)

    def card(card: Card) -> list[Card]:
        if card.name in INCLUDES or card.name == ".control":
            return [card]
        card = _with_signs(card)
        card = _from_ltspice(card, has_temp) if netlist.from_ltspice else card
        return [_with_numbers(card, models)]

    def command(card: Card) -> list[Card]:
        card = _with_signs(card)
        return [_with_numbers(card, models) if card.name.startswith("alter") else card]

    return netlist.edited(card).with_commands(command)


def _with_signs(card: Card) -> Card:
    return card if card.text.isascii() else card.saying(card.text.translate(_SIGNS).strip() or "*")


def _from_ltspice(card: Card, has_temp: bool) -> Card:
    """LTspice needs no `=` in a `.param` and no braces after `R=`, and calls `temper` `temp`."""
    text = re.sub(r"(?i)^(\.param \w+) ([^=\s]+)$", r"\1=\2", card.text)
    text = re.sub(r"(?i)^(r\S* \S+ \S+ r) ?= ?(?![\w.]+$)([^={']+)$", r"\1={\2}", text)
    if not has_temp and (card.name[0] != "." or card.name in (".param", ".func", ".model")):
        start = min((at for at in map(text.find, "{=") if at >= 0), default=len(text))
        text = text[:start] + _TEMP.sub(lambda match: match[1] or "temper", text[start:])
    if card.name[0] in "vi":
        values = fields(card, ())
        if waveform_of(card).startswith("sin") and _CYCLES.search(text):
            raise card.error("ngspice cannot stop a sine after some cycles", "use a B source")
        elapsed = 0.0
        for name in (name for name in values if re.fullmatch(r"t\d+", name)):
            is_relative, time = values[name].startswith("+"), number(values[name])
            elapsed = elapsed * is_relative + (math.nan if time is None else time)
            if is_relative and not math.isnan(elapsed):
                text = with_field(card.saying(text), name, written(elapsed), ()).text
    return card.saying(text)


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

    start = _first_value(card) if _MAY_NEED_MENDING.search(card.text) else -1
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
