"""Step 1 on the surrogate: the best centre within a trust region and the nominal constraints."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate.goals import Goal, Survey, WorstCase
from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.engine.surrogate.space import Space
from cutmap_cli.models.evaluator import Evaluator

_INSIDE = 1e-7
"""How far inside a nominal constraint a centre is put, so that rounding leaves it there."""
_RELUCTANCE = 2e-3
"""The price of a step, which keeps a parameter that changes nothing where it is."""


class Centring:
    """Moves centres. It never runs the model."""

    def __init__(self, evaluator: Evaluator, space: Space) -> None:
        self._evaluator, self._space = evaluator, space
        self._constrained = bool(evaluator.problem.nominal_requirements.rows)

    def admitted(self, centre: Floats, low: Floats, high: Floats) -> Floats | None:
        """The nearest centre within these bounds that meets the nominal constraints, if found."""
        from scipy.optimize import minimize

        centre = np.clip(centre, low, high)
        if self._admits(centre):
            return centre
        free = low < high

        def full(moved: Floats) -> Floats:
            whole = centre.copy()
            whole[free] = moved
            return whole

        here = centre[free]
        for inside in (_INSIDE, 0.0) if free.any() else ():
            here = minimize(
                lambda moved: (((moved - centre[free]) ** 2).sum(), 2 * (moved - centre[free])),
                here,
                jac=True,
                method="SLSQP",
                bounds=np.column_stack([low, high])[free],
                constraints={
                    "type": "ineq",
                    "fun": lambda moved, gap=inside: self._clearances(full(moved))[0] - gap,
                    "jac": lambda moved: self._clearances(full(moved))[1][:, free],
                },
                options={"ftol": 1e-12, "maxiter": 60},
            ).x
            if self._admits(full(here)):
                return full(here)
        return None

    def improved(
        self, surrogate: Surrogate, goal: Goal, start: Survey, low: Floats, high: Floats
    ) -> Survey | None:
        """The best admitted centre that was found within the bounds, if any.

        The parts that decide the merit change as the centre moves, so those found at each
        trial centre join the next trial (the sets T_k of the thesis).
        """
        best = start if ((low <= start.centre) & (start.centre <= high)).all() else None
        working = start
        for _ in range(3 if isinstance(goal, WorstCase) else 1):
            centre, hoped = self._optimised(surrogate, goal, working, low, high)
            admitted = self.admitted(centre, low, high)
            if admitted is None:
                break
            trial = goal.survey(surrogate, admitted, working)
            if best is None or trial.merit > best.merit:
                best = trial
            if hoped - trial.merit <= 0.3 * abs(hoped - start.merit) + 1e-3:
                break
            working = replace(trial, parts=trial.parts + working.parts)
        return best

    def _optimised(
        self, surrogate: Surrogate, goal: Goal, survey: Survey, low: Floats, high: Floats
    ) -> tuple[Floats, float]:
        """The centre that is best for the surveyed parts. Their settings are unknowns as well."""
        from scipy.optimize import Bounds, minimize

        space, parts, size = self._space, survey.parts, len(low)
        start = np.clip(survey.centre, low, high)
        least, most = space.trim_range(start + parts.offsets)
        softness = goal.softness(survey)
        unit = max(float((high - low).max(initial=0)) / 2, 1e-12)
        margins, gradients = surrogate.soft_least(
            space.shifted(start + parts.offsets, parts.shifts), softness
        )
        shares = goal.smooth(survey, margins)[1]
        gain = float(shares @ np.linalg.norm(gradients, axis=1)) * unit + 1e-12

        def loss(unknowns: Floats) -> tuple[float, Floats]:
            step, shifts = unknowns[:size], unknowns[size:].reshape(least.shape) * unit
            centre = start + step * unit
            points = space.shifted(centre + parts.offsets, shifts)
            margins, gradients = surrogate.soft_least(points, softness)
            merit, shares = goal.smooth(survey, margins)
            gradients *= shares[:, None] * (-unit / gain)
            price, push = self._penalty(centre, unit)
            by_step = gradients.sum(axis=0) + 2 * _RELUCTANCE * step + push
            total = _RELUCTANCE * step @ step + price - (merit - survey.merit) / gain
            return float(total), np.concatenate([by_step, gradients[:, space.trims].ravel()])

        lower = np.concatenate([low - start, least.ravel()]) / unit
        upper = np.concatenate([high - start, most.ravel()]) / unit
        first = np.clip(np.concatenate([np.zeros(size), parts.shifts.ravel() / unit]), lower, upper)
        found = minimize(
            loss,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lower, upper),
            options={"maxfun": 50, "maxiter": 40, "ftol": 1e-5, "gtol": 1e-4},
        )
        centre = np.clip(start + found.x[:size] * unit, low, high)
        shifts = found.x[size:].reshape(least.shape) * unit
        return centre, float(surrogate.least(space.shifted(centre + parts.offsets, shifts)).min())

    def _penalty(self, centre: Floats, unit: float) -> tuple[float, Floats]:
        if not self._constrained:
            return 0.0, np.zeros(len(centre))
        clearances, normals = self._clearances(centre)
        outside = np.minimum(clearances / unit, 0)
        return 50 * float(outside @ outside), 100 * outside @ normals

    def _admits(self, centre: Floats) -> bool:
        nominal = self._space.design(centre).nominal
        return not self._constrained or bool(self._evaluator.nominal_margins(nominal)[0].min() >= 0)

    def _clearances(self, centre: Floats) -> tuple[Floats, Floats]:
        """To first order, the distance inside each nominal constraint, and its inward normal."""
        nominal = self._space.design(centre).nominal
        margins, gradients = self._evaluator.nominal_margins(nominal)
        slopes = self._space.slopes(gradients, nominal) * self._space.free
        lengths = np.linalg.norm(slopes, axis=1)
        lengths = np.where(lengths > 0, lengths, 1.0)
        return np.clip(margins / lengths, -1e9, 1e9), slopes / lengths[:, None]
