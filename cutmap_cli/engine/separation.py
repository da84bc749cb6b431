"""The separation problem: the short search for the parts of a box that do worst."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.cuts import Cuts
from cutmap_cli.engine.scenarios import Scenarios
from cutmap_cli.engine.variables import Variables
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.worst import Plan, explore

_SUSPECTS = 32
"""How many parts that failed before are looked at again in a box that holds them."""


class Separation:
    """Searches boxes, each from the worst cases of those before, and stores what it finds."""

    def __init__(
        self,
        model: Evaluator,
        variables: Variables,
        scenarios: Scenarios,
        cuts: Cuts,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.variables, self.cuts = model, variables, cuts
        self._scenarios, self._rng = scenarios, rng
        self.latest = Survey(model, variables.design(variables.start))
        """The last survey of the constraints."""
        self.lost = True
        """Whether no part of any design has passed yet."""
        self._predicted: Floats = cuts.parts
        """Parts that a surrogate expected to fail. They make no cuts."""

    def failing_parts(self, choice: Floats, *, fine: bool) -> Floats:
        """The worst part of a choice, the one nearest to its middle, and the ends of descents."""
        survey = self.latest = self.survey(self.model, choice, fine=fine)
        self.lost &= bool((survey.seen.margins.min(axis=1) < 0).all())
        found = [(each.evaluated, each.row) for each in survey.minima]
        if (nearest := self.nearest_failure()) is not None:
            found = [(each, each.row) for each in (survey.worst(), nearest)] + found
        found = [(evaluated, row) for evaluated, row in found if evaluated.margins[row] < 0]
        parts = np.reshape([evaluated.part for evaluated, _ in found], (-1, self.variables.count))
        known = self.cuts.parts[survey.design.contains(self.cuts.parts)]
        if not self.model.exact:
            self._predicted = np.vstack([self._predicted[-12 * _SUSPECTS :], parts])
        elif found:
            self.cuts.add(parts, np.array([row for _, row in found]))
        return np.vstack([parts, known])

    def survey(self, model: Evaluator, choice: Floats, *, fine: bool) -> Survey:
        """Search a box and store its worst cases. An optimum needs them located more finely."""
        design = self.variables.design(choice)
        survey = Survey(model, design)
        offsets = np.vstack([self.suspects(choice), self._scenarios.offsets])
        explore(survey, self._rng, offsets, self.plan(design, fine=fine))
        self._scenarios.learn(choice, survey)
        return survey

    def plan(self, design: Design, *, fine: bool) -> Plan:
        count, rows = len(design.varied), len(self.cuts.supports)
        steps, precision = (10, 2e-3) if fine else (5, 0.02)
        descents = min(2 * rows, max(24 + 4 * count, min(4 * rows // 3 + 1, max(512, 5 * count))))
        plan = Plan(32 if count <= 5 else 16, 8 + 2 * min(count, 16), descents, steps, precision)
        if not len(design.tuned):
            return plan
        # The best setting of one part costs some forty evaluations, so most looking is untuned.
        return Plan(
            8, 4 if fine else 2, 6 if fine else 3, steps if fine else 3, precision, scouting=plan
        )

    def suspects(self, choice: Floats) -> Floats:
        """The offsets of the latest parts in a choice's box that have failed before."""
        design = self.variables.design(choice)
        held = self.cuts.parts[self.cuts.clearances(choice) <= 0]
        parts = np.vstack([self._predicted[design.contains(self._predicted)], held])
        return np.clip(design.offsets(parts[-_SUSPECTS // (1 + 7 * len(design.tuned)) :]), -1, 1)

    def nearest_failure(self) -> EvaluatedPart | None:
        """The thesis's y_k: of the failing parts last seen, the one nearest to the middle."""
        survey = self.latest
        failing = np.flatnonzero(survey.seen.margins.min(axis=1) < 0)
        if not len(failing):
            return None
        away = abs(survey.offsets[failing][:, self.cuts.movable]).max(axis=1, initial=0.0)
        return survey.seen.evaluated(int(failing[away.argmin()]))
