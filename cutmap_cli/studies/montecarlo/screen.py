"""Which constraints each of many points meets."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.calls import signs_only
from cutmap_cli.expressions.graph import Graph, Node
from cutmap_cli.expressions.kernel import Kernel
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.problem import Requirements
from cutmap_cli.studies.montecarlo.tally import BatchResult

MOST_MARGINS = 1 << 23
"""So many are computed at a time."""
_ROWS_IN_A_KERNEL = 512
"""More would push the answers out of the cache."""


class Screen:
    """Tests points, given as (parameters, points).

    With `sides`, the comparisons that stand for the margins, a batch is first tried without
    logarithms or quotients. That answer counts only if no row was tied or NaN and nothing
    overflowed or underflowed. Otherwise the margins themselves decide. That first try leaves out
    the rows that are `sure` to pass.
    """

    def __init__(
        self, requirements: Requirements, sides: Graph | None = None, sure: Bools | None = None
    ) -> None:
        rows = [constraint.rows for constraint in requirements.constraints]
        self._rows = len(requirements.rows)
        self._first_rows = np.array([span.start for span in rows], dtype=np.intp)
        self._longer = [(i, slice(r.start, r.stop)) for i, r in enumerate(rows) if len(r) > 1]
        self._kernels = None
        if sides is not None:
            compared = np.arange(self._rows) if sure is None else np.flatnonzero(~sure)
            self._kernels = _kernels(_unsubtracted(signs_only(sides)), compared)
        signs = signs_only(requirements.margins)
        self.signs = None
        """The rows with a cheaper sign in place of some margin, if a solver has one."""
        if signs is not requirements.margins:
            self.signs = Margins(replace(requirements, margins=signs))

    def test(self, evaluator: Evaluator, points: Floats) -> BatchResult:
        count = points.shape[1]
        faults = np.zeros(count, dtype=bool)
        passed = self._compare(points)
        if passed is not None:
            evaluator.limits.spend(count)
            return BatchResult(self.by_constraint(passed), faults.copy(), faults)
        if count > 1 and count * self._rows > MOST_MARGINS:
            halves = (self.test(evaluator, half)[:3] for half in np.array_split(points, 2, axis=1))
            met, undefined, faults = map(np.hstack, zip(*halves, strict=True))
            return BatchResult(met, undefined, faults)
        if self.signs is not None:
            evaluator.limits.spend(count)
            signs = self.signs.values(self.signs.inputs(points.T)).T
            undefined = np.asarray(np.isnan(signs).any(axis=0))
            return BatchResult(self.by_constraint(signs >= 0), undefined, faults)
        batch = evaluator.run(points.T)
        faults[list(batch.faults)] = True
        undefined = batch.undefined.any(axis=1) & ~faults
        return BatchResult(
            self.by_constraint(batch.margins.T >= 0), undefined, faults, batch.margins
        )

    def by_constraint(self, passed: Bools) -> Bools:
        """(rows, points) to (constraints, points)."""
        met = passed[self._first_rows] if self._longer else passed
        for index, rows in self._longer:
            passed[rows].all(axis=0, out=met[index])
        return met

    def _compare(self, points: Floats) -> Bools | None:
        if self._kernels is None:
            return None
        passed = np.ones((self._rows, points.shape[1]), dtype=bool)
        with suppress(FloatingPointError), np.errstate(all="raise"):
            for rows, kernel in self._kernels:
                greater = kernel(points)
                if 2 * np.count_nonzero(greater) != greater.size:
                    return None
                passed[rows] = greater[::2]
            return passed
        return None


def _kernels(sides: Graph, rows: Ints) -> list[tuple[Ints, Kernel]]:
    groups = (rows[i : i + _ROWS_IN_A_KERNEL] for i in range(0, len(rows), _ROWS_IN_A_KERNEL))
    return [
        (each, Kernel(sides.select([2 * row + k for row in each for k in (0, 1)]), compare=True))
        for each in groups
    ]


def _unsubtracted(sides: Graph) -> Graph:
    """Compare a with b, in place of a - b with 0."""
    outputs: list[int] = []
    for left, right in zip(sides.outputs[::2], sides.outputs[1::2], strict=True):
        plain = sides.nodes[left].op == "sub" and sides.nodes[right] == Node("constant")
        outputs += sides.nodes[left].args if plain else (left, right)
    return Graph(sides.nodes, tuple(outputs))
