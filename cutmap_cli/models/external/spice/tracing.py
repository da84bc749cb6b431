"""What is read from saved waveforms: curves, and measurements that ngspice's `.meas` cannot take.

Those are measurements of formulas, of currents in any element, and at a level that another one
gives; also any along a swept current, or in a sweep of one point.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.models.external.child.messages import Traces
from cutmap_cli.models.external.spice.measures import words_of
from cutmap_cli.netlist.cards import MEASURE, Card, Netlist
from cutmap_cli.netlist.editing import Edits, renamed
from cutmap_cli.netlist.fields import positional
from cutmap_cli.netlist.formulas import OPERATIONS, Formula, constant, variable
from cutmap_cli.netlist.measurements import (
    MARGINS,
    OVER_A_WINDOW,
    WITH_SIGNAL,
    MeasureCard,
    Measurement,
    sides,
)
from cutmap_cli.netlist.numbers import number
from cutmap_cli.netlist.scopes import CircuitLevel, names_in
from cutmap_cli.netlist.spelling import PROBE
from cutmap_cli.netlist.sweeps import Sample, analyses, sweep_of
from cutmap_cli.netlist.targets import locate
from cutmap_cli.problem.problem import Output

SUMMARIES = {
    "noise": ("onoise_total", "inoise_total"),
    "tf": ("transfer_function", "input_impedance", "output_impedance"),
}
"""The outputs of the analyses that need no measurement."""
FOURIER = ("thd_percent", *(f"harmonic{n}" for n in range(10)))

_PLAIN = re.compile(
    r"v(?:db|[mpri])?\([^(),:]+\)|i(?:db|[mpri])?\([vleh][^(),:]*\)|par\(.*\)|[@\w#.\[\]]+"
)
_CURRENT = re.compile(r"\bi(db|[mpri]|[cbedgsx])?\(([^()]+)\)")
_TERMINALS = {"q": "cbe", "m": "dgsb", "j": "dgs", "z": "dgs"}
_OF_WAVEFORMS = {"mag", "db", "ph", "phase", "cph", "re", "real", "im", "imag"}
_SCALES = ("time", "frequency", "freq", "hertz")
_KNOWN_OPS = {*OPERATIONS, *_OF_WAVEFORMS, "number", "name", "probe"}


class Traced(NamedTuple):
    netlist: Netlist
    """With an ammeter for each current, and a comment in place of each measurement taken here."""
    traces: Traces | None
    runs: dict[str, list[str]]
    """The analyses to be saved, each with the commands that run and save further single points."""


def offered_names(netlist: Netlist) -> dict[str, tuple[Card, str]]:
    """The outputs of `.noise`, `.tf` and `.four`, each with its card and the waveform it is of."""
    cards = (*netlist.top(".noise", ".tf"), *netlist.commands)
    found = {name: (c, "") for c in cards for name in SUMMARIES.get(c.name.lstrip("."), ())}
    for card in netlist.top(".four"):
        for probe in PROBE.findall(card.text.lower()):
            suffix = re.sub(r"\W+", "_", probe[1:]).strip("_")
            for name in FOURIER:
                found.setdefault(name, (card, probe))
                found.setdefault(f"{name}_{suffix}", (card, probe))
    return found


def traced(top: CircuitLevel, measures: dict[str, MeasureCard], wanted: Sequence[Output]) -> Traced:
    """The free names of `top` vary. `wanted` are the outputs that ngspice does not print."""
    own = not_for_ngspice(top, measures)
    names = {output.name.lower() for output in wanted}
    for name in reversed(own):
        names |= words_of(own[name].text) & own.keys() if name in names else set()
    tracer = _Tracer(top.netlist, [*top.free, *measures, *_SCALES])
    taken = [tracer.measurement(measure) for name, measure in own.items() if name in names]
    offered = offered_names(top.netlist)
    taken += [tracer.summary(n, *offered[n]) for n in sorted(names & offered.keys() - own.keys())]
    samples = {}
    for output in wanted:
        if sample := Sample.named(output.name):
            try:
                samples[output.name.lower()] = sample, tracer.file_of(sample)
            except InputError as error:
                raise InputError(error.message, error.place or output.place, error.hint) from None
    replaced = [measure.card for measure in own.values()]
    replaced += [offered[name][0] for name in names & offered.keys() if offered[name][1]]
    cards = {card: card.beside(f"* {card.text}") for card in replaced}  # It stays in a cache's key.
    netlist = tracer.edits.applied().edited(lambda card: [cards.get(card, card)])
    traces = Traces(tuple(taken), samples, tracer.vectors) if taken or samples else None
    return Traced(netlist, traces, tracer.runs)


def not_for_ngspice(top: CircuitLevel, measures: dict[str, MeasureCard]) -> dict[str, MeasureCard]:
    """In an order in which each comes after those that it uses."""
    own: dict[str, MeasureCard] = {}
    cards = {name: m for name, m in measures.items() if m.card.name in MEASURE}
    uses = {name: names_in(m.text) & measures.keys() - {name} for name, m in cards.items()}
    chosen = {name for name, m in cards.items() if not _is_native(m, top, measures)}
    while more := {name for name in cards.keys() - chosen if uses[name] & chosen}:
        chosen |= more
    while ready := [
        n for n in cards if n in chosen - own.keys() and uses[n] & chosen <= own.keys()
    ]:
        own |= {name: cards[name] for name in ready}
    if circular := sorted(chosen - own.keys()):
        raise cards[circular[0]].card.error(f"`{circular[0]}` is computed from itself")
    return own


def _is_native(measure: MeasureCard, top: CircuitLevel, measures: dict[str, MeasureCard]) -> bool:
    used = [measures[name] for name in names_in(measure.text) & measures.keys() - {measure.name}]
    if any(other.kind != measure.kind for other in used) or measure.kind == "noise":
        return False
    if measure.kind == "op":  # It becomes a `let`, to which other signs are operators.
        others = " ".join(m.text for m in measures.values() if m.kind == "op" and m is not measure)
        if re.search(rf"[(,] ?{re.escape(measure.name)} ?[,)]", "".join(PROBE.findall(others))):
            return False  # The `let` would overwrite a node that another one reads.
        probes = [*PROBE.findall(measure.text), *(m[0] for m in _CURRENT.finditer(measure.text))]
        is_simple = re.compile(
            r"v\(([a-z_][\w.]*|\d+)(,\s*([a-z_][\w.]*|\d+))?\)|i\([vleh][\w.]*\)"
        )
        has_params = bool(names_in(measure.text) & {*top.params, *top.free, *top.functions})
        return "@" in measure.text or (all(map(is_simple.fullmatch, probes)) and not has_params)
    if measure.rule == "param":
        return not names_in(measure.text) & _OF_WAVEFORMS
    cards = analyses(top, measure.kind)
    sweep = sweep_of(cards[0], top) if len(cards) == 1 else None
    is_current = sweep and measure.kind == "dc" and sweep.card.words[1][0].lower() in "ir"
    is_point = sweep and sweep.size == 1 and measure.rule == "find"
    is_delayed = measure.rule in OVER_A_WINDOW and "td" in dict(measure.clauses)
    if (
        used
        or is_current
        or is_point
        or is_delayed
        or measure.rule in (*MARGINS, "deriv", "derivative")
    ):
        return "@" in measure.text
    for keyword, text in measure.clauses:
        signal, *level = sides(text)
        if keyword in WITH_SIGNAL and text and not _PLAIN.fullmatch(signal):
            return False
        if level and (keyword != "when" or not (_PLAIN.fullmatch(level[0]) or _is_value(level[0]))):
            return False
    return True


def _is_value(text: str) -> bool:
    return number(text) is not None or (text[:1] in "{'" and not PROBE.search(text))


class _Tracer:
    def __init__(self, netlist: Netlist, free: Sequence[str]) -> None:
        self._top = CircuitLevel(netlist, {name: variable(name) for name in free})
        self.edits = Edits(self._top)
        self.vectors: dict[str, str] = {}
        self.runs: dict[str, list[str]] = {}
        self._single: dict[tuple[str, float], str] = {}

    def measurement(self, statement: MeasureCard) -> Measurement:
        card, clauses = statement.card, []
        if statement.rule not in (*WITH_SIGNAL, "param"):
            raise card.error(f"`{statement.rule}` is no rule of a measurement")
        is_timed = statement.rule not in ("trig", "when", "find", "deriv", "derivative")
        if is_timed and {"trig", "targ", "when", "at"} & dict(statement.clauses).keys():
            hint = "measure both instants by themselves, and name them in `from=` and `to=`"
            raise card.error(f"the window of `{statement.rule}` is given by `from` and `to`", hint)
        for keyword, text in statement.clauses:
            formula = (
                constant(-1) if text == "last" else self._formula(text, card) if text else None
            )
            clauses.append((keyword, formula))
        if statement.rule != "param" or PROBE.search(statement.text):
            self._run(statement.kind, card)
        return Measurement(statement.kind, statement.name, tuple(clauses))

    def summary(self, name: str, card: Card, probe: str) -> Measurement:
        if not probe:
            self._run(kind := card.name.lstrip("."), card)
            return Measurement(kind, name, (("summary", None),))
        self._run("tran", card)
        rule, frequency = (
            re.sub(r"(percent|\d)_.*", r"\1", name),
            self._formula(card.words[1], card),
        )
        return Measurement("tran", name, ((rule, self._formula(probe, card)), ("at", frequency)))

    def file_of(self, sample: Sample) -> str:
        """A frequency or a bias between two points of the sweep gets a run of its own."""
        kind, top = sample.kind, self._top
        self._meter(sample.vector, None)
        cards = analyses(top, kind)
        sweep = sweep_of(cards[0], top) if len(cards) == 1 else None
        if kind == "ac" and (sweep is None or sweep.size == 2 or not sweep.has(sample.at)):
            self.runs.setdefault("op", [])
            return self._alone("op", sample.at, f"ac lin 1 {sample.at!r} {sample.at!r}")
        self._run(kind, None)
        if sweep and sweep.outer:
            message = f"`{sample.function}` would see one curve of this nested sweep"
            raise sweep.card.error(message, f"make `{sweep.outer}` a condition instead")
        if kind == "dc" and (sweep is None or not sweep.has(sample.at)):
            source = "".join(cards[0].words[1:2])
            return self._alone(kind, sample.at, f"dc {source} {sample.at!r} {sample.at!r} 1")
        return kind

    def _alone(self, kind: str, at: float, command: str) -> str:
        if (kind, at) not in self._single:
            self._single[kind, at] = file = f"point{len(self._single)}"
            self.runs[kind] += [command, f"write {file}.raw"]
        return self._single[kind, at]

    def _run(self, kind: str, asker: Card | None) -> None:
        cards = analyses(self._top, kind)
        if len(cards) != 1 and kind != "op":
            count = "more than one" if cards else "no"
            message = f"{self._top.netlist.path.name} has {count} `.{kind}` analysis to measure"
            raise InputError(message, asker.place if asker else None)
        self.runs.setdefault(kind, [])

    def _formula(self, text: str, card: Card) -> Formula:
        text = re.sub(r"\bpar\(", "(", text)
        text = _CURRENT.sub(lambda match: self._current(match, card), text)
        formula = self._top.formula("-".join(f"({side})" for side in sides(text)), card)
        if unknown := formula.ops() - _KNOWN_OPS:
            raise card.error(f"the function `{min(unknown)}` cannot be used in a measurement")
        if formula.ops() & {"ph", "phase"} and re.search(r"\bpi\b|57\.[23]|3\.14", text):
            raise card.error("`ph` is in degrees already", "`vp` and `cph` are in radians")
        return formula

    def _current(self, match: re.Match[str], card: Card) -> str:
        """`Ic(Q1)` becomes `i(q1 c)`, which is read as a probe."""
        form, label = match[1] or "", match[2].strip()
        is_terminal = len(form) == 1 and form in "cbedgsx"
        if form == "x":  # LTspice's `Ix(U1:in)` is the current into a pin of XU1.
            instance, _, pin = label.rpartition(":")
            label = f"{instance if instance in self._top.named else 'x' + instance} {pin}"
        elif is_terminal:
            label = f"{label} {form}"
        self._meter(f"i({label})", card)
        return f"i{'' if is_terminal else form}({label})"

    def _meter(self, vector: str, asker: Card | None) -> None:
        """Put a source of 0 V before a terminal, unless ngspice saves that current anyway."""
        if vector[0] != "i" or vector in self.vectors:
            return
        name, _, terminal = vector[2:-1].replace(":", ".").partition(" ")
        target, place = locate(self._top, name), asker.place if asker else None
        scope, card = self._top, self._top.named.get(name)  # A `.param` may have the same name.
        if card is None and target and not target.field:
            scope, card = target.scope, target.card
        if card is None or card.name[0] == "k" or len(card.words) < 3:
            raise InputError(f"there is no element `{name}` that carries a current", place)
        terminals = list(_TERMINALS.get(card.name[0], [""]))
        if (inner := scope.inside(card)) and inner.caller:
            terminals = [pin.lower() for pin in positional(inner.caller[2])[2:]]
        if terminal not in terminals[: len(card.words) - 1]:
            form = f"Ix({name}:PIN)" if inner else f"I{''.join(terminals[:1])}({name})"
            raise InputError(
                f"`{name}` has no such current", place, f"in a `.meas`, write `{form}`"
            )
        if card.name[0] in "vl" and not scope.path:
            return
        now, position = self.edits.now(scope, card), 1 + terminals.index(terminal)
        meter = f"vcutmap{len(self.vectors)}"
        ammeter = card.beside(f"{meter} {now.words[position]} {meter}_n 0")
        before = [*self.edits.before(scope, card), ammeter]
        self.edits.put(scope, card, renamed(now, position, f"{meter}_n"), before=before)
        path = ".".join(["v", *scope.path, meter]).lower() if scope.path else meter
        self.vectors[vector] = f"i({path})"
