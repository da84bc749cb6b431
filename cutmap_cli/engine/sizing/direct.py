"""The search on a model that is cheap to run and has exact gradients."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.engine.sizing.family import Family
from cutmap_cli.engine.sizing.hopping import improved
from cutmap_cli.engine.sizing.optimiser import Optimiser
from cutmap_cli.engine.stock.branching import Branching
from cutmap_cli.engine.stock.screening import screen
from cutmap_cli.models.evaluator import Evaluator

_RUNS_WITH_RESTARTS = 3
_RELAXATIONS = 400
_OPERATIONS_FOR_SCREENING = 2e8
_MOST_COMBINATIONS = 2_000_000


class Direct(Optimiser):
    """A local optimum, then restarts, then the values that can be bought."""

    back_off = 1e-4

    def __init__(
        self, evaluator: Evaluator, family: Family, rng: np.random.Generator, start: Floats
    ) -> None:
        super().__init__(evaluator, Exchange(evaluator, family, rng), start)
        self._relaxed = start
        self._runs = 0

    def _evaluations_for_a_verdict(self) -> float:
        return self.evaluator.limits.evaluations_left / 5

    def _optimise(self) -> None:
        exchange, family = self.exchange, self.family
        self._runs += 1
        relaxed = exchange.optimised(self._relaxed, family.region)
        if self._runs <= _RUNS_WITH_RESTARTS and not family.satisfied_by(relaxed):
            relaxed = improved(exchange, relaxed, family.region)
        self._relaxed = exchange.latest if relaxed is None else relaxed
        if family.ladders:
            self._buy(self._relaxed, feasible=relaxed is not None)
            exchange.latest = self._relaxed

    def _buy(self, relaxed: Floats, *, feasible: bool) -> None:
        exchange, family = self.exchange, self.family
        region, rounded = family.shelf(relaxed), family.snapped(relaxed)
        exchange.optimised(rounded, region.pinned(rounded, family.discrete))
        if feasible:
            Branching(exchange, _RELAXATIONS + 4 * len(family.ladders)).run(relaxed, region)
        work = self.evaluator.formulas.work * (1 + 50 * len(family.base.tuned))
        most = np.clip(
            _OPERATIONS_FOR_SCREENING / (work + 10 * len(relaxed)), 2000, _MOST_COMBINATIONS
        )
        for count in (most / 1000, most / 30, most):
            centre = relaxed if exchange.best is None else exchange.best
            screen(exchange, centre, region, int(count))
            if count >= most / 30 and family.satisfied_by(exchange.best):
                break
