"""Fits a tuning rule to each cell, by an exchange method.

A linear program improves the rule on a pool of samples, and a local search adds the parts that
the new rule serves worst. Nothing here is rigorous: a rule is proved afterwards.
"""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.maximin import maximin
from cutmap_cli.proof.rules import Rules
from cutmap_cli.proof.samples import UNDEFINED, RowSamples, RuleSampler, Tangents, scaled

HINTS = 8
"""The samples that a cell keeps from one fit to the next."""
_ROUNDS = 12
"""Of the exchange method. A cell that needs more is cheaper to split."""
_POOL = 64
"""The samples in one linear program, unless there are many trims."""
_MOST_DIRECTIONS = 12
_MOST_UNKNOWNS = 120
"""Free terms in the rule of one trim, and of all: a program costs the cube of their number."""
_AMPLE = 0.1
"""A rule with this much scaled margin is not worth improving."""
_STRIDES = np.array([1.0, 0.4, 0.1, 0.0])
"""The shares of a step that the line search tries."""


class FittedRules(NamedTuple):
    """For each cell."""

    rule: Floats
    margin: Floats
    """The least that was found, scaled."""
    hints: RowSamples
    """The samples that limit the rule. The first is their weighted mean."""
    scores: Floats
    """How much a split along each variable promises."""


def fit(
    rules: Rules,
    cells: Floats,
    start: Floats,
    hints: RowSamples,
    rng: np.random.Generator,
    budget: Budget,
) -> FittedRules:
    count = len(start)
    result = FittedRules(
        start.copy(),
        np.empty(count),
        hints.of(np.arange(count)),
        np.empty((count, len(rules.variables))),
    )
    live, trust, rule, pool = np.arange(count), np.ones(count), start, hints
    sampler = RuleSampler(rules, cells, budget)
    seekers = sampler.closest(hints.inputs, rule, rng)
    for left in range(_ROUNDS, 0, -1):
        fresh = sampler.scattered(seekers.inputs, rng)
        found = seekers.beside(RowSamples(fresh, seekers.rows))
        found = sampler.descend(found.beside(pool.take(_first(pool, HINTS))), rule, 2)
        seekers = found.take(_first(found, seekers.rows.shape[1]))
        pool, tangents = _lowest(sampler, pool.beside(found), rule)
        offsets, margin = sampler.offsets(pool.inputs), tangents.margins[:, 0]
        step, level, weights = _improvement(rules, offsets, tangents, rule, trust, budget)
        good = (margin > _AMPLE) | (margin > 0) & (margin > 0.6 * level)
        hopeless = level + (level - margin) * np.where(trust < 1, 4.0, 0.3) < 0
        done = good | hopeless | (trust < 1e-9) | (left == 1) | budget.exhausted
        ended = live[done]
        result.rule[ended], result.margin[ended] = rule[done], margin[done]
        limiting, scores = _limits(sampler, pool, tangents, weights)
        result.hints.inputs[ended], result.hints.rows[ended] = limiting.of(np.flatnonzero(done))
        result.scores[ended] = scores[done]
        going = np.flatnonzero(~done)
        if not len(going):
            break
        live, pool, seekers = live[going], pool.of(going), seekers.of(going)
        sampler = RuleSampler(rules, cells[:, live], budget)
        trials = rule[going] + _STRIDES[:, None, None, None] * step[going]
        margins = scaled(sampler.margins(*pool, trials), tangents.scales[going])
        best = margins.min(axis=2).argmax(axis=0)
        rule = trials[best, np.arange(len(live))]
        taken = np.maximum(_STRIDES[best], 0.03) * abs(step[going]).sum(axis=2).max(axis=1)
        trust = np.minimum(
            np.where(best == 0, 2 * trust[going], np.minimum(trust[going] / 2, taken)), 1.0
        )
    return result


def _first(samples: RowSamples, count: int) -> Ints:
    return np.tile(np.arange(count), (len(samples.rows), 1))


def _lowest(sampler: RuleSampler, pool: RowSamples, rule: Floats) -> tuple[RowSamples, Tangents]:
    """The samples with the least margins, in rising order, with repetitions last."""
    tangents = sampler.tangents(pool, rule)
    each = np.arange(len(rule))[:, None]
    prints = sampler.offsets(pool.inputs) @ np.sqrt(np.arange(2, rule.shape[2] + 1) + 0.3)
    prints += tangents.margins + np.pi * pool.rows
    order = np.argsort(prints, axis=1, kind="stable")
    repeated = np.zeros(order.shape, dtype=bool)
    repeated[each, order[:, 1:]] = np.diff(prints[each, order], axis=1) < 1e-9
    size = max(_POOL, 16 * rule.shape[1])
    kept = np.argsort(np.where(repeated, 2.0, tangents.margins), axis=1, kind="stable")[:, :size]
    return pool.take(kept), Tangents(*(field[each, kept] for field in tangents))


