"""Nodes that a solver computes from many others, as a phasor follows from element values.

Such a node is a `Call` on a bundle: a tree of "pair" nodes whose leaves are the arguments. So no
node has more than two arguments, and code that copies a graph or follows its dependencies needs
no special case. Code that computes goes through `flattened`; neither operation is in
`OPERATIONS`, so code that does not know them fails rather than misreads them.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.graph import Graph, GraphBuilder, Node

if TYPE_CHECKING:
    from cutmap_cli.arithmetic.forms import Form

PAIR = "pair"


class Enclosed(Protocol):
    """A solver's outputs over a batch of boxes. NaN stands for "may be undefined"."""

    @property
    def work(self) -> float:
        """What it has cost, in the units of a proof's budget."""

    def blame(self) -> Floats:
        """For the first variables and each box, how much a split may help where slopes fail."""

    def range(self, output: int) -> Intervals: ...

    def form(self, output: int) -> "Form": ...

    def slopes(self, output: int) -> Sequence[Intervals]:
        """By each argument."""


class Solver(Protocol):
    """A function of many arguments with numbered outputs, which are NaN where it fails."""

    @property
    def work(self) -> int:
        """Roughly how many operations one point takes."""

    def values(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        """(outputs, bundles, points). Each argument broadcasts to (bundles, points)."""

    def slopes(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        """(arguments, outputs, bundles, points)."""

    def enclose(self, forms: Sequence["Form"], ranges: Sequence[Intervals], order: int) -> Enclosed:
        """The outputs, given each argument as a Taylor form and as an interval."""

    def gauges(self, builder: GraphBuilder, arguments: Sequence[int], output: int) -> list[int]:
        """Nodes that are never negative, and dip towards 0 where an output changes quickly."""


class Call(str):
    """The operation that gives one output of a solver."""

    solver: Solver
    output: int

    def __new__(cls, solver: Solver, output: int) -> "Call":
        call = super().__new__(cls, "call")
        call.solver, call.output = solver, output
        return call

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Call) and self.solver is other.solver and self.output == other.output
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return self.output


def bundled(builder: GraphBuilder, nodes: Sequence[int]) -> int:
    """The node that a `Call` on these arguments is applied to. Bundles may be nested."""
    if len(nodes) == 1:
        return nodes[0]
    half = len(nodes) // 2
    return builder.apply(PAIR, bundled(builder, nodes[:half]), bundled(builder, nodes[half:]))


def unbundled(nodes: Sequence[Node], bundle: int) -> tuple[int, ...]:
    op, args, _ = nodes[bundle]
    return (*unbundled(nodes, args[0]), *unbundled(nodes, args[1])) if op == PAIR else (bundle,)


def has_calls(graph: Graph) -> bool:
    return any(isinstance(node.op, Call) for node in graph.nodes)


def flattened(graph: Graph) -> Graph:
    """The graph with each call on its arguments themselves. Nodes keep their positions."""
    if not has_calls(graph):
        return graph
    nodes = list(graph.nodes)
    bundles: dict[int, tuple[int, ...]] = {}
    for index, (op, args, _) in enumerate(graph.nodes):
        if isinstance(op, Call):
            if args[0] not in bundles:
                bundles[args[0]] = unbundled(graph.nodes, args[0])
            nodes[index] = Node(op, bundles[args[0]])
        elif op == PAIR:
            nodes[index] = Node("constant", (), np.nan)
    return Graph(tuple(nodes), graph.outputs)


def bounds_only_signs(graph: Graph) -> bool:
    """Whether it calls a solver of whose value a proof can show no more than the sign."""
    return any(isinstance(op, Call) and hasattr(op.solver, "signs") for op, _, _ in graph.nodes)


def signs_only(graph: Graph) -> Graph:
    """The graph, where an output is a call whose solver knows its sign more cheaply, with that.

    Such a solver has `signs`, which maps an output to the one that has its sign.
    """
    nodes, outputs = list(graph.nodes), list(graph.outputs)
    for position, (op, args, _) in enumerate(graph.nodes[output] for output in graph.outputs):
        if isinstance(op, Call) and op.output in (signs := getattr(op.solver, "signs", {})):
            outputs[position] = len(nodes)
            nodes.append(Node(Call(op.solver, signs[op.output]), args))
    if len(nodes) == len(graph.nodes):
        return graph
    return Graph(tuple(nodes), tuple(outputs)).select(range(len(outputs)))


def rows_by_solves(graph: Graph) -> list[list[int]]:
    """The positions of the outputs, grouped by the solves that they need."""
    needs: list[frozenset[tuple[Solver, int]]] = []
    for op, args, _ in graph.nodes:
        own = {(op.solver, args[0])} if isinstance(op, Call) else ()
        needs.append(frozenset(own).union(*(needs[arg] for arg in args)))
    groups: dict[object, list[int]] = {}
    for position, output in enumerate(graph.outputs):
        groups.setdefault(needs[output], []).append(position)
    return list(groups.values())


def work_of(graph: Graph) -> int:
    """Roughly how many operations one point takes."""
    solves = {(op.solver, args) for op, args, _ in graph.nodes if isinstance(op, Call)}
    return len(graph.nodes) + sum(solver.work for solver, _ in solves)


class Calls:
    """Flattened calls of one solver, made together. A state has a row for each node."""

    def __init__(self, nodes: Sequence[Node], rows: Ints) -> None:
        """`rows` has the row of the state for each node of the graph."""
        calls = [node.op for node in nodes if isinstance(node.op, Call)]
        bundles = {args: i for i, args in enumerate(dict.fromkeys(node.args for node in nodes))}
        self._solver = calls[0].solver
        self._outputs = sorted({call.output for call in calls})
        self._chosen = (
            np.searchsorted(self._outputs, [call.output for call in calls]),
            np.array([bundles[node.args] for node in nodes]),
        )
        self._arguments = [
            each[:1] if (each == each[0]).all() else each for each in rows[list(bundles)].T
        ]

    def values(self, state: Floats) -> Floats:
        """(calls, points)."""
        return np.asarray(self._solver.values(self._given(state), self._outputs)[self._chosen])

    def partials(self, state: Floats) -> list[Floats]:
        """For each argument: (calls, points)."""
        slopes = self._solver.slopes(self._given(state), self._outputs)
        return list(slopes[:, self._chosen[0], self._chosen[1]])

    def _given(self, state: Floats) -> list[Floats]:
        return [state[rows] for rows in self._arguments]


class Stages(NamedTuple):
    """A graph, cut at its calls."""

    arguments: Graph
    """Its outputs are the state that the calls read."""
    calls: list[Calls]
    rest: Graph
    """It reads the results of the calls, in order, as the inputs from `first` on."""
    first: int


def staged(graph: Graph) -> Stages:
    flat = flattened(graph).nodes
    groups: dict[tuple[Solver, tuple[int, ...]], list[int]] = {}
    needed = set(graph.outputs)
    for index in reversed(range(len(flat))):
        op = flat[index].op
        if index in needed and isinstance(op, Call):
            # Calls that differ only in their last argument, a frequency, share most of their work.
            groups.setdefault((op.solver, flat[index].args[:-1]), []).append(index)
        elif index in needed:
            needed.update(flat[index].args)
    members = [index for group in groups.values() for index in group]
    read = sorted({arg for index in members for arg in flat[index].args})
    rows = np.zeros(len(flat), dtype=np.intp)
    rows[read] = np.arange(len(read))
    inputs = [int(flat[index].value) for index in needed if flat[index].op == "input"]
    first, rest = max(inputs, default=-1) + 1, list(flat)
    for number, index in enumerate(members, start=first):
        rest[index] = Node("input", (), number)
    return Stages(
        Graph(graph.nodes, tuple(read)).select(range(len(read))),
        [Calls([flat[index] for index in group], rows) for group in groups.values()],
        Graph(tuple(rest), graph.outputs).select(range(len(graph.outputs))),
        first,
    )
