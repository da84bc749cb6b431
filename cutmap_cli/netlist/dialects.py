"""The elements and models of LTspice and PSpice, in ngspice's terms. All else stays as it is."""

import re
from collections.abc import Iterator
from itertools import combinations

from cutmap_cli.netlist.calls import bracketed
from cutmap_cli.netlist.cards import GROUPED, Card, Netlist, walk
from cutmap_cli.netlist.fields import (
    assignments,
    fields,
    model_of,
    positional,
    with_field,
    without,
)
from cutmap_cli.netlist.numbers import number
from cutmap_cli.netlist.scopes import names_in

MODEL_TOLERANCE = re.compile(rf"[\s,]+(dev|lot)((?:/\w+)*)[\s=]+((?:{GROUPED}|[^\s(),])+)", re.I)
"""PSpice's `DEV 5%` or `LOT/1/GAUSS=10%`, which follows a parameter of a model."""

_RATINGS = ("tol", "pwr", "v", "irms", "ipk", "mfg", "pn", "type", "mtbf", "ppkg")
_PARASITICS = {
    "c": ("rser", "lser", "rlshunt", "rpar", "cpar"),
    "l": ("rser", "rpar", "cpar"),
    "v": ("rser", "cpar"),
}
_LABELS = re.compile(r"[\s,]+(?:mfg|type)\s*=\s*[a-z][^\s()]*", re.I)
"""LTspice's words about a model, which ngspice itself drops only in its mode for LTspice."""
_PASSIVE_MODEL = re.compile(r"(\.model \S+ )(res|cap|ind)\b", re.I)
_MODEL = re.compile(r"\.model \S+ \w", re.I)
_KIND_OF = re.compile(r"\.model \S+ ako: ?([^\s(]+)", re.I)
_PASSIVE_KINDS = {"res": "r", "cap": "c", "ind": "l"}


def translated(netlist: Netlist) -> Netlist:
    models = netlist.models
    multipliers = {
        card.words[1].lower(): fields(card, ()).get(_PASSIVE_KINDS[match[2].lower()], "1")
        for card in netlist.everything
        if (match := _PASSIVE_MODEL.match(card.text))
    }

    originals = {c.words[1].lower(): c for c in netlist.everything if _MODEL.match(c.text)}

    def edit(card: Card) -> Iterator[Card]:
        kind = card.name[0]
        if card.name == ".model":
            card = _inherited(card, originals)
            yield _model(card if netlist.from_ltspice else card.saying(_LABELS.sub("", card.text)))
        elif "=" not in card.text and card.text.count(" ") == 3:  # Most of a large library.
            yield card
        elif kind in "rcl":
            yield from _with_parasitics(_passive(without(card, _RATINGS), models, multipliers))
        elif kind == "v":
            yield from _with_parasitics(card)
        elif kind == "k" and len(card.words) > 4 and "=" not in card.text:
            name, *coils, value = card.words
            pairs = enumerate(combinations(coils, 2), start=1)
            yield from (card.beside(f"{name}_{n} {a} {b} {value}") for n, (a, b) in pairs)
        else:
            yield card

    return _with_declared_parameters(netlist.edited(edit))


def _inherited(card: Card, models: dict[str, Card]) -> Card:
    """`.model B AKO:A (…)` is a kind of A: it has all the values of A that it does not state."""
    if not (match := _KIND_OF.match(card.text)):
        return card
    name, parent = card.words[1], match[1].lower()
    if parent not in models:
        raise card.error(f"there is no model `{match[1]}` for `{name}` to be a kind of")
    base = _inherited(models[parent], {key: models[key] for key in models if key != parent})
    values = " ".join(f"{k}={v}" for k, v in (fields(base, ()) | fields(card, ())).items())
    return card.saying(f".model {name} {re.split(r'[ (]', base.text)[2]} ({values})")


def _model(card: Card) -> Card:
    text = MODEL_TOLERANCE.sub("", card.text)
    text = _PASSIVE_MODEL.sub(lambda match: match[1] + _PASSIVE_KINDS[match[2].lower()], text)
    return card.saying(text)


def _passive(card: Card, models: frozenset[str], multipliers: dict[str, str]) -> Card:
    """With a model, ngspice 39 reads a computed value only in the form `MODEL r=VALUE`."""
    model, value = model_of(card, models), fields(card, models).get("")
    if not model or value is None:
        return card
    words, kind = positional(card), card.name[0]
    if number(multipliers.get(model, "1")) != 1:
        value = f"{{{bracketed(value)}*{bracketed(multipliers[model])}}}"
    elif len(words) < 5 or (words[4].lower() == model and value[0] not in "{'"):
        return card
    rest = without(card, [kind]).words[len(words) :]
    middle = [model, f"{'inductance' if kind == 'l' else kind}={value}"]
    return card.saying(" ".join([*words[:3], *middle, *rest]))


def _with_parasitics(card: Card) -> Iterator[Card]:
    """LTspice's equivalent circuit: the series parts in a chain, and the others across them all."""
    keys = _PARASITICS.get(card.name[0], ())
    options = dict(word.lower().split("=", 1) for word in card.words if "=" in word)
    given = {key: options[key] for key in keys if key in options and number(options[key]) != 0}
    card = without(card, keys)
    if not given:
        yield card
        return
    name, first, last = card.words[:3]
    copies = f" m={options['m']}" if "m" in options else ""
    series: list[str] = [key for key in ("lser", "rser") if key in given]
    nodes = [*(f"{name}_{key}" for key in series), last]
    ends = {key: (nodes[at], nodes[at + 1]) for at, key in enumerate(series)}
    ends |= {"rpar": (first, last), "cpar": (first, last)}
    ends |= {"rlshunt": ends["lser"]} if "lser" in ends else {}
    yield card.saying(" ".join([name, first, nodes[0], *card.words[3:]]))
    for key in (key for key in given if key in ends):
        yield card.beside(f"{key.capitalize()}_{name} {' '.join(ends[key])} {given[key]}{copies}")


def _with_declared_parameters(netlist: Netlist) -> Netlist:
    """LTspice lets an instance pass a value that its subcircuit uses but does not declare."""
    passed: dict[str, list[tuple[Card, dict[str, str]]]] = {}
    for card in netlist.everything:
        if card.name[0] == "x":
            given = assignments(card.text)
            passed.setdefault(model_of(card, netlist.models), []).append((card, given))
    lacking: dict[str, set[str]] = {}

    def declare(card: Card) -> list[Card]:
        name = card.words[1].lower() if card.name == ".subckt" and card.words[1:] else ""
        keys = {key for _, given in passed.get(name, ()) for key in given} if name else set()
        if keys := keys - {"m", *assignments(card.text)}:
            inner = list(walk(card.body))
            keys -= {key for c in inner if c.name == ".param" for key in assignments(c.text)}
            lacking[name] = keys & {used for c in inner for used in names_in(c.text)}
            for key in sorted(lacking[name]):
                card = with_field(card, key, "0", ())
        return [card]

    def complete(card: Card) -> list[Card]:
        """An instance that passes no such value takes that of its caller, as it did before."""
        keys = lacking.get(model_of(card, netlist.models), ()) if card.name[0] == "x" else ()
        for key in sorted(set(keys) - assignments(card.text).keys()):
            card = with_field(card, key, f"{{{key}}}", ())
        return [card]

    declared = netlist.edited(declare) if any(passed.values()) else netlist
    return declared.edited(complete) if lacking else netlist
