"""Which constraints each of many points meets."""

from contextlib import suppress

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.graph import Graph, Node
from cutmap_cli.expressions.kernel import Kernel
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.problem import Requirements
from cutmap_cli.studies.montecarlo.tally import Outcome


class Screen:
    """Tests points, given as (parameters, points).

    With `sides`, the comparisons that stand for the margins, a batch is first tried without
    logarithms or quotients. That answer counts only if no row was tied or NaN and nothing
    overflowed or underflowed. Otherwise the margins themselves decide.
    """

    def __init__(self, requirements: Requirements, sides: Graph | None = None) -> None:
        rows = [constraint.rows for constraint in requirements.constraints]
        self._first_rows = np.array([span.start for span in rows], dtype=np.intp)
        self._longer = [(i, slice(r.start, r.stop)) for i, r in enumerate(rows) if len(r) > 1]
        self._kernel = None if sides is None else Kernel(_unsubtracted(sides), compare=True)

    def test(self, evaluator: Evaluator, points: Floats) -> Outcome:
        count = points.shape[1]
        faults = np.zeros(count, dtype=bool)
        passed = self._compare(points)
        if passed is not None:
            evaluator.limits.spend(count)
            return Outcome(self.by_constraint(passed), faults.copy(), faults)
        batch = evaluator.run(points.T)
        faults[list(batch.faults)] = True
        undefined = batch.undefined.any(axis=1) & ~faults
        return Outcome(self.by_constraint(batch.margins.T >= 0), undefined, faults, batch.margins)

    def by_constraint(self, passed: Bools) -> Bools:
        """(rows, points) to (constraints, points)."""
        met = passed[self._first_rows]
        for index, rows in self._longer:
            passed[rows].all(axis=0, out=met[index])
        return met

    def _compare(self, points: Floats) -> Bools | None:
        if self._kernel is not None:
            with suppress(FloatingPointError), np.errstate(all="raise"):
                greater: Bools = self._kernel(points)
                if 2 * np.count_nonzero(greater) == greater.size:
                    return greater[::2]
        return None


def _unsubtracted(sides: Graph) -> Graph:
    """Compare a with b, in place of a - b with 0."""
    outputs: list[int] = []
    for left, right in zip(sides.outputs[::2], sides.outputs[1::2], strict=True):
        plain = sides.nodes[left].op == "sub" and sides.nodes[right] == Node("constant")
        outputs += sides.nodes[left].args if plain else (left, right)
    return Graph(sides.nodes, tuple(outputs))
