"""What a netlist measures, and how to tell a value that ngspice printed but did not measure.

Over a window that holds no point of the sweep, ngspice reports 0 and no error. And after a
failed `meas` or `let`, whatever is computed from that name goes on with its earlier value.
"""

import re

from cutmap_cli.errors import ModelError
from cutmap_cli.models.external.child.messages import Readout
from cutmap_cli.models.external.spice.binding import assignments
from cutmap_cli.models.external.spice.mending import MEASURE, number
from cutmap_cli.models.external.spice.netlist import Card, Netlist

_OVER_A_WINDOW = ("max", "min", "pp", "avg", "rms", "integ", "integral", "max_at", "min_at")
_LET = re.compile(r"let (\w+)[^=]*=(.*)")


def find_measures(netlist: Netlist) -> dict[str, Card]:
    """The `.meas` cards and `meas` commands, by name."""
    measures: dict[str, Card] = {}
    for card in netlist.top(*MEASURE) + [c for c in netlist.commands if c.name == "meas"]:
        if len(card.words) < 4:
            raise ModelError("a measurement needs an analysis, a name and a rule", card.place)
        name = card.words[2].lower()
        if name in measures and card.name in MEASURE:
            raise ModelError(f"`{name}` is measured twice", card.place)
        measures[name] = card
    return measures


def formulas(commands: list[Card]) -> list[tuple[str, str]]:
    """The name and the right-hand side of each `let`."""
    matches = (_LET.match(card.text.lower()) for card in commands)
    return [(match[1], match[2]) for match in matches if match]


def plan_readout(netlist: Netlist, measures: dict[str, Card], offered: list[str]) -> Readout:
    """Add a probe to each window that could be empty, and trace what depends on what."""
    probes = {}
    for index, (name, card) in enumerate(measures.items()):
        if _may_be_empty(card, netlist):
            probes[name] = f"cutmap_window{index}"
            keyword, kind, _, _, *rest = card.words
            text = " ".join([keyword, kind, probes[name], "max_at", *rest])
            cards = netlist.cards if card.name in MEASURE else netlist.commands
            cards.insert(cards.index(card) + 1, Card(text, card.place, card.file))
    lets = formulas(netlist.commands)
    rules = lets + [(name, " ".join(card.words[3:]).lower()) for name, card in measures.items()]
    users: dict[str, set[str]] = {}
    for name, rule in rules:
        for used in re.findall(r"\w+", re.sub(r"\b[vi]\w{0,2}\([^()]*\)|\w+=", " ", rule)):
            users.setdefault(used, set()).add(name)
    for name, rule in lets:
        users.setdefault("".join(rule.split()), set()).add(name)
    once = frozenset(measures) - {name for name, _ in lets}
    return Readout(frozenset(offered), once, probes, users)


def refuse_missed_window(card: Card, netlist: Netlist) -> None:
    """Point at the card, if it can be seen from the text that its window is outside the sweep."""
    kind = card.words[1].lower()
    sweeps = netlist.top("." + kind) + [c for c in netlist.commands if c.name == kind]
    fields = {"ac": slice(3, 5), "dc": slice(2, 4), "tran": slice(2, 4)}.get(kind)
    if len(sweeps) != 1 or fields is None:
        return
    ends = [_value(word, netlist) for word in sweeps[0].words[fields] if word.lower() != "uic"]
    known = [end for end in [*ends, 0.0][:2] if end is not None]
    if len(known) < 2:
        return
    low, high = min(known), max(known)
    start, stop = _window(card, netlist, low, high)
    if start is None or stop is None:
        return
    if min(stop, high) < max(start, low) - 1e-12 * (high - low):
        message = f"this measurement's window misses the sweep, which is from {low:g} to {high:g}"
        raise ModelError(message, card.place)


def _may_be_empty(card: Card, netlist: Netlist) -> bool:
    """A probe gives 0 for an empty window, so it cannot judge one that starts at 0."""
    start, stop = _window(card, netlist, -float("inf"), float("inf"))
    if card.words[3].lower() not in _OVER_A_WINDOW or not re.search(r"(?i)(from|to) ?=", card.text):
        return False
    return card.words[1].lower() == "ac" or start is None or stop is None or not start <= 0 <= stop


def _window(
    card: Card, netlist: Netlist, low: float, high: float
) -> tuple[float | None, float | None]:
    """Its ends: `low` and `high` where they are left out, and None where they are computed."""
    given = dict(word.lower().split("=", 1) for word in card.words if "=" in word)
    start = _value(given["from"], netlist) if "from" in given else low
    stop = _value(given["to"], netlist) if "to" in given else high
    either_way = card.words[1].lower() == "dc" and {"from", "to"} <= given.keys()
    if either_way and start is not None and stop is not None:
        return min(start, stop), max(start, stop)
    return start, stop


def _value(text: str, netlist: Netlist) -> float | None:
    if (value := number(text)) is not None:
        return value
    params = dict(pair for card in netlist.top(".param") for pair in assignments(card))
    return number(params.get(text.strip("{}'").lower(), text))
