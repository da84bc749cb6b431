"""Rows split at the kinks that their expressions show, since a smooth fit would round them off.

`abs(error) <= limit` has the margin min(limit - error, limit + error): two smooth pieces.
"""

import itertools
from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Ints
from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.problem.problem import Requirements

_MOST_PIECES = 24
_DEEPEST = 30
"""These two keep a sum of many kinks, whose pieces multiply, from being split."""


def split_rows(requirements: Requirements) -> tuple[Requirements, Ints]:
    """Rows of which each given row is the least, and the given row that each belongs to.

    The first piece of a row keeps its place, and the others follow at the end.
    """
    builder, margins = reopened(requirements.margins)
    found = [_split(builder, node, True, 0) for node in margins]
    pieces = [(row, nodes[0]) for row, nodes in enumerate(found)]
    pieces += [(row, node) for row, nodes in enumerate(found) for node in nodes[1:]]
    owners = [row for row, _ in pieces]
    rows, graph = [requirements.rows[row] for row in owners], builder.finish([n for _, n in pieces])
    return replace(requirements, rows=tuple(rows), margins=graph), np.array(owners, dtype=np.intp)


def _split(builder: GraphBuilder, node: int, least: bool, depth: int) -> list[int]:
    """Nodes of which this one is the least, or else the greatest."""
    op, args, _ = builder.nodes[node]
    if depth > _DEEPEST or not args:
        return [node]
    if op == "abs" and not least:
        op, args = "max", (args[0], builder.apply("neg", args[0]))
    joins = op == ("min" if least else "max")
    rising = (True, True) if joins else _rising(builder, op, args)
    if rising is None:
        return [node]
    pairs = zip(args, rising, strict=True)
    operands = [_split(builder, arg, least == rises, depth + 1) for arg, rises in pairs]
    if joins:
        pieces = list(dict.fromkeys(itertools.chain(*operands)))
    else:
        pieces = [builder.apply(op, *choice) for choice in itertools.product(*operands)]
    return pieces if len(pieces) <= _MOST_PIECES else [node]


def _rising(builder: GraphBuilder, op: str, args: tuple[int, ...]) -> tuple[bool, ...] | None:
    """Whether the result rises with each operand, or None if that is not known."""
    first, last = builder.value_of(args[0]), builder.value_of(args[-1])
    if op in ("mul", "div") and last is not None:
        return last > 0, True
    if op == "mul" and first is not None:
        return True, first > 0
    return {"add": (True, True), "sub": (True, False), "neg": (False,)}.get(op)
