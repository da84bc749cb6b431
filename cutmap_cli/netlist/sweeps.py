"""The points of a netlist's AC, DC and transient analyses, and the values that are read there."""

import math
import re
from typing import NamedTuple

from cutmap_cli.netlist.cards import Card
from cutmap_cli.netlist.scopes import CircuitLevel

_SAMPLE = re.compile(
    r"(\w+)\((.+), ([^ ,]+)\)(\.imag)?(?: at the (max|min) of (.+) in \[(.+), (.+)\])?"
)
_TRANSIENT_FLAGS = ("uic", "startup", "steady", "nodiscard", "step")


class AnalysisSweep(NamedTuple):
    """One analysis, at the netlist's own values."""

    card: Card
    low: float
    high: float
    size: int
    """How many points it has. A transient has as many as its step asks for, and takes more."""
    logarithmic: bool = False
    outer: str = ""
    """What the outer loop of a nested DC sweep varies."""

    @property
    def points(self) -> list[float]:
        shares = [k / max(1, self.size - 1) for k in range(self.size)]
        if self.logarithmic:
            return [self.low * (self.high / self.low) ** share for share in shares]
        return [self.low + (self.high - self.low) * share for share in shares]

    def has(self, at: float) -> bool:
        """Whether this is one of its points."""
        if self.size == 1 or self.low == self.high or (self.logarithmic and at <= 0):
            return at == self.low
        share = (at - self.low) / (self.high - self.low)
        if self.logarithmic:
            share = math.log(at / self.low) / math.log(self.high / self.low)
        position = share * (self.size - 1)
        return abs(position - round(position)) < 1e-7 and 0 <= round(position) < self.size


class Peak(NamedTuple):
    """The instant in a short time at which a signal, such as `v(a) - v(b)`, turns."""

    kind: str
    """"max" or "min"."""
    signal: str
    start: float
    stop: float


class Sample(NamedTuple):
    """One real number from a curve. Its name is that of a model's output, and says it all."""

    function: str
    label: str
    at: float
    imaginary: bool = False
    peak: Peak | None = None
    """If there is such an instant, the value is taken there instead."""

    @property
    def kind(self) -> str:
        """The analysis."""
        return self.function[2:] or ("ac" if self.at else "op")

    @property
    def vector(self) -> str:
        return f"{self.function[0]}({self.label})"

    @property
    def name(self) -> str:
        name = f"{self.function}({self.label}, {self.at!r}){'.imag' * self.imaginary}"
        return name + (" at the {} of {} in [{!r}, {!r}]".format(*self.peak) if self.peak else "")

    @staticmethod
    def named(name: str) -> "Sample | None":
        if not (match := _SAMPLE.fullmatch(name)):
            return None
        peak = Peak(match[5], match[6], float(match[7]), float(match[8])) if match[5] else None
        return Sample(match[1], match[2], float(match[3]), bool(match[4]), peak)


def analyses(top: CircuitLevel, kind: str) -> list[Card]:
    """The cards and commands that run this kind of analysis."""
    return top.netlist.top(f".{kind}") + [c for c in top.netlist.commands if c.name == kind]


def sweep_of(card: Card, top: CircuitLevel) -> AnalysisSweep | None:
    """None if its limits cannot be told without running it."""
    kind, words = card.name.lstrip("."), [word.lower() for word in card.words[1:]]
    if kind == "tran":
        times = [top.value(word) for word in words if word not in _TRANSIENT_FLAGS]
        step, stop, start = [*([0.0] * (len(times) < 2)), *times, 0.0, 0.0][:3]
        found = AnalysisSweep(card, start, stop, _count((stop - start) / step if step else 1000))
    elif kind == "dc" and len(words) >= 4:
        start, stop, step = map(top.value, words[1:4])
        count = _count((stop - start) / step if step else 0)
        last = start + (count - 1) * step
        last = stop if math.isclose(last, stop, abs_tol=1e-9 * abs(step)) else last
        found = AnalysisSweep(
            card, min(start, last), max(start, last), count, outer="".join(words[4:5])
        )
    elif kind == "ac" and len(words) >= 4:
        found = _frequencies(card, words[0], *map(top.value, words[1:4]))
    else:
        return None
    return found if found.size and found.low <= found.high else None


def _frequencies(
    card: Card, spacing: str, density: float, start: float, stop: float
) -> AnalysisSweep:
    """By decades ngspice stretches its steps to end on `stop`. By octaves it ends before."""
    if spacing == "lin":
        count = _count(density - 1)
        return AnalysisSweep(card, start, stop if count > 1 else start, count)
    if not 0 < start <= stop or not density > 0 or spacing not in ("dec", "oct"):
        return AnalysisSweep(card, start, stop, 0)
    if spacing == "dec":
        return AnalysisSweep(card, start, stop, _count(density * math.log10(stop / start)), True)
    count = _count(density * math.log2(stop / start))
    return AnalysisSweep(card, start, start * 2 ** ((count - 1) / density), count, True)


def _count(steps: float) -> int:
    return math.floor(steps + 1e-9) + 1 if math.isfinite(steps) and steps >= 0 else 0
