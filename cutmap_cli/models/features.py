"""Where a formula may change too quickly for a grid to show it.

A narrow resonance or a Gaussian line can lie between two grid points and leave no trace on them.
But it comes from something inside the formula that does leave one: a denominator or an exponent
that dips towards 0, or the two arguments of `min` that approach each other. These are the
*gauges*. Likewise the *phases*, the arguments of `sin` and `cos`, tell how fine a ripple is.
A solver names its own gauges: for a circuit, the distances to its poles and zeros.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.calls import Call, unbundled
from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.functions import Lookup
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.models.dips import Dips, Probe
from cutmap_cli.models.scans import Scan

_SCOUTS = 32
"""So many points of a batch show whether there is anything to look for."""
_SHARP = 0.5
"""A gauge that may fall by this share of its height between grid points is followed."""
_ROUNDS = 12
_DEEPEST = 1e-14
_CLOSER = 4.0 ** -np.arange(13)
_CLOSE_UP = np.concatenate([-_CLOSER, _CLOSER[::-1]])[:, None]
"""It leaves out the very bottom, where a harmless formula may be 0/0."""
_RADIANS_IN_A_STEP = 1.5
_MOST_POINTS = 4096
_MOST_TURNS = 16
"""The peaks and troughs of one table that are followed."""


class CloseUps(NamedTuple):
    """Fine grids, each around one sharp feature of one point."""

    points: Ints
    at: Floats
    """(values in rising order, close-ups)."""


class Features:
    """Those of a graph along one input. What depends on the `unknown` inputs is left out."""

    def __init__(self, graph: Graph, column: int, unknown: Collection[int] = ()) -> None:
        builder, _ = reopened(graph)
        varies, unsettled = _depends_on(builder, {column}), _depends_on(builder, unknown)
        usable = [mine and not other for mine, other in zip(varies, unsettled, strict=True)]
        gauges: list[int] = []
        phases: list[int] = []
        for index, (op, args, _) in enumerate(builder.nodes[: len(usable)]):
            if isinstance(op, Call):
                given = unbundled(builder.nodes, args[0])
                gauges += op.solver.gauges(builder, given, op.output) if usable[index] else ()
            gauges += _gauges(builder, index, usable) if args else ()
            phases += args if op in ("sin", "cos", "tan") and usable[args[0]] else ()
            if op == "mod" and usable[index]:
                turns = builder.apply("div", *args)
                phases.append(builder.apply("mul", builder.constant(2 * np.pi), turns))
        self._column = column
        self._gauges, self._phases = (
            Scan(builder.finish(sorted(set(nodes)))) if nodes else None
            for nodes in (gauges, phases)
        )
        self.gauges = len(set(gauges))

    def resolving(self, inputs: Floats, grid: Floats) -> Floats:
        """The grid, with its steps divided until it shows every ripple."""
        if self._phases is None or not len(inputs):
            return grid
        phases = self._phases.along(inputs[_scouts(inputs)], self._column, grid[:, None])
        with np.errstate(all="ignore"):
            turns = abs(np.diff(phases, axis=1)) / _RADIANS_IN_A_STEP
        turns = np.nan_to_num(turns, posinf=0.0).max(axis=(0, 2)).clip(0, _MOST_POINTS)
        counts = np.ceil(turns * min(1, _MOST_POINTS / (turns.sum() + 1))).clip(1).astype(int)
        steps = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(steps)) - (counts.cumsum() - counts)[steps]) / counts[steps]
        return np.append(grid[steps] + shares * np.diff(grid)[steps], grid[-1])

    def close_ups(self, inputs: Floats, grid: Floats) -> CloseUps:
        if (gauges := self._gauges) is None:
            return CloseUps(np.empty(0, dtype=np.intp), np.empty((len(_CLOSE_UP), 0)))

        def probe(points: Ints, at: Floats) -> Floats:
            return gauges.along(inputs[points], self._column, at)

        dips = _sharp_dips(probe, _scouts(inputs), grid)
        if len(dips.rows) and len(inputs) > _SCOUTS:
            dips = _sharp_dips(probe, np.arange(len(inputs)), grid)
        widths = dips.at[2] - dips.at[0]
        dips.descend(probe, _SHARP, _DEEPEST * dips.heights[::2].min(axis=0), _ROUNDS)
        return CloseUps(dips.points, np.clip(dips.at[1] + _CLOSE_UP * widths, grid[0], grid[-1]))


def _scouts(inputs: Floats) -> Ints:
    return np.arange(0, len(inputs), -(-len(inputs) // _SCOUTS) or 1)


def _sharp_dips(probe: Probe, points: Ints, grid: Floats) -> Dips:
    dips = Dips.of(points, grid[:, None], probe(points, grid[:, None]))
    return dips.only(np.flatnonzero(dips.hidden() > _SHARP * dips.heights[1]))


def _depends_on(builder: GraphBuilder, columns: Collection[int]) -> list[bool]:
    flags: list[bool] = []
    for op, args, value in builder.nodes:
        flags.append(value in columns if op == "input" else any(flags[arg] for arg in args))
    return flags


def _gauges(builder: GraphBuilder, node: int, usable: list[bool]) -> Iterator[int]:
    """Nodes that are never negative, and dip where this operation may change quickly."""
    op, args, _ = builder.nodes[node]
    first, last, apply = args[0], args[-1], builder.apply
    steep_power = op == "pow" and not (builder.value_of(last) or 0) >= 1
    if op in ("div", "log", "log10", "sqrt") or steep_power:
        for factor in _factors(builder, first if steep_power else last):
            yield from [_smooth_size(builder, factor)] if usable[factor] else []
    if op in ("exp", "pow", "tanh", "atan", "cosh", "sinh") and usable[last]:
        yield apply("add", apply("abs", last), builder.constant(1))
    if isinstance(op, Lookup) and usable[last]:
        for corner in op.line.turning_points(_MOST_TURNS):
            yield apply("square", apply("sub", last, builder.constant(corner)))
    if op in ("min", "max", "less", "at_most") and usable[node]:
        yield apply("abs", apply("sub", first, last))
    if op == "atan2" and usable[node]:
        yield apply("add", apply("square", first), apply("square", last))


def _smooth_size(builder: GraphBuilder, node: int) -> int:
    """A parabola around a zero of the node, since the bottom of that is found soonest."""
    op, args, _ = builder.nodes[node]
    squared = op == "add" and any(builder.nodes[arg].op == "square" for arg in args)
    return builder.apply("abs" if squared else "square", node)


def _factors(builder: GraphBuilder, node: int) -> Iterator[int]:
    """Each by itself, since the slope of one can hide the dip of another."""
    pending, seen = [node], {node}
    while pending:
        op, args, _ = builder.nodes[index := pending.pop()]
        if op in ("mul", "div", "square", "sqrt", "abs", "neg"):
            pending += [arg for arg in dict.fromkeys(args) if arg not in seen]
            seen.update(args)
        else:
            yield index
