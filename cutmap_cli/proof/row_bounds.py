"""Shows that rows reach goals throughout cells, by way of claims about their summands."""

import numpy as np

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.calls import has_calls
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.exact import Tie, at_point, settle
from cutmap_cli.proof.outcome import Doubt
from cutmap_cli.proof.summands import Summands
from cutmap_cli.proof.sums import SumBounds, Tasks

_CLEAR = 1e3
"""So many times the rounding at one point is taken to be beyond the rounding at any."""


class RowBounds:
    """What could be shown of some tasks within a budget. Cells are (2, cells, inputs).

    With `exact`, a margin that meets its goal to within rounding is decided on the decimals.
    """

    def __init__(
        self,
        summands: Summands,
        cells: Floats,
        tasks: Tasks,
        budget: Budget,
        *,
        exact: bool = False,
    ) -> None:
        cases = [summands.cases(row) for row in tasks.rows.tolist()]
        counts = [len(each) for each in cases]
        self._starts = np.cumsum([0, *counts])
        repeated = (np.repeat(field, counts) for field in tasks[1:])
        self._sums = sums = SumBounds(
            summands, cells, Tasks._make([np.concatenate(cases), *repeated]), budget
        )
        if exact:
            with np.errstate(all="ignore"):
                _break_ties(sums, summands, budget)
        starts = self._starts[:-1]
        self.bounds: Floats = np.minimum.reduceat(sums.bounds, starts)
        self.least: Floats = np.minimum.reduceat(sums.least, starts)
        """The least value that was met; -inf for NaN."""
        self.holds: Bools = self.bounds >= tasks.goals
        self.refuted: Bools = self.least < tasks.goals
        self.doubts: Ints = np.maximum.reduceat(sums.doubts, starts)
        self.open: Floats = np.add.reduceat(sums.open, starts)
        """The share of the cell that is not proved, or more."""

    def lowest_point(self, task: int) -> Floats:
        """The inputs at which `least` was met; those that do not matter are in the middle."""
        start, stop = self._starts[task : task + 2]
        return self._sums.lowest_point(int(start + self._sums.least[start:stop].argmin()))


def _break_ties(sums: SumBounds, summands: Summands, budget: Budget) -> None:
    """Decide the tasks that rounding left open or refuted, and resume those that fell with them."""
    tasks, was_refuted = sums.tasks, sums.refuted.copy()
    floors = _decide_ties(sums, summands, budget)
    spared = ~np.isin(tasks.owners, tasks.owners[sums.refuted])
    spared &= np.isin(tasks.owners, tasks.owners[was_refuted]) & ~sums.holds
    if not len(left := np.flatnonzero(spared)) or budget.exhausted:
        return
    # Where rounding decides, a part that fails by more may still be found.
    resumed = Tasks(tasks.rows[left], tasks.cells[left], floors[left], np.arange(len(left)))
    again = SumBounds(summands, sums.cells, resumed, budget)
    _decide_ties(again, summands, budget)
    for number, task in enumerate(left.tolist()):
        if again.refuted[number]:
            sums.refute(task, again.least[number], again.lowest_point(number))
        elif floors[task] == tasks.goals[task]:
            sums.bounds[task], sums.open[task] = again.bounds[number], again.open[number]
            sums.doubts[task] = again.doubts[number]


def _decide_ties(sums: SumBounds, summands: Summands, budget: Budget) -> Floats:
    """Returns the goals, each lowered past the reach of rounding if its tie stays undecided."""
    tasks, floors = sums.tasks, sums.tasks.goals.copy()
    refuted = sums.refuted
    suspect = refuted | (sums.doubts == Doubt.ZERO)
    for case in np.unique(tasks.rows[suspect]).tolist():
        if has_calls(row := summands.graph(case)):
            continue
        mine = np.flatnonzero((tasks.rows == case) & suspect)
        points = np.array([sums.lowest_point(task) for task in mine.tolist()])
        held = list(covering(np.array([points, points])).transpose(2, 0, 1))
        for task, point, low, high in zip(
            mine.tolist(), points, *Enclosure(row, held, 0, 1).range(0), strict=True
        ):
            goal, cell = float(tasks.goals[task]), sums.cells[:, tasks.cells[task]]
            if refuted[task] and high < goal:
                continue
            tie = Tie(failing=point)
            if at_point(row, point, goal) is not False:
                tie = settle(row, cell, goal, budget)
            if tie.failing is not None:
                sums.refute(task, min(sums.least[task], np.nextafter(goal, -1)), tie.failing)
                continue
            sums.least[task] = max(sums.least[task], goal)
            if tie.holds:
                sums.bounds[task], sums.doubts[task], sums.open[task] = goal, Doubt.NONE, 0.0
            else:
                sums.doubts[task] = Doubt.ZERO if low <= high else Doubt.UNDEFINED
                floors[task] = np.nan_to_num(min(low, goal) - _CLEAR * (high - low), nan=-1e300)
    return floors
