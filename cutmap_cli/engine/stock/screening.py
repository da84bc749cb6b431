"""Tries every combination of stock values near a choice on the stored worst cases.

Unlike a relaxation, this assumes nothing about the shape of the feasible region. Most
combinations fail the first case, so each costs little more than one evaluation.
"""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import NEGLIGIBLE, Exchange
from cutmap_cli.engine.sizing.family import Region
from cutmap_cli.engine.stock.combinations import Combinations

_MOST_SEARCHES = 60


class Screening:
    """Improves the exchange's best choice from about `count` others. Continuous nominals stay."""

    def __init__(self, exchange: Exchange, centre: Floats, region: Region, count: int) -> None:
        self._exchange, self._family, self._region = exchange, exchange.family, region
        self._near = Combinations(exchange.family, centre, region, exchange.rng)
        self._count = count
        self._searches = 0
        self._complete = True

    def run(self) -> bool:
        """Returns whether every combination of the region was tried."""
        family, near = self._family, self._near
        grades = family.discrete & family.is_size
        blocks = near.blocks(near.centre[None], family.discrete & ~grades, self._count)
        if grades.any():
            # Nominals that fail with the tightest grades fail with all.
            tightest = (np.where(family.is_size, self._region.low, block) for block in blocks)
            hopeful = np.vstack([block[self._exchange.sieve(block)] for block in tightest])
            blocks = near.blocks(hopeful, grades, self._count // max(len(hopeful), 1))
        for choices in blocks:
            self._try(choices)
        return self._complete and near.complete

    def _try(self, choices: Floats) -> None:
        exchange, family = self._exchange, self._family
        while len(choices := self._passing(choices)):
            if self._searches == _MOST_SEARCHES:
                self._complete = False
                return
            # In random order, each success leaves half of the equally cheap ones on average.
            choices = exchange.rng.permutation(choices)
            first = int(family.cost(choices).argmin())
            exchange.optimised(choices[first], self._region.pinned(choices[first], family.discrete))
            choices = np.delete(choices, first, axis=0)
            self._searches += 1

    def _passing(self, choices: Floats) -> Floats:
        """Those that would beat the best choice, with continuous sizes just above its own."""
        exchange, family, region = self._exchange, self._family, self._region
        best = exchange.best
        bar = region.low if best is None else family.resized(best, 1 + 2 * NEGLIGIBLE, region)
        choices = np.where(family.is_size & ~family.discrete, bar, choices)
        choices = choices[exchange.beats(choices, best)]
        return np.asarray(choices[exchange.sieve(choices)])
