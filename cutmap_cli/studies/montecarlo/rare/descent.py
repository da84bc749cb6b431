"""Local searches, many at a time, for the failing point nearest to the origin of the scores."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.studies.montecarlo.rare.limit_state import LimitState

FARTHEST = 30.0
"""No probability beyond this distance matters, and not far beyond it they underflow."""
SAME_POINT = 0.8
"""A unit normal law about one of two such points serves the other at half its efficiency."""
_LONGEST_STEP = 4.0
"""Or half the distance from the origin, if that is more."""
_HALVINGS = 4


class Ends(NamedTuple):
    """Where searches ended."""

    points: Floats
    margins: Floats
    converged: Bools


def difference_steps(state: LimitState) -> Floats:
    """Wide enough for a simulator's noise, and to reach the next of a set of measurements."""
    step = 0.02 if state.tuned or not state.evaluator.exact else 1e-5
    return np.where(state.joint.stepped, 0.4, step)


def slopes(state: LimitState, points: Floats, margins: Floats, rows: Ints | None) -> Floats:
    """Differences towards the origin: (points, size) of one row each, or (points, size, rows)."""
    steps = -np.copysign(difference_steps(state), points)
    probes = points[:, None] + steps[:, :, None] * np.eye(state.size)
    beside = state.margins(probes.reshape(-1, state.size)).reshape(*points.shape, -1)
    with np.errstate(all="ignore"):
        if rows is None:
            return np.asarray((beside - margins[:, None]) / steps[:, :, None])
        return np.asarray((beside[np.arange(len(points)), :, rows] - margins[:, None]) / steps)


def descend(state: LimitState, points: Floats, rows: Ints, known: Floats) -> Ends:
    """The iteration of Hasofer, Lind, Rackwitz and Fiessler on one row for each point.

    Steps are halved until they lower the distance plus a multiple of the margin's size. A search
    that is heading for one of the `known` points ends there at once.
    """
    precise = difference_steps(state).max() < 1e-3
    tolerance, iterations = (1e-4, 40) if precise else (0.12, 12)
    points, converged = points.copy(), np.zeros(len(points), dtype=bool)
    margins = state.margins(points)[np.arange(len(points)), rows]
    active = np.flatnonzero(np.isfinite(margins))
    for _ in range(iterations):
        if not len(active):
            break
        here, margin = points[active], margins[active]
        slope = slopes(state, here, margin, rows[active])
        with np.errstate(all="ignore"):
            steepness = np.linalg.norm(slope, axis=1)
            normal = slope / steepness[:, None]
            target = normal * ((normal * here).sum(axis=1) - margin / steepness)[:, None]
        length = np.linalg.norm(target - here, axis=1)
        done = (length < tolerance) | (distances(target, known) < SAME_POINT / 2)
        points[active[done]], converged[active[done]] = target[done], True
        radius, aim = np.linalg.norm([here, target], axis=2)
        going = ~done & np.isfinite(length) & ((radius < FARTHEST) | (aim < radius))
        active, longest = active[going], np.maximum(radius[going] / 2, _LONGEST_STEP)
        step = (target - here)[going] * np.minimum(longest / length[going], 1)[:, None]
        weight = 2 * (radius[going] + np.linalg.norm(step, axis=1)) / steepness[going]
        active = active[
            _advance(state, Ends(points, margins, converged), active, rows, step, weight)
        ]
    return Ends(points, margins, converged)


def to_corner(state: LimitState, point: Floats, row: int) -> tuple[Floats, float] | None:
    """The design point on a kink at which several things must go wrong at once, and its margin.

    Kelley's cutting planes: each step goes to the nearest point behind all tangent planes so far,
    by the least distance programming of Lawson and Hanson. None if that does not settle.
    """
    from scipy.optimize import nnls

    precise = difference_steps(state).max() < 1e-3
    tolerance, iterations = (1e-4, 2 * state.size + 20) if precise else (0.05, 8)
    planes: list[Floats] = []
    for _ in range(iterations):
        margin = state.margins(point[None])[:, row]
        slope = slopes(state, point[None], margin, np.array([row]))[0]
        if not 0 < (steepness := np.linalg.norm(slope)) < np.inf:
            return None
        if abs(margin[0]) < tolerance * steepness and planes:
            return point, float(margin[0])
        planes.append(np.append(-slope, margin[0] - slope @ point) / steepness)
        matrix, unit = np.transpose(planes), np.eye(state.size + 1)[-1]
        try:
            residual = matrix @ nnls(matrix, unit)[0] - unit
        except RuntimeError:
            return None
        if -residual[-1] < FARTHEST**-2 or (margin[0] < 0 and planes):
            return None  # No point is behind all planes, or the region is not convex.
        point = -residual[:-1] / residual[-1]
    return None


