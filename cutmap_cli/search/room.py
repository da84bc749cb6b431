"""An estimate of how far all tolerances could grow around a nominal design that stays."""

import math

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.worst import Plan, explore
from cutmap_cli.tuning.settings import rescue

_LARGEST = 1000.0
"""Tolerances that can grow by this factor count as unlimited."""
_ROUNDS = 6
_RAYS = 8
"""These two only cap the cost: one or two rounds usually settle the factor."""
_BISECTIONS = 10
"""Enough for the three digits that are printed."""


def estimate_room(
    evaluator: Evaluator, design: Design, rng: np.random.Generator, offsets: Floats, plan: Plan
) -> float | None:
    """The largest factor on all tolerances at which no failing part is found; not a proof.

    It follows the rays from the nominal through the worst `offsets` to their first failure,
    searches the box of that size for other rays, and repeats. None if nothing limits it.
    """
    largest = largest_factor(design)
    factor = _first_failure(evaluator, design, offsets, largest)
    for _ in range(_ROUNDS):
        if factor == 0:
            break
        survey = Survey(evaluator, design.scaled(factor))
        explore(survey, rng, offsets, plan)
        if not survey.found_failure:
            break
        ends = [found.offset for found in survey.minima if found.evaluated.fails]
        worst = survey.offsets[survey.seen.margins.min(axis=1).argmin()]
        offsets = np.unique([worst, *ends[:_RAYS]], axis=0)
        previous, factor = factor, _first_failure(evaluator, design, offsets, factor)
        if factor > 0.998 * previous:
            break
    return None if factor >= largest else factor


def largest_factor(design: Design) -> float:
    """The factor beyond which a relative tolerance would reach zero."""
    bands = design.tolerance
    lowest = float(bands.lower[bands.relative].min(initial=0.0))
    return min(_LARGEST, 0.999 / -lowest if -1 < lowest < 0 else math.inf)


def _first_failure(evaluator: Evaluator, design: Design, offsets: Floats, largest: float) -> float:
    """The factor up to which the parts at all these offsets pass, by doubling and bisection."""

    def failing(factor: float) -> Floats:
        scaled = design.scaled(factor)
        margins = rescue(evaluator, scaled, scaled.parts(offsets)).margins
        return offsets[np.flatnonzero(margins.min(axis=1) < 0)]

    low, high = 0.0, min(1.0, largest)
    while not len(failed := failing(high)):
        if high >= largest:
            return largest
        low, high = high, min(1.5 * high, largest)
    for _ in range(_BISECTIONS):
        offsets, middle = failed, (low + high) / 2
        failed = failing(middle)
        low, high, failed = (low, middle, failed) if len(failed) else (middle, high, offsets)
    return low
