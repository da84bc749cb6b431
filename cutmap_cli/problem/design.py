"""Nominal values with their tolerances and tuning ranges, as arrays in the user's units.

Four words are used throughout. A *part* is one manufactured set of values. Its *offset*
says where it lies in the tolerance box, from -1 to 1 along each parameter. A *setting* says
where its trims stand, from -1 to 1 along each tuned parameter. A *point* is a part after
tuning: what the model sees.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.problem.parameter import Band, Parameter


@dataclass(frozen=True, eq=False)
class Bands:
    """A `Band` for each of several parameters."""

    lower: Floats
    upper: Floats
    relative: Bools

    @staticmethod
    def of(bands: Sequence[Band]) -> "Bands":
        return Bands(
            np.array([band.lower for band in bands], dtype=float),
            np.array([band.upper for band in bands], dtype=float),
            np.array([band.relative for band in bands], dtype=bool),
        )

    def deviation(self, position: Floats) -> Floats:
        """The deviation at a position from -1 to 1, exact at both ends."""
        between = self.lower * ((1 - position) / 2) + self.upper * ((1 + position) / 2)
        return np.clip(between, self.lower, self.upper)

    def basis(self, values: Floats) -> Floats:
        """What a deviation of 1 amounts to at these values."""
        return np.where(self.relative, values, 1.0)

    def apply(self, values: Floats, position: Floats) -> Floats:
        return values + self.deviation(position) * self.basis(values)

    def reach(self, values: Floats) -> Floats:
        """The derivative of `apply` by the position."""
        return (self.upper - self.lower) / 2 * self.basis(values)


@dataclass(frozen=True, eq=False)
class Design:
    """What is sent to be manufactured."""

    nominal: Floats
    tolerance: Bands
    tuned: Ints
    """The parameters that have a tuning range."""
    tuning: Bands
    """The ranges of those parameters."""

    @staticmethod
    def of(parameters: Sequence[Parameter]) -> "Design":
        tuned = [i for i, p in enumerate(parameters) if p.tuning.lower or p.tuning.upper]
        return Design(
            np.array([p.nominal for p in parameters], dtype=float),
            Bands.of([p.tolerance for p in parameters]),
            np.array(tuned, dtype=np.intp),
            Bands.of([parameters[i].tuning for i in tuned]),
        )

    @cached_property
    def varied(self) -> Ints:
        """The parameters that differ from part to part."""
        return np.flatnonzero(self.tolerance.reach(self.nominal))

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The least and the greatest as-built value of each parameter."""
        ends = self.parts(np.array([[-1.0], [1.0]]))
        return ends.min(axis=0), ends.max(axis=0)

    def moved(self, nominal: Floats) -> "Design":
        return replace(self, nominal=nominal)

    def scaled(self, factor: float | Floats) -> "Design":
        """The design with both deviations of each tolerance multiplied by a factor."""
        bands = self.tolerance
        return replace(
            self, tolerance=Bands(bands.lower * factor, bands.upper * factor, bands.relative)
        )

    def untuned(self) -> "Design":
        return replace(self, tuned=self.tuned[:0], tuning=Bands.of([]))

    def parts(self, offsets: Floats) -> Floats:
        return self.tolerance.apply(self.nominal, offsets)

    def offsets(self, parts: Floats) -> Floats:
        """The inverse of `parts`; 0 along exact parameters."""
        reach = self.tolerance.reach(self.nominal)
        away = parts - self.parts(np.zeros(1))
        offsets: Floats = np.divide(away, reach, out=np.zeros(away.shape), where=reach != 0)
        return offsets

    def contains(self, parts: Floats) -> Bools:
        low, high = self.box
        return np.asarray(((low <= parts) & (parts <= high)).all(axis=-1))

    def points(self, parts: Floats, settings: Floats) -> Floats:
        """The parts after tuning. Leading axes broadcast."""
        shape = np.broadcast_shapes(parts.shape[:-1], settings.shape[:-1])
        points = np.array(np.broadcast_to(parts, (*shape, parts.shape[-1])))
        points[..., self.tuned] = self.tuning.apply(parts[..., self.tuned], settings)
        return points
