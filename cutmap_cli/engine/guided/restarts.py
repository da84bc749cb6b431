"""Where to go after a jam."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.guided.exclusions import Exclusions
from cutmap_cli.engine.guided.steps import Standing
from cutmap_cli.engine.state import State
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.settings import rescue

_RADII = (2.5, 5.0, 1.5, 3.5, 10.0, 2.0, 7.0, 30.0)
"""In tolerances, taken in turn."""
_CANDIDATES = 48
_PROBES = 6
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

    def next(self, jam: Standing, scales: Floats) -> Design:
        exclusions = self._exclusions
        centre = self._state.coordinates.centre(jam.design.nominal)
        candidates = self._candidates(centre, jam.conflicts.any(axis=0))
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

    def _candidates(self, centre: Floats, moving: Floats) -> Floats:
        coordinates, rng = self._state.coordinates, self._state.rng
        radius = _RADII[self._count % len(_RADII)] * 2 ** (self._count // len(_RADII) % 3)
        low = np.maximum(coordinates.low, centre - radius)
        high = np.minimum(coordinates.high, centre + radius)
        if self._count % 3 == 2:
            bounded = np.isfinite(coordinates.high - coordinates.low)
            low, high = np.where(bounded, [coordinates.low, coordinates.high], [low, high])
        shape = _CANDIDATES, len(centre)
        # Among many parameters, moving a few at a time finds what moving all would spoil.
        share = np.where(np.arange(_CANDIDATES) % 2, 1.0, max(0.3, 3 / moving.sum()))
        moved = moving & (rng.random(shape) < share[:, None])
        return np.where(moved, low + (high - low) * rng.random(shape), centre)

    def _shortfalls(self, candidates: Floats, scales: Floats) -> Floats:
        """For each candidate and row, how badly a few of its parts fail, in tolerances."""
        state = self._state
        offsets = np.clip(state.rng.uniform(-2, 2, (_PROBES, candidates.shape[1])), -1, 1)
        offsets = np.vstack([np.zeros_like(offsets[:1]), offsets, -offsets])
        positions = candidates[:, None] + offsets * state.coordinates.width
        parts = state.coordinates.parts(positions).reshape(-1, candidates.shape[1])
        margins = rescue(state.evaluator, state.design, parts).margins
        with np.errstate(over="ignore"):
            short = np.log1p(np.clip(-margins / scales, 0.0, 1e6))
        return np.asarray(short.reshape(len(candidates), len(offsets), -1).mean(axis=1))
