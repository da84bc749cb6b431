"""The global search along a single trim.

The least margin has kinks and narrow peaks where rows cross, but each row by itself is mostly
smooth. So every row is bounded over each step of a grid from its own values, and a step is
divided further as long as no row rules out a better setting in it.
"""

from functools import lru_cache

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.models.features import Features
from cutmap_cli.models.ranges import with_ends
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Requirements
from cutmap_cli.tuning.polynomials import trimmed
from cutmap_cli.tuning.trials import SettingTrials, row_scales

_NARROWEST = 4e-16
"""Two ulp of a setting near 1."""
_FEATURE_STEPS = 64


def search_line(trials: SettingTrials, steps: int) -> None:
    """Search the whole range of the one trim, starting from a grid of so many steps."""
    owners, margins = trials.survey(np.linspace(-1.0, 1.0, steps + 1)[:, None])
    _subdivide(trials, owners, np.tile([-1.0, 2.0 / steps], (len(owners), 1)), margins)


def search_features(trials: SettingTrials, features: Features) -> None:
    """Look closely where the formulas may change too quickly along the trim for any grid."""
    owners, split = trials.remaining(), trials.effort.split
    inputs = np.column_stack([trials.parts[owners], np.zeros(len(owners))])
    points, at = features.close_ups(inputs, with_ends(np.linspace(-1.0, 1.0, _FEATURE_STEPS + 1)))
    if not len(points):
        return
    owners, each = owners[points], np.arange(len(points))
    best = trials.attempt(owners, at.T[..., None]).min(axis=2).argmax(axis=1)
    first, last = at[np.maximum(best - 1, 0), each], at[np.minimum(best + 1, len(at) - 1), each]
    margins = trials.attempt(owners, np.linspace(first, last, split + 1).T[..., None])
    _subdivide(trials, owners, np.column_stack([first, (last - first) / split]), margins)


@lru_cache(maxsize=1)
def trim_features(requirements: Requirements, design: Design) -> Features:
    """Those along the one trim, whose setting is an input that follows the parameters."""
    builder, count, column = GraphBuilder(), len(design.nominal), int(design.tuned[0])
    middle, reach = trimmed(builder, design).terms
    inputs = {number: builder.input(count + 1) for number in range(count, requirements.inputs)}
    inputs[column] = builder.apply("add", middle, builder.apply("mul", reach, builder.input(count)))
    graph = builder.finish(copy_into(builder, requirements.margins, inputs))
    return Features(graph, count, unknown=[count + 1])


def _subdivide(trials: SettingTrials, owners: Ints, grids: Floats, margins: Floats) -> None:
    """Go on from the margins on even grids, each given by its start and the width of a step."""
    effort, (starts, widths) = trials.effort, grids.T
    scales = np.ones(trials.margins.shape)
    scales[owners] = row_scales(margins)
    shares = np.arange(1, effort.split) / effort.split
    for _ in range(effort.rounds):
        ceilings, crossings = _ceilings(margins)
        worth = _worth_a_look(trials, owners, ceilings, scales) & (widths > _NARROWEST)[:, None]
        spans, cells = np.nonzero(worth)
        kept = _highest(owners[spans], ceilings[spans, cells], effort.branches)
        spans, cells = spans[kept], cells[kept]
        if not len(spans):
            return
        owners, starts, widths = owners[spans], starts[spans] + widths[spans] * cells, widths[spans]
        tries = np.column_stack([np.tile(shares, (len(spans), 1)), crossings[spans, cells]])
        settings = np.minimum(starts[:, None] + widths[:, None] * tries, 1.0)
        found = trials.attempt(owners, settings[..., None])
        ends = margins[spans, cells, None], margins[spans, cells + 1, None]
        margins = np.concatenate([ends[0], found[:, :-1], ends[1]], axis=1)
        widths = widths / effort.split


def _ceilings(margins: Floats) -> tuple[Floats, Floats]:
    """For each step, a ceiling on the least margin, and the share of it at which that may peak.

    The ceiling is sure for rows that are concave or convex around the step. A row that is
    undefined at one end only sets none, since anything may happen at the edge of its domain.
    """
    left, right = margins[:, :-1], margins[:, 1:]
    with np.errstate(all="ignore"):
        bend = np.fmax(margins[:, 1:-1] - (margins[:, :-2] + margins[:, 2:]) / 2, 0.0)
        bend[np.isinf(bend)] = 0.0
        bend = np.concatenate([bend[:, :1], bend, bend[:, -1:]], axis=1)
        bulge = np.maximum(bend[:, :-1], bend[:, 1:])
        alone = np.maximum(np.maximum(left, right), (left + right) / 2 + bulge)
        # The outer steps have a neighbour on one side only, so their peak may lean outwards.
        for end in (0, -1):
            bulge[:, end] *= 2
            alone[:, end] = np.maximum(alone[:, end], margins[:, end] + bulge[:, end])
        edge = (left == -np.inf) != (right == -np.inf)
        ceilings = np.where(edge, np.inf, alone).min(axis=2)

        # The row that limits the left end rises, and the one that limits the right end falls.
        span, cell = np.ogrid[: left.shape[0], : left.shape[1]]
        limiting = margins.argmin(axis=2)
        rising, falling = (span, cell, limiting[:, :-1]), (span, cell, limiting[:, 1:])
        rise, fall = right[rising] - left[rising], left[falling] - right[falling]
        crossings = (left[falling] - left[rising]) / (rise + fall)
        crossed = (rise > 0) & (fall > 0) & np.isfinite(rise + fall)
        peak = (left[rising] + bulge[rising]) * (fall / (rise + fall))
        peak += (left[falling] + bulge[falling]) * (rise / (rise + fall))
    ceilings = np.where(crossed, np.minimum(ceilings, peak), ceilings)
    return ceilings, np.where(crossed, crossings, 0.382)


def _worth_a_look(trials: SettingTrials, owners: Ints, ceilings: Floats, scales: Floats) -> Bools:
    least = trials.least[owners, None]
    may_pass = (least < 0) & (ceilings >= 0)
    if trials.until_pass:
        return may_pass
    limiting = trials.margins[owners].argmin(axis=1)
    gain = trials.effort.precision * scales[owners, limiting, None]
    return np.asarray(may_pass | (ceilings > least + gain))


def _highest(owners: Ints, ceilings: Floats, most: int) -> Ints:
    """The positions of each owner's highest ceilings."""
    order = np.lexsort((-ceilings, owners))
    ranked = owners[order]
    return order[np.arange(len(order)) - np.searchsorted(ranked, ranked) < most]
