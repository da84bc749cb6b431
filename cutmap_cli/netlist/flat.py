"""The elements of a netlist with its subcircuits opened, and each value as a formula."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cutmap_cli.errors import InputError, Place
from cutmap_cli.netlist.binding import VariedName, bind
from cutmap_cli.netlist.cards import OPTIONS, Card, Netlist, level
from cutmap_cli.netlist.fields import VALUE_AT, assignments, fields, positional, waveform_of
from cutmap_cli.netlist.formulas import Formula, combined, constant, variable
from cutmap_cli.netlist.scopes import ROOM_TEMPERATURE, TEMPER, CircuitLevel

_ZERO, _ONE = constant(0), constant(1)
_DRIFT = {"scale", "tc1", "tc2", "tc", "temp", "dtemp", "m"}
_OPTIONS = {"r": _DRIFT | {"noisy"}, "c": _DRIFT | {"ic"}, "l": _DRIFT | {"ic"}}
_OPTIONS |= {"g": {"m"}, "f": {"m"}, "i": {"m"}}
"""The fields that each kind of linear element may have. Sources also have those of a waveform."""
_FIRST_VALUE = {"pulse": "v1", "exp": "v1", "pwl": "v1", "sin": "vo", "sine": "vo", "sffm": "vo"}


@dataclass(frozen=True)
class Element:
    name: str
    """With its instances, as in `X1.R1`."""
    kind: str
    place: Place
    nodes: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()
    """The source of an F or H, or the coils of a K, in lower case."""
    values: dict[str, Formula] = field(default_factory=dict)
    """Its `value` or, for a source, `dc`, `ac` and `phase`. Empty if it is not plain and linear."""
    why: str = ""
    """What keeps it from being plain and linear."""


class Flat(NamedTuple):
    elements: tuple[Element, ...]
    unbound: tuple[str, ...]
    """The columns that the netlist lacks."""
    warnings: tuple[str, ...]


class _NotLinear(Exception):
    """The message says why."""


def node_name(text: str) -> str:
    return "0" if text.lower() == "gnd" else text.lower()


def flatten(netlist: Netlist, columns: Sequence[VariedName], section: str = "") -> Flat:
    """The names in the formulas are those of the columns, each in its own unit."""
    bound = bind(netlist, columns, section)
    free = {
        link.param: combined("*", variable(name), constant(link.factor))
        for name, link in bound.links.items()
    }
    flattener = _Flattener(bound.netlist, free)
    elements = [flattener.element(scope, card) for scope, card in flattener.cards()]
    unbound = tuple(column.name for column in columns if column.name not in bound.links)
    skipped = [
        f"{card.place}: `circuit:` runs no commands, so this `{card.name}` changes nothing."
        for card in netlist.commands
        if card.name.startswith("alter")
    ]
    return Flat(tuple(elements), unbound, (*bound.warnings, *skipped[:1]))


class _Flattener:
    def __init__(self, netlist: Netlist, free: dict[str, Formula]) -> None:
        settings = {"temp": constant(ROOM_TEMPERATURE), "tnom": constant(ROOM_TEMPERATURE)}
        scope = CircuitLevel(netlist, free)
        for card in netlist.top(*OPTIONS):
            given = dict(word.lower().split("=", 1) for word in card.words if "=" in word)
            if unknown := given.keys() & {"rshunt", "cshunt", "rseries"}:
                raise card.error(f"the option `{min(unknown)}` adds elements that are not read")
            settings |= {key: scope.formula(given[key], card) for key in settings if key in given}
        for card in netlist.top(".temp"):
            settings["temp"] = scope.formula(card.text[len(".temp") :].lstrip(" ="), card)
        self._temp, self._tnom = settings["temp"], settings["tnom"]
        self._top = CircuitLevel(netlist, free | {TEMPER: self._temp})
        self._global = {"0", *(node_name(w) for c in netlist.top(".global") for w in c.words[1:])}

    def cards(self) -> list[tuple[CircuitLevel, Card]]:
        found = []
        for scope in self._top.levels():
            for card in level(scope.body):
                test = re.match(r"\.(?:else)?if\b(.*)", card.text, re.I)
                if test and scope.formula(test[1], card).op != "number":
                    raise card.error("this `.if` depends on a value that varies")
            for card in scope.elements:
                if scope.named[card.name] is not card:
                    raise scope.named[card.name].error(f"`{card.words[0]}` is there twice")
                if card.name[0] == "x" and not scope.inside(card):
                    raise card.error(f"there is no subcircuit `{positional(card)[-1]}`")
                found += [] if card.name[0] == "x" else [(scope, card)]
        return found

    def element(self, scope: CircuitLevel, card: Card) -> Element:
        name, kind = scope.name_of(card.words[0]), card.name[0]
        try:
            values = self._values(scope, card)
        except _NotLinear as why:
            return Element(name, kind, card.place, why=str(why))
        count = {"k": 0, "e": 4, "g": 4}.get(kind, 2)
        words = [word.strip("(),") for word in card.words[1 : VALUE_AT[kind]]]
        nodes = tuple(self._node(scope, word) for word in words[:count])
        controls = tuple(scope.name_of(word).lower() for word in words[count:])
        return Element(name, kind, card.place, nodes, controls, values)

    def _node(self, scope: CircuitLevel, word: str) -> str:
        node = node_name(word)
        if scope.caller is None or node in self._global:
            return node
        outer, instance, definition = scope.caller
        ports = [node_name(port.strip("()")) for port in positional(definition)[2:]]
        given = [word.strip("()") for word in positional(instance)[1:-1]]
        if len(ports) != len(given):
            raise instance.error(f"this subcircuit has {len(ports)} nodes, not {len(given)}")
        if node in ports:
            return self._node(outer, given[ports.index(node)])
        return scope.name_of(node).lower()

    def _values(self, scope: CircuitLevel, card: Card) -> dict[str, Formula]:
        kind, texts = card.name[0], fields(card, scope.models)
        if kind not in VALUE_AT:
            raise _NotLinear("it is not a linear element")
        if len(card.words) < 3 or (len(card.words) == 3 and kind not in "vi"):
            raise card.error(f"`{card.words[0]}` lacks a node or a value")
        model = scope.model(card)
        if kind not in "vi" and "" not in texts:
            raise _NotLinear("it has no plain value")
        named = assignments(card.text).keys() - {kind, "dc", "ac"} if kind in "vi" else texts.keys()
        unknown = named - _OPTIONS.get(kind, set()) - {""}
        plain = positional(card)[VALUE_AT[kind] + 1 + bool(model) :] if kind not in "vi" else []
        if unknown or plain:
            raise _NotLinear(f"`{min([*unknown, *plain])}` is not taken into account")
        given = {key: _linear(scope, text, card) for key, text in texts.items()}
        copies = combined("*", given.get("m", _ONE), self._copies(scope))
        if kind in "vi":
            return _source(card, given, copies if kind == "i" else _ONE)
        value = given[""]
        if kind in "rcl":
            shared = fields(model.card, ()) if model else {}
            if other := shared.keys() - {"tc1", "tc2", "tnom", kind}:
                raise _NotLinear(f"`{min(other)}` of its model is not taken into account")
            if model:
                given = {k: _linear(scope, t, model.card) for k, t in shared.items()} | given
            value = combined(
                "*", combined("*", value, given.get("scale", _ONE)), self._drift(given)
            )
        if kind == "f":  # Its source carries the current of all copies of the subcircuit already.
            copies = given.get("m", _ONE)
        op = "/" if kind in "rlh" else "*"
        return {"value": value if kind in "ek" else combined(op, value, copies)}

    def _copies(self, scope: CircuitLevel) -> Formula:
        """How many copies of this level there are in parallel."""
        if scope.caller is None:
            return _ONE
        outer, instance, definition = scope.caller
        text = assignments(instance.text).get("m")
        is_own = "m" in assignments(definition.text)
        own = _ONE if text is None or is_own else outer.formula(text, instance)
        return combined("*", own, self._copies(outer))

    def _drift(self, given: dict[str, Formula]) -> Formula:
        heat = given.get("temp") or combined("+", self._temp, given.get("dtemp", _ZERO))
        rise = combined("-", heat, given.get("tnom", self._tnom))
        first = given.get("tc1") or given.get("tc", _ZERO)
        slope = combined("+", first, combined("*", given.get("tc2", _ZERO), rise))
        return combined("+", combined("*", slope, rise), _ONE)


def _linear(scope: CircuitLevel, text: str, card: Card) -> Formula:
    if used := scope.uses(text) & {"time", "hertz"} - scope.params.keys():
        raise _NotLinear(f"its value depends on `{min(used)}`")
    formula = scope.formula(text, card)
    if "probe" in formula.ops():
        raise _NotLinear("its value depends on a voltage or a current")
    if math.isnan(formula.value):
        raise InputError(f"`{text}` has no value", card.place)
    return formula


def _source(card: Card, given: dict[str, Formula], copies: Formula) -> dict[str, Formula]:
    waveform = waveform_of(card)
    level = given.get("dc") or given.get(_FIRST_VALUE.get(waveform, ""), _ZERO)
    if "dc" not in given and "phase" in given and waveform.startswith("sin"):
        angle = combined("*", given["phase"], constant(math.pi / 180))
        level = combined("+", level, combined("*", given["va"], combined("sin", angle)))
    has_ac = any(re.match(r"ac\b", word, re.I) for word in card.words[3:])
    return {
        "dc": combined("*", level, copies),
        "ac": combined("*", given.get("ac", constant(has_ac)), copies),
        "phase": given.get("acphase", _ZERO),
    }
