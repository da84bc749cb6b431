"""What step 1 aims at: the greatest worst-case margin or, failing that, the greatest yield."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate.model import Surrogate, soft_minimum
from cutmap_cli.engine.surrogate.parts import Parts, tuned, worst_parts
from cutmap_cli.engine.surrogate.space import Space
from cutmap_cli.models.sampling import draw_offsets
from cutmap_cli.problem.problem import Problem

_SAMPLES = 4000
BLUR = 0.02
"""The margin over which a part goes from counting as failed to counting as passed."""


@dataclass(frozen=True)
class Survey:
    """What the surrogate says of one centre."""

    centre: Floats
    merit: float
    parts: Parts
    """The parts that decide the merit."""
    weights: Floats
    """The share of production that each stands for."""


class Goal(Protocol):
    """A merit to be raised."""

    def survey(self, surrogate: Surrogate, centre: Floats, earlier: Survey | None) -> Survey: ...

    def negligible(self, merit: float) -> float:
        """A gain that is not worth more evaluations."""


class WorstCase:
    """The merit is the least margin in the box."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng

    def survey(self, surrogate: Surrogate, centre: Floats, earlier: Survey | None) -> Survey:
        space = self._space
        known = np.zeros((1, space.size))
        if earlier is not None:
            # A worst part may move with the box, as a corner does, or stay, as a hollow does.
            offsets = earlier.parts.offsets
            known = np.vstack([offsets, offsets[:8] + earlier.centre - centre])
        parts = worst_parts(surrogate, space, centre, space.width, self._rng, known)
        return Survey(centre, float(parts.margins[0]), parts, np.ones(len(parts.margins)))

    def negligible(self, merit: float) -> float:
        return 0.1 * abs(merit) + (0.01 if merit > 0 else 0.002)


class Yield:
    """The merit is minus the logarithm of the share of parts that fail.

    The sample is fixed, so that designs are compared on the same parts. Half of it is pushed
    towards the corners, where rare failures lie, and weights undo that.
    """

    def __init__(self, problem: Problem, space: Space, rng: np.random.Generator) -> None:
        self._space = space
        design = problem.design
        table = np.sort(draw_offsets(problem, rng, 4 * _SAMPLES), axis=0)
        power = 1 + 2.5 / np.sqrt(max(len(design.varied), 1))
        depth = 1 - rng.random((_SAMPLES, table.shape[1]))
        depth[::2] **= 1 / power
        density = np.exp(
            (np.log(power) + (power - 1) * np.log(depth[:, design.varied])).sum(axis=1)
        )
        ranks = (1 + depth * rng.choice([-1, 1], depth.shape)) / 2 * (len(table) - 1)
        offsets = np.take_along_axis(table, np.round(ranks).astype(np.intp), axis=0)
        self._offsets = np.clip(space.places(design.parts(offsets)), -20, 20) * (space.width > 0)
        self._weights = 2 / (1 + density) / _SAMPLES

    def survey(self, surrogate: Surrogate, centre: Floats, earlier: Survey | None) -> Survey:
        space, offsets = self._space, self._offsets
        # Settings by a linear rule clear most parts. The others are tuned one by one.
        first = tuned(surrogate, space, centre, offsets[:200])
        terms = np.column_stack([np.ones(len(offsets)), offsets])
        rule = np.linalg.lstsq(terms[:200], first.shifts)[0]
        shifts = np.clip(terms @ rule, *space.trim_range(centre + offsets))
        count = len(offsets) if (first.margins < 0).mean() < 0.08 else len(offsets) // 5
        margins = surrogate.least(space.shifted(centre + offsets[:count], shifts[:count]))
        kept = np.argsort(margins)[: 300 if count == len(offsets) else count]
        parts = tuned(surrogate, space, centre, offsets[kept], shifts[kept])
        weights = self._weights[kept] * len(offsets) / count
        return Survey(centre, yield_merit(parts.margins, weights)[0], parts, weights)

    def negligible(self, merit: float) -> float:
        return 0.03 * min(abs(merit), 1.0)


def yield_merit(margins: Floats, weights: Floats) -> tuple[float, Floats]:
    """The merit if the parts had these margins, and its derivatives by them."""
    rarity = np.logaddexp(0, margins / BLUR)
    merit, shares = soft_minimum(rarity - np.log(weights), 1.0)
    return float(merit), shares * -np.expm1(-rarity) / BLUR
