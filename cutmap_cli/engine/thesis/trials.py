"""The pass/fail test of a part: y in U or, with tuning, y in Y_j (Chapter V, (5))."""

from collections.abc import Iterator

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.state import State
from cutmap_cli.engine.thesis.truncation import Truncation
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.tuning.settings import Tuned, rescue

_REMEMBERED = 128
_BATCH_NUMBERS = 1_000_000
_MOST_MESH_TRIMS = 10


class Trials:
    """Tests parts, trying the likeliest trim settings first and stopping at one that passes."""

    def __init__(self, state: State, truncation: Truncation) -> None:
        self._state, self._truncation = state, truncation
        settings = state.problem.algorithm
        self._trims = trims = len(state.design.tuned)
        sampling = settings.trim_sampling or ("mesh" if trims <= 2 else "random")
        self._on_mesh = sampling == "mesh" and trims <= _MOST_MESH_TRIMS
        self._search = settings.trim_search
        if self._search is None:
            self._search = settings.enforce != "none"
        width = len(state.problem.requirements.rows) + len(state.design.nominal)
        self.most_at_once = min(max(16, _BATCH_NUMBERS // width), 8192)
        self._random = np.zeros((1, trims))
        self._rescued = np.empty((0, len(state.design.nominal))), np.empty((0, trims))
        """The positions of the parts that passed last, and their settings."""
        self._tried: dict[bytes, Floats] = {}
        """For each part that failed on some Q_j alone, the settings at which it did."""

    def batches(self, count: int) -> Iterator[slice]:
        """Slices that grow with the work done, so that little is run past the first failure."""
        first, most = (8, self.most_at_once) if self._state.evaluator.exact else (4, 32)
        done = 0
        while done < count:
            size = self._state.problem.algorithm.batch or min(max(first, done // 3), most)
            yield slice(done, min(done + size, count))
            done += size

    def settings(self) -> Floats:
        """Q_j, from the middle outward: a mesh (Method 1) or random settings (Method 2)."""
        count = self._truncation.trim_points
        if not self._on_mesh:
            extra = self._state.rng.uniform(-1, 1, (max(0, count - len(self._random)), self._trims))
            self._random = np.vstack([self._random, extra])
            return self._random[:count]
        levels = int(np.ceil(count ** (1 / self._trims) - 1e-9))
        axis = (2 * np.arange(levels) - levels + 1) / max(1, levels - 1)
        mesh = np.stack(np.meshgrid(*[axis] * self._trims), axis=-1).reshape(-1, self._trims)
        return np.asarray(mesh[np.argsort(abs(mesh).sum(axis=1), kind="stable")])

    def test(self, parts: Floats) -> tuple[Bools, Tuned]:
        """Which parts fail, and the evidence."""
        state = self._state
        if not self._trims:
            tuned = Tuned(parts, np.empty((len(parts), 0)), state.evaluator.margins(parts))
            return _failing(tuned), tuned
        positions = state.coordinates.position(parts)
        guess = self._guess(positions)
        tuned = Tuned(parts, guess, state.evaluator.margins(state.design.points(parts, guess)))
        self._try(tuned, self.settings())
        left = _failing(tuned)
        if self._search and left.any():
            found = rescue(state.evaluator, state.design, *(values[left] for values in tuned))
            tuned.settings[left], tuned.margins[left] = found.settings, found.margins
        fails = _failing(tuned)
        self._remember(positions[~fails], tuned.settings[~fails])
        return fails, tuned

    def evaluated(self, tuned: Tuned, index: int) -> EvaluatedPart:
        """A part that has just failed, kept so that `still_fails` can take it up again."""
        if self._trims and not self._search:
            self._tried[tuned.parts[index].tobytes()] = self.settings()
        return EvaluatedPart(*(values[index].copy() for values in tuned))

    def still_fails(self, failure: EvaluatedPart) -> bool:
        """Try only those settings of Q_j that this part has not had (section V.3, note iii)."""
        key = failure.part.tobytes()
        if key not in self._tried:
            return True
        tried, settings = self._tried[key], self.settings()
        new = settings[~(settings[:, None] == tried).all(axis=2).any(axis=1)]
        tuned = Tuned(*(a[None].copy() for a in (failure.part, failure.setting, failure.margins)))
        self._try(tuned, new)
        fails = bool(_failing(tuned)[0])
        if fails:
            self._tried[key] = np.vstack([tried, new])
        else:
            self._remember(self._state.coordinates.position(tuned.parts), tuned.settings)
        return fails

    def _remember(self, positions: Floats, settings: Floats) -> None:
        self._rescued = (
            np.vstack([self._rescued[0], positions])[-_REMEMBERED:],
            np.vstack([self._rescued[1], settings])[-_REMEMBERED:],
        )

    def _guess(self, positions: Floats) -> Floats:
        """For each part, the setting that rescued the most similar one."""
        known, settings = self._rescued
        if not len(known):
            return np.repeat(self.settings()[:1], len(positions), axis=0)
        distances = (known**2).sum(axis=1) - 2 * positions @ known.T
        return np.asarray(settings[distances.argmin(axis=1)])

    def _try(self, tuned: Tuned, settings: Floats) -> None:
        """Try these settings on the parts that still fail, and keep the best in `tuned`."""
        evaluator, design = self._state.evaluator, self._state.design
        guess, done = tuned.settings.copy(), 0
        while done < len(settings) and _failing(tuned).any():
            size = (
                1 + 2 * done if evaluator.exact and not self._state.problem.algorithm.batch else 1
            )
            chunk, done = settings[done : done + size], done + size
            untried = (chunk != guess[:, None]).any(axis=2) & _failing(tuned)[:, None]
            part, setting = np.nonzero(untried)
            if not len(part):
                continue
            margins = evaluator.margins(design.points(tuned.parts[part], chunk[setting]))
            # Of the settings that pass, the first is kept: the size of a margin plays no part.
            merit = np.minimum(margins.min(axis=1), 0.0)
            order = np.lexsort((-merit, part))
            best = order[np.unique(part[order], return_index=True)[1]]
            best = best[merit[best] > tuned.margins[part[best]].min(axis=1)]
            tuned.settings[part[best]] = chunk[setting[best]]
            tuned.margins[part[best]] = margins[best]


def _failing(tuned: Tuned) -> Bools:
    return np.asarray((tuned.margins < 0).any(axis=1))
