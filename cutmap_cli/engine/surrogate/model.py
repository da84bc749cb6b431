"""The surrogate: every row's margin near the origin, fitted to the evaluations so far."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.surrogate import regression
from cutmap_cli.engine.surrogate.kernels import Covariance, KernelSum, distances


class Surrogate:
    """A Gaussian process for each row that has margins, and a classifier for each that has none.

    The corners of the region of interest should lie at distance 1. Predictions are warped, and
    scaled by their variation over the box `spread`: their sign says pass or fail, but their size
    is not in the row's unit. Only `plain` rows, those of an objective, keep their unit.
    """

    def __init__(
        self, sites: Floats, margins: Floats, boolean: Bools, plain: Bools, spread: Floats
    ) -> None:
        size, count = sites.shape[1], margins.shape[1]
        kept = min(180 + 6 * size, max(900, 2 * size))  # A fit to 900 sites takes about a second.
        nearest = _thinned(sites, margins[:, ~plain], kept)
        nearest = nearest[np.argsort((sites[nearest] ** 2).sum(axis=1), kind="stable")]
        self._sites, margins = sites[nearest], margins[nearest]
        self._kernels: list[Covariance | None] = [None] * count
        self._weights, self._amplitudes = np.zeros(margins.shape), np.zeros(count)
        passes, graded = margins >= 0, _graded(margins) & ~boolean
        self.stuck = ~plain & ~passes.any(axis=0) & (margins == margins[0]).all(axis=0)
        """The rows that fail everywhere, with no hint of the way out."""
        self.blind = bool((~plain & ~passes.all(axis=0) & (~graded | (margins.max(0) == 0))).any())
        """Whether some row fails here and there, and says nothing of the room where it passes."""
        known = _bounded(margins[:, graded & ~plain])
        least, most = np.nanmin(known, axis=0), np.nanmax(known, axis=0)
        binding = np.argsort(least / (most - least), kind="stable")[: 60 + 3 * size]
        rows, known = np.flatnonzero(graded & ~plain)[binding], known[:, binding]
        self._metric = regression.learnt_metric(self._sites, known) if len(rows) else np.eye(size)
        self._apart = distances(self._sites @ self._metric, self._sites @ self._metric)
        self._regress(known, rows, warp=True)
        values = np.ma.masked_invalid(margins[:, plain])
        typical, varies = values[:8].mean(axis=0).filled(0.0), values.ptp(axis=0) > 0
        rows = np.flatnonzero(plain)[varies.filled(False)]
        self._regress((values - typical).filled(np.nan)[:, varies.filled(False)], rows, warp=False)
        for row in np.flatnonzero(~graded & ~plain).tolist():
            self._classify(row, np.where(np.isneginf(margins[:, row]), 0, 2 * passes[:, row] - 1))
        # A row that is not fitted has an ample margin, or fails everywhere.
        constants = np.where(passes.any(axis=0), 1e3, -1.0) * ~self._weights.any(axis=0)
        constants[plain] = typical
        offsets = np.random.default_rng(0).uniform(-2, 2, (48, size)).clip(-1, 1) * spread
        raw = KernelSum(self._sites, self._metric, self._weights, self._kernels)
        inside = raw.values(np.vstack([offsets, -offsets]))
        self.variation = np.maximum(2.5 * inside.std(axis=0), abs(inside).max(axis=0) * 1e-9)
        """How far each row's predictions vary over the box."""
        scales = np.where(plain | (self.variation == 0), 1.0, self.variation)
        self.variation, self._amplitudes = self.variation / scales, self._amplitudes / scales
        self.expansion = KernelSum(self._sites, self._metric, self._weights / scales, self._kernels)
        self.expansion.trend[0] += constants

    def doubt(self, at: Floats) -> tuple[Floats, Floats]:
        """The covariance of the errors at these places, and each row's factor on their size."""
        kernel, sites, mapped = regression.DOUBT, self._sites, at @ self._metric
        whiten = regression.whitener(regression.covariance(kernel, sites, self._apart))
        explained = whiten @ kernel.covariance(sites, at, distances(sites @ self._metric, mapped))
        prior = kernel.covariance(at, at, distances(mapped, mapped))
        return prior - explained.T @ explained, self._amplitudes

    def _regress(self, margins: Floats, rows: Ints, *, warp: bool) -> None:
        if len(rows):
            fit = regression.regress(self._sites, self._apart, margins, warp=warp)
            chosen, self._weights[:, rows], self._amplitudes[rows] = fit
            for row, index in zip(rows, chosen, strict=True):
                self._kernels[row] = regression.KERNELS[index]

    def _classify(self, row: int, labels: Floats) -> None:
        if labels.min() < 0 < labels.max():
            kernel = self._kernels[row] = regression.CLASSIFIER
            matrix = regression.covariance(kernel, self._sites, self._apart, fading=1e-6)
            self._weights[:, row], amplitude = regression.classify(matrix, labels)
            self._amplitudes[row] = 4 * amplitude


def _thinned(sites: Floats, margins: Floats, count: int) -> Ints:
    """The latest sites, and then each time the one farthest from all that are chosen.

    Distance counts for less outside the region, and for more where a margin is near 0.
    """
    if len(sites) <= count:
        return np.arange(len(sites))
    with np.errstate(all="ignore"):
        tightness = np.nan_to_num(abs(margins) / np.median(abs(margins[-count:]), axis=0), nan=1.0)
    beyond = np.maximum(abs(sites).max(axis=1) * np.sqrt(sites.shape[1]) - 1, 0)
    weights = 1 / (0.1 + tightness.min(axis=1).clip(0, 1)) / (1 + 4 * beyond) ** 2
    chosen = list(range(len(sites) - count // 5, len(sites)))
    gaps = distances(sites, sites[chosen]).min(axis=1)
    for _ in range(count - len(chosen)):
        chosen.append(best := int((gaps * weights).argmax()))
        gaps = np.minimum(gaps, np.sqrt(((sites - sites[best]) ** 2).sum(axis=1)))
    return np.unique(chosen)


def _graded(margins: Floats) -> Bools:
    """The rows that say more than pass or fail: with two finite values of one sign."""
    ordered = np.sort(np.where(np.isfinite(margins), margins, np.nan), axis=0)
    rises = ordered[1:] > ordered[:-1]
    alike = (rises & ((ordered[1:] < 0) | (ordered[:-1] >= 0))).any(axis=0)
    return np.asarray(alike | (rises.any(axis=0) & (np.isfinite(ordered).sum(axis=0) == 2)))


def _bounded(margins: Floats) -> Floats:
    """NaN for undefined margins, and something to aim at for those that cannot rise above 0."""
    finite = np.where(np.isfinite(margins), margins.clip(-1e300, 1e300), np.nan)
    top = np.nanmax(finite, axis=0)
    lift = np.where(top > 0, top, -np.where(finite < 0, finite, -np.inf).max(axis=0))
    return np.where(np.isposinf(margins) | ((finite == 0) & (top == 0)), lift, finite)
