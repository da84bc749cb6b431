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

    def __init__(self, problem: Problem, pieces: int) -> None:
        self.points: Floats = np.empty((0, len(problem.parameters)))
        self.margins: Floats = np.empty((0, pieces))
        """Those of the rows' pieces."""
        self.failures: list[Witness] = []
        self.failing: Floats = self.points
        """The parts of `failures`."""
        self.erratic = False
        """Whether the model has broken down at a point among neighbours at which it works."""

    def add(self, points: Floats, margins: Floats) -> None:
        self.points = np.vstack([self.points, points])
        self.margins = np.vstack([self.margins, margins])

    def add_failures(self, failures: list[Witness]) -> None:
        self.failures += failures
        self.failing = np.vstack([self.failing, *(failure.part for failure in failures)])

    def held_by(self, design: Design) -> Bools:
        """Which of the failing parts lie in a design's box."""
        return design.contains(self.failing)

    def worst_in(self, design: Design) -> Witness | None:
        """The worst of them. One that fails by a number comes before one that gave no answer."""
        held = [self.failures[i] for i in np.flatnonzero(self.held_by(design))]
        return min(held, key=lambda part: (part.margin == -np.inf, part.margin), default=None)

    def worst_to_avoid(self, design: Design) -> Witness | None:
        """The same, except for breakdowns of an erratic model, which no design can avoid."""
        worst = self.worst_in(design)
        return None if worst is None or (self.erratic and worst.margin == -np.inf) else worst
