"""Which values in °C or °F are temperatures, and which are differences of two.

Each function gives the terms the `points` with which they meet. `reading` gives a quantity's
number at the nominal design, without its unit.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.unit_table import ZEROS
from cutmap_cli.problem.measuring.terms import (
    DIFFERENCE,
    EMPIRICAL,
    KELVIN,
    OR_POINT,
    Label,
    Quantity,
)

Reading: TypeAlias = Callable[[Quantity], float]
Pair: TypeAlias = tuple[Quantity, Quantity]

WARM = 150
"""Kelvin. More is a temperature, and less a difference, unless the unit says so."""
_MEND = "give a difference the unit K or Δ°F, and a temperature °C or °F"


def is_written(quantity: Quantity) -> bool:
    return quantity.literal is not None and not quantity.name


def as_difference(quantity: Quantity) -> Quantity:
    labels = ((Label.of("Δ°F") if quantity.label_size != 1 else KELVIN, 1),)
    return quantity._replace(points=0, labels=labels, marks=quantity.marks | DIFFERENCE)


def plain_term(plain: Quantity, other: Quantity, sign: int, number: float) -> Pair:
    """For `other + sign*plain`, where `plain` has taken the other's unit."""
    if other.points % 1:
        message = "a plain number is added to a multiple of a temperature"
        raise InputError(message, hint="subtract a reference first, as in `1 + a*(T - 0°C)`")
    if other.points == 1 and math.isclose(sign * number, other.zero / other.size, rel_tol=1e-3):
        # By hand, from the scale to absolute temperature.
        absolute = other._replace(points=0, zero=0, labels=((KELVIN, 1),))
        return plain._replace(points=0), absolute
    is_point = other.points == -sign and other.points != 0
    return plain._replace(points=int(is_point)), other


def from_kelvin_by_hand(other: Quantity, sign: int, number: float) -> Quantity:
    """`T - 273.15` is in °C if T is in K."""
    is_kelvin = other.labels == ((KELVIN, 1),) and not (other.points or other.marks & DIFFERENCE)
    if is_kelvin and math.isclose(-sign * number, ZEROS["°C"], rel_tol=1e-3):
        return other._replace(points=1, zero=ZEROS["°C"], labels=((Label.of("°C"), 1),))
    return other


def added(left: Quantity, right: Quantity, sign: int, reading: Reading) -> Pair:
    """In `T + 10°C` the number is a difference. In `T - Tk` a warm `Tk` is a temperature."""
    if sign > 0 and left.points > 0 and right.points > 0:
        if is_written(right):
            return left, right._replace(points=0)
        if is_written(left) and left.zero == right.zero:
            return left._replace(points=0), right
    if sign < 0 and {left.points, right.points} == {0, 1}:
        scale, kelvin = (left, right) if left.points else (right, left)
        if not kelvin.marks & DIFFERENCE and reading(kelvin) * kelvin.size > WARM:
            kelvin = kelvin._replace(points=1, zero=0)
            return (scale, kelvin) if left.points else (kelvin, scale)
    return left, right


def compared(first: Quantity, second: Quantity, reading: Reading) -> Pair:
    if first.points == second.points:
        return first, second
    if first.points and second.points:
        # In `ambient + rise <= limit`, all on one scale, it is no matter which is the difference.
        is_mixed = any(label.mixed for label, _ in (*first.labels, *second.labels))
        if first.zero != second.zero or is_mixed or first.points % 1 or second.points % 1:
            message = "a sum or multiple of temperatures depends on where their scale starts"
            raise InputError(message, hint=_MEND)
        return first, second._replace(points=first.points)
    if first.points:
        return compared(second, first, reading)[::-1]
    as_step = second._replace(points=0)
    if first.marks & DIFFERENCE and first.zero == second.zero:
        return first, as_step
    own, step = reading(first) * first.size, reading(second) * second.size
    point = step + second.points * second.zero
    if not first.marks & DIFFERENCE:
        if not (abs(own - step) < abs(own - point) and own < WARM):
            return first, second
    elif first.marks & EMPIRICAL and not first.zero and first.size != second.size:
        pass  # A plain number in it may be a temperature, on a scale that is not known.
    elif is_written(second) and not abs(own + _start(first) - point) < abs(own - step):
        return first, as_step
    what = second.literal.text if second.literal and not second.name else second.name
    raise InputError(f"`{what}` could be a temperature or a difference", hint=_MEND)


def refuse_either(first: Quantity, second: Quantity, reading: Reading) -> None:
    """`T - 10` is a difference, but beside 350 K it is meant as a temperature."""
    for own, other in (first, second), (second, first):
        if own.marks & OR_POINT and not (other.points or other.marks & DIFFERENCE):
            step, kelvin = reading(own) * own.size, reading(other) * other.size
            if abs(step + own.zero - kelvin) < abs(step - kelvin):
                message = f"`{own.name}` less a number could be a temperature or a difference"
                raise InputError(message, hint=_MEND)


def _start(difference: Quantity) -> float | Fraction:
    """What is to be added to read it as a temperature. NaN if it cannot be one."""
    if difference.marks & OR_POINT:
        return difference.zero
    return math.nan if difference.zero else 0
