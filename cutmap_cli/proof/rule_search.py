"""A proof with tuning: cells that cover the tolerance box, and a proved rule for each."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.proof.boxes import splittable
from cutmap_cli.proof.budget import WORK_AFTER_DOUBT, Budget
from cutmap_cli.proof.fitting import HINTS, FittedRules, fit
from cutmap_cli.proof.outcome import Doubt, PartialProof
from cutmap_cli.proof.proof_problem import ProofProblem
from cutmap_cli.proof.row_bounds import RowBounds
from cutmap_cli.proof.rules import Rules
from cutmap_cli.proof.samples import RowSamples, RuleSampler
from cutmap_cli.proof.starts import compensating, constant, most_promising
from cutmap_cli.proof.summands import summands_of
from cutmap_cli.proof.sums import Tasks
from cutmap_cli.proof.untunable import examine_group
from cutmap_cli.tuning.settings import best_settings, resting_setting

_BATCH = 128
_MOST_HALVINGS = 3
"""Of a cell in one round, while there are too few cells to fill a batch."""
_REFITS = 2
"""A cell whose rule is refuted gets this many more rules before it is split."""
_NO_MARGIN = 1e-9
"""A margin that is this share of its row's variation over the box counts as zero."""
_SUSPECTS = 3
"""The first hints of a cell are tuned as parts, to see if they fail at every setting."""
_PARTS_EXAMINED = 2
"""In a round. To show that no setting helps a part costs more than to fit a rule."""


class _Cells(NamedTuple):
    """Cells that wait for a rule, along the first axis."""

    ends: Floats
    """(cells, 2, inputs)."""
    rule: Floats
    hints: Floats
    hint_rows: Ints
    refits: Ints

    @property
    def box(self) -> Floats:
        return self.ends.swapaxes(0, 1)

    def select(self, which: Bools | Ints | slice) -> "_Cells":
        return _Cells._make(field[which] for field in self)

    def joined(self, other: "_Cells") -> "_Cells":
        return _Cells._make(map(np.concatenate, zip(self, other, strict=True)))


