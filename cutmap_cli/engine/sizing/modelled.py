"""The search where evaluations are the cost: on a surrogate, within a trust region."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.engine.sizing.family import Family, Region
from cutmap_cli.engine.sizing.optimiser import Optimiser
from cutmap_cli.engine.sizing.standin import StandIn
from cutmap_cli.engine.stock.branching import Branching
from cutmap_cli.engine.stock.screening import screen
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.search.worst import planned_evaluations

_ROUNDS = 40
_ROUNDS_AT_A_REACH = 8
_REACHES = (1, 2, 4, 8)
"""How many stock values to either side are tried, in turn, while that helps."""
_SETTLED = 5e-4
_LEAST_RADIUS = 0.05
_RELAXATIONS = 40
_COMBINATIONS = 20_000


class Modelled(Optimiser):
    """Optimises on the surrogate, runs the model at the answer's worst cases, and refits."""

    back_off = 5e-4

    def __init__(
        self, evaluator: Evaluator, family: Family, rng: np.random.Generator, start: Floats
    ) -> None:
        self._stand_in = StandIn(evaluator)
        super().__init__(evaluator, Exchange(self._stand_in, family, rng), start)
        self._radius = 1.0
        self._relaxed = False

    def learn(self, design: Design, failure: Witness) -> None:
        point = design.points(failure.part, failure.setting)
        self._stand_in.record(point[None], failure.margins[None])
        super().learn(design, failure)

    def _evaluations_for_a_verdict(self) -> float:
        planned = planned_evaluations(self.evaluator, self.family.design(self.exchange.latest))
        return min(planned, self.evaluator.limits.evaluations_left * 0.6)

    def _optimise(self) -> None:
        family = self.family
        if not (self._relaxed and family.ladders):
            self._relax()
            self._relaxed = True
        if family.ladders:
            self._buy()

    def _relax(self) -> None:
        """The continuous optimum. The region grows while answers keep their promises."""
        exchange, family = self.exchange, self.family
        here, calm, radius = exchange.latest, 0, self._radius
        if not self._stand_in.observations:
            self._scatter(here, family.around(here, 0.5, family.region), 2 * family.count + 3)
        before: Floats | None = None
        for _ in range(_ROUNDS):
            region = family.around(here, radius, family.region)
            self._refit(here, region)
            held = exchange.fitted(here, region)
            there = exchange.optimised(here if held is None else held, region, steps=4)
            if there is None:
                # Nothing here is expected to pass: go on towards what fails least.
                there, before, calm = exchange.latest, None, 0
                self._scatter(there, region, family.count)
                radius = (
                    min(2 * radius, 1e4) if family.distance(here, there) > 0.9 * radius else radius
                )
            else:
                change = abs(float(family.cost(there) - family.cost(here))) / family.worth(there)
                calm = calm + 1 if change < _SETTLED and held is not None else 0
                radius = self._next_radius(radius, before, here, held, there)
                before = held
            self._probe(there, region)
            exchange.latest, here, self._radius = there, there, min(radius, 1.0)
            if calm >= 2 or (calm and family.cost(here) <= family.enough):
                break
        self._refit(here, family.around(here, radius, family.region))
        exchange.fitted(here, family.region)

    def _next_radius(
        self, radius: float, before: Floats | None, here: Floats, held: Floats | None, there: Floats
    ) -> float:
        """`held` is what is left of the last answer, `here`, now that it has been probed."""
        family, step = self.family, self.family.distance(here, there)
        if before is not None and held is not None:
            promised, gained = family.cost(before) - family.cost(np.array([here, held]))
            if gained < 0.25 * promised - _SETTLED * family.worth(here):
                return max(0.6 * radius, _LEAST_RADIUS)
        elif before is not None:
            return max(0.6 * radius, _LEAST_RADIUS)
        return (
            2 * radius
            if step > 0.9 * radius
            else max(min(radius, 3 * step), radius / 2, _LEAST_RADIUS)
        )

    def _buy(self) -> None:
        exchange, family = self.exchange, self.family
        here, kept = exchange.latest, None
        for reach in _REACHES:
            found = self._buy_near(here, reach)
            better = found is not None and exchange.beats(found, kept)
            if found is not None and better:
                here = kept = found
            exchange.best = kept
            if family.satisfied_by(kept) or (kept is not None and reach > 2 and not better):
                break
        if kept is not None:
            self._refit(kept, family.around(kept, 1.0, family.region.pinned(kept, family.discrete)))
            exchange.best = kept

    def _buy_near(self, centre: Floats, reach: int) -> Floats | None:
        """The best stock choice within some steps, once probing it has changed nothing."""
        exchange, family = self.exchange, self.family
        region = family.window(centre, reach, family.around(centre, 2.0 * reach, family.region))
        self._scatter(centre, region, reach * (family.count + 1))
        last = None
        for _ in range(_ROUNDS_AT_A_REACH):
            self._refit(centre, region)
            relaxed = exchange.optimised(centre, region, steps=4)
            if relaxed is not None:
                Branching(exchange, _RELAXATIONS + 2 * len(family.ladders)).run(relaxed, region)
            count = _COMBINATIONS // (1 + 30 * len(family.base.tuned))
            screen(exchange, centre if exchange.best is None else exchange.best, region, count)
            found = exchange.best
            if found is None:
                return None
            if last is not None and (found == last)[family.discrete].all():
                change = abs(float(family.cost(found) - family.cost(last))) / family.worth(found)
                if change < 4 * _SETTLED:
                    break
            self._probe(found, family.around(found, 0.5, region.pinned(found, family.discrete)))
            last = found
        return last if last is None or found is None else found

    def _refit(self, choice: Floats, region: Region) -> None:
        """Predict for all the points that the designs of a region can reach."""
        family = self.family
        ends = np.where(family.is_size, region.high, np.array(region))
        design = family.design(ends[:, None])
        parts = design.parts(np.array([[-1.0], [1.0]])).reshape(-1, 1, family.count)
        points = design.points(parts, np.array([[-1.0], [1.0]])).reshape(-1, family.count)
        points = np.vstack([points, *family.design(choice).box])
        self._stand_in.fit(points.min(axis=0), points.max(axis=0), family.logarithmic)
        self.exchange.best = None

    def _probe(self, choice: Floats, region: Region) -> None:
        """Run the model at a choice's tightest cases, and at a few points that show their slopes."""
        exchange, family = self.exchange, self.family
        exchange.search(choice)
        design, cases = family.design(choice), exchange.cases
        levels = exchange.case_levels(choice)
        count = min(int((levels < levels.min() + 0.15).sum()) + 1, family.count + 3)
        tight = np.argsort(levels, kind="stable")[:count]
        offsets, settings = cases.offsets[tight], cases.settings[tight]
        points = design.points(design.parts(offsets), settings)
        nearby = self._random_choices(choice, region, len(tight))
        trims = np.clip(settings + exchange.rng.uniform(-0.1, 0.1, settings.shape), -1, 1)
        offsets = np.clip(offsets + exchange.rng.uniform(-0.2, 0.2, offsets.shape), -1, 1)
        others = design.points(family.design(nearby).parts(offsets), trims)
        self._stand_in.observe(np.vstack([points, others[: 1 + len(others) // 2]]))
        self._scatter(choice, Region(choice, choice), 1)

    def _scatter(self, choice: Floats, region: Region, count: int) -> None:
        """Run the model at random parts of random designs of a region."""
        family, rng = self.family, self.exchange.rng
        design = family.design(self._random_choices(choice, region, count))
        offsets = np.clip(rng.uniform(-2, 2, (count, family.count)), -1, 1)
        offsets[0] *= bool(self._stand_in.observations)
        settings = rng.uniform(-1, 1, (count, len(design.tuned)))
        self._stand_in.observe(design.points(design.parts(offsets), settings))

    def _random_choices(self, choice: Floats, region: Region, count: int) -> Floats:
        family = self.family
        first, last = (family.steps(choice, end) for end in region)
        shares = self.exchange.rng.random((count, len(choice)))
        return region.clip(family.moved(choice, first + (last - first) * shares))
