"""Step 1 on the surrogate: the best centre within a trust region and the nominal constraints."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate.admission import Admission
from cutmap_cli.engine.surrogate.goals import BLUR, Goal, Survey, WorstCase, yield_merit
from cutmap_cli.engine.surrogate.levelling import Cases, levelled
from cutmap_cli.engine.surrogate.model import Surrogate

_ROUNDS = 3
_RELUCTANCE = 1e-3
_PENALTY = 50.0
"""On the square of the distance outside a nominal constraint."""


def improved(
    surrogate: Surrogate, admission: Admission, goal: Goal, start: Survey, low: Floats, high: Floats
) -> Survey | None:
    """The best admitted centre that was found within the bounds, if any. No model is run.

    The worst parts change as the centre moves, so those of each trial join the next trial.
    """
    best = start if ((low <= start.centre) & (start.centre <= high)).all() else None
    trial, cases, first = start, None, np.clip(start.centre, low, high)
    for _ in range(_ROUNDS):
        if not len(surrogate.rows):
            centre, hoped = first, -np.inf
        elif isinstance(goal, WorstCase):
            found = Cases.of(surrogate, admission.space, trial)
            cases = found if cases is None else cases.joined(found)
            centre, hoped = levelled(surrogate, admission, cases, first, low, high)
        else:
            centre, hoped = _likeliest(surrogate, admission, start, low, high), -np.inf
        admitted = admission.admitted(centre, low, high)
        if admitted is None:
            break
        trial = goal.survey(surrogate, admitted, trial)
        if best is None or trial.merit > best.merit:
            best = trial
        if hoped - trial.merit <= 0.3 * abs(hoped - start.merit) + 1e-3:
            break
    return best


def _likeliest(
    surrogate: Surrogate, admission: Admission, survey: Survey, low: Floats, high: Floats
) -> Floats:
    """The centre at which the fewest of the surveyed parts fail, each with its own trims."""
    from scipy.optimize import Bounds, minimize

    space, parts, size = admission.space, survey.parts, len(low)
    start = np.clip(survey.centre, low, high)
    least, most = space.trim_range(start + parts.offsets)
    unit = max(float((high - low).max(initial=0)) / 2, 1e-12)

    def merit_at(centre: Floats, shifts: Floats) -> tuple[float, Floats]:
        """The merit, and its gradient by each part's point."""
        points = space.shifted(centre + parts.offsets, shifts)
        margins, gradients = surrogate.soft_least(points, BLUR / 2)
        merit, shares = yield_merit(margins, survey.weights)
        return merit, gradients * shares[:, None]

    gain = float(np.linalg.norm(merit_at(start, parts.shifts)[1], axis=1).sum()) * unit + 1e-12

    def loss(unknowns: Floats) -> tuple[float, Floats]:
        step, shifts = unknowns[:size], unknowns[size:].reshape(least.shape) * unit
        merit, gradients = merit_at(start + step * unit, shifts)
        gradients *= -unit / gain
        clearances, normals = admission.clearances(start + step * unit)
        outside = np.minimum(clearances / unit, 0)
        price = _RELUCTANCE * step @ step + _PENALTY * outside @ outside
        by_step = gradients.sum(axis=0) + 2 * (_RELUCTANCE * step + _PENALTY * outside @ normals)
        by_shifts = gradients[:, space.trims].ravel()
        return float(price - (merit - survey.merit) / gain), np.concatenate([by_step, by_shifts])

    lower = np.concatenate([low - start, least.ravel()]) / unit
    upper = np.concatenate([high - start, most.ravel()]) / unit
    first = np.clip(np.concatenate([np.zeros(size), parts.shifts.ravel() / unit]), lower, upper)
    found = minimize(
        loss,
        first,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lower, upper),
        options={"maxfun": 25, "ftol": 1e-5, "gtol": 1e-4},
    )
    return np.asarray(np.clip(start + found.x[:size] * unit, low, high))
