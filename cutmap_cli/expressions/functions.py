"""The real operations of the graph, each defined once for every arithmetic.

Complex expressions are lowered to these, so nothing else needs to know complex numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic import elementary, intervals, steps
from cutmap_cli.arithmetic.intervals import (
    Intervals,
    add,
    divide,
    exactly,
    multiply,
    negative,
    square,
    subtract,
)
from cutmap_cli.arithmetic.polylines import Polyline
from cutmap_cli.arrays import Floats

_ONE, _TWO, _HALF = exactly(1.0), exactly(2.0), exactly(0.5)
_MINUS_ONE = exactly(-1.0)
_LOG10_E = intervals.outward(exactly(0.4342944819032518))


@dataclass(frozen=True)
class Composite:
    """A function of arrays that is called like a ufunc."""

    function: Callable[..., Floats]
    nin: int

    def __call__(self, *args: Floats | float, out: Floats | None = None) -> Floats:
        result = self.function(*map(np.asarray, args))
        if out is not None:
            out[...] = result
        return result


class Operation(NamedTuple):
    """One real function of one or two arguments."""

    value: np.ufunc | Composite
    partials: Callable[..., tuple[Floats | float, ...]]
    """The derivative by each argument, given the result and then the arguments."""
    enclosure: Callable[..., Intervals]
    slopes: Callable[..., tuple[Intervals, ...]]
    """Like `partials`, over intervals. Across a jump they are not finite."""
    second: Callable[..., Intervals] | None = None
    """By the first argument twice, given its slope, the result and the arguments."""
    domain: tuple[float, float] | None = None
    """The value is NaN for an argument outside this."""
    jumps: bool = False


class Lookup(str):
    """The operation that reads one table. Equal tables make equal operations."""

    line: Polyline
    units: tuple[str, str]
    """Of its x and its y."""
    operation: Operation

    def __new__(cls, line: Polyline, units: tuple[str, str] = ("", "")) -> "Lookup":
        import hashlib

        digest = hashlib.sha256(repr((line.xs, line.ys)).encode()).hexdigest()
        lookup = super().__new__(cls, f"interp {digest}")
        lookup.line, lookup.units = line, units
        lookup.operation = Operation(
            Composite(line.values, 1),
            lambda r, a: (line.slope_at(a),),
            line.enclosure,
            lambda r, a: (line.slopes(a),),
            domain=line.domain,
        )
        return lookup

    def __reduce__(self) -> tuple[type["Lookup"], tuple[object, ...]]:
        return Lookup, (self.line, self.units)


class _Operations(dict[str, Operation]):
    """The fixed operations. A `Lookup` is found here too, though it is not listed."""

    def __missing__(self, op: str) -> Operation:
        if isinstance(op, Lookup):
            return op.operation
        raise KeyError(op)

    def __contains__(self, op: object) -> bool:
        return super().__contains__(op) or isinstance(op, Lookup)


def _power_partials(result: Floats, base: Floats, exponent: Floats) -> tuple[Floats, Floats]:
    by_base = np.where(exponent == 0, 0.0, exponent * base ** (exponent - 1))
    return by_base, np.where(base > 0, result * np.log(base), 0.0)


def _choice_partials(result: Floats, first: Floats, _: Floats) -> tuple[Floats, Floats]:
    chosen = (result == first).astype(float)
    return chosen, 1.0 - chosen


def _less_one(exponent: Intervals) -> Intervals:
    return np.where(elementary.is_whole(exponent), exponent - 1, subtract(exponent, _ONE))


def _power_slopes(result: Intervals, base: Intervals, exponent: Intervals) -> tuple[Intervals, ...]:
    by_base = multiply(exponent, elementary.power(base, _less_one(exponent)))
    return by_base, multiply(result, elementary.log(base))


def _power_second(_: Intervals, __: Intervals, base: Intervals, exponent: Intervals) -> Intervals:
    lower = _less_one(exponent)
    return multiply(multiply(exponent, lower), elementary.power(base, _less_one(lower)))


def _choice_slopes(smaller: Intervals, larger: Intervals) -> tuple[Intervals, ...]:
    """1 and 0 where the order is as named, 0 and 1 where it is not, and between where in doubt."""
    surely = smaller[1] <= larger[0]
    chosen = np.array((surely, surely | (smaller[0] < larger[1])), dtype=float)
    return chosen, 1 - chosen[::-1]


def _abs_slopes(_: Intervals, a: Intervals) -> tuple[Intervals, ...]:
    return (np.where((a[0] >= 0, (a[1] > 0) | (a[0] >= 0)), 1.0, -1.0),)


def _atan2_slopes(_: Intervals, y: Intervals, x: Intervals) -> tuple[Intervals, ...]:
    norm = intervals.unless(elementary.crosses_cut(y, x), add(square(x), square(y)))
    return divide(x, norm), negative(divide(y, norm))


def _asin_slope(a: Intervals) -> Intervals:
    return divide(_ONE, intervals.sqrt(subtract(_ONE, square(a))))


def _asin_second(slope: Intervals, _: Intervals, a: Intervals) -> Intervals:
    return multiply(a, multiply(slope, square(slope)))


def _log_second(slope: Intervals, _: Intervals, a: Intervals) -> Intervals:
    return negative(divide(slope, a))


def _twice(a: Intervals, b: Intervals) -> Intervals:
    return multiply(_TWO, multiply(a, b))


def _flat(value: Composite, enclosure: Callable[..., Intervals]) -> Operation:
    """A function that is constant between its jumps."""
    return Operation(
        value,
        lambda r, *args: (0.0,) * len(args),
        enclosure,
        lambda r, *args: (steps.slope(0.0, steps.jumps(r)),) * len(args),
        jumps=True,
    )


def _stairs(function: Callable[[Floats], Floats]) -> Operation:
    return _flat(Composite(steps.stairs(function), 1), steps.stairs(function))


def _branch(taken_at: int) -> Operation:
    def slopes(_: Intervals, condition: Intervals, __: Intervals) -> tuple[Intervals, ...]:
        jumping = steps.jumps(condition)
        return steps.slope(0.0, jumping), steps.slope(1.0 * (condition == taken_at), jumping)

    return Operation(
        Composite(steps.branch(taken_at), 2),
        lambda r, condition, a: (0.0, 1.0 * (condition == taken_at)),
        steps.branches(taken_at),
        slopes,
        jumps=True,
    )


def _remainder_slopes(_: Intervals, a: Intervals, b: Intervals) -> tuple[Intervals, ...]:
    times = steps.quotient(a, b)
    return steps.slope(1.0, steps.jumps(times)), steps.slope(-times, steps.jumps(times))


_JUMPING = {
    "floor": _stairs(np.floor),
    "ceil": _stairs(np.ceil),
    "round": _stairs(steps.rounded),
    "sign": _stairs(np.sign),
    "mod": Operation(
        Composite(steps.remainder, 2),
        lambda r, a, b: (1.0, -np.floor_divide(a, b)),
        steps.remainders,
        _remainder_slopes,
        jumps=True,
    ),
    "less": _flat(Composite(steps.truth(np.less), 2), steps.truths(np.less)),
    "at_most": _flat(Composite(steps.truth(np.less_equal), 2), steps.truths(np.less_equal)),
    # `if(c, a, b)` is `either(then(c, a), else(c, b))`.
    "then": _branch(1),
    "else": _branch(0),
    "either": Operation(np.add, lambda r, a, b: (1.0, 1.0), add, lambda r, a, b: (_ONE, _ONE)),
}
_OTHERS = {
    "add": Operation(np.add, lambda r, a, b: (1.0, 1.0), add, lambda r, a, b: (_ONE, _ONE)),
    "sub": Operation(
        np.subtract, lambda r, a, b: (1.0, -1.0), subtract, lambda r, a, b: (_ONE, _MINUS_ONE)
    ),
    "mul": Operation(np.multiply, lambda r, a, b: (b, a), multiply, lambda r, a, b: (b, a)),
    "div": Operation(
        np.divide,
        lambda r, a, b: (1 / b, -r / b),
        divide,
        lambda r, a, b: (divide(_ONE, b), negative(divide(r, b))),
    ),
    "pow": Operation(np.power, _power_partials, elementary.power, _power_slopes, _power_second),
    "min": Operation(
        np.minimum, _choice_partials, np.minimum, lambda r, a, b: _choice_slopes(a, b)
    ),
    "max": Operation(
        np.maximum, _choice_partials, np.maximum, lambda r, a, b: _choice_slopes(b, a)
    ),
    "atan2": Operation(
        np.arctan2,
        lambda r, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
        elementary.atan2,
        _atan2_slopes,
    ),
    "neg": Operation(np.negative, lambda r, a: (-1.0,), negative, lambda r, a: (_MINUS_ONE,)),
    "square": Operation(np.square, lambda r, a: (2 * a,), square, lambda r, a: (add(a, a),)),
    "abs": Operation(np.absolute, lambda r, a: (np.sign(a),), intervals.absolute, _abs_slopes),
    "sqrt": Operation(
        np.sqrt,
        lambda r, a: (0.5 / r,),
        intervals.sqrt,
        lambda r, a: (divide(_HALF, r),),
        lambda s, r, a: negative(divide(square(s), r)),
        (0.0, math.inf),
    ),
    "exp": Operation(
        np.exp, lambda r, a: (r,), elementary.exp, lambda r, a: (r,), lambda s, r, a: r
    ),
    "log": Operation(
        np.log,
        lambda r, a: (1 / a,),
        elementary.log,
        lambda r, a: (divide(_ONE, a),),
        _log_second,
        (0.0, math.inf),
    ),
    "log10": Operation(
        np.log10,
        lambda r, a: (1 / (a * math.log(10)),),
        elementary.log10,
        lambda r, a: (divide(_LOG10_E, a),),
        _log_second,
        (0.0, math.inf),
    ),
    "sin": Operation(
        np.sin,
        lambda r, a: (np.cos(a),),
        elementary.sin,
        lambda r, a: (elementary.cos(a),),
        lambda s, r, a: negative(r),
    ),
    "cos": Operation(
        np.cos,
        lambda r, a: (-np.sin(a),),
        elementary.cos,
        lambda r, a: (negative(elementary.sin(a)),),
        lambda s, r, a: negative(r),
    ),
    "tan": Operation(
        np.tan,
        lambda r, a: (1 + r * r,),
        elementary.tan,
        lambda r, a: (add(_ONE, square(r)),),
        lambda s, r, a: _twice(r, s),
    ),
    "asin": Operation(
        np.arcsin,
        lambda r, a: (1 / np.sqrt(1 - a * a),),
        elementary.rising(np.arcsin),
        lambda r, a: (_asin_slope(a),),
        _asin_second,
        (-1.0, 1.0),
    ),
    "acos": Operation(
        np.arccos,
        lambda r, a: (-1 / np.sqrt(1 - a * a),),
        elementary.acos,
        lambda r, a: (negative(_asin_slope(a)),),
        _asin_second,
        (-1.0, 1.0),
    ),
    "atan": Operation(
        np.arctan,
        lambda r, a: (1 / (1 + a * a),),
        elementary.rising(np.arctan),
        lambda r, a: (divide(_ONE, add(_ONE, square(a))),),
        lambda s, r, a: negative(_twice(a, square(s))),
    ),
    "sinh": Operation(
        np.sinh,
        lambda r, a: (np.cosh(a),),
        elementary.rising(np.sinh),
        lambda r, a: (elementary.cosh(a),),
        lambda s, r, a: r,
    ),
    "cosh": Operation(
        np.cosh,
        lambda r, a: (np.sinh(a),),
        elementary.cosh,
        lambda r, a: (elementary.rising(np.sinh)(a),),
        lambda s, r, a: r,
    ),
    "tanh": Operation(
        np.tanh,
        lambda r, a: (1 - r * r,),
        elementary.tanh,
        lambda r, a: (subtract(_ONE, square(r)),),
        lambda s, r, a: negative(_twice(r, s)),
    ),
}
OPERATIONS = _Operations(_OTHERS | _JUMPING)
