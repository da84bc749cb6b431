"""All solutions of a system at many points, by Newton's method from well-chosen starts.

Branch and prune shows where solutions can lie for a whole neighbourhood of the points, and the
starts are spread over that. A point at which no start converges is then pruned by itself, so
that "no solution" does not rest on a poor start.
"""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.implicit.isolation import isolate, merged
from cutmap_cli.expressions.implicit.system import Linearisation, Meter, System, solved

_MOST_STEPS = 60
_CLOSE = 1e-6
"""After a relative step this small, two more reach the precision of doubles."""
_NOISE = 1e-13
"""What rounding leaves of a step, as a share of the scale of its unknown."""
_SHORTEST = 1e-4
"""The least share of a step that damping tries."""
_MOST_REGIONS = 128
_MORE_STARTS, _POOL = 16, 512
"""Where a region may hold several solutions: so many starts, chosen among so many points."""
_MOST_HINTS = 12
_SCOUTS, _EVERY = 64, 16
"""As long as no point has had two solutions, all starts are tried only on the extreme points of
a batch, and on at least so many others, and one in so many."""
_NEIGHBOURHOODS_KEPT = 64
_ROOM = 0.125
"""How far a neighbourhood reaches beyond its points, so that it serves the next ones too."""
_LOOSEST = 4
"""A neighbourhood more than so many times as wide as a new one would be has too few starts."""
_RUNS_AT_ONCE = 1 << 15
_PRUNED_AT_ONCE = 1 << 11


class Solutions(NamedTuple):
    """Values of the unknowns, (unknowns, solutions), each for one point. Some may be repeated."""

    values: Floats
    points: Ints


class _Neighbourhood(NamedTuple):
    box: Floats
    starts: Floats


