"""The search on a model that is cheap to run and has exact gradients."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.engine.sizing.family import Family
from cutmap_cli.engine.sizing.hopping import restarted
from cutmap_cli.engine.sizing.optimiser import Optimiser
from cutmap_cli.engine.state import GiveUp, State
from cutmap_cli.engine.stock.branching import Branching
from cutmap_cli.engine.stock.integer import choose_together
from cutmap_cli.engine.stock.screening import Screening
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.search.nominal import is_allowed

_RUNS_WITH_RESTARTS = 3
_GUIDED_ITERATIONS = 60
_RELAXATIONS = 300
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
        may_restart = self._runs <= _RUNS_WITH_RESTARTS and not self.hopeless
        if may_restart and not family.satisfied_by(relaxed):
            relaxed = restarted(exchange, relaxed, family.region)
            if relaxed is None and family.region.moving[: family.count].any():
                start = np.append(self._guided_nominal(), family.start[family.is_size])
                relaxed = exchange.optimised(start, family.region)
        self._relaxed = exchange.latest if relaxed is None else relaxed
        if family.ladders:
            self._buy(self._relaxed, feasible=relaxed is not None)
            exchange.latest = self._relaxed

    def _guided_nominal(self) -> Floats:
        """The first design that passes on the way of `solve`, which looks much further afield."""
        from cutmap_cli.engine.guided.method import Guided

        state = State(self.evaluator, self.exchange.rng)
        method = Guided(state)
        for _ in range(_GUIDED_ITERATIONS):
            design = method.choose()
            if isinstance(design, GiveUp):
                break
            state.design = design
            failure = method.search().failure
            if failure is not None:
                method.cut(failure)
            elif is_allowed(self.evaluator, design.nominal):
                return design.nominal
        return method.best().nominal

    def _buy(self, relaxed: Floats, *, feasible: bool) -> None:
        """Screen ever wider windows, then branch and bound unless that has settled the matter."""
        exchange, family = self.exchange, self.family
        region = family.shelf(relaxed)
        work = self.evaluator.formulas.work * (1 + 50 * len(family.base.tuned)) + 10 * len(relaxed)
        most = int(np.clip(_OPERATIONS_FOR_SCREENING / work, 2000, _MOST_COMBINATIONS))
        most = int(
            min(most, self.evaluator.limits.evaluations_left / (4 + 200 * len(family.base.tuned)))
        )

        def screen(count: int) -> bool:
            centre = relaxed if exchange.best is None else exchange.best
            return Screening(exchange, centre, region, count).run()

        screen(most // 1000)
        if family.can_be_enumerated and (
            screen(most // 30) or family.satisfied_by(exchange.best) or screen(most)
        ):
            return
        if feasible:
            choose_together(exchange, relaxed, region)
            Branching(exchange, _RELAXATIONS).run(relaxed, region)
        screen(most // 30)
