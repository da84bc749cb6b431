"""Settles margins that are zero to within rounding, on the decimals as written.

In doubles `1.2 + 2.3 <= 3.5` is a matter of luck. So where a margin is that close to 0 at a point
whose values are short decimals, as the corners of a drawing are, it is computed again exactly.
So is a miss by that little at any other point.
"""

import sys
from functools import cached_property

import numpy as np

from cutmap_cli.arithmetic.decimals import as_meant, covering, is_short
from cutmap_cli.arithmetic.intervals import EPSILON
from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.calls import has_calls
from cutmap_cli.expressions.constants import exact_value
from cutmap_cli.expressions.exact import known_value, reaches, with_inputs
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import bits, has_jumps, supports
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.design import Design

_ROOM = 1e3
"""Rounding is measured at two parts of the file's design. This covers designs that much larger."""
_MOST_NODES_A_CALL = 50_000
"""About half a second of fractions. Ties beyond that keep their rounded margins."""
_LONG_DIGITS = 20
"""Other points count so many times as much, since an optimiser ends on many limits at once."""
_CLEAR = 1e-9
"""A margin of this share of the largest value is no tie, and needs no measure of rounding."""


class Ties:
    """For the rows of some formulas. No model is run."""

    def __init__(self, formulas: Margins, design: Design) -> None:
        self._formulas, self._design = formulas, design
        self._graph = formulas.requirements.margins
        self._rows: dict[int, Graph] = {}
        self._identities: dict[int, float | None] = {}

    def settle(self, points: Floats, margins: Floats, rows: Ints | None = None) -> None:
        """Put exact margins in place of those whose sign may be rounding.

        They are (points, rows), or else of these `rows`, which have their shape.
        """
        sizes = abs(margins)
        if not sizes.size:
            return
        rows = np.broadcast_to(np.arange(margins.shape[1]) if rows is None else rows, margins.shape)
        if self._stepped is not None:
            self._settle_steps(self._stepped, points, margins, rows)
        if np.fmin.reduce(sizes, axis=None) > _CLEAR * self._largest:
            return
        near, work = sizes <= self._rounding[rows], _MOST_NODES_A_CALL
        for row in np.unique(rows[near]).tolist():
            which, columns = np.nonzero(near & (rows == row))
            if (always := self._identity(row)) is not None:
                margins[which, columns] = always
                continue
            read, inputs = bits(supports(self._graph)[row]), self._formulas.inputs(points[which])
            short = np.asarray(is_short(inputs[:, read]).all(axis=1))
            wanted = np.flatnonzero(short | (margins[which, columns] < 0))
            if not len(wanted):
                continue
            pinned = self._pinned(inputs[wanted], row)
            _, firsts, equals = np.unique(pinned[:, read], True, True, axis=0)
            for number, first in enumerate(firsts.tolist()):
                cost = len(self._row(row).nodes) * (1 if short[wanted[first]] else _LONG_DIGITS)
                if cost > work:
                    break
                work -= cost
                if (exact := _signed(self._value(row, pinned[first]))) is not None:
                    same = wanted[equals.ravel() == number]
                    margins[which[same], columns[same]] = exact

    def surely_fails(self, point: Floats, row: int) -> bool:
        """Whether fractions, or else 50 digits, confirm that a point fails a row."""
        inputs = self._pinned(self._formulas.inputs(point[None]), row)[0]
        return reaches(self._value(row, inputs)) is False

    @cached_property
    def _stepped(self) -> tuple[list[int], Graph] | None:
        """The rows that have jumps and neither ranges nor solvers, with their graph."""
        rows = self._formulas.requirements.rows if has_jumps(self._graph) else ()
        plain = [(i, self._row(i)) for i, row in enumerate(rows) if not row.ranges]
        found = [i for i, graph in plain if has_jumps(graph) and not has_calls(graph)]
        return (found, self._graph.select(found)) if found else None

    def _settle_steps(
        self, stepped: tuple[list[int], Graph], points: Floats, margins: Floats, rows: Ints
    ) -> None:
        """On a jump, as in `ceil(1.1/0.11)`, rounding moves a margin by a whole step."""
        from cutmap_cli.expressions.enclosures import Enclosure

        short = np.flatnonzero(is_short(points).all(axis=1))
        if not len(short):
            return
        inputs, work = self._formulas.inputs(points[short]), _MOST_NODES_A_CALL
        room = 16 * EPSILON * abs(inputs)  # As far as `as_meant` moves a value.
        boxes = np.stack([inputs - room, inputs + room]).transpose(2, 0, 1)
        with np.errstate(all="ignore"):
            found = Enclosure(stepped[1], list(boxes), 0, 1)
        for output, row in enumerate(stepped[0]):
            low, high = found.range(output)
            for index in np.flatnonzero(high - low > self._rounding[row]).tolist():
                if (work := work - len(self._row(row).nodes)) < 0:
                    return
                if (exact := _signed(self._value(row, inputs[index]))) is not None:
                    margins[short[index], rows[short[index]] == row] = exact

    @cached_property
    def _largest(self) -> float:
        """The size of the largest value that is computed on the way to any row."""
        every = Graph(self._graph.nodes, tuple(range(len(self._graph.nodes))))
        sizes = abs(Program(every).values(self._samples))
        return float(sizes.max(where=np.isfinite(sizes), initial=sys.float_info.min))

    @cached_property
    def _samples(self) -> Floats:
        """Graph inputs for two parts, anywhere in their tolerances, trims and ranges."""
        design, count = self._design, len(self._design.nominal)
        shares = _scattered(self._formulas.requirements.inputs, 1)
        offsets, settings = 2 * shares[:, :count] - 1, 2 * _scattered(len(design.tuned), 2) - 1
        inputs = self._formulas.inputs(design.points(design.parts(offsets), settings))
        for span in self._formulas.requirements.ranges:
            inputs[:, span.input] = span.low + (span.high - span.low) * shares[:, span.input]
        return inputs

    @cached_property
    def _rounding(self) -> Floats:
        """For each row, the size of a margin whose sign cannot be trusted."""
        from cutmap_cli.expressions.enclosures import plain_ranges

        with np.errstate(all="ignore"):
            ranges = [plain_ranges(self._graph, covering(np.array([p, p]))) for p in self._samples]
            widths = np.nan_to_num(np.diff(ranges, axis=1)[:, 0], nan=0.0, posinf=0.0)
        return np.asarray(_ROOM * widths.max(axis=0) + sys.float_info.min)

    def _identity(self, row: int) -> float | None:
        """The margin of a row whose sides are equal everywhere, as they are at random values."""
        if row not in self._identities:
            self._identities[row] = None
            # A dimension without a tolerance may be another in the next design.
            shares = _scattered(self._samples.shape[1], 3)
            scattered = self._samples * (1 + shares / 10) + (self._samples == 0) * shares
            near = abs(self._formulas.values(scattered)[:, row]) <= self._rounding[row]
            values = [self._value(row, point) for point in scattered if near.all()]
            exact = {None if value is None else exact_value(value) for value in values}
            if len(exact) == 1 and exact <= {0, -sys.float_info.min}:
                self._identities[row] = _signed(values[0])
        return self._identities[row]

    def _pinned(self, inputs: Floats, row: int) -> Floats:
        """The inputs, with each continuous range where the row is least."""
        requirements, pinned = self._formulas.requirements, inputs.copy()
        if requirements.rows[row].ranges:
            rows: Ints = np.full(len(inputs), row)
            pinned[:, [span.input for span in requirements.ranges]] = self._formulas.locate(
                inputs, rows
            )
        return pinned

    def _row(self, row: int) -> Graph:
        if row not in self._rows:
            self._rows[row] = self._graph.select([row])
        return self._rows[row]

    def _value(self, row: int, inputs: Floats) -> float | None:
        read = [n for n in bits(supports(self._graph)[row]) if np.isfinite(inputs[n])]
        return known_value(with_inputs(self._row(row), {n: as_meant(inputs[n]) for n in read}))


def _scattered(count: int, seed: int) -> Floats:
    """Two rows of pseudo-random shares from 0 to 1. NumPy's generator is slow to import."""
    return np.asarray(np.sin(np.arange(1, 2 * count + 1) * seed).reshape(2, count) * 1e4 % 1)


def _signed(value: float | None) -> float | None:
    """A double on the same side of 0 as a constant, if that side is known."""
    passes = reaches(value)
    if value is None or passes is None:
        return None
    return max(float(value), 0.0) if passes else min(float(value), -sys.float_info.min)
