"""The decks that one evaluation runs.

After `run`, ngspice takes only the measurements of the last analysis. So each analysis that is
measured gets a deck of its own, as does a `.control` block that runs analyses itself.
"""

import re

from cutmap_cli.errors import ModelError
from cutmap_cli.models.external.answers import unknown_output
from cutmap_cli.models.external.child.messages import Circuit, Deck
from cutmap_cli.models.external.spice.binding import bind
from cutmap_cli.models.external.spice.measures import (
    find_measures,
    formulas,
    plan_readout,
    refuse_missed_window,
)
from cutmap_cli.models.external.spice.mending import ANALYSES, MEASURE, first_random, mend
from cutmap_cli.models.external.spice.netlist import MAIN, STARTUP, Card, Netlist, read_netlist
from cutmap_cli.problem.problem import Problem

_RUNS = ("run", *(name[1:] for name in ANALYSES))
_DISPLAY_CARDS = (".print", ".plot", ".four", ".width", ".title", "*")
_DISPLAY_COMMANDS = ("quit", "exit", "plot", "gnuplot", "hardcopy", "asciiplot", "edit", "rusage")
_EXPORTS = ("write", "wrdata", "wrs2p", "wrnodev")
_FORGETFUL = (*_RUNS, "meas", "let", "print", "echo", "setplot", "alter", "linearize", "fft")
"""Commands of which nothing is left after `destroy all`, `unlet` and `reset`."""
_TEMPERATURE_SWEEP = re.compile(r"\.?dc temp\b", re.I)
"""ngspice 39 measures a DC sweep only along a vector named `v-sweep`, so a node gets that name."""
_STARTUP = "set num_threads=1\nset numdgt=16\nset measureprec=15\nset nomoremode\nunset askquit\n"


def build_circuit(problem: Problem) -> tuple[Circuit, list[str]]:
    """The problem's netlist as workers run it, and the warnings about it."""
    model = problem.model
    assert model is not None
    netlist = read_netlist(model.folder / model.target[0], model.folder)
    warnings = mend(netlist)
    settings = bind(problem, netlist, warnings)
    dropped = _DISPLAY_COMMANDS + (() if _reads_back(netlist) else _EXPORTS)
    commands = netlist.commands = [card for card in netlist.commands if card.name not in dropped]
    measures = find_measures(netlist)
    computed = {name for name, _ in formulas(commands) if name not in measures}
    printed = {word.lower() for c in commands if c.name == "print" for word in c.words[1:]}
    echoed = {n for c in commands for n in re.findall(r'^echo "?(\w+) ?=', c.text.lower())}
    offered = [*measures, *sorted(computed | echoed | set(filter(str.isidentifier, printed)))]
    for output in model.outputs:
        if output.name.lower() not in offered:
            raise unknown_output(output, offered, f"a measurement of {netlist.path.name}")
        if output.name.lower() in measures:
            refuse_missed_window(measures[output.name.lower()], netlist)
    readout = plan_readout(netlist, measures, offered)
    unprinted = sorted(computed - printed - echoed)
    decks = _decks(netlist, commands, [f"print {name}" for name in unprinted])
    return Circuit(tuple(decks), settings, readout), warnings


def _reads_back(netlist: Netlist) -> bool:
    return any(card.name in ("load", "shell") for card in netlist.commands)


def _decks(netlist: Netlist, commands: list[Card], prints: list[str]) -> list[Deck]:
    first_run = next((at for at, card in enumerate(commands) if card.name in _RUNS), len(commands))
    preamble, body = commands[:first_run], commands[first_run:]
    analyses = {card.name[1:] for card in netlist.top(*ANALYSES)}
    covered = {card.name for card in body}
    covered |= analyses if "run" in covered and len(analyses) == 1 else set()
    decks = [_deck(netlist, None, commands, prints)] if body else []
    kinds = {card.words[1].lower(): card for card in netlist.top(*MEASURE)}
    for kind, card in kinds.items():
        if kind == "op":
            decks.append(_deck(netlist, kind, preamble, ["op", *_operating_point(netlist)]))
        elif kind in analyses - covered:
            decks.append(_deck(netlist, kind, preamble, ["run"]))
        elif kind not in covered:
            raise ModelError(f"there is no `.{kind}` analysis to measure", card.place)
    if not decks and analyses:
        decks.append(_deck(netlist, None, commands, prints, before=("run",)))
    return decks


def _operating_point(netlist: Netlist) -> list[str]:
    """Commands for `.meas op NAME find EXPRESSION`, which ngspice lacks."""
    script = []
    for card in netlist.top(*MEASURE):
        _, kind, name, *rule = card.text.lower().split(None, 3)
        if kind == "op":
            expression = re.sub(r"^(find|param)[ =]*", "", rule[0]).strip("'{}")
            script += [f"let {name} = {expression}", f"print {name}"]
    return script


def _deck(
    netlist: Netlist,
    kind: str | None,
    commands: list[Card],
    after: list[str],
    before: tuple[str, ...] = (),
) -> Deck:
    """A deck for one kind of analysis, or with None for all that the netlist has."""

    def belongs(card: Card) -> bool:
        if card.name in MEASURE:
            measured = card.words[1].lower()
            return measured != "op" and kind in (None, measured)
        if card.name in ANALYSES:
            return kind in (None, card.name[1:])
        return card.name not in _DISPLAY_CARDS

    lines: dict[str, list[str]] = {name: [] for name in (MAIN, *netlist.includes)}
    for card in filter(belongs, netlist.cards):
        lines[card.file].append(card.text)
    if netlist.top(".save", ".probe") and netlist.top(*MEASURE):
        lines[MAIN].append(".save all")
    if any(_TEMPERATURE_SWEEP.match(card.text) for card in netlist.cards + commands):
        lines[MAIN].append("Bcutmap v-sweep 0 V=temper")
    early = [card.text.removeprefix("pre_") for card in commands if card.name.startswith("pre_")]
    mode = ["set ngbehavior=lta"] if netlist.from_ltspice else []
    lines[STARTUP] = [*mode, netlist.startup, _STARTUP, *early]
    files = {name: "\n".join([*text, ""]).encode() for name, text in lines.items()}
    commands = [card for card in commands if not card.name.startswith("pre_")]
    # `alterparam` acts only at `reset`. Any command costs time, so the seed is set only for need.
    script = ["setseed 1", "reset"] if first_random(netlist) else ["reset"]
    script += [*before, *(card.text for card in commands), *after, "destroy all"]
    script += [f"unlet {name}" for name in dict(formulas(commands))]
    return Deck(files | netlist.data, MAIN, tuple(script), _leaves_nothing(commands))


def _leaves_nothing(commands: list[Card]) -> bool:
    """Whether the commands act the same in a used process as in a new one."""
    started = False
    for card in commands:
        started = started or card.name in _RUNS
        settled = card.name in ("set", "save") and not started and "$" not in card.text
        if card.name not in _FORGETFUL and not settled:
            return False
    return True
