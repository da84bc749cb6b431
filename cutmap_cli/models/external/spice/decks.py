"""The decks that one evaluation runs.

After `run`, ngspice takes only the measurements of the last analysis. So each analysis that is
measured gets a deck of its own, as does a `.control` block that runs analyses itself.

A cache's key is made of the decks, so a change to what a netlist becomes empties every cache.
"""

import re
from collections.abc import Collection, Sequence

from cutmap_cli.models.external.child.messages import Deck
from cutmap_cli.models.external.spice.files import MAIN, Copies, file_lines
from cutmap_cli.models.external.spice.measures import blocks, digit_cards, lets, printed_names
from cutmap_cli.models.external.spice.mending import compatibility_mode
from cutmap_cli.models.external.spice.pitfalls import first_random
from cutmap_cli.netlist.cards import ANALYSES, MEASURE, Card, Netlist
from cutmap_cli.netlist.measurements import MeasureCard
from cutmap_cli.netlist.reader import STARTUP

RUNS = ("run", *(name[1:] for name in ANALYSES))
_DISPLAY_CARDS = (".print", ".plot", ".four", ".width", ".title", ".wave")
_DISPLAY_COMMANDS = ("quit", "exit", "plot", "gnuplot", "hardcopy", "asciiplot", "edit", "rusage")
_EXPORTS = ("write", "wrdata", "wrs2p", "wrnodev")
_FORGETFUL = (*RUNS, "meas", "let", "print", "echo", "setplot", "alter", "linearize", "fft")
"""Commands of which nothing is left after `destroy all`, `unlet` and `reset`."""
_TEMPERATURE_SWEEP = re.compile(r"\.?dc temp\b", re.I)
"""ngspice 39 measures a DC sweep only along a vector named `v-sweep`, so a node gets that name."""
_STARTUP = "set num_threads=1\nset numdgt=16\nset measureprec=15\nset nomoremode\nunset askquit\n"
_BINARY = "set filetype=binary"
_HAS_GAIN = re.compile(r"[qmjzswba]|[egfh].*(value|table|poly|vol|cur)\b", re.I)
"""The elements of which a circuit needs one to have a second operating point."""


def without_display(netlist: Netlist) -> Netlist:
    """The netlist without the commands that draw, export or quit."""
    reads_back = any(card.name in ("load", "shell") for card in netlist.commands)
    dropped = _DISPLAY_COMMANDS + (() if reads_back else _EXPORTS)
    return netlist.with_commands(lambda card: [] if card.name in dropped else [card])


def operating_point(measures: Sequence[Card]) -> list[str]:
    """Commands for `.meas op NAME find EXPRESSION`, which ngspice lacks."""
    script = []
    for card in measures:
        _, kind, name, *rule = card.text.lower().split(None, 3)
        if kind == "op":
            expression = re.sub(r"^(find|param)[ =]*", "", rule[0]).strip("'{}")
            script += [f"let {name} = {expression}", f"print {name}"]
    return script


def with_prints(
    commands: Sequence[Card], measured: Collection[str]
) -> tuple[list[Card], list[str]]:
    """The commands with a print of each `let` before the next analysis, and the last prints."""
    last = {let.name: let.card for let in lets(commands)}
    waiting = last.keys() - printed_names(commands) - set(measured)
    result: list[Card] = []
    since: list[Card] = []
    for card, around in blocks(commands):
        if card.name in RUNS and not around:
            ready = sorted(name for name in waiting if last[name] in since)
            result += [card.beside(f"print {name}") for name in ready]
            waiting.difference_update(ready)
        since += [card] if since or card.name in RUNS else []
        result.append(card)
    return result, [f"print {name}" for name in sorted(waiting)]


