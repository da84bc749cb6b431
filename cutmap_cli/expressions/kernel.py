"""Values of a graph for very many points.

Each node is one NumPy call on a block of points that fits the cache, and its buffer is used
again as soon as nothing needs it. For a few points `Program` is quicker.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.calls import has_calls, staged
from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.expressions.graph import Graph, Node
from cutmap_cli.expressions.overflow import beyond_doubles

_WIDEST = 1 << 14
_BUFFER_ELEMENTS = 1 << 22
_ALIGNMENT = 8
"""Doubles in a cache line. Vector loads that straddle two lines are much slower."""

_Call = tuple[Callable[..., Any], tuple[int, ...]]
_Step = tuple[Callable[..., Any], int, int, int]
"""A function, the slots of its arguments (-1 if there is no second), and that of its result."""


class Kernel:
    """A graph as straight-line code. Arrays have a row for each input or output.

    With `compare`, the graph's outputs come in pairs, and each gives way to whether it is
    greater than its partner.
    """

    def __init__(self, graph: Graph, compare: bool = False) -> None:
        stages = staged(graph) if has_calls(graph) else None
        self._calls = (Kernel(stages.arguments), stages) if stages else None
        graph = stages.rest if stages else graph
        nodes, outputs = graph.nodes, graph.outputs
        self._dtype = np.dtype(bool if compare else float)
        self._outputs = len(outputs)
        sinks: list[_Call] = [
            (np.greater, (node, outputs[i ^ 1])) if compare else (np.positive, (node,))
            for i, node in enumerate(outputs)
        ]
        inputs = [i for i, node in enumerate(nodes) if node.op == "input"]
        constants = [i for i, node in enumerate(nodes) if node.op == "constant"]
        self._inputs = [int(nodes[i].value) for i in inputs]
        self._constants = [np.array(nodes[i].value) for i in constants]
        self._overflows = any(beyond_doubles(nodes[i].value) for i in constants)
        self._steps, self._buffers = _schedule(nodes, inputs + constants, sinks)

    def __call__(self, inputs: Floats) -> NDArray[Any]:
        """(outputs, points). Floating-point errors follow the caller's `np.errstate`."""
        if self._overflows:
            np.exp(1e3)  # Signal it for the constant that did.
        if self._calls:
            arguments, stages = self._calls
            state = arguments(inputs)
            inputs = np.vstack([inputs[: stages.first], *(c.values(state) for c in stages.calls)])
        count = inputs.shape[1]
        outputs = np.empty((self._outputs, count), dtype=self._dtype)
        blocks = math.ceil(count / min(_WIDEST, _BUFFER_ELEMENTS // (self._buffers + 1) + 1))
        width = math.ceil(count / max(blocks, 1) / _ALIGNMENT) * _ALIGNMENT
        buffers = aligned(self._buffers, width)
        for start in range(0, count, max(width, 1)):
            block = slice(start, start + width)
            slots: list[Floats | Bools] = [inputs[number, block] for number in self._inputs]
            slots += [*self._constants, *outputs[:, block], *buffers[:, : count - start]]
            for function, first, second, result in self._steps:
                if second < 0:
                    function(slots[first], out=slots[result])
                else:
                    function(slots[first], slots[second], out=slots[result])
        return outputs


def aligned(rows: int, columns: int) -> Floats:
    """An empty array that starts on a cache line."""
    space = np.empty(rows * columns + _ALIGNMENT)
    start = -space.__array_interface__["data"][0] // space.itemsize % _ALIGNMENT
    return space[start : start + rows * columns].reshape(rows, columns)


def _schedule(
    nodes: Sequence[Node], leaves: list[int], sinks: list[_Call]
) -> tuple[list[_Step], int]:
    """The steps, and how many buffers they need. Slots run: leaves, outputs, buffers."""
    order = _depth_first(nodes, [args for _, args in sinks])
    calls = [(OPERATIONS[nodes[n].op].value, nodes[n].args) if n >= 0 else sinks[~n] for n in order]
    last_use = {arg: time for time, (_, args) in enumerate(calls) for arg in args}
    slot_of = {leaf: slot for slot, leaf in enumerate(leaves)}
    first_buffer = next_buffer = len(leaves) + len(sinks)
    free: list[int] = []
    steps = []
    for time, (node, (function, args)) in enumerate(zip(order, calls, strict=True)):
        for arg in dict.fromkeys(args):
            if last_use[arg] == time and slot_of[arg] >= first_buffer:
                free.append(slot_of[arg])
        if node < 0:
            slot_of[node] = len(leaves) + ~node
        elif free:
            slot_of[node] = free.pop()
        else:
            slot_of[node], next_buffer = next_buffer, next_buffer + 1
        second = slot_of[args[1]] if len(args) > 1 else -1
        steps.append((function, slot_of[args[0]], second, slot_of[node]))
    return steps, next_buffer - first_buffer


def _depth_first(nodes: Sequence[Node], sinks: list[tuple[int, ...]]) -> list[int]:
    """Operations in an order that keeps few values waiting. Sink k is written ~k.

    The deeper argument goes first, so a long sum needs two buffers whichever way it leans.
    """
    depths: list[int] = []
    for node in nodes:
        depths.append(1 + max(depths[node.args[0]], depths[node.args[-1]]) if node.args else 0)
    order: list[int] = []
    seen = [not node.args for node in nodes]
    for position, roots in enumerate(sinks):
        pending = list(roots)
        while pending:
            index = pending.pop()
            if index < 0:
                order.append(~index)
            elif not seen[index]:
                seen[index] = True
                args = nodes[index].args
                pending.append(~index)
                pending += args[::-1] if depths[args[0]] >= depths[args[-1]] else args
        order.append(~position)
    return order
