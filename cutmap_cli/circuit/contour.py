"""Proves that all parts in a box are stable, or that none is, by zero exclusion.

The poles of one part are placed exactly, in rational arithmetic. They lie in a ring about 0, and
are as many as any part can have. If the matrix is regular for every part at every s on the ring's
edges and on the imaginary axis between them, no pole can leave its half of the ring.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic import forms
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import LEAST, Intervals
from cutmap_cli.arrays import Floats
from cutmap_cli.circuit import exact
from cutmap_cli.circuit.expansion import Changes, work_of_a_box
from cutmap_cli.circuit.network import Network, Numbers
from cutmap_cli.circuit.regularity import examine
from cutmap_cli.circuit.stability import Stability

_BEYOND = 4
"""The ring reaches this many octaves past the poles, which leaves them room to move."""
_MOST_CELLS, _MOST_WORK = 3000, 4.0
"""For one box. Beyond either, the caller splits the box, and can stop in between."""
_BATCH = 128
_BOXES_KEPT = 32
_SHORT_BITS = 12
"""Values with so few bits keep the rational numbers short."""


class Verdict(NamedTuple):
    stable: bool | None
    """Whether all parts are stable or none is. None if neither is shown."""
    cells: int
    """The work that it took."""
    blame: Floats
    """For each value, its share in keeping the question open."""


class EnclosedStability:
    """The margin of `Stability` over boxes: only its sign is bounded."""

    def __init__(
        self, solver: Stability, given: Sequence[Form], ranges: Sequence[Intervals]
    ) -> None:
        boxes = np.stack(ranges, axis=2)[..., :-1].swapaxes(0, 1)
        self.verdicts = [decide(solver, box) for box in boxes]
        signs = {True: (0.0, 1.0), False: (-np.inf, -LEAST), None: (np.nan, np.nan)}
        self._range = np.array([signs[verdict.stable] for verdict in self.verdicts]).T
        self._given = given
        cells = sum(verdict.cells for verdict in self.verdicts)
        poles = int(solver.network.reactive.sum())
        rational = 3e-3 + 2e-6 * solver.network.size * poles * (10 + poles)
        tried = sum(verdict.cells > 0 for verdict in self.verdicts)
        self.work = rational * tried + cells * _work_of_a_cell(solver.network)

    def range(self, output: int) -> Intervals:
        return self._range

    def form(self, output: int) -> Form:
        return forms.constant(self._range)

    def slopes(self, output: int) -> Sequence[Intervals]:
        return [np.full(self._range.shape, np.nan)] * len(self._given)

    def blame(self) -> Floats:
        """For each variable and box, its share in leaving the sign open."""
        changes = Changes(self._given[:-1], len(self.verdicts))
        return changes.by_variable(np.array([verdict.blame for verdict in self.verdicts]))


def decide(solver: Stability, box: Floats) -> Verdict:
    """For a box of the varying values: (2, values)."""
    network, blameless = solver.network, np.zeros(box.shape[1])
    if any(
        (known[0] <= box[0]).all() and (box[1] <= known[1]).all() for known in solver.stable_boxes
    ):
        return Verdict(True, 0, blameless)
    if not np.isfinite(box).all():
        return Verdict(None, 0, np.where(np.isfinite(box).all(axis=0), 0.0, 1.0))
    if (blame := _crossing(solver, box)) is not None:
        return Verdict(None, _BATCH // 8, blame)
    coefficients = exact.characteristic(network, network.values(_short_point(box)[None])[0])
    powers = np.flatnonzero([c != 0 for c in coefficients]).tolist()
    found = (powers[0], powers[-1]) if powers else (-1, -1)
    if found != solver.degrees:
        settled = network.values(np.where(box[0] == box[1], box[0], np.nan)[None])[0]
        if found != exact.degrees(network, settled):
            return Verdict(None, _BATCH, blameless)
    coefficients = coefficients[powers[0] : powers[-1] + 1]
    inner, outer = (exact.root_exponent(c) + _BEYOND for c in (coefficients[::-1], coefficients))
    if max(inner, outer) > np.finfo(float).maxexp // 4:
        return Verdict(None, _BATCH, blameless)
    if (stable := exact.is_hurwitz(coefficients)) is None:
        return Verdict(None, _BATCH, blameless)
    cells, blame = _exclude(network, box, _contour(-inner, outer, both_halves=not stable))
    if blame is not None:
        return Verdict(None, cells, blame)
    if stable:
        solver.stable_boxes = [box, *solver.stable_boxes[: _BOXES_KEPT - 1]]
    return Verdict(stable, cells, blameless)


def _crossing(solver: Stability, box: Floats) -> Floats | None:
    """Each value's share in it, if the margin's slopes lead to a stable and an unstable corner."""
    middle = [np.full((1, 1), value) for value in (*box.mean(axis=0), 0.0)]
    rises = np.nan_to_num(solver.slopes(middle, [0]).ravel()[:-1] * (box[1] - box[0]))
    corners = np.where(rises > 0, box, box[::-1])
    least, most = solver.values([*corners.T[:, None], np.zeros((1, 2))], [0]).ravel()
    return abs(rises) if least < 0 <= most else None


def _work_of_a_cell(network: Network) -> float:
    return work_of_a_box(network) / 2


def _short_point(box: Floats) -> Floats:
    """A point of the box, near its middle."""
    fractions, exponents = np.frexp(box[0] / 2 + box[1] / 2)
    short = np.ldexp(np.round(fractions * 2**_SHORT_BITS), exponents - _SHORT_BITS)
    return np.asarray(np.clip(short, *box))


def _contour(inner: int, outer: int, *, both_halves: bool) -> Numbers:
    """The ends of segments, (segments, 2), that lie along the axes so that halving is exact.

    The ring's edges are squares, and what lies below the real axis follows by symmetry.
    """
    axis = 1j * 2.0 ** np.arange(inner, outer + 1)
    corner = np.array([1j, -0.5 + 1j, -1 + 1j, -1 + 0.5j, -1])
    corners = [corner, -corner.conj()] if both_halves else [corner]
    paths = [axis, *(each * 2.0**exponent for each in corners for exponent in (inner, outer))]
    return np.concatenate([np.column_stack([path[:-1], path[1:]]) for path in paths])


def _exclude(network: Network, box: Floats, segments: Numbers) -> tuple[int, Floats | None]:
    """Cover a box times a contour with cells in which the matrix is regular.

    Returns how many cells were tried and, if that failed, the blame of each value.
    """
    whole = network.values(box)
    waiting = np.concatenate(
        [np.tile(whole.T + 0j, (len(segments), 1, 1)), segments[:, None]], axis=1
    )
    tried, blame = 0, np.zeros(len(network.constants))
    while len(waiting):
        if tried >= min(_MOST_CELLS, _MOST_WORK / _work_of_a_cell(network)):
            return tried, blame[network.varying]
        cells, waiting = waiting[-_BATCH:], waiting[:-_BATCH]
        tried += len(cells)
        regular, sides = examine(network, cells)
        lower, sides = cells[~regular], sides[~regular]
        blame += np.bincount(sides, minlength=len(blame) + 1)[:-1]
        upper, each = lower.copy(), np.arange(len(lower))
        lower[each, sides, 1] = upper[each, sides, 0] = (lower[each, sides] / 2).sum(axis=1)
        waiting = np.concatenate([waiting, lower, upper])
    return tried, None
