"""The tuning of the parts that fail as built: cheap tries first, and a global search last."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.studies.montecarlo.audit import Audit
from cutmap_cli.studies.montecarlo.screen import Screen
from cutmap_cli.studies.montecarlo.tally import BatchResult
from cutmap_cli.tuning.discrete import trimmed_values
from cutmap_cli.tuning.parabolas import Windows
from cutmap_cli.tuning.settings import rescue, resting_setting, rests_as_built

_LIKELY = (1.0, -1.0, 0.5, -0.5)
_PARABOLA_EVALUATIONS = 3
"""What finding the coefficients of a part's parabolas counts as."""


class Rework:
    """Tunes batches of parts, given as (parameters, parts)."""

    def __init__(self, design: Design, screen: Screen, sides: Graph | None) -> None:
        self._design = design
        self._screen = screen
        self._audit = Audit(design)
        self._windows = Windows(sides, design) if sides and len(design.tuned) == 1 else None

    def tune(
        self, evaluator: Evaluator, parts: Floats, as_built: BatchResult
    ) -> tuple[Ints, BatchResult]:
        """The parts that need tuning, and their outcome after it."""
        design, first = self._design, as_built
        shut = None
        if self._windows is not None and self._windows.useful and design.discrete[0]:
            # Few parts suit a given shim, so each is tried at once with the one for its window.
            evaluator.limits.spend(_PARABOLA_EVALUATIONS * parts.shape[1])
            settings, shut = self._windows(parts)
            points, column = parts.copy(), design.tuned[0]
            points[column] = trimmed_values(design, points[column], settings)
            first = self._screen.test(evaluator, points)
        elif not rests_as_built(design):
            first = self._screen.test(evaluator, design.points(parts.T, resting_setting(design)).T)
        failing = first.failing
        tuned, outcome = parts.take(failing, axis=1), first.only(failing)
        doubtful = np.arange(len(failing))
        if self._windows is not None:
            if shut is not None:
                doubtful = np.flatnonzero(~shut.take(failing))
            elif self._windows.useful:
                doubtful = self._by_windows(evaluator, self._windows, tuned, outcome)
            for setting in _LIKELY:
                doubtful = self._attempt(evaluator, tuned, outcome, doubtful, np.array([setting]))
        if len(doubtful):
            self._search(evaluator, tuned, outcome, doubtful)
        return failing, outcome

    def _by_windows(
        self, evaluator: Evaluator, windows: Windows, parts: Floats, outcome: BatchResult
    ) -> Ints:
        """Try each part in the middle of its window. Return those that have one but fail there.

        A part without one is tried only if that may put the blame on fewer constraints.
        """
        evaluator.limits.spend(_PARABOLA_EVALUATIONS * parts.shape[1])
        settings, shut = windows(parts)
        worth = np.flatnonzero(~shut | (_count(~outcome.met) > 1))
        failing = self._attempt(evaluator, parts, outcome, worth, settings.take(worth))
        return failing[~shut[failing]]

    def _attempt(
        self,
        evaluator: Evaluator,
        parts: Floats,
        outcome: BatchResult,
        which: Ints,
        settings: Floats,
    ) -> Ints:
        """Try settings of the one trim on some parts, and return those that still fail."""
        if not len(which):
            return which
        points, column = parts.take(which, axis=1), self._design.tuned[0]
        points[column] = trimmed_values(self._design, points[column], settings)
        tried = self._screen.test(evaluator, points)
        _improve(outcome, which, tried)
        return np.compress(~tried.passes, which)

    def _search(
        self, evaluator: Evaluator, parts: Floats, outcome: BatchResult, which: Ints
    ) -> None:
        before = outcome.only(which)
        margins = rescue(evaluator, self._design, parts.T[which], known=before.margins).margins
        self._audit.review(evaluator, parts.T[which], margins)
        blank: Bools = margins.min(axis=1) == -np.inf
        met = self._screen.by_constraint(margins.T >= 0)
        _improve(outcome, which, BatchResult(met, before.undefined & blank, before.faults & blank))


def _improve(outcome: BatchResult, which: Ints, tried: BatchResult) -> None:
    """Keep, for each part, the first setting that meets the most constraints."""
    known = outcome._replace(margins=None).only(which)
    met, met_before = _count(tried.met), _count(known.met)
    defined = (known.undefined | known.faults) > (tried.undefined | tried.faults)
    better = (met > met_before) | ((met == met_before) & defined)
    for kept, old, new in zip(outcome[:3], known[:3], tried[:3], strict=True):
        change = (old ^ new) & better
        if change.any():
            for row, values in zip(np.atleast_2d(kept), np.atleast_2d(old ^ change), strict=True):
                row[which] = values


def _count(flags: Bools) -> Ints:
    """How many of each column are true."""
    return np.asarray(flags.sum(axis=0, dtype=np.min_scalar_type(len(flags))))