class RuleSearch:
    """The search for one group of trims. It goes deep first, so its memory stays bounded.

    Given a `start`, rules are fitted from that setting, and no counterexample is looked for.
    """

    def __init__(self, subject: ProofProblem, budget: Budget, start: Floats | None = None) -> None:
        self._subject, self._budget, self._start = subject, budget.share(np.inf), start
        self._rules = Rules(subject)
        self._summands = summands_of(self._rules.graph, subject.varying)
        self._lengths = np.diff(subject.box[:, self._rules.variables], axis=0)[0]
        size = subject.box.shape[1] * len(self._rules.tuned) + len(self._rules.graph.nodes)
        self._batch = int(np.clip(12_000 // size, 2, _BATCH))
        self._rng = np.random.default_rng(0)
        self._bounds = np.full(len(subject.graph.outputs), np.inf)
        self._open, self._doubt, self._row = 0.0, Doubt.NONE, 0
        self._counterexample: EvaluatedPart | None = None
        self._waiting = self._whole()

    def advance(self, work: float = np.inf) -> bool:
        """Go on until this much work is done in all. True if there is no more to do."""
        while len(self._waiting.ends) and not self._budget.exhausted and not self._counterexample:
            if self._budget.spent >= work and self._doubt == Doubt.NONE:
                return False
            with np.errstate(all="ignore"):
                left = self._round(self._waiting.select(slice(-self._batch, None)))
            self._waiting = self._waiting.select(slice(-self._batch)).joined(left)
        return True

    def run(self) -> PartialProof:
        self.advance()
        self._set_aside(self._waiting, Doubt.UNFINISHED)
        bounds = np.where(self._doubt == Doubt.NONE, self._bounds, -np.inf)
        return PartialProof(bounds, self._open, self._doubt, self._row, self._counterexample)

    def _whole(self) -> _Cells:
        box, rules = self._subject.box, self._rules
        rule = np.zeros((1, len(rules.tuned), 1 + len(rules.variables)))
        rule[0, :, 0] = resting_setting(self._subject.design)
        hints = np.tile(np.clip(box[0] / 2 + box[1] / 2, *box), (1, HINTS, 1))
        rows = np.arange(HINTS)[None] % len(self._bounds)
        return _Cells(box[None], rule, hints, rows, np.zeros(1, dtype=np.intp))

    def _round(self, cells: _Cells) -> _Cells:
        """Try a rule on each cell, and return what is left of them."""
        settings, zero = self._try_suspects(cells)
        if self._counterexample:
            return cells
        found = self._fit(cells, settings)
        cells = _Cells(cells.ends, found.rule, *found.hints, cells.refits)
        holds, refuted, doubts = self._verify(cells, np.flatnonzero(found.margin >= 0))
        if self._budget.exhausted:
            return cells.select(~holds)
        allowed = splittable(cells.box[..., self._rules.variables], self._lengths)
        final = ~holds & ~allowed.any(axis=1)
        self._set_aside(cells.select(zero & ~holds), Doubt.ZERO)
        self._set_aside(cells.select(final & ~zero), max(Doubt.UNRESOLVED, Doubt(doubts.max())))
        going = ~holds & ~zero & ~final
        again = going & refuted & (cells.refits < _REFITS)
        left = cells.select(again)._replace(refits=cells.refits[again] + 1)
        # The most likely failures go on top.
        order = np.flatnonzero(going & ~again)
        order = order[np.argsort(-found.margin[order], kind="stable")]
        cells, scores = cells.select(order), found.scores[order]
        for _ in range(_MOST_HALVINGS if len(order) else 0):
            cells, scores = self._halves(cells, scores)
            # A round costs about the same for one cell as for a few.
            if 16 * len(scores) > self._batch:
                break
        return left.joined(cells)

    def _try_suspects(self, cells: _Cells) -> tuple[Floats, Bools]:
        """Tune each cell's suspects: the setting of the hardest, and whether one has no margin."""
        subject, count = self._subject, len(cells.ends)
        if self._start is not None:
            return np.tile(self._start, (count, 1)), np.zeros(count, dtype=bool)
        inputs = cells.hints[:, :_SUSPECTS].reshape(-1, cells.hints.shape[2]).copy()
        parts = inputs[:, : subject.parameters]
        np.clip(parts, *subject.design.box, out=parts)
        before = subject.model.limits.evaluations
        tuned = best_settings(subject.model, subject.design, parts)
        self._budget.spend(12 * subject.work((subject.model.limits.evaluations - before) // 12))
        margins = tuned.margins
        rule = np.zeros((len(inputs), *cells.rule.shape[1:]))
        rule[..., 0] = tuned.settings
        whole = RuleSampler(
            self._rules, np.repeat(subject.box[:, None], len(inputs), 1), self._budget
        )
        lowest = RowSamples(inputs[:, None], margins.argmin(axis=1)[:, None])
        least = margins.min(axis=1) / whole.tangents(lowest, rule).scales[:, 0]
        for index in np.argsort(least, kind="stable")[:_PARTS_EXAMINED]:
            if least[index] < 0:
                budget = self._budget.share(1.0 if least[index] < -_NO_MARGIN else 0.05)
                evaluated, shown = examine_group(subject, tuned.evaluated(index), budget)
                if shown:
                    self._counterexample = evaluated
                    break
                rule[index, :, 0] = evaluated.setting
        hardest = margins.min(axis=1).reshape(-1, _SUSPECTS).argmin(axis=1)
        settings = rule[_SUSPECTS * np.arange(len(hardest)) + hardest, :, 0]
        return settings, (abs(least) <= _NO_MARGIN).reshape(-1, _SUSPECTS).any(axis=1)

    def _fit(self, cells: _Cells, settings: Floats) -> FittedRules:
        """The best of a few fits: from the rule so far, and from new ones."""
        rules, count = self._rules, len(cells.ends)
        sampler = RuleSampler(rules, cells.box, self._budget)
        starts = [constant(sampler, settings, cells.hints)]
        if self._start is None:
            starts.append(most_promising(sampler, cells.rule, cells.hints, self._rng))
        if self._start is None and len(rules.tuned) > 1:
            starts.append(compensating(sampler, settings, cells.hints, self._rng))
        every = cells.select(np.tile(np.arange(count), len(starts)))
        hints = RowSamples(every.hints, every.hint_rows)
        found = fit(rules, every.box, np.concatenate(starts), hints, self._rng, self._budget)
        best = np.arange(count) + count * found.margin.reshape(-1, count).argmax(axis=0)
        # Where the hardest part's own setting fails, a harder part is likely.
        limiting = found.hints.of(best)
        for field, first in zip(limiting, found.hints, strict=True):
            field[:, _SUSPECTS - 1] = first[:count, 0]
        scores = found.scores / (found.scores.sum(axis=1, keepdims=True) + 1e-300)
        return FittedRules(
            found.rule[best], found.margin[best], limiting, scores[best] + scores[:count]
        )

    def _verify(self, cells: _Cells, chosen: Ints) -> tuple[Bools, Bools, Ints]:
        """Which rules hold and which are refuted, and the doubts. A refutation becomes a hint."""
        holds, refuted = np.zeros((2, len(cells.ends)), dtype=bool)
        doubts = np.zeros(len(holds), dtype=np.intp)
        if not len(chosen):
            return holds, refuted, doubts
        shape = len(chosen), len(self._bounds)
        owners, rows = np.indices(shape).reshape(2, -1)
        inputs = self._rules.inputs(cells.box[:, chosen], cells.rule[chosen])
        tasks = Tasks(rows, owners, np.zeros(len(rows)), owners)
        found = RowBounds(self._summands, inputs, tasks, self._budget)
        proved, least = found.holds.reshape(shape).all(axis=1), found.least.reshape(shape)
        holds[chosen], refuted[chosen] = proved, least.min(axis=1) < 0
        doubts[chosen] = found.doubts.reshape(shape).max(axis=1)
        bounds = found.bounds.reshape(shape)[proved]
        self._bounds = np.minimum(self._bounds, bounds.min(axis=0, initial=np.inf))
        for index in np.flatnonzero(~proved).tolist():
            row = int(least[index].argmin())
            point = found.lowest_point(index * shape[1] + row)[: cells.ends.shape[2]]
            cells.hints[chosen[index], 1], cells.hint_rows[chosen[index], 1] = point, row
            if refuted[chosen[index]] and len(self._subject.ranges):
                cell = cells.select(chosen[index : index + 1])
                sampler = RuleSampler(self._rules, cell.box, self._budget)
                tuned = sampler.points(point[None, None], cell.rule)[0, 0]
                self._subject.watch(tuned, row, least[index, row])
        return holds, refuted, doubts

    def _halves(self, cells: _Cells, scores: Floats) -> tuple[_Cells, Floats]:
        variables = self._rules.variables
        allowed = splittable(cells.box[..., variables], self._lengths)
        widths = np.diff(cells.ends[..., variables], axis=1)[:, 0] / self._lengths
        scores = np.nan_to_num(scores / scores.sum(axis=1, keepdims=True)) + 0.01 * widths
        best = np.where(allowed, scores, -1.0).argmax(axis=1)
        scores[np.arange(len(best)), best] /= 3
        sides = np.repeat(variables[best], 2)
        parents, each = cells.select(np.arange(len(sides)) // 2), np.arange(len(sides))
        ends = parents.ends.copy()
        ends[each, each % 2, sides] = (ends[each, :, sides] / 2).sum(axis=1)
        self._budget.spend(0.0, len(each))
        halves = _Cells(
            ends,
            self._rules.restricted(parents.rule, parents.box, ends.swapaxes(0, 1)),
            np.clip(parents.hints, ends[:, :1], ends[:, 1:]),
            parents.hint_rows,
            np.zeros(len(each), dtype=np.intp),
        )
        return halves, np.repeat(scores, 2, axis=0)

    def _set_aside(self, cells: _Cells, doubt: Doubt) -> None:
        if not len(cells.ends):
            return
        lengths = np.diff(cells.ends[..., self._rules.variables], axis=1)[:, 0]
        self._open += float((lengths / self._lengths).prod(axis=1).sum())
        if doubt > self._doubt:
            self._doubt, self._row = doubt, int(cells.hint_rows[-1, 1])
        self._budget.curtail(WORK_AFTER_DOUBT)
