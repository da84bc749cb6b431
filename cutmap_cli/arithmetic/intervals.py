"""Interval arithmetic in batches, rounded outward.

An interval is a column of an array with two rows, the lower and the upper end. A result holds
both the exact value and the floating-point one, for all arguments in their intervals.

- NaN at either end means that the value may be undefined.
- An infinite end means that the value may be infinite.
- A lower end of 0 promises that the value is not -0, whose reciprocal is -inf. Only `max`
  cannot keep that promise, since the greater of 0 and -0 may be either.

Callers silence NumPy's floating-point warnings.
"""

from typing import TypeAlias

import numpy as np

from cutmap_cli.arrays import Bools, Floats

Intervals: TypeAlias = Floats

EPSILON = 2.0**-52
LEAST = 5e-324
WHOLE_LINE = np.array([[-np.inf], [np.inf]])


def exactly(values: Floats | float) -> Intervals:
    return np.array((values, values), dtype=float).reshape(2, -1)


def outward(ends: Intervals) -> Intervals:
    """The ends of a correctly rounded operation, moved apart by one ulp."""
    return np.asarray(np.nextafter(ends, WHOLE_LINE))


def hull(candidates: Floats) -> Intervals:
    """The least and the greatest of each column."""
    return np.array((np.minimum.reduce(candidates), np.maximum.reduce(candidates)))


def undefined(a: Intervals) -> Bools:
    return np.asarray(~(a[0] <= a[1]))


def unless(doubtful: Bools, a: Intervals) -> Intervals:
    """The intervals, marked as possibly undefined in these columns."""
    return np.where(doubtful, np.nan, a)


def holds_zero(a: Intervals) -> Bools:
    return np.asarray((a[0] <= 0) & (a[1] >= 0))


def unbounded(a: Intervals) -> Bools:
    return np.asarray(np.isinf(a).any(axis=0))


def magnitude(a: Intervals) -> Floats:
    return np.asarray(np.maximum(-a[0], a[1]))


def middle_and_radius(a: Intervals) -> tuple[Floats, Floats]:
    middle = a[0] / 2 + a[1] / 2
    return middle, np.maximum(a[1] - middle, middle - a[0]) * (1 + 2 * EPSILON)


def unsigned_where(known: Bools | bool, a: Intervals) -> Intervals:
    """Undo rounding below 0 in the columns that cannot be negative. This changes `a`."""
    np.maximum(a[0], 0.0, out=a[0], where=known)
    return a


def add(a: Intervals, b: Intervals) -> Intervals:
    return _sum(a + b, a + b[::-1])


def subtract(a: Intervals, b: Intervals) -> Intervals:
    return _sum(a - b[::-1], a - b)


def _sum(ends: Intervals, crossed: Floats) -> Intervals:
    # A sum that rounds to 0 is exact. The crossed sums are NaN where inf - inf may occur.
    np.nextafter(ends, WHOLE_LINE, out=ends, where=ends != 0)
    ends[np.isnan(crossed)] = np.nan
    return ends


def negative(a: Intervals) -> Intervals:
    ends = -a[::-1]
    ends[0, ends[0] == 0] = -LEAST
    return ends


def multiply(a: Intervals, b: Intervals) -> Intervals:
    ends = outward(hull((a[:, None] * b).reshape(4, -1)))
    if np.isinf(ends).any():
        ends = unless(holds_zero(a) & unbounded(b) | holds_zero(b) & unbounded(a), ends)
    return unsigned_where(np.minimum(a[0], b[0]) >= 0, ends)


def divide(a: Intervals, b: Intervals) -> Intervals:
    ends = outward(hull((a[:, None] / (b + 0.0)).reshape(4, -1)))
    pole = holds_zero(b)
    if pole.any():
        ends = np.where(pole & (b[0] < 0), WHOLE_LINE, ends)
        doubtful = pole & holds_zero(a) | unbounded(a) & unbounded(b)
        ends = unless(doubtful | undefined(a), ends)
    return unsigned_where(np.minimum(a[0], b[0]) >= 0, ends)


def absolute(a: Intervals) -> Intervals:
    return np.array((np.maximum(np.maximum(a[0], -a[1]), 0.0) + 0.0, magnitude(a)))


def square(a: Intervals) -> Intervals:
    return unsigned_where(True, outward(np.square(absolute(a))))


def sqrt(a: Intervals) -> Intervals:
    return unsigned_where(True, outward(np.sqrt(a)))
