"""One local search: trust-region steps of the master problem, each on a new fit."""

import numpy as np

from cutmap_cli.engine.exchange import Exchange
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.objectives import LeastMargin
from cutmap_cli.engine.surrogate.probes import Prober
from cutmap_cli.engine.trust_region import TrustRegion
from cutmap_cli.engine.variables import Region

_ROUNDS = 3
"""Of the exchange method in one step. Scenarios are kept, so the next step goes on from them."""
_LEAST_PENALTY = 3.0
"""On a failing level. One natural step mends about one tolerance, so the multiplier is near 1."""
_FAR_OFF = -0.9
"""Below this level the nominal design itself fails, and no tolerance is tight enough."""


class Descent:
    """A choice on its way to a local optimum.

    Steps lower a *merit*. While it `seeks`, that is minus the level. Otherwise it is the cost in
    natural steps, plus a penalty on a failing level. A step is judged on the fit that follows it.
    """

    def __init__(self, exchange: Exchange, prober: Prober, region: Region, radius: float) -> None:
        self._exchange, self._prober, self.region = exchange, prober, region
        self.trust, self._penalty, self._seeks = TrustRegion(radius, patience=0), 0.0, True
        self._has_sizes = bool(region.moving[exchange.variables.is_size].any())
        self._shrinks = self._has_sizes and radius < 1
        """Whether sizes may move even far off: once the nominals alone have done what they can."""
        self._last: tuple[Trial, Trial] | None = None
        """The ends of the last step, as they were predicted."""
        self._history: list[tuple[float, float, float, float]] = []
        """Each step's gain and unrest, in negligible gains; its cost, and a negligible change."""

    @property
    def stalled(self) -> bool:
        """Whether two steps have brought no news, many no gain, or the cost only jitters."""
        gains, unrest, costs, little = np.reshape(self._history, (-1, 4)).T
        calm = len(gains) >= 2 and unrest[-2:].sum() < 1 and self.trust.radius < 8
        if len(gains) >= 8 and self.trust.radius < 0.3:
            calm |= abs(costs[-4:].mean() - costs[-8:-4].mean()) < 2 * little[-1]
        many = max(6, self._exchange.variables.count)  # With more axes, a fit needs longer.
        return bool(calm or (len(gains) >= many and gains[-many:].sum() < 1))

    def step(self, here: Trial) -> Trial:
        """Judge the last step, which led here, and predict the end of the next."""
        objective, radius = self._exchange.objective, self.trust.radius
        here, gain, surprise = self._judged(here, *self._last) if self._last else (here, 0.0, 0.0)
        self._seeks = isinstance(objective, LeastMargin) or not np.isfinite(here.cost)
        self._seeks |= here.level < _FAR_OFF and not self._shrinks
        ample = here.passes and here.cost <= objective.enough
        there = here if ample else self._best_near(here)
        if self._last is not None:
            little, travels = 10 * objective.precision, self.trust.radius > radius >= 1
            if self._seeks:
                little = 0.1 * min(abs(here.level), 1e6) + (0.01 if here.passes else 0.002)
            unrest = max(gain, self._gain(here, there, here), surprise / 2) / little + travels
            cost, worth = np.nan if self._seeks else there.cost, objective.worth(here.choice)
            gain, unrest = gain / little + travels, 0.0 if ample else unrest
            self._history.append((gain, unrest, cost, little * worth))
        may_shrink = self._has_sizes and here.level > 3 * _FAR_OFF and not self._shrinks
        if may_shrink and self._seeks and self.stalled:
            self._shrinks, self._history = True, []
        self._last = here, there
        return there

    def _judged(self, here: Trial, before: Trial, expected: Trial) -> tuple[Trial, float, float]:
        """The better end of the last step, its gain, and the error of its prediction."""
        trust, radius = self.trust, self.trust.radius
        length = self._prober.distance(before.choice, here.choice)
        surprise = abs(self._gain(expected, here, here))
        if length == 0:
            trust.radius = max(radius / (2 if radius < 8 else 4), min(radius, 0.5))
            return here, 0.0, surprise
        promise = self._gain(before, expected, before)
        before = self._exchange.standing(before.choice)
        gain, trust.growth = self._gain(before, here, before), 2.0 if radius < 8 else 4.0
        trust.update(length, promise, gain)
        # A poor step has also improved the fit, so it shrinks the region less than usual.
        trust.radius = max(trust.radius, 0.6 * radius, 0.03)
        trust.radius = min(trust.radius, max(3 * length, trust.radius / 3, 0.5))
        return (here, gain, surprise) if gain >= 0 else (before, 0.0, surprise)

    def _best_near(self, here: Trial) -> Trial:
        exchange, variables, best = self._exchange, self._exchange.variables, here
        centres = isinstance(exchange.objective, LeastMargin)
        if centres and self._last and self._prober.fit.archive.is_scarce:
            # So few points cannot vouch for a step that is longer than the miss calls for.
            self.trust.radius = min(self.trust.radius, max(0.3, -1.2 * here.level))
        near = self._prober.around(here.choice, self.trust.radius, self.region)
        near = near.pinned(here.choice, variables.is_size & self._seeks)
        radius = 1.01 * max(variables.distance(here.choice, end) for end in near)
        self._penalty = max(_LEAST_PENALTY, self._penalty / 2)
        for _ in range(_ROUNDS if near.moving.any() else 0):
            master = exchange.master(here.choice, near, radius)
            ahead = master.best(accuracy=1e-5) if centres or not self._seeks else None
            if ahead is None or not (ahead.passes or centres):
                ahead = master.nearest_passing()
                if ahead.passes and not self._seeks:
                    cheaper = exchange.master(ahead.choice, near, 2 * radius).best(accuracy=1e-5)
                    ahead = cheaper if cheaper.passes else ahead
            there = exchange.run(exchange.visit(ahead.choice, near))
            mended = min(_level(there, here), 0) - min(_level(here, here), 0)
            if not self._seeks and mended > 1e-6 and np.isfinite(there.cost):
                price = (there.cost - here.cost) / exchange.objective.worth(here.choice) / mended
                self._penalty = float(np.clip(2 * price, self._penalty, 1e4))
            best = there if self._gain(best, there, here) > 0 else best
            if self._gain(there, ahead, here) <= 0.3 * abs(self._gain(here, ahead, here)) + 1e-4:
                break
        return best

    def _gain(self, first: Trial, second: Trial, origin: Trial) -> float:
        """The fall in merit from one trial to another, in the units that hold at `origin`."""
        rise = np.diff(np.minimum([_level(first, origin), _level(second, origin)], self._seeks))
        if self._seeks:
            return float(rise[0])
        saving = (first.cost - second.cost) / self._exchange.objective.worth(origin.choice)
        return float(self._penalty * rise[0] + (saving if np.isfinite(saving) else -1e9))


def _level(trial: Trial, origin: Trial) -> float:
    """A trial's least margin in the tolerances of another. One that is not admitted is lowest."""
    least = (trial.rows * trial.scales / origin.scales).min()
    return -1e9 if trial.level == -np.inf else float(np.clip(least, -1e8, 1e8))