class Newton:
    """Keeps its starts from call to call. Unless `thorough`, no point is pruned by itself."""

    def __init__(self, system: System, *, thorough: bool = True) -> None:
        self.system, self._thorough = system, thorough
        self.meter = Meter()
        """The work of all calls so far."""
        self._neighbourhoods: tuple[_Neighbourhood, ...] = ()
        self._several = False
        """Whether any point has had more than one solution."""
        self._hints = np.empty((system.size, 0))
        self._last: tuple[Floats, Solutions] | None = None

    def solutions(self, arguments: Floats) -> Solutions:
        """`arguments` is (arguments, points). Rows that share a system ask one after another."""
        last = self._last
        if last is not None and np.array_equal(last[0], arguments):
            return last[1]
        count = arguments.shape[1]
        starts = np.hstack([self._starts(arguments), self._hints])
        tried = np.ones((count, starts.shape[1]), dtype=bool)
        if count > _SCOUTS and not self._several:
            tried[:, 1:] = False
            tried[:: min(_EVERY, count // _SCOUTS)] = True
            tried[[*arguments.argmin(axis=1), *arguments.argmax(axis=1)]] = True
        found = self._from(starts, tried, arguments)
        self._several = self._several or self._are_several(found)
        unsure = (np.bincount(found.points, minlength=count) == 0) | self._several
        found = _joined([found, self._from(starts, ~tried & unsure[:, None], arguments)])
        lost = np.flatnonzero(np.bincount(found.points, minlength=count) == 0)
        for start in range(0, len(lost) * self._thorough, _PRUNED_AT_ONCE):
            found = _joined([found, self._by_pruning(arguments, lost[start:][:_PRUNED_AT_ONCE])])
        self._last = arguments, found
        return found

    def _from(self, starts: Floats, tried: Bools, arguments: Floats) -> Solutions:
        """`tried` is (points, starts)."""
        points, which = np.nonzero(tried)
        return self._converged(arguments, Solutions(starts[:, which], points))

    def _are_several(self, found: Solutions) -> bool:
        """Whether some point has two solutions. Those of one point must be neighbours."""
        room = _CLOSE * abs(found.values[:, 1:]) + _NOISE * self.system.near_zero
        apart = (abs(np.diff(found.values)) > room).any(axis=0)
        return bool((apart & (np.diff(found.points) == 0)).any())

    def watch(self, arguments: Floats, boxes: Floats) -> None:
        """Each box holds a solution at its point. One that is missed becomes a start from now."""
        if self._hints.shape[1] >= _MOST_HINTS:
            return
        values, points = self.solutions(arguments)
        room = _CLOSE * abs(values) + _NOISE * self.system.near_zero
        inside = (boxes[0][:, points] - room <= values) & (values <= boxes[1][:, points] + room)
        missed = np.flatnonzero(np.bincount(points, inside.all(axis=0), boxes.shape[2]) == 0)
        if len(missed):
            found = self._converged(arguments, Solutions(boxes.mean(axis=0)[:, missed], missed))
            self._hints, self._last = np.hstack([self._hints, found.values[:, :1]]), None

    def _starts(self, arguments: Floats) -> Floats:
        finite = np.isfinite(arguments)
        low = arguments.min(axis=1, where=finite, initial=np.inf)
        high = arguments.max(axis=1, where=finite, initial=-np.inf)
        low, high = np.where(low <= high, (low, high), 0.0)
        box = np.array((low - _ROOM * abs(low), high + _ROOM * abs(high)))
        widest = np.where(low == 0, np.inf, _LOOSEST * (box[1] - box[0]))
        for (start, stop), starts in self._neighbourhoods:
            if ((start <= low) & (high <= stop) & (stop - start <= widest)).all():
                return starts
        new = _Neighbourhood(box, self._spread_starts(box, low / 2 + high / 2))
        self._neighbourhoods = (new, *self._neighbourhoods[:_NEIGHBOURHOODS_KEPT])
        return new.starts

    def _spread_starts(self, box: Floats, middle: Floats) -> Floats:
        """The solutions in the middle, one start for each other region that can hold only one,
        and many for the rest: each time the point that is farthest from those before."""
        system, meter = self.system, self.meter
        found = self._by_pruning(middle[:, None], np.zeros(1, dtype=np.intp)).values
        pieces = isolate(system, box[..., None], meter)
        if not len(pieces.owners):
            return found
        regions = merged(pieces).boxes
        linear = Linearisation(system, regions, box[..., None].repeat(len(regions.T), 2), meter)
        regular = np.isfinite(linear.newton()).all(axis=(0, 1))
        low, high = regions[..., None]
        served = np.any(np.all((low <= found[:, None]) & (found[:, None] <= high), 0), 1)
        sure = np.hstack([found, regions.mean(axis=0)[:, ~served]])[:, :_MOST_REGIONS]
        # Distances are those of logarithms, except near 0.
        scale = np.where(system.near_zero, system.near_zero / 4, abs(system.bounds).min(0)[:, None])
        scale = np.maximum(scale, 1e-100 * system.widths)
        rng = np.random.default_rng(0)
        ends = np.arcsinh(pieces.boxes / scale)[..., rng.integers(len(pieces.owners), size=_POOL)]
        places = np.hstack([np.arcsinh(sure / scale), rng.uniform(*ends)])
        spans = np.ptp(places, axis=1, keepdims=True) + _CLOSE
        count = sure.shape[1]
        distance, kept = np.full(places.shape[1], np.inf), list[int]()
        for turn in range(count if np.all(regular) else count + _MORE_STARTS):
            pick = turn if turn < count else int(distance.argmax())
            if distance[pick] > _CLOSE:
                kept.append(pick)
                distance = np.minimum(distance, abs((places - places[:, [pick]]) / spans).max(0))
        return np.asarray(np.sinh(places[:, kept]) * scale)

    def _by_pruning(self, arguments: Floats, points: Ints) -> Solutions:
        given = arguments[:, points]
        boxes, owners = isolate(self.system, np.array((given, given)), self.meter)
        return self._converged(arguments, Solutions(boxes.mean(axis=0), points[owners]))

    def _converged(self, arguments: Floats, starts: Solutions) -> Solutions:
        found = [Solutions(starts.values[:, :0], starts.points[:0])]
        for start in range(0, len(starts.points), _RUNS_AT_ONCE):
            block = slice(start, start + _RUNS_AT_ONCE)
            points = starts.points[block]
            nodes = len(self.system.residuals.nodes)
            self.meter.work += nodes * (4e-5 + 6e-8 * self.system.size * len(points))
            values = _damped(self.system, starts.values[:, block], arguments[:, points])
            near = np.flatnonzero(~np.isnan(values[0]))
            values, real = _polished(self.system, values[:, near], arguments[:, points[near]])
            found.append(Solutions(values[:, real], points[near[real]]))
        return _joined(found)


def _joined(found: list[Solutions]) -> Solutions:
    return Solutions(*(np.concatenate(field, axis=-1) for field in zip(*found, strict=True)))


def _step(system: System, values: Floats, arguments: Floats) -> tuple[Floats, Floats, Floats]:
    """Newton's step and the residuals, both (unknowns, points), and the Jacobians."""
    inputs = np.vstack([values, arguments]).T
    residuals, matrices = system.program.jacobian(inputs, np.arange(system.size))
    steps = -solved(matrices, residuals[..., None])[..., 0].T
    return np.where(residuals.any(axis=1), steps, 0.0), residuals.T, matrices


def _damped(system: System, values: Floats, arguments: Floats) -> Floats:
    """Where each run comes to rest within the bounds, or NaN. A step must lower the residuals."""
    low, high = system.bounds[..., None]
    found, live = np.full(values.shape, np.nan), np.arange(values.shape[1])
    steps, weights = np.zeros((2, *values.shape))
    merits, lengths = np.full(len(live), np.inf), np.ones(len(live))
    for left in range(_MOST_STEPS, 0, -1):
        trial = np.clip(values + lengths * steps, low, high)
        onward, residuals, matrices = _step(system, trial, arguments)
        better = (abs(residuals * weights).sum(axis=0) < merits) & np.isfinite(onward).all(axis=0)
        stuck = ~better & ((trial == values).all(axis=0) | (lengths < _SHORTEST))
        values, steps = np.where(better, trial, values), np.where(better, onward, steps)
        sizes = np.minimum(abs(values), system.widths)
        reach = np.einsum(
            "peu,up->ep", abs(matrices), sizes + abs(steps) + _CLOSE * system.near_zero
        )
        weights = np.where(better, 1 / (reach + 1e-300), weights)
        merits = np.where(better, abs(residuals * weights).sum(axis=0), merits)
        lengths = np.where(better, np.minimum(4 * lengths, 1.0), lengths / 4)
        # At 0 the steps never get small beside the value: they end in rounding.
        floor = system.near_zero * np.where(better & (left > 1), _NOISE**2, _NOISE)
        close = (abs(steps) <= _CLOSE * sizes + floor).all(axis=0) & (merits < np.inf)
        found[:, live[close]] = (values + steps)[:, close]
        if not (going := ~close & ~stuck).all():
            live, merits, lengths = live[going], merits[going], lengths[going]
            values, arguments, steps, weights = (
                each[:, going] for each in (values, arguments, steps, weights)
            )
        if not len(live):
            break
    return found


def _polished(system: System, values: Floats, arguments: Floats) -> tuple[Floats, Bools]:
    """Two more steps, and which values are then solutions within the bounds, and not poles.

    They start from fewer digits, so that the result does not depend on where a run began.
    """
    low, high = system.bounds[..., None]
    grid = np.ldexp(1.0, np.frexp(np.minimum(abs(values), system.widths))[1] - 24)
    values = np.clip(np.rint(values / grid) * grid, low, high)
    first, _, before = _step(system, values, arguments)
    last, residuals, after = _step(system, values + first, arguments)
    values, noise = values + first + last, _NOISE * (abs(values) + system.near_zero)
    small = abs(last) <= _CLOSE * np.minimum(abs(values), system.widths) + noise
    # Near a pole the steps are small too, but they grow, and the slopes change.
    shrinking = (abs(last) <= 0.9 * abs(first)).all(axis=0)
    steady = (abs(after - before).sum(axis=2) <= 0.1 * abs(before).sum(axis=2)).all(axis=1)
    inside = (low - noise / 100 <= values) & (values <= high + noise / 100)
    real = (small & inside).all(axis=0) & (shrinking | steady | ~residuals.any(axis=0))
    return np.clip(values, low, high), real
