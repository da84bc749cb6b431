"""Step 2: which parts to evaluate next."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate.goals import Survey
from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.engine.surrogate.parts import Parts, corners, scattered, tuned
from cutmap_cli.engine.surrogate.space import Space

_CAUTION = 2.0
"""How many standard deviations below its prediction a margin is feared to lie."""


def opening(space: Space, centre: Floats, rng: np.random.Generator) -> Parts:
    """The centre, and a step along each axis: the least that gives every row a slope."""
    steps = np.diag(rng.choice([-1.0, 1.0], space.size))
    offsets = np.vstack([np.zeros(space.size), steps])
    low, high = space.trim_range(centre[None])
    shifts = ((low + high) / 2).repeat(len(offsets), axis=0)
    inside = np.clip(offsets, -space.width, space.width)
    shifts = np.clip(shifts + (offsets - inside)[:, space.trims], low, high)
    offsets[:, space.trims] = inside[:, space.trims]
    outside = np.clip(centre + offsets - inside, space.low, space.high) != centre + offsets - inside
    offsets = np.where(outside, -offsets, offsets)
    return Parts(confined(space, centre, offsets), shifts, np.full(len(offsets), np.inf))


def confined(space: Space, centre: Floats, offsets: Floats) -> Floats:
    """Offsets kept to parts that some design within the bounds could have."""
    return np.clip(offsets, space.low - space.width - centre, space.high + space.width - centre)


def informative(
    surrogate: Surrogate,
    space: Space,
    survey: Survey,
    level: float | None,
    reach: Floats,
    count: int,
    rng: np.random.Generator,
) -> Parts:
    """The parts whose margins are both in doubt and likely to come near `level` or below.

    Without a level it is the border between passing and failing that matters, as for yield.
    A part's margin is infinite if it is evaluated only to learn, at a setting that is not its best.
    Each choice lessens the doubt about its neighbours, so a batch spreads out. A share of
    it is drawn at random, which makes the evaluations dense in the box as time goes on.
    Parts come from as far as `reach` (down, up), to show what a step there would bring.
    """
    centre, width = survey.centre, space.width
    others = np.vstack([corners(width, 32 + count, rng), scattered(width, 32 + count, rng)])
    nearness = abs(survey.parts.margins) if level is None else survey.parts.margins
    suspects = survey.parts.offsets[np.argsort(nearness, kind="stable")[: 60 + 2 * count]]
    offsets = np.vstack([suspects, others])
    beyond = np.maximum(reach - width, 0) * space.free
    offsets[1:] += rng.uniform(-beyond[0], beyond[1], offsets[1:].shape)
    offsets = np.where(abs(offsets) > width, confined(space, centre, offsets), offsets)
    pool = tuned(surrogate, space, centre, offsets)
    _vary_settings(space, centre, pool, len(suspects), rng)
    points = space.shifted(centre + offsets, pool.shifts)
    covariance, factors = surrogate.doubt(points)
    margins = surrogate.margins(points)
    if level is None:
        excess = abs(margins) - margins.min(axis=1, keepdims=True, initial=0.0) / 2
    else:
        excess = np.maximum(margins - level, 0)
    chosen: list[int] = []
    for turn in range(min(count, len(offsets))):
        deviation = np.sqrt(np.maximum(covariance.diagonal(), 1e-18))
        doubt = deviation[:, None] * factors
        chance = np.exp(-0.5 * np.minimum(excess / (_CAUTION * doubt + 0.05), 30) ** 2)
        worth = (np.minimum(doubt, 1 + doubt / 100) * chance).max(axis=1, initial=0.0)
        if not worth.any() or rng.random() < 0.1 < turn:
            worth = deviation
        worth[chosen] = -1
        best = int(worth.argmax())
        chosen.append(best)
        column = covariance[best] / np.sqrt(max(covariance[best, best], 0) + 1e-12)
        covariance = covariance - np.outer(column, column)
    return pool[np.array(chosen, dtype=np.intp)]


def _vary_settings(
    space: Space, centre: Floats, pool: Parts, first: int, rng: np.random.Generator
) -> None:
    """Give some parts other settings, in case the surrogate is wrong about the best ones."""
    some = slice(first, None, 4)
    low, high = space.trim_range(centre + pool.offsets[some])
    noise = 0.15 * (high - low) * rng.standard_normal(low.shape)
    pool.shifts[some] = np.clip(pool.shifts[some] + noise, low, high)
    if len(space.trims):
        pool.margins[some] = np.inf
