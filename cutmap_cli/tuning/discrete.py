"""The search for a setting where some trims are discrete, as shims and trim codes are.

Few settings are all tried. Along one trim with many values a grid is refined around its best
point. Otherwise the trims are fixed one by one, coarsest first, next to the best setting of the
continuous relaxation (a diving heuristic).
"""

import math
from collections.abc import Callable

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.trials import SettingTrials, with_trims

Search = Callable[[SettingTrials], None]

_BRANCHING_TRIMS = 4
"""For formulas. Each of them doubles the search, by trying the values on both sides."""


def snapped(design: Design, settings: Floats) -> Floats:
    """The settings, with each discrete trim at its nearest value."""
    settings = np.array(settings, dtype=float)
    for trim in np.flatnonzero(design.discrete).tolist():
        levels = design.levels(trim)
        settings[..., trim] = levels[nearest_level(levels, settings[..., trim])]
    return settings


def nearest_level(levels: Floats, settings: Floats) -> Ints:
    """Positions among rising levels from -1 to 1. Even steps need no search."""
    last = len(levels) - 1
    if np.ptp(np.diff(levels)) * last < 1e-9:
        places = np.asarray(settings * (last / 2) + (last + 1) / 2, dtype=np.intp)
        return np.asarray(np.minimum(np.maximum(places, 0), last))
    return np.asarray(np.searchsorted((levels[:-1] + levels[1:]) / 2, settings))


def trimmed_values(design: Design, built: Floats, settings: Floats) -> Floats:
    """The one tuned parameter of many parts after tuning: a quick form of `Design.points`."""
    if not design.discrete[0]:
        return design.tuning.apply(built, settings)
    deviations = design.trim_values[int(design.tuned[0])][nearest_level(design.levels(0), settings)]
    return built + (deviations * built if design.tuning.relative[0] else deviations)


def count_settings(design: Design) -> int:
    """How many combinations of values the discrete trims have."""
    return math.prod(len(design.trim_values[i]) for i in design.tuned[design.discrete].tolist())


def every_setting(design: Design) -> Floats:
    """Each combination of the discrete trims' values, with the other trims in the middle."""
    axes = [design.levels(i) if each else np.zeros(1) for i, each in enumerate(design.discrete)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def search_discrete(trials: SettingTrials, density: int, search: Search) -> None:
    """`density` multiplies the settings tried. `search` serves any design with fewer discrete."""
    design, effort = trials.design, trials.effort
    if design.discrete.all() and count_settings(design) <= effort.codes * density:
        settings = every_setting(design)
        for start in range(0, len(settings), 2 * effort.spread):
            if len(trials.remaining()):
                trials.survey(settings[start : start + 2 * effort.spread])
    elif len(design.tuned) == 1:
        _refine_grid(trials, effort.grid * density)
    else:
        _dive(trials, search)


def _refine_grid(trials: SettingTrials, steps: int) -> None:
    """This ends at the best value wherever the least margin has a single peak."""
    levels = trials.design.levels(0)
    grid = np.unique(np.linspace(0, len(levels) - 1, steps + 1).round().astype(np.intp))
    owners, margins = trials.survey(levels[grid, None])
    best = margins.min(axis=2).argmax(axis=1)
    below, above = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    peak, height = grid[best], margins.min(axis=2).max(axis=1)
    while True:
        going = trials.wanted(owners) & (np.maximum(peak - below, above - peak) > 1)
        owners, below, peak, above, height = (
            each[going] for each in (owners, below, peak, above, height)
        )
        if not len(owners):
            return
        upwards = above - peak > peak - below
        tried = (peak + np.where(upwards, above, below)) // 2
        found = trials.attempt(owners, levels[tried, None, None])[:, 0].min(axis=1)
        better = found > height
        beaten = np.where(better, peak, tried)
        below = np.where(better == upwards, beaten, below)
        above = np.where(better == upwards, above, beaten)
        peak, height = np.where(better, tried, peak), np.maximum(found, height)


def _dive(trials: SettingTrials, search: Search) -> None:
    design, owners = trials.design, trials.remaining()
    relaxed = trials.branch(design.relaxed(), trials.parts[owners], trials.settings[owners])
    # The best setting leaves the most room for rounding.
    relaxed.until_pass = False
    search(relaxed)
    guesses = relaxed.settings
    trim = _coarsest(relaxed, design)
    others = np.delete(np.arange(len(design.tuned)), trim)
    alone, rest = with_trims(design, np.array([trim])), with_trims(design, others)
    # The searches multiply from trim to trim, so only the last few get more than one value.
    count, most = design.discrete.sum(), _BRANCHING_TRIMS if trials.evaluator.exact else 2
    width = max(trials.effort.branches // 3, 2) if count <= 2 else 2 if count <= most else 1
    for nearby in _nearest(design.levels(trim), guesses[:, trim], width).T:
        left = np.flatnonzero(trials.wanted(owners))
        if not len(left):
            return
        parts = alone.points(trials.parts[owners[left]], nearby[left, None])
        inner = trials.branch(rest, parts, snapped(rest, guesses[left][:, others]))
        search(inner)
        settings = np.insert(inner.settings, trim, nearby[left], axis=1)
        trials.keep(owners[left], settings, inner.margins)


def _coarsest(relaxed: SettingTrials, design: Design) -> int:
    """The discrete trim one of whose steps moves some row of the first part furthest."""
    slopes = abs(relaxed.linearise(np.zeros(1, dtype=np.intp), relaxed.settings[:1])[1][0])
    shares = (slopes / (slopes.sum(axis=1, keepdims=True) + 1e-300)).max(axis=0)
    trims: Ints = np.flatnonzero(design.discrete)
    return int(max(trims, key=lambda trim: shares[trim] / (len(design.levels(trim)) - 1)))


def _nearest(levels: Floats, settings: Floats, count: int) -> Floats:
    """For each setting the nearest level, then the next on its other side, and so on outwards."""
    above = np.clip(np.searchsorted(levels, settings), 1, len(levels) - 1)
    downwards = settings - levels[above - 1] < levels[above] - settings
    turns = np.arange(min(count, len(levels)))
    away = (turns + 1) // 2 * np.where(turns % 2, -1, 1)
    chosen = np.where(downwards[:, None], above[:, None] - 1 - away, above[:, None] + away)
    return np.asarray(levels[chosen % len(levels)])
