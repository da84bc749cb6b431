"""The worst corners of rows that give no margin, found by exceeding the tolerances.

A row that only says pass or fail looks the same all over a box that nearly passes. In a larger
box failures are common, and each one shows which way every parameter does harm.
"""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.search.corners import random_corners
from cutmap_cli.search.survey import Survey

_GROWTH = 1.5
_CORNERS_AT_EACH_SIZE = 64
_RAYS = 32
"""The most failures that are followed. Each costs about 2n + 16 evaluations."""
_PATIENCE = 5
"""So many failures in a row that point at known corners show that there is no other cause."""
_ROUNDS = 3
_BISECTIONS = 7
"""They place a failure to within 1 % of the box, less than one flip of 100 equal parts adds."""


def overstress(survey: Survey, rng: np.random.Generator, rows: Ints) -> None:
    """Evaluate the corners that failures of these rows outside the box point at.

    A random corner of a stack of n parts goes 1/sqrt(n) as far as the worst, so the box grows
    by up to sqrt(n). The search ends if the model breaks down out there.
    """
    design, evaluator = survey.design, survey.evaluator
    faults, (low, high) = evaluator.fault_count, _safe_range(survey)

    def fail(offsets: Floats) -> Bools:
        if evaluator.fault_count > faults:
            return np.zeros(len(offsets), dtype=bool)
        parts = design.parts(0 * offsets) + offsets * design.tolerance.reach(design.nominal)
        return np.asarray((evaluator.margins(parts.clip(low, high))[:, rows] < 0).any(axis=1))

    rays: list[tuple[Floats, float]] = []
    size = 1.0
    while len(rays) < _RAYS and size < np.sqrt(len(design.varied)):
        size *= _GROWTH
        corners = random_corners(design, rng, _CORNERS_AT_EACH_SIZE)
        rays += [(corner, size) for corner in corners[fail(size * corners)]]
    flips = 1 - 2 * np.eye(len(design.nominal))[design.varied]
    idle = 0
    for corner, outside in rays[:_RAYS]:
        idle += 1
        if idle > _PATIENCE:
            return
        for _ in range(_ROUNDS):
            inside = 1.0
            for _ in range(_BISECTIONS):
                middle = (inside + outside) / 2
                failed = fail(middle * corner[None])[0]
                inside, outside = (inside, middle) if failed else (middle, outside)
            # This part only just fails, so a flip that leaves it failing does harm, or nothing.
            corner = corner * flips[fail(outside * corner * flips)].prod(axis=0)
            untried = survey.untried(corner[None])
            survey.sample(untried)
            if survey.found_failure:
                return
            idle *= not len(untried)
            if not len(untried) or not fail(outside * corner[None])[0]:
                break


def _safe_range(survey: Survey) -> tuple[Floats, Floats]:
    """Values that a part of a design within the bounds could have, at most half way to zero."""
    nominal, (low, high) = survey.design.nominal, survey.design.box
    least, most = np.array([p.bounds for p in survey.evaluator.problem.parameters]).T
    least = np.maximum(least + low - nominal, np.where(low > 0, low / 2, -np.inf))
    most = np.minimum(most + high - nominal, np.where(high < 0, high / 2, np.inf))
    return np.minimum(least, low), np.maximum(most, high)
