"""Where to go after a jam."""

import itertools

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.guided.exclusions import Exclusions
from cutmap_cli.engine.guided.steps import Standing
from cutmap_cli.engine.state import State
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import seems_positive
from cutmap_cli.tuning.settings import rescue

_RADII = (2.5, 5.0, 1.5, 3.5, 10.0, 2.0, 7.0, 30.0, 4.0, 15.0, 60.0)
"""In tolerances, taken in turn."""
_DECADES = (1.0, 2.0, 0.5, 3.0)
"""For the distant restarts, which change the size of the values whatever their tolerances."""
_CANDIDATES = 48
_SCREENED = 1000
_PROBES = 6
_RESTARTS_THAT_KEEP_SIGNS = 8
_TABOO = 0.75
_RULED_OUT = 1e3


class Restarts:
    """Draws designs around a jam, and picks the most promising one that is outside the cuts.

    Only parameters in conflict are moved. Conflicts that share none are judged apart, on the
    same evaluations, so that many small traps cost no more than one.
    """

    def __init__(self, state: State, exclusions: Exclusions) -> None:
        self._state, self._exclusions = state, exclusions
        self._visited: Floats = np.empty((0, len(state.design.nominal)))
        self._count = 0
        self.lost = True
        """Whether no part of any design has passed yet."""
        self._radii, self._decades = itertools.cycle(_RADII), itertools.cycle(_DECADES)

    def next(self, jam: Standing, scales: Floats) -> Design:
        exclusions = self._exclusions
        centre = self._state.coordinates.centre(jam.design.nominal)
        moving = np.asarray(jam.conflicts.any(axis=0))
        if self._count % 3 == 2 or (self.lost and self._count % 3 == 1):
            candidates = self._distant(jam, moving, scales)
        else:
            candidates = self._nearby(centre, moving)
        shortfalls = self._shortfalls(candidates, scales)
        inside = np.array([exclusions.clearances(each) < 0 for each in candidates])
        chosen = centre.copy()
        for group in jam.conflicts:
            rows = (exclusions.supports & group).any(axis=1)
            away = abs(candidates[:, None, group] - self._visited[:, group]).max(axis=2)
            barred = inside[:, rows[exclusions.rows]].any(axis=1) | (away < _TABOO).any(axis=1)
            best = (shortfalls[:, rows].sum(axis=1) + _RULED_OUT * barred).argmin()
            chosen[group] = candidates[best, group]
        self._visited = np.vstack([self._visited, centre, chosen])
        self._count += 1
        return self._state.design_at(chosen)

    def _nearby(self, centre: Floats, moving: Bools) -> Floats:
        coordinates, rng = self._state.coordinates, self._state.rng
        radius = next(self._radii)
        low = np.maximum(coordinates.low, centre - radius)
        high = np.minimum(coordinates.high, centre + radius)
        nominal = coordinates.nominal(centre)
        positive = seems_positive(self._state.problem) & (nominal > 0)
        low = np.clip(np.where(positive, coordinates.centre(nominal / 4), low), low, high)
        drawn = rng.uniform(low, high, (_CANDIDATES, len(centre)))
        return np.where(self._some(moving, _CANDIDATES), drawn, centre)

    def _distant(self, jam: Standing, moving: Bools, scales: Floats) -> Floats:
        """The candidates whose nominals do best, of many from all over the bounds.

        Without bounds a value is scaled. Since most values are physical, its sign changes only
        as a last resort, where nothing has passed at all.
        """
        state, count = self._state, _SCREENED // (1 + 4 * len(jam.design.tuned))
        coordinates, rng = state.coordinates, state.rng
        origin = state.problem.design if self._count % 2 else jam.design
        shape = count, len(moving)
        nominals = origin.nominal * 10 ** (next(self._decades) * rng.uniform(-1, 1, shape))
        if self.lost and self._count >= _RESTARTS_THAT_KEEP_SIGNS:
            nominals *= np.where(jam.design.tolerance.relative, 1, rng.choice([-1, 1], shape))
        drawn = np.clip(coordinates.centre(nominals), coordinates.low, coordinates.high)
        bounded = np.isfinite(coordinates.high - coordinates.low)
        ends = coordinates.low[bounded], coordinates.high[bounded]
        drawn[:, bounded] = rng.uniform(*ends, (count, bounded.sum()))
        drawn = np.where(self._some(moving, count), drawn, coordinates.centre(jam.design.nominal))
        shortfalls = self._shortfalls(drawn, scales, probes=0).sum(axis=1)
        return drawn[np.argsort(shortfalls, kind="stable")[:_CANDIDATES]]

    def _some(self, moving: Bools, count: int) -> Bools:
        """Among many parameters, moving a few at a time finds what moving all would spoil."""
        share = np.where(np.arange(count) % 2, 1.0, max(0.3, 3 / moving.sum()))
        return moving & (self._state.rng.random((count, len(moving))) < share[:, None])

    def _shortfalls(self, candidates: Floats, scales: Floats, probes: int = _PROBES) -> Floats:
        """For each candidate and row, how badly a few of its parts fail, in tolerances."""
        state = self._state
        offsets = np.clip(state.rng.uniform(-2, 2, (probes, candidates.shape[1])), -1, 1)
        offsets = np.vstack([np.zeros(candidates.shape[1]), offsets, -offsets])
        positions = candidates[:, None] + offsets * state.coordinates.width
        parts = state.coordinates.parts(positions).reshape(-1, candidates.shape[1])
        margins = rescue(state.evaluator, state.design, parts).margins
        with np.errstate(over="ignore"):
            short = np.log1p(np.clip(-margins / scales, 0.0, 1e6))
        return np.asarray(short.reshape(len(candidates), len(offsets), -1).mean(axis=1))
