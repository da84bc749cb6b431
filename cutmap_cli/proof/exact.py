"""Decides a margin of zero in rational arithmetic, where a row is monotone over a whole box."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import renumbered

_MOST_BITS = 20_000
_HIGHEST_POWER = 64


def reaches(graph: Graph, box: Floats, goal: float) -> bool:
    """Whether a graph's one output is shown to be `goal` or more throughout a box (2, inputs)."""
    graph, inputs = renumbered(graph, np.flatnonzero(box[0] < box[1]).tolist())
    corner = _lowest_corner(graph, box[:, inputs])
    if corner is None or not Program(graph).values(corner[None])[0, 0] >= goal:
        return False
    try:
        return _value(graph, corner) >= Fraction(goal)
    except (ArithmeticError, LookupError, ValueError):
        return False


def _lowest_corner(graph: Graph, box: Floats) -> Floats | None:
    while (varying := box[0] < box[1]).any():
        count = int(np.flatnonzero(varying)[-1]) + 1
        enclosure = Enclosure(graph, list(box.T[..., None]), count, 1)
        gradient, trusted = (each[..., 0] for each in enclosure.gradient(0))
        rising = varying[:count] & trusted & (gradient[0] >= 0)
        falling = varying[:count] & trusted & (gradient[1] <= 0) & ~rising
        if intervals.undefined(enclosure.range(0)).any() or not (rising | falling).any():
            return None
        low, high = box[:, :count]
        box[:, :count] = np.where(falling, high, low), np.where(rising, low, high)
    return np.asarray(box[0])


def _power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent.denominator != 1 or abs(exponent) > _HIGHEST_POWER:
        raise ValueError
    return base ** int(exponent)


def _root(a: Fraction) -> Fraction:
    root = Fraction(math.isqrt(a.numerator), math.isqrt(a.denominator))
    if root * root != a:
        raise ValueError
    return root


_RATIONAL: dict[str, Callable[..., Fraction]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "square": lambda a: a * a,
    "pow": _power,
    "sqrt": _root,
}


def _value(graph: Graph, point: Floats) -> Fraction:
    """Raises an error where the value is not a rational number of moderate length."""
    values: list[Fraction] = []
    for op, args, number in graph.nodes:
        if args:
            value = _RATIONAL[op](*(values[arg] for arg in args))
        else:
            value = Fraction(number if op == "constant" else float(point[int(number)]))
        if value.numerator.bit_length() + value.denominator.bit_length() > _MOST_BITS:
            raise OverflowError
        values.append(value)
    return values[graph.outputs[0]]
