"""Ball arithmetic on single numbers: a centre of 50 digits, and a bound on its error.

Decimal exponents reach 10^18, so hardly anything overflows. Where a result cannot be bounded, as
at a pole, an `ArithmeticError` is raised.
"""

import math
from collections.abc import Callable
from decimal import (
    MAX_EMAX,
    MIN_EMIN,
    ROUND_UP,
    Context,
    Decimal,
    DivisionByZero,
    InvalidOperation,
    Overflow,
    Underflow,
    localcontext,
)
from fractions import Fraction
from typing import NamedTuple

# Rounding away from 0 makes every radius err on the safe side.
_CONTEXT = Context(
    50, ROUND_UP, MIN_EMIN, MAX_EMAX, traps=[InvalidOperation, DivisionByZero, Overflow, Underflow]
)
_ULP = Decimal("1e-49")
_SERIES_ERROR = Decimal("1e-45")
"""Of the sine's series up to pi: 40 terms below 6, each rounded a few times."""


class Ball(NamedTuple):
    centre: Decimal
    radius: Decimal = Decimal(0)

    @property
    def holds_zero(self) -> bool:
        return self.centre.copy_abs() <= self.radius

    def ends(self) -> tuple[float, float]:
        """Doubles around the ball, which keep its sign."""
        low = float(_CONTEXT.subtract(self.centre, self.radius))
        high = float(_CONTEXT.add(self.centre, self.radius))
        low, high = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
        return (max(low, 0.0) if self.centre >= self.radius else low), high


PI = Ball(Decimal("3.1415926535897932384626433832795028841971693993751"), _ULP)
_ONE, _TWO = Ball(Decimal(1)), Ball(Decimal(2))


def around(number: Fraction, error: Decimal = _ULP) -> Ball:
    """The ball that holds a fraction, and whatever is within a share `error` of it."""
    centre = _CONTEXT.divide(number.numerator, number.denominator)
    is_exact = error == _ULP and number.denominator == 1 and centre == number.numerator
    return Ball(centre) if is_exact else Ball(centre, _CONTEXT.multiply(centre.copy_abs(), error))


def between(low: float, high: float) -> Ball:
    if not math.isfinite(high - low):
        raise ArithmeticError
    if low == high:
        return around(Fraction(low))
    with localcontext(_CONTEXT):
        return _rounded((Decimal(low) + Decimal(high)) / 2, (Decimal(high) - Decimal(low)) / 2, 2)


def applied(op: str, *args: Ball) -> Ball:
    with localcontext(_CONTEXT):
        return OPERATIONS[op](*args)


def _rounded(centre: Decimal, radius: Decimal, roundings: int = 1) -> Ball:
    return Ball(centre, radius + abs(centre) * _ULP * roundings)


def _spread(a: Ball) -> Decimal:
    """A bound on how far the reciprocal or the logarithm moves, as a share, within the ball."""
    if not 2 * a.radius < abs(a.centre):
        raise ArithmeticError
    return 2 * a.radius / abs(a.centre)


def _negative(a: Ball) -> Ball:
    return Ball(-a.centre, a.radius)


def _add(a: Ball, b: Ball) -> Ball:
    return _rounded(a.centre + b.centre, a.radius + b.radius)


def _subtract(a: Ball, b: Ball) -> Ball:
    return _add(a, _negative(b))


def _multiply(a: Ball, b: Ball) -> Ball:
    radius = abs(a.centre) * b.radius + (abs(b.centre) + b.radius) * a.radius
    return _rounded(a.centre * b.centre, radius)


def _divide(a: Ball, b: Ball) -> Ball:
    spread, inverse = _spread(b), 1 / b.centre
    return _multiply(a, _rounded(inverse, abs(inverse) * spread))


def _least(a: Ball, b: Ball) -> Ball:
    least = min(a, b)
    return least._replace(radius=max(a.radius, b.radius)) if _subtract(a, b).holds_zero else least


def _sqrt(a: Ball) -> Ball:
    centre = a.centre.sqrt()
    return _rounded(centre, centre * _spread(a))


def _exp(a: Ball) -> Ball:
    if a.radius > 1:
        raise ArithmeticError
    centre = a.centre.exp()
    return _rounded(centre, 2 * centre * a.radius)


def _log(a: Ball) -> Ball:
    return _rounded(a.centre.ln(), _spread(a))


def _power(base: Ball, exponent: Ball) -> Ball:
    if base.centre < 0 and not exponent.radius and exponent.centre % 1 == 0:
        size = _power(_negative(base), exponent)
        return _negative(size) if exponent.centre % 2 else size
    if exponent == _TWO:
        return _multiply(base, base)
    return _exp(_multiply(exponent, _log(base)))


def _sin(a: Ball) -> Ball:
    """By Taylor's series, after taking off whole turns."""
    turns = Decimal(2) * (a.centre / PI.centre / 2).to_integral_value("ROUND_HALF_EVEN")
    angle, radius = _subtract(a, _multiply(Ball(turns), PI))
    if radius > 1 or abs(angle) > 4:
        raise ArithmeticError
    total = term = angle
    square, order = -angle * angle, 1
    while abs(term) > abs(angle) * _ULP:
        order += 2
        term = term * square / (order * (order - 1))
        total += term
    return Ball(total, radius + abs(angle) * _SERIES_ERROR)


def _cos(a: Ball) -> Ball:
    return _sin(_add(a, _divide(PI, _TWO)))


def _tanh(a: Ball) -> Ball:
    return _subtract(_ONE, _divide(_TWO, _add(_exp(_add(a, a)), _ONE)))


OPERATIONS: dict[str, Callable[..., Ball]] = {
    "add": _add,
    "sub": _subtract,
    "mul": _multiply,
    "div": _divide,
    "neg": _negative,
    "abs": lambda a: Ball(abs(a.centre), a.radius),
    "min": _least,
    "max": lambda a, b: _negative(_least(_negative(a), _negative(b))),
    "square": lambda a: _multiply(a, a),
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "log10": lambda a: _rounded(a.centre.log10(), _spread(a)),
    "pow": _power,
    "sin": _sin,
    "cos": _cos,
    "tan": lambda a: _divide(_sin(a), _cos(a)),
    "sinh": lambda a: _divide(_subtract(_exp(a), _exp(_negative(a))), _TWO),
    "cosh": lambda a: _divide(_add(_exp(a), _exp(_negative(a))), _TWO),
    "tanh": _tanh,
}
