"""Short nominal values, so that the design that is verified is one that people can read."""

import numpy as np

from cutmap_cli.engine.state import State
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed


def shorten(state: State, design: Design, error: float = 1e-3) -> Design:
    """The design with few digits that is within `error` tolerances of this one.

    Where rounding would break a bound or a nominal constraint, more digits are kept.
    """
    coordinates = state.coordinates
    steps = abs(coordinates.slope(design.nominal)) * max(error, 1e-12)
    places = -np.floor(np.log10(np.maximum(steps, 1e-300))).astype(int)
    for extra in range(6):
        pairs = zip(design.nominal.tolist(), (places + extra).tolist(), strict=True)
        nominal = np.where(coordinates.free, [round(*pair) for pair in pairs], design.nominal) + 0.0
        if is_allowed(state.evaluator, nominal):
            return design.moved(nominal)
    return design
