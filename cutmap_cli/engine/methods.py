"""The method behind each name. Each is imported when it is chosen, to keep start-up short."""

from dataclasses import replace

import numpy as np

from cutmap_cli.engine.objectives import LeastMargin, Objective, stated_objective
from cutmap_cli.engine.optimiser import Optimiser
from cutmap_cli.engine.records import Cut
from cutmap_cli.engine.state import Finding, GiveUp, Method, State
from cutmap_cli.engine.variables import Variables
from cutmap_cli.errors import InputError, Place
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.problem.design import Design

_EVALUATIONS_FOR_GRADIENTS = 1000
"""For each parameter: the least budget with which gradients do better than a surrogate."""


def build_optimiser(state: State, objective: Objective) -> Optimiser:
    """The exchange method that suits the model and the budget."""
    if _affords_gradients(state, objective.variables.base):
        from cutmap_cli.engine.direct import Direct

        return Direct(state, objective)
    from cutmap_cli.engine.surrogate.optimiser import Fitted

    return Fitted(state, objective)


def build_method(name: str, state: State) -> Method:
    """The named method of `solve`. The exchange method adds an objective and stock values to it."""
    objective = stated_objective(Variables(state.problem), state.evaluator)
    centres = isinstance(objective, LeastMargin)
    first: Method
    if name != "guided" and (stepped := state.coordinates.stepped):
        raise InputError(
            f"`--method {name}` needs tolerances that stay, "
            f"but that of `{stepped[0]}` follows its size",
            Place(state.problem.file),
            "use the default method, or give `bounds` within one size step of its class",
        )
    if name == "classic":
        from cutmap_cli.engine.thesis.classic import Classic

        first = Classic(state)
    elif name == "boundary":
        from cutmap_cli.engine.thesis.boundary import Boundary

        first = Boundary(state)
    elif name == "box":
        from cutmap_cli.engine.thesis.box import Box

        first = Box(state)
    elif name != "guided":
        raise ValueError(f"unknown method {name!r}")
    else:
        return build_optimiser(state, objective)
    return first if centres and not objective.variables.stock else Handover(state, first, objective)


def _affords_gradients(state: State, design: Design) -> bool:
    needed = _EVALUATIONS_FOR_GRADIENTS * len(design.nominal) * (1 + 10 * len(design.tuned))
    return state.evaluator.exact and state.evaluator.limits.evaluations_left >= needed


class Handover:
    """Lets a method find where designs pass, and the exchange method go on with its cuts."""

    def __init__(self, state: State, first: Method, objective: Objective) -> None:
        self._state, self.first, self._objective = state, first, objective
        self.optimiser: Optimiser | None = None
        self._half_way = state.evaluator.limits.evaluations_left / 2
        self._settled = False
        self._gave_up: GiveUp | None = None

    def choose(self) -> Design | GiveUp:
        state, limits = self._state, self._state.evaluator.limits
        if self.optimiser is None:
            affordable = limits.max_evals is None or limits.evaluations_left > self._half_way
            if affordable and not self._settled:
                choice = self.first.choose()
                if not isinstance(choice, GiveUp):
                    return choice
                self._gave_up = choice
            self.optimiser = build_optimiser(state, self._objective)
            self.optimiser.start = (state.design if self._settled else self.first.best()).nominal
            if state.failures:
                parts, rows = zip(*((each.part, each.row) for each in state.failures), strict=True)
                self.optimiser.exchange.cuts.add(np.array(parts), np.array(rows))
        choice = self.optimiser.choose()
        proved = isinstance(choice, GiveUp) and self._gave_up and self._gave_up.impossible
        return self._gave_up if proved and self._gave_up else choice

    def search(self) -> Finding:
        if self.optimiser is not None:
            return self.optimiser.search()
        finding = self.first.search()
        self._settled = finding.settled and finding.failure is None
        return replace(finding, settled=False)

    def cut(self, failure: EvaluatedPart) -> None:
        (self.optimiser or self.first).cut(failure)

    def active_cuts(self) -> tuple[Cut, ...]:
        return (self.optimiser or self.first).active_cuts()

    def best(self) -> Design:
        if self.optimiser is not None:
            return self.optimiser.best()
        variables = self._objective.variables
        return variables.design(variables.snapped(variables.region.clip(self.first.best().nominal)))
