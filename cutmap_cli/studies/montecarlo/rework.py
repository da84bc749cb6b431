"""The tuning of the parts that fail as built: cheap tries first, and a global search last."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.kernel import Kernel
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.studies.montecarlo.screen import Screen
from cutmap_cli.studies.montecarlo.tally import Outcome, Tally
from cutmap_cli.tuning.parabolas import quadratic_rows, windows
from cutmap_cli.tuning.settings import rescue, resting_setting

_LIKELY = (1.0, -1.0, 0.5, -0.5)
_WINDOW_ELEMENTS = 1 << 14


class Rework:
    """Tunes batches of parts, given as (parameters, parts)."""

    def __init__(self, design: Design, screen: Screen, sides: Graph | None) -> None:
        self._design = design
        self._screen = screen
        self._quick = sides is not None and len(design.tuned) == 1
        self._parabolas: Kernel | None = None
        self._rows = 0
        if sides is not None and self._quick:
            rows = quadratic_rows(sides, int(design.tuned[0]))
            self._rows = len(rows.outputs)
            self._parabolas = Kernel(rows) if rows.outputs else None

    def tally(self, evaluator: Evaluator, parts: Floats, as_built: Outcome) -> Tally:
        """The count after tuning, from the outcome with the trims left alone."""
        design, first = self._design, as_built
        if (design.tuning.lower > 0).any() or (design.tuning.upper < 0).any():
            first = self._screen.test(evaluator, design.points(parts.T, resting_setting(design)).T)
        failing = np.flatnonzero(~first.passes)
        tuned, outcome = parts.take(failing, axis=1), first.only(failing)
        doubtful = np.arange(len(failing))
        if self._parabolas is not None:
            doubtful = self._by_windows(evaluator, self._parabolas, tuned, outcome)
        for setting in _LIKELY if self._quick else ():
            doubtful = self._attempt(evaluator, tuned, outcome, doubtful, np.array([setting]))
        if len(doubtful):
            self._search(evaluator, tuned, outcome, doubtful)
        return Tally.of(outcome)._replace(samples=parts.shape[1])

    def _by_windows(
        self, evaluator: Evaluator, kernel: Kernel, parts: Floats, outcome: Outcome
    ) -> Ints:
        """Try each part in the middle of its window. Return those that have one but fail there."""
        count = parts.shape[1]
        evaluator.limits.spend(3 * count)
        with np.errstate(all="ignore"):
            values = [kernel(self._points(parts, np.array([at]))) for at in (-1.0, 0.0, 1.0)]
        settings, shut = np.empty(count), np.empty(count, dtype=bool)
        step = max(_WINDOW_ELEMENTS // self._rows, 16)
        for start in range(0, count, step):
            block = slice(start, start + step)
            settings[block], shut[block] = windows(*(rows[:, block] for rows in values))
        failing = self._attempt(evaluator, parts, outcome, np.arange(count), settings)
        return failing[~shut[failing]]

    def _attempt(
        self, evaluator: Evaluator, parts: Floats, outcome: Outcome, which: Ints, settings: Floats
    ) -> Ints:
        """Try settings of the one trim on some parts, and return those that still fail."""
        if not len(which):
            return which
        tried = self._screen.test(evaluator, self._points(parts.take(which, axis=1), settings))
        _improve(outcome, which, tried)
        return which[~tried.passes]

    def _search(self, evaluator: Evaluator, parts: Floats, outcome: Outcome, which: Ints) -> None:
        before = outcome.only(which)
        margins = rescue(evaluator, self._design, parts.T[which], known=before.margins).margins
        blank: Bools = margins.min(axis=1) == -np.inf
        met = self._screen.by_constraint(margins.T >= 0)
        _improve(outcome, which, Outcome(met, before.undefined & blank, before.faults & blank))

    def _points(self, parts: Floats, settings: Floats) -> Floats:
        column = self._design.tuned[0]
        points = parts.copy()
        points[column] = self._design.tuning.apply(parts[column], settings)
        return points


def _improve(outcome: Outcome, which: Ints, tried: Outcome) -> None:
    """Keep, for each part, the first setting that meets the most constraints."""

    def merit(outcome: Outcome) -> Ints:
        return np.asarray(2 * outcome.met.sum(axis=0) - (outcome.undefined | outcome.faults))

    better = np.flatnonzero(merit(tried) > merit(outcome._replace(margins=None).only(which)))
    parts = which[better]
    outcome.met[:, parts] = tried.met.take(better, axis=1)
    outcome.undefined[parts], outcome.faults[parts] = tried.undefined[better], tried.faults[better]
