"""Rigorous bounds on a row's margin at the worst solution, over boxes of its arguments.

The lower bound covers every box that may hold a solution, and is -inf unless one surely does.
A solution that is proved unique in its box also has slopes and a Taylor form.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cutmap_cli.arithmetic import forms, intervals
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import WHOLE_LINE, Intervals
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.implicit.isolation import isolate, merged, verify
from cutmap_cli.expressions.implicit.newton import Newton
from cutmap_cli.expressions.implicit.system import Linearisation, Meter, System

_CORRECTIONS = 2
"""Each Newton step on a Taylor form makes one more of its orders right."""


class EnclosedMargin:
    """An `Enclosed` of `WorstSolution`. Of the value and the limit it says nothing."""

    def __init__(
        self, newton: Newton, row: Graph, given: Sequence[Form], ranges: Floats, order: int
    ) -> None:
        """`ranges` is (2, arguments, boxes)."""
        system, self._meter = newton.system, Meter()
        self._count, self._arguments = ranges.shape[2], len(given)
        boxes, self._owners = merged(isolate(system, ranges[:, : system.arguments], self._meter))
        self._range, self._branches = np.full((2, self._count), -np.inf), None
        self.alone: Bools = np.zeros(self._count, dtype=bool)
        """The boxes throughout which there is exactly one solution."""
        if not len(self._owners):
            return
        given, ranges = [_columns(form, self._owners) for form in given], ranges[..., self._owners]
        own = ranges[:, : system.arguments]
        boxes, exists, unique = verify(system, boxes, own, self._meter)
        self._branches = _Branches(system, row, boxes, unique, given, ranges, order, self._meter)
        low, high = self._branches.margins
        solvable, undefined = self._any(exists), self._any(~(low <= high))
        ceiling = self._least(np.where(exists, high, np.inf))
        self._range = np.array((self._least(low), ceiling))
        self._range[0, ~solvable], self._range[1, ~solvable] = (
            -np.inf,
            -self._least(-high)[~solvable],
        )
        self._range[:, undefined] = np.nan
        self._rivals = low <= self._range[1, self._owners]
        """The solutions that may be the worst."""
        self._smooth = solvable & ~undefined & ~self._any(self._rivals & ~unique)
        counts = np.bincount(self._owners, minlength=self._count)
        self.alone = self._any(unique) & (counts == 1)
        if len(several := np.flatnonzero(exists & (counts[self._owners] > 1))):
            newton.watch(own[..., several].mean(axis=0), boxes[..., several])

    @property
    def work(self) -> float:
        return self._meter.work

    def range(self, output: int) -> Intervals:
        return np.full(self._range.shape, np.nan) if output else self._range

    def form(self, output: int) -> Form:
        if output or self._branches is None:
            return forms.constant(self.range(output))
        rivals, chosen = np.flatnonzero(self._rivals), np.zeros(self._count, dtype=np.intp)
        chosen[self._owners[rivals]] = rivals
        alone = self._smooth & (np.bincount(self._owners[rivals], minlength=self._count) == 1)
        form = _columns(self._branches.form, chosen)
        return _with_error(form, np.where(alone, form.error, np.inf)).at_best(self._range)

    def slopes(self, output: int) -> Sequence[Intervals]:
        """Those of all solutions that may be the worst. They are infinite where one may vanish."""
        if output or self._branches is None:
            return [WHOLE_LINE.repeat(self._count, axis=1)] * self._arguments
        return [
            np.where(self._smooth, (self._least(low), -self._least(-high)), WHOLE_LINE)
            for low, high in np.where(self._rivals, self._branches.slopes, -WHOLE_LINE)
        ]

    def blame(self) -> Floats:
        """For each variable and box, its share in the changes of the residuals and the margin."""
        if self._branches is None:
            return np.zeros((0, self._count))
        changing = self._branches.changing
        blame = np.zeros((self._count, max(form.stop for form in changing)))
        for form in changing:
            shares = np.nan_to_num(abs(form.linear) / (form.slope + 1e-300))
            np.add.at(blame[:, form.start : form.stop], self._owners, shares.T)
        return blame.T

    def _any(self, flags: Bools) -> Bools:
        return np.asarray(np.bincount(self._owners, flags, self._count) > 0)

    def _least(self, values: Floats) -> Floats:
        least = np.full(self._count, np.inf)
        np.minimum.at(least, self._owners, values)
        return least


class _Branches:
    """The margin in each box of unknowns. Forms follow the solution where it is `unique`."""

    def __init__(
        self,
        system: System,
        row: Graph,
        boxes: Floats,
        unique: Bools,
        given: Sequence[Form],
        ranges: Floats,
        order: int,
        meter: Meter,
    ) -> None:
        self._system, self._row, self._meter = system, row.select([0]), meter
        self._given, self._ranges, self._order = given, ranges, order
        own = ranges[:, : system.arguments]
        self._linear = Linearisation(system, boxes, own, meter)
        guesses = [forms.constant(intervals.exactly(each)) for each in self._linear.middle]
        residuals = at_middle = self._residuals(guesses)
        if unique.any():
            for _ in range(_CORRECTIONS):
                guesses = self._corrected(guesses, residuals)
                residuals = self._residuals(guesses)
        # By the mean value theorem, a guess is off by its residual over some Jacobian between.
        spans = _spans(guesses)
        hull = np.array((np.minimum(boxes[0], spans[0]), np.maximum(boxes[1], spans[1])))
        misses = Linearisation(system, hull, own, meter).solve(
            _spans(residuals).swapaxes(1, 2)[..., None]
        )
        errors = np.where(unique, intervals.magnitude(misses)[..., 0].T, np.inf)
        unknowns = [
            _with_error(guess, error).at_best(box)
            for guess, error, box in zip(guesses, errors, boxes.swapaxes(0, 1), strict=True)
        ]
        narrowed = map(Form.narrow, unknowns, boxes.swapaxes(0, 1))
        self._inputs = np.concatenate([np.stack(list(narrowed), axis=1), ranges], axis=1)
        margin = meter.forms(self._row, [*unknowns, *given], self._inputs, order)
        self.margins, self.form = margin.range(0), margin.form(0)
        self.changing = [*at_middle, self.form]

    @cached_property
    def slopes(self) -> Floats:
        """(arguments, 2, boxes), by the implicit function theorem."""
        size, shared = self._system.size, self._system.arguments
        direct = self._meter.slopes(self._row, self._inputs)[1][:, 0]
        moves = self._linear.solve(self._linear.slopes[..., size:]).transpose(2, 0, 3, 1)
        slopes = direct[:, size:].copy()
        for unknown, move in enumerate(moves):
            effect = intervals.multiply(np.tile(direct[:, unknown], shared), move.reshape(2, -1))
            total = intervals.subtract(slopes[:, :shared].reshape(2, -1), effect)
            slopes[:, :shared] = total.reshape(move.shape)
        return slopes.swapaxes(0, 1)

    def _residuals(self, guesses: list[Form]) -> list[Form]:
        inputs = np.concatenate([_spans(guesses), self._ranges], axis=1)
        graph = self._system.residuals
        found = self._meter.forms(graph, [*guesses, *self._given], inputs, self._order)
        return [found.form(row) for row in range(len(guesses))]

    def _corrected(self, guesses: list[Form], residuals: list[Form]) -> list[Form]:
        """A Newton step. A guess is just a polynomial, so it has no error."""
        width, count = max(form.stop for form in self._given), len(guesses[0].centre)
        weights = self._linear.inverse
        centres, linears, quadratics = (
            own - np.einsum("bij,j...b->i...b", weights, residual)
            for own, residual in zip(
                *(_dense(f, width, self._order) for f in (guesses, residuals)), strict=True
            )
        )
        return [
            Form(0, centre, linear, quadratic if quadratic.size else None, np.zeros(count))
            for centre, linear, quadratic in zip(centres, linears, quadratics, strict=True)
        ]


def _dense(given: Sequence[Form], width: int, order: int) -> tuple[Floats, Floats, Floats]:
    """The centres, and the linear and quadratic terms in all variables; a row for each form."""
    centres, side = np.array([form.centre for form in given]), width * (order - 1)
    linears = np.zeros((len(given), width, centres.shape[1]))
    quadratics = np.zeros((len(given), side, side, centres.shape[1]))
    for row, form in enumerate(given):
        run = slice(form.start, form.stop)
        linears[row, run] = form.linear
        if form.quadratic is not None:
            quadratics[row, run, run] = form.quadratic
    return centres, linears, quadratics


def _spans(given: Sequence[Form]) -> Floats:
    return np.stack([form.narrow(WHOLE_LINE) for form in given], axis=1)


def _with_error(form: Form, error: Floats) -> Form:
    return Form(form.start, form.centre, form.linear, form.quadratic, error)


def _columns(form: Form, which: Ints) -> Form:
    quadratic = None if form.quadratic is None else form.quadratic[..., which]
    return Form(form.start, form.centre[which], form.linear[:, which], quadratic, form.error[which])
