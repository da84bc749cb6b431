"""A function that is linear between the points of a table, and undefined outside them."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arithmetic.intervals import EPSILON, Intervals
from cutmap_cli.arrays import Floats, Ints

_SLACK = 256 * EPSILON
"""The end values hold for this share further, so that rounding takes no argument off a table."""


class Polyline:
    """The points are exact, and `xs` rise. Enclosures hold the exact value and the computed one."""

    def __init__(self, xs: Sequence[Fraction], ys: Sequence[Fraction]) -> None:
        self.xs, self.ys = xs, ys
        self._x, self._y = x, y = np.array(xs, dtype=float), np.array(ys, dtype=float)
        points = pairwise(zip(xs, ys, strict=True))
        self._slopes = np.array([(d - b) / (c - a) for (a, b), (c, d) in points], dtype=float)
        reach = np.maximum(abs(x[:-1]), abs(x[1:]))
        self.domain = float(x[0] - _SLACK * reach[0]), float(x[-1] + _SLACK * reach[-1])
        # Rounding moves each point a little, along both axes.
        self._errors = 8 * EPSILON * (abs(y[:-1]) + abs(y[1:]) + abs(self._slopes) * reach)
        extremes = np.array([[y.min()], [y.max()]])
        is_exact = np.array([[min(ys) == y.min()], [max(ys) == y.max()]], dtype=bool)
        self._range = np.where(is_exact, extremes, intervals.outward(extremes))

    def exact(self, at: Fraction) -> Fraction | None:
        xs, ys = self.xs, self.ys
        if not self.domain[0] <= at <= self.domain[1]:
            return None
        at = min(max(at, xs[0]), xs[-1])
        i = min(bisect_right(xs, at), len(xs) - 1)
        return ys[i - 1] + (ys[i] - ys[i - 1]) * (at - xs[i - 1]) / (xs[i] - xs[i - 1])

    def values(self, at: Floats) -> Floats:
        found = np.interp(at.astype(float, copy=False), self._x, self._y)
        found = np.clip(found, self._range[0, 0], self._range[1, 0]) + 0.0
        return np.where((self.domain[0] <= at) & (at <= self.domain[1]), found, np.nan)

    def turning_points(self, most: int) -> list[float]:
        """The x of the sharpest peaks and troughs."""
        before, after = self._slopes[:-1], self._slopes[1:]
        turns = np.flatnonzero(np.sign(before) != np.sign(after))
        sharpest = np.argsort(-abs(after - before)[turns], kind="stable")[:most]
        return [float(x) for x in self._x[1:-1][turns[sharpest]]]

    def slope_at(self, at: Floats) -> Floats:
        return self._slopes[self._segment(at, "right")]

    def enclosure(self, a: Intervals) -> Intervals:
        ends = self.values(a)
        start, stop = np.searchsorted(self._x, a)
        inner = np.where(start < stop, _extremes(self._y, start, stop), ends)
        error = _extremes(self._errors, *self._segments(a))[1]
        found = intervals.hull(np.vstack([ends, inner])) + np.array((-error, error))
        return np.asarray(np.clip(found, *self._range) + 0.0)

    def slopes(self, a: Intervals) -> Intervals:
        found = intervals.outward(_extremes(self._slopes, *self._segments(a)))
        at_an_end = (a[0] <= self._x[0]) | (a[1] >= self._x[-1])
        return np.where(at_an_end, intervals.hull(np.vstack([found, 0 * found])), found)

    def _segment(self, at: Floats, side: str) -> Ints:
        found = np.searchsorted(self._x, at, "left" if side == "left" else "right")
        return np.asarray(np.clip(found - 1, 0, len(self._slopes) - 1))

    def _segments(self, a: Intervals) -> tuple[Ints, Ints]:
        """The first that each interval touches, and the one after the last."""
        return self._segment(a[0], "left"), self._segment(a[1], "right") + 1


def _extremes(values: Floats, start: Ints, stop: Ints) -> Intervals:
    """The least and the greatest of each slice."""
    padded, cuts = np.append(values, values[-1]), np.stack([start, stop], axis=1).ravel()
    return np.array([each.reduceat(padded, cuts)[::2] for each in (np.minimum, np.maximum)])
