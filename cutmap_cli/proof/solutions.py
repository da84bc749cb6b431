"""Rows that read unknowns, written out for the case that the equations have just one solution."""

from collections.abc import Hashable

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.calls import Call, unbundled
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.implicit.enclosure import EnclosedMargin
from cutmap_cli.expressions.implicit.solver import WorstSolution


def with_unknowns(graph: Graph, box: Floats) -> tuple[Graph, Floats]:
    """The graph with further inputs for the unknowns, and the box with their bounds."""
    builder, copies = GraphBuilder(), list[int]()
    firsts: dict[Hashable, int] = {}
    for op, args, value in graph.nodes:
        if isinstance(op, Call) and isinstance(op.solver, WorstSolution):
            system, given = op.solver.system, [copies[n] for n in unbundled(graph.nodes, args[0])]
            key = system, *given[: system.arguments]
            if key not in firsts:
                firsts[key], box = box.shape[1], np.hstack([box, system.bounds])
            inputs = [*(builder.input(firsts[key] + n) for n in range(system.size)), *given]
            copies.append(copy_into(builder, op.solver.row, dict(enumerate(inputs)))[op.output])
        elif args:
            copies.append(builder.apply(op, *(copies[arg] for arg in args)))
        else:
            copies.append(builder.input(int(value)) if op == "input" else builder.constant(value))
    return builder.finish([copies[output] for output in graph.outputs]), box


def has_one_solution(enclosure: Enclosure, count: int) -> Bools:
    """The boxes throughout which each system of equations has exactly one."""
    systems = (each for each in enclosure.solved.values() if isinstance(each, EnclosedMargin))
    return np.asarray(np.all([np.ones(count, dtype=bool), *(each.alone for each in systems)], 0))
