"""The local search over several trims: sequential quadratic programming in a trust region.

The best setting usually lies on a ridge where rows are equal, along which a search that moves
one trim at a time stalls. Here every row is linearised, so a step follows the ridge.

A row with a continuous range, `abs`, `min` or `max` has ridges of its own. For those the
tangents at earlier settings count as further rows, as in a bundle method.
"""

from dataclasses import dataclass, fields

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.problem.problem import Requirements
from cutmap_cli.tuning.step import best_step
from cutmap_cli.tuning.trials import SettingTrials

_HUGE = 1e30
_TANGENTS = 3
"""Kept for each trim. A best setting has up to one more worst place than there are trims."""
_GENTLY = 1.2
"""A step that fails has added a tangent, so the trust region need shrink by this factor only."""
_FLAT = 1e-6
"""The curvature assumed at first, against a slope of 1."""


@dataclass
class _Climbers:
    """Arrays with an entry for each climb. Margins and slopes are divided by `scales`."""

    owners: Ints
    settings: Floats
    scales: Floats
    margins: Floats
    slopes: Floats
    curvature: Floats
    radius: Floats
    earlier: Floats
    """(climbs, tangents, 1 + trims): each one's height at the present setting, and its slopes."""

    def only(self, chosen: Bools) -> "_Climbers":
        return _Climbers(*(getattr(self, field.name)[chosen] for field in fields(self)))


def climb(
    trials: SettingTrials, owners: Ints, starts: Floats, scales: Floats | None, radius: float
) -> None:
    """Raise the least margin from each start to a local maximum.

    Dividing the rows by `scales` keeps their signs, and leads to the middle of a window
    between rows of very different sizes. Without them the margins count as they are.
    """
    if trials.evaluator.exact and _has_ridges(trials.evaluator.problem.requirements):
        _climb(trials, owners, starts, scales, radius, _TANGENTS * starts.shape[1])
        # Old tangents can also bar the way, where rows of very different sizes are curved.
        left = trials.least[owners] < 0
        owners, starts = owners[left], starts[left]
        scales = None if scales is None else scales[left]
    _climb(trials, owners, starts, scales, radius, 0)


def _climb(
    trials: SettingTrials,
    owners: Ints,
    starts: Floats,
    scales: Floats | None,
    radius: float,
    tangents: int,
) -> None:
    if not len(owners):
        return
    margins, slopes = trials.linearise(owners, starts)
    if scales is None:
        each, limiting = np.arange(len(owners)), margins.argmin(axis=1)
        size = np.maximum(abs(slopes[each, limiting]).max(axis=1), abs(margins[each, limiting]))
        scales = np.where(np.isfinite(size) & (size > 0), size, 1.0)[:, None]
    curvature = np.tile(_FLAT * np.eye(starts.shape[1]), (len(owners), 1, 1))
    radii = np.full(len(owners), radius)
    earlier = np.zeros((len(owners), tangents, 1 + starts.shape[1]))
    earlier[..., 0] = _HUGE
    climbers = _Climbers(
        owners, starts.copy(), scales, *_scaled(margins, slopes, scales), curvature, radii, earlier
    )
    going = np.isfinite(margins.min(axis=1))
    for _ in range(trials.effort.rounds):
        climbers = climbers.only(going & trials.wanted(climbers.owners))
        if not len(climbers.owners):
            return
        climbers, going = _advance(trials, climbers)


def _has_ridges(requirements: Requirements) -> bool:
    kinks = (node.op in ("abs", "min", "max") for node in requirements.margins.nodes)
    return bool(requirements.ranges) or any(kinks)


def plan_step(margins: Floats, slopes: Floats, scales: Floats, settings: Floats) -> Floats:
    """The best settings within Q if the rows were linear."""
    curvature = np.tile(_FLAT * np.eye(settings.shape[1]), (len(settings), 1, 1))
    steps, _ = best_step(*_scaled(margins, slopes, scales), curvature, -1 - settings, 1 - settings)
    return np.clip(settings + steps, -1.0, 1.0)


