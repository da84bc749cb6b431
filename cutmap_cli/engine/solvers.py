"""The numerical solvers: SLSQP and HiGHS from SciPy, and Levenberg-Marquardt for inequalities."""

import itertools
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats

FAR = 1e6
"""Margins are cut off here, in tolerances, so that an undefined one is still a number."""
_WORTH_A_LINEAR_PROGRAM = 20
_TOO_MANY_FOR_SLSQP = 80
"""Counts of unknowns. SLSQP is dense: its time grows with their cube, and that of HiGHS barely."""
_CALLS_OF_AN_ITERATION = 1.5
"""On average. A solver that needs more is lost in line searches, as at a jump."""
_NODES = 500
_GAP = 0.1
"""An integer program only proposes a candidate, so it may stop early."""
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
"""On programs as small as these, the heuristics take most of the time and gain nothing."""


class Inequalities(NamedTuple):
    """Margins that should be 0 or more, and their derivatives by the unknowns."""

    values: Floats
    jacobian: Floats


class Local(NamedTuple):
    """A smooth problem at one point. Margins should be 0 or more, and all be of order 1."""

    cost: float
    gradient: Floats
    margins: Floats
    jacobian: Floats


class _Lost(Exception):
    """Ends SLSQP from within."""


def minimise(
    evaluate: Callable[[Floats], Local],
    start: Floats,
    low: Floats,
    high: Floats,
    *,
    iterations: int,
    accuracy: float,
    linear_cost: bool = False,
) -> Floats:
    """Where the solver ends, converged or not. The model is asked once for each point.

    That is SLSQP, but for a `linear_cost` with many unknowns. Then a linear program comes first,
    which is all that linear margins need, and with very many unknowns further ones follow.
    """
    from scipy.optimize import Bounds, minimize

    last: dict[bytes, Local] = {}

    def at(point: Floats) -> Local:
        key = point.tobytes()
        if key not in last:
            last.clear()
            found = evaluate(np.clip(np.nan_to_num(point), low, high))
            last[key] = found._replace(margins=np.clip(found.margins, -FAR, FAR))
        return last[key]

    start = np.clip(start, low, high)
    if linear_cost and len(start) >= _WORTH_A_LINEAR_PROGRAM:
        large = len(start) >= _TOO_MANY_FOR_SLSQP
        start, exact = _successive_programs(at, start, low, high, iterations if large else 1)
        if exact or large:
            return start
    constraint = {"type": "ineq", "fun": lambda v: at(v).margins, "jac": lambda v: at(v).jacobian}
    iterates, calls = [start], itertools.count()

    def cost(point: Floats) -> float:
        if next(calls) > _CALLS_OF_AN_ITERATION * iterations:
            raise _Lost
        return at(point).cost

    with warnings.catch_warnings(), suppress(_Lost):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            cost,
            start,
            jac=lambda v: at(v).gradient.copy(),
            method="SLSQP",
            bounds=Bounds(low, high),
            constraints=[constraint] if len(at(start).margins) else [],
            callback=lambda point: iterates.append(point.copy()),
            options={"maxiter": iterations, "ftol": accuracy},
        )
        iterates.append(found.x)
    return np.clip(iterates[-1], low, high) if np.isfinite(iterates[-1]).all() else start


def _successive_programs(
    at: Callable[[Floats], Local], point: Floats, low: Floats, high: Floats, programs: int
) -> tuple[Floats, bool]:
    """Successive linear programming in a trust region, and whether the margins were linear."""

    def merit(local: Local) -> float:
        return local.cost - 2 * float(local.margins.min(initial=0.0))

    here, radius, zeros = at(point), FAR, np.zeros(2 * len(point))
    for _ in range(programs):
        # Steps up and down are apart and have a small price, so that idle unknowns stay put.
        cost = np.append(here.gradient, -here.gradient) + 1e-6 * abs(here.gradient).max()
        most = np.minimum(np.append(high - point, point - low), radius)
        matrix = np.hstack([-here.jacobian, here.jacobian])
        found = linear_program(cost, matrix, here.margins, (zeros, most))
        if found is None:
            break
        step = found[: len(point)] - found[len(point) :]
        there = at(np.clip(point + step, low, high))
        if np.allclose(there.margins, here.margins + here.jacobian @ step, rtol=1e-9, atol=1e-8):
            return np.clip(point + step, low, high), True
        promised = merit(here) - here.cost - float(here.gradient @ step)
        gained = merit(here) - merit(there)
        if gained > 0:
            point, here = np.clip(point + step, low, high), there
        if gained < promised / 2:
            radius = float(abs(step).max()) / 3
        if promised < 1e-4 + 1e-3 * abs(here.cost):
            break
    return point, False


