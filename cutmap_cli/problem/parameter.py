"""One parameter as the problem file states it, in the user's units."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.graph import Graph

MOST_TRIM_VALUES = 1 << 16
"""The codes of a 16-bit converter."""


@dataclass(frozen=True)
class Band:
    """Signed deviations, lower <= upper.

    A value v may become anything from v + lower to v + upper or, if the band is relative,
    from v*(1 + lower) to v*(1 + upper).
    """

    lower: float = 0.0
    upper: float = 0.0
    relative: bool = False


@dataclass(frozen=True)
class Allocation:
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


def steps_through(band: Band, step: float) -> tuple[float, ...]:
    """The values from one end of a band to the other, a step apart, counted in decimal."""
    if step <= 0:
        raise InputError("`step` must be above 0")
    lower, upper, size = (Decimal(repr(value)) for value in (band.lower, band.upper, step))
    count = (upper - lower) / size
    if count >= MOST_TRIM_VALUES:
        hint = "for a continuous trim, give `tuning` the range alone"
        raise InputError(f"this `step` gives more than {MOST_TRIM_VALUES:,} values", hint=hint)
    if not math.isclose(count, round(count), rel_tol=1e-9):
        message = f"the range is {float(count):.4g} steps long, which is no whole number"
        raise InputError(message, hint="change `range` or `step`, or list the `values`")
    return (*(float(lower + k * size) for k in range(round(count))), band.upper)


class Inconsistency(NamedTuple):
    """Why a parameter makes no sense, and the key of its entry that shows it."""

    key: str
    message: str
    hint: str = ""


def find_inconsistency(parameter: Parameter) -> Inconsistency | None:
    """The first thing that is wrong with a parameter's values, taken together."""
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


def _check_band(parameter: Parameter, key: str, band: Band) -> Inconsistency | None:
    name, nominal = parameter.name, parameter.nominal
    what = f"the {'tuning range' if key == 'tuning' else 'tolerance'} of `{name}`"
    if band.relative and nominal == 0:
        message = f"{what} is a share of a nominal of 0"
        return Inconsistency(key, message, "give it as an amount, without %")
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
