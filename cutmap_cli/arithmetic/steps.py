"""Functions that jump: their values, and their enclosures over intervals.

A *truth* is 1 or 0, or NaN where what it compares is undefined.
"""

from collections.abc import Callable

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arithmetic.intervals import WHOLE_LINE, Intervals, unbounded, undefined, unless
from cutmap_cli.arrays import Bools, Floats


def rounded(a: Floats) -> Floats:
    """Halves go away from 0, as in a spreadsheet."""
    whole = np.trunc(a)
    return np.asarray(whole + np.sign(a) * (abs(a - whole) >= 0.5))


def stairs(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """A function that never falls and never rounds is its own enclosure. It gives no -0."""
    return lambda a: function(a) + 0.0


def jumps(result: Intervals) -> Bools:
    """Where a function that is constant between its jumps may have one."""
    return np.asarray(result[0] != result[1])


def slope(value: float | Floats, jumping: Bools) -> Intervals:
    return np.where(jumping, WHOLE_LINE, value)


def truth(compare: np.ufunc) -> Callable[[Floats, Floats], Floats]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def truths(compare: np.ufunc) -> Callable[[Intervals, Intervals], Intervals]:
    """The enclosure of `<` or `<=`."""
    return lambda a, b: unless(undefined(a) | undefined(b), compare(a[::-1], b).astype(float))


def branch(taken_at: int) -> Callable[[Floats, Floats], Floats]:
    """The value where a truth is `taken_at`, and else 0, even if the value is undefined."""
    return lambda condition, a: np.where(condition == taken_at, a + 0.0, 0 * condition + 0.0)


def branches(taken_at: int) -> Callable[[Intervals, Intervals], Intervals]:
    def enclosure(condition: Intervals, a: Intervals) -> Intervals:
        may = (condition[0] <= taken_at) & (taken_at <= condition[1])
        ends = np.where(jumps(condition), intervals.hull(np.vstack([a, np.zeros_like(a)])), a)
        return unless(undefined(condition) | may & undefined(a), np.where(may, ends + 0.0, 0.0))

    return enclosure


def remainder(a: Floats, b: Floats) -> Floats:
    """With the sign of the divisor, which must be finite."""
    return np.asarray(np.mod(a, b) + 0 * b + 0.0)


def quotient(a: Intervals, b: Intervals) -> Intervals:
    """The whole number of times that b goes into a."""
    return np.floor(intervals.divide(a, b))


def remainders(a: Intervals, b: Intervals) -> Intervals:
    widest = np.array((np.minimum(b[0], 0.0), np.maximum(b[1], 0.0))) + 0.0
    near = intervals.outward(intervals.subtract(a, intervals.multiply(quotient(a, b), b)))
    ends = np.array((np.fmax(widest[0], near[0]), np.fmin(widest[1], near[1]))) + 0.0
    doubtful = undefined(a) | undefined(b) | unbounded(a) | unbounded(b)
    return unless(doubtful | intervals.holds_zero(b), ends)
