"""A square system of equations, and its interval Newton operator.

Boxes are (2, coordinates, boxes). Matrices have the batch first, as NumPy's solvers want it.
Callers silence NumPy's floating-point warnings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import EPSILON, middle_and_radius
from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.program import Program

_UNDERFLOW = 1e-300
_WIDEST = 1e6
"""Bounds that are wider than this mean "any", and say nothing of an unknown's size."""
_SAMPLES = 8
_EXPONENTS = 50.0
"""The span of an exponent that matters: a diode goes from leaking to burning in less."""


@dataclass(frozen=True, eq=False)
class System:
    """Residuals that are 0 at a solution. Their inputs are the unknowns, then the arguments."""

    residuals: Graph
    bounds: Floats
    """(2, unknowns)."""
    arguments: int
    names: tuple[str, ...]
    """Of the file's unknowns. Any further ones are auxiliary, with infinite bounds. Each has
    the residual of the same number, which is that unknown less its definition."""

    @property
    def size(self) -> int:
        return len(self.bounds[0])

    @cached_property
    def program(self) -> Program:
        return Program(self.residuals)

    @cached_property
    def definitions(self) -> dict[int, Graph]:
        """The residual of each auxiliary unknown."""
        return {row: self.residuals.select([row]) for row in range(len(self.names), self.size)}

    @cached_property
    def widths(self) -> Floats:
        """The scale of each unknown: (unknowns, 1)."""
        widths = self.bounds[1] - self.bounds[0]
        widest = max(_EXPONENTS, *widths[: len(self.names)])
        return np.asarray(np.minimum(widths[:, None], widest))

    @cached_property
    def near_zero(self) -> Floats:
        """The widths of the bounds that hold 0, where no relative precision can be asked for."""
        return np.asarray(
            np.minimum(self.widths, _WIDEST) * intervals.holds_zero(self.bounds)[:, None]
        )


def is_redundant(system: System) -> bool:
    """Whether some fixed combination of the equations has no slope at any of a few points."""
    rng, stated = np.random.default_rng(0), len(system.names)
    points = rng.uniform(0.5, 1.5, (2 * _SAMPLES, system.size + system.arguments))
    low, high = system.bounds[:, :stated]
    points[:_SAMPLES, :stated] = rng.uniform(low, high, (_SAMPLES, stated))
    with np.errstate(all="ignore"):
        matrices = system.program.jacobian(points, np.arange(system.size))[1]
        slopes = matrices.swapaxes(0, 1).reshape(system.size, -1)
        if not np.isfinite(slopes).all() or not slopes.any(axis=1).all():
            return False
    slopes /= abs(slopes).max(axis=1, keepdims=True)
    slopes /= abs(slopes).max(axis=0) + _UNDERFLOW
    return bool(np.linalg.matrix_rank(slopes) < system.size)


class Meter:
    """Makes enclosures, and adds up their work in the units of a proof's budget."""

    def __init__(self) -> None:
        self.work = 0.0

    def ranges(self, graph: Graph, boxes: Floats) -> Enclosure:
        """Plain intervals, over the part of each box in which the graph is defined."""
        self.work += len(graph.nodes) * (12e-6 + 0.03e-6 * boxes.shape[2])
        return Enclosure(graph, list(boxes.swapaxes(0, 1)), 0, 1, where_defined=True)

    def slopes(self, graph: Graph, boxes: Floats) -> tuple[Enclosure, Floats]:
        """With the derivatives, (2, outputs, inputs, boxes), which are NaN where not trusted."""
        self.work += len(graph.nodes) * (70e-6 + 0.25e-6 * boxes.shape[2])
        enclosure = Enclosure(graph, list(boxes.swapaxes(0, 1)), boxes.shape[1], 1)
        found = map(enclosure.gradient, range(len(graph.outputs)))
        return enclosure, np.stack([np.where(sure, each, np.nan) for each, sure in found], axis=1)

    def forms(self, graph: Graph, given: Sequence[Form], boxes: Floats, order: int) -> Enclosure:
        """Of a graph whose inputs are these forms, with these ranges."""
        terms = max(form.stop for form in given) ** order
        self.work += len(graph.nodes) * (60e-6 + (0.13e-6 + 3e-9 * terms) * boxes.shape[2])
        return Enclosure(graph, list(boxes.swapaxes(0, 1)), 0, order, given=given)


