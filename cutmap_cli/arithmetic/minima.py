"""How low a Taylor form can go in its box, and where."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import EPSILON
from cutmap_cli.arrays import Floats

_SWEEPS = 2


class Minimum(NamedTuple):
    """The form is at least `bound + rise . |e - position|` throughout its box."""

    bound: Floats
    position: Floats
    """Near the least point: (variables, batch). Where `rise` is not 0, it is -1 or 1."""
    rise: Floats


def minimum(form: Form, variables: int) -> Minimum:
    """A rigorous lower bound, or -inf. It is close to exact where the form is monotone."""
    position, rise = np.zeros((2, variables, len(form.centre)))
    run = slice(form.start, form.stop)
    if form.quadratic is None:
        least = -np.asarray(form.slope)
        position[run], rise[run] = -np.sign(form.linear), abs(form.linear)
    else:
        least, position[run], rise[run] = _quadratic(form.linear, form.quadratic)
    # Each sum above has at most `len(linear)` terms, none of them more than 8 times the form.
    varying = (form.slope + form.bend) * (len(form.linear) + 4) * 32
    rounding = (2 * form.size + varying) * EPSILON
    bound = form.centre + least - form.error - rounding
    valid = np.isfinite(bound)
    return Minimum(
        np.where(valid, bound, -np.inf), np.where(valid, position, 0.0), np.where(valid, rise, 0.0)
    )


def _quadratic(linear: Floats, quadratic: Floats) -> tuple[Floats, Floats, Floats]:
    """Expand about a good point, and trade the cross terms there for squares.

    That leaves a sum of parabolas in one variable each, whose least values add up.
    """
    each = np.arange(len(linear))
    diagonal = quadratic[each, each]
    cross = quadratic + quadratic.transpose(1, 0, 2)
    cross[each, each] = 0.0
    point = _descend(linear, diagonal, cross)
    pull = (cross * point).sum(axis=1)
    value = ((linear + diagonal * point + pull / 2) * point).sum(axis=0)
    slope = linear + 2 * diagonal * point + pull
    # Between two variables at their ends, a cross term has a known sign.
    inward = np.where(abs(point) == 1, -point, 0.0)
    signs = inward[:, None] * inward
    harm = np.where(signs * cross > 0, 0.0, abs(cross))
    # |a b| <= (a^2 w + b^2 / w) / 2, with the larger share on the variable that can bear it.
    capacity = np.maximum(diagonal + abs(slope) / 2, harm.sum(axis=1) / 16)
    weight = np.sqrt(capacity) + 1e-150
    curvature = diagonal - (harm / weight).sum(axis=1) * weight * (0.5 + 8 * len(each) * EPSILON)
    lows = _parabola(slope, curvature, -1 - point, 1 - point)
    least = value + lows.sum(axis=0) * (1 + 8 * len(each) * EPSILON)
    rise = np.maximum(slope * inward + 2 * np.minimum(curvature, 0.0), 0.0)
    plain = _parabola(linear, diagonal, -1.0, 1.0).sum(axis=0) - abs(cross).sum(axis=(0, 1)) / 2
    return np.maximum(least, plain), point, np.where(least >= plain, rise, 0.0)


def _descend(linear: Floats, diagonal: Floats, cross: Floats) -> Floats:
    """A low point of the quadratic, by exact steps along one variable after another."""
    point = -np.sign(linear)
    convex = np.maximum(2 * diagonal, 1e-300)
    for _ in range(_SWEEPS):
        for i in range(len(linear)):
            slope = linear[i] + (cross[i] * point).sum(axis=0)
            point[i] = np.minimum(np.maximum(-slope / convex[i], -1.0), 1.0)
    return np.where((point == 0) & (diagonal < 0), 1.0, point)


def _parabola(
    slope: Floats, curvature: Floats, low: Floats | float, high: Floats | float
) -> Floats:
    """The least value of `slope * d + curvature * d^2` for d from low to high."""
    vertex = np.where(curvature > 0, np.clip(-slope / (2 * curvature), low, high), low)
    return np.minimum((slope + curvature * vertex) * vertex, (slope + curvature * high) * high)
