"""The stored worst cases, the thesis's T_k, as smooth constraints (Chapter IV, (31) to (33))."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.solvers import FAR
from cutmap_cli.engine.variables import Variables
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.search.slopes import through_tuning
from cutmap_cli.search.survey import Survey
from cutmap_cli.tuning.settings import best_settings

_SAME = 1e-3
"""Offsets that are this close give one scenario."""
_ROWS_OF_A_TUNED_SCENARIO = 24
"""Its trim trades its tightest rows against each other, so they are all stored."""


class Linearised(NamedTuple):
    """The margin of each pair, and its derivatives."""

    margins: Floats
    by_choice: Floats
    by_setting: Floats
    """By the flattened settings of all scenarios, the thesis's slack variables."""


class Scenarios:
    """Offsets that have been worst somewhere, each with a setting. They move with the design.

    A *pair* is one row that must hold at one scenario, with its continuous ranges pinned. Every
    design that passes meets all pairs, so they are an outer approximation of the problem.
    """

    def __init__(self, model: Evaluator, variables: Variables, supports: Bools) -> None:
        self._model, self._variables, self._supports = model, variables, supports
        self.tuner = model
        """The model on which the scenarios' settings are chosen."""
        requirements = model.problem.requirements
        self.offsets: Floats = np.empty((0, variables.count))
        self.settings: Floats = np.empty((0, len(variables.base.tuned)))
        self.scenario: Ints = np.empty(0, dtype=np.intp)
        self.rows: Ints = np.empty(0, dtype=np.intp)
        self.at: Floats = np.empty((0, len(requirements.ranges)))
        self._drop = np.zeros(len(requirements.rows))
        self._tuned_for = b""
        self._evaluated: dict[bytes, tuple[Linearised, Floats]] = {}

    def learn(self, choice: Floats, survey: Survey) -> None:
        """Store the local worst cases of a choice's survey, and its very worst part."""
        self._drop[: len(survey.drop)] = survey.drop
        worst = survey.worst()
        found = [(worst, worst.row), *((each.evaluated, each.row) for each in survey.minima)]
        self.add(survey.design, *zip(*found, strict=True))
        seen = dict(zip(map(_cell, survey.offsets), survey.seen.settings, strict=True))
        settings = [seen.get(_cell(offset)) for offset in self.offsets]
        if all(setting is not None for setting in settings):
            self.settings, self._tuned_for = np.array(settings), choice.tobytes()

    def add(self, design: Design, parts: Sequence[EvaluatedPart], rows: Sequence[int]) -> None:
        """Store parts of this design: each for one row or, with tuning, for all that are tight."""
        built, settings = np.array([p.part for p in parts]), np.array([p.setting for p in parts])
        pairs = np.array(rows)[:, None]
        if len(design.tuned):
            margins = np.array([part.margins for part in parts])
            pairs = np.argsort(margins, axis=1, kind="stable")[:, :_ROWS_OF_A_TUNED_SCENARIO]
        owners, new = np.arange(len(parts)).repeat(pairs.shape[1]), pairs.ravel()
        at = np.zeros((len(new), self.at.shape[1]))
        if self._model.exact and at.size:
            formulas = self._model.formulas
            at = formulas.locate(formulas.inputs(design.points(built, settings)[owners]), new)
        self.scenario = np.append(self.scenario, owners + len(self.offsets))
        self.rows, self.at = np.append(self.rows, new), np.vstack([self.at, at])
        self.offsets = np.vstack([self.offsets, np.clip(design.offsets(built), -1, 1)])
        self.settings = np.vstack([self.settings, settings])
        self._merge_repeats()

    def keep(self, pairs: Bools) -> None:
        """Drop the other pairs, and the scenarios that are then unused."""
        used, self.scenario = np.unique(self.scenario[pairs], return_inverse=True)
        self.rows, self.at = self.rows[pairs], self.at[pairs]
        self.offsets, self.settings = self.offsets[used], self.settings[used]
        self._evaluated.clear()

    def drop_slack(self, choice: Floats, scales: Floats, favoured: Bools | None) -> None:
        """Keep the master problem small: only the tightest pairs, or tuned scenarios, stay."""
        count, tuned = int(self._variables.region.moving.sum()), bool(self.settings.size)
        most = 12 + 2 * count if tuned else 60 + 4 * count + min(len(scales), max(500, 3 * count))
        owners = self.scenario if tuned else np.arange(len(self.rows))
        if owners.max(initial=0) >= most:
            levels = self.linearise(choice, self.settings).margins / scales[self.rows]
            if favoured is not None and (own := favoured[self.rows]).any():
                levels[own] -= max(levels[own].min(), -FAR)  # An objective's worst pair is tight.
            least = np.full(owners.max() + 1, np.inf)
            np.minimum.at(least, owners, levels)
            self.keep((least.argsort(kind="stable").argsort() < most)[owners])

    def forget_margins(self) -> None:
        """Take note that the model has changed."""
        self._tuned_for = b""
        self._evaluated.clear()

    def scales(self, choice: Floats) -> Floats:
        """How much each row changes over one tolerance, once the scenarios are tuned for a choice.

        That is the slope at the row's worst pair, or the fall towards it where it is a hollow.
        """
        if self.settings.size and self._tuned_for != choice.tobytes():
            design = self._variables.design(choice).relaxed()
            parts = design.parts(self.offsets)
            self.settings = best_settings(self.tuner, design, parts, self.settings).settings
            self._tuned_for = choice.tobytes()
        local, slopes = self._evaluate(choice, self.settings)
        finite = np.isfinite(local.margins)
        slopes = np.maximum(slopes, np.where(finite, abs(local.margins), 0.0) * 10 / FAR)
        worst_last = np.argsort(-np.where(finite, local.margins, np.inf), kind="stable")
        scales = np.zeros(len(self._drop))
        scales[self.rows[worst_last]] = slopes[worst_last]
        scales = np.maximum(scales, self._drop / 2)
        return np.where((scales > 0) & (scales < np.inf), scales, 1.0)

    def linearise(self, choice: Floats, settings: Floats) -> Linearised:
        """All pairs at a choice, in the units of their rows."""
        return self._evaluate(choice, settings)[0]

    def _evaluate(self, choice: Floats, settings: Floats) -> tuple[Linearised, Floats]:
        """The pairs, and the change of each over one tolerance. Discrete trims are relaxed."""
        key = choice.tobytes() + settings.tobytes()
        if key in self._evaluated:
            return self._evaluated[key]
        variables, design = self._variables, self._variables.design(choice).relaxed()
        own = settings.reshape(self.settings.shape)[self.scenario]
        parts = design.parts(self.offsets[self.scenario])
        margins, slopes = self._gradients(design.points(parts, own))
        by_part, by_own = through_tuning(design, parts, own, slopes)
        by_setting = np.zeros((len(margins), *self.settings.shape))
        by_setting[np.arange(len(margins)), self.scenario] = by_own
        by_choice = variables.chain(choice, parts, by_part)
        local = Linearised(margins, by_choice, by_setting.reshape(len(margins), settings.size))
        change = abs(by_part) @ abs(design.tolerance.reach(design.nominal))
        exact = abs(by_choice) @ (variables.lengths(choice) * variables.region.moving)
        change = np.where(change > 0, change, exact + abs(by_own).sum(axis=1))
        if len(self._evaluated) > 2:  # The origin stays, and so do the solver's last two points.
            del self._evaluated[list(self._evaluated)[1]]
        self._evaluated[key] = local, change
        return local, change

    def _gradients(self, points: Floats) -> tuple[Floats, Floats]:
        """Of each pair. Where scenarios have many rows each, all rows at once are cheaper."""
        model, rows = self._model, self.rows
        if not model.exact:
            return model.gradients(points, rows)
        if self.at.size or 3 * len(rows) <= len(self.offsets) * (4 + points.shape[1]):
            return model.gradients(points, rows, self.at)
        margins, slopes = model.jacobian(points[np.unique(self.scenario, return_index=True)[1]])
        return margins[self.scenario, rows], slopes[self.scenario, rows]

    def _merge_repeats(self) -> None:
        """Of scenarios that are the same, and of pairs that are, keep the latest."""
        cells = [_cell(offset) for offset in self.offsets]
        latest = {cell: index for index, cell in enumerate(cells)}
        self.scenario = np.array([latest[cells[index]] for index in self.scenario])
        # Without tuning, the parameters that a row does not read do not tell its pairs apart.
        read = self.offsets[self.scenario] * (self._supports[self.rows] | bool(self.settings.size))
        keys = zip(
            self.rows.tolist(),
            map(_cell, read),
            map(bytes, self.at.astype(np.float32)),
            strict=True,
        )
        pairs = {key: index for index, key in enumerate(keys)}
        self.keep(np.isin(np.arange(len(self.rows)), list(pairs.values())))


def _cell(offset: Floats) -> bytes:
    return np.rint(offset / _SAME).astype(np.int16).tobytes()
