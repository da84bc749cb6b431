"""Ways in which a netlist would pass without having been asked what it seems to be asked."""

import math
import re
from collections.abc import Collection, Iterator, Mapping

from cutmap_cli.models.external.spice.files import startup_files
from cutmap_cli.models.external.spice.measures import lets, window, words_of
from cutmap_cli.netlist.binding import TEMPERATURE, Link
from cutmap_cli.netlist.cards import ANALYSES, Card, Netlist
from cutmap_cli.netlist.fields import fields
from cutmap_cli.netlist.measurements import Statement
from cutmap_cli.netlist.scopes import Scope
from cutmap_cli.netlist.sweeps import analyses, sweep_of

_RANDOM = re.compile(
    r"\b(?:(?:[as]?gauss|[as]?unif|rnd|rand|random|white|poisson|exponential)\s*\(|trrandom\b|trnoise\b)",
    re.I,
)
_LOOKS_LIKE_A_CARD = re.compile(
    r"\.(?!title)[a-z]|[rclvi]\w*\s+\S+\s+\S+\s+(dc |ac )?[-\d.{]", re.I
)
_ALTER = re.compile(r"(alter|altermod) @?([^\s=\[]+)(?:\[(\w+)\]| ([a-z]\w*))?", re.I)
_SETS_TEMPERATURE = re.compile(r"(set|options?) (.* )?temp ?=|\.?dc (.* )?temp\b", re.I)
_MAIN_VALUE = ("dc", "resistance", "capacitance", "inductance", "gain", "r", "c", "l")


def first_random(netlist: Netlist) -> Card | None:
    """The first card or command that still draws random numbers."""
    cards = (card for card in (*netlist.everything, *netlist.commands) if card.name != "*")
    return next((card for card in cards if _RANDOM.search(card.text)), None)


def remarks(netlist: Netlist) -> Iterator[str]:
    """Warnings about a netlist as a whole."""
    if _LOOKS_LIKE_A_CARD.match(title := netlist.title.strip()):
        yield f"{netlist.path}:1: a netlist's first line is its title, so `{title}` is ignored."
    if files := list(dict.fromkeys(startup_files(netlist.startup))):
        yield f"ngspice's settings come from the start-up file {', and from '.join(files)}."
    if random := first_random(netlist):
        yield (
            f"{random.place}: random functions draw the same numbers in every evaluation, so "
            "this spread is not part of the result. State it as a tolerance in the problem file."
        )


def real_parts(measures: Mapping[str, Statement]) -> Iterator[str]:
    for measure in measures.values():
        if measure.kind == "ac" and re.search(r"(?<![\w(])[vi]\(", measure.text):
            yield (
                f"{measure.card.place}: in an AC measurement, ngspice takes v(...) for the real "
                "part. Write vm(...) or vdb(...) for the magnitude, or vr(...) if it is meant."
            )


def overwritten(top: Scope, links: Mapping[str, Link], settings: Collection[str]) -> Iterator[str]:
    """Warnings about values that a sweep or a command replaces. Where it is certain, an error."""
    netlist, names = top.netlist, {link.param: name for name, link in links.items()}
    heat = next((name for name in links if name.lower() == TEMPERATURE), None)
    is_heat = heat is not None and (links[heat].target is None or heat in settings)
    sweeps = analyses(top, "dc")
    for card in (*netlist.commands, *netlist.top(".dc")):
        if is_heat and _SETS_TEMPERATURE.match(card.text):
            raise card.error(
                f"this would overwrite `{heat}`", "leave the temperature to `conditions`"
            )
        if card.name == "alterparam" and (key := re.split(r"[\s=]", card.text)[1].lower()) in names:
            raise card.error(f"this command would overwrite the parameter `{names[key]}`")
        for owner, field in _replaced(card, card in sweeps):
            found = top.named.get(owner) if card.name != "altermod" else None
            model = top.models.get(owner) or (
                top.model(top.named[owner]) if owner in top.named else None
            )
            found = found or (model.card if model else None)
            values = fields(found, top.models) if found else {}
            text = values.get(field) or values.get("" if field in _MAIN_VALUE else field) or ""
            for name in sorted(names[param] for param in top.uses(text) & names.keys()):
                is_alone = len(netlist.top(*ANALYSES)) + _runs(netlist) == 1
                if card.name == "alter" and name.lower() == owner:
                    raise card.error(f"this command would overwrite the parameter `{name}`")
                if card in sweeps and is_alone and name in settings:
                    hint = "measure at an `.op`, or sweep something else"
                    raise card.error(f"this sweep would overwrite `{name}`", hint)
                what = "sweep" if card in sweeps else "command"
                yield (
                    f"{card.place}: this {what} replaces the value that `{name}` gives to "
                    f"{owner.upper()}, so `{name}` does nothing there."
                )


