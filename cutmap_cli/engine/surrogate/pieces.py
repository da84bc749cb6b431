"""Rows split at the kinks that their expressions show, since a smooth fit would round them off.

`abs(error) <= limit` has the margin min(limit - error, limit + error): two smooth pieces.
"""

import itertools
from dataclasses import replace

import numpy as np

from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.problem import Requirements

_MOST_PIECES = 24
_DEEPEST = 30


class Pieces:
    """Margins of which each row's margin is the least."""

    def __init__(self, requirements: Requirements) -> None:
        builder, margins = reopened(requirements.margins)
        found = [_split(builder, node, True, 0) for node in margins]
        self.rows = np.repeat(np.arange(len(found)), [len(nodes) for nodes in found])
        """The row of each piece."""
        rows = tuple(requirements.rows[row] for row in self.rows)
        self.boolean = np.array([row.side == "boolean" for row in rows])
        self.formulas: Margins | None = None
        """None if no row has a kink."""
        if len(rows) > len(found):
            graph = builder.finish(list(itertools.chain(*found)))
            self.formulas = Margins(replace(requirements, rows=rows, margins=graph))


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
