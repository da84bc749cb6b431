"""Mixtures of normal laws over the scores, and their fit to weighted failing parts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats

_PARTS_PER_SCORE = 6
"""With fewer effective parts than this for each score, no covariance is estimated."""
_MOST_SCORES = 150
_NOISE = 1.5
"""Times the edge of the Marchenko-Pastur law: eigenvalues within it are taken for noise."""


class Component(NamedTuple):
    """A normal law with the sigma `scale` in every direction but those of `axes`."""

    mean: Floats
    scale: float = 1.0
    axes: Floats = np.empty((0, 0))
    """Orthonormal rows."""
    sigmas: Floats = np.empty(0)

    def fitted(self, points: Floats, weights: Floats) -> "Component":
        """The moments of the points, as far as they stand out from their sampling noise."""
        size, total = len(self.mean), weights.sum()
        if not total > 1e-200:
            return self
        weights = weights / total
        count = 1 / (weights @ weights)
        if count < 3:
            return self
        step = weights @ points - self.mean
        centred = points - self.mean - step
        variance = float(weights @ (centred**2).mean(axis=1)) * count / (count - 1)
        # James and Stein's factor keeps a good mean from being spoilt in many dimensions.
        noise = max(size - 2, 0) * variance / count
        mean = self.mean + step * max(1 - noise / max(step @ step, 1e-300), 0)
        if count < _PARTS_PER_SCORE * size + 10 or size > _MOST_SCORES:
            return self._replace(mean=mean, scale=math.sqrt(_bulk(variance, size)))
        values, vectors = np.linalg.eigh(centred.T * weights @ centred)
        bulk, edge = _bulk(float(np.median(values)), size), _NOISE * math.sqrt(size / count)
        apart = abs(np.sqrt(abs(values) / bulk) - 1) > edge
        # A law narrower than its region would give some parts very large weights.
        widened = np.maximum(1.1 * values, np.clip(1.6 * values, 1e-20, 1))
        return Component(mean, math.sqrt(bulk), vectors.T[apart], np.sqrt(widened[apart]))


def _bulk(variance: float, size: int) -> float:
    """A variance for all directions. Behind a plane only one is narrow, and this then gives 1."""
    return max(variance, min(1.2 * variance + 1 / size, 1))


class Mixture:
    def __init__(self, components: Sequence[Component], shares: Floats) -> None:
        self.components, self.shares = components, shares / shares.sum()
        self._means = np.array([each.mean for each in components])
        self._scales = np.array([each.scale for each in components])
        self._shaped = [(k, each) for k, each in enumerate(components) if len(each.sigmas)]

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        steps = rng.standard_normal((count, self._means.shape[1]))
        for k, each in self._shaped:
            along = steps[chosen == k] @ each.axes.T
            steps[chosen == k] += along * (each.sigmas / each.scale - 1) @ each.axes
        return np.asarray(self._means[chosen] + self._scales[chosen, None] * steps)

    def log_ratios(self, points: Floats) -> Floats:
        """(points, components): the log of share times density, over the standard normal's."""
        means, own = self._means, (points**2).sum(axis=1, keepdims=True)
        squares = (own - 2 * points @ means.T + (means**2).sum(axis=1)) / self._scales**2
        with np.errstate(divide="ignore"):
            logs = np.log(self.shares) - points.shape[1] * np.log(self._scales)
        for k, each in self._shaped:
            along = (points - each.mean) @ each.axes.T
            squares[:, k] += along**2 @ (each.sigmas**-2 - each.scale**-2)
            logs[k] -= np.log(each.sigmas / each.scale).sum()
        return np.asarray(logs + (own - squares) / 2)

    def weights(self, points: Floats) -> Floats:
        """The standard normal density over the mixture's."""
        ratios = self.log_ratios(points)
        top = ratios.max(axis=1, keepdims=True)
        return np.asarray(np.exp(-top[:, 0]) / np.exp(ratios - top).sum(axis=1))

    def responsibilities(self, points: Floats) -> Floats:
        """(points, components): the probability that each point came from each component."""
        ratios = self.log_ratios(points)
        odds = np.exp(ratios - ratios.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def fitted(self, points: Floats, weights: Floats) -> "Mixture":
        """One step of weighted expectation maximisation. It drops idle components."""
        claims = self.responsibilities(points) * (weights / weights.sum())[:, None]
        shares = claims.sum(axis=0)
        kept = np.flatnonzero(shares > 1e-4).tolist()
        near = (claims > 1e-4 * claims.max(axis=0)).T
        components = [self.components[k].fitted(points[near[k]], claims[near[k], k]) for k in kept]
        return Mixture(components, shares[kept])

    def beside(self, other: "Mixture", share: float) -> "Mixture":
        """This one, with so large a share given to the other."""
        shares = np.append((1 - share) * self.shares, share * other.shares)
        return Mixture([*self.components, *other.components], shares)
