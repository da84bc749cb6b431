"""The coordinates in which a solver sees the variables, and the nominal constraints in them."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.solvers import FAR, Inequalities, least_shortfall
from cutmap_cli.engine.variables import Region, Variables
from cutmap_cli.models.evaluator import Evaluator

_INSIDE = 1e-7
"""How far within a nominal constraint a solver aims, so that its own error does not break it."""


class Frame:
    """The *unknowns* are the steps from an origin, of the variables that move in a region.

    A step of 1 is `stride` tolerances, so that a solver sees a region of about the same size
    whatever its radius.
    """

    def __init__(
        self, model: Evaluator, variables: Variables, origin: Floats, region: Region, stride: float
    ) -> None:
        self._model, self.variables, self.region, self.stride = model, variables, region, stride
        self.origin = origin = region.clip(origin)
        self.moving = np.flatnonzero(region.moving)
        natural = variables.units(origin)
        ends = np.sort([variables.steps(origin, end) for end in region], axis=0)
        longest = np.where(variables.is_size, 0.0, (ends[1] - ends[0]) / 4)
        self.units = np.maximum(natural, np.minimum(stride * natural, longest))
        self.low, self.high = (ends / self.units)[:, self.moving]
        self._nominal_scales: Floats | float = 1.0
        self._inside: Floats | float = 0.0
        first = np.column_stack(self.nominal_margins(np.zeros(len(self.moving))))
        # An equality is two opposite rows, which leave no inside to aim at.
        rows = {(row + 0.0).tobytes() for row in first}
        self._inside = _INSIDE * np.array([(0.0 - row).tobytes() not in rows for row in first])
        sizes = abs(first[:, 1:]).sum(axis=1) / stride
        self._nominal_scales = np.where(sizes > 0, sizes, 1.0)

    def choice(self, unknowns: Floats) -> Floats:
        """The choice after these steps. A step to a bound ends exactly on it."""
        steps, own = np.zeros(len(self.origin)), unknowns[: len(self.moving)]
        steps[self.moving] = own
        choice = self.region.clip(self.variables.moved(self.origin, steps * self.units))
        ended = self.moving[(own != 0) & (np.minimum(own - self.low, self.high - own) < 1e-9)]
        low, high, near = self.region.low[ended], self.region.high[ended], choice[ended]
        choice[ended] = np.where(near - low < high - near, low, high)
        return choice

    def slopes(self, choice: Floats, by_choice: Floats) -> Floats:
        """Gradients by the choice, as gradients by the unknowns."""
        per_step = self.units * np.where(self.variables.logarithmic, choice, 1.0)
        return np.asarray((by_choice * per_step)[..., self.moving])

    def nominal_margins(self, unknowns: Floats) -> Inequalities:
        """The margins of the nominal constraints, in tolerances."""
        if not self._model.problem.nominal_requirements.rows:
            return Inequalities(np.empty(0), np.empty((0, len(self.moving))))
        choice, count, scales = self.choice(unknowns), self.variables.count, self._nominal_scales
        values, slopes = self._model.nominal_margins(choice[:count])
        jacobian = self.slopes(choice, np.pad(slopes, ((0, 0), (0, len(choice) - count))))
        values = np.clip(values, -FAR * scales, FAR * scales) / scales
        return Inequalities(values - self._inside * jacobian.any(axis=1), (jacobian.T / scales).T)

    def admitted(self, unknowns: Floats) -> Floats:
        """The unknowns, moved as little as it takes to meet the nominal constraints."""
        own, others = np.split(unknowns, [len(self.moving)])
        moved = least_shortfall(self.nominal_margins, own, self.low, self.high, _INSIDE / 2)
        return np.append(moved, others)
