"""Values and exact derivatives of a graph, for batches of points.

Nodes of one depth and operation run as one NumPy call, so the cost in Python follows the
depth of the graph and not its size.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.calls import Call, Calls, flattened
from cutmap_cli.expressions.functions import OPERATIONS, Operation
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.kernel import Kernel

_BLOCK_ELEMENTS = 1 << 20
_MANY_POINTS = 512
"""From here on, a call for each node costs less than gathering the nodes of a level."""


class _Level(NamedTuple):
    operation: Operation | Calls
    slots: slice
    args: tuple[Ints, ...]


class Program:
    """A graph, scheduled. Points are rows, with a column for each input number."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        nodes = flattened(graph).nodes
        depths: list[int] = []
        groups: dict[tuple[int, str, int], list[int]] = defaultdict(list)
        solvers: dict[Hashable, int] = {None: 0}
        for index, node in enumerate(nodes):
            depths.append(1 + max((depths[arg] for arg in node.args), default=-1))
            solver = node.op.solver if isinstance(node.op, Call) else None
            key = depths[-1], str(node.op), solvers.setdefault(solver, len(solvers))
            groups[key].append(index)
        inputs, constants = groups.pop((0, "input", 0), []), groups.pop((0, "constant", 0), [])
        order = inputs + constants + [i for key in sorted(groups) for i in groups[key]]
        slot = np.argsort(np.array(order, dtype=np.intp))
        self._size = len(nodes)
        self._inputs = np.array([int(nodes[i].value) for i in inputs], dtype=np.intp)
        self._constants = np.array([nodes[i].value for i in constants])
        self._leaves = len(inputs) + len(constants)
        self._outputs = slot[list(graph.outputs)]
        self._levels: list[_Level] = []
        for (_, op, calls), members in sorted(groups.items()):
            start = int(slot[members[0]])
            args = slot[np.array([nodes[i].args for i in members]).T]
            operation = Calls([nodes[i] for i in members], slot) if calls else OPERATIONS[op]
            self._levels.append(_Level(operation, slice(start, start + len(members)), tuple(args)))

    def values(self, points: Floats) -> Floats:
        """Every output at every point: (points, outputs)."""
        if len(points) >= _MANY_POINTS:
            with np.errstate(all="ignore"):
                return self._kernel(np.ascontiguousarray(points.T)).T
        result = np.empty((len(points), len(self._outputs)))
        for block in self._blocks(len(points), 1):
            result[block] = self._forward(points[block])[self._outputs].T
        return result

    def jacobian(self, points: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """The values, and their derivatives by these inputs: (points, outputs, columns)."""
        values = np.empty((len(points), len(self._outputs)))
        slopes = np.empty((*values.shape, len(columns)))
        for block in self._blocks(len(points), len(columns)):
            state = self._forward(points[block])
            tangents = np.zeros((*state.shape, len(columns)))
            tangents[: len(self._inputs)] = (self._inputs[:, None] == columns)[:, None, :]
            with np.errstate(all="ignore"):
                for level in self._levels:
                    for arg, partial in zip(level.args, _partials(level, state), strict=True):
                        tangents[level.slots] += _chain(tangents[arg], partial[..., None])
            values[block] = state[self._outputs].T
            slopes[block] = tangents[self._outputs].transpose(1, 0, 2)
        return values, slopes

    def gradients(self, points: Floats, outputs: Ints) -> tuple[Floats, Floats]:
        """One chosen output at each point, and its derivative by every input.

        This runs in reverse, so its cost does not grow with the number of inputs.
        """
        values, slopes = np.empty(len(points)), np.zeros(points.shape)
        for block in self._blocks(len(points), 2):
            state = self._forward(points[block])
            chosen = self._outputs[outputs[block]], np.arange(state.shape[1])
            adjoints = np.zeros(state.shape)
            adjoints[chosen] = 1.0
            with np.errstate(all="ignore"):
                for level, sums in zip(self._levels[::-1], self._sums[::-1], strict=True):
                    partials = _partials(level, state)
                    for partial, (order, starts, targets) in zip(partials, sums, strict=True):
                        flow = _chain(adjoints[level.slots], partial)
                        adjoints[targets] += np.add.reduceat(flow[order], starts)
            values[block] = state[chosen]
            slopes[block, self._inputs] = adjoints[: len(self._inputs)].T
        return values, slopes

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self._graph)

    @cached_property
    def _sums(self) -> list[list[tuple[Ints, Ints, Ints]]]:
        """For each level and argument, how to add up the flows that reach the same node."""

        def plan(arg: Ints) -> tuple[Ints, Ints, Ints]:
            order = np.argsort(arg, kind="stable")
            targets, starts = np.unique(arg[order], return_index=True)
            return order, starts, targets

        return [[plan(arg) for arg in level.args] for level in self._levels]

    def _blocks(self, count: int, width: int) -> Iterator[slice]:
        step = max(1, _BLOCK_ELEMENTS // max(1, self._size * width))
        return (slice(start, start + step) for start in range(0, count, step))

    def _forward(self, points: Floats) -> Floats:
        state = np.empty((self._size, len(points)))
        state[: len(self._inputs)] = points.T[self._inputs]
        state[len(self._inputs) : self._leaves] = self._constants[:, None]
        with np.errstate(all="ignore"):
            for operation, slots, args in self._levels:
                if isinstance(operation, Calls):
                    state[slots] = operation.values(state)
                else:
                    operation.value(*[state.take(arg, axis=0) for arg in args], out=state[slots])
        return state


def _partials(level: _Level, state: Floats) -> list[Floats]:
    if isinstance(level.operation, Calls):
        return level.operation.partials(state)
    arguments = (state[arg] for arg in level.args)
    return [np.asarray(p) for p in level.operation.partials(state[level.slots], *arguments)]


def _chain(flow: Floats, partial: Floats) -> Floats:
    """The chain rule, under which nothing flows through an undefined partial that is unused."""
    product = flow * partial
    return product if np.isfinite(partial).all() else np.where(flow == 0, 0.0, product)