def solved(matrices: Floats, right: Floats) -> Floats:
    """`np.linalg.solve` for a batch, with NaN where a matrix is singular or not finite."""
    usable = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
    if matrices.shape[1] == 1:
        return np.where(usable & (matrices != 0), right / matrices, np.nan)
    # Pivots are chosen well only among rows of one size.
    scales = abs(matrices).max(axis=2, keepdims=True) + _UNDERFLOW
    identity = np.eye(matrices.shape[1])
    matrices, right = np.where(usable, matrices / scales, identity), right / scales
    try:
        return np.where(usable, np.linalg.solve(matrices, right), np.nan)
    except np.linalg.LinAlgError:
        usable &= (np.linalg.slogdet(matrices)[0] != 0)[:, None, None]
        return np.where(
            usable, np.linalg.solve(np.where(usable, matrices, identity), right), np.nan
        )


class Linearisation:
    """The equations over boxes of unknowns and of arguments, as an interval linear system.

    It is multiplied by the inverse of its midpoint matrix. Where that leaves an H-matrix, every
    matrix in it is regular, so a box holds at most one solution for each value of the arguments.
    """

    def __init__(self, system: System, boxes: Floats, arguments: Floats, meter: Meter) -> None:
        size, count = system.size, boxes.shape[2]
        self.middle, self.radius = middle_and_radius(boxes)
        both = np.concatenate([boxes, [self.middle, self.middle]], axis=2)
        inputs = np.concatenate([both, np.tile(arguments, 2)], axis=1)
        enclosure, slopes = meter.slopes(system.residuals, inputs)
        ranges = np.stack([enclosure.range(row) for row in range(size)], axis=1)
        self.ranges = ranges[..., :count]
        self.at_middle = ranges[..., count:]
        """The residuals in the middle of each box, over all its arguments."""
        self.slopes = slopes[..., :count].transpose(0, 3, 1, 2)
        """(2, boxes, equations, inputs)."""
        matrix, spread = middle_and_radius(self.slopes[..., :size])
        self.inverse = solved(matrix, np.broadcast_to(np.eye(size), matrix.shape))
        self._matrix = _product(self.inverse, matrix, spread)
        terms, errors = _coefficients([enclosure.form(row) for row in range(size)], len(inputs[0]))
        self._forms = terms[:count], errors[:count]
        terms, errors = _product(self.inverse, terms[count:], errors[count:])
        self._residual = terms[..., :1]
        spread = abs(terms[..., 1:]).sum(axis=2) + errors.sum(axis=2)
        self._spread = spread[..., None] * (1 + (terms.shape[2] + 2) * EPSILON)

    @property
    def drift(self) -> Floats:
        """About how far the arguments move a solution from its middle: (unknowns, boxes)."""
        return np.asarray(self._spread[..., 0].T)

    @property
    def empty(self) -> Bools:
        """The boxes in which some residual, or some combination of them, keeps away from 0."""
        matrix, spread = self._matrix
        reach = (abs(matrix) + spread) @ self.radius.T[..., None] + self._spread
        apart = abs(self._residual) > reach * (1 + (matrix.shape[1] + 4) * EPSILON)
        return np.asarray(apart.any(axis=(1, 2)) | excludes_zero(self.ranges).any(axis=0))

    def newton(self) -> Floats:
        """Boxes that hold every solution in these boxes; NaN where the system may be singular.

        If one lies inside its own box, that has a solution for each value of the arguments.
        """
        steps = self._divide(self._residual, self._spread)[..., 0].swapaxes(1, 2)
        return _outward(self.middle - steps[::-1])

    def krawczyk(self) -> Floats:
        """The same from Taylor forms over the whole box, which is tighter where slopes vary much.

        It bounds x - C F(x). Where the residuals are `continuous`, Brouwer's theorem then gives a
        solution, but not that it is the only one.
        """
        size = len(self.middle)
        matrix = self._forms[0][..., 1 : 1 + size]
        inverse = solved(matrix, np.broadcast_to(np.eye(size), matrix.shape))
        terms, errors = _product(inverse, *self._forms)
        terms[..., 1 : 1 + size] -= np.eye(size)
        reach = abs(terms[..., 1:]).sum(axis=2) + errors.sum(axis=2)
        reach *= 1 + (terms.shape[2] + 4) * EPSILON
        offsets = _outward(np.array((-terms[..., 0] - reach, reach - terms[..., 0])))
        return _outward(self.middle + _outward(self.radius * offsets.swapaxes(1, 2)))

    @property
    def continuous(self) -> Bools:
        """In the unknowns: no jump has finite slopes."""
        return np.asarray(np.isfinite(self.slopes[..., : len(self.middle)]).all(axis=(0, 2, 3)))

    def solve(self, right: Floats) -> Floats:
        """Encloses J^-1 R for all matrices J of the system. Both are (2, boxes, rows, columns)."""
        return self._divide(*_product(self.inverse, *middle_and_radius(right)))

    def _divide(self, right: Floats, spread: Floats) -> Floats:
        """The comparison matrix bounds the size of a solution, and a Jacobi step sharpens that."""
        matrix, radius = self._matrix
        size, slack = matrix.shape[1], 1 + (matrix.shape[1] + 8) * EPSILON
        centre, reach = (each.diagonal(0, 1, 2)[..., None] for each in (matrix, radius))
        low, high = _outward(np.array((centre - reach, centre + reach)))
        others = (abs(matrix) + radius) * (1 - np.eye(size))
        comparison, sizes = low * np.eye(size) - others, abs(right) + spread + _UNDERFLOW
        # The surplus lets the check below succeed in spite of rounding.
        sizes_with_surplus = sizes + 1e-9 * abs(solved(comparison, sizes))
        bound = solved(comparison, sizes_with_surplus)
        coupled = others @ bound
        sure = (bound > 0) & (low > 0) & (low * bound > (coupled + sizes) * slack)
        reach = (spread + coupled) * slack + _UNDERFLOW
        above = _outward(np.array((right - reach, right + reach)))
        ends = _outward(
            np.array((np.min(above[0] / [low, high], 0), np.max(above[1] / [low, high], 0)))
        )
        return np.where(sure.all(axis=1, keepdims=True), ends, np.nan)


def excludes_zero(ranges: Floats) -> Bools:
    return np.asarray((ranges[0] <= ranges[1]) & ((ranges[0] > 0) | (ranges[1] < 0)))


def _outward(ends: Floats) -> Floats:
    return intervals.outward(ends.reshape(2, -1)).reshape(ends.shape)


def _product(exact: Floats, middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """The midpoint and the radius of a matrix times an interval matrix, rounding included."""
    rounding = (exact.shape[2] + 4) * EPSILON
    spread = abs(exact) @ (radius + rounding * abs(middle))
    return exact @ middle, spread * (1 + rounding) + _UNDERFLOW


def _coefficients(forms: Sequence[Form], variables: int) -> tuple[Floats, Floats]:
    """First-order forms as an interval matrix, (boxes, forms, 1 + variables): centres first."""
    terms, errors = np.zeros((2, len(forms[0].centre), len(forms), 1 + variables))
    for row, form in enumerate(forms):
        terms[:, row, 0], errors[:, row, 0] = form.centre, form.error
        terms[:, row, 1 + form.start : 1 + form.stop] = form.linear.T
    return terms, errors
