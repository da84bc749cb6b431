"""The least value of some rows over continuous ranges: a grid, then every dip refined."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.problem.problem import Range

Values = Callable[[Floats], Floats]
"""Graph inputs to margins: (points, inputs) to (points, rows)."""

_BLOCK_ELEMENTS = 1 << 19
_WIDE = 20.0
"""The ratio of a range's ends from which it gets logarithmic steps too."""
_DECADES_ABOVE_ZERO = 4
_PRECISION = 1e-10
_MOST_ROUNDS = 48
_AROUND_VERTEX = np.array([-1 / 16, -1 / 256, 0.0, 1 / 256, 1 / 16])


class Axis(NamedTuple):
    """A range's column among the graph inputs, and its grid in rising order."""

    column: int
    grid: Floats


def grid_of(span: Range, steps: int) -> Floats:
    """Even steps, and even ratios if the range is wide.

    A point just inside each end tells whether a dip lies in the outermost step.
    """
    grid = np.linspace(span.low, span.high, steps + 1)
    near, far = sorted((span.low, span.high), key=abs)
    if near * far >= 0 and abs(far) > _WIDE * abs(near):
        start = near or far * 10.0**-_DECADES_ABOVE_ZERO
        decades = min(np.log10(abs(far)) - np.log10(abs(start)), 16.0)
        count = int(decades * steps / (4 if near else 16))
        ratios = np.geomspace(start, far, count + 2)
        grid = np.sort(np.concatenate([grid, ratios[1:-1]]))
    inside = grid[[0, -1]] + (grid[[1, -2]] - grid[[0, -1]]) / 1024
    return with_points(grid, inside)


def with_points(grid: Floats, points: Floats) -> Floats:
    """The grid with these points too, as far as they lie in its range."""
    merged = np.sort(np.concatenate([grid, np.clip(points, grid[0], grid[-1])]))
    return merged[np.diff(merged, prepend=-np.inf) > 0]


def lowest(values: Values, inputs: Floats, axes: Sequence[Axis]) -> tuple[Floats, Floats]:
    """Each row's minimum over all axes, and where on the first it lies: both (points, rows).

    Later axes are searched anew at every value of the first, which follows a valley that runs
    across them, such as a resonance that drifts with temperature. NaN counts as the least.
    """
    (column, grid), inner = axes[0], axes[1:]
    step = max(1, _BLOCK_ELEMENTS // (len(grid) * (inputs.shape[1] + 8)))
    if len(inputs) > step:
        blocks = [lowest(values, inputs[i : i + step], axes) for i in range(0, len(inputs), step)]
        return np.concatenate([b[0] for b in blocks]), np.concatenate([b[1] for b in blocks])

    def probe(points: Ints, at: Floats) -> Floats:
        """(rows, values of the range, points)."""
        trials = np.empty((inputs.shape[1], len(at), len(points)))
        trials[:] = inputs[points].T[:, None]
        trials[column] = at
        flat = trials.reshape(len(trials), -1).T
        found = lowest(values, flat, inner)[0] if inner else values(flat)
        return found.T.reshape(found.shape[1], len(at), len(points))

    swept = probe(np.arange(len(inputs)), grid[:, None])
    least, where = swept.min(axis=1), grid[swept.argmin(axis=1)]
    middle = swept[:, 1:-1]
    dips = (middle < swept[:, :-2]) & (middle <= swept[:, 2:]) & (least > -np.inf)[:, None]
    rows, steps, points = np.nonzero(dips)
    if len(rows):
        triple = steps + np.arange(3)[:, None]
        depth, place = _descend(probe, rows, points, grid[triple], swept[rows, triple, points])
        with np.errstate(invalid="ignore"):
            np.minimum.at(least, (rows, points), depth)
        won = (depth == least[rows, points]) | np.isnan(depth)
        where[rows[won], points[won]] = place[won]
    return least.T, where.T


def _descend(
    probe: Callable[[Ints, Floats], Floats], rows: Ints, points: Ints, at: Floats, heights: Floats
) -> tuple[Floats, Floats]:
    """Shrink brackets (3, dips) whose middle is lowest; return each one's bottom and its place.

    A round tries the parabola's vertex and points beside it, which is quick on a smooth dip,
    and halves both sides, which is sure on a kink or a spike.
    """
    with np.errstate(all="ignore"):
        rise = np.nan_to_num(np.minimum(heights[0], heights[2]) - heights[1], posinf=0.0)
    live = np.arange(len(rows))
    for _ in range(_MOST_ROUNDS):
        trials, unsettled = _next_trials(at[:, live], heights[:, live], rise[live])
        live, trials = live[unsettled], trials[:, unsettled]
        if not len(live):
            break
        each = np.arange(len(live))
        found = probe(points[live], trials)[rows[live], :, each].T
        places = np.concatenate([at[1:2, live], trials, at[::2, live]])
        levels = np.concatenate([heights[1:2, live], found, heights[::2, live]])
        best = levels.argmin(axis=0)
        away = places - places[best, each]
        before = np.where(away < 0, away, -np.inf).argmax(axis=0)
        after = np.where(away > 0, away, np.inf).argmin(axis=0)
        triple = np.array([before, best, after])
        at[:, live], heights[:, live] = places[triple, each], levels[triple, each]
    return heights[1], at[1]


def _next_trials(at: Floats, heights: Floats, rise: Floats) -> tuple[Floats, Ints]:
    """Where to look next in each bracket, and which brackets may still hide a lower value."""
    left, right = at[1] - at[0], at[2] - at[1]
    with np.errstate(all="ignore"):
        fall, climb = (heights[0] - heights[1]) / left, (heights[2] - heights[1]) / right
        hidden = np.maximum(fall * right, climb * left)
        unsettled = hidden > _PRECISION * np.maximum(abs(heights[1]), rise)
        shift = (fall * right - climb * left) / (2 * (fall + climb))
    unsettled &= left + right > 1e-15 * abs(at[1])
    vertex = at[1] + np.where(np.isfinite(shift), shift, 0.0)
    around = np.clip(vertex + _AROUND_VERTEX[:, None] * (left + right), at[0], at[2])
    return np.concatenate([around, (at[:2] + at[1:]) / 2]), np.flatnonzero(unsettled)
