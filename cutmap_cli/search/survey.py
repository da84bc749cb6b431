"""The parts of one design that have been evaluated, and what they show."""

from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints, distinct_rows
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.settings import Tuned, best_settings, rescue

_SAMPLE_BATCH = 64
"""Parts of a black box that are rescued together, before the guess of their settings improves."""
_TUNED_FULLY = 4
"""Of each batch. The best setting costs some ten times as much to find as one that passes."""
_RECALLED = 50
"""The most of a simulator's earlier failures that are kept: one decides, the rest only report."""


@dataclass(frozen=True, eq=False)
class LocalWorst:
    """Where a descent ended: a local minimum of one row or, with tuning, of the least margin."""

    offset: Floats
    row: int
    evaluated: EvaluatedPart


@dataclass(frozen=True)
class Coverage:
    """What a search evaluated of a design's box."""

    corners_tried: int
    corners: int
    """All that the box has."""
    other_parts: int
    """On its edges and faces, and inside it."""

    @property
    def complete(self) -> bool:
        """Whether every corner was tried."""
        return self.corners_tried == self.corners


class Survey:
    """Evaluates parts in a design's box and keeps them, so that a run cut short can report them.

    A part is kept with its best setting, or as one that no setting rescued.
    """

    def __init__(self, evaluator: Evaluator, design: Design) -> None:
        self.evaluator = evaluator
        self.design = design
        count, rows = len(design.nominal), len(evaluator.problem.requirements.rows)
        self.seen = Tuned(
            np.empty((0, count)), np.empty((0, len(design.tuned))), np.empty((0, rows))
        )
        self.offsets: Floats = np.empty((0, count))
        self.minima: list[LocalWorst] = []
        self.nominal_margins: Floats | None = None
        self.sensitivity: Floats = np.zeros((rows, count))
        """The steepest slope seen of each row along each offset."""
        self.kinked = False
        """Whether a row of a black box has shown itself to be the least of several pieces."""
        self._corners: set[bytes] = set()
        self._other_parts = 0

    def look(self, offsets: Floats, guess: Floats | None = None) -> Tuned:
        """Evaluate these parts, each at its best setting."""
        tuned = best_settings(self.evaluator, self.design, self._parts(offsets), guess)
        self._count(offsets)
        self._keep(offsets, tuned)
        return tuned

    def sample(self, offsets: Floats) -> None:
        """Evaluate many parts in order, as far as the budget goes.

        A black box's parts are tuned only until they pass, and most that pass are not kept.
        """
        evaluator = self.evaluator
        if len(self.design.tuned) and evaluator.simulator is not None:
            for start in range(0, len(offsets), _SAMPLE_BATCH):
                self._screen(offsets[start : start + _SAMPLE_BATCH])
            return
        affordable = int(
            min(len(offsets), evaluator.limits.evaluations_left / evaluator.runs_per_point)
        )
        for batch in (offsets[:affordable], offsets[affordable:]):
            if len(batch):
                self.look(batch)

    def add(self, evaluated: EvaluatedPart) -> None:
        """Keep a part that was evaluated elsewhere. It replaces earlier records of that part."""
        others = (self.seen.parts != evaluated.part).any(axis=1)
        self.seen = Tuned(*(array[others] for array in self.seen))
        self.offsets = self.offsets[others]
        found = Tuned(evaluated.part[None], evaluated.setting[None], evaluated.margins[None])
        self._keep(np.clip(self.design.offsets(found.parts), -1, 1), found)

    def recall(self) -> None:
        """Keep the worst of the parts in this box that a simulator has already shown to fail."""
        failed = self.evaluator.failed
        if failed and not len(self.design.tuned):
            inside = np.flatnonzero(self.design.contains(np.array([each.point for each in failed])))
            for index in sorted(inside, key=lambda i: failed[i].margins.min())[:_RECALLED]:
                self.add(EvaluatedPart(failed[index].point, np.empty(0), failed[index].margins))

    def untried(self, corners: Floats) -> Floats:
        """Those of these corners that have not been evaluated, each once."""
        return distinct_rows(corners[[key not in self._corners for key in self._keys(corners)]])

    def forget_corners(self) -> None:
        """Count no corner as tried, since the model is now run under more conditions."""
        self._corners.clear()

    def note_slopes(self, rows: Ints, slopes: Floats) -> None:
        np.maximum.at(self.sensitivity, rows, abs(slopes))

    def worst(self, rows: range | None = None) -> EvaluatedPart:
        """The worst part for these rows, or for all.

        A part that fails by a number comes before one at which the model is undefined or broke
        down: the second would hide the first, and is reported apart. A breakdown says nothing
        about any one row, so it counts for `rows` only if nothing else was seen.
        """
        margins = (
            self.seen.margins if rows is None else self.seen.margins[:, rows.start : rows.stop]
        )
        least = margins.min(axis=1)
        if rows is not None and not (broken := self.breakdowns()).all():
            least = np.where(broken, np.inf, least)
        measured = np.where(np.isneginf(least), np.inf, least)
        return self.seen.evaluated(int((measured if measured.min() < 0 else least).argmin()))

    def breakdowns(self) -> Bools:
        """The parts at which the model crashed, hung or left an output out."""
        if not self.evaluator.fault_count:
            return np.zeros(len(self.offsets), dtype=bool)
        undefined = {each.point.tobytes() for each in self.evaluator.failed if not each.fault}
        points = self.design.points(self.seen.parts, self.seen.settings)
        ran = np.array([point.tobytes() in undefined for point in points], dtype=bool)
        return np.asarray(np.isneginf(self.seen.margins).all(axis=1) & ~ran)

    @property
    def at_corner(self) -> Bools:
        """Which of the parts kept are corners of the box."""
        return self._are_corners(self.offsets)

    @property
    def coverage(self) -> Coverage:
        return Coverage(len(self._corners), 2 ** len(self.design.varied), self._other_parts)

    @property
    def found_failure(self) -> bool:
        return bool((self.seen.margins < 0).any())

    @property
    def drop(self) -> Floats:
        """For each row, how far the worst finite margin lies below the typical one."""
        margins = self.seen.margins
        ordered = np.sort(np.where(np.isfinite(margins), margins, np.inf), axis=0)
        middle = ordered[np.isfinite(ordered).sum(axis=0) // 2, np.arange(margins.shape[1])]
        drop = np.zeros(len(middle))
        np.subtract(middle, ordered[0], out=drop, where=middle < np.inf)
        return drop

    def _screen(self, offsets: Floats) -> None:
        """Tune each part until it passes, and find the best setting of the tightest few."""
        tuned = rescue(self.evaluator, self.design, self._parts(offsets), self._guess(offsets))
        self._count(offsets)
        least = tuned.margins.min(axis=1)
        self._keep(offsets[least < 0], Tuned(*(array[least < 0] for array in tuned)))
        closest = np.argsort(least, kind="stable")[:_TUNED_FULLY]
        closest = closest[least[closest] >= 0]
        if len(closest):
            parts, guess = tuned.parts[closest], tuned.settings[closest]
            self._keep(offsets[closest], best_settings(self.evaluator, self.design, parts, guess))

    def _guess(self, offsets: Floats) -> Floats | None:
        """Settings for these parts, from an affine fit to the best settings so far."""
        if not len(self.offsets):
            return None
        middle, typical = self.offsets.mean(axis=0), self.seen.settings.mean(axis=0)
        rule = np.linalg.lstsq(self.offsets - middle, self.seen.settings - typical, rcond=1e-3)[0]
        return np.asarray(np.clip(typical + (offsets - middle) @ rule, -1, 1))

    def _parts(self, offsets: Floats) -> Floats:
        return np.clip(self.design.parts(offsets), *self.design.box)

    def _are_corners(self, offsets: Floats) -> Bools:
        return np.asarray((abs(offsets[:, self.design.varied]) == 1).all(axis=1))

    def _keys(self, corners: Floats) -> list[bytes]:
        return [bits.tobytes() for bits in np.packbits(corners[:, self.design.varied] > 0, axis=1)]

    def _count(self, offsets: Floats) -> None:
        corners = offsets[self._are_corners(offsets)]
        self._corners.update(self._keys(corners))
        self._other_parts += len(offsets) - len(corners)

    def _keep(self, offsets: Floats, tuned: Tuned) -> None:
        self.offsets = np.concatenate([self.offsets, offsets])
        self.seen = Tuned(*(np.concatenate(pair) for pair in zip(self.seen, tuned, strict=True)))
