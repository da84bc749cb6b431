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
        linear, square = 2 / self.length, 2 * np.sqrt(size) / max(self.length, 2) ** 2
        return np.asarray(np.repeat([3.0, linear, square], [1, size, size]) ** 2)


def terms(sites: Floats) -> Floats:
    """The terms of the trend: 1, each coordinate, and each one's square."""
    return np.concatenate([np.ones((len(sites), 1)), sites, sites * sites], axis=1)


class Expansion:
    """Functions that are sums over the sites, with a column of weights for each function.

    The functions come in groups that share a kernel.
    """

    def __init__(self, sites: Floats, groups: list[tuple[Kernel, Floats]]) -> None:
        self._sites = sites
        self._groups: list[tuple[Kernel, Floats, slice]] = []
        self._trend = np.empty((1 + 2 * sites.shape[1], 0))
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
        trend, size = shares @ self._trend[1:].T, at.shape[1]
        radial = pulls @ self._sites - pulls.sum(axis=1)[:, None] * at
        return np.asarray(radial + trend[:, :size] + 2 * at * trend[:, size:])

    def derivatives(self, at: Floats, slopes: list[Floats], axis: int) -> Floats:
        """Every function's derivative along one axis."""
        along = at[:, axis, None]
        found = self._trend[1 + axis] + 2 * along * self._trend[1 + at.shape[1] + axis]
        towards = self._sites[:, axis] - along
        for (kernel, weights, columns), slope in zip(self._groups, slopes, strict=True):
            found[:, columns] += (slope * towards) @ weights * (kernel.rate**2 / 3)
        return np.asarray(found)
