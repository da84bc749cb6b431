"""Short nominal values, so that the design that is verified is one that people can read."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.state import State
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed


def shorten(state: State, design: Design, error: float = 1e-3) -> Design:
    """The design with few digits that is within `error` tolerances of this one."""
    coordinates = state.coordinates
    steps = abs(coordinates.slope(design.nominal)) * max(error, 1e-12) * coordinates.free
    return design.moved(short_values(state.evaluator, design.nominal, steps))


def short_values(evaluator: Evaluator, nominal: Floats, steps: Floats) -> Floats:
    """Each nominal rounded by less than its step; a step of 0 leaves it as it is.

    Where rounding would break a bound or a nominal constraint, more digits are kept.
    """
    places = -np.floor(np.log10(np.maximum(steps, 1e-300))).astype(int)
    for extra in range(6):
        pairs = zip(nominal.tolist(), (places + extra).tolist(), strict=True)
        short = np.where(steps > 0, [round(*pair) for pair in pairs], nominal) + 0.0
        if is_allowed(evaluator, short):
            return short
    return nominal
