"""Exact binomial confidence limits (Clopper and Pearson, Biometrika 26, 1934).

SciPy's beta quantile gives the same numbers, but takes longer to import than a small yield
estimate takes to run.
"""

import math

import numpy as np

_TAIL = 0.025
_NORMAL_QUANTILE = 1.959963984540054
_MANY = 100_000
"""From so many hits and misses on, a series gives the limits to nine digits."""


def confidence_limits(passes: int, samples: int) -> tuple[float, float]:
    """The two-sided 95 % limits on the probability of a pass."""
    failures = samples - passes
    low = _logistic(_lower_log_odds(passes, samples)) if passes else 0.0
    high = _logistic(-_lower_log_odds(failures, samples)) if failures else 1.0
    return low, high


def _lower_log_odds(hits: int, samples: int) -> float:
    """The log odds under which this many hits, or more, have the probability `_TAIL`.

    The binomial terms are built from their ratios, over the counts that carry any weight, and
    divided by their sum. No factorial is formed, so nothing cancels however large the sample.
    """
    if min(hits, samples - hits) >= _MANY:
        return _by_series(hits, samples - hits + 1)
    reach = int(14 * math.sqrt(hits * (samples - hits) / samples)) + 50
    counts = np.arange(max(hits - reach, 0), min(hits + reach, samples) + 1)
    ratios = np.log((samples - counts[:-1]) / counts[1:])
    log_odds = math.log(hits / (samples - hits + 1))
    for _ in range(100):
        logs = np.concatenate([[0.0], np.cumsum(ratios + log_odds)])
        terms = np.exp(logs - logs.max())
        tail = np.where(counts >= hits, terms, 0.0)
        slope = float(((tail / tail.sum() - terms / terms.sum()) * (counts - hits)).sum())
        step = math.log(tail.sum() / terms.sum() / _TAIL) / slope
        log_odds -= step
        if abs(step) < 1e-13:
            break
    return log_odds


def _by_series(a: int, b: int) -> float:
    """The log odds of the beta distribution's quantile: Abramowitz and Stegun, 26.5.22."""
    over_a, over_b, shape = 1 / (2 * a - 1), 1 / (2 * b - 1), (_NORMAL_QUANTILE**2 - 3) / 6
    mean = 2 / (over_a + over_b)
    skew = (over_b - over_a) * (shape + 5 / 6 - 2 / (3 * mean))
    return math.log(a / b) - 2 * (_NORMAL_QUANTILE * math.sqrt(mean + shape) / mean - skew)


def _logistic(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))
