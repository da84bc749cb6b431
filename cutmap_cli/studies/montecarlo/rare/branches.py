"""Rows split at their `min`, `max` and `abs`, so that each way to fail has a slope of its own.

The slope of `min(a, b)` leads only to where the smaller of the two fails. The other may be far
larger at the origin, and yet fail sooner.
"""

from dataclasses import replace

from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.problem.problem import Requirements

_MOST_NODES = 20_000
"""What splitting may add to the graph. Every search evaluates all of it."""
_RISING = frozenset(["add", "min", "max", "sqrt", "exp", "log", "log10", "atan", "sinh", "tanh"])
_LOW, _HIGH = 1, -1

_Branches = dict[tuple[int, int], list[int]]
"""By a node and a side: nodes of which it is always the least (`_LOW`) or greatest (`_HIGH`)."""


def branched(requirements: Requirements) -> Requirements:
    """Rows that fail together exactly where these do. They are for margins alone, not `sides`."""
    builder, outputs = reopened(requirements.margins)
    room = len(builder.nodes) + _MOST_NODES
    wanted = {(output, _LOW) for output in outputs}
    for node in reversed(range(len(builder.nodes))):
        for side in (side for side in (_LOW, _HIGH) if (node, side) in wanted):
            wanted |= {(arg, each) for _, arg, each in _arguments(builder, node, side)}
    branches: _Branches = {}
    for node, side in sorted(wanted):
        found = _split(builder, node, side, branches) if len(builder.nodes) < room else []
        branches[node, side] = list(dict.fromkeys(found)) if len(found) > 1 else [node]
    rows, margins = [], []
    for row, output in zip(requirements.rows, outputs, strict=True):
        for branch in branches[output, _LOW]:
            rows.append(row)
            # Behind a product or a sine a branch may lie below its row, and must not fail alone.
            margins.append(branch if branch == output else builder.apply("max", branch, output))
    if len(rows) == len(requirements.rows):
        return requirements
    return replace(requirements, rows=tuple(rows), margins=builder.finish(margins))


def _arguments(builder: GraphBuilder, node: int, side: int) -> list[tuple[int, int, int]]:
    """The position, the node and the side of each argument that can take a node to this side."""
    op, args, _ = builder.nodes[node]
    found = []
    for position, arg in enumerate(args):
        factor = builder.value_of(args[1 - position]) if op in ("mul", "div") else None
        if op in _RISING or (op, position) == ("sub", 0):
            sides = [side]
        elif op in ("sub", "neg"):
            sides = [-side]
        elif factor is not None and (op, position) != ("div", 1):
            sides = [side if factor > 0 else -side]
        else:
            sides = [_LOW, _HIGH]
        found += [(position, arg, each) for each in sides]
    return found


def _split(builder: GraphBuilder, node: int, side: int, branches: _Branches) -> list[int]:
    """Where several arguments have branches, one is split at a time."""
    op, args, _ = builder.nodes[node]
    if (op, side) in (("min", _LOW), ("max", _HIGH)):
        return [branch for arg in args for branch in branches[arg, side]]
    if (op, side) == ("abs", _HIGH):
        lows = branches[args[0], _LOW]
        return [*branches[args[0], _HIGH], *(builder.apply("neg", low) for low in lows)]
    return [
        builder.apply(op, *args[:position], branch, *args[position + 1 :])
        for position, arg, each in _arguments(builder, node, side)
        for branch in branches[arg, each]
        if branch != arg
    ]
