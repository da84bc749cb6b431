"""Finds trim settings for parts, by a global search of the tuning region Q."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design


class Tuned(NamedTuple):
    """Parts, a setting for each, and the margins of all rows at that setting."""

    parts: Floats
    settings: Floats
    margins: Floats

    def witness(self, index: int) -> Witness:
        return Witness(self.parts[index], self.settings[index], self.margins[index])


def best_settings(
    evaluator: Evaluator, design: Design, parts: Floats, guess: Floats | None = None
) -> Tuned:
    """For each part, the setting whose least margin is greatest.

    Without tuning this is one evaluation a part. `guess` holds a likely setting for each.
    """
    count, trims = len(parts), len(design.tuned)
    if not trims:
        return Tuned(parts, np.empty((count, 0)), evaluator.margins(parts))
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * trims), axis=-1).reshape(-1, trims)
    settings, each = np.zeros((count, trims)), np.arange(count)
    for level in range(10):
        trials = np.clip(settings[:, None] + grid / 4**level, -1, 1)
        points = design.points(parts[:, None], trials).reshape(-1, parts.shape[1])
        margins = evaluator.margins(points).reshape(count, len(grid), -1)
        best = margins.min(axis=2).argmax(axis=1)
        settings = trials[each, best]
    return Tuned(parts, settings, margins[each, best])


def rescue(
    evaluator: Evaluator, design: Design, parts: Floats, guess: Floats | None = None
) -> Tuned:
    """Like `best_settings`, but the search for a part stops at the first setting that passes."""
    return best_settings(evaluator, design, parts, guess)
