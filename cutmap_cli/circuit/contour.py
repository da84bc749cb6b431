"""Proves that all parts in a box are stable, or that none is, by zero exclusion.

The poles of one part are placed exactly, in rational arithmetic. They lie in a ring about 0, and
are as many as any part can have. If the matrix is regular for every part at every s on the ring's
edges and on the imaginary axis between them, no pole can leave its half of the ring.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic import forms, intervals
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import LEAST, Intervals
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.circuit import exact
from cutmap_cli.circuit.discs import INFLATION, ROUNDING, Disc, involvement, resolvent, responses
from cutmap_cli.circuit.expansion import Changes, work_of_a_box
from cutmap_cli.circuit.network import Network, Numbers
from cutmap_cli.circuit.stability import Stability

_BEYOND = 4
"""The ring reaches this many octaves past the poles, which leaves them room to move."""
_MOST_CELLS = 6000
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
        self.work = 5e-3 * len(boxes) + cells * work_of_a_box(solver.network) / 3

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


def decide(solver: Stability, box: Floats, most_cells: int = _MOST_CELLS) -> Verdict:
    """For a box of the varying values: (2, values)."""
    network, blameless = solver.network, np.zeros(box.shape[1])
    if any(
        (known[0] <= box[0]).all() and (box[1] <= known[1]).all() for known in solver.stable_boxes
    ):
        return Verdict(True, 0, blameless)
    if not np.isfinite(box).all():
        return Verdict(None, 0, np.where(np.isfinite(box).all(axis=0), 0.0, 1.0))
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
    stable = exact.is_hurwitz(coefficients)
    cells, blame = _exclude(
        network, box, _contour(-inner, outer, both_halves=not stable), most_cells
    )
    if blame is not None:
        return Verdict(None, cells, blame)
    if stable:
        solver.stable_boxes = [box, *solver.stable_boxes[: _BOXES_KEPT - 1]]
    return Verdict(stable, cells, blameless)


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


def _exclude(
    network: Network, box: Floats, segments: Numbers, most_cells: int
) -> tuple[int, Floats | None]:
    """Cover a box times a contour with cells in which the matrix is regular.

    Returns how many cells were tried and, if that failed, the blame of each value.
    """
    whole = network.values(box)
    waiting = np.concatenate(
        [np.tile(whole.T + 0j, (len(segments), 1, 1)), segments[:, None]], axis=1
    )
    tried, blame = 0, np.zeros(len(network.constants))
    while len(waiting):
        if tried >= most_cells:
            return tried, blame[network.varying]
        cells, waiting = waiting[-_BATCH:], waiting[:-_BATCH]
        tried += len(cells)
        regular, sides = _examine(network, cells)
        lower, sides = cells[~regular], sides[~regular]
        blame += np.bincount(sides, minlength=len(blame) + 1)[:-1]
        upper, each = lower.copy(), np.arange(len(lower))
        lower[each, sides, 1] = upper[each, sides, 0] = (lower[each, sides] / 2).sum(axis=1)
        waiting = np.concatenate([waiting, lower, upper])
    return tried, None


def _examine(network: Network, cells: Numbers) -> tuple[Bools, Ints]:
    """Which cells are regular, and the side along which to halve each: a term, or last, s.

    A cell, (terms + 1, 2), is regular if `|M| |D|` has a spectral radius below 1.
    """
    values, radii = intervals.middle_and_radius(cells[:, :-1].real.transpose(2, 0, 1))
    start, end = cells[:, -1].T
    s = (start + end) / 2
    step = np.maximum(abs(end - s), abs(start - s))[:, None] * network.reactive
    own = radii * (np.where(network.reactive, abs(s)[:, None], 1.0) + step)
    reach = (own + abs(values) * step) * INFLATION
    live = np.flatnonzero(network.reactive | np.isnan(network.constants))
    weights = network.weights(values, s)
    solution = responses(network, Disc(weights, ROUNDING * abs(weights)), network.left[live].T)
    loops = solution[..., 1:].combined(network.right[live]).size * reach[:, None, live]
    shares = np.zeros(reach.shape)
    shares[:, live] = involvement(loops) / (reach[:, live] + LEAST)
    scores = np.column_stack([shares * own, (shares * abs(values) * step).sum(axis=1)])
    scores[~np.isfinite(scores).all(axis=1), -1] = np.inf
    return np.isfinite(resolvent(loops)[:, 0, 0]), np.nan_to_num(scores).argmax(axis=1)
