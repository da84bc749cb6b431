"""Second-order expansions of a probe, and of its logarithm, in the changes of a network's terms.

One verified solve at the centre of a box gives the probe `h`, what each term feels (`r`), how the
probe answers a push by each term (`l`), and how the terms answer each other (`M`). If the terms
change by the diagonal matrix D, then by Woodbury's identity, exactly,

    H = h - l' D (I + M D)^-1 r,    dH/dD_k = -[(I + M' D)^-1 l]_k [(I + M D)^-1 r]_k.

Each term occurs once in that. With `Z = M - r l'/h`, the same holds for `log H` with `Z` and `r/h`
in the last factor; and also `H/h = det(I + Z D) / det(I + M D)`, in which stages that do not load
each other stay apart. Remainders are bounded through `(I - |M| |D|)^-1`.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arrays import Floats
from cutmap_cli.circuit.discs import INFLATION, ROUNDING, Disc, resolvent, times
from cutmap_cli.circuit.network import Network


def work_of_a_box(network: Network) -> float:
    """In the units of a proof's budget, as measured on filters of 5 to 100 parts."""
    size = max(network.size, int((network.reactive | np.isnan(network.constants)).sum()))
    return 2e-5 + 3e-7 * size**2 + 2e-9 * size**3


class Changes:
    """How the values of the terms that vary depart from their centres, over a batch of boxes.

    At the position e in a box, they do so by `linear @ e`, give or take `rest`.
    """

    def __init__(self, forms: Sequence[Form], count: int) -> None:
        self.forms = forms
        self.linear = np.zeros((count, len(forms), max((f.stop for f in forms), default=0)))
        self.error, self.rest = np.zeros((2, count, len(forms)))
        for term, form in enumerate(forms):
            self.linear[:, term, form.start : form.stop] = form.linear.T
            self.error[:, term], self.rest[:, term] = form.error, form.error + form.bend
        self.reach: Floats = (abs(self.linear).sum(axis=2) + self.rest) * INFLATION

    def by_variable(self, shares: Floats) -> Floats:
        """Shares of the terms, handed on to the variables that move them: (variables, boxes)."""
        each = np.nan_to_num(shares / self.reach, posinf=0.0)
        return np.nan_to_num(times(abs(self.linear).mT, each).T)

    def spread(self, matrix: Disc) -> Floats:
        """A bound on `matrix @ change`. Terms that move together, as by frequency, may cancel."""
        centre, linear = matrix.centre, self.linear
        moved = np.hypot(centre.real @ linear, centre.imag @ linear).sum(axis=2)
        return np.asarray(
            moved + times(matrix.length, self.rest) + times(matrix.radius, self.reach)
        )


class Coupling:
    """A matrix M, and what bounds `(I + M D)^-1` for every change D."""

    def __init__(self, matrix: Disc, changes: Changes) -> None:
        self.matrix, self._changes = matrix, changes
        self.loops: Floats = matrix.size * changes.reach[:, None]
        self.bound: Floats = resolvent(self.loops) @ matrix.size
        """On `(I + M D)^-1 M`."""

    def drift(self, vector: Disc, *, transposed: bool = False) -> "Drift":
        matrix = self.matrix.transposed if transposed else self.matrix
        scaled = matrix * vector[:, None]
        first = self._changes.spread(scaled)
        second = times(self.bound.mT if transposed else self.bound, self._changes.reach * first)
        return Drift(vector, scaled, first + second, second)

    def diagonal(self) -> Disc:
        """That of `(I + M D)^-1 M`."""
        each = np.arange(self.loops.shape[1])
        own = self.matrix[:, each, each]
        swing = self._changes.spread(self.matrix * self.matrix.transposed) + self.echo
        return Disc.rounded(own.centre, own.radius + swing)

    @cached_property
    def echo(self) -> Floats:
        """On the diagonal of `(I + M D)^-1 M`, less its terms of order 0 and 1."""
        around = (self.loops @ self.bound) * self._changes.reach[:, None]
        return np.asarray((around * self.matrix.size.mT).sum(axis=2))


class Drift(NamedTuple):
    """The vector `(I + M D)^-1 v`. To first order it is `v - scaled @ change`."""

    vector: Disc
    scaled: Disc
    whole: Floats
    """It is no further than this from v."""
    second: Floats
    """Nor than this from its first order."""


class Jet(NamedTuple):
    """A function of the changes d. For t up to 1, its gradient at `t d` lies within
    `t^2 remainder` of `gradient + t hessian @ d`.
    """

    value: Disc
    gradient: Disc
    hessian: Disc
    remainder: Floats

    def part(self, *, imaginary: bool) -> "Jet":
        """The real or the imaginary part."""
        value, gradient, hessian = (
            Disc(np.ascontiguousarray(b.centre.imag if imaginary else b.centre.real), b.radius)
            for b in self[:3]
            if isinstance(b, Disc)
        )
        return Jet(value, gradient, hessian, self.remainder)


def plain_jet(value: Disc, pushes: Drift, feels: Drift) -> Jet:
    remainder = pushes.vector.size * feels.second + feels.vector.size * pushes.second
    hessian = pushes.vector[..., None] * feels.scaled + feels.vector[..., None] * pushes.scaled
    gradient = -(pushes.vector * feels.vector)
    return Jet(value, gradient, hessian, remainder + pushes.whole * feels.whole)


class BoxExpansion:
    """A real jet in terms of the box's variables."""

    def __init__(self, jet: Jet, changes: Changes) -> None:
        self.jet, self._changes = jet, changes
        hessian = jet.hessian
        self.turning: Floats = hessian.centre @ changes.linear
        """The gradient changes by `turning @ e`, give or take `loose` and the remainder."""
        self.loose: Floats = times(hessian.length, changes.rest) + times(
            hessian.radius, changes.reach
        )

    @cached_property
    def swing(self) -> Floats:
        return np.asarray(abs(self.turning).sum(axis=2))

    @cached_property
    def form(self) -> Form:
        """By integrating the gradient along the line from the centre."""
        (value, gradient, _, remainder), changes = self.jet, self._changes
        quadratic = np.ascontiguousarray((changes.linear.mT @ self.turning).transpose(1, 2, 0)) / 2
        for form, slope in zip(changes.forms, gradient.centre.T, strict=True):
            if form.quadratic is not None:
                run = slice(form.start, form.stop)
                quadratic[run, run] += form.quadratic * slope
        by_reach = 2 * gradient.radius + self.loose / 2 + remainder / 3 + ROUNDING * self.swing
        errors = gradient.length * changes.error + self.swing * changes.rest / 2
        error = (value.radius + (errors + by_reach * changes.reach).sum(axis=1)) * INFLATION
        linear = times(changes.linear.mT, gradient.centre).T
        return Form(0, value.centre, np.ascontiguousarray(linear), quadratic, error)

    @cached_property
    def doubt(self) -> Floats:
        """How far the gradient may be from `gradient + turning @ e`."""
        return np.asarray((self.jet.gradient.radius + self.loose + self.jet.remainder) * INFLATION)
