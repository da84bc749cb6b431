"""Settles margins that are zero to within rounding, on the decimals as written.

In doubles `1.2 + 2.3 <= 3.5` is a matter of luck. So where a margin is that close to 0 at a point
whose values are short decimals, as the corners of a drawing are, it is computed again exactly.
"""

import sys
from functools import cached_property

import numpy as np

from cutmap_cli.arithmetic.decimals import as_meant, covering, is_short
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.constants import exact_value
from cutmap_cli.expressions.enclosures import plain_ranges
from cutmap_cli.expressions.exact import known_value, reaches, with_inputs
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.structure import bits, supports
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.design import Design

_ROOM = 1e3
"""Rounding is measured at two parts of the file's design. This covers designs that much larger."""
_MOST_NODES_A_CALL = 50_000
"""About half a second of fractions. Ties beyond that keep their rounded margins."""


class Ties:
    """For the rows of some formulas. No model is run."""

    def __init__(self, formulas: Margins, design: Design) -> None:
        self._formulas, self._design = formulas, design
        self._graph = formulas.requirements.margins
        self._rows: dict[int, Graph] = {}
        self._identities: dict[int, float | None] = {}

    def settle(self, inputs: Floats, margins: Floats) -> None:
        """Put exact margins in place of those, (points, rows), whose sign may be rounding."""
        near = abs(margins) <= self._rounding
        if not near.any():
            return
        work = _MOST_NODES_A_CALL
        for row in np.flatnonzero(near.any(axis=0)).tolist():
            points = np.flatnonzero(near[:, row])
            if (always := self._identity(row)) is not None:
                margins[points, row] = always
                continue
            read = bits(supports(self._graph)[row])
            points = points[is_short(inputs[points[:, None], read]).all(axis=1)]
            if not len(points):
                continue
            pinned = self._pinned(inputs[points], row)
            _, firsts, which = np.unique(pinned[:, read], True, True, axis=0)
            for number, first in enumerate(firsts.tolist()):
                if (work := work - len(self._row(row).nodes)) < 0:
                    return
                if (exact := _signed(self._value(row, pinned[first]))) is not None:
                    margins[points[which.ravel() == number], row] = exact

    def rounding_decides(self, point: Floats, row: int) -> bool:
        """Whether a point fails a row by mere rounding: more digits do not confirm it."""
        inputs = self._formulas.inputs(point[None])
        if not abs(self._formulas.values(inputs)[0, row]) <= self._rounding[row]:
            return False
        return reaches(self._value(row, self._pinned(inputs, row)[0])) is not False

    @cached_property
    def usual(self) -> Bools:
        """The rows that are within rounding of their limits at a part drawn at random."""
        near = abs(self._formulas.values(self._samples)) <= self._rounding
        return np.asarray(near.any(axis=0))

    def warnings(self) -> list[str]:
        """One for each constraint whose usual ties cannot be settled."""
        requirements, part = self._formulas.requirements, self._samples[:1]
        rows = (
            row
            for row in np.flatnonzero(self.usual).tolist()
            if self._identity(row) is None
            and not (
                is_short(part[0, bits(supports(self._graph)[row])]).all()
                and reaches(self._value(row, self._pinned(part, row)[0])) is not None
            )
        )
        names = dict.fromkeys(requirements.constraint_of(row).name for row in rows)
        return [f"parts lie on the limit of {name}, where rounding decides" for name in names]

    @cached_property
    def _samples(self) -> Floats:
        """Graph inputs for two parts, anywhere in their tolerances, trims and ranges."""
        design, rng = self._design, np.random.default_rng(0)
        parts = design.parts(rng.uniform(-1, 1, (2, len(design.nominal))))
        inputs = self._formulas.inputs(design.points(parts, rng.uniform(-1, 1, len(design.tuned))))
        for span in self._formulas.requirements.ranges:
            inputs[:, span.input] = rng.uniform(span.low, span.high, 2)
        return inputs

    @cached_property
    def _rounding(self) -> Floats:
        """For each row, the size of a margin whose sign cannot be trusted."""
        with np.errstate(all="ignore"):
            ranges = [plain_ranges(self._graph, covering(np.array([p, p]))) for p in self._samples]
            widths = np.nan_to_num(np.diff(ranges, axis=1)[:, 0], nan=0.0, posinf=0.0)
        return np.asarray(_ROOM * widths.max(axis=0) + sys.float_info.min)

    def _identity(self, row: int) -> float | None:
        """The margin of a row whose sides are equal everywhere, as they are at random values."""
        if row not in self._identities:
            self._identities[row] = None
            # A dimension without a tolerance may be another in the next design.
            scattered = self._samples * np.random.default_rng(1).uniform(
                1, 1.1, self._samples.shape
            )
            scattered += (scattered == 0) * np.random.default_rng(2).random(scattered.shape)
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


def _signed(value: float | None) -> float | None:
    """A double on the same side of 0 as a constant, if that side is known."""
    passes = reaches(value)
    if value is None or passes is None:
        return None
    return max(float(value), 0.0) if passes else min(float(value), -sys.float_info.min)
