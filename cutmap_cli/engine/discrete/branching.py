"""Branch and bound over stock values and grades, with continuous variables optimised anew."""

import heapq
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.discrete.neighbours import values_within
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.variables import Region, Variables

_SMALL = 8
"""With more variables than this, each relaxation costs more, and fewer are made."""
_LEAF_COST = 5
"""In relaxations."""


class Branching:
    """Takes the node with the best bound, and fixes one variable after another down from it.

    A node's bound is the local optimum that `relax` finds in it, with all values continuous.
    """

    def __init__(
        self, variables: Variables, relax: Callable[[Floats, Region], Trial], relaxations: int
    ) -> None:
        self._variables, self._relax = variables, relax
        self.left = relaxations * min(1.0, (_SMALL / max(variables.region.moving.sum(), 1)) ** 2)
        self.bar = np.inf
        """The cost that a node has to beat. Whoever takes the leaves lowers it."""
        self._open: list[tuple[float, int, Trial, Region]] = []
        self._order = itertools.count()

    def leaves(self, relaxed: Trial, region: Region) -> Iterator[tuple[Trial, Region]]:
        """Nodes with all discrete values fixed, and their bounds."""
        self._push(relaxed, region)
        while self._open and self.left > 0:
            *_, parent, node = heapq.heappop(self._open)
            bound = self._bound(parent, node) if parent.cost < self.bar else None
            if bound is not None and self._open and bound.cost > self._open[0][0]:
                self._push(bound, node)
            elif bound is not None:
                yield from self._plunge(bound, node)

    def _plunge(self, bound: Trial, node: Region) -> Iterator[tuple[Trial, Region]]:
        while (node.moving & self._variables.discrete).any():
            if self.left <= 0 and self.bar < np.inf:
                return
            children = []
            for child, fixed in self._children(bound.choice, node):
                if not fixed:
                    self._push(bound, child)
                elif (found := self._bound(bound, child)) is not None:
                    children.append((found, child))
            if not children:
                return
            (bound, node), *others = sorted(children, key=lambda pair: pair[0].cost)
            for other in others:
                self._push(*other)
        self.left -= _LEAF_COST
        yield bound, node

    def _children(self, choice: Floats, node: Region) -> Iterator[tuple[Region, bool]]:
        """Split the coarsest variable: its two nearest values, and all that lies beyond each."""
        index = int(np.where(node.moving, self._coarseness(choice), -1.0).argmax())
        values = values_within(self._variables, index, node)
        above = int(np.searchsorted(values, choice[index]))
        below = above if values[above] == choice[index] else above - 1
        nearest = sorted({below, above}, key=lambda at: abs(values[at] - choice[index]))
        for some in (*(values[[at]] for at in nearest), values[:below], values[above + 1 :]):
            if len(some):
                low, high = node.low.copy(), node.high.copy()
                low[index], high[index] = some[0], some[-1]
                yield Region(low, high), some[0] in values[nearest]

    def _coarseness(self, choice: Floats) -> Floats:
        """How many natural steps lie between the two values around each discrete variable."""
        variables, below, above = self._variables, choice.copy(), choice.copy()
        for index, values in variables.stock.items():
            position = np.searchsorted(values, choice[index]).clip(1, len(values) - 1)
            below[index], above[index] = values[position - 1], values[position]
        gaps = abs(variables.steps(below, above)) / variables.units(choice)
        return np.where(variables.discrete, gaps, -1.0)

    def _bound(self, parent: Trial, node: Region) -> Trial | None:
        """The best choice of a node, unless it has none that could beat the bar."""
        if (node.clip(parent.choice) != parent.choice).any():
            self.left -= 1
            parent = self._relax(parent.choice, node)
        return parent if parent.passes and parent.cost < self.bar else None

    def _push(self, bound: Trial, node: Region) -> None:
        heapq.heappush(self._open, (bound.cost, next(self._order), bound, node))
