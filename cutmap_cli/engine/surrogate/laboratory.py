"""What the steps of the method share: the model, what it has answered, and the budget."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.state import State
from cutmap_cli.engine.surrogate.archive import Archive
from cutmap_cli.engine.surrogate.centring import Centring
from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.engine.surrogate.parts import Parts
from cutmap_cli.engine.surrogate.space import Space
from cutmap_cli.models.witness import Witness


class Laboratory:
    """Runs the model on parts, and fits surrogates to all that it has seen."""

    def __init__(self, state: State) -> None:
        self.evaluator = state.evaluator
        self.rng = state.rng.spawn(1)[0]
        self.space = Space(state.problem, state.coordinates)
        self.archive = Archive(state.problem)
        self.centring = Centring(self.evaluator, self.space)
        self.boolean = np.array([row.side == "boolean" for row in state.problem.requirements.rows])
        size, limits = self.space.size, self.evaluator.limits
        usual = (400 + 60 * size + size * size / 2) * (4 if self.boolean.any() else 1)
        self._first = limits.evaluations
        self.effort = usual if limits.max_evals is None else limits.evaluations_left
        """The evaluations that the method plans for."""
        self.batch = int(np.clip(round(self.effort / 30), 1, max(6, size)))

    @property
    def spent(self) -> float:
        """The share of the effort that is gone."""
        return (self.evaluator.limits.evaluations - self._first) / max(self.effort, 1)

    def run(self, centre: Floats, parts: Parts) -> list[Witness]:
        """Evaluate as many of the parts as the budget allows, and at least one."""
        space = self.space
        count = int(max(1, min(len(parts.offsets), self.evaluator.limits.evaluations_left)))
        offsets, design = parts.offsets[:count], space.design(centre)
        built = space.values(centre + offsets)
        inside = space.padded(abs(offsets) > space.width) == 0
        built = np.where(inside, np.clip(built, *design.box), built)
        settings = space.settings(built, space.shifted(centre + offsets, parts.shifts[:count]))
        points = design.points(built, settings)
        margins = self.evaluator.margins(points)
        self.archive.add(points, margins)
        return [Witness(*found) for found in zip(built, settings, margins, strict=True)]

    def fit(self, centre: Floats, radius: float) -> Surrogate:
        """A surrogate for boxes that lie within `radius` of a centre."""
        space, archive = self.space, self.archive
        spread = np.maximum(space.span, 0.3 * min(radius, 1.0) * space.free)
        extent = max(0.7 * radius, float(space.span.max()))
        places = space.places(archive.points)
        return Surrogate(places, archive.margins, self.boolean, centre, extent, spread)

    def equalise(self, seen: list[Witness]) -> None:
        """From a centre and a step along each axis, lengthen the axes that matter least."""
        if len(seen) <= self.space.size:
            return
        margins = np.array([witness.margins for witness in seen])[:, ~self.boolean]
        usable = margins[:, np.isfinite(margins).all(axis=0)]
        changes = abs(usable[1:] - usable[0])
        effect = (changes / np.maximum(changes.max(axis=0), 1e-300)).max(axis=1, initial=0.0)
        self.space.stretch(np.where(effect > 0, np.maximum(0.2 / np.maximum(effect, 1e-9), 1), 1.0))
