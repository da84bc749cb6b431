"""A design's margins as a function of normal scores, and how much may be spent on it."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.enclosures import plain_ranges
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.sampling import Joint
from cutmap_cli.studies.montecarlo.inspector import Inspector
from cutmap_cli.studies.montecarlo.rare.branches import branched
from cutmap_cli.studies.montecarlo.screen import MOST_MARGINS
from cutmap_cli.tuning.settings import best_settings

_WORK = 2e9
"""Operations on one number: a second or two."""
_SIMULATED_PARTS = 2_000
_MOST_PARTS = 1_000_000
_TUNING_WORK = 30
"""About how many evaluations it takes to give up on a part that has trims."""


class Failures(NamedTuple):
    """The failing ones among some parts."""

    which: Ints
    missed: Bools
    """(constraints, failing parts)."""


class LimitState:
    """Scores are given as (parts, size)."""

    def __init__(self, evaluator: Evaluator, joint: Joint, samples: int) -> None:
        self.evaluator, self.joint, self.size = evaluator, joint, joint.size
        self.tuned = len(joint.design.tuned) > 0
        work = (evaluator.formulas.work + 20 * joint.size) * (_TUNING_WORK if self.tuned else 1)
        affordable = min(max(_WORK // work, _SIMULATED_PARTS), _MOST_PARTS)
        self.budget = max(int(affordable) if evaluator.exact else _SIMULATED_PARTS, samples)
        """About how many parts an estimate should take: no fewer than the plain sample has. Every
        stage is sized by it."""
        self._inspector = Inspector(evaluator, joint, self.budget)
        self._branches = evaluator
        if evaluator.exact and not self.tuned:
            self._branches = evaluator.with_requirements(branched(evaluator.problem.requirements))
        rows = len(self._branches.problem.requirements.rows)
        self._block = max(MOST_MARGINS // (rows + self.size), 1)

    def affords(self, parts: int) -> bool:
        """Whether `--max-evals` leaves room to test so many."""
        each = self.evaluator.runs_per_point * (_TUNING_WORK if self.tuned else 1)
        return parts * each <= self.evaluator.limits.evaluations_left

    def margins(self, scores: Floats) -> Floats:
        """(parts, rows). Formulas have a row for each branch.

        With trims there is one row: the least margin at the best setting.
        """
        blocks = np.split(scores, range(self._block, len(scores), self._block))
        with np.errstate(all="ignore"):
            parts = (self.joint.from_scores(block) for block in blocks)
            found = [best_settings(self._branches, self.joint.design, each) for each in parts]
        margins = np.vstack([tuned.margins for tuned in found])
        return margins.min(axis=1, keepdims=True) if self.tuned else margins

    def failures(self, scores: Floats) -> Failures:
        """By the test that plain sampling uses."""
        with np.errstate(all="ignore"):
            parts = np.ascontiguousarray(self.joint.from_scores(scores).T)
        which, outcome = self._inspector.failures(self.evaluator, parts)
        return Failures(which, ~outcome.met & ~outcome.faults)

    def never_fails(self, row: int) -> bool:
        """Whether intervals show that a row holds for every part, as `x^2 >= 0` does."""
        if self.tuned:
            return False
        requirements = self._branches.problem.requirements
        box = np.array([[-np.inf], [np.inf]]).repeat(requirements.inputs, axis=1)
        edge = np.full((1, self.size), 10.0)
        box[:, : len(self.joint.design.nominal)] = np.vstack(self.joint.box(-edge, edge))
        for span in requirements.ranges:
            box[:, span.input] = span.low, span.high
        low, high = plain_ranges(requirements.margins.select([row]), box)[:, 0]
        return bool(0 <= low <= high)

    def fails(self, scores: Floats) -> Bools:
        fails = np.zeros(len(scores), dtype=bool)
        if len(scores):
            fails[self.failures(scores).which] = True
        return fails
