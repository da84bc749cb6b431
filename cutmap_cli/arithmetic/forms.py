"""Taylor forms of first or second order in batches, with rigorous remainders.

A form stands for a function of the position e in a box, each coordinate from -1 to 1:

    centre + linear . e + e . quadratic . e,  give or take `error`.

The last axis of every array is the batch. A form stores only a run of the variables, from
`start` on, so a term in a few variables costs little in a problem that has many. The error also
covers the rounding of each operation, so a form holds the floating-point value as well as the
exact one. One whose error is not finite says nothing. Callers silence NumPy's warnings.
"""

from collections.abc import Sequence

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arithmetic.intervals import EPSILON, Intervals, middle_and_radius
from cutmap_cli.arrays import Floats

_ROUNDING = 4 * EPSILON
"""Eight roundings: more than any coefficient and the operation itself take together."""
_INFLATION = 1 + 16 * EPSILON
"""Covers the rounding of the sum that gives an error."""
_UNDERFLOW = 1e-300


class Form:
    """`slope` and `bend` bound the linear and the quadratic part, and `size` the whole."""

    __slots__ = ("bend", "centre", "error", "linear", "quadratic", "size", "slope", "start")

    def __init__(
        self, start: int, centre: Floats, linear: Floats, quadratic: Floats | None, error: Floats
    ) -> None:
        self.start, self.centre, self.linear, self.quadratic = start, centre, linear, quadratic
        self.error = error
        self.slope = _total(linear)
        self.bend = 0.0 if quadratic is None else _total(quadratic.reshape(-1, len(centre)))
        self.size = abs(centre) + self.slope + self.bend + error

    @property
    def stop(self) -> int:
        return self.start + len(self.linear)

    def narrow(self, known: Intervals) -> Intervals:
        """What is left of an enclosure of the same function, given this one."""
        radius = (self.slope + self.bend + self.error) * _INFLATION + self.size * EPSILON
        return np.array(
            (
                np.maximum(known[0], np.fmax(self.centre - radius, -np.inf)),
                np.minimum(known[1], np.fmin(self.centre + radius, np.inf)),
            )
        )

    def at_best(self, known: Intervals) -> "Form":
        """This form, or the plain interval in the columns where that says more."""
        useless = ~(2 * self.error <= (known[1] - known[0]) + self.size * 1e-13)
        useless |= ~np.isfinite(self.size)
        if not useless.any():
            return self
        middle, radius = middle_and_radius(known)
        return Form(
            self.start,
            np.where(useless, middle, self.centre),
            np.where(useless, 0.0, self.linear),
            None if self.quadratic is None else np.where(useless, 0.0, self.quadratic),
            np.where(useless, radius, self.error),
        )


def _total(terms: Floats) -> Floats | float:
    if not len(terms):
        return 0.0
    total: Floats = np.add.reduce(abs(terms)) * (1 + len(terms) * EPSILON)
    return total


def constant(values: Intervals) -> Form:
    middle, radius = middle_and_radius(values)
    return Form(0, middle, np.empty((0, len(middle))), None, radius)


def variable(number: int, values: Intervals) -> Form:
    middle, radius = middle_and_radius(values)
    return Form(number, middle, radius[None], None, np.zeros(len(middle)))


def negative(a: Form) -> Form:
    return Form(
        a.start, -a.centre, -a.linear, None if a.quadratic is None else -a.quadratic, a.error
    )


def weighted(a: Form, weight: Floats) -> Form:
    """The form times a number. A weight of 0 gives 0, even where the form says nothing."""

    def times(terms: Floats) -> Floats:
        return np.where(weight == 0, 0.0, terms * weight)

    quadratic = None if a.quadratic is None else times(a.quadratic)
    error = _rounded(abs(times(a.error)), abs(times(a.size)))
    return Form(a.start, times(a.centre), times(a.linear), quadratic, error)


def add(a: Form, b: Form, sign: float = 1.0) -> Form:
    """a + b, or with a sign of -1, a - b."""
    error = _rounded(a.error + b.error, a.size + b.size)
    start, linear, quadratic = _combined([(a, None), (b, None if sign > 0 else sign)])
    return Form(start, a.centre + sign * b.centre, linear, quadratic, error)


