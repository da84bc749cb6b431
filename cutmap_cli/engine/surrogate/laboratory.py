"""What the steps of the method share: the model, what it has answered, and the budget."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.rounding import shorten
from cutmap_cli.engine.state import State
from cutmap_cli.engine.surrogate.admission import Admission
from cutmap_cli.engine.surrogate.archive import Archive
from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.engine.surrogate.parts import Parts
from cutmap_cli.engine.surrogate.pieces import Pieces
from cutmap_cli.engine.surrogate.space import Space
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design

_SCANT = 400
"""A budget that the search keeps for itself."""


class Laboratory:
    """Runs the model on parts, and fits surrogates to all that it has seen."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.evaluator = state.evaluator
        self.rng = state.rng.spawn(1)[0]
        self.space = Space(state.problem, state.coordinates)
        self.pieces = Pieces(state.problem.requirements)
        self.boolean = self.pieces.boolean
        self.archive = Archive(state.problem, len(self.boolean))
        self.admission = Admission(self.evaluator, self.space)
        size, limits = self.space.size, self.evaluator.limits
        usual = (400 + 60 * size + size * size / 2) * (4 if self.boolean.any() else 1)
        self._first = limits.evaluations
        self.effort = usual if limits.max_evals is None else _share(limits.evaluations_left, usual)
        """The evaluations that the method plans for."""
        self.batch = int(np.clip(round(self.effort / 30), 1, max(6, size)))

    @property
    def spent(self) -> float:
        """The share of the effort that is gone."""
        return (self.evaluator.limits.evaluations - self._first) / max(self.effort, 1)

    def design(self, centre: Floats) -> Design:
        """The design at a centre, with no more digits than matter."""
        return shorten(self._state, self.space.design(centre))

    def run(self, centre: Floats, parts: Parts) -> list[Witness]:
        """Evaluate as many of the parts as the budget allows, and at least one."""
        space = self.space
        count = int(max(1, min(len(parts.offsets), self.evaluator.limits.evaluations_left)))
        offsets, design = parts.offsets[:count], self.design(centre)
        built = space.values(centre + offsets)
        inside = space.padded(np.maximum(abs(offsets) - space.width, 0)) == 0
        built = np.where(inside, np.clip(built, *design.box), built)
        settings = space.settings(built, space.shifted(centre + offsets, parts.shifts[:count]))
        margins = self._evaluate(design.points(built, settings))
        seen = [Witness(*found) for found in zip(built, settings, margins, strict=True)]
        if not len(design.tuned):
            self.archive.add_failures([witness for witness in seen if witness.fails])
        return seen

    def learn(self, failure: Witness) -> None:
        """Take note of a failing part, which the search behind a verdict may have found."""
        if (self.archive.failing == failure.part).all(axis=1).any():
            return
        self.archive.add_failures([failure])
        point = self._state.design.points(failure.part, failure.setting)[None]
        if self.pieces.formulas is None:
            self.archive.add(point, failure.margins[None])
        elif self.evaluator.limits.evaluations_left >= 1:
            self._evaluate(point)

    def fit(self, centre: Floats, radius: float) -> Surrogate:
        """A surrogate for boxes that lie within `radius` of a centre."""
        space, archive = self.space, self.archive
        spread = np.maximum(space.span, 0.3 * min(radius, 1.0) * space.free)
        extent = max(0.7 * radius, float(space.span.max()))
        places = space.places(archive.points)
        return Surrogate(places, archive.margins, self.boolean, centre, extent, spread)

    def equalise(self) -> None:
        """From a centre and a step along each axis, lengthen the axes that matter least."""
        if len(self.archive.points) <= self.space.size:
            return
        margins = self.archive.margins[:, ~self.boolean]
        usable = margins[:, np.isfinite(margins).all(axis=0)]
        changes = abs(usable[1:] - usable[0])
        effect = (changes / np.maximum(changes.max(axis=0), 1e-300)).max(axis=1, initial=0.0)
        self.space.stretch(np.where(effect > 0, np.maximum(0.2 / np.maximum(effect, 1e-9), 1), 1.0))

    def _evaluate(self, points: Floats) -> Floats:
        """The margins of the rows. Those of their pieces go into the archive."""
        batch = self.evaluator.run(points)
        pieces = batch.margins[:, self.pieces.rows]
        if self.pieces.formulas is not None:
            split = self.pieces.formulas.values(batch.inputs)
            pieces = np.where(np.isneginf(pieces) | np.isnan(split), pieces, split)
        self.archive.add(points, pieces)
        return batch.margins


def _share(budget: float, usual: float) -> float:
    """The search's share of a budget. An ample one leaves some over to estimate the yield."""
    affordable = min(budget, (budget + _SCANT) / 2)
    return min(max(affordable, min(budget - _SCANT / 2, usual)), 10 * usual)
