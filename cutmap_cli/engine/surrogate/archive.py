"""Every evaluation that the method has made or heard of."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem


class Archive:
    """Points with their margins, and the parts known to fail, in the user's units.

    Each failing part is a cut: no design whose box holds it has a yield of 100 %
    (Proposition II.4). Without tuning every failing point is such a part. With tuning only
    those are for which a search of the settings has failed.
    """

    def __init__(self, problem: Problem) -> None:
        self._design = problem.design
        self.points: Floats = np.empty((0, len(problem.parameters)))
        self.margins: Floats = np.empty((0, len(problem.requirements.rows)))
        self.failures: list[Witness] = []
        self.failing: Floats = self.points
        """The parts of `failures`."""

    def add(self, points: Floats, margins: Floats) -> None:
        self.points = np.vstack([self.points, points])
        self.margins = np.vstack([self.margins, margins])
        if not len(self._design.tuned):
            fails = margins.min(axis=1) < 0
            pairs = zip(points[fails], margins[fails], strict=True)
            self.failures += [Witness(part, np.empty(0), row) for part, row in pairs]
            self.failing = np.vstack([self.failing, points[fails]])

    def add_failure(self, failure: Witness) -> None:
        if (self.failing == failure.part).all(axis=1).any():
            return
        self.add(self._design.points(failure.part, failure.setting)[None], failure.margins[None])
        if len(self._design.tuned):
            self.failures.append(failure)
            self.failing = np.vstack([self.failing, failure.part])

    def held_by(self, design: Design) -> Bools:
        """Which of the failing parts lie in a design's box."""
        return design.contains(self.failing)

    def worst_in(self, design: Design) -> Witness | None:
        held = [self.failures[i] for i in np.flatnonzero(self.held_by(design))]
        return min(held, key=lambda failure: failure.margin, default=None)
