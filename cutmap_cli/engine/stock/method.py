"""The method of `solve` where nominals must come from a series or a stock list."""

from contextlib import suppress
from dataclasses import replace

from cutmap_cli.engine.records import Cut
from cutmap_cli.engine.sizing.aims import Roomiest
from cutmap_cli.engine.sizing.finishing import finished, limiting_rows
from cutmap_cli.engine.sizing.optimiser import Optimiser
from cutmap_cli.engine.sizing.optimisers import choose_optimiser
from cutmap_cli.engine.state import Finding, GiveUp, Method, State
from cutmap_cli.engine.steering import affords_gradients
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design

_PROPOSALS = 20
_ROUNDING = 1e-3


class Stock:
    """Lets a continuous method find where designs pass, and then searches the stock values.

    That search starts from the continuous design, with the cuts that were made on the way to
    it. It looks for the most room, and re-centres the continuous nominals for each candidate.
    """

    def __init__(self, state: State, continuous: Method) -> None:
        self._state = state
        self.continuous = continuous
        self._family = Roomiest(state.problem)
        self._optimiser: Optimiser | None = None
        self._half_way = state.evaluator.limits.evaluations_left / 2
        self._settled = False
        self._gave_up: GiveUp | None = None
        self._proposal: Design | None = None
        self._proposals = 0
        self.room: float | None = None
        self.limiting: tuple[int, ...] = ()

    def choose(self) -> Design | GiveUp:
        limits = self._state.evaluator.limits
        if self._optimiser is None:
            affordable = limits.max_evals is None or limits.evaluations_left > self._half_way
            if affordable and not self._settled:
                choice = self.continuous.choose()
                if not isinstance(choice, GiveUp):
                    return choice
                self._gave_up = choice
            self._optimiser = self._start()
        return self._propose(self._optimiser)

    def search(self) -> Finding:
        design = self._state.design
        if self._optimiser is None:
            finding = self.continuous.search()
            self._settled = finding.settled and finding.failure is None
            return replace(finding, settled=False)
        choice = self._family.with_nominal(design.nominal)
        if (self._family.snapped(choice)[:-1] != design.nominal).any():
            return Finding(note="not stock values")
        return Finding(settled=True, hints=self._optimiser.hints(design), note="stock values")

    def cut(self, failure: Witness) -> None:
        if self._optimiser is None:
            self.continuous.cut(failure)
        else:
            self._optimiser.learn(self._state.design, failure)

    def active_cuts(self) -> tuple[Cut, ...]:
        return self.continuous.active_cuts()

    def best(self) -> Design:
        """It has stock values at every stage, since it may be shown and verified."""
        optimiser, family = self._optimiser, self._family
        if optimiser is None:
            choice = family.snapped(family.with_nominal(self.continuous.best().nominal))
        elif self._proposal is not None:
            return self._proposal
        else:
            choice = optimiser.nearest()
        return self._state.problem.design.moved(choice[: family.count])

    def _start(self) -> Optimiser:
        state = self._state
        design = state.design if self._settled else self.continuous.best()
        start = self._family.with_nominal(design.nominal)
        optimiser = choose_optimiser(state.evaluator, self._family, state.rng, start)
        optimiser.hopeless = self._gave_up is not None and self._gave_up.impossible
        for failure in state.failures:
            optimiser.exchange.rule_out(failure)
        return optimiser

    def _propose(self, optimiser: Optimiser) -> Design | GiveUp:
        self._proposal, self.room = None, None
        optimiser.run()
        best = optimiser.exchange.best
        if best is not None:
            choice = finished(optimiser.exchange, best, _ROUNDING)
            self._proposal = self._state.problem.design.moved(choice[: self._family.count])
            self.room = float(best[-1]) if best[-1] < self._family.most else None
            self.limiting = limiting_rows(optimiser.exchange, best, _ROUNDING)
        self._proposals += 1
        if self._proposal and best is not None and best[-1] >= 1 and self._proposals <= _PROPOSALS:
            return self._proposal
        if optimiser.limit is not None:
            raise optimiser.limit
        if affords_gradients(self._state.evaluator, self._state.design):
            self._make_do()
        if self._gave_up is not None and self._gave_up.impossible:
            return self._gave_up
        others = ", though there is one with other values" if self._settled else ""
        return GiveUp(f"No design whose parts all pass was found with stock values{others}.")

    def _make_do(self) -> None:
        """No stock design passes, and the one with the most room need not have the best yield."""
        from cutmap_cli.engine.stock.likeliest import better_yields

        starts = self.best(), self.continuous.best()
        with suppress(LimitReached):
            for design in better_yields(self._state, self._family, *starts):
                self._proposal = design
