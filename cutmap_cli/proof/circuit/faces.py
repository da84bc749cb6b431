"""Sides of a box along which a piece is least at one end or the other, so two faces stand for it.

That is so where the piece rises with a probe's magnitude and `1/|H|^2` is convex along the side, as
in every all-pole filter, or where it falls with the magnitude and `|H|^2` is convex.
"""

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.circuit.aspects import Aspect
from cutmap_cli.circuit.enclosure import EnclosedPhasors
from cutmap_cli.circuit.phasors import Phasors
from cutmap_cli.expressions.calls import Call, flattened
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.graph import Graph, Node
from cutmap_cli.proof.summands import Template

_MONOTONE = ("add", "sub", "mul", "div", "neg")
"""A finite formula of these is monotone in a variable that it reads once."""


class Faces:
    """For a template whose piece reads one magnitude, and nothing else of a circuit."""

    def __init__(self, template: Template, graph: Graph, index: int) -> None:
        """`index` is that of the call in the flattened graph of the piece."""
        call, args, _ = graph.nodes[index]
        assert isinstance(call, Call)
        self._call = call
        nodes = [n._replace(value=n.value + 1) if n.op == "input" else n for n in graph.nodes]
        nodes[index] = Node("input", (), 0)
        self._outer = Graph(tuple(nodes), graph.outputs).select([0])
        """The piece, of the squared magnitude and then the template's inputs."""
        reads = np.zeros((len(graph.nodes), template.variables))
        for position, (op, own, value) in enumerate(graph.nodes):
            if op == "input" and value < template.variables:
                reads[position, int(value)] = 1
            elif own and position != index:
                reads[position] = reads[list(own)].sum(axis=0) * (1 if op in _MONOTONE else 2)
        once = reads[[*args, args[-1], graph.outputs[0], graph.outputs[0]]].sum(axis=0) == 1
        self._sides = np.flatnonzero(once)
        """The variables that move one value monotonically, and nothing else."""
        self._values = reads[list(args)].argmax(axis=0)[once]

    @staticmethod
    def of(template: Template) -> "Faces | None":
        graph = flattened(template.graph.select([0]))
        calls = [(i, node.op) for i, node in enumerate(graph.nodes) if isinstance(node.op, Call)]
        if len(calls) != 1 or not isinstance(calls[0][1].solver, Phasors):
            return None
        index, call = calls[0]
        return (
            Faces(template, graph, index)
            if Phasors.meaning(call.output)[1] == Aspect.NORM
            else None
        )

    def sides(self, enclosure: Enclosure, ends: Floats, constants: Floats) -> Bools:
        """(variables, boxes), given the template's enclosure over them."""
        sides = np.zeros(ends.shape[1:], dtype=bool)
        (solved, *others), output = enclosure.solved.values(), self._call.output
        if others or not isinstance(solved, EnclosedPhasors):
            return sides
        inputs = [solved.range(output), *ends.swapaxes(0, 1), *constants.swapaxes(0, 1)]
        (low, high), trusted = Enclosure(self._outer, inputs, 1, 1).gradient(0)
        inverse, itself = solved.convex(output)[:, self._values]
        sides[self._sides] = trusted & (((low >= 0) & inverse) | ((high <= 0) & itself))
        return sides
