"""The guided method's cuts: the designs that a failing part rules out."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.records import Cut
from cutmap_cli.engine.state import State
from cutmap_cli.expressions.structure import supports
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.problem import Requirements

_KEPT = 4000
_SHOWN = 30


class Face(NamedTuple):
    """One way out of a cut: sign * (centre[axis] - position) must exceed 1."""

    axis: int
    sign: float
    position: float


class Exclusions:
    """Box cuts B∞(y, 1) of Chapter II, note (vii), in the unit space.

    Unlike the thesis's, a cut is bounded only along the parameters that its failing row
    depends on: moving any other would not mend that row.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        coordinates, design = state.coordinates, state.design
        self.supports: Bools = _supports(state.problem.requirements, len(design.nominal))
        """For each row, the free parameters that can change whether it is met."""
        if len(design.tuned):
            self.supports[:] = self.supports.any(axis=0)
        self.supports &= coordinates.free
        self._valid = ~(self.supports & (coordinates.width == 0)).any(axis=1)
        self.positions: Floats = np.empty((0, len(design.nominal)))
        self.rows: Ints = np.empty(0, dtype=np.intp)

    def add(self, failure: Witness, row: int) -> None:
        """Make a cut, unless an exact nominal could mend the row. The oldest cuts are dropped."""
        if self._valid[row] and self.supports[row].any():
            position = self._state.coordinates.position(failure.part)
            if (self.positions[self.rows == row] == position).all(axis=1).any():
                return
            self.positions = np.vstack([self.positions[-_KEPT:], position])
            self.rows = np.append(self.rows[-_KEPT:], row)

    def clearances(self, centre: Floats) -> Floats:
        """How far outside each cut a centre lies, in tolerances; negative inside."""
        away = abs(self.positions - centre) * self.supports[self.rows]
        return np.asarray(away.max(axis=1) - 1)

    def exits(self, cut: int) -> list[Face]:
        return [
            Face(int(axis), sign, float(self.positions[cut, axis]))
            for axis in np.flatnonzero(self.supports[self.rows[cut]])
            for sign in (-1.0, 1.0)
        ]

    def records(self) -> tuple[Cut, ...]:
        """The latest cuts, for drawing."""
        problem, coordinates = self._state.problem, self._state.coordinates
        latest = coordinates.nominal(np.unique(self.positions[-_SHOWN:], axis=0))
        return tuple(Cut("box", problem.named(nominal), 1.0) for nominal in latest)


def _supports(requirements: Requirements, count: int) -> Bools:
    size = requirements.inputs // 8 + 1
    packed = b"".join(mask.to_bytes(size, "little") for mask in supports(requirements.margins))
    rows = np.frombuffer(packed, dtype=np.uint8).reshape(-1, size)
    return np.unpackbits(rows, axis=1, count=count, bitorder="little").astype(bool)
