"""Tries every combination of stock values near a choice on the stored worst cases.

Unlike a relaxation, this assumes nothing about the shape of the feasible region. Most
combinations fail the first case, so each costs little more than one evaluation.
"""

import math
from collections.abc import Iterator

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import NEGLIGIBLE, Exchange
from cutmap_cli.engine.sizing.family import Family, Region

_BLOCK_ELEMENTS = 1 << 19
_MOST_SEARCHES = 60
_MOVED_AT_ONCE = 4


def screen(exchange: Exchange, centre: Floats, region: Region, count: int) -> None:
    """Improve the exchange's best choice from about so many. Continuous nominals stay."""
    family, searches = exchange.family, 0
    for choices in _combinations(family, centre, region, count, exchange.rng):
        while searches < _MOST_SEARCHES:
            choices = _raising_the_bar(exchange, choices, region)
            choices = choices[exchange.beats(choices, exchange.best)]
            choices = choices[exchange.sieve(choices)]
            if not len(choices):
                break
            # In random order, each success leaves half of the equally cheap ones on average.
            choices = exchange.rng.permutation(choices)
            first = int(family.cost(choices).argmin())
            exchange.optimised(choices[first], region.pinned(choices[first], family.discrete))
            choices, searches = np.delete(choices, first, axis=0), searches + 1


def _raising_the_bar(exchange: Exchange, choices: Floats, region: Region) -> Floats:
    """The choices with continuous sizes just above the best ones so far, or the least there are."""
    family, best = exchange.family, exchange.best
    bar = region.low if best is None else family.resized(best, 1 + 2 * NEGLIGIBLE, region)
    return np.where(family.is_size & ~family.discrete, bar, choices)


def _combinations(
    family: Family, centre: Floats, region: Region, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Blocks of choices: all of the largest window that fits, else a sample of neighbours."""
    ladders = {index: family.rungs(index, region) for index in family.ladders}
    middles = {index: int(abs(rungs - centre[index]).argmin()) for index, rungs in ladders.items()}

    def windows(reach: int) -> list[Floats]:
        return [ladders[i][max(0, at - reach) : at + reach + 1] for i, at in middles.items()]

    reach, longest = 0, max(map(len, ladders.values()))
    while reach < longest and math.prod(map(len, windows(reach + 1))) <= count:
        reach += 1
    values = windows(reach or 2)
    total = math.prod(map(len, values)) if reach else count // 4
    block = max(1, _BLOCK_ELEMENTS // len(centre))
    for start in range(0, total, block):
        numbers = np.arange(start, min(start + block, total))
        choices = np.tile(family.snapped(centre), (len(numbers), 1))
        for index, window in zip(ladders, values, strict=True):
            if reach:
                numbers, picks = np.divmod(numbers, len(window))
                choices[:, index] = window[picks]
            else:
                moved = rng.random(len(numbers)) < _MOVED_AT_ONCE / len(ladders)
                choices[moved, index] = rng.choice(window, moved.sum())
        yield choices
