"""A graph's outputs as functions of one input, for many points of the others."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions import overflow
from cutmap_cli.expressions.calls import Call, Solver, flattened
from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.program import Program


class Scan(Program):
    """A program that can also vary one input.

    Where the graph calls a solver, arrays are broadcast and not repeated. So what does not depend
    on that input, such as a circuit's transfer function, is computed once for each point.
    """

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._flat = flattened(graph)
        self._asked: dict[tuple[Solver, tuple[int, ...]], dict[int, int]] = defaultdict(dict)
        """For each solve, the output that each of its nodes takes."""
        for index, (op, args, _) in enumerate(self._flat.nodes):
            if isinstance(op, Call):
                self._asked[op.solver, args][index] = op.output
        self.broadcasts = bool(self._asked) and self._fits_doubles

    def along(self, inputs: Floats, column: int, at: Floats) -> Floats:
        """(outputs, tries, points), with that column at the values `at`: (tries, points or 1)."""
        if self.broadcasts and len(inputs):
            with suppress(FloatingPointError), np.errstate(**overflow.RAISING):
                return self._broadcast(inputs, column, at)
        found = self.values(varied(inputs, column, at))
        return found.T.reshape(found.shape[1], len(at), len(inputs))

    def _broadcast(self, inputs: Floats, column: int, at: Floats) -> Floats:
        known: dict[int, Floats] = {}
        for index, (op, args, value) in enumerate(self._flat.nodes):
            given = [known[arg] for arg in args]
            if op == "input":
                known[index] = at if value == column else inputs[None, :, int(value)]
            elif op == "constant":
                known[index] = np.full((1, 1), float(value))
            elif not isinstance(op, Call):
                known[index] = OPERATIONS[op].value(*given)
            elif index not in known:
                asked = self._asked[op.solver, args]
                given = [np.broadcast_to(each, (len(each), len(inputs))) for each in given]
                with np.errstate(all="ignore"):
                    found = op.solver.values(given, list(asked.values()))
                known.update(zip(asked, found, strict=True))
        shape = len(at), len(inputs)
        return np.array([np.broadcast_to(known[output], shape) for output in self._flat.outputs])


def varied(inputs: Floats, column: int, at: Floats) -> Floats:
    """The inputs once for each row of `at`, with that row in this column."""
    trials = np.empty((inputs.shape[1], len(at), len(inputs)))
    trials[:] = inputs.T[:, None]
    trials[column] = at
    return trials.reshape(len(trials), -1).T
