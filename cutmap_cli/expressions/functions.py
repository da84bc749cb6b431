"""The real operations of the graph, each defined once for every arithmetic.

Complex expressions are lowered to these, so nothing else needs to know complex numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Floats


@dataclass(frozen=True)
class Operation:
    """One real function of one or two arguments."""

    value: np.ufunc
    partials: Callable[..., tuple[Floats | float, ...]]
    """The derivative by each argument, given the result and then the arguments."""


def _power_partials(result: Floats, base: Floats, exponent: Floats) -> tuple[Floats, Floats]:
    by_base = np.where(exponent == 0, 0.0, exponent * base ** (exponent - 1))
    return by_base, np.where(base > 0, result * np.log(base), 0.0)


def _choice_partials(result: Floats, first: Floats, _: Floats) -> tuple[Floats, Floats]:
    chosen = (result == first).astype(float)
    return chosen, 1.0 - chosen


OPERATIONS: dict[str, Operation] = {
    "add": Operation(np.add, lambda r, a, b: (1.0, 1.0)),
    "sub": Operation(np.subtract, lambda r, a, b: (1.0, -1.0)),
    "mul": Operation(np.multiply, lambda r, a, b: (b, a)),
    "div": Operation(np.divide, lambda r, a, b: (1 / b, -r / b)),
    "pow": Operation(np.power, _power_partials),
    "min": Operation(np.minimum, _choice_partials),
    "max": Operation(np.maximum, _choice_partials),
    "atan2": Operation(np.arctan2, lambda r, y, x: (x / (x * x + y * y), -y / (x * x + y * y))),
    "neg": Operation(np.negative, lambda r, a: (-1.0,)),
    "square": Operation(np.square, lambda r, a: (2 * a,)),
    "abs": Operation(np.absolute, lambda r, a: (np.sign(a),)),
    "sqrt": Operation(np.sqrt, lambda r, a: (0.5 / r,)),
    "exp": Operation(np.exp, lambda r, a: (r,)),
    "log": Operation(np.log, lambda r, a: (1 / a,)),
    "log10": Operation(np.log10, lambda r, a: (1 / (a * math.log(10)),)),
    "sin": Operation(np.sin, lambda r, a: (np.cos(a),)),
    "cos": Operation(np.cos, lambda r, a: (-np.sin(a),)),
    "tan": Operation(np.tan, lambda r, a: (1 + r * r,)),
    "asin": Operation(np.arcsin, lambda r, a: (1 / np.sqrt(1 - a * a),)),
    "acos": Operation(np.arccos, lambda r, a: (-1 / np.sqrt(1 - a * a),)),
    "atan": Operation(np.arctan, lambda r, a: (1 / (1 + a * a),)),
    "sinh": Operation(np.sinh, lambda r, a: (np.cosh(a),)),
    "cosh": Operation(np.cosh, lambda r, a: (np.sinh(a),)),
    "tanh": Operation(np.tanh, lambda r, a: (1 - r * r,)),
}
