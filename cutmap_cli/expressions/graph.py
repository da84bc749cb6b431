"""The one graph of real operations that all of a problem's expressions share."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from cutmap_cli.expressions.constants import Constant, folded
from cutmap_cli.expressions.functions import OPERATIONS

_COMMUTATIVE = frozenset({"add", "mul"})
_NEUTRAL = frozenset({("add", 0.0), ("sub", 0.0), ("mul", 1.0), ("div", 1.0), ("pow", 1.0)})


class Node(NamedTuple):
    """An operation on earlier nodes, a "constant", or an "input" whose number is `value`.

    A constant's value may be a `Constant`, which stands for a number that no double holds.
    """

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
        self._values: list[float | None] = []
        self._known: dict[tuple[object, ...], int] = {}

    def constant(self, value: float) -> int:
        if not isinstance(value, Constant):
            return self._add("constant", (), float(value) + 0.0)
        # Only equal fractions are surely the same number.
        key = (value.known if isinstance(value.known, Fraction) else id(value),)
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append(Node("constant", (), value))
            self._values.append(value)
        return self._known[key]

    def input(self, number: int) -> int:
        return self._add("input", (), number)

    def value_of(self, node: int) -> float | None:
        """The node's value if it is a constant."""
        return self._values[node]

    def equals(self, node: int, number: float) -> bool:
        """Whether the node is exactly this number, and not merely rounded to it."""
        return self._values[node] == number and not isinstance(self._values[node], Constant)

    def apply(self, op: str, *args: int) -> int:
        first, last = self._values[args[0]], self._values[args[-1]]
        if first is not None and last is not None and op in OPERATIONS:
            if (op, *args) not in self._known:
                self._known[op, *args] = self.constant(folded(op, *(first, last)[: len(args)]))
            return self._known[op, *args]
        first = None if isinstance(first, Constant) else first
        last = None if isinstance(last, Constant) else last
        if (op, last) in _NEUTRAL:
            return args[0]
        if op in _COMMUTATIVE:
            if (op, first) in _NEUTRAL:
                return args[1]
            if args[0] > args[1]:
                args = args[::-1]
        if (op == "mul" and args[0] == args[1]) or (op == "pow" and last == 2):
            return self._add("square", args[:1])
        if op == "neg" and self.nodes[args[0]].op == "neg":
            return self.nodes[args[0]].args[0]
        return self._add(op, args)

    def finish(self, outputs: Sequence[int]) -> Graph:
        """The graph of these nodes, without what they do not need."""
        return _pruned(self.nodes, outputs)

    def _add(self, op: str, args: tuple[int, ...], value: float = 0.0) -> int:
        index = self._known.get((op, args, value))
        if index is None:
            node = Node(op, args, value)
            index = self._known[node] = len(self.nodes)
            self.nodes.append(node)
            self._values.append(value if op == "constant" else None)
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
    kept, moved = map(nodes.__getitem__, position), position.__getitem__
    return Graph(
        tuple([Node(op, tuple(map(moved, args)), value) for op, args, value in kept]),
        tuple(map(moved, outputs)),
    )
