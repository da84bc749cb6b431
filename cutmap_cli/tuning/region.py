"""The global search over several trims: points spread over Q, and climbs from the best."""

from functools import cache

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.tuning.climb import climb
from cutmap_cli.tuning.trials import Effort, SettingTrials, row_scales


def search_region(trials: SettingTrials, count: int) -> None:
    """Search all of Q, starting from so many points."""
    trims = trials.settings.shape[1]
    points = spread_points(trims, count)
    guessed = trials.least.copy()
    owners, margins = trials.survey(points)
    scales = np.ones(trials.margins.shape)
    scales[owners] = row_scales(margins)
    spacing = 2 / count ** (1 / trims)

    def climb_from_peaks(owners: Ints, merits: Floats, scaled: bool) -> None:
        starts = _peaks(_neighbours(trims, count), merits, trials.effort)
        for peaks in np.split(starts, [1], axis=1):
            which, rank = np.nonzero((peaks >= 0) & trials.wanted(owners)[:, None])
            sizes = scales[owners[which]] if scaled else None
            climb(trials, owners[which], points[peaks[which, rank]], sizes, spacing)

    if not trials.until_pass:
        climb_from_peaks(owners, margins.min(axis=2), scaled=False)
        unbeaten = owners[trials.least[owners] == guessed[owners]]
        climb(trials, unbeaten, trials.settings[unbeaten], None, spacing)
    failing = trials.least[owners] < 0
    owners, margins = owners[failing], margins[failing]
    with np.errstate(over="ignore"):
        merits = (margins / scales[owners, None]).min(axis=2)
    climb_from_peaks(owners, merits, scaled=True)
    if not trials.until_pass:
        saved = owners[trials.least[owners] >= 0]
        climb(trials, saved, trials.settings[saved], None, spacing)


@cache
def spread_points(trims: int, count: int) -> Floats:
    """The middle of Q, then an additive recurrence that fills it evenly, faces included."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (trims + 1))
    shares = (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, trims + 1)) % 1
    return np.asarray(np.clip(1.1 * (2 * shares - 1), -1.0, 1.0))


@cache
def _neighbours(trims: int, count: int) -> Ints:
    """For each of the spread points, the nearest ones, itself first."""
    points = spread_points(trims, count)
    distances = (points**2).sum(axis=1) - 2 * points @ points.T
    np.fill_diagonal(distances, -np.inf)
    return np.array(distances.argsort(axis=1)[:, : 1 + min(4 * trims, count // 4)])


def _peaks(neighbours: Ints, merits: Floats, effort: Effort) -> Ints:
    """For each part, points to climb from: (parts, branches), -1 for none.

    Those above all their neighbours come first, since each may stand on a hill of its own. The
    best of the others follow, as long as no neighbour is taken.
    """
    merits, each = merits.copy(), np.arange(len(merits))
    tops = np.ones(merits.shape, dtype=bool)
    for column in neighbours.T[1:]:
        tops &= merits >= merits[:, column]
    peaks = np.empty((len(merits), effort.branches), dtype=np.intp)
    for rank in range(effort.branches):
        top_merits = np.where(tops, merits, -np.inf)
        any_top = top_merits.max(axis=1) > -np.inf
        best = np.where(any_top, top_merits.argmax(axis=1), merits.argmax(axis=1))
        worth = any_top | (rank < effort.climbs)
        peaks[:, rank] = np.where(worth & (merits[each, best] > -np.inf), best, -1)
        merits[each[:, None], neighbours[best]] = -np.inf
    return peaks
