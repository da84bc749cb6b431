"""Branch and bound: does each summand stay at or above its target throughout its box?"""

from collections.abc import Sequence

import numpy as np

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.calls import has_calls
from cutmap_cli.proof.box_bounds import BoxBounds
from cutmap_cli.proof.boxes import Boxes, Stack, split, splittable
from cutmap_cli.proof.budget import WORK_AFTER_DOUBT, Budget
from cutmap_cli.proof.outcome import Doubt
from cutmap_cli.proof.summands import LITERAL, TARGET, Summand, Template, solver_work

_BLAMELESS = 0.02
"""A side that no solver blames is split too, if long: a jump has no slope that could show it."""


class Claims:
    """Summands with targets, each over one of some cells: (2, cells, inputs).

    Claims with the same owner stand or fall together: the first refutation ends them all.
    """

    def __init__(
        self, summands: Sequence[Summand], cells: Floats, which: Ints, targets: Floats, owners: Ints
    ) -> None:
        count, cells = len(summands), covering(cells)
        self.targets, self.owners = targets, owners
        self.fallen = np.zeros(owners.max(initial=0) + 1, dtype=bool)
        self.first_bounds = np.full(count, -np.inf)
        self.bounds = np.full(count, np.inf)
        """Proved, once `decide` has run. A claim holds if it is in no doubt and not refuted."""
        self.least = np.full(count, np.inf)
        """The least value that was met; -inf for NaN."""
        self.points: list[Floats] = [
            cells[0, c, p.variables] for p, c in zip(summands, which, strict=True)
        ]
        """Where, along the summand's variables."""
        self.open = np.zeros(count)
        self.doubts = np.zeros(count, dtype=np.intp)
        members: dict[Template, list[int]] = {}
        for index, summand in enumerate(summands):
            members.setdefault(summand.template, []).append(index)
        self._searches = [
            _search_for(template)(
                self, np.array(own), [summands[i] for i in own], cells, which[own]
            )
            for template, own in members.items()
        ]

    @property
    def refuted(self) -> Bools:
        return np.asarray((self.least < self.targets) | (self.least == -np.inf))

    def decide(self, budget: Budget) -> None:
        budget = budget.share(np.inf)
        with np.errstate(all="ignore"):
            pending = self._searches
            while pending and not budget.exhausted:
                for search in pending:
                    if not budget.exhausted:
                        search.step(budget)
                pending = [search for search in pending if search.stack.batches]
                if self._hopeless():
                    budget.curtail(WORK_AFTER_DOUBT)
            for search in pending:
                for boxes in search.stack.batches:
                    search.set_aside(boxes, Doubt.UNFINISHED)
        failed = (self.doubts > 0) | self.refuted
        self.bounds = np.where(
            failed, self.first_bounds, np.maximum(self.bounds, self.first_bounds)
        )

    def _hopeless(self) -> bool:
        """True if more splitting is useless: each unfinished owner has an unprovable claim."""
        doubted = self.owners[self.doubts > Doubt.UNFINISHED]
        if not len(doubted):
            return False
        waiting = [s.members[b.claims] for s in self._searches for b in s.stack.batches]
        return all(np.isin(self.owners[claims], doubted).all() for claims in waiting)


