"""The values on a card, by name: to read them, and to write others in their place.

The main value of an element has the name "". That of a source is also its `dc`.
"""

import re
from collections.abc import Collection, Iterator

from cutmap_cli.netlist.cards import GROUPED, WORD, Card

VALUE_AT = {"r": 3, "c": 3, "l": 3, "k": 3, "v": 3, "i": 3, "e": 5, "g": 5, "f": 4, "h": 4}
"""The word at which the value of each kind of element starts."""

WAVEFORMS = {
    "pulse": "v1 v2 td tr tf pw per np",
    "sin": "vo va freq td theta phase",
    "sine": "vo va freq td theta phase",
    "exp": "v1 v2 td1 tau1 td2 tau2",
    "sffm": "vo va fc mdi fs",
    "am": "va vo mf fc td",
    "trnoise": "na nt nalpha namp",
    "trrandom": "type ts td param1 param2",
    "pwl": "",
}
"""The fields of each waveform, by the names of ngspice's manual. Those of PWL are t1, v1, t2, …"""
_SOURCE_PARTS = {"dc": "dc", "ac": "ac acphase", "distof1": "", "distof2": ""} | WAVEFORMS

_VALUE_KEYS = {"r": ("r", "resistance"), "c": ("c", "capacitance"), "l": ("l", "inductance")}

Span = tuple[int, int]

_ASSIGNMENT = re.compile(r"(?<![^\s,(:])([^\W\d]\w*)\s*=(?!=)\s*")
_SOURCE_WORD = re.compile(rf"(?:{GROUPED}|[^\s(),=])+")
_MODEL_VALUE = re.compile(rf"(?:{GROUPED}|\[[^\]]*\]|\([^()]*\)|[^\s(),])+")


def assignments(text: str) -> dict[str, str]:
    """Each `name=value` of a text, by the name in lower case. A value runs up to the next name."""
    return {name: text[slice(*span)] for name, span in _assigned(text)}


def fields(card: Card, models: Collection[str]) -> dict[str, str]:
    """The text of each value on an element, a `.model`, a `.param` or a `.subckt`."""
    return {name: card.text[slice(*span)] for name, span in _spans(card, models).items()}


def with_field(card: Card, name: str, value: str, models: Collection[str]) -> Card:
    """The card with this value in one field, which is added if it is not there."""
    kind = card.name[0]
    if kind != ".":
        card = card.saying(" ".join(card.words))
    if kind in "vi" and name in ("", "dc"):
        return _with_dc(card, value)
    text, span = card.text, _spans(card, models).get(name)
    if span is not None:
        return card.saying(text[: span[0]] + value + text[span[1] :])
    if card.name == ".model" and text.count("(") and text.endswith(")"):
        return card.saying(f"{text[:-1]} {name}={value})")
    if kind in "vi" and name == "ac":
        return card.saying(" ".join([re.sub(r"(?i)(?<=\s)ac(?!\S)", "", text), "ac", value]))
    return card.saying(f"{text} {name or kind}={value}")


def without(card: Card, names: Collection[str]) -> Card:
    """An element without these `name=value` words."""
    kept = [w for w in card.words if "=" not in w or w.partition("=")[0].lower() not in names]
    return card if len(kept) == len(card.words) else card.saying(" ".join(kept))


def positional(card: Card) -> list[str]:
    """The words before the first `name=value`: the card's name, its nodes, its model."""
    words: list[str] = []
    for word in card.words:
        if re.match(r"\w+=|params:", word, re.I):
            break
        words.append(word)
    return words


def model_of(card: Card, models: Collection[str]) -> str:
    """The name of the model or subcircuit that an element uses, in lower case, or ""."""
    first = 1 if card.name[0] in "xa" else VALUE_AT.get(card.name[0], 3)
    words = [word.lower() for word in positional(card)[first:]]
    return next((word for word in reversed(words) if word in models), "")


def waveform_of(card: Card) -> str:
    """The kind of waveform that a source has, or ""."""
    words = (word[0].lower() for word in _description(card))
    return next((word for word in words if word in WAVEFORMS), "")


def _assigned(text: str) -> Iterator[tuple[str, Span]]:
    masked = re.sub(GROUPED, lambda match: "?" * len(match[0]), text)
    found = list(_ASSIGNMENT.finditer(masked))
    for match, end in zip(found, [*(m.start() for m in found[1:]), len(text)], strict=False):
        yield match[1].lower(), (match.end(), max(match.end(), len(text[:end].rstrip(" ,"))))


def _spans(card: Card, models: Collection[str]) -> dict[str, Span]:
    spans, kind = dict(_assigned(card.text)), card.name[0]
    if card.name == ".model":  # A value there may be followed by `)`, or by DEV and LOT.
        values = {name: _MODEL_VALUE.match(card.text, at) for name, (at, _) in spans.items()}
        return {name: value.span() for name, value in values.items() if value}
    if kind in "vi":
        words = {name: WORD.match(card.text, at) for name, (at, _) in spans.items()}
        return {name: word.span() for name, word in words.items() if word} | _source_spans(card)
    if key := next((key for key in _VALUE_KEYS.get(kind, ()) if key in spans), None):
        span = spans.pop(key)
        return spans | ({"": span} if WORD.fullmatch(card.text, *span) else {})
    if kind in VALUE_AT and (value := _value_span(card, models)):
        spans[""] = value
    return spans


def _value_span(card: Card, models: Collection[str]) -> Span | None:
    kind, plain = card.name[0], positional(card)
    values = [at for at in range(VALUE_AT[kind], len(plain)) if plain[at].lower() not in models]
    behaves = re.search(
        r"(?i) (poly|value|table|laplace|freq|vol|cur)\b", " ".join(["", *plain[3:]])
    )
    if kind == "k":  # LTspice couples any number of coils.
        values = values[-1:]
    if not values or (kind in "efgh" and (len(values) > 1 or behaves)):
        return None
    return list(WORD.finditer(card.text))[values[0]].span()


def _description(card: Card) -> list[re.Match[str]]:
    """The words of a source after its nodes."""
    words = list(WORD.finditer(card.text))
    return list(_SOURCE_WORD.finditer(card.text, words[3].start())) if len(words) > 3 else []


def _source_spans(card: Card) -> dict[str, Span]:
    spans: dict[str, Span] = {}
    names = iter(["dc"])
    for word in _description(card):
        key = word[0].lower()
        if key == "pwl":
            names = (f"{letter}{n}" for n in range(1, len(card.text)) for letter in "tv")
        elif key in _SOURCE_PARTS:
            names = iter(_SOURCE_PARTS[key].split())
        elif card.text[word.end() :].lstrip().startswith("="):
            names = iter(())
        elif name := next(names, ""):
            spans[name] = word.span()
    if "dc" in spans and not waveform_of(card):
        spans[""] = spans["dc"]
    return spans


def _with_dc(card: Card, value: str) -> Card:
    text = card.text
    if span := _source_spans(card).get("dc"):
        text = text[: span[0]] + text[span[1] :]
    words = WORD.findall(text)
    rest = [word for word in words[3:] if word.lower() not in ("dc", "dc=")]
    return card.saying(" ".join([*words[:3], "dc", value, *rest]))
