"""A `.meas` card or a `meas` command, taken apart into its clauses."""

import re
from typing import NamedTuple

from cutmap_cli.netlist.cards import MEASURE, Card, Netlist
from cutmap_cli.netlist.formulas import Formula

OVER_A_WINDOW = ("max", "min", "pp", "avg", "rms", "integ", "integral", "max_at", "min_at")
MARGINS = ("phase_margin", "gain_margin")
WITH_SIGNAL = (*OVER_A_WINDOW, *MARGINS, "find", "deriv", "derivative", "when", "trig", "targ")
"""The keywords that a waveform follows. A number follows the others."""

_KEYWORD = re.compile(r"(?<=\s)(when|trig|targ|at|from|to|td|val|rise|fall|cross)(?=\s|=(?!=))")

_IN_DEGREES = re.compile(
    r"\S+ (?:ac )?(\w+) (?:phase_margin |(?:find|max|min|pp|avg) (?:180 ?\+ ?)?ph(?:ase)?\()"
)
_SUM = re.compile(r"\S+ (?:ac )?(\w+) param[ =]+([-+\w. '{}]+)")


class MeasureCard(NamedTuple):
    """A measurement as it was written, in lower case."""

    card: Card
    kind: str
    name: str
    clauses: tuple[tuple[str, str], ...]
    """Each keyword with the text after it. The first is the rule."""

    @property
    def rule(self) -> str:
        return self.clauses[0][0]

    @property
    def text(self) -> str:
        """All its expressions."""
        return " , ".join(" , ".join(sides(text)) for _, text in self.clauses)


class Measurement(NamedTuple):
    """One that is taken from the saved waveforms. Its names are `.param`s and measurements."""

    kind: str
    name: str
    clauses: tuple[tuple[str, Formula | None], ...]
    """`when a=b` holds `a - b`, and `cross=last` holds -1."""


def statements(netlist: Netlist) -> dict[str, MeasureCard]:
    """The `.meas` cards and `meas` commands, by name."""
    found: dict[str, MeasureCard] = {}
    for card in netlist.top(*MEASURE) + [c for c in netlist.commands if c.name == "meas"]:
        if len(card.words) < 4:
            raise card.error("a measurement needs an analysis, a name and a rule")
        _, kind, name, rest = card.text.lower().split(None, 3)
        if name in found and card.name in MEASURE:
            raise card.error(f"`{name}` is measured twice")
        found[name] = MeasureCard(card, kind, name, _clauses(rest))
    return found


def measured_units(netlist: Netlist) -> dict[str, str]:
    """The unit of each `.meas` card that is not in SI units: a phase margin, a `ph`, their sums."""
    found: dict[str, str] = {}
    for card in netlist.top(*MEASURE):
        if match := _IN_DEGREES.match(card.text.lower()):
            found[match[1]] = "deg"
        elif match := _SUM.fullmatch(card.text.lower()):
            names = set(re.findall(r"[a-z_]\w*", match[2]))
            found |= {match[1]: "deg"} if names and names <= found.keys() else {}
    return found


def sides(text: str) -> list[str]:
    """The two sides of `a=b`, or else the text alone."""
    match = re.search(r"(?<![<>=!])=(?!=)", _outermost(text))
    return [text[: match.start()].strip(), text[match.end() :].strip()] if match else [text]


def _clauses(text: str) -> tuple[tuple[str, str], ...]:
    rule = re.match(r"\w*", text)
    assert rule is not None
    marks = [rule, *_KEYWORD.finditer(_outermost(text), rule.end())]
    ends = [*(mark.start() for mark in marks[1:]), len(text)]
    return tuple(
        (mark[0], text[mark.end() : end].strip().removeprefix("=").strip())
        for mark, end in zip(marks, ends, strict=True)
    )


def _outermost(text: str) -> str:
    """The text with all that is in brackets or quotes blanked out."""
    blanked = re.sub(r"'[^']*'", lambda match: "?" * len(match[0]), text)
    while (inner := re.search(r"\([^(){}]*\)|\{[^(){}]*\}", blanked)) is not None:
        blanked = blanked[: inner.start()] + "?" * len(inner[0]) + blanked[inner.end() :]
    return blanked
