"""Finds trim settings for parts, by a global search of the tuning region Q."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.structure import grouped
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.climb import plan_step
from cutmap_cli.tuning.discrete import search_discrete, snapped
from cutmap_cli.tuning.line import search_features, search_line, trim_features
from cutmap_cli.tuning.region import search_region
from cutmap_cli.tuning.trials import Rows, SettingTrials, effort_for, with_trims

_BLOCK_ELEMENTS = 1 << 20
_AIMED_STEPS = 3
"""With slopes that are shared and not renewed, later steps gain little."""
_MOST_SPREAD = 2048
"""Points over Q. Finding their neighbours costs the square of this."""
_BOOLEAN_FACTOR = 4
"""A true-or-false row gives no hint between the points tried, so it gets this many more."""


class Tuned(NamedTuple):
    """Parts, a setting for each, and the margins of all rows at that setting."""

    parts: Floats
    settings: Floats
    margins: Floats

    def evaluated(self, index: int) -> EvaluatedPart:
        return EvaluatedPart(self.parts[index], self.settings[index], self.margins[index])


def best_settings(
    evaluator: Evaluator,
    design: Design,
    parts: Floats,
    guess: Floats | None = None,
    *,
    deep: bool = False,
) -> Tuned:
    """For each part, the setting whose least margin is greatest.

    Without tuning this is one evaluation a part. `guess` holds a likely setting for each.
    A `deep` search takes some ten times as many, and finds windows that a coarse grid hides.
    """
    return _search(evaluator, design, parts, guess, None, until_pass=False, deep=deep)


def rescue(
    evaluator: Evaluator,
    design: Design,
    parts: Floats,
    guess: Floats | None = None,
    known: Floats | None = None,
    *,
    deep: bool = False,
) -> Tuned:
    """Like `best_settings`, but the search for a part stops at the first setting that passes.

    For a part that fails, the setting is the best one tried, and is not refined further.
    `known` holds the margins at the first setting, if the caller has them.
    """
    return _search(evaluator, design, parts, guess, known, until_pass=True, deep=deep)


def resting_setting(design: Design) -> Floats:
    """The setting that leaves a part as built, or as near to that as the ranges allow."""
    lower, upper = design.tuning.lower, design.tuning.upper
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    unmoved = np.divide(-middle, half, out=np.zeros(len(half)), where=half > 0)
    return snapped(design, np.clip(unmoved, -1.0, 1.0))


def rests_as_built(design: Design) -> bool:
    """Whether the trims can leave a part as it is. A set of shims need not hold a blank."""
    bands, stepped = design.tuning, design.tuned[design.discrete].tolist()
    within = (bands.lower <= 0).all() and (bands.upper >= 0).all()
    return bool(within) and all(0 in design.trim_values[number] for number in stepped)


def _search(
    evaluator: Evaluator,
    design: Design,
    parts: Floats,
    guess: Floats | None,
    known: Floats | None,
    until_pass: bool,
    deep: bool,
) -> Tuned:
    trims = len(design.tuned)
    if not trims:
        return Tuned(parts, np.empty((len(parts), 0)), evaluator.margins(parts))
    first = resting_setting(design) if guess is None else snapped(design, np.clip(guess, -1, 1))
    first = np.broadcast_to(first, (len(parts), trims))
    settings = np.array(first)
    margins = evaluator.margins(design.points(parts, first)) if known is None else known.copy()
    effort = effort_for(evaluator, deep)
    for rows, group, alone in _independent(evaluator, design):
        by_features = deep and len(group) == 1 and evaluator.exact and not alone.discrete.any()
        features = trim_features(evaluator.problem.requirements, alone) if by_features else None
        width = effort.spread * len(group) * (margins.shape[1] + parts.shape[1])
        step = max(1, _BLOCK_ELEMENTS // width)
        for start in range(0, len(parts), step):
            block = slice(start, start + step)
            trials = SettingTrials(evaluator, alone, parts[block], rows, until_pass, effort)
            trials.keep(np.arange(len(trials.parts)), first[block, group], margins[block, rows])
            _search_further(trials)
            if features is not None and len(trials.remaining()):
                search_features(trials, features)
            settings[block, group], margins[block, rows] = trials.settings, trials.margins
    return Tuned(parts, settings, margins)


def _independent(evaluator: Evaluator, design: Design) -> Iterator[tuple[Rows, Ints, Design]]:
    """The groups of trims that share no row: their rows, their positions, and their design."""
    problem, every = evaluator.problem, np.arange(len(design.tuned))
    if len(every) > 1 and evaluator.exact:
        for rows, group in grouped(problem.requirements.margins, design.tuned)[1]:
            yield rows, group, with_trims(design, group)
    elif len(every) > 1 and problem.corner_trims:
        # Of a simulator's outputs it is only known that those of one corner have its own trims.
        for corner in problem.corners:
            carriers = [trim.carrier for trim in problem.corner_trims if trim.corner == corner.name]
            group = np.flatnonzero(np.isin(design.tuned, carriers))
            rows = np.flatnonzero([row.corner == corner.name for row in problem.requirements.rows])
            if len(group) and len(rows):
                yield rows, group, with_trims(design, group)
    else:
        yield slice(None), every, design


def _search_further(trials: SettingTrials) -> None:
    """Go on from the first tries: locally if any pass will do, and then over all of Q."""
    evaluator, effort, trims = trials.evaluator, trials.effort, trials.settings.shape[1]
    discrete = trials.design.discrete.any()
    if trials.until_pass and not discrete and (trims > 1 or not evaluator.exact):
        _aim(trials)
    if not len(trials.remaining()):
        return
    boolean = any(row.side == "boolean" for row in evaluator.problem.requirements.rows)
    factor = _BOOLEAN_FACTOR if boolean else 1
    if discrete:
        search_discrete(trials, factor, _search_further)
    elif trims == 1:
        search_line(trials, effort.grid * factor)
    else:
        search_region(trials, min(effort.spread * trims * factor, _MOST_SPREAD))


def _aim(trials: SettingTrials) -> None:
    """Step to where linear rows would pass, with the slopes of one part standing in for all."""
    owners = np.flatnonzero(np.isfinite(trials.least) & (trials.least < 0))
    if not len(owners):
        return
    _, slopes = trials.linearise(owners[:1], trials.settings[owners[:1]])
    scales = abs(slopes).sum(axis=2)
    if not scales.any():
        return
    scales = np.where(scales > 0, scales, scales[scales > 0].min())
    settings, margins = trials.settings[owners], trials.margins[owners]
    for _ in range(_AIMED_STEPS):
        shared = np.broadcast_to(slopes, (len(owners), *slopes.shape[1:]))
        aimed = plan_step(margins, shared, scales, settings)
        moved = (abs(aimed - settings).max(axis=1) > 1e-9) & trials.wanted(owners)
        owners, settings = owners[moved], aimed[moved]
        margins = trials.attempt(owners, settings[:, None])[:, 0]
        going = trials.wanted(owners) & np.isfinite(margins.min(axis=1))
        owners, settings, margins = owners[going], settings[going], margins[going]
        if not len(owners):
            return