def multiply(a: Form, b: Form, order: int) -> Form:
    rest_a, rest_b = a.bend + a.error, b.bend + b.error
    error = abs(a.centre) * b.error + abs(b.centre) * a.error
    error += a.slope * rest_b + (b.slope + rest_b) * rest_a
    centre = a.centre * b.centre
    terms = [(a, 2 * a.centre)] if a is b else [(a, b.centre), (b, a.centre)]
    if order == 2:
        start, linear, quadratic = _combined(terms, (a, b, None))
    else:
        start, linear, quadratic = _combined(terms)
        dropped = a.slope * b.slope
        if a is b:
            dropped = dropped / 2
            centre += dropped
        error += dropped
    return Form(start, centre, linear, quadratic, _rounded(error, a.size * b.size))


def expand(
    arguments: Sequence[tuple[Form, Intervals]],
    value: Intervals,
    slopes: Sequence[Intervals],
    curvature: Intervals | None,
    order: int,
) -> Form:
    """The form of a function that lies in `value + slopes . d + curvature * d^2`.

    Here d is how far the arguments, each given with its range, are from their centres. A
    curvature needs a single argument. The error leaves out the function's own rounding.
    """
    centre, error = middle_and_radius(value)
    size = abs(centre)
    terms = []
    for (form, known), slope in zip(arguments, slopes, strict=True):
        reach = intervals.magnitude(known - form.centre)
        weight, doubt = middle_and_radius(slope)
        error = error + abs(weight) * form.error + doubt * reach
        size = size + abs(weight) * (form.slope + form.bend)
        terms.append((form, weight))
    product = None
    if curvature is not None:
        weight, doubt = middle_and_radius(curvature)
        rest, squared = form.bend + form.error, weight * form.slope * form.slope
        error += abs(weight) * (2 * form.slope + rest) * rest + doubt * reach * reach
        size += abs(squared)
        if order == 2:
            product = form, form, weight
        else:
            centre, error = centre + squared / 2, error + abs(squared) / 2
    start, linear, quadratic = _combined(terms, product)
    return Form(start, centre, linear, quadratic, _rounded(error, size))


def reciprocal(a: Form, known: Intervals, order: int) -> Form:
    """From 1/x = 1/c - d/c^2 + d^2/(c^2 x), which is exact for x = c + d."""
    value = intervals.outward(intervals.exactly(1 / a.centre))
    steepness = intervals.square(value)
    curvature = intervals.divide(steepness, known)
    return expand([(a, known)], value, [-steepness[::-1]], curvature, order)


def _rounded(error: Floats, size: Floats) -> Floats:
    return error * _INFLATION + (size * _ROUNDING + _UNDERFLOW)


def _combined(
    terms: Sequence[tuple[Form, Floats | float | None]],
    product: tuple[Form, Form, Floats | None] | None = None,
) -> tuple[int, Floats, Floats | None]:
    """The weighted sum of the varying parts of forms, plus a product of two linear parts."""
    varying = [(form, weight) for form, weight in terms if len(form.linear)]
    if not varying:
        return 0, terms[0][0].linear, None
    start = min(form.start for form, _ in varying)
    shape = max(form.stop for form, _ in varying) - start, len(terms[0][0].centre)
    linear = quadratic = None
    for form, weight in varying:
        run = slice(form.start - start, form.stop - start)
        linear = _accumulate(linear, shape, (run,), form.linear, weight)
        if form.quadratic is not None:
            quadratic = _accumulate(quadratic, shape, (run, run), form.quadratic, weight)
    if product is not None and len(product[0].linear) and len(product[1].linear):
        a, b, scale = product
        runs = slice(a.start - start, a.stop - start), slice(b.start - start, b.stop - start)
        first = a.linear if scale is None else a.linear * scale
        quadratic = _accumulate(quadratic, shape, runs, first[:, None], b.linear)
    assert linear is not None
    return start, linear, quadratic


def _accumulate(
    total: Floats | None,
    shape: tuple[int, int],
    runs: tuple[slice, ...],
    term: Floats,
    weight: Floats | float | None,
) -> Floats:
    weighted = term if weight is None else term * weight
    if total is None:
        full = (*shape[:1] * len(runs), shape[1])
        if weighted.shape == full:
            return weighted.copy() if weight is None else weighted
        total = np.zeros(full)
    total[runs] += weighted
    return total
