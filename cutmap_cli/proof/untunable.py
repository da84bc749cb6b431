"""Branch and bound over the tuning region Q: can any setting rescue one part?"""

import sys

import numpy as np

from cutmap_cli.arithmetic import forms, intervals
from cutmap_cli.arithmetic.decimals import as_meant, covering
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.minima import minimum
from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.structure import renumbered
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.proof.boxes import Boxes, Stack, split, splittable
from cutmap_cli.proof.bracketing import trimmed_cases
from cutmap_cli.proof.budget import WORK_AFTER_DOUBT, Budget
from cutmap_cli.proof.exact import settle
from cutmap_cli.proof.maximin import maximin
from cutmap_cli.proof.proof_problem import ProofProblem
from cutmap_cli.proof.summands import Template, solver_work
from cutmap_cli.tuning.discrete import snapped

_BATCH = 256


def examine(
    subject: ProofProblem, evaluated: EvaluatedPart, budget: Budget
) -> tuple[EvaluatedPart, bool]:
    """The part at the best setting found, and whether it is shown to fail at every setting."""
    if (evaluated.margins[subject.plain_rows] < 0).any():
        return evaluated, True
    for group in sorted(subject.groups, key=lambda group: evaluated.margins[group.rows].min()):
        if evaluated.margins[group.rows].min() < 0:
            start = EvaluatedPart(
                evaluated.part, evaluated.setting[group.trims], evaluated.margins[group.rows]
            )
            best, shown = examine_group(subject.only(group), start, budget)
            setting = evaluated.setting.copy()
            setting[group.trims] = best.setting
            evaluated = subject.evaluated(evaluated.part, setting)
            if shown:
                return evaluated, True
    return evaluated, False


def examine_group(
    subject: ProofProblem, evaluated: EvaluatedPart, budget: Budget
) -> tuple[EvaluatedPart, bool]:
    """The same, for a subject whose trims are one group."""
    search = _SettingSearch(subject, evaluated, budget.share(np.inf))
    with np.errstate(all="ignore"):
        shown = _stays_on_strict_limit(subject, evaluated, budget) or search.run()
    return search.best, shown


def _stays_on_strict_limit(subject: ProofProblem, evaluated: EvaluatedPart, budget: Budget) -> bool:
    """Whether the part just reaches a strict limit, and no setting does better for that row."""
    if evaluated.margin != -sys.float_info.min:
        return False
    design, formulas = subject.design, subject.model.formulas
    point = formulas.inputs(design.points(evaluated.part, evaluated.setting)[None])
    inputs = point[0].copy()
    inputs[subject.ranges] = formulas.locate(point, np.array([evaluated.row]))[0]
    inputs[: subject.parameters] = [float(as_meant(value)) for value in evaluated.part]
    box = np.hstack([[inputs, inputs], [design.tuning.lower, design.tuning.upper]])
    graph, rows = trimmed_cases(subject)
    build, cases = reopened(graph)
    return any(
        settle(build.finish([build.apply("neg", cases[case])]), box, intervals.LEAST, budget).holds
        for case in np.flatnonzero(rows == evaluated.row).tolist()
    )


