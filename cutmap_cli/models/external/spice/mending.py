"""Spellings that ngspice would silently misread, or that only LTspice knows."""

import re

from cutmap_cli.errors import ModelError
from cutmap_cli.models.external.spice.netlist import WORD, Card, Netlist

ANALYSES = (".op", ".dc", ".ac", ".tran", ".noise", ".sp", ".tf", ".pz", ".sens", ".disto", ".pss")
MEASURE = (".meas", ".measure")

_SIGNS = str.maketrans("\u00b5\u03bc\u2212\u2013", "uu--", "§\u03a9\u2126")
"""Either micro sign, dashes for minus; LTspice's mark in a name, and either ohm sign."""
_SCALES = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|[tgkmunpf])?[a-z]*", re.I)
_INFIX = re.compile(r"(?<![\w.])(\d+)(meg|[rgkmunpv])(\d+)(?:ohms?|[fh])?(?![\w.])", re.I)
_PROBE = re.compile(r"(\b[vi](?:db|[mpri])?\([^()]*\))", re.I)
_VALUE_AT = {"r": 3, "c": 3, "l": 3, "k": 3, "v": 3, "i": 3, "e": 5, "g": 5, "f": 4, "h": 4}
_RANDOM = re.compile(
    r"\b(?:(?:[as]?gauss|[as]?unif|rnd|poisson|exponential|mc)\s*\(|trrandom\b|trnoise\b"
    r"|limit\s*\([^(),]*,[^(),]*\))",
    re.I,
)
_REAL_PART = re.compile(r"\S+ ac .*\sv\(", re.I)
_LOOKS_LIKE_A_CARD = re.compile(
    r"\.(?!title)[a-z]|[rclvi]\w*\s+\S+\s+\S+\s+(dc |ac )?[-\d.{]", re.I
)


def number(text: str) -> float | None:
    """A SPICE number, in which M is milli and letters after the prefix mean nothing."""
    match = _NUMBER.fullmatch(text.strip("{}' "))
    return float(match[1]) * 10.0 ** _SCALES.get((match[2] or "").lower(), 0) if match else None


def value_position(card: Card) -> int | None:
    """The field in which an element's value, or a source's description, starts."""
    return _VALUE_AT.get(card.name[0])


def first_random(netlist: Netlist) -> Card | None:
    """The first card or command that draws random numbers."""
    return next((c for c in netlist.cards + netlist.commands if _RANDOM.search(c.text)), None)


def mend(netlist: Netlist) -> list[str]:
    """Rewrite the cards in place, and return the warnings."""
    warnings = []
    if _LOOKS_LIKE_A_CARD.match(netlist.title.strip()):
        warnings.append(
            f"{netlist.path}:1: the first line of a netlist is its title, "
            f"so `{netlist.title.strip()}` is ignored."
        )
    for card in netlist.cards + netlist.commands:
        card.text = card.text.translate(_SIGNS) or "*"
    for card in netlist.cards:
        _mend_numbers(card, netlist)
        if card.name == ".step":
            hint = "delete it, and give the stepped value a tolerance in the problem file"
            raise ModelError("ngspice has no `.step`", card.place, hint)
        if card.name == ".tran":
            _mend_transient(card)
        if card.name in MEASURE:
            _mend_measure(card, netlist)
            if _REAL_PART.match(card.text):
                warnings.append(
                    f"{card.place}: in an AC measurement, ngspice takes v(...) for the real "
                    "part. Write vm(...) or vdb(...) for the magnitude, or vr(...) if it is meant."
                )
    for card in netlist.commands:
        if card.name == "meas":  # ngspice does this in a netlist, but not in a script.
            card.text = re.sub(r"\s*=\s*", "=", card.text)
        if card.name in ("alter", "alterparam", "altermod"):
            _mend_numbers(card, netlist)
    if random := first_random(netlist):
        warnings.append(
            f"{random.place}: random functions draw the same numbers in every evaluation, so "
            "this spread is not part of the result. State it as a tolerance in the problem file."
        )
    return warnings


def _mend_numbers(card: Card, netlist: Netlist) -> None:
    """Turn 4k7 into 4.7k where a value stands. As a node or a model, 1n4148 is a name."""

    def pointed(match: re.Match[str]) -> str:
        whole, letter, fraction = match.groups()
        if match[0].lower() in netlist.model_names:
            return match[0]
        if letter == "M":
            hint = f"write {whole}.{fraction}Meg or {whole}.{fraction}m"
            raise ModelError(f"`{match[0]}` may mean mega or milli", card.place, hint)
        return f"{whole}.{fraction}{'' if letter in 'rRvV' else letter}"

    def mended(text: str) -> str:
        parts = _PROBE.split(text)
        return "".join(p if odd % 2 else _INFIX.sub(pointed, p) for odd, p in enumerate(parts))

    position = value_position(card)
    words = list(WORD.finditer(card.text))
    if position is not None and len(words) > position and "poly" not in card.text.lower():
        if card.name[0] in "rcl" and re.match(r"\d+,\d", words[position][0]):
            raise ModelError(f"`{words[position][0]}` has a comma", card.place, "write a point")
        start = words[position].start()
    elif card.name in ANALYSES:
        start = 0
    else:
        start = card.text.find("=")
    if start >= 0:
        card.text = card.text[:start] + mended(card.text[start:])


def _mend_transient(card: Card) -> None:
    """LTspice lets the step be left out, or be 0."""
    times = [word for word in card.words[1:] if word.lower() not in ("uic", "startup")]
    flags = card.words[1 + len(times) :]
    if len(times) == 1 or (len(times) > 1 and number(times[0]) == 0):
        times = times[1:] or times
        step = "{(" + times[0].strip("{}'") + ")/1000}"
        card.text = " ".join([".tran", step, *times, *flags])


def _mend_measure(card: Card, netlist: Netlist) -> None:
    """LTspice lets the analysis and the equals signs be left out, and spells levels its own way."""
    kinds = {analysis.name[1:] for analysis in netlist.top(*ANALYSES)}
    keyword, _, rest = card.text.partition(" ")
    if "." + rest.partition(" ")[0].lower() not in ANALYSES and len(kinds) == 1:
        rest = f"{kinds.pop()} {rest}"
    rest = re.sub(r"(?i)(?<=\s)(at|from|to) (?=[-\d.{])", r"\1=", rest)
    rest = re.sub(r"(?i)(?<=\s)(m|db)(?:ag)?\(v(\([^()]*\))\)", r"v\1\2", rest)
    rest = re.sub(r"(?i)^(\S+ \S+ param) (?![='])(.*)", r"\1='\2'", rest)
    if netlist.from_ltspice and rest.lower().startswith("ac "):
        rest = re.sub(r"(?i)(?<=\s)v\(", "vm(", rest)  # ngspice would take the real part.
    card.text = f"{keyword} {rest}"
