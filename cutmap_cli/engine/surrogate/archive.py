"""The evaluations of the real model that the search has made, and those that it can afford."""

import numpy as np

from cutmap_cli.arrays import Floats, distinct_rows
from cutmap_cli.engine.objectives import AtWorst, Objective, Stated
from cutmap_cli.engine.surrogate.pieces import split_rows
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.worst import planned_evaluations

_SCANT = 400
"""A budget that the search keeps for itself. Of more, some is left for a verdict or a yield."""
_VERDICT_SHARE = 0.7
"""A verdict rarely takes more than this share of the evaluations that are planned for it."""


class Archive:
    """Points with their margins: those of the constraints' pieces, then the objective's rows."""

    def __init__(self, evaluator: Evaluator, objective: Objective) -> None:
        problem, self._evaluator, self._objective = evaluator.problem, evaluator, objective
        requirements, self.owners = split_rows(problem.requirements)
        """For each piece, the row that it is of."""
        learnt = isinstance(objective, AtWorst) or problem.objective_needs_model
        if learnt and isinstance(objective, Stated) and problem.objective is not None:
            requirements = requirements.followed_by(problem.objective.requirements)
        self.model = evaluator.with_requirements(requirements)
        self._runs = self.model.runs_per_point
        self.points: Floats = np.empty((0, len(problem.parameters)))
        self.margins: Floats = np.empty((0, len(requirements.rows)))
        size, budget = len(objective.variables.start), self._points_left
        self.boolean = any(row.side == "boolean" for row in requirements.rows)
        usual = (400 + 60 * size + size * size / 2) * (4 if self.boolean else 1)
        share = max(min(budget, (budget + _SCANT) / 2), min(budget - _SCANT / 2, usual), 1.0)
        self.effort = usual if budget == np.inf else min(share, 10 * usual)
        """The points that the search plans for."""

    @property
    def pieces(self) -> Floats:
        """The margins, without those of the objective."""
        return self.margins[:, : len(self.owners)]

    @property
    def spent(self) -> float:
        """The share of the effort that is gone."""
        return len(self.points) / self.effort

    @property
    def batch(self) -> int:
        """The points of an iteration. They grow with the archive, as one point then tells less."""
        usual = np.clip(round(self.effort / 30), 1, max(6, self.points.shape[1]))
        return int(np.clip(len(self.points) / 16, usual, max(usual, min(3 * usual, 20))))

    @property
    def is_scarce(self) -> bool:
        """Whether the budget leaves an iteration too few points to check a step along all axes."""
        return bool(2 * self.batch < self.points.shape[1])

    def last_point(self) -> float:
        """The count at which a stage that begins now ends, unless the budget ends it first."""
        last = max(len(self.points) + 4 * self.batch, self.effort)
        return last if last < len(self.points) + self._points_left else np.inf

    def spare(self, design: Design) -> float:
        """The iterations that the budget allows before a verdict; negative if it allows none."""
        evaluator, searches = self._evaluator, 1 + isinstance(self._objective, AtWorst) / 2
        needed = _VERDICT_SHARE * planned_evaluations(evaluator, design) / evaluator.runs_per_point
        return (self._points_left - needed * searches * (not evaluator.exact)) / self.batch

    def run(self, points: Floats) -> slice:
        """Evaluate the new ones of these points, as far as the budget goes. Returns their place."""
        known, first = set(map(bytes, self.points)), len(self.points)
        points = distinct_rows(points[[bytes(point) not in known for point in points]])
        points = points[: int(np.clip(self._points_left, 1, 1e9))]
        self._add(points, self.model.margins(points))
        return slice(first, None)

    def learn(self, survey: Survey) -> None:
        """Keep the worst parts of a verdict. For pieces or an objective, they are run again."""
        seen = survey.seen
        if self.model.runs_per_point > self._runs:  # A finer grid of conditions outdates the rest.
            self._runs = self.model.runs_per_point
            self.points, self.margins = self.points[:0], self.margins[:0]
        worst = np.argsort(seen.margins.min(axis=1), kind="stable")[: 2 * self.batch][::-1]
        points = survey.design.points(seen.parts[worst], seen.settings[worst])
        if seen.margins.shape[1] == self.margins.shape[1]:
            self._add(points, seen.margins[worst])
        else:
            self.run(points[-self.batch :])

    def is_isolated(self, design: Design, failure: EvaluatedPart) -> bool:
        """Whether the model answers on both sides of a part at which it gave no answer.

        To step round such breakdowns would only throw the dice, until some verdict met none.
        """
        if failure.margin > -np.inf:
            return False
        outward = np.where(design.offsets(failure.part) < 0, -0.02, 0.02)
        step = outward * design.tolerance.reach(design.nominal)
        points = design.points(failure.part + np.array([step, -step]), failure.setting)
        return bool((self._evaluator.margins(points) > -np.inf).all())

    def worst_in(self, design: Design) -> EvaluatedPart | None:
        """Of the points that are parts of a design. One that fails by a number comes first."""
        held = np.flatnonzero(design.contains(self.points) & (not len(design.tuned)))
        least = np.nan_to_num(self.pieces[held].min(axis=1), neginf=-1e-300)
        return self._evaluated_part(held[least.argmin()]) if len(held) else None

    def failures(self) -> list[EvaluatedPart]:
        """The points that fail, unless a trim might save their parts."""
        failing = (self.pieces.min(axis=1) < 0) & (not len(self._objective.variables.base.tuned))
        return [self._evaluated_part(index) for index in np.flatnonzero(failing).tolist()]

    @property
    def _points_left(self) -> float:
        return self.model.limits.evaluations_left / self.model.runs_per_point

    def _add(self, points: Floats, margins: Floats) -> None:
        self.points = np.vstack([self.points, points])
        self.margins = np.vstack([self.margins, margins])

    def _evaluated_part(self, index: int) -> EvaluatedPart:
        margins = np.full(self.owners.max() + 1, np.inf)
        np.minimum.at(margins, self.owners, self.pieces[index])
        return EvaluatedPart(self.points[index], np.empty(0), margins)
