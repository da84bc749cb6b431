"""`v(out, f)` and its kin under `model: {spice: …}`: each value that is read is a model's output.

A `for` range becomes a list: its ends, and every point of the sweep between them. A transient has
no fixed points, so its range is cut into cells, and each cell is also read at the instants at which
a signal peaks. No spike is then lost between two rows.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.algebra import Complex, Value
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.syntax import PROBES, Tree
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.netlist.cards import Netlist
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.sweeps import AnalysisSweep, Peak, Sample, analyses, sweep_of
from cutmap_cli.problem.compiling import Compiler, NodeOf, Probe
from cutmap_cli.problem.names import Names
from cutmap_cli.problem.problem import Range
from cutmap_cli.problem.read_constraints import Statement, refuse_too_many_rows

MakeCompiler = Callable[[Sequence[Statement], Probe], Compiler]

_MOST_POINTS = 20_000
_TRANSIENT_ROWS = 600
"""About as many as a picture of the waveform needs. The peaks make more of them needless."""
_PROBES_IN_PAIRS = 4
_HALVINGS = 64


class _Reading(NamedTuple):
    """A probe whose second argument depends on a `for` range."""

    function: str
    vector: str
    tree: Tree
    at: Graph


def curve_compiler(
    netlist: Netlist, names: Names, statements: Sequence[Statement], make: MakeCompiler
) -> Compiler:
    """A compiler of these constraints that can read the netlist's curves."""
    curves = _Curves(netlist, make)
    bodies = [definition.body for definition in names.definitions.values()]
    sampled = [
        curves.sampled(statement)
        if any(variable.continuous for variable in statement.variables)
        and any(
            part.key in PROBES for tree in [*statement.trees(), *bodies] for part in tree.walk()
        )
        else statement
        for statement in statements
    ]
    refuse_too_many_rows(sampled)
    return curves.compiler(sampled)


