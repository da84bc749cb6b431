"""Nominal values with their tolerances and tuning ranges, as arrays in the user's units.

Four words are used throughout. A *part* is one manufactured set of values. Its *offset*
says where it lies in the tolerance box, from -1 to 1 along each parameter. A *setting* says
where its trims stand, from -1 to 1 along each tuned parameter. A *point* is a part after
tuning: what the model sees.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.problem.parameter import Band, Parameter, Standard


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

    @property
    def anchor(self) -> Floats:
        """The deviation nearest to 0. It stays when a band is resized, so a fit keeps its sense."""
        return np.minimum(np.maximum(self.lower, 0.0), self.upper)

    def scaled(self, factor: float | Floats) -> "Bands":
        """The bands with their widths multiplied by a factor, each about its anchor."""
        anchor = self.anchor
        lower, upper = (anchor + (end - anchor) * factor for end in (self.lower, self.upper))
        return Bands(lower, upper, self.relative)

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
    trim_values: Mapping[int, Floats] = field(default_factory=dict)
    """The deviations that each discrete trim can take, in rising order, by parameter."""
    standards: Mapping[int, Standard] = field(default_factory=dict)
    """The class of each tolerance that follows its size, by parameter."""

    @staticmethod
    def of(parameters: Sequence[Parameter]) -> "Design":
        tuned = [i for i, p in enumerate(parameters) if p.tuning.lower or p.tuning.upper]
        return Design(
            np.array([p.nominal for p in parameters], dtype=float),
            Bands.of([p.tolerance for p in parameters]),
            np.array(tuned, dtype=np.intp),
            Bands.of([parameters[i].tuning for i in tuned]),
            {i: np.array(p.trim_values) for i, p in enumerate(parameters) if p.trim_values},
            {i: p.standard for i, p in enumerate(parameters) if p.standard},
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

    @cached_property
    def discrete(self) -> Bools:
        """For each tuned parameter, whether its trim takes only some values of its range."""
        return np.array([i in self.trim_values for i in self.tuned.tolist()], dtype=bool)

    @cached_property
    def follows_size(self) -> Bools:
        """For each parameter, whether its tolerance is that of its class, and so moves with it.

        A band that was resized or replaced is no longer that of the class.
        """
        bands, follows = self.tolerance, np.zeros(len(self.nominal), dtype=bool)
        for i, standard in self.standards.items():
            own = Band(bands.lower[i], bands.upper[i], bands.relative[i])
            follows[i] = standard.band(self.nominal[i]) == own
        return follows

    def moved(self, nominal: Floats) -> "Design":
        """The design with other nominals, and the tolerances that their classes then have.

        With leading axes on the nominals, only `parts` may be used.
        """
        if not self.standards:
            return replace(self, nominal=nominal)
        bands = self.tolerance
        lower, upper = (
            np.broadcast_to(e, nominal.shape).copy() for e in (bands.lower, bands.upper)
        )
        standards = {i: found for i, found in self.standards.items() if self.follows_size[i]}
        for i, standard in standards.items():
            step = np.searchsorted(standard.steps[:-1], nominal[..., i])
            steps = Bands.of(standard.bands)
            lower[..., i], upper[..., i] = steps.lower[step], steps.upper[step]
        tolerance = Bands(lower, upper, bands.relative)
        return replace(self, nominal=nominal, tolerance=tolerance, standards=standards)

    def scaled(self, factor: float | Floats) -> "Design":
        """The design with the width of each tolerance multiplied by a factor."""
        return replace(self, tolerance=self.tolerance.scaled(factor))

    def untuned(self) -> "Design":
        return replace(self, tuned=self.tuned[:0], tuning=Bands.of([]))

    def relaxed(self) -> "Design":
        """The design with continuous trims. A part that fails in it fails; a pass shows nothing."""
        return replace(self, trim_values={})

    def levels(self, trim: int) -> Floats:
        """The settings that a discrete trim can take, in rising order. `trim` counts in `tuned`."""
        values = self.trim_values[int(self.tuned[trim])]
        levels: Floats = 2 * (values - values[0]) / (values[-1] - values[0]) - 1
        return levels

    def trims(self, settings: Floats) -> Floats:
        """The deviations at these settings. A discrete trim takes its nearest value."""
        deviations = self.tuning.deviation(settings)
        for trim in np.flatnonzero(self.discrete):
            values = self.trim_values[int(self.tuned[trim])]
            nearest = np.searchsorted((values[:-1] + values[1:]) / 2, deviations[..., trim])
            deviations[..., trim] = values[nearest]
        return deviations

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
        built = parts[..., self.tuned]
        points[..., self.tuned] = built + self.trims(settings) * self.tuning.basis(built)
        return points
