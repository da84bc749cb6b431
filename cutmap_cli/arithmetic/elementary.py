"""The elementary functions over intervals.

NumPy promises no error bound for these. They are assumed to be within 8 ulp of the truth, so
the exact value lies within 8 ulp of a computed end, and any other computed value within 16.
"""

import math
from collections.abc import Callable

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arithmetic.intervals import (
    EPSILON,
    LEAST,
    WHOLE_LINE,
    Intervals,
    holds_zero,
    hull,
    unbounded,
    undefined,
    unless,
    unsigned_where,
)
from cutmap_cli.arrays import Bools, Floats

LIBRARY_ERROR = 17 * EPSILON
_SIDES = np.array([[-1.0], [1.0]])
_LARGEST = np.finfo(float).max


def widened(ends: Intervals) -> Intervals:
    """Computed ends, moved apart by more than the library can be wrong."""
    finite = np.clip(ends, -_LARGEST, _LARGEST)
    return intervals.outward(finite + _SIDES * (abs(finite) * LIBRARY_ERROR + 17 * LEAST))


def rising(function: Callable[[Floats], Floats]) -> Callable[[Intervals], Intervals]:
    """The enclosure of an increasing function that has the sign of its argument."""
    return lambda a: unsigned_where(a[0] >= 0, widened(function(a)))


def exp(a: Intervals) -> Intervals:
    return unsigned_where(True, widened(np.exp(a)))


def log(a: Intervals) -> Intervals:
    return unsigned_where(a[0] >= 1, widened(np.log(a)))


def log10(a: Intervals) -> Intervals:
    return unsigned_where(a[0] >= 1, widened(np.log10(a)))


def acos(a: Intervals) -> Intervals:
    return unsigned_where(True, widened(np.arccos(a)[::-1]))


def cosh(a: Intervals) -> Intervals:
    return widened(np.cosh(intervals.absolute(a)))


def tanh(a: Intervals) -> Intervals:
    return np.clip(rising(np.tanh)(a), -1.0, 1.0)


def sin(a: Intervals) -> Intervals:
    return unsigned_where((a[0] >= 0) & (a[1] <= math.pi), _wave(np.sin(a), a, 0.25))


def cos(a: Intervals) -> Intervals:
    return _wave(np.cos(a), a, 0.0)


def tan(a: Intervals) -> Intervals:
    ends = np.where(_may_reach(a, math.pi, 0.5), WHOLE_LINE, widened(np.tan(a)))
    return unless(unbounded(a), ends)


def _wave(ends: Floats, a: Intervals, crest: float) -> Intervals:
    extreme = np.array([_may_reach(a, math.tau, crest + 0.5), _may_reach(a, math.tau, crest)])
    return unless(unbounded(a), np.where(extreme, _SIDES, np.clip(widened(hull(ends)), -1, 1)))


def _may_reach(a: Intervals, period: float, phase: float) -> Bools:
    """Whether (k + phase) * period may lie in the interval for a whole number k."""
    turns = a / period - phase
    turns += _SIDES * (abs(turns) + 1) * (4 * EPSILON)
    return np.asarray(np.ceil(turns[0]) <= turns[1])


def crosses_cut(y: Intervals, x: Intervals) -> Bools:
    """Whether atan2 may jump: across the negative real axis, or at the origin."""
    return np.asarray(holds_zero(y) & (x[0] <= 0) & ((y[0] < 0) | (x[1] >= 0)))


def atan2(y: Intervals, x: Intervals) -> Intervals:
    corners = hull(np.arctan2(y[:, None] + 0.0, x + 0.0).reshape(4, -1))
    ends = widened(np.where(crosses_cut(y, x), _SIDES * math.pi, corners))
    return unless(undefined(y) | undefined(x), unsigned_where(y[0] >= 0, ends))


def is_whole(a: Intervals) -> Bools:
    """Whether the interval is one whole number, small enough to be counted down exactly."""
    return np.asarray((a[0] == a[1]) & (np.floor(a[0]) == a[0]) & (abs(a[0]) < 2.0**52))


def power(base: Intervals, exponent: Intervals) -> Intervals:
    whole = is_whole(exponent)
    even = whole & (exponent[0] % 2 == 0)
    base = np.where(even, intervals.absolute(base), base + 0.0)
    ends = widened(hull(np.power(base[:, None], exponent).reshape(4, -1)))
    signed = base[0] < 0
    ends = np.where(signed & (base[1] >= 0) & (exponent[0] < 0), WHOLE_LINE, ends)
    doubtful = signed & ~whole | undefined(base) | undefined(exponent)
    return unless(doubtful, unsigned_where(~signed, ends))
