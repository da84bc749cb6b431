"""Branch and bound over stock values and grades, with continuous variables optimised anew.

A node's bound is the local optimum of its continuous relaxation against the stored worst cases.
Those are shared, so what one design teaches counts against all the others.
"""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.engine.sizing.family import Region

_SMALL = 8
"""With more variables than this, each relaxation costs more, and fewer are made."""
_RADIUS = 40.0
_ACCURACY = 1e-5
_LEAF_COST = 5
"""In relaxations."""


class Branching:
    """Takes the node with the best bound, and fixes one variable after another down from it."""

    def __init__(self, exchange: Exchange, relaxations: int) -> None:
        self._exchange, self._family = exchange, exchange.family
        self._left = relaxations * min(
            1.0, (_SMALL / max(self._family.region.moving.sum(), 1)) ** 2
        )
        self._open: list[tuple[float, int, Floats, Region]] = []
        self._order = itertools.count()

    def run(self, relaxed: Floats, region: Region) -> None:
        """Improve the exchange's best choice. One that is acceptable ends the search sooner."""
        exchange, family = self._exchange, self._family
        self._push(relaxed, region)
        while self._open and self._left > 0:
            if family.satisfied_by(exchange.best):
                self._left -= 10 * _LEAF_COST
            *_, parent, node = heapq.heappop(self._open)
            if exchange.beats(parent, exchange.best):
                choice = self._relaxed(parent, node)
                if choice is not None and self._open and family.cost(choice) > self._open[0][0]:
                    self._push(choice, node)
                elif choice is not None:
                    self._plunge(choice, node)

    def _plunge(self, choice: Floats, node: Region) -> None:
        family = self._family
        while (node.moving & family.discrete).any():
            if self._left <= 0 and self._exchange.best is not None:
                return
            children = []
            for child, fixed in self._children(choice, node):
                if not fixed:
                    self._push(choice, child)
                elif (found := self._relaxed(choice, child)) is not None:
                    children.append((found, child))
            if not children:
                return
            children.sort(key=lambda pair: float(family.cost(pair[0])))
            (choice, node), *others = children
            for other in others:
                self._push(*other)
        self._left -= _LEAF_COST
        self._exchange.optimised(choice, node)

    def _children(self, choice: Floats, node: Region) -> Iterator[tuple[Region, bool]]:
        """Split the coarsest variable: its two nearest values, and all that lies beyond each."""
        family = self._family
        index = int(np.where(node.moving, family.coarseness(choice), -1.0).argmax())
        ladder = family.rungs(index, node)
        above = int(np.searchsorted(ladder, choice[index]))
        below = above if ladder[above] == choice[index] else above - 1
        nearest = sorted({below, above}, key=lambda rung: abs(ladder[rung] - choice[index]))
        for values in (*(ladder[[rung]] for rung in nearest), ladder[:below], ladder[above + 1 :]):
            if len(values):
                low, high = node.low.copy(), node.high.copy()
                low[index], high[index] = values[0], values[-1]
                yield Region(low, high), values[0] in ladder[nearest]

    def _relaxed(self, choice: Floats, node: Region) -> Floats | None:
        """The best choice of a node, unless it has none that could beat the best so far."""
        exchange = self._exchange
        if (node.clip(choice) != choice).any():
            self._left -= 1
            answer = exchange.subproblem(choice, node, _RADIUS).cheapest(_ACCURACY)
            if not answer.passes:
                return None
            choice = answer.choice
        return choice if exchange.beats(choice, exchange.best) else None

    def _push(self, choice: Floats, node: Region) -> None:
        bound = float(self._family.cost(choice))
        heapq.heappush(self._open, (bound, next(self._order), choice, node))
