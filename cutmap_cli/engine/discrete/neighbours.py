"""The stock values and grades around a choice, and their combinations."""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.discrete.series import TABLES
from cutmap_cli.engine.variables import Region, Variables

_BLOCK_ELEMENTS = 1 << 19
_MOVED_AT_ONCE = 4
"""On average, in a random neighbour. With more, hardly any passes."""


def values_within(variables: Variables, index: int, region: Region) -> Floats:
    """The values of a discrete variable that lie in a region."""
    values = variables.stock[index]
    first = np.searchsorted(values, region.low[index])
    return values[first : np.searchsorted(values, region.high[index], side="right")]


def window(variables: Variables, choice: Floats, reach: int, region: Region) -> Region:
    """A region, with each discrete variable within so many values of the nearest one."""
    low, high, nearest = region.low.copy(), region.high.copy(), variables.snapped(choice)
    for index, values in variables.stock.items():
        middle = int(np.searchsorted(values, nearest[index]))
        low[index], high[index] = values[max(0, middle - reach) : middle + reach + 1][[0, -1]]
    return Region(low, high)


def shelf(variables: Variables, choice: Floats) -> Region:
    """Where stock values are sought. An E series without a bound ends a decade from the choice."""
    low, high = variables.region.low.copy(), variables.region.high.copy()
    for index, parameter in enumerate(variables.problem.parameters):
        if index in variables.stock and parameter.series in TABLES:
            near = variables.stock[index][
                abs(np.log10(variables.stock[index] / choice[index])) <= 1
            ]
            least, most = (0 < abs(bound) < np.inf for bound in parameter.bounds)
            low[index] = low[index] if least else near[0]
            high[index] = high[index] if most else near[-1]
    return Region(low, high)


class Combinations:
    """Lists the choices of a region that lie nearest to a centre."""

    def __init__(
        self, variables: Variables, centre: Floats, region: Region, rng: np.random.Generator
    ) -> None:
        self._variables, self._region, self._rng = variables, region, rng
        self.centre = variables.snapped(centre)
        self.complete = True
        """Whether no combination of the region has been left out so far."""

    def blocks(self, bases: Floats, varied: Bools, count: int) -> Iterator[Floats]:
        """Each base with all values in the largest window that fits, else with some neighbours."""
        variables, centre, rng = self._variables, self.centre, self._rng
        stock = {
            i: values_within(variables, i, self._region) for i in np.flatnonzero(varied).tolist()
        }
        middles = {i: int(abs(values - centre[i]).argmin()) for i, values in stock.items()}

        def windows(reach: int) -> list[Floats]:
            return [stock[i][max(0, at - reach) : at + reach + 1] for i, at in middles.items()]

        longest = max(map(len, stock.values()), default=1)
        reach = bisect_right(
            range(1, longest + 1), max(count, 1), key=lambda r: math.prod(map(len, windows(r)))
        )
        self.complete &= reach == longest
        values = windows(reach or 2)
        total = len(bases) * (math.prod(map(len, values)) if reach else max(1, count // 20))
        block = max(1, _BLOCK_ELEMENTS // len(centre))
        for start in range(0, total, block):
            numbers, which = np.divmod(np.arange(start, min(start + block, total)), len(bases))
            choices = bases[which]
            for index, near in zip(stock, values, strict=True):
                numbers, picks = np.divmod(numbers, len(near))
                if not reach:
                    picks = rng.integers(len(near), size=len(picks))
                stays = not reach and rng.random(len(picks)) > _MOVED_AT_ONCE / len(stock)
                choices[:, index] = np.where(stays, centre[index], near[picks])
            yield choices
