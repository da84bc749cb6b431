"""The search of stock values, whole numbers and grades, from the best continuous choice."""

from dataclasses import replace
from functools import partial

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.discrete.branching import Branching
from cutmap_cli.engine.discrete.integer import choose_together
from cutmap_cli.engine.discrete.neighbours import Combinations, shelf
from cutmap_cli.engine.exchange import Exchange, Steps
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.objectives import Widest
from cutmap_cli.engine.variables import Region

_OPERATIONS = 4e8
_MOST_COMBINATIONS = 6_000_000
_RELAXATIONS = 300
_MOST_SEARCHES = 60
"""These four give each stage a few seconds at most."""
_RADII = (40.0, 2000.0)
"""In tolerances. Stock values often lie dozens apart."""


def search_stock(exchange: Exchange, relaxed: Trial) -> Steps[None]:
    """Screen ever wider windows, then branch and bound unless that has settled the matter."""
    variables, model = exchange.variables, exchange.model
    region, trims = shelf(variables, relaxed.choice), len(variables.base.tuned)
    work = model.formulas.work * (1 + 50 * trims) + 10 * len(relaxed.choice)
    most = np.clip(_OPERATIONS / work, 2000, _MOST_COMBINATIONS)
    most = min(most, model.limits.evaluations_left / (4 + 200 * trims))

    def screened(count: float) -> Steps[bool]:
        centre = (exchange.best or relaxed).choice
        return (yield from screen(exchange, centre, region, int(count))) or satisfied(exchange)

    yield from screened(most / 2000)
    if can_be_listed(exchange) and (
        (yield from screened(most / 50)) or (yield from screened(most))
    ):
        return
    if relaxed.passes:
        yield from choose_together(exchange, relaxed.choice, region)
        yield from branch(exchange, relaxed, region, _RELAXATIONS)
    yield from screened(most / 50)


def can_be_listed(exchange: Exchange) -> bool:
    """Whether a combination of discrete values leaves nothing to choose, but for one factor."""
    continuous = exchange.variables.region.moving & ~exchange.variables.discrete
    return not continuous[: -1 if isinstance(exchange.objective, Widest) else None].any()


def satisfied(exchange: Exchange) -> bool:
    return exchange.best is not None and exchange.best.cost <= exchange.objective.acceptable


def branch(exchange: Exchange, relaxed: Trial, region: Region, relaxations: int) -> Steps[None]:
    """Improve the exchange's best choice. All nodes share what the scenarios learn."""
    search = Branching(exchange.variables, partial(exchange.relaxed, radii=_RADII), relaxations)
    search.bar = exchange.to_beat(exchange.best)
    search.left /= 10 if satisfied(exchange) else 1
    for leaf, node in search.leaves(replace(relaxed, passes=True), region):
        yield from exchange.optimised(leaf.choice, node)
        search.bar = exchange.to_beat(exchange.best)
        search.left -= 50 * satisfied(exchange)


def screen(exchange: Exchange, centre: Floats, region: Region, count: int) -> Steps[bool]:
    """Try about `count` combinations on the scenarios. Returns whether the region has no others.

    Unlike a relaxation, this assumes nothing about the shape of the region that passes. Most
    combinations fail the first scenario, so each costs little more than one evaluation.
    """
    variables, searches = exchange.variables, 0
    near = Combinations(variables, centre, region, exchange.rng)
    grades = variables.discrete & variables.is_size
    blocks = near.blocks(near.centre[None], variables.discrete & ~grades, count)
    if grades.any():
        # Nominals that fail with the tightest grades fail with all.
        tightest = (np.where(variables.is_size, region.low, block) for block in blocks)
        hopeful = np.vstack([block[exchange.sieve(block)] for block in tightest])
        blocks = near.blocks(hopeful, grades, count // max(len(hopeful), 1))
    for choices in blocks:
        while len(choices := _hopeful(exchange, choices, region)):
            if searches == _MOST_SEARCHES:
                return False
            # In random order, each success leaves half of the equally cheap ones on average.
            choices = exchange.rng.permutation(choices)
            first = int(exchange.objective.cost(choices).argmin())
            yield from exchange.optimised(
                choices[first], region.pinned(choices[first], variables.discrete)
            )
            if exchange.best is not None and exchange.best.cost <= exchange.objective.enough:
                return True
            choices, searches = np.delete(choices, first, axis=0), searches + 1
    return near.complete


def _hopeful(exchange: Exchange, choices: Floats, region: Region) -> Floats:
    """Those that would beat the best choice, with continuous sizes just above its own."""
    variables, best = exchange.variables, exchange.best
    share = 1 + 2 * exchange.objective.precision
    sizes = region.low if best is None else variables.resized(best.choice, share, region)
    choices = np.where(variables.is_size & ~variables.discrete, sizes, choices)
    return np.asarray(choices[exchange.sieve(choices, best)])