class _Curves:
    def __init__(self, netlist: Netlist, make: MakeCompiler) -> None:
        self._netlist, self._make = netlist, make
        self._peaks: dict[str, Peak] = {}
        """By the time of the row that stands for it."""

    def compiler(self, statements: Sequence[Statement]) -> Compiler:
        def probe(
            lowering: Lowering, name: str, label: str, tree: Tree, at: Value, _: NodeOf
        ) -> Value:
            value = lowering.graph.value_of(lowering.real(at, f"`{name}`"))
            if value is None or not math.isfinite(value):
                raise _not_known(tree)
            peak = self._peaks.get(f"{value:.12g}") if name.endswith("tran") else None
            sample = Sample(name, label.lower(), float(f"{value:.13g}"), False, peak)
            real = compiler.output(sample.name, tree)
            if sample.kind != "ac":
                return real
            return Complex(real, compiler.output(sample._replace(imaginary=True).name, tree))

        compiler = self._make(statements, probe)
        return compiler

    def sampled(self, statement: Statement) -> Statement:
        """The constraint with a list of points for each range along which it reads a curve."""
        readings: dict[tuple[str, str, int], _Reading] = {}

        def probe(
            lowering: Lowering, name: str, label: str, tree: Tree, at: Value, _: NodeOf
        ) -> Value:
            node, vector = lowering.real(at, f"`{name}`"), f"{name[0]}({label.lower()})"
            if lowering.graph.value_of(node) is None:
                reading = _Reading(name, vector, tree, lowering.graph.finish([node]))
                readings.setdefault((name, vector, node), reading)
            real, imaginary = (compiler.output(f"{vector}{node}{part}", tree) for part in "ri")
            return Complex(real, imaginary) if len(name) == 1 else real

        compiler = self._make([statement], probe)
        along: dict[Range, list[_Reading]] = {}
        ranges = {each.input: each for each in compiler.compile()[0].ranges}
        for reading in readings.values():
            inputs = {int(node.value) for node in reading.at.nodes if node.op == "input"}
            if len(inputs) > 1 or not inputs <= ranges.keys():
                raise _not_known(reading.tree)
            along.setdefault(ranges[inputs.pop()], []).append(reading)
        points = {span.name: self._points(span, found) for span, found in along.items()}
        variables = [
            v._replace(continuous=False, points=points[v.name.text]) if v.name.text in points else v
            for v in statement.variables
        ]
        return statement._replace(variables=tuple(variables))

    def _points(self, span: Range, readings: list[_Reading]) -> tuple[float, ...]:
        """Values of the variable: its ends, and those at which a reading meets a point."""
        points = {span.low, span.high}
        in_step = len({(r.function[2:], r.at.nodes) for r in readings}) == 1
        for reading in readings[:1] if in_step else readings:
            ends = _at(reading, span, np.array([span.low, span.high]))
            low, high = sorted(ends.tolist())
            sweep = self._sweep(reading, low, high)
            if reading.function.endswith("tran"):
                vectors = [r.vector for r in readings] if in_step else []
                wanted = self._instants(sweep, low, high, list(dict.fromkeys(vectors)))
            else:
                margin = 1e-9 * (high - low)
                wanted = [x for x in sweep.points if low + margin < x < high - margin]
            points.update(_inverse(reading, span, np.array(wanted), rising=ends[0] <= ends[1]))
        return tuple(sorted(points))

    def _sweep(self, reading: _Reading, low: float, high: float) -> AnalysisSweep:
        kind, tree, top = reading.function[2:] or "ac", reading.tree, CircuitLevel(self._netlist)
        cards, file = analyses(top, kind), self._netlist.path.name
        sweep = sweep_of(cards[0], top) if len(cards) == 1 else None
        if sweep is None:
            message = f"a range of {quoted(tree.name)} takes its points from a `.{kind}` card"
            raise tree.error(message, f"{file} must have just one, with limits that are numbers")
        slack = 1e-9 * max(abs(low), abs(high))
        if not sweep.low - slack <= low <= high <= sweep.high + slack:
            raise tree.error(
                f"this reads from {low:g} to {high:g}, but the `.{kind}` sweep of {file} is only "
                f"from {sweep.low:g} to {sweep.high:g}",
                "widen the sweep",
            )
        if sweep.size > _MOST_POINTS and kind != "tran":
            raise tree.error(f"the `.{kind}` sweep of {file} has more than {_MOST_POINTS:,} points")
        return sweep

    def _instants(
        self, sweep: AnalysisSweep, low: float, high: float, vectors: list[str]
    ) -> list[float]:
        """The edges of the cells and, inside each, a time that stands for each kind of peak."""
        pairs = list(combinations(vectors, 2)) if len(vectors) <= _PROBES_IN_PAIRS else []
        signals = [*vectors, *(f"{a} {'-' if a[0] == b[0] else '*'} {b}" for a, b in pairs)]
        kinds = [(kind, signal) for signal in signals for kind in ("max", "min")]
        steps = (high - low) / (sweep.high - sweep.low) * (sweep.size - 1) if high > low else 0
        cells = min(math.ceil(steps - 1e-9), max(20, _TRANSIENT_ROWS // (1 + len(kinds))))
        edges: list[float] = np.linspace(low, high, cells + 1).tolist()
        instants = edges[1:-1]
        for start, stop in pairwise(edges):
            for count, (kind, signal) in enumerate(kinds, start=1):
                time, peak = (
                    start + (stop - start) * count / (len(kinds) + 1),
                    Peak(kind, signal, start, stop),
                )
                time = float(f"{time * (1 + 1e-8):.10g}")  # No round number: that may be asked for.
                while self._peaks.setdefault(f"{time:.12g}", peak) != peak:
                    time = float(f"{time * (1 + 1e-8):.10g}")
                instants.append(time)
        return instants


def _at(reading: _Reading, span: Range, values: Floats) -> Floats:
    inputs = np.zeros((len(values), span.input + 1))
    inputs[:, span.input] = values
    return Program(reading.at).values(inputs)[:, 0]


def _inverse(reading: _Reading, span: Range, wanted: Floats, *, rising: bool) -> list[float]:
    """The values of the variable at which the probe's argument takes these, by bisection."""
    trial = np.diff(_at(reading, span, np.linspace(span.low, span.high, 257)))
    if not (trial >= 0 if rising else trial <= 0).all():
        raise reading.tree.error(
            "this second argument must only rise, or only fall, over its range"
        )
    if len(reading.at.nodes) == 1 or not len(wanted):
        return [float(f"{value:.13g}") for value in wanted]
    low, high = np.full(len(wanted), span.low), np.full(len(wanted), span.high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_before = (_at(reading, span, middle) < wanted) == rising
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return list(map(float, high))


def _not_known(tree: Tree) -> Exception:
    message = f"the second argument of {quoted(tree.name)} must be known before the netlist is run"
    return tree.error(message, "use numbers, constants and one `for` variable")
