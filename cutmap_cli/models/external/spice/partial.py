"""Measurements that would see only a part of what they ask for: a turn, a curve or a window."""

import math
from collections.abc import Collection, Mapping, Sequence

from cutmap_cli.models.external.spice.decks import RUNS
from cutmap_cli.models.external.spice.measures import LOOPS, Let, blocks, lets, window, words_of
from cutmap_cli.netlist.cards import Card
from cutmap_cli.netlist.measurements import MeasureCard
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.spelling import PROBE
from cutmap_cli.netlist.sweeps import analyses, sweep_of

_INSTEAD_OF_A_LOOP = "make what the loop varies a condition, or keep the worst value with an `if`"


def refuse_partial(
    top: CircuitLevel, measures: Mapping[str, MeasureCard], wanted: Collection[str]
) -> None:
    """Check the wanted outputs and all that they use. `top` has the nominal values."""
    commands = top.netlist.commands
    formulas = lets(commands)
    needed = _needed(formulas, measures, wanted)
    last = {let.name: let for let in formulas if let.name in needed}
    for let in last.values():
        if let.in_loop and not let.keeps:
            message = f"`{let.name}` is set in each turn of a loop, and only the last would count"
            raise let.card.error(message, _INSTEAD_OF_A_LOOP)
    readers = {let.card: name for name, let in last.items() if PROBE.search(let.formula)}
    readers |= {measure.card: name for name, measure in measures.items() if name in needed}
    _refuse_after_loop(commands, readers)
    for name, measure in measures.items():
        if name in needed and not (name in last and last[name].keeps):
            _refuse_window(measure, top)


def _needed(
    formulas: Sequence[Let], measures: Mapping[str, MeasureCard], wanted: Collection[str]
) -> set[str]:
    """A value that a loop gathers has seen every turn, so what it uses there is left out."""
    needed, pending = set[str](), list(wanted)
    while pending:
        needed.add(name := pending.pop())
        own = (let for let in formulas if let.name == name and not let.in_loop and not let.keeps)
        rules = [
            *(let.formula for let in own),
            *([measures[name].text] if name in measures else []),
        ]
        pending += {word for rule in rules for word in words_of(rule)} - needed
    return needed


def _refuse_after_loop(commands: Sequence[Card], readers: Mapping[Card, str]) -> None:
    ran_in_loop = False
    for card, around in blocks(commands):
        in_loop = any(word in LOOPS for word in around)
        if card.name in (*RUNS, "setplot"):
            ran_in_loop = in_loop
        elif card in readers and ran_in_loop and not in_loop:
            message = f"`{readers[card]}` would see only the last turn of the loop above it"
            raise card.error(message, _INSTEAD_OF_A_LOOP)


def _refuse_window(measure: MeasureCard, top: CircuitLevel) -> None:
    card, cards = measure.card, analyses(top, measure.kind)
    if card in top.netlist.commands:  # It measures the analysis that came last before it.
        earlier = top.netlist.commands[: top.netlist.commands.index(card)]
        cards = [other for other in earlier if other in cards][-1:] or cards
    elif len(several := top.netlist.top(f".{measure.kind}")) > 1 and measure.kind != "op":
        message = f"`{measure.name}` would see only one of the `.{measure.kind}` analyses"
        raise several[1].error(message, "keep one")
    sweep = sweep_of(cards[0], top) if len(cards) == 1 else None
    if sweep is None or measure.rule == "param":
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
