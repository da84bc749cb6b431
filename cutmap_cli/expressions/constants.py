"""Constants that remember what they stand for.

A double cannot hold 0.1, and arithmetic on doubles overflows and cancels. So constants are folded
in rational arithmetic, or else in balls of 50 digits, and only the result is rounded. A plain
`float` stands for exactly that double.
"""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from cutmap_cli.arithmetic import balls
from cutmap_cli.arithmetic.balls import Ball
from cutmap_cli.expressions.functions import OPERATIONS, Lookup

Known: TypeAlias = Fraction | Ball | tuple[float, float]
"""A number exactly, to many digits, or as the ends of an interval."""

_MOST_BITS = 4000
"""Of an exact fraction: room for the product of any two doubles."""
_HIGHEST_POWER = 64


class Constant(float):
    """The double that is nearest to a number, and what is known of that number."""

    __slots__ = ("known",)
    known: Known

    def __new__(cls, value: float, known: Known) -> "Constant":
        constant = super().__new__(cls, value)
        constant.known = known
        return constant

    def __reduce__(self) -> tuple[type["Constant"], tuple[float, Known]]:
        return Constant, (float(self), self.known)


def rational(number: Fraction) -> float:
    """The constant for an exact number."""
    above, below = number.as_integer_ratio()
    if above.bit_length() + below.bit_length() > _MOST_BITS:
        return approximate(balls.around(number))
    try:
        value = above / below
    except OverflowError:
        return Constant(math.inf if above > 0 else -math.inf, number)
    return value if value.as_integer_ratio() == (above, below) else Constant(value, number)


def approximate(ball: Ball) -> float:
    """The constant for a number in a ball. One that may be 0, as cos(pi/2), is computed with 0."""
    return Constant(0.0 if ball.holds_zero else float(ball.centre), ball)


PI = approximate(balls.PI)


def exact_value(value: float) -> Fraction | None:
    """The rational number that a constant stands for, if it is known to be one."""
    if isinstance(value, Constant):
        return value.known if isinstance(value.known, Fraction) else None
    return Fraction(*value.as_integer_ratio()) if math.isfinite(value) else None


def bounds(value: float) -> tuple[float, float]:
    """Two doubles between which a constant lies. NaN means that it may be undefined."""
    if not isinstance(value, Constant):
        return value, value
    known, nearest = value.known, float(value)
    if isinstance(known, Fraction):
        if known > nearest:
            return nearest, math.nextafter(nearest, math.inf)
        return math.nextafter(nearest, -math.inf), nearest
    return known.ends() if isinstance(known, Ball) else known


def folded(op: str, *args: float) -> float:
    """The constant that an operation makes of constants."""
    fractions = [exact for arg in args if (exact := exact_value(arg)) is not None]
    try:
        if len(fractions) == len(args) and (result := exactly(op, *fractions)) is not None:
            return rational(result)
        if op in balls.OPERATIONS:
            return approximate(balls.applied(op, *map(_ball, args)))
    except ArithmeticError:
        pass  # Near a pole or the edge of a domain, the doubles' own rules apply.
    return _enclosed(op, args)


def exactly(op: str, *args: Fraction) -> Fraction | None:
    """The result, where it is rational and of moderate length. Dividing by 0 raises an error."""
    if op in _RATIONAL:
        return _RATIONAL[op](*args)
    if isinstance(op, Lookup):
        return op.line.exact(*args)
    result = _AT_ONE_POINT.get((op, args[0]))
    return None if result is None else Fraction(result)


def root(number: Fraction, degree: int) -> Fraction | None:
    """The root of a number that is not negative, if it is rational."""
    if number < 0 or degree > _HIGHEST_POWER:
        return None
    above, below = (_whole_root(part, degree) for part in number.as_integer_ratio())
    return Fraction(above, below) if Fraction(above, below) ** degree == number else None


def _whole_root(number: int, degree: int) -> int:
    """Rounded down, by Newton's method from above."""
    guess = 1 << -(-number.bit_length() // degree)
    while guess**degree > number:
        guess = ((degree - 1) * guess + number // guess ** (degree - 1)) // degree
    return guess


def _power(base: Fraction, exponent: Fraction) -> Fraction | None:
    if base in (0, 1) and exponent > 0:
        return base
    rooted = base if exponent.denominator == 1 else root(base, exponent.denominator)
    if rooted is None:
        return None
    bits = rooted.numerator.bit_length() + rooted.denominator.bit_length()
    return rooted**exponent.numerator if bits * abs(exponent.numerator) <= _MOST_BITS else None


def _log10(number: Fraction) -> Fraction | None:
    if number <= 0:
        return None
    exponent = round(math.log10(number.numerator) - math.log10(number.denominator))
    return Fraction(exponent) if Fraction(10) ** exponent == number else None


_RATIONAL: dict[str, Callable[..., Fraction | None]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "square": lambda a: a * a,
    "sqrt": lambda a: root(a, 2),
    "pow": _power,
    "log10": _log10,
    "atan2": lambda y, x: y if y == 0 and x >= 0 else None,
    "floor": lambda a: Fraction(math.floor(a)),
    "ceil": lambda a: Fraction(math.ceil(a)),
    "round": lambda a: Fraction(math.floor(abs(a) + Fraction(1, 2)) * (1 if a > 0 else -1)),
    "sign": lambda a: Fraction((a > 0) - (a < 0)),
    "mod": operator.mod,
    "less": lambda a, b: Fraction(a < b),
    "at_most": lambda a, b: Fraction(a <= b),
    "then": lambda condition, a: a * (condition == 1),
    "else": lambda condition, a: a * (condition == 0),
    "either": operator.add,
}
_AT_ONE_POINT: dict[tuple[str, Fraction | int], int] = {
    **{(op, 0): 0 for op in ("sin", "tan", "asin", "atan", "sinh", "tanh")},
    **{(op, 0): 1 for op in ("exp", "cos", "cosh")},
    **{(op, 1): 0 for op in ("log", "acos")},
}


def _ball(value: float) -> Ball:
    known = value.known if isinstance(value, Constant) else (value, value)
    if isinstance(known, Ball):
        return known
    return balls.around(known) if isinstance(known, Fraction) else balls.between(*known)


def _enclosed(op: str, args: tuple[float, ...]) -> float:
    operation = OPERATIONS[op]
    with np.errstate(all="ignore"):
        value = float(operation.value(*map(float, args))) + 0.0
        plain = [arg for arg in args if not isinstance(arg, Constant)]
        is_singular = len(plain) == len(args) or any(not 0 < abs(a) < math.inf for a in plain)
        if is_singular and not math.isfinite(value):
            return value
        low, high = operation.enclosure(*(np.array(bounds(arg))[:, None] for arg in args))[:, 0]
    return value if low == high or math.isnan(value) else Constant(value, (float(low), float(high)))
