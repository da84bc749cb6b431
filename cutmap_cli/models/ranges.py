"""The least value of some rows over continuous ranges: a grid, then every dip refined."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.models.dips import Dips
from cutmap_cli.models.features import Features
from cutmap_cli.models.scans import Scan, varied
from cutmap_cli.problem.problem import Range

_BLOCK_ELEMENTS = 1 << 20
_WIDE = 20.0
"""The ratio of a range's ends from which it gets logarithmic steps too."""
_DECADES_ABOVE_ZERO = 4
_PRECISION = 1e-10
_MOST_ROUNDS = 48


class Axis(NamedTuple):
    """A range's column among the graph inputs, and its grid in rising order."""

    column: int
    grid: Floats
    features: Features


def grid_of(span: Range, steps: int) -> Floats:
    """Even steps, and even ratios if the range is wide."""
    grid = np.linspace(span.low, span.high, steps + 1)
    near, far = sorted((span.low, span.high), key=abs)
    if near * far >= 0 and abs(far) > _WIDE * abs(near):
        start = near or far * 10.0**-_DECADES_ABOVE_ZERO
        decades = min(np.log10(abs(far)) - np.log10(abs(start)), 16.0)
        count = int(decades * steps / (4 if near else 16))
        ratios = np.geomspace(start, far, count + 2)
        grid = np.sort(np.concatenate([grid, ratios[1:-1]]))
    return with_ends(grid)


def with_ends(grid: Floats) -> Floats:
    """A point just inside each end tells whether a dip lies in the outermost step."""
    inside = grid[[0, -1]] + (grid[[1, -2]] - grid[[0, -1]]) / 1024
    return with_points(grid, inside)


def with_points(grid: Floats, points: Floats) -> Floats:
    """The grid with these points too, as far as they lie in its range."""
    merged = np.sort(np.concatenate([grid, np.clip(points, grid[0], grid[-1])]))
    return merged[np.diff(merged, prepend=-np.inf) > 0]


def lowest(scan: Scan, inputs: Floats, axes: Sequence[Axis]) -> tuple[Floats, Floats]:
    """Each row's minimum over all axes, and where on the first it lies: both (points, rows).

    Later axes are searched anew at every value of the first, which follows a valley that runs
    across them, such as a resonance that drifts with temperature. NaN counts as the least.
    """
    axis = axes[0]._replace(grid=axes[0].features.resolving(inputs, axes[0].grid))
    repeated = 0 if scan.broadcasts and len(axes) == 1 else inputs.shape[1] + axis.features.gauges
    width = len(axis.grid) * (repeated + 8)
    step = max(1, _BLOCK_ELEMENTS // width)
    blocks = [
        _lowest_in_block(scan, inputs[start : start + step], axis, axes[1:])
        for start in range(0, max(len(inputs), 1), step)
    ]
    return np.concatenate([b[0] for b in blocks]), np.concatenate([b[1] for b in blocks])


def _lowest_in_block(
    scan: Scan, inputs: Floats, axis: Axis, inner: Sequence[Axis]
) -> tuple[Floats, Floats]:
    def probe(points: Ints, at: Floats) -> Floats:
        if not inner:
            return scan.along(inputs[points], axis.column, at)
        found = lowest(scan, varied(inputs[points], axis.column, at), inner)[0]
        return found.T.reshape(found.shape[1], len(at), len(points))

    def keep(rows: Ints, points: Ints, at: Floats, heights: Floats) -> None:
        with np.errstate(invalid="ignore"):
            np.minimum.at(least, (rows, points), heights)
        won = (heights == least[rows, points]) | np.isnan(heights)
        where[rows[won], points[won]] = at[won]

    everyone, grid = np.arange(len(inputs)), axis.grid[:, None]
    swept = probe(everyone, grid)
    least, where = swept.min(axis=1), axis.grid[swept.argmin(axis=1)]
    dips = Dips.of(everyone, grid, swept)
    points, at = axis.features.close_ups(inputs, axis.grid)
    if len(points):
        close = probe(points, at)
        rows, which = np.indices(close[:, 0].shape).reshape(2, -1)
        steps = close.argmin(axis=1).ravel()
        keep(rows, points[which], at[steps, which], close[rows, steps, which])
        more = Dips.of(points, at, close)
        with np.errstate(invalid="ignore"):
            rivals = more.heights[1] - 2 * more.hidden() < least[more.rows, more.points]
        dips = dips.plus(more.only(np.flatnonzero(rivals)))
    dips = dips.only(np.flatnonzero(least[dips.rows, dips.points] > -np.inf))
    if len(dips.rows):
        with np.errstate(all="ignore"):
            rise = np.nan_to_num(dips.heights[::2].min(axis=0) - dips.heights[1], posinf=0.0)
        dips.descend(probe, _PRECISION, rise, _MOST_ROUNDS)
        keep(dips.rows, dips.points, dips.at[1], dips.heights[1])
    return least.T, where.T
