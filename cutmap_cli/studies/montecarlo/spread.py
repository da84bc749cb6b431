"""How the margins spread over a sample, gathered batch by batch in constant memory."""

import numpy as np

from cutmap_cli.arrays import Floats

_MOST_KEPT = 1 << 15
"""So many parts give a share of the variance to about 1 % of itself."""
_NUMBERS_KEPT = 1 << 20


class Spread:
    """The moments of each row's margin, and the first parts whole. Undefined margins are left out.

    Batches are merged by the pairwise formula for sums of squares, so no digits cancel.
    """

    def __init__(self, parameters: int, rows: int) -> None:
        self._moments = np.zeros((3, rows))
        self._room = max(min(_MOST_KEPT, _NUMBERS_KEPT // (parameters + rows)), 1)
        self._kept = [np.empty((parameters + rows, 0))]
        self._parameters = parameters

    def add(self, parts: Floats, margins: Floats) -> None:
        """(parameters, parts) and (rows, parts)."""
        if self._room:
            self._kept.append(np.vstack([parts[:, : self._room], margins[:, : self._room]]))
            self._room -= self._kept[-1].shape[1]
        with np.errstate(all="ignore"):
            count, mean, squares = np.transpose([_moments(row) for row in margins])
            known, known_mean, known_squares = self._moments
            share, step = count / np.maximum(known + count, 1), mean - known_mean
            squares = known_squares + squares + step * step * known * share
            self._moments = np.array([known + count, known_mean + step * share, squares])

    @property
    def counts(self) -> Floats:
        return np.asarray(self._moments[0])

    @property
    def means(self) -> Floats:
        return np.where(self.counts > 0, self._moments[1], np.nan)

    @property
    def sigmas(self) -> Floats:
        variances = self._moments[2] / np.maximum(self.counts - 1, 1)
        return np.where(self.counts > 1, np.sqrt(variances), np.nan)

    def first(self) -> tuple[Floats, Floats]:
        """The first parts and their margins, laid out as they were given."""
        self._kept = [np.hstack(self._kept)]
        return self._kept[0][: self._parameters], self._kept[0][self._parameters :]


def _moments(values: Floats) -> tuple[float, float, float]:
    if not np.isfinite(values.sum()):
        values = values[np.isfinite(values)]
    if not len(values):
        return 0, 0.0, 0.0
    centred = values - values[0]  # A constant then has a spread of exactly 0.
    mean = centred.mean()
    centred -= mean
    return len(values), values[0] + mean, float(np.square(centred, out=centred).sum())
