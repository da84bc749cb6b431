"""One parameter as the problem file states it, in the user's units."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from cutmap_cli.expressions.graph import Graph
from cutmap_cli.problem.process import Process

MOST_TRIM_VALUES = 1 << 16
"""The codes of a 16-bit converter."""


def decimal(value: float) -> Decimal:
    """The shortest decimal that is this float. Sums of these round once, as if typed."""
    return Decimal(repr(float(value)))


@dataclass(frozen=True)
class Band:
    """Signed deviations, lower <= upper.

    A value v may become anything from v + lower to v + upper or, if the band is relative,
    from v*(1 + lower) to v*(1 + upper).
    """

    lower: float = 0.0
    upper: float = 0.0
    relative: bool = False

    @staticmethod
    def between(low: float, high: float, nominal: float) -> "Band":
        return Band(float(decimal(low) - decimal(nominal)), float(decimal(high) - decimal(nominal)))

    def amounts(self, nominal: float) -> "Band":
        """The band at this nominal, in amounts even if it is relative."""
        basis = decimal(nominal) if self.relative else 1
        lower, upper = sorted(float(decimal(end) * basis) for end in (self.lower, self.upper))
        return Band(lower, upper)


@dataclass(frozen=True)
class Standard:
    """A tolerance class such as H7: a band for each step of size, in the parameter's unit."""

    name: str
    smallest: float
    steps: tuple[float, ...]
    """The largest size of each step, which belongs to it."""
    bands: tuple[Band, ...]

    def band(self, size: float) -> Band:
        """The band of this size or, outside the standard, of the nearest that it has."""
        return self.bands[min(bisect_left(self.steps, size), len(self.steps) - 1)]


class Allocation(NamedTuple):
    """The tolerances that `allocate` may choose from, each meaning plus or minus that much."""

    low: float
    high: float
    grades: tuple[float, ...]
    """In rising order; empty where anything from `low` to `high` will do."""
    relative: bool
    cost: Graph
    """One output, of input 0 (`tol`) and input 1 (`nominal`)."""


@dataclass(frozen=True)
class Parameter:
    """A quantity of the design. A relative tolerance stays above -100 % unless it is fixed."""

    name: str
    nominal: float
    tolerance: Band = Band()
    tuning: Band = Band()
    bounds: tuple[float, float] = (-math.inf, math.inf)
    fixed: bool = False
    unit: str = ""
    distribution: str = "uniform"
    sigmas: float = 3.0
    series: str | tuple[float, ...] | None = None
    """The name of an E series, "integer", or stock values in rising order."""
    allocation: Allocation | None = None
    trim_values: tuple[float, ...] = ()
    """The only deviations that a discrete trim can take, in rising order. `tuning` spans them."""
    standard: Standard | None = None
    """The class from which the tolerance was looked up."""
    limits: tuple[float, float] | None = None
    """The `min` and `max` of a data sheet, between which the tolerance reaches."""
    contributions: tuple[tuple[str, Band], ...] = ()
    """Named, independent parts of the tolerance, which is their sum."""
    process: Process | None = None

    def moved(self, nominal: float) -> "Parameter":
        """The parameter with another nominal. A class is looked up again, and limits stay."""
        tolerance = self.standard.band(nominal) if self.standard else self.tolerance
        tolerance = Band.between(*self.limits, nominal) if self.limits else tolerance
        return replace(self, nominal=nominal, tolerance=tolerance)


class Inconsistency(NamedTuple):
    """Why a parameter makes no sense, and the key of its entry that shows it."""

    key: str
    message: str
    hint: str = ""


def find_inconsistency(parameter: Parameter) -> Inconsistency | None:
    """The first thing that is wrong with a parameter's values, taken together."""
    if fault := _check_nominal(parameter):
        return fault
    bands = {"tolerance": parameter.tolerance, "tuning": parameter.tuning}
    if allocation := parameter.allocation:
        bands["allocate"] = Band(-allocation.high, allocation.high, allocation.relative)
    for key, band in bands.items():
        if fault := _check_band(parameter, key, band):
            return fault
    name, nominal, (low, high) = parameter.name, parameter.nominal, parameter.bounds
    if parameter.fixed:
        return None
    if parameter.tolerance.relative and (high <= 0 if nominal > 0 else low >= 0):
        message = f"the bounds of `{name}` allow no value with the sign of its nominal"
        return Inconsistency(
            "bounds", message, "a nominal with a relative tolerance keeps its sign"
        )
    return None


def _check_nominal(parameter: Parameter) -> Inconsistency | None:
    name, nominal, unit = parameter.name, parameter.nominal, parameter.unit
    if (limits := parameter.limits) and not limits[0] <= nominal <= limits[1]:
        message = f"the nominal of `{name}`, {nominal:g}, is not between its `min` and `max`"
        return Inconsistency("nominal", message)
    if (standard := parameter.standard) is None:
        return None
    first, last = standard.smallest, standard.steps[-1]
    start = "from" if first == float(f"{first:.15g}") else "above"
    sizes = f"{standard.name} has sizes {start} {first:g} to {last:g} {unit}"
    hint = "give the deviations instead, as in `tolerance: [-0.05, +0.05]`"
    if not first <= nominal <= last:
        return Inconsistency("tolerance", f"`{name}` is {nominal:g} {unit}, but {sizes}", hint)
    if not parameter.fixed and (parameter.bounds[0] > last or parameter.bounds[1] < first):
        return Inconsistency("bounds", f"{sizes}, and none lies within the bounds of `{name}`")
    return None


def _check_band(parameter: Parameter, key: str, band: Band) -> Inconsistency | None:
    name, nominal = parameter.name, parameter.nominal
    what = f"the {'tuning range' if key == 'tuning' else 'tolerance'} of `{name}`"
    if band.relative and nominal == 0:
        message = f"{what} is a share of a nominal of 0"
        return Inconsistency(key, message, "give it as an amount, not in % or ppm")
    if band.relative and band.lower <= -1 and key != "tuning" and not parameter.fixed:
        message = f"{what} reaches -100 %, so its parts would change their sign"
        return Inconsistency(key, message, "give it as an amount, or add `fixed: true`")
    basis = nominal if band.relative else 1.0
    first, last = nominal + band.lower * basis, nominal + band.upper * basis
    if not math.isfinite(last - first):
        return Inconsistency(key, f"{what} is too large for floating-point numbers")
    if first == last and band.lower != band.upper:
        return Inconsistency(key, f"{what} is lost in the rounding of its nominal, {nominal:g}")
    return None
