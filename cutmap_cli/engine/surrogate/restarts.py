"""Where to go on after a jam."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate.laboratory import Laboratory
from cutmap_cli.engine.surrogate.parts import Parts, corners, scattered, tuned

_CANDIDATES = 96
_NEAR = 3.0
_SHORT_LEAP = 15.0
_GOLDEN = (3 - 5**0.5) / 2
_APART = 1.2
"""The least distance of a fresh start from every earlier start and jam."""


def fresh_start(lab: Laboratory, around: Floats, visited: Floats, attempt: int) -> Floats | None:
    """Scout around a centre, and pick the most promising new one outside the cuts.

    From one attempt to the next the range varies between a few tolerances and all that is
    plausible.
    """
    space = lab.space
    radius = _NEAR * (space.horizon(around) / _NEAR) ** (attempt * _GOLDEN % 1)
    scouts = _scattered_centres(lab, around, radius, 2 * lab.batch)
    low, high = space.trim_range(scouts)
    shifts = low + (high - low) * lab.rng.random(low.shape)
    lab.run(around, Parts(scouts - around, shifts, np.zeros(len(scouts))))
    passing = space.places(lab.archive.points[lab.archive.margins.min(axis=1) >= 0][-32:])
    candidates = np.vstack([passing, scouts, _scattered_centres(lab, around, radius, _CANDIDATES)])
    candidates = np.clip(candidates, space.low, space.high)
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


def _scattered_centres(lab: Laboratory, around: Floats, radius: Floats, count: int) -> Floats:
    """With many parameters only a few move at once, lest all that has been gained be lost."""
    space, rng = lab.space, lab.rng
    low, high = space.within(around, radius, _SHORT_LEAP)
    moves = rng.random((count, space.size)) < 4 / space.free.sum()
    return np.where(moves, rng.uniform(low, high, (count, space.size)), around)
