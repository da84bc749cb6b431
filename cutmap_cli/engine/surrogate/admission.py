"""Keeps centres within the nominal constraints, which needs no run of the model."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.solvers import Local, minimise
from cutmap_cli.engine.surrogate.space import Space
from cutmap_cli.models.evaluator import Evaluator

_INSIDE = 1e-7
"""How far inside a nominal constraint a centre is put, so that rounding leaves it there."""


class Admission:
    """The set H, in the surrogate's space."""

    def __init__(self, evaluator: Evaluator, space: Space) -> None:
        self._evaluator, self.space = evaluator, space
        self._constrained = bool(evaluator.problem.nominal_requirements.rows)

    def admitted(self, centre: Floats, low: Floats, high: Floats) -> Floats | None:
        """The nearest centre within these bounds that meets the nominal constraints, if found."""
        here = centre = np.clip(centre, low, high)
        if self._admits(centre):
            return centre
        for gap in (_INSIDE, 0.0) if (low < high).any() else ():

            def local(moved: Floats, gap: float = gap) -> Local:
                clearances, normals = self.clearances(moved)
                away = moved - centre
                return Local(float(away @ away) / 2, away, clearances - gap, normals)

            here = minimise(local, here, low, high, iterations=60, accuracy=1e-12)
            if self._admits(here):
                return here
        return None

    def _admits(self, centre: Floats) -> bool:
        nominal = self.space.design(centre).nominal
        return not self._constrained or bool(self._evaluator.nominal_margins(nominal)[0].min() >= 0)

    def clearances(self, centre: Floats) -> tuple[Floats, Floats]:
        """To first order, the distance inside each nominal constraint, and its inward normal."""
        if not self._constrained:
            return np.empty(0), np.empty((0, len(centre)))
        nominal = self.space.design(centre).nominal
        margins, gradients = self._evaluator.nominal_margins(nominal)
        slopes = self.space.slopes(gradients, nominal) * self.space.free
        lengths = np.linalg.norm(slopes, axis=1)
        lengths = np.where(lengths > 0, lengths, 1.0)
        return np.clip(margins / lengths, -1e9, 1e9), slopes / lengths[:, None]
