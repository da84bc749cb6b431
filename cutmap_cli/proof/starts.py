"""First rules for cells, which the fitting then improves."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.proof.samples import RowSamples, RuleSampler

_SETTINGS = 17
"""Along each trim: the ends, and the sixteenths between."""


def most_promising(
    sampler: RuleSampler, rule: Floats, hints: Floats, rng: np.random.Generator
) -> Floats:
    """What serves a few parts of each cell best: its rule so far, or some setting in Q."""
    count, trims, _ = rule.shape
    spread = rng.permuted(np.tile(np.linspace(-1, 1, _SETTINGS), (trims, 1)), axis=1).T
    constants = constant(sampler, np.repeat(spread[:, None], count, axis=1), hints)
    trials = np.concatenate([rule[None], constants])
    margins = sampler.every_row(sampler.probes(hints[:, :4], rng), trials)
    return np.asarray(trials[margins.min(axis=(2, 3)).argmax(axis=0), np.arange(count)])


def compensating(
    sampler: RuleSampler, settings: Floats, hints: Floats, rng: np.random.Generator
) -> Floats:
    """The rule that keeps the closest rows as they are at the first hint, by least squares."""
    rule = constant(sampler, settings, hints)
    rows = sampler.closest(hints, rule, rng).rows
    tangents = sampler.tangents(RowSamples(np.repeat(hints[:, :1], rows.shape[1], 1), rows), rule)
    by_setting, by_offset = map(np.nan_to_num, (tangents.by_setting, tangents.by_offset))
    slopes = -np.linalg.pinv(by_setting, rcond=1e-4) @ by_offset
    rule[..., 0] -= (slopes * sampler.offsets(hints[:, :1])).sum(axis=2)
    rule[..., 1:] = slopes
    return np.asarray(rule / np.maximum(abs(rule).sum(axis=2, keepdims=True), 1.0))


def constant(sampler: RuleSampler, settings: Floats, hints: Floats) -> Floats:
    rules = np.zeros((*settings.shape, 1 + sampler.offsets(hints).shape[2]))
    rules[..., 0] = settings
    return rules
