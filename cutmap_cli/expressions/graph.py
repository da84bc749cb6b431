"""The one graph of real operations that all of a problem's expressions share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutmap_cli.expressions.functions import OPERATIONS

_COMMUTATIVE = frozenset({"add", "mul"})


class Node(NamedTuple):
    """An operation on earlier nodes, a "constant", or an "input" whose number is `value`."""

    op: str
    args: tuple[int, ...] = ()
    value: float = 0.0


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes in an order in which they can be computed, and those of them that are wanted."""

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    def select(self, outputs: Sequence[int]) -> "Graph":
        """The graph of only these outputs, given by position. Inputs keep their numbers."""
        return _pruned(self.nodes, [self.outputs[i] for i in outputs])


class GraphBuilder:
    """Adds nodes, folding constants and sharing equal subexpressions.

    No rule may turn an undefined value into a defined one, so `0*x` and `x - x` stay.
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Node, int] = {}

    def constant(self, value: float) -> int:
        return self._add(Node("constant", (), float(value) + 0.0))

    def input(self, number: int) -> int:
        return self._add(Node("input", (), number))

    def value_of(self, node: int) -> float | None:
        """The node's value if it is a constant."""
        found = self.nodes[node]
        return found.value if found.op == "constant" else None

    def apply(self, op: str, *args: int) -> int:
        values = [self.value_of(arg) for arg in args]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[op].value(*values))
        simpler = self._simplified(op, args, values)
        if simpler is not None:
            return simpler
        return self._add(Node(op, tuple(sorted(args)) if op in _COMMUTATIVE else args))

    def finish(self, outputs: Sequence[int]) -> Graph:
        """The graph of these nodes, without what they do not need."""
        return _pruned(self.nodes, outputs)

    def _simplified(self, op: str, args: tuple[int, ...], values: list[float | None]) -> int | None:
        first, last = args[0], args[-1]
        if op == "neg" and self.nodes[first].op == "neg":
            return self.nodes[first].args[0]
        if (op == "mul" and first == last) or (op == "pow" and values[1] == 2):
            return self.apply("square", first)
        if (op, values[-1]) in (("add", 0), ("sub", 0), ("mul", 1), ("div", 1), ("pow", 1)):
            return first
        if (op, values[0]) in (("add", 0), ("mul", 1)):
            return last
        return None

    def _add(self, node: Node) -> int:
        index = self._known.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index


def _pruned(nodes: Sequence[Node], outputs: Sequence[int]) -> Graph:
    needed = set(outputs)
    pending = list(needed)
    while pending:
        for arg in nodes[pending.pop()].args:
            if arg not in needed:
                needed.add(arg)
                pending.append(arg)
    position = {old: new for new, old in enumerate(sorted(needed))}
    kept = (nodes[old] for old in position)
    return Graph(
        tuple(Node(op, tuple(position[a] for a in args), value) for op, args, value in kept),
        tuple(position[output] for output in outputs),
    )
