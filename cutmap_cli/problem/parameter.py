"""One parameter as the problem file states it, in the user's units."""

import math
from dataclasses import dataclass

from cutmap_cli.expressions.graph import Graph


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
    """The name of an E series, or stock values in rising order."""
    allocation: Allocation | None = None
