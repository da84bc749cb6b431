"""Rewrites rows that read unknowns as calls of a solver, whose arguments are free of them.

Rows that differ only in their arguments, as those of a `for` list do, share one solver, and so
are solved in one batch.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.calls import PAIR, Call, bundled
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.implicit.auxiliaries import Auxiliaries
from cutmap_cli.expressions.implicit.newton import Newton
from cutmap_cli.expressions.implicit.solver import WorstSolution
from cutmap_cli.expressions.implicit.system import System, is_redundant
from cutmap_cli.expressions.wording import quoted


class Unknown(NamedTuple):
    name: str
    bounds: tuple[float, float]


class ImplicitRow(NamedTuple):
    """Nodes of one builder."""

    outputs: tuple[int, ...]
    """The margin first."""
    residuals: tuple[int, ...]
    unknowns: tuple[int, ...]
    """Their input numbers, as many as there are residuals."""


class _Subgraph(NamedTuple):
    """Some nodes as functions of the unknowns and of `leaves`. Equal shapes compute alike."""

    shape: tuple[tuple[str, tuple[int, ...]], ...]
    """An operation on earlier steps, or else an "unknown" or a "leaf" with its number."""
    outputs: tuple[int, ...]
    leaves: tuple[int, ...]


def eliminate(
    builder: GraphBuilder,
    unknowns: Mapping[int, Unknown],
    rows: Sequence[ImplicitRow],
    *,
    thorough: bool = True,
) -> list[tuple[int, ...]]:
    """For each row, nodes for its outputs at the worst solution. `unknowns` are by input.

    Values that only guide a proof need not be `thorough`: they may miss a point's only solution.
    Raises an `InputError` without a place for equations that are not independent.
    """
    cutter = _Cutter(builder, unknowns)
    rows = [cutter.with_auxiliaries(row) for row in rows]
    alike: dict[
        tuple[tuple[Unknown, ...], Hashable, Hashable], list[tuple[int, _Subgraph, _Subgraph]]
    ] = defaultdict(list)
    for index, row in enumerate(rows):
        equations = cutter.cut(row.residuals, row.unknowns, disjoint=True)
        own = cutter.cut(row.outputs, row.unknowns, disjoint=False)
        named = tuple(unknowns[number] for number in row.unknowns if number in unknowns)
        alike[named, equations[:2], own[:2]].append((index, equations, own))
    found: list[tuple[int, ...]] = [()] * len(rows)
    newtons: dict[Hashable, Newton] = {}
    for (named, *_), members in alike.items():
        numbers = rows[members[0][0]].unknowns
        residuals, shared = _template(builder, [each[1] for each in members], len(numbers))
        graph, further = _template(
            builder, [each[2] for each in members], len(numbers) + len(shared)
        )
        names = tuple(unknown.name for unknown in named)
        bounds = [unknown.bounds for unknown in named]
        bounds += [(-np.inf, np.inf)] * (len(numbers) - len(named))
        constants = tuple(leaf for i, leaf in enumerate(members[0][1].leaves) if i not in shared)
        system = System(residuals, np.array(bounds).T, len(shared), names)
        key = named, members[0][1][:2], tuple(shared), constants
        if key not in newtons and is_redundant(system):
            message = f"the equations for {', '.join(map(quoted, names))} are not independent"
            raise InputError(message, hint="one follows from the others, or contradicts them")
        solver = WorstSolution(newtons.setdefault(key, Newton(system, thorough=thorough)), graph)
        for index, equations, own in members:
            given = [*(equations.leaves[i] for i in shared), *(own.leaves[i] for i in further)]
            bundle = bundled(builder, given or [builder.constant(0)])
            found[index] = tuple(
                builder.apply(Call(solver, output), bundle)
                if not output or cutter.reads(node)
                else node
                for output, node in enumerate(rows[index].outputs)
            )
    return found


def _template(
    source: GraphBuilder, cuts: Sequence[_Subgraph], first: int
) -> tuple[Graph, list[int]]:
    """The graph of one shape, and the leaves that are its inputs from `first` on.

    The other leaves are constants that all these cuts have in common.
    """
    shape, outputs, leaves = cuts[0]
    given = [
        position
        for position, leaf in enumerate(leaves)
        if source.value_of(leaf) is None or any(cut.leaves[position] != leaf for cut in cuts)
    ]
    builder, steps = GraphBuilder(), list[int]()
    for op, args in shape:
        if op == "unknown":
            steps.append(builder.input(args[0]))
        elif op != "leaf":
            steps.append(builder.apply(op, *(steps[arg] for arg in args)))
        elif args[0] in given:
            steps.append(builder.input(first + given.index(args[0])))
        else:
            steps.append(builder.constant(source.nodes[leaves[args[0]]].value))
    return builder.finish([steps[output] for output in outputs]), given


class _Cutter:
    """Parts the nodes that read unknowns from those that do not."""

    def __init__(self, builder: GraphBuilder, unknowns: Mapping[int, Unknown]) -> None:
        self._builder, self._nodes = builder, builder.nodes
        inputs = (int(node.value) for node in self._nodes if node.op == "input")
        self._first_auxiliary = 1 + max([*inputs, *unknowns])
        self._unknowns = sum(1 << number for number in unknowns) | -1 << self._first_auxiliary
        self._supports: list[int] = []

    def reads(self, node: int) -> int:
        """How many unknowns a node depends on."""
        supports = self._supports
        for op, args, value in self._nodes[len(supports) :]:
            leaf = 1 << int(value) if op == "input" else 0
            supports.append(supports[args[0]] | supports[args[-1]] if args else leaf)
        return (supports[node] & self._unknowns).bit_count()

    def with_auxiliaries(self, row: ImplicitRow) -> ImplicitRow:
        first = self._first_auxiliary
        auxiliaries = Auxiliaries(self._builder, self.reads, first)
        residuals = auxiliaries.rewritten(row.residuals, extend=True)
        return ImplicitRow(
            auxiliaries.rewritten(row.outputs, extend=False),
            (*residuals, *auxiliaries.residuals),
            (*row.unknowns, *range(first, first + len(auxiliaries.residuals))),
        )

    def cut(self, outputs: Sequence[int], unknowns: Sequence[int], *, disjoint: bool) -> _Subgraph:
        """The leaves are the largest parts without unknowns.

        With `disjoint` they share no input, since a solver takes their ranges as independent.
        """
        opened: set[int] = set()
        while True:
            found = self._walk(outputs, unknowns, opened)
            seen = twice = 0
            for leaf in found.leaves if disjoint else ():
                seen, twice = seen | self._supports[leaf], twice | seen & self._supports[leaf]
            entangled = {
                leaf
                for leaf in found.leaves
                if self._supports[leaf] & twice
                and self._nodes[leaf].args
                and not isinstance(self._nodes[leaf].op, Call)
            }
            if not entangled:
                return found
            opened |= entangled

    def _walk(self, outputs: Sequence[int], unknowns: Sequence[int], opened: set[int]) -> _Subgraph:
        shape: list[tuple[str, tuple[int, ...]]] = []
        leaves: list[int] = []
        steps: dict[int, int] = {}
        pending = list(reversed(outputs))
        while pending:
            op, args, value = self._nodes[node := pending.pop()]
            if node in steps:
                continue
            if not (self.reads(node) or node in opened or op == PAIR):
                shape.append(("leaf", (len(leaves),)))
                leaves.append(node)
            elif op == "input":
                shape.append(("unknown", (unknowns.index(int(value)),)))
            elif waiting := [arg for arg in reversed(args) if arg not in steps]:
                pending += [node, *waiting]
                continue
            else:
                shape.append((op, tuple(steps[arg] for arg in args)))
            steps[node] = len(shape) - 1
        return _Subgraph(tuple(shape), tuple(steps[output] for output in outputs), tuple(leaves))
