"""What a study needs of a search for the best choice, whatever model it runs on."""

from abc import ABC, abstractmethod

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.settings import resting_setting

_TIME_FOR_A_VERDICT = 0.4
_HINTS = 16


class Optimiser(ABC):
    """Leaves its answer in `exchange.best`, and can be run again after a counterexample."""

    back_off: float
    """The share by which its answers must shrink before they are likely to pass a verdict."""

    def __init__(self, evaluator: Evaluator, exchange: Exchange, start: Floats) -> None:
        self.evaluator, self.exchange, self.family = evaluator, exchange, exchange.family
        exchange.latest = start
        self.limit: LimitReached | None = None
        """What cut the search short, if anything did."""
        self.hopeless = False
        """Whether it is known that no answer will do, so that restarts are not worth their time."""

    @abstractmethod
    def _optimise(self) -> None: ...

    @abstractmethod
    def _evaluations_for_a_verdict(self) -> float: ...

    def run(self) -> None:
        """Search, but leave enough of the evaluations and the time for a verdict."""
        limits = self.evaluator.limits
        most, longest = limits.max_evals, limits.time_limit
        if most is not None:
            limits.max_evals = most - int(self._evaluations_for_a_verdict())
        if longest is not None:
            limits.time_limit = longest - _TIME_FOR_A_VERDICT * max(limits.seconds_left, 0.0)
        try:
            self._optimise()
        except LimitReached:
            self.limit = _reached(limits, most, longest)
        finally:
            limits.max_evals, limits.time_limit = most, longest

    def learn(self, design: Design, failure: Witness) -> None:
        """Take note of a part of this design that fails."""
        self.exchange.cases.add(design, failure)
        self.exchange.rule_out(failure)

    def nearest(self) -> Floats:
        """The best choice or, without one, the last that was tried, in stock values."""
        best = self.exchange.best
        return self.family.snapped(self.exchange.latest) if best is None else best

    def hints(self, design: Design) -> tuple[Witness, ...]:
        """Parts for a verdict to look at: former failures, then the latest cases."""
        exchange, unknown = self.exchange, np.zeros(1)
        cases = design.parts(exchange.cases.offsets[-_HINTS:])
        parts = np.vstack([exchange.suspects_in(design)[-_HINTS:], cases])
        return tuple(Witness(part, resting_setting(design), unknown) for part in parts)


def _reached(limits: Limits, most: int | None, longest: float | None) -> LimitReached:
    if limits.seconds_left <= 0:
        return LimitReached(f"the time limit of {longest:g} s left no more for the search")
    return LimitReached(f"the limit of {most} evaluations left no more for the search")
