"""A row that reads unknowns, as one function of everything else: its margin at the worst solution.

Where there is no solution the margin is -inf. So searches, trims and proofs need no special case.
"""

from collections.abc import Sequence

import numpy as np

from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.calls import Call, Enclosed
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.implicit.newton import Newton
from cutmap_cli.expressions.implicit.system import solved
from cutmap_cli.expressions.program import Program

_PASSES = 16
"""Newton's method costs about so many evaluations of the equations, for each unknown."""


def unknowns_of(graph: Graph, output: int) -> tuple[str, ...]:
    """The names of those that a row is solved for. Its margin is -inf where that fails."""
    op = graph.nodes[graph.outputs[output]].op
    solver = op.solver if isinstance(op, Call) else None
    return solver.system.names if isinstance(solver, WorstSolution) else ()


class WorstSolution:
    """A `Solver` whose outputs are a row's margin, value and limit, where the margin is least.

    The inputs of `row` are the unknowns, the system's arguments, and then arguments of its own.
    """

    def __init__(self, newton: Newton, row: Graph) -> None:
        self.newton, self.system, self.row = newton, newton.system, row
        self._program = Program(row)

    @property
    def work(self) -> int:
        return _PASSES * self.system.size * len(self.system.residuals.nodes) + len(self.row.nodes)

    def values(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        given = np.array(np.broadcast_arrays(*arguments))
        with np.errstate(all="ignore"):
            values = self._worst(given.reshape(len(given), -1))[1]
        return values[list(outputs)].reshape(len(outputs), *given.shape[1:])

    def slopes(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        """By the implicit function theorem, and 0 where there is no solution."""
        given, size = np.array(np.broadcast_arrays(*arguments)), self.system.size
        flat = given.reshape(len(given), -1)
        slopes = np.zeros((flat.shape[1], len(self.row.outputs), len(flat)))
        with np.errstate(all="ignore"):
            inputs = np.vstack([self._worst(flat)[0], flat]).T
            solvable, every = ~np.isnan(inputs[:, 0]), np.arange(inputs.shape[1])
            equations = self.system.program.jacobian(inputs[solvable], every)[1]
            own = self._program.jacobian(inputs[solvable], every)[1]
            moves = solved(equations[..., :size], equations[..., size:])
            slopes[solvable] = own[..., size:] - own[..., :size] @ moves
        return slopes[:, list(outputs)].T.reshape(len(flat), len(outputs), *given.shape[1:])

    def enclose(self, forms: Sequence[Form], ranges: Sequence[Intervals], order: int) -> Enclosed:
        from cutmap_cli.expressions.implicit.enclosure import EnclosedMargin

        return EnclosedMargin(self.newton, self.row, forms, np.stack(ranges, axis=1), order)

    def gauges(self, builder: GraphBuilder, arguments: Sequence[int], output: int) -> list[int]:
        return []

    def _worst(self, arguments: Floats) -> tuple[Floats, Floats]:
        """The unknowns and the outputs at each point's worst solution. NaN counts as the least."""
        count = arguments.shape[1]
        unknowns = np.full((self.system.size, count), np.nan)
        outputs = np.full((len(self.row.outputs), count), np.nan)
        outputs[0] = -np.inf
        if count:
            values, points = self.newton.solutions(arguments[: self.system.arguments])
            found = self._program.values(np.vstack([values, arguments[:, points]]).T).T
            margins, least = np.fmax(found[0], -np.inf), np.full(count, np.inf)
            np.minimum.at(least, points, margins)
            worst = np.flatnonzero(margins == least[points])
            unknowns[:, points[worst]], outputs[:, points[worst]] = (
                values[:, worst],
                found[:, worst],
            )
        return unknowns, outputs
