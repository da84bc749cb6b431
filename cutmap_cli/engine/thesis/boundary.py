"""Algorithm 3 of Chapter II: a design that stays put is searched on its box's boundary alone.

That finds every failure only if no failing region fits inside a box (assumption A5). The verdict
does not rest on it, since the loop hands each settled design to a search of the whole box.
"""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.state import State
from cutmap_cli.engine.thesis.classic import Classic
from cutmap_cli.engine.thesis.separator import mesh_steps
from cutmap_cli.engine.thesis.unit_box import UnitBox
from cutmap_cli.models.evaluated import EvaluatedPart

_MOST_FACE_POINTS = 2_000_000
"""In many dimensions a mesh has far more points on the faces than inside."""


def _face_points(axes: int, sigma: int) -> int:
    return int((2 * sigma + 1) ** axes - (2 * sigma - 1) ** axes)


class Boundary(Classic):
    """S′ by Procedure 4 (a mesh) or Procedure 5 (random points)."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._searched: list[int] = []
        """The densities at which the boundary of the present box has been searched."""

    def _look(self, frame: UnitBox, moved: bool) -> EvaluatedPart | None:
        if moved:
            self._searched = []
            return super()._look(frame, moved)
        density = self.truncation.density
        if self.truncation.on_mesh:
            while density > 1 and _face_points(frame.axes, density) > _MOST_FACE_POINTS:
                density -= 1
            shifts = self._mesh(frame, density)
        else:
            shifts = self._random(frame, density)
        self._searched.append(density)
        failures, _ = self._separator.first_failures(frame, shifts)
        return self._separator.drawn_in(frame, failures[0]) if failures else None

    def _mesh(self, frame: UnitBox, sigma: int) -> Floats:
        """The mesh points on the faces that no coarser mesh had, vertices first."""
        face = mesh_steps(frame.axes - 1, sigma)
        faces = []
        for axis in range(frame.axes):
            # An edge belongs to the first of its faces.
            own = face[(abs(face[:, :axis]) < sigma).all(axis=1)]
            faces += [np.insert(own, axis, side, axis=1) for side in (-sigma, sigma)]
        steps = np.vstack(faces)
        for earlier in self._searched:
            steps = steps[(steps * earlier % sigma).any(axis=1)]
        return steps[np.argsort(-abs(steps).sum(axis=1), kind="stable")] / sigma

    def _random(self, frame: UnitBox, tau: int) -> Floats:
        """Extra points on the faces. Half of τ will do, as they have a dimension less (note i)."""
        rng = self._state.rng
        count = max(1, (tau - max(self._searched, default=0)) // 2)
        shifts = rng.uniform(-1, 1, (count, frame.axes))
        shifts[np.arange(count), rng.integers(frame.axes, size=count)] = rng.choice([-1, 1], count)
        return shifts
