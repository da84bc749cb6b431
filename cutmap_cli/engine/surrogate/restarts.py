"""Where to go on after a jam."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate.descent import Descent
from cutmap_cli.engine.surrogate.laboratory import Laboratory
from cutmap_cli.engine.surrogate.parts import Parts, corners, scattered, tuned

_CANDIDATES = 96
_MOVED_AT_ONCE = 4
_NEAR = 3.0
_SHORT_LEAP = 15.0
_GOLDEN = (3 - 5**0.5) / 2
_APART = 1.2
"""The least distance of a fresh start from every earlier start and jam."""


def fresh_start(lab: Laboratory, jam: Descent, visited: Floats, attempt: int) -> Floats | None:
    """Scout around a jam, and pick the most promising new centre outside the cuts.

    From one attempt to the next the range varies between a few tolerances and all that is
    plausible.
    """
    space, around, blame = lab.space, jam.centre, _blame(lab, jam)
    radius = _NEAR * (space.horizon(around) / _NEAR) ** (attempt * _GOLDEN % 1)
    scouts = _scattered_centres(lab, around, radius, blame, 2 * lab.batch)
    low, high = space.trim_range(scouts)
    shifts = low + (high - low) * lab.rng.random(low.shape)
    lab.run(around, Parts(scouts - around, shifts, np.zeros(len(scouts))))
    passing = space.places(lab.archive.points[lab.archive.margins.min(axis=1) >= 0][-32:])
    others = _scattered_centres(lab, around, radius, blame, _CANDIDATES)
    candidates = np.clip(np.vstack([passing, scouts, others]), space.low, space.high)
    apart = np.min([abs(candidates - centre).max(axis=1) for centre in visited], axis=0)
    candidates = candidates[apart >= min(_APART, 0.5 * apart.max())]
    surrogate = lab.fit(around, float(radius[space.free].max()))
    box = np.vstack([corners(space.width, 8, lab.rng), scattered(space.width, 4, lab.rng)])
    offsets = (candidates[:, None] + box - around).reshape(-1, space.size)
    merits = tuned(surrogate, space, around, offsets).margins.reshape(-1, len(box))
    ranked = candidates[np.argsort(-merits.min(axis=1) - merits.mean(axis=1), kind="stable")]
    fallback = None
    for candidate in ranked[:12]:
        centre = lab.admission.admitted(candidate, space.low, space.high)
        if centre is not None and not lab.archive.held_by(lab.design(centre)).any():
            return centre
        fallback = centre if fallback is None else fallback
    return fallback


def _blame(lab: Laboratory, jam: Descent) -> Floats:
    """Each free axis's share in the slopes of the worst parts, or equal shares if there are few."""
    space = lab.space
    blame = np.ones(space.size)
    if jam.outlook is not None and space.free.sum() > _MOVED_AT_ONCE:
        surrogate, survey = jam.outlook
        points = space.shifted(jam.centre + survey.parts.offsets, survey.parts.shifts)
        slopes = abs(surrogate.soft_least(points[:8], 0.01)[1]).mean(axis=0)
        blame = slopes + 0.2 * slopes.mean() + 1e-300
    return np.asarray(blame * space.free / (blame @ space.free))


def _scattered_centres(
    lab: Laboratory, around: Floats, radius: Floats, blame: Floats, count: int
) -> Floats:
    """With many parameters only a few move at once, lest all that has been gained be lost."""
    space, rng = lab.space, lab.rng
    low, high = space.within(around, radius, _SHORT_LEAP)
    moves = rng.random((count, space.size)) < _MOVED_AT_ONCE * blame
    return np.where(moves, rng.uniform(low, high, (count, space.size)), around)
