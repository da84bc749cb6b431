"""Bounds on a case from bounds on the summands that add up to it."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic.intervals import EPSILON
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.claims import Claims
from cutmap_cli.proof.outcome import Doubt
from cutmap_cli.proof.summands import Summands

_MOST_ROUNDS = 60


class Tasks(NamedTuple):
    """Each says that a row reaches a goal throughout a cell. An owner needs all of its tasks."""

    rows: Ints
    cells: Ints
    goals: Floats
    owners: Ints


class SumBounds:
    """Tasks whose rows are cases, each a sum of summands.

    The least value of a sum of summands is the sum of their least values. So each summand gets a
    target a little below the least value known of it, until the bounds add up to the goal.
    """

    def __init__(self, summands: Summands, cells: Floats, tasks: Tasks, budget: Budget) -> None:
        self.cells, self.tasks = cells, tasks
        grouped = [summands.of(int(row)) for row in tasks.rows]
        self._counts = np.array([len(group) for group in grouped], dtype=np.intp)
        self._summands = [summand for group in grouped for summand in group]
        budget.spend(
            sum(
                2e-5 + 4e-6 * len(summand.template.graph.nodes)
                for case in set(tasks.rows.tolist())
                for summand in summands.of(case)
            )
        )
        self._task = np.repeat(np.arange(len(grouped)), self._counts)
        self._alone = self._counts[self._task] == 1
        self._bounds = np.full(len(self._task), -np.inf)
        self._least = np.full(len(self._task), np.inf)
        self._points: dict[int, Floats] = {}
        self._doubts = np.zeros(len(self._task), dtype=np.intp)
        self._open = np.ones(len(self._task))
        with np.errstate(all="ignore"):
            self._settle(budget)
            self.bounds: Floats = self._proved_sums()
            self.least: Floats = self._sums(self._least)
            self.doubts = self._task_doubts()
        shares = np.where(self._counts == 1, np.bincount(self._task, self._open), 1.0)
        self.open: Floats = np.where(self.holds, 0.0, shares)
        self._refutations: dict[int, Floats] = {}

    @property
    def holds(self) -> Bools:
        return self.bounds >= self.tasks.goals

    @property
    def refuted(self) -> Bools:
        return self.least < self.tasks.goals

    def refute(self, task: int, value: float, point: Floats) -> None:
        self.least[task], self._refutations[task] = value, point

    def lowest_point(self, task: int) -> Floats:
        if task in self._refutations:
            return self._refutations[task]
        low, high = self.cells[:, self.tasks.cells[task]]
        point = low / 2 + high / 2
        for index in range(*np.searchsorted(self._task, [task, task + 1])):
            if index in self._points:
                point[self._summands[index].variables] = self._points[index]
        return np.asarray(np.clip(point, low, high))

    def _settle(self, budget: Budget) -> None:
        goals, owners = self.tasks.goals, self.tasks.owners
        targets = np.where(self._alone, goals[self._task], -np.inf)
        chosen = np.arange(len(self._task))
        for _ in range(_MOST_ROUNDS):
            self._decide(chosen, targets[chosen], budget)
            slack = self._sums(self._least) - goals
            wanted = (self._counts > 1) & (self._proved_sums() < goals)
            wanted &= ~np.isin(owners, owners[slack < 0]) & (slack > 4 * self._rounding())
            wanted &= np.bincount(self._task, self._doubts > Doubt.UNFINISHED) == 0
            share = (slack / self._counts)[self._task]
            loose = ~(self._bounds >= self._least - 0.7 * share)
            chosen = np.flatnonzero(wanted[self._task] & loose & np.isfinite(share))
            targets = self._least - share / 2
            if not len(chosen) or budget.exhausted:
                return

    def _decide(self, chosen: Ints, targets: Floats, budget: Budget) -> None:
        tasks = self._task[chosen]
        # A term that misses its target refutes nothing: it only gets a lower one.
        separate = self.tasks.owners.max() + 1 + np.arange(len(chosen))
        owners = np.where(self._alone[chosen], self.tasks.owners[tasks], separate)
        summands = [self._summands[index] for index in chosen]
        claims = Claims(summands, self.cells, self.tasks.cells[tasks], targets, owners)
        claims.decide(budget)
        self._bounds[chosen] = np.maximum(self._bounds[chosen], claims.bounds)
        self._doubts[chosen] = np.where(claims.refuted, Doubt.NONE, claims.doubts)
        self._open[chosen] = claims.open
        for index in np.flatnonzero(claims.least < self._least[chosen]):
            self._least[chosen[index]] = claims.least[index]
            self._points[int(chosen[index])] = claims.points[index]

    def _sums(self, values: Floats) -> Floats:
        sums = np.bincount(self._task, values)
        return np.where(np.isnan(sums), -np.inf, sums)

    def _rounding(self) -> Floats:
        """How far a sum over summands may be off, here or in the model's own order of adding."""
        sizes = np.where(np.isfinite(self._bounds), abs(self._bounds), 0.0)
        return np.asarray(np.bincount(self._task, sizes) * (self._counts - 1) * 2 * EPSILON)

    def _proved_sums(self) -> Floats:
        # Terms far below 0 might add up to -inf, and that to NaN.
        bounds = np.where(self._alone | (self._bounds > -1e60), self._bounds, -np.inf)
        proved = self._sums(bounds) - self._rounding()
        return np.where(np.isnan(proved), -np.inf, proved)

    def _task_doubts(self) -> Ints:
        doubts = np.full(len(self._counts), int(Doubt.UNFINISHED))
        np.maximum.at(doubts, self._task, self._doubts)
        zero = (self._counts > 1) & (self.least - self.tasks.goals <= 4 * self._rounding())
        return np.where(self.holds, Doubt.NONE, np.where(zero, Doubt.ZERO, doubts))
