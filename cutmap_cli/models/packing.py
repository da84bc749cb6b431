"""Gradients of many sparse rows from few points (Curtis, Powell and Reid, 1974)."""

from functools import partial, reduce

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import supports
from cutmap_cli.models.limits import Limits
from cutmap_cli.problem.problem import Requirements

_ROWS_OF_A_COLOUR = 3
"""With fewer on average, packing saves too little to be worth its own cost."""


def parameters_read(requirements: Requirements, count: int) -> Bools:
    """(rows, parameters). A row that reads a model's output may depend on every parameter."""
    every = (1 << count) - 1
    known = every | sum(1 << swept.input for swept in requirements.ranges)
    masks = [every if mask & ~known else mask & every for mask in supports(requirements.margins)]
    packed = b"".join(mask.to_bytes(count // 8 + 1, "little") for mask in masks)
    rows = np.frombuffer(packed, dtype=np.uint8).reshape(len(masks), -1)
    return np.unpackbits(rows, axis=1, count=count, bitorder="little").astype(bool)


class Packing:
    """Rows of one *colour* share no parameter, so one point can hold a part for each of them."""

    def __init__(self, requirements: Requirements, read: Bools, colours: Ints) -> None:
        self._read, self._colours, self._inputs = read, colours, requirements.inputs
        builder, nodes = reopened(requirements.margins)
        groups = (np.array(nodes)[colours == colour] for colour in range(colours.max() + 1))
        sums = [_sum(partial(builder.apply, "add"), group.tolist()) for group in groups]
        self._rows, self._sums = Program(requirements.margins), Program(builder.finish(sums))

    @staticmethod
    def of(requirements: Requirements, count: int) -> "Packing | None":
        """By greedy colouring. None unless the rows are sparse formulas of the parameters alone."""
        masks, taken, colours = supports(requirements.margins), [0], []
        if any(mask >> count for mask in masks):
            return None
        for mask in masks:
            colours.append(next(colour for colour, used in enumerate(taken) if not used & mask))
            taken[colours[-1]] |= mask
            taken += [0] * bool(taken[-1])
            if _ROWS_OF_A_COLOUR * (len(taken) - 1) > len(masks):
                return None
        return Packing(requirements, parameters_read(requirements, count), np.array(colours))

    def gradients(
        self, points: Floats, rows: Ints, limits: Limits, most: int
    ) -> tuple[Floats, Floats] | None:
        """One row's margin and gradient at each point; None unless fewer than `most` points do."""
        order = rows.argsort(kind="stable")
        repeat = np.empty(len(rows), dtype=np.intp)
        repeat[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
        keys = self._colours[rows] * len(rows) + repeat
        _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) >= most:
            return None
        count, read = points.shape[1], self._read[rows]
        limits.spend(len(first) + int(read.sum()))  # What finite differences would take.
        packed, (which, column) = np.zeros((len(first), self._inputs)), read.nonzero()
        packed[:, :count] = points[first]
        packed[slot[which], column] = points[which, column]
        slopes = self._sums.gradients(packed, self._colours[rows[first]])[1][slot, :count]
        return self._rows.values(packed)[slot, rows], np.where(read, slopes, 0.0)


def _sum(add: "partial[int]", nodes: list[int]) -> int:
    """In pairs, so that the graph stays shallow."""
    while len(nodes) > 1:
        nodes = [reduce(add, nodes[i : i + 2]) for i in range(0, len(nodes), 2)]
    return nodes[0]
