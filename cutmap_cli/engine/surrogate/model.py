"""The surrogate: every row's margin near a centre, predicted from the evaluations so far."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.surrogate import regression
from cutmap_cli.engine.surrogate.kernels import Expansion, Kernel, distances

UNDEFINED = -1
"""Stands among `Surrogate.rows` for the requirement that the model give an answer."""
AMPLE = 1e3
"""The margin where no row has shown that it could fail."""
_DOUBT = regression.KERNELS[2]
"""The one kernel by which errors are judged, for all rows."""
_MOST_SITES = 900
_MOST_ROWS = 400
_BLOCK = 128
"""So many places at a time keep the work within the processor's cache."""


class Surrogate:
    """Predicts margins in a common unit: each row's variation over the box `spread`.

    Only signs and ratios of these margins mean anything. `extent` is the size of the region,
    around `centre`, in which they should be accurate.
    """

    def __init__(
        self,
        places: Floats,
        margins: Floats,
        boolean: Bools,
        centre: Floats,
        extent: float,
        spread: Floats,
    ) -> None:
        self._centre, self._size = centre, extent * np.sqrt(len(centre))
        sites = self._sited(places)
        kept = min(180 + 6 * len(centre), max(_MOST_SITES, 2 * len(centre)))
        nearest = np.argsort((sites * sites).sum(axis=1), kind="stable")[:kept]
        self._sites, margins = sites[nearest], margins[nearest]
        self._apart = distances(self._sites, self._sites)
        self._groups: list[tuple[Kernel, Floats]] = []
        self.rows: Ints = np.empty(0, dtype=np.intp)
        """The data's column behind each predicted margin. Rows that cannot bind are left out."""
        self._amplitude: Floats = np.empty(0)
        passes = margins >= 0
        self.stuck = np.flatnonzero(~passes.any(axis=0) & (margins == margins[0]).all(axis=0))
        """The rows that fail everywhere, with no hint of the way out."""
        self.hopeless = bool(len(self.stuck))
        numeric = _informative(margins, boolean)
        self.blind = bool((~passes.all(axis=0) & (margins.max(axis=0) == 0)).any())
        """Whether some row fails here and there, and says nothing of the room where it passes."""
        fitted = min(60 + 3 * len(centre), _MOST_ROWS)
        self._regress(margins, _most_binding(margins, numeric, fitted))
        undefined = np.isneginf(margins)
        for row in np.flatnonzero(~numeric).tolist():
            self._classify(row, np.where(undefined[:, row], 0.0, 2.0 * passes[:, row] - 1))
        faulty = np.asarray(undefined.any(axis=1))
        if _clustered(faulty, self._apart):
            self._classify(UNDEFINED, np.where(faulty, -1.0, 1.0))
        self._expansion = Expansion(self._sites, self._groups)
        self._scale: Floats = np.ones(len(self.rows))
        self._normalise(spread)

    def margins(self, places: Floats) -> Floats:
        """(places, rows)."""
        at = self._sited(places)
        return np.vstack([self._predict(at[i : i + _BLOCK])[0] for i in range(0, len(at), _BLOCK)])

    def linearised(self, places: Floats, axes: Ints) -> tuple[Floats, Floats]:
        """The margins, and their derivatives along some axes: (places, rows, axes)."""
        at = self._sited(places)
        margins, slopes = self._predict(at)
        found = np.stack([self._expansion.derivatives(at, slopes, axis) for axis in axes], axis=2)
        return margins, found / (self._size * self._scale[:, None])

    def least(self, places: Floats) -> Floats:
        return np.asarray(self.margins(places).min(axis=1, initial=AMPLE))

    def soft_least(self, places: Floats, softness: float) -> tuple[Floats, Floats]:
        """A smooth lower bound on the least margin at each place, and its gradient."""
        at = self._sited(places)
        margins, slopes = self._predict(at)
        if not len(self.rows):
            return np.full(len(at), AMPLE), np.zeros(at.shape)
        least, shares = soft_minimum(margins, softness)
        return least, self._gradient(at, slopes, shares)

    def one_row(self, places: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """One column of `margins` at each place, and its gradient."""
        at = self._sited(places)
        margins, slopes = self._predict(at)
        shares = np.eye(len(self.rows))[columns]
        return margins[np.arange(len(at)), columns], self._gradient(at, slopes, shares)

    def doubt(self, places: Floats) -> tuple[Floats, Floats]:
        """The covariance of the errors at these places, and each row's factor on their size."""
        kernel, at = _DOUBT, self._sited(places)
        whiten = regression.whitener(regression.covariance(kernel, self._sites, self._apart))
        explained = whiten @ kernel.covariance(self._sites, at, distances(self._sites, at))
        prior = kernel.covariance(at, at, distances(at, at))
        return prior - explained.T @ explained, self._amplitude / self._scale

    def _sited(self, places: Floats) -> Floats:
        return np.asarray((places - self._centre) / self._size)

    def _predict(self, at: Floats) -> tuple[Floats, list[Floats]]:
        margins, slopes = self._expansion.values(at)
        return margins / self._scale, slopes

    def _gradient(self, at: Floats, slopes: list[Floats], shares: Floats) -> Floats:
        return self._expansion.gradient(at, slopes, shares / (self._scale * self._size))

    def _regress(self, margins: Floats, rows: Ints) -> None:
        if not len(rows):
            return
        fits = regression.regress(self._sites, self._apart, _bounded(margins[:, rows]))
        amplitude = fits[regression.KERNELS.index(_DOUBT)].amplitude
        choice = regression.preferred(np.array([fit.evidence for fit in fits]))
        for index in np.unique(choice):
            members = choice == index
            self._groups.append((regression.KERNELS[index], fits[index].weights[:, members]))
            self._join(rows[members], amplitude[members])

    def _classify(self, row: int, labels: Floats) -> None:
        if labels.min() < 0 < labels.max():
            kernel = regression.CLASSIFIER
            matrix = regression.covariance(kernel, self._sites, self._apart, fading=1e-6)
            weights, amplitude = regression.classify(matrix, labels)
            self.blind |= row != UNDEFINED
            self._groups.append((kernel, weights[:, None]))
            self._join(np.array([row]), np.array([4 * amplitude]))

    def _join(self, rows: Ints, amplitude: Floats) -> None:
        self.rows = np.concatenate([self.rows, rows])
        self._amplitude = np.concatenate([self._amplitude, amplitude])

    def _normalise(self, spread: Floats) -> None:
        offsets = np.random.default_rng(0).uniform(-2, 2, (48, len(spread))).clip(-1, 1) * spread
        margins = self.margins(self._centre + np.vstack([offsets, -offsets]))
        floor = abs(margins).max(axis=0) * 1e-9 + 1e-300
        self._scale = np.maximum(2.5 * margins.std(axis=0), floor)


def soft_minimum(values: Floats, softness: float) -> tuple[Floats, Floats]:
    """A smooth minimum along the last axis, and its derivative by each value."""
    least = values.min(axis=-1, keepdims=True)
    shares = np.exp(np.maximum((least - values) / softness, -60))
    total = shares.sum(axis=-1, keepdims=True)
    return (least - softness * np.log(total))[..., 0], shares / total


def _informative(margins: Floats, boolean: Bools) -> Bools:
    """The rows that say more than pass or fail: those with two finite values of one sign."""
    finite = np.isfinite(margins)

    def varies(among: Bools) -> Bools:
        top = np.where(among, margins, -np.inf).max(axis=0)
        return np.asarray(top > np.where(among, margins, np.inf).min(axis=0))

    just_two = (finite.sum(axis=0) == 2) & varies(finite)
    graded = varies(finite & (margins >= 0)) | varies(finite & (margins < 0))
    return np.asarray(~boolean & (graded | just_two))


def _most_binding(margins: Floats, among: Bools, count: int) -> Ints:
    rows = np.flatnonzero(among)
    if len(rows) <= count:
        return rows
    known = _bounded(margins[:, rows])
    least, most = np.nanmin(known, axis=0), np.nanmax(known, axis=0)
    return np.sort(rows[np.argsort(least / (most - least), kind="stable")[:count]])


def _bounded(margins: Floats) -> Floats:
    """NaN for undefined margins, and something to aim at for those that cannot rise above 0."""
    finite = np.where(np.isfinite(margins), margins.clip(-1e300, 1e300), np.nan)
    top = np.nanmax(finite, axis=0)
    lift = np.where(top > 0, top, -np.where(finite < 0, finite, -np.inf).max(axis=0))
    return np.where(np.isposinf(margins) | ((finite == 0) & (top == 0)), lift, finite)


def _clustered(faulty: Bools, apart: Floats) -> bool:
    """Whether faults keep to a region, which a design can avoid, rather than strike at random."""
    if not 1 < faulty.sum() < len(faulty):
        return False
    neighbours = np.where(apart[faulty] > 1e-6, apart[faulty], np.inf).argmin(axis=1)
    return bool(faulty[neighbours].mean() >= min(0.3 + faulty.mean() / 2, 0.6))