class BoxSearch:
    """The claims that share a template."""

    def __init__(
        self, claims: Claims, members: Ints, summands: Sequence[Summand], cells: Floats, which: Ints
    ) -> None:
        self._claims, self.members, self.template = claims, members, summands[0].template
        self.batch = self.template.batch
        self._targets = claims.targets[members]
        self._constants = constants_of(summands, cells, which, self._targets)
        ends = cells[:, which, np.array([summand.variables for summand in summands]).T]
        self._lengths = ends[1] - ends[0]
        self._seen = np.zeros(len(members), dtype=bool)
        self._allowances = np.full(len(members), -np.inf)
        """For a claim whose margin is zero somewhere, the shortfall that is mere rounding."""
        self.stack = Stack(Boxes(ends, np.arange(len(members)), np.ones(len(members))))

    def step(self, budget: Budget) -> None:
        claims = self._claims
        boxes = self._alive(self.stack.pop(self.batch))
        if not boxes.size:
            return
        local, targets = boxes.claims, self._targets[boxes.claims]
        look = self.inspect(boxes, self._constants[..., local], targets, budget)
        first = ~self._seen[local]
        claims.first_bounds[self.members[local[first]]] = look.lower[first]
        self._seen[local] = True
        values, points = look.probe()
        records = self._record(local, values, points)
        np.minimum.at(claims.bounds, self.members[local[look.holds]], look.lower[look.holds])
        waiting = ~look.holds & ~self._give_up(boxes, look, values)
        if not self._alive(boxes.select(waiting), waiting).size:
            return
        # The most likely failures go on top. A point shows whether rounding is all that is left.
        order = np.flatnonzero(waiting)[np.argsort((targets - values)[waiting], kind="stable")]
        children = self._children(boxes, look, order)
        budget.spend(0.0, children.size)
        self.stack.push(children)
        records = records[waiting[records]]
        ends = np.array([points[:, records]] * 2)
        self.stack.push(Boxes(ends, local[records], np.zeros(len(records))))

    def inspect(
        self, boxes: Boxes, constants: Floats, targets: Floats, budget: Budget
    ) -> BoxBounds:
        """Enclose a batch of boxes, and pay for it."""
        look = BoxBounds(self.template, boxes.ends, constants, targets)
        budget.spend(self.template.work(boxes.size) + solver_work(look.enclosure))
        return look

    def set_aside(self, boxes: Boxes, doubt: Doubt) -> None:
        members = self.members[boxes.claims]
        np.add.at(self._claims.open, members, boxes.shares)
        self._claims.doubts[members] = np.maximum(self._claims.doubts[members], doubt)

    def _alive(self, boxes: Boxes, mask: Bools | None = None) -> Boxes:
        """Drop the boxes whose owners have fallen, and clear them in the mask that chose them."""
        fallen = self._claims.fallen[self._claims.owners[self.members[boxes.claims]]]
        if not fallen.any():
            return boxes
        self.set_aside(boxes.select(fallen), Doubt.UNFINISHED)
        if mask is not None:
            mask[mask.copy()] = ~fallen
        return boxes.select(~fallen)

    def _record(self, local: Ints, values: Floats, points: Floats) -> Ints:
        """Keep each claim's least value, and return the boxes that set a new record."""
        claims, members = self._claims, self.members[local]
        better = np.flatnonzero(values < claims.least[members])
        better = better[np.argsort(values[better], kind="stable")]
        better = better[np.unique(members[better], return_index=True)[1]]
        claims.least[members[better]] = values[better]
        for index in better:
            claims.points[members[index]] = points[:, index].copy()
        claims.fallen[claims.owners[claims.refuted]] = True
        return better

    def _give_up(self, boxes: Boxes, look: BoxBounds, values: Floats) -> Bools:
        """Set aside the open boxes that splitting cannot help, and say which they are."""
        local = boxes.claims
        shortfall = self._targets[local] - look.lower
        final = ~look.holds & ~splittable(boxes.ends, self._lengths[:, local]).any(axis=0)
        if not final.any() and self._allowances.max() < 0:
            return final
        zero = final & np.isfinite(shortfall) & (values - look.lower <= 64 * shortfall)
        if self.template.has_calls:
            # A solver's bound may stay loose at a single point, for no reason of rounding.
            zero &= np.isfinite(look.enclosure.gradient(0)[0]).all(axis=(0, 1))
        spread = np.nan_to_num(np.diff(look.enclosure.range(0), axis=0)[0], posinf=0.0)
        np.maximum.at(self._allowances, local[zero], 64 * (shortfall + spread)[zero])
        zero = ~look.holds & (shortfall <= self._allowances[local])
        self.set_aside(boxes.select(zero), Doubt.ZERO)
        self.set_aside(boxes.select(final & ~zero & look.defined), Doubt.UNRESOLVED)
        self.set_aside(boxes.select(final & ~zero & ~look.defined), Doubt.UNDEFINED)
        return final | zero

    def _children(self, boxes: Boxes, look: BoxBounds, order: Ints) -> Boxes:
        ends, scores, face = look.remainder()
        before, after = boxes.ends[1] - boxes.ends[0], ends[1] - ends[0]
        kept = np.where(before > 0, after / before, 1.0)
        # Of what is cut off, no more is known than that it reaches the target.
        exact = face & (len(self.template.graph.outputs) == 1) & (after == 0)
        cut = ((ends != boxes.ends).any(axis=0) & ~exact).any(axis=0)
        members = self.members[boxes.claims[order[cut[order]]]]
        self._claims.bounds[members] = np.minimum(self._claims.bounds, self._claims.targets)[
            members
        ]
        order = order[(after >= 0).all(axis=0)[order]]
        shares = boxes.shares * np.where(face, 1.0, kept).prod(axis=0)
        smaller = Boxes(ends, boxes.claims, shares).select(order)
        if not smaller.size:
            return smaller
        if look.blamed.any():
            widths = np.nan_to_num(after / self._lengths[:, boxes.claims])
            scores = np.where(look.blamed, (scores + _BLAMELESS) * widths, scores)
        scores = np.where(kept > 0, scores * kept, 0.0)[:, order]
        return split(smaller, scores, self._lengths, self.batch)


def _search_for(template: Template) -> type[BoxSearch]:
    if not has_calls(template.graph):
        return BoxSearch
    from cutmap_cli.proof.circuit.search import CircuitSearch, reads_circuit

    return CircuitSearch if reads_circuit(template) else BoxSearch


def constants_of(
    summands: Sequence[Summand], cells: Floats, which: Ints, targets: Floats
) -> Floats:
    """Intervals, (2, constants, summands), of one template, each in one of the cells."""
    sources = np.array([summand.sources for summand in summands]).T
    literals = np.stack([summand.literals for summand in summands], axis=-1)
    given = np.where(sources == TARGET, targets, cells[:, which, np.maximum(sources, 0)])
    return np.where(sources == LITERAL, literals, given)
