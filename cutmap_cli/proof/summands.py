"""Rows cut into summands that can be bounded on their own variables, and in shared batches.

A long sum falls apart into the groups of terms that share no variable. Summands that differ only
in their constants and in which inputs they read, as the rows of a `for` list do, have one
*template*, and so are enclosed together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.calls import has_calls
from cutmap_cli.expressions.comparisons import Rewriter, copy_into
from cutmap_cli.expressions.constants import bounds
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.expressions.graph import Graph, GraphBuilder, Node
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import bits, connected
from cutmap_cli.proof.cases import cases_of

LITERAL, TARGET = -1, -2
"""Sources of a constant, beside the number of an exact input."""
_MOST_KEPT_WHOLE = 4
"""Variables. So few are bounded together sooner than in the rounds that summands need."""
_MOST_OF_SECOND_ORDER = 24
"""Variables. The cost of a second-order form grows with their square."""
_MOST_SCALINGS = 8
_SOLVED_AT_ONCE = 128
"""A solver may split each box many times over, so fewer boxes fill the same memory."""
_CODES = {op: code for code, op in enumerate(["constant", "input", *OPERATIONS])}


@dataclass(frozen=True, eq=False)
class Template:
    """A graph of variables, then constants.

    Its first output is the summand. A second one, if there is any, is a smoother function that
    has the sign of the summand's excess over its target.
    """

    graph: Graph
    variables: int

    @property
    def order(self) -> int:
        return 2 if self.variables <= _MOST_OF_SECOND_ORDER else 1

    @cached_property
    def program(self) -> Program:
        """Of the summand alone."""
        return Program(self.graph.select([0]))

    @cached_property
    def has_calls(self) -> bool:
        return has_calls(self.graph)

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        """How many operations there are, and how many coefficients their forms have."""
        runs: list[tuple[int, int]] = []
        for op, args, value in self.graph.nodes:
            own = [(int(value), int(value) + 1)] if op == "input" and value < self.variables else []
            held = [runs[arg] for arg in args if runs[arg][1]] or own or [(0, 0)]
            runs.append((min(start for start, _ in held), max(stop for _, stop in held)))
        operations = sum(_COSTS.get(node.op, 5) for node in self.graph.nodes if node.args)
        return operations, sum((stop - start) ** self.order for start, stop in runs)

    @property
    def batch(self) -> int:
        """How many boxes to enclose at once."""
        floats = 2 * len(self.graph.nodes) + 16 * self.variables**self.order
        return min(max(2**21 // floats, 2), _SOLVED_AT_ONCE if self.has_calls else 1024)

    def work(self, boxes: int) -> float:
        """To enclose so many boxes, in the units of a `Budget`, without `solver_work`."""
        operations, coefficients = self._sizes
        return (operations + 12) * (70e-6 + 0.13e-6 * boxes) + 3e-9 * coefficients * boxes


def solver_work(enclosure: Enclosure) -> float:
    """What the solvers of circuits and equations have spent on an enclosure so far."""
    return sum(solved.work for solved in enclosure.solved.values())


_COSTS = {"add": 1, "sub": 1, "neg": 1, "mul": 1, "square": 1, "div": 3}
"""In additions. Any other operation takes about five."""


class Summand(NamedTuple):
    template: Template
    variables: Ints
    """The input that each variable of the template is."""
    sources: Ints
    literals: Floats
    """(2, constants): the ends of an interval that holds each."""


class Summands:
    """The summands of a graph's rows, made when they are first asked for."""

    def __init__(self, graph: Graph, varying: frozenset[int]) -> None:
        self._builder = GraphBuilder()
        self._margins = copy_into(self._builder, graph, {})
        self._rewriter = Rewriter(self._builder)
        self._nodes = self._builder.nodes
        self._varying = varying
        self._shapes: list[int] = []
        self._supports: list[int] = []
        self._templates: dict[tuple[object, ...], Template] = {}
        self._cases: dict[int, list[int]] = {}
        self._summands: dict[int, list[Summand]] = {}

    def cases(self, row: int) -> list[int]:
        """Nodes, the least of which is the row's margin."""
        if row not in self._cases:
            self._cases[row] = cases_of(self._builder, self._margins[row])
        return self._cases[row]

    def of(self, case: int) -> list[Summand]:
        """Summands whose sum is the case."""
        if case not in self._summands:
            self._describe()
            long = self._supports[case].bit_count() > _MOST_KEPT_WHOLE
            sums = self._separated(case) if long else []
            self._summands[case] = [self._summand([s]) for s in sums] or [self._whole(case)]
        return self._summands[case]

    def graph(self, case: int) -> Graph:
        return self._builder.finish([case])

    def _whole(self, margin: int) -> Summand:
        sides = self._rewriter.sides(margin, self._builder.input(TARGET))
        return self._summand([margin, self._builder.apply("sub", *sides)] if sides else [margin])

    def _describe(self) -> None:
        """For new nodes: a hash that ignores what the leaves are, and the variables as bits."""
        for op, args, value in self._nodes[len(self._shapes) :]:
            varies = op == "input" and value in self._varying
            shapes = sorted(self._shapes[arg] for arg in args)
            self._shapes.append(hash((_CODES.get(op, -1), varies, *shapes)))
            support = self._supports[args[0]] | self._supports[args[-1]] if args else 0
            self._supports.append(1 << int(value) if varies else support)

    def _separated(self, margin: int) -> list[int]:
        """Two or more nodes with no variable in common that add up to this one, or none."""
        terms = self._terms(margin)
        groups = connected([bits(self._supports[node]) or [-1] for node, _ in terms])
        if sum(bool(self._supports[terms[group[0]][0]]) for group in groups) < 2:
            return []
        sums = []
        for group in groups:
            total = None
            for node, scalings in (terms[member] for member in group):
                for op, *factor in scalings:
                    node = self._builder.apply(op, node, *factor)
                total = node if total is None else self._builder.apply("add", total, node)
            assert total is not None
            sums.append(total)
        return sums

    def _terms(self, margin: int) -> list[tuple[int, list[tuple[str] | tuple[str, int]]]]:
        """The terms of a sum, each with the constant factors and the sign that apply to it."""
        terms: list[tuple[int, list[tuple[str] | tuple[str, int]]]] = []
        pending: list[tuple[int, tuple[tuple[str, int], ...], bool]] = [(margin, (), False)]
        for _ in range(4 * len(self._nodes)):
            if not pending:
                return terms
            node, scalings, flipped = pending.pop()
            op, args, _ = self._nodes[node]
            args = args[::-1] if op == "mul" and self._is_factor(args[0]) else args
            scaled = op in ("mul", "div") and self._is_factor(args[1])
            if op in ("add", "sub"):
                pending.append((args[0], scalings, flipped))
                pending.append((args[1], scalings, flipped != (op == "sub")))
            elif op == "neg":
                pending.append((args[0], scalings, not flipped))
            elif scaled and len(scalings) < _MOST_SCALINGS:
                pending.append((args[0], ((op, args[1]), *scalings), flipped))
            else:
                terms.append((node, [*scalings, ("neg",)] if flipped else [*scalings]))
        return []

    def _is_factor(self, node: int) -> bool:
        return 1e-30 < abs(self._builder.value_of(node) or 0) < 1e30

    def _summand(self, outputs: Sequence[int]) -> Summand:
        self._describe()
        steps: list[tuple[str, tuple[int, ...], int]] = []
        variables: list[int] = []
        constants: list[tuple[int, float, float]] = []
        position: dict[int, int] = {}

        def leaf(index: int) -> int:
            op, _, value = self._nodes[index]
            if op == "input" and value in self._varying:
                steps.append(("variable", (), len(variables)))
                variables.append(int(value))
            else:
                steps.append(("constant", (), len(constants)))
                constants.append((int(value), 0, 0) if op == "input" else (LITERAL, *bounds(value)))
            return len(steps) - 1

        for index in self._in_order(outputs):
            op, args = self._nodes[index].op, self._arguments(index)
            if args:
                # Literals are not shared, as they may be equal in one summand only by chance.
                steps.append(
                    (op, tuple(position[a] if a in position else leaf(a) for a in args), 0)
                )
                position[index] = len(steps) - 1
            elif op == "input" or index in outputs:
                position[index] = leaf(index)
        template = self._template(steps, tuple(position[o] for o in outputs), len(variables))
        table = np.array(constants, dtype=float).reshape(-1, 3).T
        return Summand(template, np.array(variables, np.intp), table[0].astype(np.intp), table[1:])

    def _template(
        self, steps: list[tuple[str, tuple[int, ...], int]], outputs: tuple[int, ...], count: int
    ) -> Template:
        key = (*steps, outputs)
        if key not in self._templates:
            nodes = tuple(
                Node(op, args) if args else Node("input", (), number + count * (op == "constant"))
                for op, args, number in steps
            )
            self._templates[key] = Template(Graph(nodes, outputs), count)
        return self._templates[key]

    def _arguments(self, index: int) -> Sequence[int]:
        op, args, _ = self._nodes[index]
        return sorted(args, key=self._shapes.__getitem__) if op in ("add", "mul") else args

    def _in_order(self, outputs: Sequence[int]) -> list[int]:
        """The nodes that these need, depth first, which keeps each one's variables together."""
        done: dict[int, None] = {}
        pending = [(output, False) for output in reversed(outputs)]
        while pending:
            index, ready = pending.pop()
            if ready:
                done[index] = None
            elif index not in done:
                pending.append((index, True))
                pending += [(arg, False) for arg in reversed(self._arguments(index))]
        return list(done)


@lru_cache(maxsize=16)
def summands_of(graph: Graph, varying: frozenset[int]) -> Summands:
    """Kept, since a study proves many designs of one problem."""
    return Summands(graph, varying)
