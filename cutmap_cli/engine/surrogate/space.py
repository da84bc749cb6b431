"""The space that the surrogate lives in."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.problem.coordinates import Coordinates
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem

_FAR = 1e9
_LEAST_HORIZON = 20.0
_NATURAL_STEP = 0.05
"""The longest unit that `stretch` may give a parameter, as a share of its value."""


class Space:
    """The normalised coordinates, less the constants, with a unit that suits each axis.

    A unit is the tolerance, or the tuning range where that is wider. Parts, points and
    centres are all *places* here.
    """

    def __init__(self, problem: Problem, coordinates: Coordinates) -> None:
        self._coordinates = coordinates
        self._design = design = problem.design
        reach = np.zeros(len(design.nominal))
        middle = design.parts(np.zeros(1))
        slope = abs(coordinates.slope(middle))[design.tuned]
        reach[design.tuned] = abs(design.tuning.reach(middle[design.tuned])) / slope
        moves = coordinates.free | (coordinates.width > 0)
        self._axes = np.flatnonzero(moves | (reach > 0))
        self._reach = reach[self._axes]
        self._unit = np.maximum(moves, reach)[self._axes]
        self.size = len(self._axes)
        self.trims = np.flatnonzero(np.isin(self._axes, design.tuned))
        """The axes of `Design.tuned`, in its order."""
        self._measure()

    def _measure(self) -> None:
        coordinates, axes = self._coordinates, self._axes
        self.width: Floats = coordinates.width[axes] / self._unit
        """Half the side of the tolerance box."""
        self.span: Floats = self.width + self._reach / self._unit
        """Half the side of the box that tuned parts can reach."""
        self.low: Floats = coordinates.low[axes] / self._unit
        self.high: Floats = coordinates.high[axes] / self._unit
        self.free = self.low < self.high

    def stretch(self, factors: Floats) -> None:
        """Lengthen the units of free axes, so that a tight tolerance does not mean tiny steps."""
        longest = self._unit * np.maximum(1, _NATURAL_STEP * self._sizes(self._design.nominal))
        self._unit = np.where(self.free, np.minimum(self._unit * factors, longest), self._unit)
        self._measure()

    def within(self, centre: Floats, radius: Floats | float, short: float) -> tuple[Floats, Floats]:
        """The bounds on centres within a radius, which go at most half of the way to a value of 0.

        Models often have a pole there, and beyond it designs that cannot be built. A value
        can still change its sign, by a step that is no longer than `short`.
        """
        zero = self._coordinates.centre(np.zeros(len(self._design.nominal)))[self._axes]
        away = zero / self._unit - centre
        towards = np.minimum(radius, np.maximum(abs(away) / 2, short))
        down, up = np.where(away < 0, towards, radius), np.where(away > 0, towards, radius)
        return np.maximum(centre - down, self.low), np.minimum(centre + up, self.high)

    def horizon(self, centre: Floats) -> Floats:
        """How far a search may roam along each axis: to the bounds, or by the value's own size."""
        unbounded = np.maximum(1.5 * self._sizes(self.design(centre).nominal), _LEAST_HORIZON)
        bounded = np.maximum(self.high - centre, centre - self.low)
        return np.where(bounded < 10 * unbounded, np.maximum(bounded, 1), unbounded)

    def _sizes(self, nominal: Floats) -> Floats:
        """The nominal values, in units of their axes."""
        sizes = abs(nominal / self._coordinates.slope(nominal + (nominal == 0)))
        return np.asarray(sizes[self._axes] / self._unit)

    def centre(self, design: Design) -> Floats:
        return np.asarray(self._coordinates.centre(design.nominal)[self._axes] / self._unit)

    def design(self, centre: Floats) -> Design:
        return self._design.moved(self._coordinates.nominal(self.padded(centre)))

    def places(self, values: Floats) -> Floats:
        positions = self._coordinates.position(values)[..., self._axes]
        return np.asarray(np.clip(positions, -_FAR, _FAR) / self._unit)

    def values(self, places: Floats) -> Floats:
        return self._coordinates.parts(self.padded(places))

    def slopes(self, gradients: Floats, nominal: Floats) -> Floats:
        """Gradients by the nominal values, as gradients by the centre."""
        return np.asarray(
            (gradients * self._coordinates.slope(nominal))[:, self._axes] * self._unit
        )

    def trim_range(self, parts: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest shift that tuning can give these places: (parts, trims)."""
        if not len(self.trims):
            return parts[:, :0], parts[:, :0]
        ends = self._design.points(self.values(parts), np.array([[[-1.0]], [[1.0]]]))
        shifts = (self.places(ends) - parts)[..., self.trims]
        # A trim that takes a value through zero has no end on a logarithmic axis.
        limit = 4 * (1 + abs(shifts).min(axis=0))
        shifts = np.clip(shifts, -limit, limit)
        return shifts.min(axis=0), shifts.max(axis=0)

    def shifted(self, parts: Floats, shifts: Floats) -> Floats:
        points = parts.copy()
        points[:, self.trims] += shifts
        return points

    def settings(self, parts: Floats, places: Floats) -> Floats:
        """The settings that take parts, in the user's units, to these places."""
        tuned, tuning = self._design.tuned, self._design.tuning
        away = self.values(places)[:, tuned] - tuning.apply(parts[:, tuned], np.zeros(1))
        reach = tuning.reach(parts[:, tuned])
        settings = np.divide(away, reach, out=np.zeros(away.shape), where=reach != 0)
        return np.asarray(np.clip(settings, -1, 1))

    def padded(self, places: Floats) -> Floats:
        padded = np.zeros((*places.shape[:-1], len(self._design.nominal)))
        padded[..., self._axes] = places * self._unit
        return padded
