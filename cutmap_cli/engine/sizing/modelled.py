"""The search where evaluations are the cost: on a surrogate, within a trust region."""

from collections.abc import Iterator

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.family import Family, Region
from cutmap_cli.engine.sizing.hopping import restarted
from cutmap_cli.engine.sizing.optimiser import Optimiser
from cutmap_cli.engine.sizing.probing import Probing
from cutmap_cli.engine.stock.windows import better_purchases
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.search.worst import planned_evaluations

_ROUNDS = 40
_ROUNDS_OF_A_RESTART = 14
_RESTART_RADII = (3.0, 6.0, 3.0, 12.0)
_SETTLED = 5e-4
_SETBACK = 0.03
_LEAST_RADIUS = 0.05
_MOST_RADIUS = 1e4
_FOR_A_VERDICT = 0.7
"""The most of a budget that is kept back."""
_FOR_A_LAST_LOOK = 0.15


class Modelled(Optimiser):
    """Optimises on the surrogate, runs the model at the answer's worst cases, and refits."""

    back_off = 5e-4

    def __init__(
        self, evaluator: Evaluator, family: Family, rng: np.random.Generator, start: Floats
    ) -> None:
        self._probing = Probing(evaluator, family, rng)
        super().__init__(evaluator, self._probing.exchange, start)
        self._relaxed: Floats | None = None

    def learn(self, design: Design, failure: Witness) -> None:
        point = design.points(failure.part, failure.setting)
        self._probing.stand_in.record(point[None], failure.margins[None])
        super().learn(design, failure)

    def _evaluations_for_a_verdict(self) -> float:
        """A budget that cannot pay for a verdict goes into the design, but for a last look."""
        planned = planned_evaluations(self.evaluator, self.family.design(self.exchange.latest))
        left = self.evaluator.limits.evaluations_left
        return min(planned, _FOR_A_VERDICT * left) if left >= planned else _FOR_A_LAST_LOOK * left

    def _optimise(self) -> None:
        """Each refit voids the exchange's best choice, so the answer is kept here meanwhile."""
        exchange, family, answer = self.exchange, self.family, None
        try:
            for choice in self._answers():
                answer = choice if (family.snapped(choice) == choice).all() else answer
        finally:
            if answer is not None:
                held = family.region.pinned(answer, family.discrete)
                self._probing.refit(family.around(answer, 0.5, held))
            exchange.best = answer

    def _answers(self) -> Iterator[Floats]:
        """Choices that are expected to pass, each of which replaces those before it."""
        exchange, family, best = self.exchange, self.family, None
        if self._relaxed is None:
            start = exchange.latest
            self._probing.scatter(
                start, family.around(start, 0.5, family.region), 2 * family.count + 3
            )
            for best in self._descent(start, 1.0, _ROUNDS):
                yield best
            for radius in _RESTART_RADII if family.region.moving[: family.count].any() else ():
                if best is None or family.disappoints(best):
                    rival = self._restart(start if best is None else best, radius, best)
                    if rival is not None and exchange.beats(rival, best):
                        yield (best := rival)
        elif not family.ladders:
            for best in self._descent(self._relaxed, 0.3, _ROUNDS_OF_A_RESTART):
                yield best
        if best is not None or self._relaxed is None:
            self._relaxed = exchange.latest if best is None else best
        if family.ladders:
            for best in better_purchases(self._probing, self._relaxed):
                self._relaxed = best
                yield best

    def _descent(self, here: Floats, radius: float, rounds: int) -> Iterator[Floats]:
        """Steps to a continuous optimum. The region grows while answers keep their promises."""
        exchange, family, probing = self.exchange, self.family, self._probing
        before: Floats | None = None
        calm = 0
        for _ in range(rounds):
            region = family.around(here, radius, family.region)
            region = region._replace(low=family.resized(region.low, 0.5, family.region))
            probing.refit(region)
            held = exchange.fitted(here, region)
            if held is not None and before is not None:
                setback = float(family.cost(held) - family.cost(before)) / family.worth(before)
                held = None if setback > _SETBACK else held
            if held is not None:
                yield held
                if calm >= 2:
                    return
                there = exchange.improved(held, region, steps=3)
                change = family.cost(np.array([here, held])) - family.cost(there)
                calm = calm + 1 if abs(change).max() < _SETTLED * family.worth(there) else 0
                radius, before = self._next_radius(radius, before, here, held, there), held
            elif before is not None:
                radius = max(min(radius, family.distance(before, here)) / 2, _LEAST_RADIUS)
                there, before = before, None
            else:
                there, radius = self._towards_passing(here, region, radius)
                if (there == here).all():
                    return
            exchange.latest = here = there
            probing.tightest(there, family.around(there, min(radius, 1.0) / 2, region))

    def _towards_passing(self, here: Floats, region: Region, radius: float) -> tuple[Floats, float]:
        """Move to what fails least or, where that is no way to go, tighten the tolerances."""
        family = self.family
        there = self.exchange.centred(here, region.pinned(here, family.is_size), 0.5).choice
        self._probing.scatter(there, region, 1 + family.count // 2)
        if family.distance(here, there) > 0.9 * radius:
            return there, min(2 * radius, _MOST_RADIUS)
        return family.resized(there, 0.3, family.region), min(3 * radius, _MOST_RADIUS)

    def _next_radius(
        self, radius: float, before: Floats | None, here: Floats, held: Floats, there: Floats
    ) -> float:
        """`held` is what is left of the last answer, `here`, now that it has been probed."""
        family, step = self.family, self.family.distance(here, there)
        if before is not None:
            promised, gained = family.cost(before) - family.cost(np.array([here, held]))
            if gained < 0.25 * promised - _SETTLED * family.worth(here):
                return max(0.6 * radius, _LEAST_RADIUS)
        if step > 0.9 * radius:
            # The radius counts in tolerances, so it has already grown with the sizes.
            growth = float((there / here)[family.is_size].max())
            return min(max(2 * radius / max(growth, 1.0), min(2 * radius, 1.0)), _MOST_RADIUS)
        return max(min(radius, 3 * step), radius / 2, _LEAST_RADIUS)

    def _restart(self, centre: Floats, radius: float, best: Floats | None) -> Floats | None:
        """Sample a wide region, and descend from what looks better there than the best so far."""
        exchange, family, probing = self.exchange, self.family, self._probing
        centre = np.where(family.is_size, family.start, centre)
        region = family.around(centre, radius, family.region.pinned(centre, family.is_size))
        probing.scatter(centre, region, 6 * (family.count + 1))
        region = region._replace(low=family.resized(region.low, 0.1, family.region))
        probing.refit(region)
        start = restarted(exchange, None, region, patience=2)
        if start is None or not exchange.beats(start, best):
            return None
        if best is not None and family.distance(best, np.where(family.is_size, best, start)) < 1:
            return None
        probing.tightest(start, family.around(start, 0.5, region))
        return [None, *self._descent(start, 1.0, _ROUNDS_OF_A_RESTART)][-1]
