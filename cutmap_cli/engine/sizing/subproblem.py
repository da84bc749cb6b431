"""The smooth problem of one step: the stored worst cases and H, within a region of choices."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.engine.cases import Cases, Linearised
from cutmap_cli.engine.nlp import Local, minimise
from cutmap_cli.engine.sizing.family import Family, Region
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design

_CLEARANCE = 1e-5
_NOMINAL_CLEARANCE = 1e-7
_FAR = 1e6
_PULL = 1e-6
_PENALTY = 100.0


class Answer(NamedTuple):
    """A choice, and its least margin at the stored cases, in tolerances."""

    choice: Floats
    level: float

    @property
    def passes(self) -> bool:
        return self.level >= -_CLEARANCE


class Linear(NamedTuple):
    """A subproblem to first order, in the changes of its unknowns from the first choice."""

    moving: Ints
    """The variables behind the first unknowns."""
    units: Floats
    """For each variable, the step that an unknown of 1 stands for."""
    low: Floats
    high: Floats
    gradient: Floats
    margins: Floats
    jacobian: Floats


class Subproblem:
    """The unknowns are the steps of the variables that may move, then the cases' settings.

    Steps of the nominals count in `stride` tolerances. Each row is divided by how much it
    changes over one tolerance, so that rows in any units compare.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        family: Family,
        cases: Cases,
        choice: Floats,
        region: Region,
        stride: float = 1.0,
    ) -> None:
        self._evaluator, self._family, self._cases, self._region = evaluator, family, cases, region
        self._origin = origin = region.clip(choice)
        self._moving = np.flatnonzero(region.moving)
        self._worth = family.worth(origin)
        units = family.units(origin)
        self._units = units * np.where(family.is_size, 1.0, stride)
        ends = np.sort([family.steps(origin, end) / self._units for end in region], axis=0)
        trims = np.ones(cases.settings.size)
        self._low = np.append(ends[0, self._moving], -trims)
        self._high = np.append(ends[1, self._moving], trims)
        self._start = np.append(np.zeros(len(self._moving)), cases.settings)
        design = family.design(origin)
        steps = (units * np.where(family.logarithmic, abs(origin), 1.0))[: family.count]
        first = cases.linearise(design)
        self._scales = _row_scales(cases, design, first, steps * region.moving[: family.count])
        self.pair_levels = np.clip(first.margins, -1e200, 1e200) / self._scales
        """The margin of each pair at the first choice."""
        self._nominal_scales = np.ones(0)
        if evaluator.problem.nominal_requirements.rows:
            sizes = abs(evaluator.nominal_margins(design.nominal)[1] * steps).sum(axis=1)
            self._nominal_scales = np.where(sizes > 0, sizes, 1.0)

    def cheapest(self, accuracy: float = 1e-8) -> Answer:
        """The choice of least cost at which all cases pass, or else one at which they fail least.

        A first choice that fails gets a slack variable at a high price, since the solver
        wanders for long where no choice passes.
        """
        family, pairs = self._family, len(self._cases)
        first, worth = float(family.cost(self._origin)), self._worth
        if not len(self._start):
            return self._answer(self._start)
        shortfall = -self._margins(self._start)[1].min(initial=0.0)
        slack = shortfall if _PENALTY * shortfall > 1 else 0.0

        def evaluate(point: Floats) -> Local:
            choice, margins, jacobian = self._margins(point[:-1])
            gradient = np.zeros(len(point))
            gradient[: len(self._moving)], gradient[-1] = self._gradient(choice), _PENALTY
            margins[:pairs] -= _CLEARANCE * jacobian[:pairs].any(axis=1)
            cost = min((float(family.cost(choice)) - first) / worth, _FAR) + _PENALTY * point[-1]
            jacobian = np.column_stack([jacobian, np.ones(len(margins))])
            return Local(float(cost), gradient, margins + point[-1], jacobian)

        point = minimise(
            evaluate,
            np.append(self._start, slack),
            np.append(self._low, 0.0),
            np.append(self._high, np.inf if slack else 0.0),
            iterations=60,
            accuracy=accuracy,
        )
        return self._answer(point[:-1])

    def centred(self, ceiling: float) -> Answer:
        """The choice with the highest level, up to a ceiling."""
        pairs = np.arange(len(self._cases) + len(self._nominal_scales)) < len(self._cases)
        pull = _PULL * (np.arange(len(self._start)) < len(self._moving))
        _, margins, jacobian = self._margins(self._start)
        # A margin that nothing can change, or that is undefined, must not hold the others down.
        counted = jacobian.any(axis=1) & (margins > -_FAR)
        if not counted.any():
            return self._answer(self._start)

        def evaluate(point: Floats) -> Local:
            unknowns, level = point[:-1], point[-1]
            _, margins, jacobian = self._margins(unknowns)
            return Local(
                float(pull @ unknowns**2 - level),
                np.append(2 * pull * unknowns, -1.0),
                (margins - level * pairs)[counted],
                np.column_stack([jacobian, -1.0 * pairs])[counted],
            )

        point = minimise(
            evaluate,
            np.append(self._start, margins[counted & pairs].min(initial=ceiling)),
            np.append(self._low, -np.inf),
            np.append(self._high, ceiling),
            iterations=40,
            accuracy=1e-8,
        )
        return self._answer(point[:-1])

    def linearised(self) -> Linear:
        choice, margins, jacobian = self._margins(self._start)
        low, high = self._low - self._start, self._high - self._start
        gradient = np.append(self._gradient(choice), np.zeros(self._cases.settings.size))
        return Linear(self._moving, self._units, low, high, gradient, margins, jacobian)

    def _gradient(self, choice: Floats) -> Floats:
        by_step = self._family.gradient(choice) * self._slopes(choice) / self._worth
        return by_step[self._moving]

    def _answer(self, unknowns: Floats) -> Answer:
        choice, margins, _ = self._margins(unknowns)
        cases, nominal = np.split(margins, [len(self._cases)])
        level = min(cases.min(initial=np.inf), nominal[nominal < -_CLEARANCE].min(initial=np.inf))
        for end in self._region:
            choice = np.where(
                abs(self._family.steps(choice, end)) < 1e-9 * self._units, end, choice
            )
        return Answer(choice, float(level))

    def _slopes(self, choice: Floats) -> Floats:
        return self._units * np.where(self._family.logarithmic, choice, 1.0)

    def _margins(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """The choice, the margins of the pairs and then of H, and their derivatives."""
        family, cases, count = self._family, self._cases, len(self._moving)
        steps = np.zeros(len(self._origin))
        steps[self._moving] = unknowns[:count]
        choice = self._region.clip(family.moved(self._origin, steps * self._units))
        design, slopes = family.design(choice), self._slopes(choice)
        local = cases.linearise(design, unknowns[count:])
        at_pivot = local.by_part * family.pivot * design.tolerance.basis(design.nominal)
        by_size = (local.by_factor - at_pivot) @ family.members / choice[family.count :]
        by_step = (np.hstack([local.by_nominal, by_size]) * slopes)[:, self._moving]
        with np.errstate(over="ignore"):
            margins = local.margins / self._scales
            jacobian = np.hstack([by_step, local.by_setting]) / self._scales[:, None]
        if len(self._nominal_scales):
            values, gradients = self._evaluator.nominal_margins(design.nominal)
            rows = np.zeros((len(values), len(unknowns)))
            padded = np.pad(gradients, ((0, 0), (0, len(choice) - family.count)))
            rows[:, :count] = (padded * slopes)[:, self._moving] / self._nominal_scales[:, None]
            values = values / self._nominal_scales - _NOMINAL_CLEARANCE * rows.any(axis=1)
            margins, jacobian = np.append(margins, values), np.vstack([jacobian, rows])
        return choice, np.clip(margins, -_FAR, _FAR), np.clip(jacobian, -_FAR, _FAR)


def _row_scales(cases: Cases, design: Design, local: Linearised, steps: Floats) -> Floats:
    """For each pair, the steepest slope among the pairs of its row."""
    slopes = abs(local.by_part * design.tolerance.reach(design.nominal)).sum(axis=1)
    others = abs(local.by_part * steps).sum(axis=1) + abs(local.by_setting).sum(axis=1)
    sizes = np.where(np.isfinite(local.margins), abs(local.margins), 0.0)
    scales = np.zeros(cases.row.max(initial=0) + 1)
    np.maximum.at(scales, cases.row, np.maximum(np.where(slopes > 0, slopes, others), sizes * 1e-5))
    return np.where((scales > 0) & (scales < np.inf), scales, 1.0)[cases.row]
