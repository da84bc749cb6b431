"""Doubles that stand for decimals: 0.1 in a problem file means one tenth."""

from fractions import Fraction

import numpy as np

from cutmap_cli.arithmetic.intervals import EPSILON, Intervals
from cutmap_cli.arrays import Bools, Floats

_DIGITS = 12
"""More than any drawing has, and so few that a double is seldom near such a decimal by chance."""
_DRIFT = 16 * EPSILON
"""What adding a deviation to a nominal may be off by, even where they cancel to a twentieth."""


def as_written(value: float) -> Fraction:
    """The shortest decimal that rounds to this double."""
    return Fraction(repr(float(value)))


def as_meant(value: float) -> Fraction:
    """The decimal that a sum or product of short decimals came from: 0.8 for `0.7 + 0.1`."""
    short = float(f"{value:.{_DIGITS}g}")
    return as_written(short if abs(short - value) <= _DRIFT * abs(value) else value)


def is_short(values: Floats) -> Bools:
    """Where `as_meant` finds a short decimal."""
    with np.errstate(all="ignore"):
        digits = values * 10.0 ** (_DIGITS - 1 - np.floor(np.log10(abs(values))))
        return np.asarray((values == 0) | (abs(digits - np.rint(digits)) <= _DRIFT * abs(digits)))


def covering(ends: Floats) -> Intervals:
    """Intervals, (2, ...), widened to hold the decimals that their ends stand for."""
    with np.errstate(all="ignore"):
        # These have at most 15 significant digits, and so are their own shortest decimals.
        exact = (ends % 1 == 0) & (abs(ends) < 1e15) | (ends % 2.0**-10 == 0) & (abs(ends) < 1e5)
    wider = np.array((np.nextafter(ends[0], -np.inf), np.nextafter(ends[1], np.inf)))
    return np.where(exact | np.isinf(ends), ends, wider)