class _SettingSearch:
    """Covers the settings of one group with boxes, in each of which the part fails.

    It fails where one row is negative, or where a weighted sum of rows is: that settles a
    conflict between rows without following the line on which they meet.
    """

    def __init__(self, subject: ProofProblem, evaluated: EvaluatedPart, budget: Budget) -> None:
        self._subject, self._budget = subject, budget
        self.best = evaluated
        self._tuned = subject.design.tuned
        self._templates: dict[int, tuple[Template, list[int]]] = {}

    def run(self) -> bool:
        trims = len(self._tuned)
        whole = np.repeat(np.array([-1.0, 1.0]), trims).reshape(2, trims, 1)
        lengths = whole[1] - whole[0]
        stack, shown = Stack(Boxes(whole, np.zeros(1, dtype=np.intp), np.ones(1))), True
        while stack.batches and not self._budget.exhausted:
            boxes = self._on_levels(stack.pop(_BATCH))
            if not boxes.size:
                continue
            waiting, scores = self._look(boxes.ends)
            if not self.best.fails:
                return False
            # A single setting of discrete trims has just been evaluated, and fails.
            waiting &= (boxes.ends[0] < boxes.ends[1]).any(axis=0)
            final = waiting & ~splittable(boxes.ends, lengths).any(axis=0)
            if final.any():
                shown = False
                self._budget.curtail(WORK_AFTER_DOUBT)
            if (waiting := waiting & ~final).any():
                stack.push(split(boxes.select(waiting), scores[:, waiting], lengths, _BATCH))
        return shown and not stack.batches

    def _on_levels(self, boxes: Boxes) -> Boxes:
        """The boxes shrunk to the values of discrete trims, without those that hold none."""
        design, ends = self._subject.design, boxes.ends.copy()
        for trim in np.flatnonzero(design.discrete).tolist():
            levels = np.concatenate([[-2.0], design.levels(trim), [2.0]])
            ends[0, trim] = levels[np.searchsorted(levels, ends[0, trim])]
            ends[1, trim] = levels[np.searchsorted(levels, ends[1, trim], side="right") - 1]
        return boxes._replace(ends=ends).select((ends[0] <= ends[1]).all(axis=0))

    def _look(self, ends: Floats) -> tuple[Bools, Floats]:
        """Which boxes stay open, and how much a split along each trim promises."""
        middle, radius = ends.mean(axis=0), (ends[1] - ends[0]) / 2
        inputs, margins = self._try(middle.T)
        values = self._values(ends)
        failed, deficits = np.zeros(ends.shape[2], dtype=bool), []
        scores = np.zeros(radius.shape)
        for row, pinned in self._candidates(inputs, margins):
            enclosure = self._enclose(row, values, pinned)
            known = enclosure.range(0)
            sound = ~intervals.undefined(known)
            deficit = forms.negative(enclosure.form(0))
            failed |= enclosure.never_defined | sound & (known[1] < 0)
            failed |= sound & (minimum(deficit, len(radius)).bound > 0)
            deficits.append((deficit, sound))
            if failed.all():
                return ~failed, scores
            gradient = enclosure.gradient(0)[0] * (values[1] - values[0])
            doubt = np.nan_to_num(
                gradient[1] - gradient[0] + abs(gradient).max(axis=0) / 8, nan=1e300
            )
            scores += doubt / (doubt.sum(axis=0) + 1e-300)
        conflict, position = _conflict(deficits, len(radius))
        self._try(np.clip(middle + radius * position, *ends).T)
        return ~(failed | conflict), scores * np.sqrt(radius)

    def _try(self, settings: Floats) -> tuple[Floats, Floats]:
        """Evaluate settings and keep the best. Returns the graph's inputs and the margins."""
        subject, settings = self._subject, snapped(self._subject.design, settings)
        batch = subject.model.run(subject.design.points(self.best.part, settings))
        self._budget.spend(subject.work(len(settings)))
        best = batch.margins.min(axis=1).argmax()
        if batch.margins[best].min() > self.best.margin:
            self.best = EvaluatedPart(self.best.part, settings[best], batch.margins[best])
        return batch.inputs, batch.margins

    def _values(self, ends: Floats) -> Floats:
        """The tuned parameters over boxes of settings, with room for rounding."""
        tuning, built = self._subject.design.tuning, self.best.part[self._tuned, None]
        lower, upper = tuning.lower[:, None], tuning.upper[:, None]
        basis = np.where(tuning.relative[:, None], built, 1.0)
        values = np.sort(built + (lower * (1 - ends) + upper * (1 + ends)) / 2 * basis, axis=0)
        rounding = (abs(built) + (abs(lower) + abs(upper)) * abs(basis)) * 8 * intervals.EPSILON
        return np.array((values[0] - rounding, values[1] + rounding))

    def _candidates(self, inputs: Floats, margins: Floats) -> list[tuple[int, Floats]]:
        """The rows likely to fail in these boxes, each with values for its ranges."""
        subject, trims = self._subject, len(self._tuned)
        ranks = np.argsort(margins, axis=1, kind="stable")[:, : 2 * trims + 2]
        votes = np.bincount(ranks.ravel(), np.tile(0.25 ** np.arange(ranks.shape[1]), len(ranks)))
        chosen = np.argsort(-votes, kind="stable")[: min(np.count_nonzero(votes), 2 * trims + 6)]
        found = []
        for row in chosen.tolist():
            pinned = inputs.copy()
            if subject.model.problem.requirements.rows[row].ranges:
                rows = np.full(len(inputs), row)
                at = subject.model.formulas.locate(inputs, rows)
                pinned[:, subject.ranges] = np.clip(at, *subject.box[:, subject.ranges])
                # A row may conflict with itself, at the values that are worst in other boxes.
                found += [(row, np.roll(pinned, shift, axis=0)) for shift in (-1, 1)]
            found.append((row, pinned))
        return found

    def _enclose(self, row: int, values: Floats, pinned: Floats) -> Enclosure:
        if row not in self._templates:
            graph, read = renumbered(self._subject.graph.select([row]), self._tuned.tolist())
            self._templates[row] = Template(graph, len(self._tuned)), read[len(self._tuned) :]
        template, constants = self._templates[row]
        held = (covering(intervals.exactly(pinned[:, number])) for number in constants)
        inputs = [*values.transpose(1, 0, 2), *held]
        found = Enclosure(
            template.graph, inputs, len(self._tuned), template.order, where_defined=True
        )
        self._budget.spend(template.work(len(pinned)) + solver_work(found))
        return found


def _conflict(deficits: list[tuple[Form, Bools]], trims: int) -> tuple[Bools, Floats]:
    """Where a weighted sum of the deficits is positive throughout, and where they are least."""
    count = len(deficits[0][1])
    slopes, offsets = np.zeros((count, len(deficits), trims)), np.empty((count, len(deficits)))
    usable = np.array([sound & np.isfinite(form.size) for form, sound in deficits])
    scales = np.array([form.slope + form.bend + form.error + 1e-300 for form, _ in deficits])
    for index, (form, _) in enumerate(deficits):
        slopes[:, index, form.start : form.stop] = -(form.linear / scales[index]).T
        offsets[:, index] = (form.error - form.centre) / scales[index]
    slopes[~usable.T], offsets[~usable.T] = 0.0, 4.0
    walls = np.vstack([np.eye(trims), -np.eye(trims)])
    best = maximin(slopes, np.clip(offsets, -4, 4), walls, np.ones((count, 2 * trims)), 0.01)
    total = forms.constant(np.zeros((2, count)))
    for (form, _), weight, used in zip(deficits, best.weights.T / scales, usable, strict=True):
        total = forms.add(total, forms.weighted(form, np.where(used, weight, 0.0)))
    return minimum(total, trims).bound > 0, best.point.T
