"""The global search over several trims: points spread over Q, and climbs from the best."""

from functools import cache

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.tuning.climb import climb
from cutmap_cli.tuning.trials import Trials, row_scales


def search_region(trials: Trials, count: int) -> None:
    """Search all of Q, starting from so many points."""
    trims = trials.settings.shape[1]
    points = spread_points(trims, count)
    owners, margins = trials.survey(points)
    scales = np.ones(trials.margins.shape)
    scales[owners] = row_scales(margins)
    spacing = 2 / count ** (1 / trims)

    def climb_from_peaks(owners: Ints, merits: Floats, scaled: bool) -> None:
        for peaks in np.split(_peaks(points, merits, spacing, trials.effort.branches), [1], axis=1):
            which, rank = np.nonzero((peaks >= 0) & trials.wanted(owners)[:, None])
            sizes = scales[owners[which]] if scaled else None
            climb(trials, owners[which], points[peaks[which, rank]], sizes, spacing)

    if not trials.until_pass:
        climb_from_peaks(owners, margins.min(axis=2), scaled=False)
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


def _peaks(points: Floats, merits: Floats, spacing: float, most: int) -> Ints:
    """For each part, its best points that are not neighbours: (parts, most), -1 for none."""
    near = abs(points[:, None] - points).max(axis=2) < min(1.5 * spacing, 0.9)
    merits, each = merits.copy(), np.arange(len(merits))
    peaks = np.empty((len(merits), most), dtype=np.intp)
    for rank in range(most):
        best = merits.argmax(axis=1)
        peaks[:, rank] = np.where(merits[each, best] > -np.inf, best, -1)
        merits[near[best]] = -np.inf
    return peaks
