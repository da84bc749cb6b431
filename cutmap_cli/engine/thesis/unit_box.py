"""One design's tolerance box, x + T, in the space where every tolerance is plus or minus 1."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.problem.coordinates import Coordinates
from cutmap_cli.problem.design import Design


class UnitBox:
    """Names a part by its *shift* t = y - x, which has a column for each varied parameter."""

    def __init__(self, coordinates: Coordinates, design: Design) -> None:
        self.design = design
        self.centre = coordinates.centre(design.nominal)
        self._coordinates = coordinates
        self._varied = coordinates.width > 0
        self.free: Bools = coordinates.free[self._varied]
        """Which columns belong to a nominal that may move."""
        self.axes = len(self.free)

    def parts(self, shifts: Floats) -> Floats:
        positions = np.tile(self.centre, (len(shifts), 1))
        positions[:, self._varied] += shifts
        return np.clip(self._coordinates.parts(positions), *self.design.box)

    def shifts(self, parts: Floats) -> Floats:
        return (self._coordinates.position(parts) - self.centre)[..., self._varied]

    def radius(self, shifts: Floats) -> Floats:
        """η̄, the max norm. Moving the design cannot shed a part along a fixed parameter."""
        return np.asarray(abs(shifts[..., self.free]).max(axis=-1, initial=0.0))

    def separator(self, part: Floats) -> float:
        """δ̄ = 1 - η̄, of Chapter II, (15)."""
        return max(0.0, 1 - float(self.radius(self.shifts(part))))

    def shift_to(self, other: "UnitBox") -> Floats | None:
        """Where another box's middle lies, or None if the two boxes share no part."""
        apart = other.centre - self.centre
        overlap = (abs(apart) <= 2 * self._coordinates.width).all()
        return apart[self._varied] if overlap else None
