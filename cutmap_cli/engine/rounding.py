"""Short values, so that the design that is verified is one that people can read."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_FLOOR, Decimal

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.variables import Variables
from cutmap_cli.problem.design import Design

_FINE = 1e-3
"""Up to this back-off, a size that the user's range ends at is left there."""


def shortened(variables: Variables, choice: Floats, error: float) -> Floats:
    """The choice with few digits that is within `error` tolerances of this one.

    Stock values, sizes and nominals on a bound stay as they are.
    """
    low, high = variables.region
    rounds = (low < choice) & (choice < high) & ~variables.discrete & ~variables.is_size

    def allowed(short: Floats) -> bool:
        return bool(((low <= short) & (short <= high)).all() and variables.admits(short[None])[0])

    return rounded(choice, max(error, 1e-12) * variables.lengths(choice) * rounds, allowed)


def backed_off(variables: Variables, choice: Floats, share: float) -> Floats:
    """The choice with continuous sizes that are smaller by at least a share, and short."""
    stays = variables.discrete | ((choice == variables.region.high) & (share < _FINE))
    smaller = choice.copy()
    for index in np.flatnonzero(variables.is_size & ~stays):
        size = float(choice[index]) * (1 - share)
        quantum = Decimal(1).scaleb(math.floor(math.log10(size * min(5 * share, 2 * _FINE))))
        smaller[index] = float(Decimal(size).quantize(quantum, ROUND_FLOOR))
    return variables.region.clip(smaller)


def printed(variables: Variables, choice: Floats) -> Design:
    """A choice's design, without the rounding errors of multiplying its tolerances."""
    design = variables.design(choice)
    if not variables.is_size.any():
        return design
    bands = design.tolerance
    lower, upper = np.array(
        [[float(f"{v:.13g}") for v in end] for end in (bands.lower, bands.upper)]
    )
    return replace(design, tolerance=replace(bands, lower=lower, upper=upper))


def rounded(values: Floats, steps: Floats, allowed: Callable[[Floats], bool]) -> Floats:
    """Each value rounded by less than its step; a step of 0 leaves it as it is.

    Where rounding would break a bound or a nominal constraint, more digits are kept. Values that
    have to be equal need the same digits.
    """
    places = -np.floor(np.log10(np.maximum(steps, 1e-300))).astype(int)
    alike = np.full(len(places), places[steps > 0].max(initial=0))
    for digits in [places + extra for extra in range(6)] + [alike]:
        pairs = zip(values.tolist(), digits.tolist(), strict=True)
        short = np.where(steps > 0, [round(*pair) for pair in pairs], values) + 0.0
        if allowed(short):
            return short
    return values
