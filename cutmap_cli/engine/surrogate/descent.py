"""One local search: trust-region steps on a surrogate that is refitted after every batch."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate import probes
from cutmap_cli.engine.surrogate.centring import improved
from cutmap_cli.engine.surrogate.goals import Goal, Survey, WorstCase
from cutmap_cli.engine.surrogate.laboratory import Laboratory
from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.engine.surrogate.parts import Parts

_AMPLE = 1.5
"""A worst-case merit at which about three times the tolerances fit. More is not sought."""
_LEAST_RADIUS = 0.03
_SHORT_STEP = 2.0
_CUTS_LEFT_AT_ONCE = 6


class Descent:
    """A centre on its way to a local optimum of a goal."""

    def __init__(self, lab: Laboratory, goal: Goal, centre: Floats, radius: float = 1.0) -> None:
        self._lab = lab
        self.goal = goal
        self.centre = centre
        self.radius = radius
        self.outlook: tuple[Surrogate, Survey] | None = None
        """The latest surrogate, and what it says of `centre`."""
        self.surprise = np.inf
        """How far the latest evaluations changed the predicted merit."""
        self._before: Survey | None = None
        self._gains: list[float] = []
        self._unrest: list[float] = []

    @property
    def merit(self) -> float:
        return -np.inf if self.outlook is None or self.hopeless else self.outlook[1].merit

    @property
    def hopeless(self) -> bool:
        return self.outlook is not None and self.outlook[0].hopeless

    @property
    def weary(self) -> bool:
        """Whether many steps in a row have gained next to nothing."""
        return len(self._gains) >= 6 and sum(self._gains[-6:]) < 1

    @property
    def stalled(self) -> bool:
        """Whether steps have ceased to gain, and evaluations to surprise."""
        calm = len(self._unrest) >= 2 and sum(self._unrest[-2:]) < 1
        return self.hopeless or calm or self.weary

    def probes(self, count: int) -> Parts:
        lab = self._lab
        if self.outlook is None:
            return probes.opening(lab.space, self.centre, lab.rng)
        surrogate, survey = self.outlook
        level = survey.merit if isinstance(self.goal, WorstCase) else None
        low, high = lab.space.within(self.centre, self.radius / 2, _SHORT_STEP)
        reach = np.array([self.centre - low, high - self.centre])
        if level is not None and level > 0 and (surrogate.blind or lab.boolean.any()):
            # Only failures tell a pass-or-fail row where the middle is, and they lie outside.
            reach = np.maximum(reach, 1.6 * lab.space.width)
        return probes.informative(surrogate, lab.space, survey, level, reach, count, lab.rng)

    def step(self) -> None:
        """Judge the last step by the evaluations made since, and take the next."""
        lab, goal = self._lab, self.goal
        surrogate = lab.fit(self.centre, self.radius)
        expected = None if self.outlook is None else self.outlook[1]
        here = goal.survey(surrogate, self.centre, expected)
        gain, radius = 0.0, self.radius
        if expected is not None and self._before is not None:
            self.surprise = abs(here.merit - expected.merit)
            here, gain = self._judged(surrogate, here, self._before, expected.merit)
        there = self._next(surrogate, here)
        if expected is not None:
            negligible = goal.negligible(here.merit)
            travelling = float(self.radius > radius >= 1)
            promise = max(there.merit - here.merit, 0)
            self._gains.append(gain / negligible + travelling)
            self._unrest.append(max(gain, promise, self.surprise / 2) / negligible + travelling)
            if here.merit >= _AMPLE and there is here and isinstance(goal, WorstCase):
                self._unrest[-1] = 0.0
        self._before, self.centre, self.outlook = here, there.centre, (surrogate, there)

    def _judged(
        self, surrogate: Surrogate, here: Survey, before: Survey, expected: float
    ) -> tuple[Survey, float]:
        """The better end of the last step and its gain, with the radius adapted to that."""
        length = float(abs(here.centre - before.centre).max())
        if length == 0:
            self.radius = max(self.radius / 2, min(self.radius, 0.5))
            return here, 0.0
        promise = expected - before.merit
        before = self.goal.survey(surrogate, before.centre, before)
        gain = here.merit - before.merit
        if gain < 0.1 * promise:
            self.radius = max(self.radius * 0.6, _LEAST_RADIUS)
        elif gain > 0.5 * promise and length > 0.9 * self.radius:
            self.radius *= 2 if self.radius < 8 else 4
        self.radius = min(self.radius, max(3 * length, self.radius / 3, 0.5))
        return (here, gain) if gain >= 0 else (before, 0.0)

    def _next(self, surrogate: Surrogate, here: Survey) -> Survey:
        lab, space = self._lab, self._lab.space
        low, high = space.within(here.centre, self.radius, _SHORT_STEP)
        seeking = isinstance(self.goal, WorstCase)
        there = here
        if space.free.any() and not (seeking and here.merit >= _AMPLE):
            there = improved(surrogate, lab.admission, self.goal, here, low, high) or here
        if seeking and there.merit > 0:
            return self._outside_cuts(surrogate, there) or there
        return there

    def _outside_cuts(self, surrogate: Surrogate, survey: Survey) -> Survey | None:
        """Leave out failing parts that the surrogate has smoothed away, each by its best face."""
        lab, space = self._lab, self._lab.space
        reach = self.radius + 2 * space.width
        low = np.maximum(survey.centre - reach, space.low)
        high = np.minimum(survey.centre + reach, space.high)
        for _ in range(_CUTS_LEFT_AT_ONCE):
            failure = lab.archive.worst_to_avoid(lab.design(survey.centre))
            if failure is None:
                return survey
            clear = 1.02 * space.width + 0.02 * self.radius * (space.width == 0)
            faces = space.places(failure.part) + np.array([[1.0], [-1.0]]) * clear
            side, axis = np.nonzero((low <= faces) & (faces <= high))
            if not len(axis):
                return None
            steps = np.eye(space.size)[axis] * (faces[side, axis] - survey.centre[axis])[:, None]
            points = space.shifted(survey.centre + survey.parts.offsets, survey.parts.shifts)
            merits = np.array([surrogate.least(points + step).min() for step in steps])
            best = int((merits - 0.05 * abs(steps).sum(axis=1)).argmax())
            (high if side[best] else low)[axis[best]] = faces[side[best], axis[best]]
            near = np.clip(survey.centre + steps[best] + [[-self.radius], [self.radius]], low, high)
            moved = improved(surrogate, lab.admission, self.goal, survey, near[0], near[1])
            if moved is None:
                return None
            survey = moved
        return None