def _runs(netlist: Netlist) -> int:
    return sum(f".{card.name}" in ANALYSES for card in netlist.commands)


def _replaced(card: Card, is_sweep: bool) -> list[tuple[str, str]]:
    """The elements or models of which a card sets a field, each with that field."""
    if is_sweep:
        return [(word.lower(), "dc") for word in card.words[1::4][:2]]
    if not (match := _ALTER.match(card.text.lower())):
        return []
    keys = re.findall(r"(\w+) ?=", card.text.lower()) if match[1] == "altermod" else []
    return [(match[2], field) for field in {match[3] or match[4] or "dc", *keys}]


def refuse_partial(top: Scope, measures: Mapping[str, Statement], wanted: Collection[str]) -> None:
    """A wanted measurement, or one that it uses, must see all that it asks for."""
    formulas = lets(top.netlist.commands)
    needed, pending = set[str](), list(wanted)
    while pending:
        needed.add(name := pending.pop())
        rules = [
            let.formula
            for let in formulas
            if let.name == name and not let.in_loop and not let.keeps
        ]
        rules += [measures[name].text] if name in measures else []
        pending += {word for rule in rules for word in words_of(rule)} - needed
    for let in formulas:
        is_last = let is [other for other in formulas if other.name == let.name][-1]
        if let.name in needed and let.in_loop and not let.keeps and is_last:
            raise let.card.error(
                f"`{let.name}` is set in each turn of a loop, and only the last would count",
                "make what the loop varies a condition, or keep the worst value with an `if`",
            )
    for name in measures.keys() - {let.name for let in formulas if let.keeps}:
        _refuse_window(measures[name], top, name in needed)


def _refuse_window(measure: Statement, top: Scope, is_needed: bool) -> None:
    card, cards = measure.card, analyses(top, measure.kind)
    if card in top.netlist.commands:  # It measures the analysis that came last before it.
        earlier = top.netlist.commands[: top.netlist.commands.index(card)]
        cards = [other for other in earlier if other in cards][-1:] or cards
    sweep = sweep_of(cards[0], top) if len(cards) == 1 else None
    if sweep is None or measure.rule == "param" or not is_needed:
        return
    if sweep.outer and (measure.rule not in ("max", "min", "pp") or len(measure.clauses) > 1):
        raise card.error(
            f"`{measure.name}` would see only the first curve of the nested sweep",
            f"take `{sweep.outer}` out of the sweep, and list its values under `conditions`",
        )
    start, stop = window(measure, top, sweep.low, sweep.high)
    if math.isnan(start + stop):
        return
    span = f"the sweep, which is from {sweep.low:g} to {sweep.high:g}"
    slack = 1e-9 * max(abs(sweep.low), abs(sweep.high))
    if min(stop, sweep.high) < max(start, sweep.low) - slack:
        raise card.error(f"this measurement's window misses {span}")
    is_early = start < sweep.low - slack and not (measure.kind == "ac" and start == 0)
    if measure.rule not in ("when", "trig", "find") and (is_early or stop > sweep.high + slack):
        message = (
            f"the window of `{measure.name}`, from {start:g} to {stop:g}, reaches beyond {span}"
        )
        raise card.error(message, "lengthen the analysis, or shorten the window")
