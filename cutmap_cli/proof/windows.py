"""Finds windows: pairs of cases, such as the sides of `lo <= f <= hi`, that never fail together."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.enclosures import plain_ranges
from cutmap_cli.expressions.exact import WeightedSum, weighted_sum
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.structure import supports
from cutmap_cli.proof.solutions import with_unknowns

_MOST_RIVALS = 4
"""Earlier cases with the opposite terms that one is paired with, so that the work is linear."""


class Window(NamedTuple):
    """Two outputs that add up to `width` or more wherever they are finite."""

    first: int
    second: int
    width: float


def windows(graph: Graph, box: Floats, trims: int, excluded: int) -> list[Window]:
    """The windows in which the trims cancel, leaving out outputs that read an excluded input.

    `trims` and `excluded` are sets of inputs, as bits. Unknowns must cancel too, and such a window
    holds only where their equations have one solution.
    """
    read, count = supports(graph), box.shape[1]
    graph, box = with_unknowns(graph, box)
    trims |= (1 << box.shape[1]) - (1 << count)
    every = Graph(graph.nodes, tuple(range(len(graph.nodes))))
    masks, ranges = supports(every), plain_ranges(every, covering(box))
    earlier: dict[frozenset[tuple[int, Fraction]], list[tuple[int, WeightedSum]]] = defaultdict(
        list
    )
    found = []
    for output, node in enumerate(graph.outputs):
        if read[output] & excluded or not read[output] & trims:
            continue
        terms = weighted_sum(graph, node)
        tuned = [(term, weight) for term, weight in terms.items() if masks[term] & trims]
        opposite = frozenset((term, -weight) for term, weight in tuned)
        for other, others in earlier[opposite][:_MOST_RIVALS]:
            if (width := _least(terms, others, ranges)) > 0:
                found.append(Window(other, output, width))
        earlier[frozenset(tuned)].append((output, terms))
    return found


def _least(first: WeightedSum, second: WeightedSum, ranges: Floats) -> float:
    """A lower bound on the total of two sums, or 0."""
    total = Fraction(0)
    for term in first.keys() | second.keys():
        if weight := first.get(term, Fraction(0)) + second.get(term, 0):
            if not np.isfinite(ranges[:, term]).all():
                return 0.0
            total += weight * Fraction(ranges[int(weight < 0), term])
    return float(np.nextafter(float(min(max(total, Fraction(0)), Fraction(10**300))), 0))
