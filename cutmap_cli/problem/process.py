"""What a `distribution:` table states about the process that makes a parameter."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from cutmap_cli.problem import laws

POSITIVE_LAWS = ("lognormal", "weibull", "exponential")
_LEAST_MEAN = 1e-9
"""A positive law whose nominal is moved through zero keeps this share of its mean."""


@dataclass(frozen=True)
class Process:
    """The values of the table, in the parameter's unit. What is absent follows the tolerance."""

    nominal: float = 0.0
    """The nominal beside which they were stated."""
    relative: bool = False
    """Whether they grow in proportion to the nominal. Otherwise the locations shift with it."""
    banded: bool = True
    """Whether the file gives a tolerance. If not, the band was taken from the law."""
    mean: float | None = None
    sigma: float | None = None
    cpk: float | None = None
    mode: float | None = None
    shape: float | None = None
    scale: float | None = None
    data: tuple[float, ...] = ()
    """Measurements, in rising order."""

    @property
    def follows_tolerance(self) -> bool:
        """Whether the law stretches with the band, as a whole."""
        stated = self.mean, self.sigma, self.mode, self.scale
        return not self.data and all(value is None for value in stated)

    def moved(self, nominal: float) -> Process:
        """The table as it would be written beside another nominal."""
        if nominal == self.nominal:
            return self
        factor = nominal / self.nominal if self.relative else 1.0
        shift = 0.0 if self.relative else nominal - self.nominal
        scale = self.scale
        if scale is not None and self.shape is not None:
            scale = scale * factor + shift / math.gamma(1 + 1 / self.shape)
        return replace(
            self,
            nominal=nominal,
            mean=None if self.mean is None else self.mean * factor + shift,
            sigma=None if self.sigma is None else self.sigma * abs(factor),
            mode=None if self.mode is None else self.mode * factor + shift,
            scale=scale,
            data=tuple(sorted(value * factor + shift for value in self.data)),
        )

    def law(self, name: str, sigmas: float, middle: float, reach: float) -> laws.Law:
        """The law of that name, on a band of `middle` plus or minus `reach`."""
        from cutmap_cli.problem import laws

        half = abs(reach)
        mean = middle if self.mean is None else self.mean
        if self.sigma is not None:
            sigma = self.sigma
        elif self.cpk is not None:
            # A band that was narrowed past the mean leaves no room, and no Cpk can hold.
            room = half - abs(mean - middle)
            sigma = (room if room > 0 else half) / (3 * self.cpk)
        else:
            sigma = half / sigmas
        signed = sigma if reach >= 0 else -sigma
        if name == "measured":
            return laws.Measured(np.array(self.data))
        if name == "uniform":
            return laws.Uniform(mean, reach if self.sigma is None else math.sqrt(3) * sigma)
        if name == "triangular":
            peak = 0.0 if self.mode is None else (self.mode - middle) / half
            return laws.Triangular(middle, reach, min(max(peak, -1.0), 1.0))
        if name == "normal":
            return laws.Normal(mean, signed)
        if name == "truncated_normal":
            centre, width = (middle - mean) / sigma, half / sigma
            return laws.TruncatedNormal(mean, signed, centre - width, centre + width)
        if name == "gumbel":
            return laws.Gumbel.of(mean, sigma)
        return self._positive_law(name, max(mean, _LEAST_MEAN * sigma), sigma)

    def _positive_law(self, name: str, mean: float, sigma: float) -> laws.Law:
        from cutmap_cli.problem import laws

        if name == "lognormal":
            return laws.Lognormal.of(mean, sigma)
        if name == "exponential":
            return laws.Weibull(1.0, mean)
        if self.shape is not None and self.scale is not None:
            return laws.Weibull(self.shape, max(self.scale, _LEAST_MEAN * sigma))
        return laws.Weibull.of(mean, self.shape or laws.Weibull.shape_for(sigma / mean))
