"""A plane through a design, along two parameters, and the window that shows it best."""

from dataclasses import dataclass, replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design

_AROUND = 3.5
"""How far a window reaches from the design, in halves of its box."""
_FARTHEST = 12.0
"""How far it reaches to take in the feasible region."""
_PADDING = 0.08
PROBES = 61


@dataclass(frozen=True, eq=False)
class Plane:
    """All other parameters stand at the middle of their tolerance."""

    design: Design
    axes: tuple[int, int]
    """With one parameter alone, it is on both axes, and only the first counts."""
    low: Floats
    high: Floats

    @staticmethod
    def around(design: Design, axes: tuple[int, int], reach: float = _AROUND) -> "Plane":
        low, high = extent(design)[:, axes]
        middle, half = (low + high) / 2, (high - low) / 2
        half = np.where(half > 0, half, np.where(middle != 0, 0.1 * abs(middle), 1.0))
        plane = Plane(design, axes, middle - reach * half, middle + reach * half)
        return plane.including(design.nominal[None, axes])

    @property
    def is_line(self) -> bool:
        return self.axes[0] == self.axes[1]

    @property
    def is_whole(self) -> bool:
        """Whether the problem has no other parameters."""
        return len(self.design.nominal) == len(set(self.axes))

    def including(self, points: Floats) -> "Plane":
        """The window, grown to show these (x, y), but not across 0 along a relative tolerance."""
        if not len(points):
            return self
        low, high = np.fmin(self.low, points.min(axis=0)), np.fmax(self.high, points.max(axis=0))
        room = _PADDING * (high - low)
        low = np.fmin(low, points.min(axis=0) - room)
        high = np.fmax(high, points.max(axis=0) + room)
        least, most = extent(self.design)[:, self.axes]
        relative = self.design.tolerance.relative[list(self.axes)]
        low = np.where(relative & (least > 0), np.fmax(low, 1e-3 * least), low)
        high = np.where(relative & (most < 0), np.fmin(high, 1e-3 * most), high)
        return replace(self, low=low, high=high)

    def near(self, points: Floats, reach: float) -> Floats:
        """Those of these (x, y) that lie within so many halves of the box from the design."""
        far = Plane.around(self.design, self.axes, reach)
        return points[((far.low <= points) & (points <= far.high)).all(axis=1)]

    def meets(self, outline: Floats) -> bool:
        low, high = outline.min(axis=0), outline.max(axis=0)
        return bool(((low < self.high) & (self.low < high)).all())

    def fitted(self, evaluator: Evaluator) -> "Plane":
        """The window that shows the box, and all of F on each side where F ends nearby."""
        far = Plane.around(self.design, self.axes, _FARTHEST)
        x, y = np.linspace(far.low, far.high, PROBES).T
        parts = far.grid(x, y, self.design.parts(np.zeros(1)))
        passing = parts[evaluator.margins(parts).min(axis=1) >= 0][:, self.axes]
        if not len(passing):
            return self
        ends = np.array([passing.min(axis=0), passing.max(axis=0)])
        bounded = np.array([ends[0] > far.low, ends[1] < far.high])
        ends += (far.high - far.low) / PROBES * np.array([[-1], [1]])
        tight = Plane.around(self.design, self.axes, 1.5)
        return tight.including(np.where(bounded, ends, np.array([self.low, self.high])))

    def grid(self, x: Floats, y: Floats, others: Floats) -> Floats:
        """A point for each y and x, in that order, with the other values from `others`."""
        points = np.tile(others, (len(y), len(x), 1))
        points[..., self.axes[1]] = y[:, None]
        points[..., self.axes[0]] = x
        return points.reshape(-1, len(others))

    def box_ends(self, axis: int, nominals: Floats) -> tuple[Floats, Floats]:
        """The tolerance band of each of these nominals along the first or the second axis."""
        index, bands = self.axes[axis], self.design.tolerance
        basis = nominals if bands.relative[index] else 1.0
        first, last = (nominals + end[index] * basis for end in (bands.lower, bands.upper))
        return np.fmin(first, last), np.fmax(first, last)


def extent(design: Design) -> Floats:
    """The least and the greatest value of each parameter, tuning included: (2, parameters)."""
    settings = np.array([-1.0, 1.0])[:, None, None] * np.ones(len(design.tuned))
    corners = np.array(design.box)
    points = np.vstack([corners, *design.points(corners, settings)])
    return np.array([points.min(axis=0), points.max(axis=0)])