class Decks:
    """`measures` are those that ngspice takes itself."""

    def __init__(self, netlist: Netlist, measures: dict[str, MeasureCard]) -> None:
        self._copies, self._measures = Copies(netlist), measures
        self._netlist = self._copies.netlist
        self._mode, self._is_random = compatibility_mode(netlist), bool(first_random(netlist))
        self._commands = list(self._netlist.commands)
        self._preamble = self._commands
        """The commands before the first analysis, or before the block that it stands in."""
        start = 0
        for at, (card, around) in enumerate(blocks(self._commands)):
            start = start if around else at
            if card.name in RUNS:
                self._preamble = self._commands[:start]
                break

    def all(self, saved: dict[str, list[str]]) -> list[Deck]:
        """`saved` has the analyses whose waveforms are wanted, each with further commands."""
        netlist, body = self._netlist, self._commands[len(self._preamble) :]
        analyses = {card.name[1:] for card in netlist.top(*ANALYSES)}
        covered = {card.name for card in body}
        covered |= analyses if "run" in covered and len(analyses) == 1 else set()
        commands, prints = with_prints(self._commands, self._measures)
        decks = [self._deck(None, commands, prints)] if body else []
        kinds = {card.words[1].lower(): card for card in netlist.top(*MEASURE)}
        for kind, card in kinds.items():
            if kind not in (*analyses, *covered, "op"):
                raise card.error(f"there is no `.{kind}` analysis to measure")
        measured = [kind for kind in kinds if kind == "op" or kind not in covered]
        is_printing = bool(prints or printed_names(commands))
        if not decks and not measured and analyses and (is_printing or not saved):
            decks.append(self._deck(None, commands, prints, before=("run",)))
        return decks + [
            self._analysis(kind, saved.get(kind)) for kind in dict.fromkeys([*measured, *saved])
        ]

    def bias(self) -> Deck | None:
        """A deck for the operating point, unless there can be only one, or the netlist sets it."""
        cards = [*self._netlist.everything, *self._commands]
        is_set = any(card.name == ".ic" or re.search(r"(?i)\suic\b", card.text) for card in cards)
        if is_set or not any(_HAS_GAIN.match(card.text) for card in self._netlist.everything):
            return None
        return self._deck("bias", self._preamble, ["op", _BINARY, "write bias.raw"], saves=True)

    def _analysis(self, kind: str, further: list[str] | None) -> Deck:
        commands, script = self._preamble, ["run"]
        own = [] if self._netlist.top(f".{kind}") else blocks(self._commands)
        card, around = next((found for found in own if found[0].name == kind), (None, ()))
        if card and around:
            hint = f"write it as a `.{kind}` card, and what the loop varies as a condition"
            raise card.error("only one turn of this analysis would be measured", hint)
        if kind == "op":
            script = ["op", *operating_point(self._netlist.top(*MEASURE))]
        elif card:
            commands, script = self._commands[: self._commands.index(card) + 1], []
        if further is not None:
            commands = [card for card in commands if card.name != "save"]
            spectrum = ["setplot previous", "write spectrum.raw"] if kind == "noise" else []
            script += [_BINARY, f"write {kind}.raw", *spectrum, *further]
        return self._deck(kind, commands, script, saves=further is not None)

    def _deck(
        self,
        kind: str | None,
        commands: list[Card],
        after: list[str],
        before: tuple[str, ...] = (),
        saves: bool = False,
    ) -> Deck:
        """A deck for one kind of analysis, or with None for all that the netlist has."""

        def belongs(card: Card) -> bool:
            if card.name in MEASURE:
                measured = card.words[1].lower()
                return measured != "op" and kind in (None, measured)
            if card.name in ANALYSES:
                return kind in (None, card.name[1:])
            if kind == "bias" and card.name == ".nodeset":
                return False
            return card.text != "*" and card.name not in _DISPLAY_CARDS

        netlist, lines = self._netlist, file_lines(self._netlist, belongs)
        if netlist.top(".save", ".probe") and (saves or netlist.top(*MEASURE)):
            lines[MAIN].append(".save all")
        is_swept = any(_TEMPERATURE_SWEEP.match(c.text) for c in (*netlist.everything, *commands))
        if is_swept and kind != "bias":
            lines[MAIN].append("Bcutmap v-sweep 0 V=temper")
        early = [
            card.text.removeprefix("pre_") for card in commands if card.name.startswith("pre_")
        ]
        mode = [f"set ngbehavior={self._mode}"] if self._mode else []
        lines[STARTUP] = [*mode, self._copies.startup, _STARTUP, *early]
        files = {name: "\n".join([*text, ""]).encode() for name, text in lines.items()}
        commands = [card for card in commands if not card.name.startswith("pre_")]
        # `alterparam` acts only at `reset`. Each command costs time, so few decks set a seed.
        script = ["setseed 1", "reset"] if self._is_random else ["reset"]
        # From a script, ngspice takes each line that starts with `option` out, to apply it first.
        own = ("*#" * card.name.startswith("option") + card.text for card in commands)
        script += [*before, *own, *after, "destroy all"]
        script += [f"unlet {name}" for name in dict.fromkeys(let.name for let in lets(commands))]
        appendix = "".join(f"{card}\n" for card in digit_cards(self._measures, kind))
        saved = tuple(line.split()[1] for line in after if line.startswith("write "))
        files |= self._copies.data
        return Deck(files, MAIN, tuple(script), _leaves_nothing(commands), appendix, saved)


def _leaves_nothing(commands: list[Card]) -> bool:
    """Whether the commands act the same in a used process as in a new one."""
    started = False
    for card in commands:
        started = started or card.name in RUNS
        settled = card.name in ("set", "save") and not started and "$" not in card.text
        if card.name not in _FORGETFUL and not settled:
            return False
    return True
