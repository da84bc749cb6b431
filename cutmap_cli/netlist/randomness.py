"""Monte Carlo and worst-case idioms, rewritten so that each draw is one call of a built-in.

People wrap the random functions in their own, put them in a `.param`, or count through the corners
with a `.step` and a function that reads the bits of its counter.
"""

import math
import re
from collections.abc import Collection

from cutmap_cli.errors import InputError
from cutmap_cli.netlist.calls import MAY_DRAW, RANDOM_NAMES, CallSite, bracketed, draws, with_calls
from cutmap_cli.netlist.cards import INCLUDES, Card, Netlist
from cutmap_cli.netlist.fields import fields, with_field
from cutmap_cli.netlist.formulas import evaluate, variable
from cutmap_cli.netlist.scopes import DRAW, FUNCTION, CircuitLevel, NetlistDefinition, names_in
from cutmap_cli.netlist.spelling import PROBE

_DRAWN_AT_EACH_USE = ("agauss", "gauss", "aunif", "unif", "limit")
"""ngspice draws a `.param` that calls one of these anew wherever its name is used."""
_MOST_BITS = 64
_DEEPEST_WRAPPING = 8


def exposed(netlist: Netlist, varied: Collection[str]) -> Netlist:
    """`varied` are the names, in lower case, to which the problem file gives values of its own."""
    if not any(card.name == ".step" or MAY_DRAW.search(card.text) for card in netlist.everything):
        return netlist
    netlist = _without_counters(netlist, varied)
    for _ in range(_DEEPEST_WRAPPING):
        functions = CircuitLevel(netlist).functions
        wrappers = {name: f for name, f in functions.items() if draws(f.text, functions)}
        if not wrappers:
            break
        netlist = _inlined(netlist, wrappers)
    return _drawn_at_each_use(netlist, varied)


def settled(netlist: Netlist) -> Netlist:
    """The netlist with the nominal in place of each random call."""
    drawing = {card for card in netlist.everything if MAY_DRAW.search(card.text)}
    if not drawing:
        return netlist
    own = {found[1].lower() for c in netlist.everything if (found := FUNCTION.match(c.text))}

    def nominal(call: CallSite) -> str | None:
        found = draws(f"{call.name}({','.join('0' for _ in call.arguments)})", own)
        return (bracketed(call.arguments[0]) if call.arguments[1:] else "0") if found else None

    def edit(card: Card) -> list[Card]:
        if card.name in INCLUDES or not MAY_DRAW.search(card.text):
            return [card]
        return [card.saying(with_calls(card.text, RANDOM_NAMES, nominal))]

    return netlist.edited(edit)


def stepped(card: Card, scope: CircuitLevel) -> tuple[str, list[float], bool]:
    """What a `.step` varies, its values or ends, and whether they are the ends of a range."""
    words = [word.lower() for word in re.split(r"[\s=,]+", card.text)[1:]]
    words = [word for word in words if word not in ("param", "lin", "dec", "oct")] or [""]
    values = [scope.value(word) for word in words[1:] if word != "list"]
    return words[0], values if "list" in words else values[:2], "list" not in words


def _without_counters(netlist: Netlist, varied: Collection[str]) -> Netlist:
    """Each call of a function of a `.step`'s counter becomes a draw from the values it takes."""
    top = CircuitLevel(netlist)
    for step in netlist.top(".step"):
        name, values, is_range = stepped(step, top)
        whole = bool(values) and all(value.is_integer() for value in values)
        if name not in varied and whole and re.match(r"\.step (lin )?param ", step.text, re.I):
            first, last = int(min(values)), int(max(values))
            ends = [*range(first, last + 1)[:_MOST_BITS], *range(first, last + 1)[-2:]]
            netlist = _without_counter(netlist, step, name, ends if is_range else values)
    if "wc" in CircuitLevel(netlist).functions and not netlist.top(
        ".step"
    ):  # Its `.step` was taken out.
        own = CircuitLevel(netlist).functions["wc"]
        if len(own.arguments) == 3 and CircuitLevel(netlist).uses(own.text) & {
            "floor",
            "int",
            "run",
        }:
            netlist = _without_counter(netlist, None, "run", [0, 1])
    return netlist


