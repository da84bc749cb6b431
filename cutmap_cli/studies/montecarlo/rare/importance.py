"""Importance sampling from a mixture about all design points, adapted by cross entropy.

The estimate rests only on parts drawn after the last adaptation. A fixed share of them comes from
unit normal laws about the design points and from a wide one about the origin, whatever the fit.
"""

import math
from collections.abc import Callable

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.studies.montecarlo.rare.descent import wander
from cutmap_cli.studies.montecarlo.rare.design_points import DesignPoints
from cutmap_cli.studies.montecarlo.rare.limit_state import LimitState
from cutmap_cli.studies.montecarlo.rare.mixture import Component, Mixture

_ROUNDS = 7
_DEFENSIVE_SHARE = 0.35
_WIDE_SHARE = 0.15
_COVERAGE = 2.1
"""Standard errors for 95 %. It exceeds 1.96 because sampling stops when the error looks small."""
_HEAVY = 0.05
"""A part with this share of all weight lies in a region that the mixture serves badly."""
_LOST = 0.4
"""With a greater error, too few parts carry the weight for a fit to learn from."""
_NUMBERS_KEPT = 1 << 20


class Draws:
    """Parts drawn from one mixture: the sums of their weights, and the heaviest that failed."""

    def __init__(self, state: LimitState, mixture: Mixture) -> None:
        self._state, self.mixture = state, mixture
        self.count = 0
        self._sum = self._squares = 0.0
        self._by_constraint = np.zeros(len(state.evaluator.problem.requirements.constraints))
        self.failing, self.weights = np.empty((0, state.size)), np.empty(0)

    def extend(self, rng: np.random.Generator, count: int) -> None:
        scores = self.mixture.sample(rng, count)
        which, missed = self._state.failures(scores)
        weights = self.mixture.weights(scores[which])
        self.count += count
        self._sum += weights.sum()
        self._squares += float(weights @ weights)
        self._by_constraint += missed @ weights
        weights = np.append(self.weights, weights)
        kept = np.argsort(-weights)[: max(_NUMBERS_KEPT // self._state.size, 4000)]
        self.failing, self.weights = np.vstack([self.failing, scores[which]])[kept], weights[kept]

    @property
    def estimate(self) -> float:
        return min(float(self._sum) / self.count, 1.0)

    @property
    def by_constraint(self) -> Floats:
        return np.minimum(self._by_constraint / self.count, 1.0)

    @property
    def error(self) -> float:
        """The standard error, as a share of the estimate."""
        if not self._squares:
            return math.inf
        return math.sqrt(max(self._squares / self._sum / self._sum - 1 / self.count, 0))

    @property
    def limits(self) -> tuple[float, float]:
        factor = math.exp(_COVERAGE * min(self.error, 10))
        return self.estimate / factor, min(self.estimate * factor, 1.0)

    def heavy(self) -> Floats:
        """The failing parts that sway the estimate, or make up most of its variance."""
        sways = self.weights > _HEAVY * self._sum
        return np.asarray(self.failing[sways | (self.weights**2 > 5 * _HEAVY * self._squares)])


def importance_sample(
    state: LimitState,
    found: DesignPoints,
    rng: np.random.Generator,
    is_open: Callable[[float, float], bool],
) -> Draws:
    """Sample until the error is small and, within a budget, the limits leave no gate `is_open`."""
    batch = min(max(state.budget // 10, 200), 8000)
    most, target = 3 * state.budget, max(math.sqrt(16 / state.budget), 0.01)
    draws = Draws(state, _anchors(found, found.masses.sum()))
    draws.extend(rng, batch)
    fitted, regions = draws.mixture, len(found.points)
    wandered = False
    for remaining in reversed(range(_ROUNDS)):
        found.follow(draws.heavy())
        anchors = _anchors(found, draws.estimate)
        if draws.error > _LOST and remaining < _ROUNDS - 1 and not wandered:
            fitted, wandered = _by_chains(state, found, rng), True
        elif len(draws.weights):
            start = fitted if len(found.points) == regions else fitted.beside(anchors, 0.5)
            fitted = start.fitted(draws.failing, _tempered(draws.weights))
        draws, regions = Draws(state, fitted.beside(anchors, _DEFENSIVE_SHARE)), len(found.points)
        draws.extend(rng, batch)
        # While rounds remain, another fit is cheaper than a long run with a poor one.
        allowed = most if remaining < 2 else most / (remaining + 1) * 1.5
        while draws.count < most and state.affords(batch // 2):
            needed = draws.count * (draws.error / target) ** 2
            if (needed > allowed and remaining) or not (
                needed > draws.count or is_open(*draws.limits)
            ):
                break
            draws.extend(rng, batch // 2)
        if (draws.error <= target and not len(draws.heavy())) or not state.affords(3 * batch):
            break
    if remaining < _ROUNDS - 2 and state.affords(draws.count):
        # The best-looking of several rounds is too low on average, as it missed the heavy parts.
        count, draws = draws.count, Draws(state, draws.mixture)
        while draws.count < count or (
            draws.error > 1.5 * target and draws.count < 2 * most and state.affords(batch)
        ):
            draws.extend(rng, batch // 2)
    return draws


def _by_chains(state: LimitState, found: DesignPoints, rng: np.random.Generator) -> Mixture:
    """A law for each likely region, fitted to chains that start at its design point.

    That finds the bulk of a region where it is small, or far from that point.
    """
    chains = min(max(state.budget // 100, 20), 1000)
    likeliest = np.argsort(-found.masses)[: chains // 10]
    owners = np.resize(likeliest, chains)
    parts = wander(state, found.points[owners], min(state.budget // chains, 200), rng)
    owners, ones = np.resize(owners, len(parts)), np.ones(len(parts))
    own = (parts[owners == k] for k in likeliest)
    fits = [Component(each.mean(axis=0)).fitted(each, ones[: len(each)]) for each in own]
    return Mixture(fits, np.ones(len(fits)))


def _anchors(found: DesignPoints, estimate: float) -> Mixture:
    """Half by first-order probability, and half evenly among the regions that could matter."""
    masses, size = found.masses + 1e-300, found.points.shape[1]
    components = list(map(_about, found.points, found.depths))
    could_matter = np.sqrt(np.minimum(masses / max(min(estimate, masses.max()), 1e-300), 1))
    shares = masses / masses.sum() + could_matter / could_matter.sum()
    # A region that is thin along its ray may be thin across it too.
    specks = [
        (each._replace(scale=float(each.sigmas[0])), share)
        for each, share in zip(components, shares, strict=True)
        if len(each.sigmas)
    ]
    components += [speck for speck, _ in specks]
    shares = np.append(shares, [share / 2 for _, share in specks])
    distance = float(np.linalg.norm(found.points[masses.argmax()]))
    wide = Component(np.zeros(size), math.sqrt(1 + distance**2 / size))
    return Mixture(components, shares).beside(Mixture([wide], np.ones(1)), _WIDE_SHARE)


def _about(point: Floats, depth: float) -> Component:
    distance = np.linalg.norm(point)
    if depth > 0.5 or not distance:
        return Component(point)
    ray = point / distance
    return Component(point + ray * depth / 3, 1.0, ray[None], np.array([depth / 2]))


def _tempered(weights: Floats) -> Floats:
    """Weights raised to a power below 1 if need be, so that a fit rests on enough parts."""
    weights = weights / max(weights.max(), 1e-300) + 1e-300
    while weights.sum() ** 2 / (weights @ weights) < min(len(weights) / 4, 100):
        weights = weights**0.8
    return weights
