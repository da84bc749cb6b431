"""Tries every combination of stock values near a choice on the stored worst cases.

Unlike a relaxation, this assumes nothing about the shape of the feasible region. Most
combinations fail the first case, so each costs little more than one evaluation.
"""

import math
from collections.abc import Iterator

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.sizing.exchange import NEGLIGIBLE, Exchange
from cutmap_cli.engine.sizing.family import Region

_BLOCK_ELEMENTS = 1 << 19
_MOST_SEARCHES = 60
_MOVED_AT_ONCE = 4


class Screening:
    """Improves the exchange's best choice from about `count` others. Continuous nominals stay."""

    def __init__(self, exchange: Exchange, centre: Floats, region: Region, count: int) -> None:
        self._exchange, self._family, self._region = exchange, exchange.family, region
        self._centre, self._count = exchange.family.snapped(centre), count
        self._searches = 0
        self._complete = True

    def run(self) -> bool:
        """Returns whether every combination of the region was tried."""
        family = self._family
        grades = family.discrete & family.is_size
        blocks = self._combinations(self._centre[None], family.discrete & ~grades, self._count)
        if grades.any():
            # Nominals that fail with the tightest grades fail with all.
            tightest = (np.where(family.is_size, self._region.low, block) for block in blocks)
            hopeful = np.vstack([block[self._exchange.sieve(block)] for block in tightest])
            blocks = self._combinations(hopeful, grades, self._count // max(len(hopeful), 1))
        for choices in blocks:
            self._try(choices)
        return self._complete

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

    def _combinations(self, bases: Floats, varied: Bools, count: int) -> Iterator[Floats]:
        """Each base with all values in the largest window that fits, else with some neighbours."""
        family, centre, rng = self._family, self._centre, self._exchange.rng
        ladders = {i: family.rungs(i, self._region) for i in np.flatnonzero(varied).tolist()}
        middles = {i: int(abs(rungs - centre[i]).argmin()) for i, rungs in ladders.items()}

        def windows(reach: int) -> list[Floats]:
            return [ladders[i][max(0, at - reach) : at + reach + 1] for i, at in middles.items()]

        reach, longest = 0, max(map(len, ladders.values()), default=1)
        while reach < longest and math.prod(map(len, windows(reach + 1))) <= max(count, 1):
            reach += 1
        self._complete &= reach == longest
        values = windows(reach or 2)
        total = len(bases) * (math.prod(map(len, values)) if reach else max(1, count // 20))
        block = max(1, _BLOCK_ELEMENTS // len(centre))
        for start in range(0, total, block):
            numbers, which = np.divmod(np.arange(start, min(start + block, total)), len(bases))
            choices = bases[which]
            for index, window in zip(ladders, values, strict=True):
                numbers, picks = np.divmod(numbers, len(window))
                if not reach:
                    picks = rng.integers(len(window), size=len(picks))
                stays = not reach and rng.random(len(picks)) > _MOVED_AT_ONCE / len(ladders)
                choices[:, index] = np.where(stays, centre[index], window[picks])
            yield choices
