"""Values that leave the range of doubles on their way, as in `log(1 + exp(x/0.026))`.

Such points are computed again in the platform's long doubles. Where those do not reach either,
intervals say whether an output's sign is still certain, and it is undefined if not.
"""

import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from cutmap_cli.arithmetic import balls
from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.constants import Constant
from cutmap_cli.expressions.graph import Graph

RAISING: dict[str, Any] = {"all": "ignore", "over": "raise", "under": "raise"}
"""For `np.errstate`: poles and undefined values follow the usual rules."""

_MAY_LEAVE = (np.multiply, np.divide, np.square, np.power, np.exp, np.sinh, np.cosh)


def beyond_doubles(value: float) -> Decimal | None:
    """The number that a constant stands for, if it is too large or too small for a double."""
    if not isinstance(value, Constant) or sys.float_info.min <= abs(value) <= sys.float_info.max:
        return None
    known = balls.around(value.known) if isinstance(value.known, Fraction) else value.known
    return known.centre if isinstance(known, balls.Ball) and not known.holds_zero else None


def extended(values: Sequence[float]) -> Floats:
    """Constants as long doubles."""
    found = np.array(values, dtype=np.longdouble)
    for index, value in enumerate(values):
        if (number := beyond_doubles(value)) is not None:
            leading, _, exponent = f"{number:.20e}".partition("e")
            found[index] = float(leading) * np.longdouble(10) ** int(exponent)
    return found  # type: ignore[return-value]


def left_range(function: object, results: Floats, arguments: Sequence[Floats]) -> Bools:
    """For each point, whether one of these results overflowed, or underflowed to 0."""
    lost = (np.isinf(results) | (results == 0)) & (function in _MAY_LEAVE)
    for argument in arguments:
        lost &= np.isfinite(argument) & (argument != 0)
    return np.asarray(lost.any(axis=0))


def unsure(graph: Graph, points: Floats) -> Bools:
    """(outputs, points): where intervals cannot tell the sign."""
    from cutmap_cli.expressions.enclosures import Enclosure

    inputs = [np.array((column, column)) for column in points.T]
    enclosure = Enclosure(graph, inputs, 0, 1)
    ends = np.array([enclosure.range(output) for output in range(len(graph.outputs))])
    return np.asarray(~((ends[:, 0] >= 0) | (ends[:, 1] < 0)))
