"""The probability laws of single values.

Each law draws values, and turns a standard normal score into the value of equal probability.
That transform works with the nearer tail, so it stays accurate at probabilities of 1e-300.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cutmap_cli.arrays import Floats

_FEW = 64
"""Up to so many scores are not worth the import of SciPy."""


class Law(Protocol):
    """The distribution of one value."""

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value that can be drawn."""

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        """Fill `out` with independent values."""

    def at(self, scores: Floats) -> Floats:
        """The values at these normal scores. They rise with the score."""


@dataclass(frozen=True)
class Uniform:
    middle: float
    reach: float
    """Half the band. Its sign, here and below, only mirrors what a seed draws."""

    @property
    def support(self) -> tuple[float, float]:
        return self.middle - abs(self.reach), self.middle + abs(self.reach)

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        rng.random(out=out)
        _stretch(out, 2 * self.reach, self.middle - self.reach)

    def at(self, scores: Floats) -> Floats:
        inward = 2 * normal_cdf(-abs(scores))
        return self.middle + abs(self.reach) * np.copysign(1 - inward, scores)


@dataclass(frozen=True)
class Triangular:
    middle: float
    reach: float
    peak: float = 0.0
    """The mode, from -1 at the low end of the band to 1 at the high end."""

    @property
    def support(self) -> tuple[float, float]:
        return self.middle - abs(self.reach), self.middle + abs(self.reach)

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        rng.random(out=out)
        if self.peak:
            out[:] = self._quantile(out, 1 - out)
        else:
            out -= rng.random(len(out))
            _stretch(out, self.reach, self.middle)

    def at(self, scores: Floats) -> Floats:
        return self._quantile(normal_cdf(scores), normal_cdf(-scores))

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        rising = np.sqrt(2 * (1 + self.peak) * below) - 1
        falling = 1 - np.sqrt(2 * (1 - self.peak) * above)
        return self.middle + abs(self.reach) * np.where(2 * below < 1 + self.peak, rising, falling)


@dataclass(frozen=True)
class Normal:
    mean: float
    sigma: float
    support = (-math.inf, math.inf)

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        rng.standard_normal(out=out)
        _stretch(out, self.sigma, self.mean)

    def at(self, scores: Floats) -> Floats:
        return self.mean + abs(self.sigma) * scores


@dataclass(frozen=True)
class TruncatedNormal:
    """A normal law, of which only the scores from `first` to `last` are kept."""

    mean: float
    sigma: float
    first: float
    last: float

    @property
    def support(self) -> tuple[float, float]:
        return self.mean + abs(self.sigma) * self.first, self.mean + abs(self.sigma) * self.last

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        if self.first == -self.last:
            out[:] = _central_scores(rng, self.last, len(out))
            _stretch(out, self.sigma, self.mean)
        else:
            out[:] = self.at(rng.standard_normal(len(out)))

    def at(self, scores: Floats) -> Floats:
        from scipy.special import ndtri

        ends = np.array([self.first, self.last])
        below, above = normal_cdf(scores), normal_cdf(-scores)
        lower, upper = normal_cdf(ends), normal_cdf(-ends)
        under, over = lower[0] * above + lower[1] * below, upper[0] * above + upper[1] * below
        kept = np.copysign(ndtri(np.minimum(under, over)), under - over)
        return np.asarray(self.mean + abs(self.sigma) * np.clip(kept, self.first, self.last))


@dataclass(frozen=True)
class Lognormal:
    median: float
    log_sigma: float
    support = (0.0, math.inf)

    @staticmethod
    def of(mean: float, sigma: float) -> Lognormal:
        variation = (sigma / mean) ** 2
        return Lognormal(mean / math.sqrt(1 + variation), math.sqrt(math.log1p(variation)))

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        out[:] = self.at(rng.standard_normal(out=out))

    def at(self, scores: Floats) -> Floats:
        return np.asarray(self.median * np.exp(self.log_sigma * scores))


@dataclass(frozen=True)
class Weibull:
    """With a shape of 1, it is the exponential law."""

    shape: float
    scale: float
    support = (0.0, math.inf)

    @staticmethod
    def of(mean: float, shape: float) -> Weibull:
        return Weibull(shape, mean / math.gamma(1 + 1 / shape))

    @staticmethod
    def shape_for(variation: float) -> float:
        """The shape at which sigma is this share of the mean, by bisection."""
        low, high, wanted = 0.02, 1e7, math.log1p(variation**2)
        for _ in range(60):
            shape = math.sqrt(low * high)
            too_wide = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) > wanted
            low, high = (shape, high) if too_wide else (low, shape)
        return shape

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        rng.standard_exponential(out=out)
        out **= 1 / self.shape
        out *= self.scale

    def at(self, scores: Floats) -> Floats:
        return np.asarray(self.scale * _exponential_at(scores) ** (1 / self.shape))


@dataclass(frozen=True)
class Gumbel:
    """The law of largest values."""

    mode: float
    scale: float
    support = (-math.inf, math.inf)

    @staticmethod
    def of(mean: float, sigma: float) -> Gumbel:
        scale = sigma * math.sqrt(6) / math.pi
        return Gumbel(mean - np.euler_gamma * scale, scale)

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        np.log(rng.standard_exponential(out=out), out=out)
        _stretch(out, -self.scale, self.mode)

    def at(self, scores: Floats) -> Floats:
        return np.asarray(self.mode - self.scale * np.log(_exponential_at(-scores)))


@dataclass(frozen=True, eq=False)
class Measured:
    """Each measurement is equally likely, and nothing else is drawn."""

    values: Floats
    """In rising order."""

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def draw(self, rng: np.random.Generator, out: Floats) -> None:
        self.values.take(rng.integers(len(self.values), size=len(out)), out=out)

    def at(self, scores: Floats) -> Floats:
        ranks = (normal_cdf(scores) * len(self.values)).astype(np.intp)
        return self.values.take(ranks, mode="clip")


def normal_cdf(scores: Floats) -> Floats:
    if scores.size <= _FEW:
        below = [math.erfc(-score / math.sqrt(2)) / 2 for score in scores.flat]
        return np.reshape(below, scores.shape)
    from scipy.special import ndtr

    return np.asarray(ndtr(scores))


def _exponential_at(scores: Floats) -> Floats:
    tail = np.maximum(normal_cdf(-abs(scores)), 1e-300)
    return np.where(scores > 0, -np.log(tail), -np.log1p(-tail))


def _stretch(out: Floats, scale: float, shift: float) -> None:
    out *= scale
    out += shift


def _central_scores(rng: np.random.Generator, limit: float, count: int) -> Floats:
    """By rejection: from the normal if the band is wide, else from the uniform."""

    def propose(count: int) -> Floats:
        if limit > math.sqrt(math.pi / 2):
            return rng.standard_normal(count)
        drawn = rng.uniform(-limit, limit, count)
        return np.where(rng.random(count) < np.exp(-drawn * drawn / 2), drawn, np.inf)

    drawn = propose(count)
    rejected = np.flatnonzero(abs(drawn) > limit)
    while len(rejected):
        drawn[rejected] = propose(len(rejected))
        rejected = rejected[abs(drawn[rejected]) > limit]
    return drawn
