"""The covariance functions that a row may choose from, and the functions built from them."""

from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Floats


def distances(first: Floats, second: Floats) -> Floats:
    squares = first @ (-2 * second.T)
    squares += (first * first).sum(axis=1)[:, None]
    squares += (second * second).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


@dataclass(frozen=True)
class Kernel:
    """A Matérn 5/2 covariance, plus a trend that is quadratic along each axis.

    It takes sites that are scaled so that the corners of the box lie at distance 1.
    """

    length: float
    noise: float
    """The variance left unexplained, relative to that of the slope."""

    def covariance(self, first: Floats, second: Floats, apart: Floats) -> Floats:
        return self.radial(apart)[0] + self.trend(first) @ self.trend(second).T

    def radial(self, apart: Floats) -> tuple[Floats, Floats]:
        """The Matérn part, and its derivative by the distance, over `-rate**2 / 3 * distance`."""
        scaled = apart * self.rate
        decay = np.exp(-scaled)
        slope = scaled + 1
        slope *= decay
        scaled *= scaled
        scaled *= decay
        scaled /= 3
        scaled += slope
        return scaled, slope

    @property
    def rate(self) -> float:
        return float(np.sqrt(5) / self.length)

    def trend(self, sites: Floats) -> Floats:
        linear, square = self.trend_weights(sites.shape[1])
        return np.hstack([np.full((len(sites), 1), 3.0), linear * sites, square * sites * sites])

    def trend_weights(self, size: int) -> tuple[float, float]:
        return 2 / self.length, float(2 * np.sqrt(size) / max(self.length, 2) ** 2)


class Expansion:
    """Functions that share a kernel: sums over the sites, with a column of weights for each."""

    def __init__(self, kernel: Kernel, sites: Floats, weights: Floats) -> None:
        self.kernel = kernel
        self.count = weights.shape[1]
        self._sites = sites
        self._weights = weights
        self._trend = kernel.trend(sites).T @ weights

    def values(self, at: Floats, apart: Floats) -> tuple[Floats, Floats]:
        """The functions' values, and what `gradient` needs."""
        radial, slope = self.kernel.radial(apart)
        return radial @ self._weights + self.kernel.trend(at) @ self._trend, slope

    def gradient(self, at: Floats, slope: Floats, shares: Floats) -> Floats:
        """At each place, the gradient of the sum of the functions times their shares there."""
        size = at.shape[1]
        pulls = (shares @ self._weights.T) * slope
        radial = (pulls @ self._sites - pulls.sum(axis=1)[:, None] * at) * (self.kernel.rate**2 / 3)
        linear, square = self.kernel.trend_weights(size)
        trend = shares @ self._trend[1:].T
        return np.asarray(radial + linear * trend[:, :size] + 2 * square * at * trend[:, size:])
