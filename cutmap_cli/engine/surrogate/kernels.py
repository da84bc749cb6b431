"""The covariance functions that a row may choose from, and the functions built from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Floats, Ints

_BLOCK = 96
"""So many places at a time keep the work within the processor's cache."""


def distances(first: Floats, second: Floats) -> Floats:
    squares = first @ (-2 * second.T)
    squares += (first * first).sum(axis=1)[:, None]
    squares += (second * second).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


@dataclass(frozen=True)
class Covariance:
    """A Matérn 5/2 covariance, plus a trend: a plane, or a polynomial along each axis.

    It takes sites that are scaled so that the corners of the box lie at distance 1.
    """

    length: float
    noise: float
    """The variance left unexplained, relative to that of the slope."""
    separable: bool = False
    """Whether the trend prevails: the function is nearly a sum of a curve for each axis."""

    def covariance(self, first: Floats, second: Floats, apart: Floats) -> Floats:
        trend = (terms(first) * self.term_variances(first.shape[1])) @ terms(second).T
        return self.radial(apart)[0] + trend

    def radial(self, apart: Floats) -> tuple[Floats, Floats]:
        """The Matérn part, and its derivative by the distance, over `-rate**2 / 3 * distance`."""
        scaled = apart * self.rate
        decay = np.exp(-scaled)
        slope = (1 + scaled) * decay
        return slope + scaled * scaled * decay * (1 / 3), slope

    @property
    def rate(self) -> float:
        return float(np.sqrt(5) / self.length)

    def term_variances(self, size: int) -> Floats:
        sizes = [1.0, 0.5, 0.1, 0.03] if self.separable else [2 / self.length, 0.0, 0.0, 0.0]
        deviations = np.repeat(sizes * np.sqrt(size) ** np.arange(4), size)
        return np.asarray(np.concatenate([[3.0], deviations]) ** 2)


def terms(sites: Floats) -> Floats:
    """The terms of the trend: 1, and the first four powers of each coordinate."""
    squares = sites * sites
    powers = [sites, squares, squares * sites, squares * squares]
    return np.concatenate([np.ones((len(sites), 1)), *powers], axis=1)


class KernelSum:
    """Functions that are sums over the sites: (sites, functions) weights, and a kernel for each.

    Distances are taken between places times `metric`.
    """

    def __init__(
        self, sites: Floats, metric: Floats, weights: Floats, kernels: Sequence[Covariance | None]
    ) -> None:
        self._sites, self._metric, self._weights = sites @ metric, metric, weights
        self._groups = {k: np.array(kernels) == k for k in dict.fromkeys(kernels) if k is not None}
        self.trend = np.zeros((1 + 4 * sites.shape[1], len(kernels)))
        for kernel, members in self._groups.items():
            scaled = terms(sites) * kernel.term_variances(sites.shape[1])
            self.trend[:, members] = scaled.T @ weights[:, members]

    def values(self, at: Floats) -> Floats:
        """(places, functions)."""
        blocks = range(0, max(len(at), 1), _BLOCK)
        return np.vstack([self._evaluate(at[first : first + _BLOCK])[0] for first in blocks])

    def gradients(self, at: Floats, places: Ints, functions: Ints) -> tuple[Floats, Floats]:
        """The value and the gradient for each pair of one of the places and a function."""
        values, slopes = self._evaluate(at)
        pulls = self._weights.T[functions]
        for (kernel, members), slope in zip(self._groups.items(), slopes, strict=True):
            own = members[functions]
            pulls[own] *= (slope * (kernel.rate**2 / 3))[places[own]]
        at, trend = at[places], self.trend.T[functions, 1:].reshape(len(places), 4, at.shape[1])
        radial = pulls @ self._sites - pulls.sum(axis=1)[:, None] * (at @ self._metric)
        first, second, third, fourth = trend.swapaxes(0, 1)
        polynomial = first + at * (2 * second + at * (3 * third + 4 * at * fourth))
        return values[places, functions], radial @ self._metric.T + polynomial

    def _evaluate(self, at: Floats) -> tuple[Floats, list[Floats]]:
        """The values, and each kernel's radial slopes."""
        apart = distances(at @ self._metric, self._sites)
        values, slopes = terms(at) @ self.trend, []
        for kernel, members in self._groups.items():
            radial, slope = kernel.radial(apart)
            values[:, members] += radial @ self._weights[:, members]
            slopes.append(slope)
        return values, slopes
