"""The combinations of stock values and grades around a choice."""

import math
from collections.abc import Iterator

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.sizing.family import Family, Region

_BLOCK_ELEMENTS = 1 << 19
_MOVED_AT_ONCE = 4


class Combinations:
    """Lists the choices of a region that lie nearest to a centre."""

    def __init__(
        self, family: Family, centre: Floats, region: Region, rng: np.random.Generator
    ) -> None:
        self._family, self._region, self._rng = family, region, rng
        self.centre = family.snapped(centre)
        self.complete = True
        """Whether no combination of the region has been left out so far."""

    def blocks(self, bases: Floats, varied: Bools, count: int) -> Iterator[Floats]:
        """Each base with all values in the largest window that fits, else with some neighbours."""
        family, centre, rng = self._family, self.centre, self._rng
        ladders = {i: family.rungs(i, self._region) for i in np.flatnonzero(varied).tolist()}
        middles = {i: int(abs(rungs - centre[i]).argmin()) for i, rungs in ladders.items()}

        def windows(reach: int) -> list[Floats]:
            return [ladders[i][max(0, at - reach) : at + reach + 1] for i, at in middles.items()]

        reach, longest = 0, max(map(len, ladders.values()), default=1)
        while reach < longest and math.prod(map(len, windows(reach + 1))) <= max(count, 1):
            reach += 1
        self.complete &= reach == longest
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