def _without_counter(
    netlist: Netlist, step: Card | None, counter: str, runs: Collection[float]
) -> Netlist:
    """The netlist stays as it is if the counter is more than a counter."""
    scope = CircuitLevel(netlist, {counter: variable(counter), DRAW: variable(DRAW)})
    functions = {
        name: function
        for name, function in scope.functions.items()
        if counter in scope.uses(function.text) and counter not in function.arguments
    }
    cards = {function.card for function in functions.values()} | {step}

    def edit(card: Card) -> list[Card]:
        if card in cards or card.name in INCLUDES:
            return [] if card in cards else [card]
        text = with_calls(card.text, functions, lambda c: _as_draw(c, card, scope, counter, runs))
        return [card.saying(text)]

    edited = netlist.edited(edit)
    others = (c for c in edited.everything if c.name not in INCLUDES and not FUNCTION.match(c.text))
    wanted = {counter, *functions}
    is_used = any(wanted & names_in(card.text.partition(" ")[2]) for card in others)
    return netlist if is_used else edited


def _as_draw(
    call: CallSite, card: Card, scope: CircuitLevel, counter: str, runs: Collection[float]
) -> str | None:
    if len(call.arguments) < 2:
        return None
    try:
        formula = scope.formula(f"{call.name}({','.join(call.arguments)})", card)
    except InputError:  # Its arguments belong to a subcircuit.
        return f"unif({','.join(call.arguments[:2])})" if call.name == "wc" else None
    if formula.ops() & {"floor", "int"}:  # It reads a bit, which a short `.step` may never set.
        runs = [*runs, *(2.0**bit for bit in range(_MOST_BITS))]
    values = [evaluate(formula, {counter: run, DRAW: draw}) for run in runs for draw in (-1, 1)]
    if not all(map(math.isfinite, values)):
        return None
    middle, half = (max(values) + min(values)) / 2, (max(values) - min(values)) / 2
    if middle and math.isclose(middle, scope.value(call.arguments[0]), rel_tol=1e-9):
        return f"unif({call.arguments[0]},{half / abs(middle):.12g})"
    return f"aunif({middle:.15g},{half:.12g})"


def _inlined(netlist: Netlist, functions: dict[str, NetlistDefinition]) -> Netlist:
    def body(call: CallSite) -> str | None:
        function = functions[call.name]
        if len(call.arguments) != len(function.arguments):
            return None
        given = dict(zip(function.arguments, call.arguments, strict=True))
        return _substituted(bracketed(function.text), given)

    cards = {function.card for function in functions.values()}

    def edit(card: Card) -> list[Card]:
        if card in cards or card.name in INCLUDES:
            return [] if card in cards else [card]
        return [card.saying(with_calls(card.text, functions, body))]

    return netlist.edited(edit)


def _drawn_at_each_use(netlist: Netlist, varied: Collection[str]) -> Netlist:
    """A random `.param` is written out where it is used, unless that is one top-level value."""
    top = CircuitLevel(netlist)
    random = {
        name: definition.text
        for name, definition in top.params.items()
        if name not in varied
        and not netlist.from_ltspice
        and any(d.call.name in _DRAWN_AT_EACH_USE for d in draws(definition.text, top.functions))
    }
    if not random:
        return netlist
    outside = set(netlist.top(*{card.name for card in netlist.everything}))
    uses = dict.fromkeys(random, 0)
    for card in netlist.everything:
        if card.name == ".subckt":  # There the name may be another's.
            local = [card, *(inner for inner in card.body if inner.name == ".param")]
            uses |= {key: -len(netlist.everything) for c in local for key in fields(c, ())}
        for text in _values(card, netlist).values():
            for name in names_in(text) & random.keys():
                uses[name] += 1 if card in outside else 2
    shared = {name: text for name, text in random.items() if uses[name] > 1}

    def edit(card: Card) -> list[Card]:
        for field, text in _values(card, netlist).items():
            if names_in(text) & shared.keys():
                value = "{" + _substituted(bracketed(text), shared) + "}"
                card = with_field(card, field, value, netlist.models)
        return [card]

    return netlist.edited(edit) if shared else netlist


def _values(card: Card, netlist: Netlist) -> dict[str, str]:
    has_values = card.name in (".param", ".model") or card.name[0] not in ".*"
    found = fields(card, netlist.models) if has_values else {}
    is_source = card.name[0] in "vi"
    return {field: text for field, text in found.items() if field or not is_source}


def _substituted(text: str, values: dict[str, str]) -> str:
    def value(match: re.Match[str]) -> str:
        name = match[0].lower()
        return bracketed(values[name]) if name in values else match[0]

    return re.sub(rf"{PROBE.pattern}|(?<![\w.])[^\W\d]\w*", value, text, flags=re.I)
