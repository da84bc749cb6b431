"""Which inputs each row reads, and so which rows and trims must be treated together."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Ints
from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.expressions.graph import Graph, Node


class Group(NamedTuple):
    """Trims and the rows that they act on. No other trim acts on these rows."""

    rows: Ints
    trims: Ints
    """Positions in `Design.tuned`."""


@lru_cache(maxsize=4)
def supports(graph: Graph) -> tuple[int, ...]:
    """For each output, the inputs that it reads, as bits."""
    masks: list[int] = []
    for op, args, value in graph.nodes:
        leaf = 1 << int(value) if op == "input" else 0
        masks.append(masks[args[0]] | masks[args[-1]] if args else leaf)
    return tuple(masks[output] for output in graph.outputs)


def has_jumps(graph: Graph) -> bool:
    """Whether it has an `if`, a `floor` or the like."""
    return any(op in OPERATIONS and OPERATIONS[op].jumps for op, _, _ in graph.nodes)


def grouped(graph: Graph, tuned: Ints) -> tuple[Ints, list[Group]]:
    """The rows that no trim acts on, and the groups of the others."""
    if not len(tuned):
        return np.arange(len(graph.outputs)), []
    mask = sum(1 << number for number in tuned.tolist())
    trims = [bits(support & mask) for support in supports(graph)]
    groups = []
    for rows in connected(trims):
        if numbers := sorted({number for row in rows for number in trims[row]}):
            groups.append(Group(np.array(rows), np.searchsorted(tuned, numbers)))
    return np.flatnonzero([not numbers for numbers in trims]), groups


def renumbered(graph: Graph, first: Sequence[int]) -> tuple[Graph, list[int]]:
    """The graph with these inputs first, then the others that it reads; and their old numbers."""
    read = [int(node.value) for node in graph.nodes if node.op == "input"]
    new = {old: number for number, old in enumerate(dict.fromkeys([*first, *read]))}
    nodes = (Node(n.op, (), new[int(n.value)]) if n.op == "input" else n for n in graph.nodes)
    return Graph(tuple(nodes), graph.outputs), list(new)


def bits(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found[::-1]


def connected(sets: Sequence[Iterable[int]]) -> list[list[int]]:
    """The positions of these sets, grouped so that no two groups have a member in common."""
    leaders = list(range(len(sets)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    first: dict[int, int] = {}
    for index, members in enumerate(sets):
        for member in members:
            leaders[leader(index)] = leader(first.setdefault(member, index))
    groups: dict[int, list[int]] = {}
    for index in range(len(sets)):
        groups.setdefault(leader(index), []).append(index)
    return list(groups.values())
