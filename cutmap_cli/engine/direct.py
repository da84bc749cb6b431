"""The exchange method on a model that is cheap to run and has exact gradients."""

from contextlib import suppress

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.exchange import Steps
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.objectives import LeastMargin, Objective, Widest
from cutmap_cli.engine.optimiser import Optimiser
from cutmap_cli.engine.restarts import Restarts
from cutmap_cli.engine.rounding import shortened
from cutmap_cli.engine.state import GiveUp, State
from cutmap_cli.engine.trust_region import FIRST_RADIUS
from cutmap_cli.engine.variables import Region
from cutmap_cli.errors import LimitReached

_PATIENCE = 16
"""Restarts in a row that may bring nothing, before the search for a design that passes ends."""
_FRUITLESS_STEPS = 40
"""It ends sooner where the restarts take more iterations than this."""
_RESTARTS_FOR_EACH_OPTIMUM = 5
"""The more local optima have been met, the likelier it is that a better one has not."""
_MOST_RESTARTS = 90
_OPERATIONS_FOR_RESTARTS = 3e8
"""Some seconds' work, after which only the least number of restarts is made."""
_LONG_WAY = 1000.0
"""A radius for valleys along which a short step gains too little to seem worth it."""


class Direct(Optimiser):
    """A local optimum, then restarts, then the values that can be bought."""

    back_off = 1e-4

    def __init__(self, state: State, objective: Objective) -> None:
        super().__init__(state, objective, state.evaluator)
        self._restarts = Restarts(self.exchange)
        self._jams: list[Trial] = []
        self._relaxed: Trial | None = None
        """The best choice with continuous values."""

    def for_yield(self, allowed: float) -> Floats:
        from cutmap_cli.engine.yields import YieldSearch

        search = YieldSearch(self.exchange.model, self.objective, self.exchange.rng, allowed)
        first = self.start
        try:
            self.start = search.best(first)
        except LimitReached:
            self.start = first if search.latest is None else search.latest
            raise
        self._runs_away(first, self.start)
        return self.start

    def _optimise(self) -> Steps[None]:
        exchange, region = self.exchange, self.variables.region
        best = yield from self._first_to_pass(region)
        if best.passes and isinstance(self.objective, LeastMargin):
            best = yield from self._centred(best, region)
        elif best.passes and not self._runs_away((exchange.first or best).choice, best.choice):
            best = yield from self._best_optimum(best, region)
        self._relaxed, self.start = best, best.choice
        if self.variables.stock and not self.runaway:
            from cutmap_cli.engine.discrete.search import search_stock

            self._note = "stock values"
            yield from search_stock(exchange, best)

    def _first_to_pass(self, region: Region) -> Steps[Trial]:
        """The local optimum from the first start that leads to one, or else the best jam."""
        exchange, state = self.exchange, self.state
        best = here = yield from exchange.optimised(self.start, region)
        if not here.passes and exchange.best is not None:  # A verdict has refuted a better one.
            safe = exchange.best
            here = yield from exchange.restored(here, region, safe.choice)
            return here if here.passes else safe
        fruitless, last_gain = 0, state.k
        while not here.passes:
            self._jams.append(here)
            fruitless += 1
            # Small gains do not renew the patience, or noise in the levels would for ever.
            if len(here.conflicts) < len(best.conflicts) or here.shortfall < 0.6 * best.shortfall:
                fruitless, last_gain = 0, state.k
            best = here if here.nearer_than(best) else best
            self.start = best.choice
            weary = fruitless >= _PATIENCE // 3 and state.k - last_gain > _FRUITLESS_STEPS
            if fruitless > _PATIENCE or weary or not len(best.conflicts):
                return best
            start, self._note = self._restarts.next(best, region), "restart"
            moved = np.asarray(exchange.cuts.supports[:, best.conflicts.any(axis=0)].any(axis=1))
            exchange.scenarios.keep(~moved[exchange.scenarios.rows])
            here = yield from exchange.optimised(
                shortened(self.variables, start, 1e-3), region, best
            )
        return here

    def _best_optimum(self, best: Trial, region: Region) -> Steps[Trial]:
        """Look beyond a local optimum, until some restarts in a row have brought nothing."""
        exchange, variables, fruitless = self.exchange, self.variables, 0
        if not region.moving[: variables.count].any() or len(self._refuted) > 2:
            return best
        region = self._restarts.with_signs_kept(best.choice, region)
        there = yield from exchange.improved(best, region, steps=4, radius=_LONG_WAY)
        best = there if there.passes else best
        if _is_a_linear_program(self.objective):
            return best
        costs = [best.cost]
        tolerance = 20 * self.objective.precision * self.objective.worth(best.choice)
        limits = exchange.model.limits
        enough = limits.evaluations
        if (region.moving & ~variables.discrete).any():  # Else the combinations are tried anyway.
            enough += int(_OPERATIONS_FOR_RESTARTS / (exchange.model.formulas.work + 200))
        for _ in range(_MOST_RESTARTS):
            done = best.cost <= self.objective.acceptable
            done |= self._runs_away((exchange.first or best).choice, best.choice)
            weary = fruitless > _RESTARTS_FOR_EACH_OPTIMUM and limits.evaluations > enough
            if done or weary or fruitless > _RESTARTS_FOR_EACH_OPTIMUM * min(len(costs) + 1, 9):
                break
            fruitless += 1
            # The scenarios only relax the problem, so a start that they hold back is left at that.
            start = self._restarts.next(best, region)
            ahead = None if self._restarts.afar else exchange.relaxed(start, region)
            if ahead is None or (ahead.passes and ahead.cost < exchange.to_beat(best)):
                self._note = "restart"
                ahead = yield from exchange.optimised(
                    start if ahead is None else ahead.choice, region
                )
                if ahead.passes and ahead.cost < exchange.to_beat(best):
                    best, fruitless = ahead, 0
            cost = ahead.cost if ahead.passes else np.inf
            if not np.isclose(cost, costs, rtol=0, atol=tolerance).any():
                costs.append(cost)
        return best

    def _centred(self, best: Trial, region: Region) -> Steps[Trial]:
        """Raise an ample level further if something would stop it, and then the other margins."""
        exchange, variables = self.exchange, self.variables
        if variables.stock or not region.moving.any():
            return best
        if 0.95 < best.level < np.inf:
            unlimited = exchange.aiming_at(LeastMargin(variables, np.inf))
            ahead = unlimited.master(best.choice, region, FIRST_RADIUS).best()
            radius = FIRST_RADIUS
            if variables.distance(best.choice, ahead.choice) > 0.9 * radius:
                radius = self._open_distance(best, ahead.choice)
            if radius < np.inf and ahead.cost < exchange.to_beat(best):
                best = yield from unlimited.improved(best, region, 12, radius)
        if best.passes and 0 < best.level < np.inf and len(best.binding) > 1:
            ahead = exchange.master(best.choice, region, FIRST_RADIUS).eased(best.level)
            if len(ahead.binding) < len(best.binding) and ahead.level > 0.9 * best.level:
                there = yield from exchange.visit(ahead.choice, region)
                best = there if there.passes and there.level > 0.95 * best.level else best
        exchange.best = best if best.passes else exchange.best
        exchange.check_best()
        return best

    def _open_distance(self, here: Trial, towards: Floats) -> float:
        """How far the level keeps rising on the line through a choice; infinite if for ever."""
        variables, scenarios = self.variables, self.exchange.scenarios
        step = variables.steps(here.choice, towards) / variables.distance(here.choice, towards)
        swayed = self.exchange.cuts.swayed
        best = -np.inf
        for distance in FIRST_RADIUS * 4.0 ** np.arange(9):
            choice = variables.region.clip(variables.moved(here.choice, distance * step))
            margins = scenarios.linearise(choice, scenarios.settings).margins
            level = (margins / here.scales[scenarios.rows])[swayed[scenarios.rows]].min(
                initial=np.inf
            )
            if level < best or level < 0:
                return float(distance)
            best = level
        return np.inf

    def _give_up(self) -> GiveUp:
        """No design passes: prove that if it is cheap, and find the one of highest yield."""
        from cutmap_cli.engine.infeasibility import ending
        from cutmap_cli.engine.yields import YieldSearch

        exchange, variables = self.exchange, self.variables
        if variables.is_size.any():
            return GiveUp("No tolerances were found at which every part passes.")
        if self._relaxed is not None and self._relaxed.passes and variables.stock:
            reason = "No design whose parts all pass was found with stock values"
            gave_up = GiveUp(f"{reason}, though there is one with other values.")
        else:
            gave_up = ending(self.state, exchange, exchange.search(self.start))
        if variables.admits(self.start[None])[0]:
            with suppress(LimitReached):
                if not variables.stock:
                    self._measure(self.start)
                jams = sorted((j for j in self._jams if j.level > -np.inf), key=lambda j: -j.level)
                search = YieldSearch(exchange.model, LeastMargin(variables, np.inf), exchange.rng)
                for better in search.improvements([self.start, *(j.choice for j in jams[:8])]):
                    self.start = better
                if self.room == 0:  # The jam of least shortfall was not the one of highest yield.
                    exchange.search(self.start)
                    self._measure(self.start)
        return gave_up


def _is_a_linear_program(objective: Objective) -> bool:
    """Whether this is `widen` on linear margins and plain bands: it has only one optimum."""
    problem, base = objective.variables.problem, objective.variables.base
    if base.tolerance.relative.any() or base.standards or len(base.tuned):
        return False
    for graph in problem.requirements.margins, problem.nominal_requirements.margins:
        for op, args, _ in graph.nodes:
            scaling = op == "mul" and any(graph.nodes[arg].op == "constant" for arg in args)
            if not scaling and op not in ("input", "constant", "add", "sub", "neg"):
                return False
    return isinstance(objective, Widest)
