"""Rows split at their `min`, `max`, `abs` and `if`, so that each way to fail has its own slope.

The slope of `min(a, b)` leads only to where the smaller of the two fails. The other may be far
larger at the origin, and yet fail sooner.
"""

from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.problem.problem import Requirements

_MOST_NODES = 20_000
"""What splitting may add to the graph. Every search evaluates all of it."""
_RISING = frozenset(
    ["add", "either", "min", "max", "sqrt", "exp", "log", "log10", "atan", "sinh", "tanh"]
)
_LOW, _HIGH = 1, -1


class _Branch(NamedTuple):
    node: int
    guards: tuple[int, ...] = ()
    """Nodes that are all negative where the `if`s around it take this branch."""


_Branches = dict[tuple[int, int], list[_Branch]]
"""By a node and a side: branches of which it is the least (`_LOW`) or the greatest (`_HIGH`)."""


def branched(requirements: Requirements) -> Requirements:
    """Rows that guide a search to where these fail. Their `sides` are of no use."""
    builder, outputs = reopened(requirements.margins)
    room = len(builder.nodes) + _MOST_NODES
    wanted = {(output, _LOW) for output in outputs}
    for node in reversed(range(len(builder.nodes))):
        for side in (side for side in (_LOW, _HIGH) if (node, side) in wanted):
            wanted |= {(arg, each) for _, arg, each in _arguments(builder, node, side)}
    branches: _Branches = {}
    for node, side in sorted(wanted):
        found = _split(builder, node, side, branches) if len(builder.nodes) < room else []
        branches[node, side] = list(dict.fromkeys(found)) if len(found) > 1 else [_Branch(node)]
    rows, margins = [], []
    for row, output in zip(requirements.rows, outputs, strict=True):
        for branch, guards in branches[output, _LOW]:
            rows.append(row)
            # Behind a product or a sine a branch may lie below its row, and must not fail alone.
            others = guards or [output] * (branch != output)
            margins.append(reduce(partial(builder.apply, "max"), others, branch))
    if len(rows) == len(requirements.rows):
        return requirements
    return replace(requirements, rows=tuple(rows), margins=builder.finish(margins))


def _arguments(builder: GraphBuilder, node: int, side: int) -> list[tuple[int, int, int]]:
    """The position, the node and the side of each argument that can take a node to this side."""
    op, args, _ = builder.nodes[node]
    found = []
    for position, arg in enumerate(args):
        factor = builder.value_of(args[1 - position]) if op in ("mul", "div") else None
        if op in _RISING or (op, position) in (("sub", 0), ("then", 1), ("else", 1)):
            sides = [side]
        elif op in ("sub", "neg"):
            sides = [-side]
        elif factor is not None and (op, position) != ("div", 1):
            sides = [side if factor > 0 else -side]
        else:
            sides = [_LOW, _HIGH]
        found += [(position, arg, each) for each in sides]
    return found


def _split(builder: GraphBuilder, node: int, side: int, branches: _Branches) -> list[_Branch]:
    """Where several arguments have branches, one is split at a time."""
    op, args, _ = builder.nodes[node]
    if (op, side) in (("min", _LOW), ("max", _HIGH)):
        return [branch for arg in args for branch in branches[arg, side]]
    if (op, side) == ("abs", _HIGH):
        lows = (_Branch(builder.apply("neg", low), when) for low, when in branches[args[0], _LOW])
        return [*branches[args[0], _HIGH], *lows]
    if op == "either" and (holds := _holds(builder, builder.nodes[args[0]].args[0])) is not None:
        return [
            _Branch(branch, (*guards, guard))
            for arg, guard in zip(args, (holds, builder.apply("neg", holds)), strict=True)
            for branch, guards in branches[builder.nodes[arg].args[1], side]
        ]
    return [
        _Branch(builder.apply(op, *args[:position], branch, *args[position + 1 :]), guards)
        for position, arg, each in _arguments(builder, node, side)
        for branch, guards in branches[arg, each]
        if branch != arg
    ]


def _holds(builder: GraphBuilder, condition: int) -> int | None:
    """A node that is negative where comparisons hold, and positive where they do not."""
    op, args, _ = builder.nodes[condition]
    if op in ("less", "at_most"):
        return builder.apply("sub", *args)
    if op not in ("min", "max"):
        return None
    first, second = (_holds(builder, arg) for arg in args)
    if first is None or second is None:
        return None
    return builder.apply("max" if op == "min" else "min", first, second)
