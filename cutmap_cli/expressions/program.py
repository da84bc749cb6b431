"""Values and exact derivatives of a graph, for batches of points.

Nodes of one depth and operation run as one NumPy call, so the cost in Python follows the
depth of the graph and not its size.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions import overflow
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
        solvers: dict[object, int] = {None: 0}
        for index, node in enumerate(nodes):
            depths.append(1 + max((depths[arg] for arg in node.args), default=-1))
            solver = node.op.solver if isinstance(node.op, Call) else None
            key = (
                depths[-1],
                node.op if solver is None else "call",
                solvers.setdefault(solver, len(solvers)),
            )
            groups[key].append(index)
        inputs, constants = groups.pop((0, "input", 0), []), groups.pop((0, "constant", 0), [])
        order = inputs + constants + [i for key in sorted(groups) for i in groups[key]]
        slot = np.argsort(np.array(order, dtype=np.intp))
        self._size = len(nodes)
        self._inputs = np.array([int(nodes[i].value) for i in inputs], dtype=np.intp)
        self._exact_constants = [nodes[i].value for i in constants]
        self._constants = np.array(self._exact_constants)
        self._fits_doubles = not any(map(overflow.beyond_doubles, self._exact_constants))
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
            with suppress(FloatingPointError), np.errstate(**overflow.RAISING):
                return self._kernel(np.ascontiguousarray(points.T)).T
        result = np.empty((len(points), len(self._outputs)))
        for block in self._blocks(len(points), 1):
            with np.errstate(all="ignore"):
                result[block] = self._forward(points[block])[self._outputs].T
        return result

    def jacobian(self, points: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """The values, and their derivatives by these inputs: (points, outputs, columns)."""
        values = np.empty((len(points), len(self._outputs)))
        slopes = np.empty((*values.shape, len(columns)))
        for block in self._blocks(len(points), len(columns)):
            state = self._forward(points[block])
            tangents = np.zeros((*state.shape, len(columns)), dtype=state.dtype)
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
            adjoints = np.zeros_like(state)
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

    def overflows(self, points: Floats) -> bool:
        """Whether an output is undefined at one of these points for no cause but overflow."""
        return any(self._run(points[block])[1] for block in self._blocks(len(points), 1))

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
        return self._run(points)[0]

    def _run(self, points: Floats) -> tuple[Floats, bool]:
        """Every node at every point, and whether overflow has left an output undefined."""
        if self._fits_doubles:
            try:
                with np.errstate(**overflow.RAISING):
                    return self._state(points, self._constants), False
            except FloatingPointError:
                pass
        with np.errstate(all="ignore"):
            constants = overflow.extended(self._exact_constants)
            state = self._state(points, constants)
            beyond = [overflow.beyond_doubles(value) is not None for value in self._exact_constants]
            lost = np.full(len(points), not np.isfinite(np.log(abs(constants[beyond]))).all())
            for operation, slots, args in self._levels:
                if isinstance(operation, Operation):
                    given = [state[arg] for arg in args]
                    lost |= overflow.left_range(operation.value, state[slots], given)
            if not lost.any():
                return state, False
            outputs, columns = np.nonzero(overflow.unsure(self._graph, points[lost]))
        state[self._outputs[outputs], np.flatnonzero(lost)[columns]] = np.nan
        return state, bool(len(outputs))

    def _state(self, points: Floats, constants: Floats) -> Floats:
        state = np.empty((self._size, len(points)), dtype=constants.dtype)
        state[: len(self._inputs)] = points.T[self._inputs]
        state[len(self._inputs) : self._leaves] = constants[:, None]
        for operation, slots, args in self._levels:
            if isinstance(operation, Calls):
                with np.errstate(all="ignore"):
                    state[slots] = operation.values(state.astype(float, copy=False))
            else:
                operation.value(*[state.take(arg, axis=0) for arg in args], out=state[slots])
        return state


def _partials(level: _Level, state: Floats) -> list[Floats]:
    if isinstance(level.operation, Calls):
        return level.operation.partials(state.astype(float, copy=False))
    arguments = (state[arg] for arg in level.args)
    return [np.asarray(p) for p in level.operation.partials(state[level.slots], *arguments)]


def _chain(flow: Floats, partial: Floats) -> Floats:
    """The chain rule, under which nothing flows through an undefined partial that is unused."""
    product = flow * partial
    return product if np.isfinite(partial).all() else np.where(flow == 0, 0.0, product)
