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
    """A Matérn 5/2 covariance, plus a trend that is a polynomial along each axis.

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
        scaled = apart * -self.rate
        decay = np.exp(scaled)
        slope = 1 - scaled
        slope *= decay
        scaled *= scaled
        scaled *= decay
        scaled *= 1 / 3
        scaled += slope
        return scaled, slope

    @property
    def rate(self) -> float:
        return float(np.sqrt(5) / self.length)

    def term_variances(self, size: int) -> Floats:
        linear, square = 2 / self.length, 2 / max(self.length, 2) ** 2
        sizes = [1.0, 0.5, 0.1, 0.03] if self.separable else [linear, square, 0.0, 0.0]
        deviations = np.repeat(sizes * np.sqrt(size) ** np.arange(4), size)
        return np.asarray(np.concatenate([[3.0], deviations]) ** 2)


def terms(sites: Floats) -> Floats:
    """The terms of the trend: 1, and the first four powers of each coordinate."""
    squares = sites * sites
    powers = [sites, squares, squares * sites, squares * squares]
    return np.concatenate([np.ones((len(sites), 1)), *powers], axis=1)


def _trend_slope(at: Floats, coefficients: Floats) -> Floats:
    """The derivative of a polynomial whose coefficients, from the first power up, are stacked."""
    first, second, third, fourth = coefficients
    return np.asarray(first + at * (2 * second + at * (3 * third + 4 * at * fourth)))


class Expansion:
    """Functions that are sums over the sites, with a column of weights for each function.

    The functions come in groups that share a kernel.
    """

    def __init__(self, sites: Floats, groups: list[tuple[Kernel, Floats]]) -> None:
        self._sites = sites
        self._groups: list[tuple[Kernel, Floats, slice]] = []
        self._trend = np.empty((1 + 4 * sites.shape[1], 0))
        for kernel, weights in groups:
            first = self._trend.shape[1]
            self._groups.append((kernel, weights, slice(first, first + weights.shape[1])))
            trend = (terms(sites) * kernel.term_variances(sites.shape[1])).T @ weights
            self._trend = np.hstack([self._trend, trend])

    def values(self, at: Floats) -> tuple[Floats, list[Floats]]:
        """The functions' values, and the radial slopes that their derivatives need."""
        apart = distances(at, self._sites)
        values, slopes = terms(at) @ self._trend, []
        for kernel, weights, columns in self._groups:
            radial, slope = kernel.radial(apart)
            values[:, columns] += radial @ weights
            slopes.append(slope)
        return values, slopes

    def gradient(self, at: Floats, slopes: list[Floats], shares: Floats) -> Floats:
        """At each place, the gradient of the sum of the functions times their shares there."""
        pulls = np.zeros((len(at), len(self._sites)))
        for (kernel, weights, columns), slope in zip(self._groups, slopes, strict=True):
            pulls += ((shares[:, columns] * (kernel.rate**2 / 3)) @ weights.T) * slope
        trend = (shares @ self._trend[1:].T).reshape(len(at), 4, at.shape[1]).swapaxes(0, 1)
        radial = pulls @ self._sites - pulls.sum(axis=1)[:, None] * at
        return np.asarray(radial + _trend_slope(at, trend))

    def derivatives(self, at: Floats, slopes: list[Floats], axis: int) -> Floats:
        """Every function's derivative along one axis."""
        along = at[:, axis, None]
        found = _trend_slope(along, self._trend[1 + axis :: at.shape[1]])
        towards = self._sites[:, axis] - along
        for (kernel, weights, columns), slope in zip(self._groups, slopes, strict=True):
            found[:, columns] += (slope * towards) @ weights * (kernel.rate**2 / 3)
        return np.asarray(found)
