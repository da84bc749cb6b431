"""The best of the designs tried, by estimated yield, and whether the search still gains.

The thesis's algorithm does not stop where no design exists, and its last point may be a poor one.
"""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.state import State
from cutmap_cli.engine.thesis.trials import Trials
from cutmap_cli.models.sampling import draw_offsets
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed

_PROGRESS = 0.8
"""A separator or a failure count is progress when it falls below this share of the best."""


class _Entry(NamedTuple):
    design: Design
    separator: float
    failures: float = np.inf


class Ranking:
    """Compares designs on one set of parts, and stops on each as soon as it has lost.

    Yields cost evaluations, so they are estimated only once the separator has stopped falling.
    Until then the design with the least separator leads.
    """

    def __init__(self, state: State, trials: Trials) -> None:
        self._state, self._trials = state, trials
        self._waiting: list[_Entry] = []
        self._leader: _Entry | None = None
        self._offsets: Floats | None = None
        self._least = np.inf
        self.idle = 0
        """The cuts since the last progress."""

    def best(self) -> Design:
        nearest = min(self._waiting, key=lambda entry: entry.separator, default=self._leader)
        if nearest is None:
            return self._state.design
        if self._leader is None or nearest.separator < _PROGRESS * self._leader.separator:
            return nearest.design
        return self._leader.design

    def enter(self, design: Design, separator: float) -> None:
        """Add a design or, if it is the last one again, revise its separator."""
        if self._waiting and self._waiting[-1].design is design:
            self._waiting.pop()
        if is_allowed(self._state.evaluator, design.nominal):
            self._waiting.append(_Entry(design, separator))

    def count_cut(self, separator: float) -> None:
        self.idle += 1
        if separator < _PROGRESS * self._least:
            self._least, self.idle = separator, 0

    def rank(self) -> None:
        """Estimate the yields of the waiting designs; with a simulator, of the likeliest few."""
        self._waiting.sort(key=lambda entry: entry.separator)
        if not self._state.evaluator.exact:
            del self._waiting[3:]
        while self._waiting:
            entry, leader = self._waiting[0], self._leader
            record = np.inf if leader is None else leader.failures
            entry = entry._replace(failures=self._failures(entry.design, record))
            if leader is None or (entry.failures, entry.separator) < (record, leader.separator):
                self._leader = entry
                if leader is not None and entry.failures < _PROGRESS * record - 2:
                    self.idle = 0
            del self._waiting[0]

    def _failures(self, design: Design, record: float) -> float:
        """The number of failing parts, or infinity once it is clearly more than the record."""
        state = self._state
        if self._offsets is None:
            count = state.problem.algorithm.ranking_samples
            count = count or (8000 if state.evaluator.exact else 200)
            self._offsets = draw_offsets(state.problem, state.rng, count)
        failures, done, count = 0, 0, len(self._offsets)
        while done < count:
            offsets = self._offsets[done : done + min(max(16, done), self._trials.most_at_once)]
            failures += int(self._trials.test(design.parts(offsets))[0].sum())
            done += len(offsets)
            expected = record * done / count
            if failures > min(record, expected + 3 * np.sqrt(expected) + 1):
                return np.inf
        return failures
