"""Searches of a black box's corners that need no derivative and no smoothness."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.problem.design import Design
from cutmap_cli.search.slopes import secant_slopes
from cutmap_cli.search.survey import Survey

_KINK_STEP = 0.4
"""The secant that finds a smooth piece's slope. Longer ones cross kinks; shorter ones drown in
rounding. On maxima of random planes, 0.2 to 0.6 missed the fewest corners."""
_UNEXPLAINED = 0.1
"""A corner hints at a new piece if it lies this far below the known ones, as a share of the row's
least margin, or of half its fall over the box if that is more."""
_PATIENCE = 1 / 8
"""A row is done when this share of the slopes allowed, in succession, point at known corners."""
_ROWS_FLIPPED = 3
_MOST_FLIPPED = 12
"""These two bound the cost of flips, at n evaluations for each corner."""
_TIE = 0.05
"""Margins count as equal within this share of their fall over the box, if they are that near 0."""


def all_corners(design: Design) -> Floats:
    count = len(design.varied)
    return _offsets(design, 2.0 * (np.arange(2**count)[:, None] >> np.arange(count) & 1) - 1)


def random_corners(design: Design, rng: np.random.Generator, count: int) -> Floats:
    """Random corners, and the two with every part high or every part low."""
    signs = 2.0 * rng.integers(2, size=(count, len(design.varied))) - 1
    signs[:2] = np.array([[1.0], [-1.0]])[:count]
    return _offsets(design, signs)


def fitted_corners(survey: Survey, rows: Ints) -> Floats:
    """For each row, the worst corner of a plane fitted to all its margins by least squares.

    The fit sees a trend even where rounding hides the effect of each parameter alone.
    """
    design, margins = survey.design, survey.seen.margins[:, rows]
    usable = np.isfinite(margins).all(axis=1)
    terms = np.column_stack([np.ones(usable.sum()), survey.offsets[np.ix_(usable, design.varied)]])
    slopes = np.linalg.lstsq(terms, margins[usable].clip(-1e150, 1e150))[0][1:].T
    return _offsets(design, np.where(slopes > 0, -1.0, 1.0))


def search_kinks(survey: Survey, rows: Ints, most: int) -> Bools:
    """Find the worst corner of each smooth piece of rows that are a minimum of several.

    Such a row comes from a model that returns the maximum of a sweep. Each piece that is known is
    kept as a plane. The corner that lies furthest below all the planes belongs to another piece:
    its slope is taken, which gives a new plane and points at that piece's worst corner. At most
    `most` slopes are taken. Returns which of the rows turned out to have several pieces.
    """
    design = survey.design
    heights, planes = np.empty((0, len(rows))), np.empty((0, len(rows), len(design.nominal)))
    sloped: list[int] = []
    idle, pointers = np.zeros(len(rows)), np.zeros(len(rows))
    for _ in range(most):
        margins = survey.seen.margins[:, rows]
        open_corners = survey.at_corner[:, None] & np.isfinite(margins) & (idle < _PATIENCE * most)
        open_corners[sloped] = False
        scale = np.maximum(margins.min(axis=0), survey.drop[rows] / 2) + 1e-300
        with np.errstate(all="ignore"):
            expected = (heights[..., None] + planes @ survey.offsets.T).min(axis=0, initial=np.inf)
            shortfall = (expected.T - margins if sloped else 1e3 * scale - margins) / scale
        shortfall = np.where(open_corners & ~np.isnan(shortfall), shortfall, 0.0)
        if shortfall.max(initial=0.0) <= _UNEXPLAINED:
            break
        start, row = np.unravel_index(shortfall.argmax(), shortfall.shape)
        offset, setting = survey.offsets[[start]], survey.seen.settings[[start]]
        slopes = secant_slopes(survey.evaluator, design, offset, setting, _KINK_STEP)[1][0, rows]
        sloped.append(int(start))
        heights = np.vstack([heights, margins[start] - slopes @ offset[0]])
        planes = np.concatenate([planes, slopes[None]])
        target = np.where(slopes[row] * offset > 0, -offset, offset)
        new = len(survey.untried(target))
        idle[row], pointers[row] = 0 if new else idle[row] + 1, pointers[row] + new
        # The pieces of a ripple come in pairs with opposite slopes.
        survey.sample(survey.untried(np.concatenate([target, -target])))
    return np.asarray(pointers > 1)


def flip_downhill(survey: Survey, rows: Ints) -> None:
    """For the first rows, flip each parameter of the worst corner, until that finds none worse.

    Corners that are nearly as bad are treated alike, since rounding can hide which is the worst.
    """
    design = survey.design
    flips = 1 - 2 * np.eye(len(design.nominal))[design.varied]
    for row in rows[:_ROWS_FLIPPED]:
        flipped: list[int] = []
        for _ in range(min(len(flips), _MOST_FLIPPED)):
            margins = survey.seen.margins[:, row]
            margins = np.where(survey.at_corner & np.isfinite(margins), margins, np.inf)
            tie = _TIE * survey.drop[row]
            nearly_worst = margins.min() + tie * (0 <= margins.min() <= tie)
            margins[flipped] = np.inf
            if margins.min() > nearly_worst or margins.min() == np.inf:
                break
            flipped.append(int(margins.argmin()))
            survey.sample(survey.untried(survey.offsets[flipped[-1]] * flips))


def _offsets(design: Design, signs: Floats) -> Floats:
    offsets = np.zeros((len(signs), len(design.nominal)))
    offsets[:, design.varied] = signs
    return offsets
