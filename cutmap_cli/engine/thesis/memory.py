"""What step 2 has already evaluated, so that it need not do so again.

A box that is searched again gets only extra points (section III.3, note iv). With `reuse`, the
same holds wherever it overlaps an earlier box (note v, and section V.3, notes iii and iv).
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.thesis.unit_box import UnitBox
from cutmap_cli.models.evaluated import EvaluatedPart

_MOST_SCANS = 64
_MOST_NUMBERS = 8_000_000


class TestedParts(NamedTuple):
    """One search of a box, from the middle outward."""

    frame: UnitBox
    reach: float
    """Every point nearer than this was dealt with."""
    density: int
    """τ: the number of random points that would fill the whole box at this density."""
    passed: Floats
    """The shifts of the mesh points that passed."""
    failures: list[EvaluatedPart]


class Memory:
    """The most recent scans."""

    def __init__(self, reuse: bool) -> None:
        self._reuse = reuse
        self._scans: deque[TestedParts] = deque(maxlen=_MOST_SCANS)

    def add(self, scan: TestedParts) -> None:
        self._scans.append(scan)
        while sum(s.passed.size for s in self._scans) > max(_MOST_NUMBERS, scan.passed.size):
            self._scans.popleft()

    def note(self, frame: UnitBox, failure: EvaluatedPart) -> None:
        """Keep a failing part that was found by other means than a scan."""
        if self._scans and self._scans[-1].frame.design is frame.design:
            self._scans[-1].failures.append(failure)
        else:
            self.add(TestedParts(frame, 0.0, 0, np.empty((0, frame.axes)), [failure]))

    def forget(self, failure: EvaluatedPart) -> None:
        for scan in self._scans:
            scan.failures[:] = [known for known in scan.failures if known is not failure]

    def failures(self, frame: UnitBox) -> list[EvaluatedPart]:
        """The known failing parts in this box, nearest first."""
        known = [failure for scan, _ in self._overlapping(frame) for failure in scan.failures]
        inside = [failure for failure in known if frame.design.contains(failure.part)]
        return sorted(inside, key=lambda failure: -frame.separator(failure.part))

    def new_points(self, frame: UnitBox, shifts: Floats) -> Bools:
        """Which of τ random points are needed to bring the whole box up to their density.

        Where an earlier scan of τ' points has been, its own stand in for the first τ' of these.
        """
        new = np.ones(len(shifts), dtype=bool)
        for scan, middle in self._overlapping(frame):
            first = np.flatnonzero(new[: scan.density])
            new[first] = frame.radius(shifts[first] - middle) >= scan.reach
        return new

    def new_mesh_points(self, frame: UnitBox, steps: Ints, sigma: int) -> Bools:
        """Which points of a mesh are not the nearest one to a part that has passed."""
        done = np.zeros((2 * sigma - 1,) * frame.axes, dtype=bool)
        for scan, middle in self._overlapping(frame):
            nearest = np.rint((scan.passed + middle) * sigma).astype(np.intp)
            done[tuple(nearest[(abs(nearest) < sigma).all(axis=1)].T + sigma - 1)] = True
        return np.asarray(~done[tuple(steps.T + sigma - 1)])

    def _overlapping(self, frame: UnitBox) -> Iterator[tuple[TestedParts, Floats]]:
        for scan in reversed(self._scans):
            middle = frame.shift_to(scan.frame)
            if middle is not None and (self._reuse or not middle.any()):
                yield scan, middle
