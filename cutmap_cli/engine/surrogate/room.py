"""What the surrogate says about a final design: how much room it has, and what limits that."""

from functools import cache

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate.laboratory import Laboratory
from cutmap_cli.engine.surrogate.model import UNDEFINED, Surrogate
from cutmap_cli.engine.surrogate.parts import Parts, worst_parts

_MOST_ROOM = 4.0
"""Beyond this the surrogate would only be guessing."""
_BINDING = 0.05


def estimate_room(lab: Laboratory, surrogate: Surrogate, centre: Floats) -> float | None:
    """The factor on all tolerances at which the worst part is predicted just to pass."""
    from scipy.optimize import brentq

    if surrogate.hopeless or not len(surrogate.rows) or not lab.space.width.any():
        return None

    @cache
    def margin(scale: float) -> float:
        return float(_worst(lab, surrogate, centre, scale).margins[0])

    ends = (1.0, _MOST_ROOM) if margin(1.0) >= 0 else (0.0, 1.0)
    if margin(ends[0]) < 0:
        return None
    fits = _MOST_ROOM if margin(ends[1]) >= 0 else float(brentq(margin, *ends, xtol=0.004))
    return min(fits, _nearest_failure(lab, centre))


def _nearest_failure(lab: Laboratory, centre: Floats) -> float:
    """The least factor on the tolerances at which the box would hold a part known to fail."""
    design, failing = lab.design(centre), lab.archive.failing
    if not design.contains(design.nominal):  # Such a box moves as it grows.
        return 1.0 if lab.archive.held_by(design).any() else np.inf
    low, high = design.box
    reach = np.where(failing > design.nominal, high - design.nominal, design.nominal - low)
    away = abs(failing - design.nominal)
    with np.errstate(over="ignore"):
        factors = np.divide(away, reach, out=np.where(away > 0, np.inf, 0.0), where=reach > 0)
    return float(factors.max(axis=1).min(initial=np.inf))


def limiting_rows(lab: Laboratory, surrogate: Surrogate, centre: Floats) -> tuple[int, ...]:
    """The rows that fail somewhere in the box or, if none does, those nearest to failing."""
    least = _least_of_each_row(lab, surrogate, centre)
    rows = surrogate.rows[least <= max(least.min(initial=np.inf), 0) + _BINDING]
    columns = surrogate.stuck if surrogate.hopeless else rows[rows != UNDEFINED]
    return tuple(np.unique(lab.pieces.rows[columns]).tolist())


def predicted_to_pass(lab: Laboratory, surrogate: Surrogate, centre: Floats) -> bool:
    """Whether no row is predicted to fail. Where the model is undefined is left aside."""
    least = _least_of_each_row(lab, surrogate, centre)
    return bool((least[surrogate.rows != UNDEFINED] >= 0).all())


def _least_of_each_row(lab: Laboratory, surrogate: Surrogate, centre: Floats) -> Floats:
    parts = _worst(lab, surrogate, centre, 1.0)
    points = lab.space.shifted(centre + parts.offsets, parts.shifts)
    return np.asarray(surrogate.margins(points).min(axis=0))


def _worst(lab: Laboratory, surrogate: Surrogate, centre: Floats, scale: float) -> Parts:
    space, rng = lab.space, np.random.default_rng(0)
    width = space.width * scale
    if scale:
        scaled = space.design(centre).scaled(scale)
        low, high = np.sort(space.places(np.array(scaled.box)), axis=0)
        low = np.maximum(low, centre - 3 * width)
        centre, width = (low + high) / 2, np.maximum(high - low, 0) / 2
    return worst_parts(surrogate, space, centre, width, rng, np.zeros((1, space.size)))
