"""A proof for discrete trims that needs neither a rule nor continuity.

The settings are put in a chain, and each case is called rising or falling along it. Three things
are proved of every part: the rising cases hold at the chain's end, the falling ones hold at its
start, and at each link no rising case fails before it while a falling one fails after it. Then
the first setting at which all rising cases hold serves the falling ones too. The order and the
labels only guide the proof: a poor choice cannot make it wrong.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.arithmetic.intervals import EPSILON
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.enclosures import plain_ranges
from cutmap_cli.expressions.exact import collected
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.program import Program
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.row_bounds import RowBounds
from cutmap_cli.proof.summands import summands_of
from cutmap_cli.proof.sums import Tasks

_FIRST_LINKS = 64
"""A longer chain starts with settings left out, which are put back where a link fails."""
_DIVISIONS = 16
"""Of a long link that fails: three rounds then reach each code of a 16-bit trim."""
_MOST_TASKS = 1 << 17
"""Enough for each code of a 16-bit trim. More would not fit the default budget."""
_SUSPECTS = 256
"""The failed links, worst first, that are searched for a part between two steps."""


class Cases(NamedTuple):
    """Outputs that must be 0 or more, each throughout its own cell."""

    graph: Graph
    cells: Floats
    """(2, outputs, inputs). They all agree on the parameters, which come first."""
    parameters: int
    varying: frozenset[int]

    def bounds(self, outputs: Ints, cells: Floats, owners: Ints, budget: Budget) -> RowBounds:
        tasks = Tasks(outputs, np.arange(len(outputs)), np.zeros(len(outputs)), owners)
        return RowBounds(summands_of(self.graph, self.varying), cells, tasks, budget, exact=True)


class CaseBounds(NamedTuple):
    """A bound of 0 or more for each output, or else a part that no setting seems to serve."""

    bounds: Floats | None = None
    suspect: Floats | None = None


def climb_staircase(cases: Cases, trims: Ints, settings: Floats, budget: Budget) -> CaseBounds:
    """`settings` has a row for each combination of values that the inputs `trims` can take."""
    every = np.arange(len(cases.graph.outputs))
    anywhere = cases.bounds(every, cases.cells, every, budget.share(budget.work / 8))
    bounds, left = anywhere.bounds, np.flatnonzero(~anywhere.holds)
    if not len(left):
        return CaseBounds(bounds)
    chain = _Chain(cases, trims, settings, left)
    ends = np.where(chain.rises[left] > 0, len(settings) - 1, 0)
    at_ends = cases.bounds(left, chain.cells(left, ends), np.zeros_like(left), budget)
    if not at_ends.holds.all():
        lowest = at_ends.lowest_point(int(at_ends.least.argmin()))
        return CaseBounds(suspect=lowest[: cases.parameters] if at_ends.refuted.any() else None)
    links = _Links(chain, left).prove(budget) if 0 < ends.astype(bool).sum() < len(left) else None
    if links is not None and links.bounds is None:
        return links
    least = at_ends.bounds.min()
    bounds[left] = least if links is None or links.bounds is None else min(least, *links.bounds)
    return CaseBounds(bounds)


class _Chain:
    """The settings in order, and how far each case rises along them in the middle of its cell."""

    def __init__(self, cases: Cases, trims: Ints, settings: Floats, wanted: Ints) -> None:
        self.cases, self._trims, self.settings = cases, trims, settings
        program = Program(cases.graph)
        if len(trims) > 1:
            lead = np.full(len(settings), wanted[0])
            middles = self.cells(lead, np.arange(len(settings))).mean(axis=0)
            self.settings = settings[np.argsort(program.values(middles)[:, lead[0]], kind="stable")]
        every = np.arange(len(cases.graph.outputs))
        first, last = (
            program.values(self.cells(every, np.full(len(every), end)).mean(axis=0))[every, every]
            for end in (0, -1)
        )
        self.rises: Floats = np.nan_to_num(last - first)

    def cells(self, outputs: Ints, places: Ints) -> Floats:
        """The cells of these cases, each at one place in the chain."""
        cells = self.cases.cells[:, outputs]
        cells[..., self._trims] = self.settings[places]
        return cells


class _Links:
    """For each rising and each falling case, the claim that one holds before a link or the other
    after it. The falling case has its own copy of each input that is not a parameter."""

    def __init__(self, chain: _Chain, wanted: Ints) -> None:
        self._chain, cases = chain, chain.cases
        rising = chain.rises[wanted] > 0
        self._pairs = np.array(list(product(wanted[rising], wanted[~rising])))
        self._shared, width = cases.parameters, cases.cells.shape[2]
        copies = {number: number + width - self._shared for number in range(self._shared, width)}
        self._varying = cases.varying | {copies[n] for n in cases.varying if n in copies}
        build = GraphBuilder()
        before = copy_into(build, cases.graph, {})
        after = copy_into(build, cases.graph, {old: build.input(n) for old, n in copies.items()})
        # With this weight the part cancels from a sum of two sides of a window.
        ratios = np.nan_to_num(-np.divide(*chain.rises[self._pairs.T]), nan=1.0)
        self._weights = np.array([float(f"{r:.6g}") for r in np.clip(abs(ratios), 1e-20, 1e20)])
        sides, sums, either = list[int](), list[int](), list[int]()
        for (a, b), weight in zip(self._pairs.tolist(), self._weights.tolist(), strict=True):
            sides += before[a], build.apply("mul", build.constant(weight), after[b])
            sums.append(build.apply("add", *sides[-2:]))
            mean = build.apply("mul", build.constant(0.5), sums[-1])
            either.append(build.apply("max", build.apply("max", *sides[-2:]), mean))
        self._sides, self._sums, self._either = map(build.finish, (sides, sums, either))
        whole = np.array((cases.cells[0].min(axis=0), cases.cells[1].max(axis=0)))
        box = covering(np.hstack([whole, whole[:, self._shared :]]))
        if np.isfinite(plain_ranges(self._sums, box)).all():
            self._sums = collected(self._sums)

    def prove(self, budget: Budget) -> CaseBounds:
        """The bounds that come back hold for the better of the two cases, at every link."""
        last, count = len(self._chain.settings) - 1, len(self._pairs)
        links = _divided(np.array([np.arange(count), [0] * count, [last] * count]), _FIRST_LINKS)
        bounds, hard = [], []
        while links.shape[1]:
            if links.shape[1] > _MOST_TASKS or budget.exhausted:
                return CaseBounds()
            found = self._row_bounds(self._sums, links, True, budget.share(budget.work / 3))
            bounds.append(self._unweighted(found.bounds / 2, links, found.holds))
            long = links[2] - links[1] > 1
            short = np.flatnonzero(~found.holds & ~long)
            hard.append(links[:, short])
            short = short[np.argsort(found.least[short], kind="stable")[:_SUSPECTS]]
            if len(short):
                starts = np.array([found.lowest_point(task) for task in short.tolist()])
                if (suspect := self._between_steps(links[:, short], starts)) is not None:
                    return CaseBounds(suspect=suspect)
            links = _divided(links[:, ~found.holds & long], _DIVISIONS)
        if (links := np.hstack(hard)).shape[1]:
            found = self._row_bounds(self._either, links, False, budget)
            if not found.holds.all():
                lowest = found.lowest_point(int(found.least.argmin()))[: self._shared]
                return CaseBounds(suspect=lowest if found.refuted.any() else None)
            bounds.append(self._unweighted(found.bounds, links, found.holds))
        return CaseBounds(np.array(bounds))

    def _cells(self, links: Ints) -> Floats:
        """`links` has rows for the pair of cases, and the places before and after."""
        first, second = map(self._chain.cells, self._pairs[links[0]].T, links[1:])
        return np.concatenate([first, second[..., self._shared :]], axis=2)

    def _row_bounds(self, graph: Graph, links: Ints, apart: bool, budget: Budget) -> RowBounds:
        claims = self._chain.cases._replace(graph=graph, varying=self._varying)
        owners = np.arange(links.shape[1]) * apart
        return claims.bounds(links[0], self._cells(links), owners, budget)

    def _unweighted(self, bounds: Floats, links: Ints, proved: Bools) -> float:
        scaled = bounds / np.maximum(self._weights[links[0]], 1.0) * (1 - 4 * EPSILON)
        return float(scaled.min(where=proved, initial=np.inf))

    def _between_steps(self, links: Ints, starts: Floats) -> Floats | None:
        """A part that fails on both sides of a link, by bisection for where the sides are equal."""
        program, each = Program(self._sides), np.arange(len(starts))
        outputs = 2 * links[0], 2 * links[0] + 1
        (a, by_a), (b, by_b) = (program.gradients(starts, side) for side in outputs)
        low, high = self._cells(links)
        way = np.sign(b - a)[:, None] * (by_a - by_b)
        way[:, self._shared :] = 0.0
        near, far = starts, np.where(way > 0, high, np.where(way < 0, low, starts))
        for _ in range(53):
            middle = near / 2 + far / 2
            values = program.values(middle)
            first, second = (values[each, side] for side in outputs)
            crossed = ((first < second) != (a < b))[:, None]
            near, far = np.where(crossed, near, middle), np.where(crossed, middle, far)
        better = np.nan_to_num(np.maximum(first, second / self._weights[links[0]]))
        return middle[better.argmin(), : self._shared] if better.min() < 0 else None


def _divided(links: Ints, count: int) -> Ints:
    """Each link as up to so many shorter ones."""
    pairs, start, stop = links[..., None]
    places = start + (stop - start) * np.arange(count + 1) // count
    every = np.array(np.broadcast_arrays(pairs, places[:, :-1], places[:, 1:])).reshape(3, -1)
    return np.asarray(every[:, every[1] < every[2]])
