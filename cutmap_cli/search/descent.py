"""Local descent to the worst part, from many starts at once."""

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.search.slopes import SECANT, offset_slopes
from cutmap_cli.search.survey import LocalWorst, Survey
from cutmap_cli.tuning.settings import Tuned

_SHORTENING = 0.3
"""The factor on a step that brought no gain."""


def descend(
    survey: Survey, starts: Ints, rows: Ints, steps: int, precision: float, secant: float = SECANT
) -> None:
    """Follow each row down from a part that the survey has seen, and record where it ends.

    This is the projected gradient method with the step length of Barzilai and Borwein. The
    first step aims at the vertex that the gradient points to, which is right for most rows.
    With tuning it is the least margin that is followed, whichever row has it.
    """
    offsets = survey.offsets[starts]
    here = Tuned(*(array[starts] for array in survey.seen))
    slopes = _slopes(survey, offsets, here, rows, secant, central=False)
    lengths = np.full(len(rows), np.inf)
    for _ in range(steps):
        trials = _step(offsets, slopes, lengths)
        active = np.flatnonzero(abs(trials - offsets).max(axis=1) > precision)
        if not len(active):
            break
        there = survey.look(trials[active], here.settings[active])
        old = _followed(survey, here.margins[active], rows[active])
        better = _followed(survey, there.margins, rows[active]) < old
        missed, moved = active[~better], active[better]
        whole = _crossing_length(offsets[missed], slopes[missed])
        lengths[missed] = _SHORTENING * np.minimum(lengths[missed], whole)
        if len(moved):
            there = Tuned(*(array[better] for array in there))
            for array, new in zip(here, there, strict=True):
                array[moved] = new
            new_slopes = _slopes(survey, trials[moved], there, rows[moved], secant, central=True)
            lengths[moved] = _spectral(trials[moved] - offsets[moved], new_slopes - slopes[moved])
            offsets[moved], slopes[moved] = trials[moved], new_slopes
    for index, row in enumerate(rows):
        evaluated = here.evaluated(index)
        followed = evaluated.row if len(survey.design.tuned) else int(row)
        survey.minima.append(LocalWorst(offsets[index], followed, evaluated))


def _followed(survey: Survey, margins: Floats, rows: Ints) -> Floats:
    """The margin being followed. An undefined one is on record, but is no place to go on from."""
    values = (
        margins.min(axis=1) if len(survey.design.tuned) else margins[np.arange(len(rows)), rows]
    )
    return np.where(np.isneginf(values), np.inf, values)


def _slopes(
    survey: Survey, offsets: Floats, here: Tuned, rows: Ints, step: float, central: bool
) -> Floats:
    design = survey.design
    slopes = offset_slopes(survey.evaluator, design, offsets, here, rows, step, central)
    survey.note_slopes(here.margins.argmin(axis=1) if len(design.tuned) else rows, slopes)
    return slopes


def _step(offsets: Floats, slopes: Floats, lengths: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.clip(offsets - np.where(slopes == 0, 0.0, lengths[:, None] * slopes), -1, 1)


def _crossing_length(offsets: Floats, slopes: Floats) -> Floats:
    """The step length at which the steepest coordinate that can move reaches its end."""
    room = abs(-np.sign(slopes) - offsets)
    steepness = np.where(room > 0, abs(slopes), 0.0)
    steepest = np.arange(len(slopes)), steepness.argmax(axis=1)
    with np.errstate(over="ignore"):
        return np.asarray(room[steepest] / np.maximum(steepness[steepest], 1e-300))


def _spectral(moves: Floats, changes: Floats) -> Floats:
    with np.errstate(all="ignore"):
        curvature = (moves * changes).sum(axis=1)
        return np.where(curvature > 0, (moves * moves).sum(axis=1) / curvature, np.inf)