def _advance(trials: SettingTrials, old: _Climbers) -> tuple[_Climbers, Bools]:
    """One step of every climb that expects a gain, and whether each goes on."""
    reach = old.radius[:, None]
    low, high = np.maximum(-1 - old.settings, -reach), np.minimum(1 - old.settings, reach)
    least = old.margins.min(axis=1)
    # A tangent that passes below the present margin is of no concave row, so it is lifted.
    heights = np.hstack([old.margins, least[:, None] + abs(old.earlier[..., 0] - least[:, None])])
    tangents = np.concatenate([old.slopes, old.earlier[..., 1:]], axis=1)
    steps, weights = best_step(heights, tangents, old.curvature, low, high)
    expected = (heights + np.einsum("prt,pt->pr", tangents, steps)).min(axis=1) - least
    enough = np.minimum(trials.effort.precision, np.where(least < 0, -least / 8, np.inf))
    hopeful = expected > enough
    now = old.only(hopeful)
    if not hopeful.any():
        return now, hopeful[hopeful]
    steps, weights, least, expected = (a[hopeful] for a in (steps, weights, least, expected))

    settings = np.clip(now.settings + steps, -1.0, 1.0)
    margins, slopes = _scaled(*trials.linearise(now.owners, settings), now.scales)
    gain = margins.min(axis=1) - least
    change = np.einsum("pr,prt->pt", weights[:, : margins.shape[1]], now.slopes - slopes)
    defined = margins.min(axis=1) > -_HUGE
    if now.earlier.size:
        _remember(now, steps, margins, slopes, gain > 0)
    now.curvature[defined] = _updated(now.curvature[defined], steps[defined], change[defined])
    length = abs(steps).max(axis=1)
    grown = np.where(gain > expected / 2, np.maximum(now.radius, 2 * length), now.radius)
    shrunk = length / (_GENTLY if now.earlier.size else np.where(gain > 0, 2, 3))
    now.radius = np.where(gain > expected / 10, grown, shrunk)
    better = gain > 0
    now.settings[better], now.margins[better] = settings[better], margins[better]
    now.slopes[better] = slopes[better]
    return now, now.radius > 1e-13


def _remember(now: _Climbers, steps: Floats, margins: Floats, slopes: Floats, moved: Bools) -> None:
    """Keep the lowest row's tangent at the setting that is left, or at the one that is refused."""
    each = np.arange(len(steps))
    old, new = now.margins.argmin(axis=1), margins.argmin(axis=1)
    slope = np.where(moved[:, None], now.slopes[each, old], slopes[each, new])
    back = margins[each, new] - (slope * steps).sum(axis=1)
    height = np.where(moved, now.margins[each, old], back)
    tangents = np.concatenate([np.column_stack([height, slope])[:, None], now.earlier[:, :-1]], 1)
    tangents[..., 0] += np.einsum("prt,pt->pr", tangents[..., 1:], steps * moved[:, None])
    now.earlier = tangents


def _scaled(margins: Floats, slopes: Floats, scales: Floats) -> tuple[Floats, Floats]:
    with np.errstate(over="ignore"):
        margins, slopes = margins / scales, slopes / scales[..., None]
    return np.clip(margins, -_HUGE, _HUGE), np.clip(slopes, -_HUGE, _HUGE)


def _updated(curvature: Floats, steps: Floats, change: Floats) -> Floats:
    """The BFGS update with Powell's damping, which keeps the matrix positive definite."""
    pushed = np.einsum("pst,pt->ps", curvature, steps)
    assumed, seen = (pushed * steps).sum(axis=1), (change * steps).sum(axis=1)
    with np.errstate(all="ignore"):
        share = np.where(seen < assumed / 5, 0.8 * assumed / (assumed - seen), 1.0)[:, None]
        change = share * change + (1 - share) * pushed
        added = change[:, :, None] * change[:, None] / (change * steps).sum(axis=1)[:, None, None]
        updated = curvature + added - pushed[:, :, None] * pushed[:, None] / assumed[:, None, None]
        # A step across the direction of bending would suggest a curvature that is not there.
        sound = abs(added).max(axis=(1, 2)) * abs(steps).max(axis=1) < 100 * abs(change).max(axis=1)
    sound &= np.isfinite(updated).all(axis=(1, 2))
    return np.where(sound[:, None, None], updated + 1e-9 * np.eye(steps.shape[1]), curvature)
