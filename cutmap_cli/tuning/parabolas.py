"""The passing window of a single trim in closed form, from rows that are quadratic in it.

This is the common case. A stack-up is linear in a shim, and the response of a linear network is
bilinear in any one element, so a limit on its magnitude compares two quadratics.

The whole solution is one graph, so that it runs in the cache. A graph has no branches: a choice
is made by `min` or `max` against a number times infinity. Where that number is 0 the answer is
NaN, which leaves the part to the general search.
"""

import math
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.kernel import Kernel
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.discrete import nearest_level
from cutmap_cli.tuning.polynomials import Polynomial, excess, expand, trimmed

_FLATTEST = 1e-8
"""The least curvature, against the slope, at which the roots keep enough digits."""
_CLEARLY = 1e-6
"""By how much the ends of a window must have crossed for rounding not to be the cause."""


class _Gap(NamedTuple):
    """Nodes for the settings between which a convex row fails."""

    first: int
    last: int


class Windows:
    """Finds the windows of parts, given as (parameters, parts). `sides` are the comparisons."""

    def __init__(self, sides: Graph, design: Design) -> None:
        self._builder = builder = GraphBuilder()
        found = expand(builder, sides, int(design.tuned[0]), trimmed(builder, design))
        pairs = zip(found[::2], found[1::2], strict=True)
        rows = [row for a, b in pairs if a and b and (row := excess(builder, a, b))]
        self.useful = bool(rows)
        """Whether any row is quadratic. The others are left out."""
        self._start, self._end, self._blocked = map(builder.constant, (-1, 1, -2))
        self._gaps: list[_Gap] = []
        for row in rows:
            self._narrow(row)
        self._levels = design.levels(0) if design.discrete[0] else None
        outputs = self._first_window()
        self._kernel = Kernel(builder.finish(outputs[: 2 if self._levels is None else 3]))

    def __call__(self, parts: Floats) -> tuple[Floats, Bools]:
        """The middle of each part's first window, and the parts that surely have none.

        For a discrete trim they are the nearest value, and the parts with none in any window.
        """
        with np.errstate(all="ignore"):
            middle, overlap, *start = self._kernel(parts)
            settings = np.fmin(np.fmax(middle, -1.0), 1.0)
            if self._levels is None:
                return settings, overlap > _CLEARLY
            settings = nearest = self._levels.take(nearest_level(self._levels, settings))
            if self._gaps:
                middle = np.fmin(np.fmax(start[0] - overlap / 2, -1.0), 1.0)
                nearest = self._levels.take(nearest_level(self._levels, middle))
            return settings, (overlap > _CLEARLY) | (abs(nearest - middle) + overlap / 2 > _CLEARLY)

    def _narrow(self, row: Polynomial) -> None:
        do, constant = self._do, row.terms[0]
        if len(row.terms) == 1:
            self._blocked = do("max", self._blocked, do("mul", constant, -math.inf))
            return
        if len(row.terms) == 2:
            root = do("div", constant, do("neg", row.terms[1]))
            if slope := self._builder.value_of(row.terms[1]):
                self._keep(*((root, None) if slope > 0 else (None, root)))
                return
            rising = do("mul", row.terms[1], math.inf)
            self._keep(do("min", root, rising), do("max", root, rising))
            return
        up, down, square = self._roots(row)
        if row.bend < 0:
            self._keep(up, down)
        elif row.bend > 0:
            self._gaps.append(_Gap(down, up))
        else:
            concave = do("mul", square, -math.inf)
            self._keep(do("min", up, concave), do("max", down, do("neg", concave)))
            self._gaps.append(_Gap(do("max", down, concave), up))

    def _roots(self, row: Polynomial) -> tuple[int, int, int]:
        """Where a parabola crosses 0 upwards and downwards, and its curvature.

        Without roots they are infinite, so that a concave row's window is empty, and so is a
        convex row's gap.
        """
        do, (constant, slope, square) = self._do, row.terms
        least = do("mul", do("abs", slope), _FLATTEST * (row.bend or 1))
        square = do({-1: "min", 0: "add", 1: "max"}[row.bend], square, least)
        half = do("mul", slope, -0.5)
        # Rounding must not turn a double root into none.
        under = do("sub", do("mul", do("square", half), 1 + 1e-12), do("mul", square, constant))
        root = do("min", do("sqrt", do("abs", under)), do("mul", under, math.inf))
        up, down = (do("div", do(op, half, root), square) for op in ("add", "sub"))
        return up, down, square

    def _keep(self, first: int | None, last: int | None) -> None:
        if first is not None:
            self._start = self._do("max", self._start, first)
        if last is not None:
            self._end = self._do("min", self._end, last)

    def _first_window(self) -> tuple[int, int, int]:
        """Its middle, by how much its start lies beyond the last window's end, and its start."""
        do, end = self._do, self._end
        start = do("min", self._start, 2.0)
        for first, last in self._gaps + self._gaps[-2::-1]:
            inside = do("mul", do("sub", do("sub", start, _CLEARLY), first), math.inf)
            start = do("max", start, do("min", last, inside))
        overlap = do("max", do("sub", start, end), self._blocked)
        for first, last in self._gaps:
            behind = do("mul", do("sub", do("add", start, _CLEARLY), last), math.inf)
            end = do("min", end, do("max", first, behind))
        return do("mul", do("add", start, end), 0.5), overlap, start

    def _do(self, op: str, *args: int | float) -> int:
        """An operation on nodes, which are ints, and on numbers, which are floats."""
        builder = self._builder
        return builder.apply(
            op, *(builder.constant(a) if isinstance(a, float) else a for a in args)
        )