def _improvement(
    rules: Rules, offsets: Floats, tangents: Tangents, rule: Floats, trust: Floats, budget: Budget
) -> tuple[Floats, Floats, Floats]:
    """The best step for linearised samples, the margin that it promises, and their weights.

    The unknowns are each direction's share in the rule, then a ceiling on the size of each share.
    """
    directions, shares = _directions(rules, tangents, rule)
    count, trims, terms = shares.shape
    places = np.concatenate([np.ones((*offsets.shape[:2], 1)), offsets], axis=2)
    effects = np.einsum("csv,ctdv->cstd", places, directions) * tangents.by_setting[..., None]
    effects = effects.reshape(count, -1, trims * terms)
    # The program starts strictly inside Q.
    inset = trust[:, None, None] / 4
    ceilings = abs(shares) * (1 - inset) + inset / (2 * terms)
    spare = 1 - ceilings.sum(axis=2)
    shift, inner, ceilings = (
        each.reshape(count, -1) for each in (-shares * inset, shares * (1 - inset), ceilings)
    )
    one, none = np.eye(trims * terms), np.zeros((trims * terms, trims * terms))
    sums = np.kron(np.eye(trims), np.ones(terms))
    walls = np.block([[one, one], [-one, one], [one, none], [-one, none], [0 * sums, -sums]])
    reach = trust[:, None]
    room = np.hstack([ceilings + inner, ceilings - inner, reach + shift, reach - shift, spare])
    margins = np.where(tangents.margins > UNDEFINED, tangents.margins, 4.0)
    margins += (effects @ shift[..., None])[..., 0]
    rows = np.concatenate([effects, np.zeros(effects.shape)], axis=2)
    best = maximin(rows, margins, walls, np.maximum(room, 1e-300), 0.1)
    budget.spend(2e-3 + count * (len(walls) + rows.shape[1]) * (len(one) + 8) ** 2 * 8e-9)
    change = (best.point[:, : trims * terms] + shift).reshape(shares.shape)
    undefined = tangents.margins[:, 0] <= UNDEFINED
    weights = np.where(undefined[:, None], tangents.margins <= UNDEFINED, best.weights)
    step = np.einsum("ctd,ctdv->ctv", change, directions)
    step[:, rules.subject.design.discrete] = 0.0
    return step, np.where(undefined, UNDEFINED, best.level), weights / weights.sum(axis=1)[:, None]


def _directions(rules: Rules, tangents: Tangents, rule: Floats) -> tuple[Floats, Floats]:
    """What each trim's rule is made of, (cells, trims, directions, 1 + variables), and its shares.

    The first direction is a constant. Where the variables are too many to have one each, the
    others are the rule as it is, and the slopes that would cancel those of the lowest samples.
    """
    count, trims, width = rule.shape
    most = int(np.clip(_MOST_UNKNOWNS // trims, 3, _MOST_DIRECTIONS))
    followed = int(rules.follows.sum(axis=1).max())
    if followed <= most:
        allowed = np.hstack([np.ones((trims, 1), dtype=bool), rules.follows])
        chosen = np.argsort(~allowed, axis=1, kind="stable")[:, : 1 + followed]
        units = (chosen[..., None] == np.arange(width)) & allowed[:, None]
        directions = np.broadcast_to(units.astype(float), (count, *units.shape))
        return directions, np.einsum("ctv,ctdv->ctd", rule, directions)
    directions = np.zeros((count, trims, most + 1, width))
    directions[:, :, 0, 0], directions[:, :, 1, 1:] = 1.0, rule[..., 1:]
    acted_on = np.argsort(tangents.by_setting == 0, axis=1, kind="stable")[:, : most - 1]
    slopes = tangents.by_offset[np.arange(count)[:, None, None], acted_on.transpose(0, 2, 1)]
    directions[:, :, 2:, 1:] = slopes * rules.follows[:, None]
    lengths = abs(directions).sum(axis=3)
    shares = np.zeros(lengths.shape)
    shares[..., 0], shares[..., 1] = rule[..., 0], lengths[..., 1]
    return directions / (lengths[..., None] + 1e-300), shares


def _limits(
    sampler: RuleSampler, pool: RowSamples, tangents: Tangents, weights: Floats
) -> tuple[RowSamples, Floats]:
    """The samples that conflict, and the variables along which they are far apart and matter."""
    offsets = sampler.offsets(pool.inputs)
    mean = weights[:, None] @ offsets
    spread = (weights[:, None] @ (offsets - mean) ** 2)[:, 0]
    influence = (weights[:, None] @ abs(tangents.by_offset))[:, 0]
    order = np.argsort(-weights, axis=1, kind="stable")
    limiting = pool.take(np.hstack([order[:, :1], order[:, : HINTS - 1]]))
    limiting.inputs[:, :1] = sampler.placed(limiting.inputs[:, :1], mean)
    return limiting, (spread + 0.02) * (influence + 0.02 * influence.sum(axis=1, keepdims=True))
