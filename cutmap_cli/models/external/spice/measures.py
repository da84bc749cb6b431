"""What ngspice is to print, and how to tell a value that it printed but did not measure.

Over a window that holds no point of the sweep, ngspice reports 0 and no error. And after a
failed `meas` or `let`, whatever is computed from that name goes on with its earlier value.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cutmap_cli.models.external.child.messages import Readout
from cutmap_cli.netlist.cards import MEASURE, Card, Netlist
from cutmap_cli.netlist.measurements import OVER_A_WINDOW, MeasureCard
from cutmap_cli.netlist.numbers import number
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.spelling import PROBE

LOOPS = ("foreach", "while", "dowhile", "repeat")
_LET = re.compile(r"let (\w+)([^=]*)=(.*)")


class Let(NamedTuple):
    """A `let` command, in lower case."""

    card: Card
    name: str
    formula: str
    in_loop: bool
    keeps: bool
    """Whether it may keep something of an earlier value: it reads its own name, sets one
    element, or stands in an `if`."""


def blocks(commands: Sequence[Card]) -> Iterator[tuple[Card, tuple[str, ...]]]:
    """Each command, with the loops and `if`s that it stands in."""
    around: tuple[str, ...] = ()
    for card in commands:
        yield card, around
        if card.name in (*LOOPS, "if"):
            around += (card.name,)
        elif card.name == "end":
            around = around[:-1]


def lets(commands: Sequence[Card]) -> list[Let]:
    found = []
    for card, around in blocks(commands):
        if match := _LET.match(card.text.lower()):
            name, index, formula = match.groups()
            keeps = bool(index.strip()) or "if" in around or name in words_of(formula)
            found.append(Let(card, name, formula, any(w in LOOPS for w in around), keeps))
    return found


def words_of(rule: str) -> set[str]:
    """The words of a formula or a measurement that could be the names of others."""
    return set(re.findall(r"\w+", re.sub(r"\w+=", " ", PROBE.sub(" ", rule))))


def printed_names(commands: Sequence[Card]) -> set[str]:
    """What `print NAME` and `echo NAME = …` show."""
    printed = {word.lower() for c in commands if c.name == "print" for word in c.words[1:]}
    echoed = {name for c in commands for name in re.findall(r'^echo "?(\w+) ?=', c.text.lower())}
    return echoed | set(filter(str.isidentifier, printed))


def plan_readout(
    netlist: Netlist, measures: dict[str, MeasureCard], top: CircuitLevel
) -> tuple[Netlist, Readout]:
    """The netlist with a probe of each window that could be empty, and what depends on what."""
    probes, added = {}, {}
    for index, (name, measure) in enumerate(measures.items()):
        if _may_be_empty(measure, top):
            probes[name] = f"cutmap_window{index}"
            keyword, kind, _, _, *rest = measure.card.words
            text = " ".join([keyword, kind, probes[name], "max_at", *rest])
            added[measure.card] = measure.card.beside(text)

    def with_probe(card: Card) -> list[Card]:
        return [card, added[card]] if card in added else [card]

    formulas = lets(netlist.commands)
    rules = [(let.name, let.formula) for let in formulas]
    rules += [(name, measure.text) for name, measure in measures.items()]
    users: dict[str, set[str]] = {}
    for name, rule in rules:
        for used in words_of(rule):
            users.setdefault(used, set()).add(name)
    for let in formulas:
        users.setdefault("".join(let.formula.split()), set()).add(let.name)
    names = frozenset({name for name, _ in rules} | printed_names(netlist.commands))
    changing = {let.name for let in formulas if let.keeps or let.name in measures}
    readout = Readout(names, names - changing, probes, users)
    return netlist.edited(with_probe).with_commands(with_probe), readout


def digit_cards(measures: dict[str, MeasureCard], kind: str | None) -> list[str]:
    """ngspice prints a measurement to 7 digits, but a formula of it to as many as are asked for."""
    return [
        f".meas {m.kind} cutmap_digits_{name} param='{name}'"
        for name, m in measures.items()
        if m.card.name in MEASURE and m.kind != "op" and kind in (None, m.kind)
        if m.rule in (*OVER_A_WINDOW, "find", "when", "trig") and name.isidentifier()
    ]


def window(measure: MeasureCard, top: CircuitLevel, low: float, high: float) -> tuple[float, float]:
    """Its ends: `low` and `high` where they are left out, and NaN where they vary."""
    given = {key: _value(text, top) for key, text in measure.clauses if key in ("from", "to")}
    start, stop = given.get("from", low), given.get("to", high)
    return (
        (stop, start)
        if measure.kind == "dc" and len(given) == 2 and stop < start
        else (start, stop)
    )


def _may_be_empty(measure: MeasureCard, top: CircuitLevel) -> bool:
    """A probe gives 0 for an empty window, so it cannot judge one that starts at 0."""
    if measure.rule not in OVER_A_WINDOW or not {"from", "to"} & dict(measure.clauses).keys():
        return False
    start, stop = window(measure, top, -math.inf, math.inf)
    return measure.kind == "ac" or not start <= 0 <= stop


def _value(text: str, top: CircuitLevel) -> float:
    return top.value(text) if (value := number(text)) is None else value
