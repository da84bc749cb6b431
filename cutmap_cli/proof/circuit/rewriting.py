"""Sums of probes, their magnitudes and their phases, each made into one output of the solver.

A formula takes `abs(v(a, f) - v(b, f))` apart into real and imaginary parts. Enclosed one by one,
those lose what cancels between them. The rewritten graph has the same values.
"""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.circuit.aspects import Aspect
from cutmap_cli.circuit.phasors import Phasors
from cutmap_cli.expressions.calls import Call
from cutmap_cli.expressions.graph import Graph, Node

_SIGNS = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}


class _Part(NamedTuple):
    """The real or the imaginary part of a probe."""

    solver: Phasors
    bundle: tuple[int, ...]
    probe: Floats
    aspect: Aspect

    def node(self) -> Node:
        return Node(self.solver.call(self.probe, self.aspect), self.bundle)


def with_whole_probes(graph: Graph) -> Graph:
    nodes = list(graph.nodes)
    parts: dict[int, _Part] = {}
    for index, (op, args, _) in enumerate(graph.nodes):
        if isinstance(op, Call) and isinstance(op.solver, Phasors):
            number, aspect = op.solver.meaning(op.output)
            if aspect in (Aspect.REAL, Aspect.IMAG):
                parts[index] = _Part(op.solver, args, op.solver.probes[number], aspect)
        elif op in _SIGNS and (summed := _sum([parts.get(arg) for arg in args], _SIGNS[op])):
            parts[index], nodes[index] = summed, summed.node()
        elif op == "atan2" and (whole := _whole(parts.get(args[1]), parts.get(args[0]))):
            nodes[index] = whole._replace(aspect=Aspect.ANGLE).node()
        elif op == "add" and all(nodes[arg].op == "square" for arg in args):
            first, second = (parts.get(nodes[arg].args[0]) for arg in args)
            if whole := _whole(first, second) or _whole(second, first):
                nodes[index] = whole._replace(aspect=Aspect.NORM).node()
    return Graph(tuple(nodes), graph.outputs).select(range(len(graph.outputs)))


def _sum(terms: list[_Part | None], signs: tuple[int, ...]) -> _Part | None:
    first, last = terms[0], terms[-1]
    if not (first and last and first[:2] == last[:2] and first.aspect == last.aspect):
        return None
    return first._replace(probe=np.array(signs) @ [first.probe, last.probe][: len(signs)])


def _whole(real: _Part | None, imag: _Part | None) -> _Part | None:
    if not (real and imag and real[:2] == imag[:2] and np.array_equal(real.probe, imag.probe)):
        return None
    return real if (real.aspect, imag.aspect) == (Aspect.REAL, Aspect.IMAG) else None
