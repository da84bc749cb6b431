"""Decides a row whose least margin is zero, or so near it that rounding hides its sign.

The box is halved until the row is safe in each piece or monotone, and the lowest corner of a
monotone piece is computed on its decimals without rounding. Like terms are collected first, so
that sides which are equal throughout cancel.
"""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arithmetic.decimals import as_written, covering
from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.enclosures import Enclosure, plain_ranges
from cutmap_cli.expressions.exact import collected, known_value, reaches, with_inputs
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.structure import renumbered
from cutmap_cli.proof.budget import Budget

_MOST_BOXES = 200
"""A few for each corner at which a row may tie. No number settles a tie inside the box."""


class Tie(NamedTuple):
    """Neither field is set where rounding decides."""

    holds: bool = False
    failing: Floats | None = None
    """Inputs at which the row is below its goal."""


def at_point(row: Graph, point: Floats, goal: float) -> bool | None:
    """Whether a graph's one output reaches a goal at some decimals; None if that is not known."""
    return reaches(known_value(_fixed(row, np.array([point, point]))), goal)


def settle(row: Graph, box: Floats, goal: float, budget: Budget) -> Tie:
    """Whether a graph's one output reaches a goal throughout a box, (2, inputs)."""
    waiting, unknown = [box], False
    lengths = box[1] - box[0]
    for _ in range(_MOST_BOXES):
        if not waiting or budget.exhausted:
            break
        box = waiting.pop()
        budget.spend(1e-3 + 1.5e-4 * len(row.nodes))
        graph = _fixed(row, box)
        if np.isfinite(plain_ranges(graph, covering(box))).all():
            graph = collected(graph)
        if (value := known_value(graph)) is None:
            pieces = _pieces(graph, box, lengths, goal)
            waiting += pieces or []
            unknown |= pieces is None
        elif (reached := reaches(value, goal)) is False:
            return Tie(failing=box[0])
        else:
            unknown |= reached is None
    return Tie(holds=not waiting and not unknown)


def _fixed(row: Graph, box: Floats) -> Graph:
    read = (int(node.value) for node in row.nodes if node.op == "input")
    return with_inputs(row, {n: as_written(box[0, n]) for n in read if box[0, n] == box[1, n]})


def _pieces(graph: Graph, box: Floats, lengths: Floats, goal: float) -> list[Floats] | None:
    """What is left to decide of a box: nothing, a face or two halves. None if it is stuck."""
    graph, read = renumbered(graph, [])
    if not read:
        return None
    enclosure = Enclosure(graph, list(covering(box)[:, read].T[..., None]), len(read), 1)
    defined = not intervals.undefined(enclosure.range(0))[0]
    if defined and enclosure.range(0)[0, 0] >= goal:
        return []
    gradient, trusted = enclosure.gradient(0)
    rising = defined & trusted[:, 0] & (gradient[0, :, 0] >= 0)
    falling = defined & trusted[:, 0] & (gradient[1, :, 0] <= 0) & ~rising
    (low, high), pieces = box[:, read], [box.copy(), box.copy()]
    if (rising | falling).any():
        pieces[0][:, read] = np.where(falling, high, low), np.where(rising, low, high)
        return pieces[:1]
    side = read[int(((high - low) / lengths[read]).argmax())]
    pieces[0][1, side] = pieces[1][0, side] = middle = box[0, side] / 2 + box[1, side] / 2
    return pieces if box[0, side] < middle < box[1, side] else None
