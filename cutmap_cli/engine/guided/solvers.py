"""The solvers of step 1: they reach a design that passes the cases, and centre it."""

from collections.abc import Callable

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.guided.subproblem import Margins, Space, Subproblem
from cutmap_cli.engine.nlp import Local, minimise

_REACH_STEPS = 25
_HALVINGS = 40
_NOMINAL_WEIGHT = 10.0


def reach(subproblem: Subproblem, start: Floats, level: float) -> Floats:
    """Least squares on the margins' shortfalls from a level.

    Unlike the least margin, that sum improves on all fronts at once, and where the level is out
    of reach it ends at a fair compromise.
    """

    def shortfalls(variables: Floats) -> Margins:
        cases, nominal = subproblem.margins(variables), subproblem.space.nominal_margins(variables)
        return Margins(
            np.concatenate([cases.values - level, _NOMINAL_WEIGHT * nominal.values]),
            np.vstack([cases.jacobian, _NOMINAL_WEIGHT * nominal.jacobian]),
        )

    return _least_shortfall(shortfalls, start, subproblem.low, subproblem.high, level / 4)


def into_nominal_set(space: Space, variables: Floats) -> Floats:
    """The variables, moved as little as it takes to meet the nominal constraints."""
    count = len(space.free)
    moved = _least_shortfall(space.nominal_margins, variables[:count], space.low, space.high, 5e-8)
    return np.concatenate([moved, variables[count:]])


def centre(
    subproblem: Subproblem, start: Floats, counted: Bools, ceiling: float, radius: float
) -> Floats:
    """Raise the least of the counted margins, up to a ceiling, within a radius of the start.

    A slight pull towards the start keeps nominals from drifting far for next to no gain.
    """
    count = len(subproblem.space.free)
    unit = max(1.0, radius / 4) if ceiling > 1 else 1.0
    pull = np.where(np.arange(len(start)) < count, 1e-5 if ceiling <= 1 else 1e-6, 0.0)
    stretch = np.where(np.arange(len(start)) < count, unit, 1.0)

    def evaluate(point: Floats) -> Local:
        step, level = point[:-1], point[-1]
        variables = start + step * stretch
        cases, nominal = subproblem.margins(variables), subproblem.space.nominal_margins(variables)
        jacobian = np.vstack([cases.jacobian[counted], nominal.jacobian]) * stretch / unit
        by_level = np.concatenate([-np.ones(counted.sum()), np.zeros(len(nominal.values))])
        return Local(
            cost=float(pull @ step**2 - level),
            gradient=np.append(2 * pull * step, -1.0),
            margins=np.concatenate([cases.values[counted] / unit - level, nominal.values / unit]),
            jacobian=np.column_stack([jacobian, by_level]),
        )

    limit = np.where(np.arange(len(start)) < count, radius, np.inf)
    low = np.maximum(subproblem.low - start, -limit) / stretch
    high = np.minimum(subproblem.high - start, limit) / stretch
    level = min(ceiling, subproblem.margins(start).values[counted].min(initial=np.inf))
    point = minimise(
        evaluate,
        np.append(np.zeros(len(start)), level / unit),
        np.append(np.minimum(low, 0), -np.inf),
        np.append(np.maximum(high, 0), ceiling / unit),
        iterations=40,
        accuracy=1e-5,
    )
    return start + point[:-1] * stretch


def ease(subproblem: Subproblem, counted: Bools, level: float, radius: float) -> Floats:
    """Keep the least of the counted margins at a level, and raise the others to twice that."""
    start, free = subproblem.start, np.arange(len(subproblem.start)) < len(subproblem.space.free)

    def evaluate(variables: Floats) -> Local:
        cases, nominal = subproblem.margins(variables), subproblem.space.nominal_margins(variables)
        values, jacobian = cases.values[counted], cases.jacobian[counted]
        short = np.minimum(values - 2 * level - 0.2, 0.0)
        return Local(
            cost=float(short @ short) / 2,
            gradient=short @ jacobian,
            margins=np.concatenate([values - 0.998 * level, nominal.values]),
            jacobian=np.vstack([jacobian, nominal.jacobian]),
        )

    limit = np.where(free, radius, np.inf)
    low, high = (
        np.maximum(subproblem.low, start - limit),
        np.minimum(subproblem.high, start + limit),
    )
    return minimise(evaluate, start, low, high, iterations=10, accuracy=1e-4)


def _least_shortfall(
    margins: Callable[[Floats], Margins], start: Floats, low: Floats, high: Floats, enough: float
) -> Floats:
    """Levenberg-Marquardt on the negative margins, until none is below -`enough`.

    SciPy's `least_squares` steps to the edge of its trust region when there are fewer residuals
    than variables. Here that is the usual case, and the shortest step is wanted.
    """
    point, here, damping = start, margins(start), 1e-3
    for _ in range(_REACH_STEPS):
        short = np.minimum(here.values, 0.0)
        jacobian = here.jacobian[short < 0]
        ascent = -jacobian.T @ short[short < 0]
        moving = ~(((point <= low) & (ascent < 0)) | ((point >= high) & (ascent > 0)))
        if short.min(initial=0.0) >= -enough or not ascent[moving].any():
            break
        normal = jacobian[:, moving].T @ jacobian[:, moving]
        normal += damping * normal.diagonal().max() * np.eye(len(normal))
        trial = point.copy()
        trial[moving] += np.linalg.lstsq(normal, ascent[moving], rcond=None)[0]
        trial = np.clip(trial, low, high)
        there = margins(trial)
        # What is undefined at both points has no slope, and must not drown the rest.
        gain = float((short**2 - np.minimum(there.values, 0.0) ** 2).sum())
        sloped = float((short[here.jacobian.any(axis=1)] ** 2).sum())
        if there.values.min() >= 0:
            return _shortest(margins, point, trial)
        if gain > 0:
            point, here, damping = trial, there, max(damping / 5, 1e-9)
        else:
            damping *= 8
        if (0 < gain < 1e-3 * sloped and damping < 1) or damping > 1e6:
            break
    else:
        return _along_valley(margins, point, low, high)
    return point


def _shortest(margins: Callable[[Floats], Margins], failing: Floats, passing: Floats) -> Floats:
    """Halve a step for as long as it passes: one from a flat place overshoots by far."""
    for _ in range(_HALVINGS):
        middle = (failing + passing) / 2
        if margins(middle).values.min() < 0:
            break
        passing = middle
    return passing


def _along_valley(
    margins: Callable[[Floats], Margins], start: Floats, low: Floats, high: Floats
) -> Floats:
    """Go on by quasi-Newton steps, which learn the curvature that made the others zigzag."""

    def shortfall(point: Floats) -> Local:
        local = margins(point)
        short = np.minimum(local.values, 0.0) * local.jacobian.any(axis=1)
        size = float(np.linalg.norm(short))
        gradient = local.jacobian.T @ short / max(size, 1e-300)
        return Local(size, gradient, np.empty(0), np.empty((0, len(point))))

    end = minimise(shortfall, start, low, high, iterations=2 * _REACH_STEPS, accuracy=1e-5)
    before, after = (np.linalg.norm(np.minimum(margins(p).values, 0.0)) for p in (start, end))
    return end if after < before else start
