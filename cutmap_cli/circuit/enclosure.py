"""Rigorous enclosures of phasors over boxes: intervals, Taylor forms and slopes."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic import elementary, forms, intervals
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.circuit.aspects import Aspect
from cutmap_cli.circuit.discs import INFLATION, ROUNDING, Disc, involvement, responses, times
from cutmap_cli.circuit.expansion import (
    BoxExpansion,
    Changes,
    Coupling,
    Drift,
    Jet,
    plain_jet,
    work_of_a_box,
)
from cutmap_cli.circuit.extremes import range_of
from cutmap_cli.circuit.phasors import Phasors

_TAU = intervals.outward(intervals.exactly(math.tau))
_HALF_TURN = _TAU[1, 0] / 2


class _Bounds(NamedTuple):
    """Of one real function."""

    range: Intervals
    form: Form
    slopes: Floats
    """(2, arguments, boxes)."""


class EnclosedPhasors:
    """The outputs of `Phasors`, for arguments that are given as forms and as intervals."""

    def __init__(
        self, solver: Phasors, given: Sequence[Form], ranges: Sequence[Intervals], order: int
    ) -> None:
        self._solver, self._order, self._ranges = solver, order, np.stack(ranges, axis=1)
        network, count = solver.network, len(given[-1].centre)
        values = [forms.constant(np.full((2, count), value)) for value in network.constants]
        for term, form in zip(network.varying.tolist(), given, strict=False):
            values[term] = form
        omega = forms.multiply(given[-1], forms.constant(_TAU.repeat(count, axis=1)), 2)
        for term in np.flatnonzero(network.reactive).tolist():
            values[term] = forms.multiply(values[term], omega, 2)
        self._live = live = np.flatnonzero([len(value.linear) for value in values])
        self.changes = Changes([values[term] for term in live], count)
        units = network.units * (np.where(network.reactive, 1j, 1) if network.reactive.any() else 1)
        centres, errors = np.array([(value.centre, value.error) for value in values]).transpose(
            1, 2, 0
        )
        errors[:, live] = 0.0
        weights = Disc(centres * units, errors)
        self._responses = responses(network, weights, network.left[live].T * units[live])
        felt = self._responses.combined(network.right[live])
        self.felt, self.coupling = felt[..., 0], Coupling(felt[..., 1:], self.changes)
        self.defined: Bools = np.asarray(np.isfinite(self._responses.radius).all(axis=(1, 2)))
        self.defined &= np.isfinite(self.coupling.bound).all(axis=(1, 2))
        self.defined &= (self._ranges[0, :-1] >= solver.floors[:, None]).all(axis=0)
        self.defined &= np.isfinite(self._ranges).all(axis=(0, 1))
        self.work = 3e-3 + count * work_of_a_box(network)
        self._probes: dict[int, EnclosedProbe] = {}
        self._bounds: dict[int, _Bounds] = {}

    def range(self, output: int) -> Intervals:
        return intervals.unless(~self.defined, self._output(output).range)

    def form(self, output: int) -> Form:
        form = self._output(output).form
        error = np.where(self.defined, form.error, np.nan)
        if self._order == 1:
            return Form(form.start, form.centre, form.linear, None, (error + form.bend) * INFLATION)
        return Form(form.start, form.centre, form.linear, form.quadratic, error)

    def slopes(self, output: int) -> Sequence[Intervals]:
        return list(np.where(self.defined, self._output(output).slopes, np.nan).swapaxes(0, 1))

    def blame(self) -> Floats:
        """For each variable and box, its share in the loops that weaken the bounds."""
        loops = [self.coupling.loops, *(p.zeros.loops for p in self._probes.values())]
        return self.changes.by_variable(
            np.sum([np.nan_to_num(involvement(each)) for each in loops], axis=0)
        )

    def convex(self, output: int) -> Bools:
        """Whether `1/|H|^2`, and whether `|H|^2`, is convex in each value: (2, values, boxes)."""
        network = self._solver.network
        by_term = np.zeros((2, len(network.constants), len(self.defined)), dtype=bool)
        by_term[:, self._live] = self.probe(self._solver.meaning(output)[0]).convex().mT
        return np.asarray(by_term[:, network.varying] & self.defined)

    def probe(self, number: int) -> "EnclosedProbe":
        if number not in self._probes:
            weights = np.append(self._solver.probes[number], 0.0)[None]
            self._probes[number] = EnclosedProbe(self, self._responses.combined(weights)[:, 0])
        return self._probes[number]

    @cached_property
    def feels(self) -> Drift:
        return self.coupling.drift(self.felt)

    def bounds(self, jet: Jet, *, imaginary: bool = False) -> _Bounds:
        expansion = BoxExpansion(jet.part(imaginary=imaginary), self.changes)
        return _Bounds(range_of(expansion.form), expansion.form, self._by_argument(expansion))

    def _output(self, output: int) -> _Bounds:
        if output not in self._bounds:
            number, aspect = self._solver.meaning(output)
            self._bounds[output] = self.probe(number).aspect(aspect)
        return self._bounds[output]

    def _by_argument(self, expansion: BoxExpansion) -> Floats:
        """The chain rule from the terms, whose value is an argument or that times `2 pi f`."""
        network, live, ranges = self._solver.network, self._live, self._ranges
        gradient, count = expansion.jet.gradient.centre, ranges.shape[2]
        radius = (expansion.swing + expansion.doubt) * INFLATION + ROUNDING * abs(gradient)
        by_term = np.zeros((2, len(network.constants), count))
        by_term[:, live] = (gradient - radius).T, (gradient + radius).T
        reactive = network.reactive[:, None]
        factors = np.where(reactive, intervals.multiply(_TAU, ranges[:, -1])[:, None], 1.0)
        by_value = _product(by_term, factors)[:, network.varying]

        values = np.tile(network.constants[:, None], (2, 1, count))
        values[:, network.varying] = ranges[:, :-1]
        middle, reach = (
            each.T for each in intervals.middle_and_radius((values * reactive)[:, live])
        )
        centre = (middle * gradient).sum(axis=1)
        loose = abs(middle) * expansion.doubt + (reach + ROUNDING * abs(middle)) * (
            abs(gradient) + radius
        )
        width = (
            abs(times(expansion.turning.mT, middle)).sum(axis=1) + loose.sum(axis=1)
        ) * INFLATION
        by_frequency = intervals.multiply(
            _TAU, intervals.outward(np.array((centre - width, centre + width)))
        )
        return np.concatenate([by_value, by_frequency[:, None]], axis=1)


class EnclosedProbe:
    """One probe. Its logarithm is the smoother, but says nothing near a zero."""

    def __init__(self, phasors: EnclosedPhasors, response: Disc) -> None:
        self._phasors, self.value = phasors, response[:, 0]
        self.pushes = phasors.coupling.drift(response[:, 1:], transposed=True)

    def aspect(self, aspect: Aspect) -> _Bounds:
        if aspect == Aspect.NORM:
            return self._norm()
        if aspect == Aspect.ANGLE:
            return self._angle()
        return self._phasors.bounds(self._plain, imaginary=aspect == Aspect.IMAG)

    def convex(self) -> Bools:
        """With the diagonals of Z and M, `log H` has the slope `g = Z - M`, which changes by
        `M^2 - Z^2`. So `1/|H|^2` bends as `|g|^2 + 2 Re(g Z)`, and `|H|^2` as `|g|^2 - 2 Re(g M)`.
        """
        jet = self._logarithm
        swing = self._phasors.changes.spread(jet.hessian) + jet.remainder
        slope = Disc.rounded(jet.gradient.centre, jet.gradient.radius + swing)
        least = np.maximum(slope.length * (1 - ROUNDING) - slope.radius, 0.0) ** 2 / INFLATION
        others = slope * self.zeros.diagonal(), -(slope * self._phasors.coupling.diagonal())
        return np.array([least > 2 * (each.radius - each.centre.real) for each in others])

    @cached_property
    def _plain(self) -> Jet:
        return plain_jet(self.value, self.pushes, self._phasors.feels)

    @cached_property
    def _relative(self) -> Disc:
        return self._phasors.felt * self.value.reciprocal()[:, None]

    @cached_property
    def zeros(self) -> Coupling:
        """How the terms answer each other while the probe is held at 0."""
        change = self._relative[..., None] * self.pushes.vector[:, None]
        return Coupling(self._phasors.coupling.matrix - change, self._phasors.changes)

    @cached_property
    def _logarithm(self) -> Jet:
        """It is NaN unless the probe is shown to vanish nowhere in the box."""
        jet = plain_jet(self.value.logarithm(), self.pushes, self.zeros.drift(self._relative))
        echo = self._phasors.coupling.echo + self.zeros.echo
        return jet._replace(remainder=np.minimum(jet.remainder, echo))

    def _angle(self) -> _Bounds:
        angle = self._phasors.bounds(self._logarithm, imaginary=True)
        smooth = intervals.magnitude(angle.range) < math.pi
        known = np.where(smooth, angle.range, np.array([[-_HALF_TURN], [_HALF_TURN]]))
        form = _chosen(smooth, angle.form, forms.constant(known))
        return _Bounds(known, form, np.where(smooth, angle.slopes, np.nan))

    def _norm(self) -> _Bounds:
        level = self._phasors.bounds(self._logarithm)
        known = elementary.exp(2 * level.range)
        at_centre = elementary.exp(intervals.exactly(2 * level.form.centre))
        spanned = 2 * intervals.hull(np.vstack([known, at_centre]))
        form = forms.expand([(level.form, level.range)], at_centre, [2 * at_centre], spanned, 2)
        slopes = _product(level.slopes, 2 * known[:, None])
        errors = level.form.error[self._phasors.defined]
        if np.isfinite(errors).all() and 4 * np.count_nonzero(errors > _SMOOTH) <= len(errors):
            return _Bounds(known, form, slopes)
        real, imag = self.aspect(Aspect.REAL), self.aspect(Aspect.IMAG)
        plain = forms.add(
            forms.multiply(real.form, real.form, 2), forms.multiply(imag.form, imag.form, 2)
        )
        squares = intervals.add(intervals.square(real.range), intervals.square(imag.range))
        halves = (_product(part.slopes, 2 * part.range[:, None]) for part in (real, imag))
        plain_slopes = intervals.add(*(half.reshape(2, -1) for half in halves)).reshape(
            slopes.shape
        )
        return _Bounds(
            _common(known, _common(squares, range_of(plain))),
            _chosen(form.error < plain.error, form, plain),
            _common(slopes, plain_slopes),
        )


_SMOOTH = 0.02
"""If the logarithm's forms are often off by more, a zero may be near: the parts are tried too."""


def _product(a: Floats, b: Floats) -> Floats:
    """Of arrays of intervals."""
    a, b = np.broadcast_arrays(a, b)
    return intervals.multiply(a.reshape(2, -1), b.reshape(2, -1)).reshape(a.shape)


def _common(a: Floats, b: Floats) -> Floats:
    """What two enclosures of one value leave. One that is NaN says nothing."""
    return np.array((np.fmax(a[0], b[0]), np.fmin(a[1], b[1])))


def _chosen(where: Bools, first: Form, second: Form) -> Form:
    share = where.astype(float)
    return forms.add(forms.weighted(first, share), forms.weighted(second, 1 - share))
