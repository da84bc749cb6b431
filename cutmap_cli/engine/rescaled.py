"""A model whose margins are shifted and scaled, for the searches that compare its rows."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.models.evaluator import Batch, Evaluator


class Rescaled(Evaluator):
    """Gives `(margin + shift) / scale` for each row. The model itself does the counting."""

    def __init__(
        self, model: Evaluator, shift: Floats | float = 0.0, scale: Floats | float = 1.0
    ) -> None:
        vars(self).update(vars(model))
        ones = np.ones(len(model.problem.requirements.rows))
        self._model, self._shift, self._scale = model, shift * ones, scale * ones

    @property
    def exact(self) -> bool:
        return self._model.exact

    def run(self, points: Floats) -> Batch:
        batch = self._model.run(points)
        return replace(batch, margins=(batch.margins + self._shift) / self._scale)

    def jacobian(self, points: Floats, columns: Ints | None = None) -> tuple[Floats, Floats]:
        margins, slopes = self._model.jacobian(points, columns)
        return (margins + self._shift) / self._scale, slopes / self._scale[:, None]

    def gradients(
        self, points: Floats, rows: Ints, at: Floats | None = None
    ) -> tuple[Floats, Floats]:
        margins, slopes = self._model.gradients(points, rows, at)
        return (margins + self._shift[rows]) / self._scale[rows], slopes / self._scale[rows, None]
