"""The stored worst cases T_k, as smooth constraints on a design (Chapter IV, (31) to (33))."""

from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.search.slopes import through_tuning
from cutmap_cli.search.survey import Survey
from cutmap_cli.tuning.settings import best_settings

_SAME = 1e-3
_ROWS_OF_A_TUNED_CASE = 24


@dataclass(frozen=True, eq=False)
class Linearised:
    """The margin of each pair, with its derivatives in the user's units."""

    margins: Floats
    by_nominal: Floats
    """(pairs, parameters)."""
    by_factor: Floats
    """By the logarithm of a factor on each parameter's tolerance: (pairs, parameters)."""
    by_setting: Floats
    """By the flattened settings of all cases, the thesis's slack variables."""
    by_part: Floats


class Cases:
    """Offsets that have been worst somewhere. They move with the design and its tolerances.

    A *pair* is one row that must hold at one case, with its continuous ranges pinned. Every
    design in G passes all pairs, so they are an outer approximation of it.
    """

    def __init__(self, evaluator: Evaluator, design: Design) -> None:
        self._evaluator = evaluator
        self.offsets: Floats = np.empty((0, len(design.nominal)))
        self.settings: Floats = np.empty((0, len(design.tuned)))
        self.case: Ints = np.empty(0, dtype=np.intp)
        self.row: Ints = np.empty(0, dtype=np.intp)
        self.at: Floats = np.empty((0, len(evaluator.problem.requirements.ranges)))

    def __len__(self) -> int:
        return len(self.row)

    def learn(self, survey: Survey) -> None:
        """Store the survey's local worst cases, and its very worst part."""
        worst = survey.worst()
        self.add(survey.design, worst)
        for found in survey.minima:
            self.add(survey.design, found.witness, found.row)

    def add(self, design: Design, witness: Witness, row: int | None = None) -> None:
        """Store a part of this design: for one row or, with tuning, for all that are tight."""
        offset = np.clip(design.offsets(witness.part), -1, 1)
        rows = np.array([witness.row if row is None else row])
        if len(design.tuned):
            rows = np.argsort(witness.margins, kind="stable")[:_ROWS_OF_A_TUNED_CASE]
        same = np.flatnonzero(abs(self.offsets - offset).max(axis=1) <= _SAME)
        case = int(same[0]) if len(same) else len(self.offsets)
        if not len(same):
            self.offsets = np.vstack([self.offsets, offset])
            self.settings = np.vstack([self.settings, witness.setting])
        self.offsets[case], self.settings[case] = offset, witness.setting
        for each, at in zip(rows, self._locate(design, witness, rows), strict=True):
            known = (self.case == case) & (self.row == each)
            if not np.isclose(self.at[known], at, rtol=1e-6, atol=0).all(axis=1).any():
                self.case, self.row = np.append(self.case, case), np.append(self.row, each)
                self.at = np.vstack([self.at, at])

    def keep(self, pairs: Bools) -> None:
        """Drop the other pairs, and the cases that are then unused."""
        used, self.case = np.unique(self.case[pairs], return_inverse=True)
        self.row, self.at = self.row[pairs], self.at[pairs]
        self.offsets, self.settings = self.offsets[used], self.settings[used]

    def retune(self, design: Design) -> None:
        """Give each case its globally best setting, which a local solver would not find."""
        if len(design.tuned) and len(self.offsets):
            parts = design.parts(self.offsets)
            self.settings = best_settings(self._evaluator, design, parts, self.settings).settings

    def linearise(self, design: Design, settings: Floats | None = None) -> Linearised:
        """Evaluate all pairs on a design, at the stored settings or at these."""
        settings = self.settings if settings is None else settings.reshape(self.settings.shape)
        offsets, settings = self.offsets[self.case], settings[self.case]
        parts, bands = design.parts(offsets), design.tolerance
        at = self.at if self._evaluator.exact else None
        margins, slopes = self._evaluator.gradients(design.points(parts, settings), self.row, at)
        by_part, by_own_setting = through_tuning(design, parts, settings, slopes)
        by_setting = np.zeros((len(self), *self.settings.shape))
        by_setting[np.arange(len(self)), self.case] = by_own_setting
        return Linearised(
            margins=margins,
            by_nominal=by_part * (1 + bands.relative * bands.deviation(offsets)),
            by_factor=by_part * (parts - design.nominal),
            by_setting=by_setting.reshape(len(self), self.settings.size),
            by_part=by_part,
        )

    def _locate(self, design: Design, witness: Witness, rows: Ints) -> Floats:
        if not self._evaluator.exact or not self.at.shape[1]:
            return np.zeros((len(rows), self.at.shape[1]))
        formulas = self._evaluator.formulas
        points = np.tile(design.points(witness.part, witness.setting), (len(rows), 1))
        return formulas.locate(formulas.inputs(points), rows)