def least_shortfall(
    margins: Callable[[Floats], Inequalities],
    start: Floats,
    low: Floats,
    high: Floats,
    enough: float,
) -> Floats:
    """Levenberg-Marquardt on the negative margins, until none is below -`enough`.

    SciPy's `least_squares` steps to the edge of its trust region when there are fewer residuals
    than variables. Here that is the usual case, and the shortest step is wanted.
    """
    point, here, damping = start, margins(start), 1e-3
    for _ in range(25):
        short = np.minimum(here.values, 0.0)
        jacobian = here.jacobian[short < 0]
        ascent = -jacobian.T @ short[short < 0]
        moving = ~(((point <= low) & (ascent < 0)) | ((point >= high) & (ascent > 0)))
        if short.min(initial=0.0) >= -enough or not ascent[moving].any():
            break
        normal = jacobian[:, moving].T @ jacobian[:, moving]
        normal += (damping * normal.diagonal().max() + 1e-300) * np.eye(len(normal))
        trial = point.copy()
        trial[moving] += np.linalg.solve(normal, ascent[moving])
        trial = np.clip(trial, low, high)
        there = margins(trial)
        if there.values.min() >= 0:
            return _shortest(margins, point, trial)
        # What is undefined at both points has no slope, and must not drown the rest.
        gain = float((short**2 - np.minimum(there.values, 0.0) ** 2).sum())
        sloped = float((short[here.jacobian.any(axis=1)] ** 2).sum())
        if gain > 0:
            point, here, damping = trial, there, max(damping / 5, 1e-9)
        else:
            damping *= 8
        if (0 < gain < 1e-3 * sloped and damping < 1) or damping > 1e6:
            break
    else:
        if len(point) < _WORTH_A_LINEAR_PROGRAM:  # With more, curvature is learnt too slowly.
            return _along_valley(margins, point, low, high)
    return point


def _shortest(margins: Callable[[Floats], Inequalities], bad: Floats, good: Floats) -> Floats:
    """Halve a step for as long as it passes: one from a flat place overshoots by far."""
    for _ in range(40):
        middle = (bad + good) / 2
        if margins(middle).values.min() < 0:
            break
        good = middle
    return good


def _along_valley(
    margins: Callable[[Floats], Inequalities], start: Floats, low: Floats, high: Floats
) -> Floats:
    """Go on by quasi-Newton steps, which learn the curvature that made the others zigzag."""

    def shortfall(point: Floats) -> Local:
        local = margins(point)
        short = np.minimum(local.values, 0.0) * local.jacobian.any(axis=1)
        size = float(np.linalg.norm(short))
        gradient = local.jacobian.T @ short / max(size, 1e-300)
        return Local(size, gradient, np.empty(0), np.empty((0, len(point))))

    end = minimise(shortfall, start, low, high, iterations=50, accuracy=1e-5)
    before, after = (np.linalg.norm(np.minimum(margins(p).values, 0.0)) for p in (start, end))
    return end if after < before else start


def linear_program(
    cost: Floats,
    matrix: Floats,
    ceiling: Floats,
    bounds: tuple[Floats, Floats],
    integral: Bools | None = None,
) -> Floats | None:
    """The cheapest z with `matrix @ z <= ceiling`, or None if none was found.

    With integer variables the work is capped, so the answer is good rather than the best, and
    None proves nothing.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    def solve(**options: float) -> Floats | None:
        found = milp(
            cost,
            integrality=integral,
            bounds=Bounds(*bounds),
            constraints=LinearConstraint(matrix, -np.inf, ceiling),
            options={"node_limit": _NODES, "mip_rel_gap": _GAP, "presolve": False, **options},
        ).x
        return None if found is None else np.asarray(found, dtype=float)

    if integral is None:
        return solve()
    with _without_stdout(), warnings.catch_warnings():
        # SciPy hands options of HiGHS's own on with a warning, and some releases cannot set them.
        warnings.filterwarnings("ignore", "(?s).*option")
        with suppress(AttributeError):
            return solve(**_NO_HEURISTICS)
        return solve()


@contextmanager
def _without_stdout() -> Iterator[None]:
    """Some HiGHS releases print a debugging line during branching, which would spoil JSON."""
    import ctypes

    flush = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
    try:
        saved = os.dup(1)
    except OSError:
        yield
        return
    try:
        flush(None)
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        flush(None)
        os.dup2(saved, 1)
        os.close(saved)
