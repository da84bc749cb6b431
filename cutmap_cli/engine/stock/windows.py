"""The search of stock values and grades where evaluations are the cost."""

from collections.abc import Iterator

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.family import Region
from cutmap_cli.engine.sizing.probing import Probing
from cutmap_cli.engine.stock.branching import Branching
from cutmap_cli.engine.stock.integer import choose_together
from cutmap_cli.engine.stock.screening import Screening

_REACHES = (1, 2, 4, 8, 16)
"""How many values to either side are tried, in turn."""
_ROUNDS = 8
_PATIENCE = 2
_SETTLED = 2e-3
_FEW = 3
"""So many discrete variables need no integer program."""
_RELAXATIONS = 20
_COMBINATIONS = 100_000


def better_purchases(probing: Probing, relaxed: Floats) -> Iterator[Floats]:
    """Ever better choices that can be bought, from ever wider windows around the best one."""
    exchange, family = probing.exchange, probing.exchange.family
    here, best, fruitless = relaxed, None, 0
    shelf, searched = family.shelf(relaxed), Region(relaxed, relaxed)
    for reach in _REACHES:
        window = family.window(here, reach, family.around(here, 2.0 * reach, shelf))
        region = Region(*shelf.clip(np.array(window)))
        wider = (region.low < searched.low) | (region.high > searched.high)
        if best is not None and not wider[family.discrete].any():
            return
        probing.scatter(here, region, min(reach, 4) * (family.count + 1))
        found, searched, fruitless = _best_within(probing, here, region), region, fruitless + 1
        if found is not None and exchange.beats(found, best):
            here, best, fruitless = found, found, 0
            yield found
        must_go_on = best is None or family.acceptable > -np.inf
        if family.satisfied_by(best) or (fruitless >= _PATIENCE and not must_go_on):
            return


def _best_within(probing: Probing, centre: Floats, region: Region) -> Floats | None:
    """The best choice of a region, once running it and its rivals has changed nothing."""
    exchange, family = probing.exchange, probing.exchange.family
    count = _COMBINATIONS // (1 + 30 * len(family.base.tuned))
    probed: list[Floats] = []
    for _ in range(_ROUNDS // 2 if len(family.base.tuned) else _ROUNDS):
        probing.refit(region)
        for choice in probed[-2:]:
            exchange.optimised(choice, region.pinned(choice, family.discrete), steps=2)
        if not (family.can_be_enumerated and Screening(exchange, centre, region, count).run()):
            relaxed = exchange.optimised(centre, region, steps=4)
            if relaxed is not None:
                if len(family.ladders) > _FEW:
                    choose_together(exchange, relaxed, region)
                Branching(exchange, _RELAXATIONS).run(relaxed, region)
        found = exchange.best
        if found is None:
            return None
        for last in probed:
            change = abs(float(family.cost(found) - family.cost(last))) / family.worth(found)
            if (found == last)[family.discrete].all() and change < _SETTLED:
                return found
        probing.tightest(found, family.around(found, 0.5, region.pinned(found, family.discrete)))
        probing.rivals(found, region)
        probed.append(found)
    probing.refit(region)
    for choice in probed:
        exchange.fitted(choice, region.pinned(choice, family.discrete))
    return exchange.best