def _advance(
    state: LimitState, at: Ends, active: Ints, rows: Ints, step: Floats, weight: Floats
) -> Bools:
    """Move the active searches where that lowers their merit, and say which of them moved."""
    merit = (at.points[active] ** 2).sum(axis=1) / 2 + weight * abs(at.margins[active])
    moved = np.zeros(len(active), dtype=bool)
    for halving in range(_HALVINGS + 1):
        if not len(left := np.flatnonzero(~moved)):
            break
        tried = at.points[active[left]] + step[left] / 2**halving
        margin = state.margins(tried)[np.arange(len(left)), rows[active[left]]]
        better = (tried**2).sum(axis=1) / 2 + weight[left] * abs(margin) < merit[left]
        chosen = active[left[better]]
        at.points[chosen], at.margins[chosen] = tried[better], margin[better]
        moved[left[better]] = True
    return moved


def pulled_in(state: LimitState, failing: Floats, halvings: int = 5) -> Floats:
    """Failing points near where the rays to these enter the failure region, by bisection."""
    inner, outer = np.zeros((len(failing), 1)), np.ones((len(failing), 1))
    for _ in range(halvings):
        middle = (inner + outer) / 2
        fails = state.fails(failing * middle)[:, None]
        inner, outer = np.where(fails, inner, middle), np.where(fails, middle, outer)
    return failing * outer


def crawl(state: LimitState, failing: Floats, rng: np.random.Generator) -> Floats:
    """Nearer failing points, found without slopes: for cliffs, kinks and true-or-false outputs.

    Each score in turn is set to 0, and then a (1+1) evolution strategy turns the point on ever
    smaller spheres. Its step follows the one-fifth rule.
    """
    points, count = failing.copy(), len(failing)
    if not count:
        return points

    def attempt(tried: Floats) -> Bools:
        fails = state.fails(tried)
        points[fails] = tried[fails]
        return fails

    for column in np.argsort(abs(failing), axis=1).T:
        attempt(np.where(np.arange(state.size) == column[:, None], 0.0, points))
    points = pulled_in(state, points)
    stride = np.full((count, 1), 1.0)
    for _ in range(min(20 * (state.size - 1), state.budget // 25, 400)):
        radius = np.linalg.norm(points, axis=1, keepdims=True)
        turned = points + stride * rng.standard_normal(points.shape) / np.sqrt(state.size)
        nearer = np.maximum(radius - 0.3 * stride / np.sqrt(state.size), 0)
        fails = attempt(turned * nearer / np.linalg.norm(turned, axis=1, keepdims=True))
        stride = np.clip(stride * np.where(fails, 1.4, 1.4**-0.25)[:, None], 0.05, 6)
    return pulled_in(state, points, 7)


def wander(state: LimitState, failing: Floats, steps: int, rng: np.random.Generator) -> Floats:
    """Parts from the law of the failing ones, by a Markov chain from each of these.

    The proposal is the preconditioned Crank-Nicolson step, which works in any dimension. The
    second half of each chain is thinned and returned.
    """
    points, stride, kept = failing.copy(), np.full((len(failing), 1), 0.3), []
    for step in range(steps):
        tried = np.sqrt(1 - stride**2) * points + stride * rng.standard_normal(points.shape)
        fails = state.fails(tried)
        points[fails] = tried[fails]
        # One step in three is then taken.
        stride = np.minimum(stride * np.where(fails, 1.2, 1.2**-0.5)[:, None], 1)
        if step >= steps // 2 and step % max(steps // 16, 1) == 0:
            kept.append(points.copy())
    return np.vstack(kept)


def distances(points: Floats, others: Floats) -> Floats:
    """From each point to the nearest of the others."""
    squares = (points**2).sum(axis=1)[:, None] - 2 * points @ others.T + (others**2).sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(squares.min(axis=1, initial=np.inf), 0)))
