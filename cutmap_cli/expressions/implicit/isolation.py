"""Branch and prune: small boxes that hold all solutions of a system, over boxes of its arguments.

Nothing is dropped unless it is proved to hold no solution. So giving up early only leaves boxes
larger than they need be.
"""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.arithmetic.intervals import magnitude, middle_and_radius
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.implicit.system import Linearisation, Meter, System, excludes_zero

_SLABS = 8
"""Into which each side is cut. One pass encloses them all, and can gain this factor."""
_SLABS_AT_ONCE = 1 << 15
_MOST_ROUNDS = 60
_MOST_BOXES = 1024
"""For a whole batch. Each of its members may have 16 for each unknown, if that is more."""
_SHRINKING = 0.6
"""A box that keeps more than this share of every side in a round is split, or left as it is."""
_FINEST = 1e-11
"""The relative width at which a side is left alone: well above what rounding adds."""
_FELT = 10
"""Arguments count once they move some residual by one part in so many of what the box does."""
_INFLATIONS = (1.1, 1.2, 1.3)
"""A box must be a little wider than its solutions to be mapped into itself."""
_LARGEST = 1e300


class Candidates(NamedTuple):
    """Boxes of unknowns, (2, unknowns, boxes), each for one box of arguments."""

    boxes: Floats
    owners: Ints

    def select(self, which: Bools | Ints) -> "Candidates":
        return Candidates(self.boxes[..., which], self.owners[which])

    def plus(self, other: "Candidates") -> "Candidates":
        return Candidates(*(np.concatenate(pair, -1) for pair in zip(self, other, strict=True)))


def isolate(system: System, arguments: Floats, meter: Meter) -> Candidates:
    """Boxes that hold every solution within the bounds. `arguments` is (2, arguments, batch)."""
    count = arguments.shape[2]
    most = max(_MOST_BOXES // count, 16 * system.size)
    whole = np.clip(covering(system.bounds), -_LARGEST, _LARGEST)
    going = Candidates(np.repeat(whole[..., None], count, axis=2), np.arange(count))
    done = going.select(going.owners[:0])
    for _ in range(_MOST_ROUNDS):
        before = going.boxes[1] - going.boxes[0]
        boxes = _shaved(system, going.boxes, arguments[..., going.owners], meter)
        left = np.flatnonzero((boxes[0] <= boxes[1]).all(axis=0))
        going, before = going._replace(boxes=boxes).select(left), before[:, left]
        if not len(left):
            break
        linear = Linearisation(system, going.boxes, arguments[..., going.owners], meter)
        newton = linear.newton()
        low, high = boxes = _common(going.boxes, newton, linear.krawczyk())
        going, alive = going._replace(boxes=boxes), (low <= high).all(axis=0) & ~linear.empty
        finest = high - low <= _FINEST * (magnitude(boxes) + _FINEST * system.near_zero)
        stalled = ((high - low > _SHRINKING * before) | finest).all(axis=0)
        sides = _side_to_split(system, linear, finest)
        # A single unknown is found by a change of sign, however wide its slopes are.
        settled = (sides < 0) | (system.size == 1) & np.isfinite(newton[0, 0])
        crowded = np.bincount(np.append(going.owners[alive], done.owners), minlength=count) >= most
        ended = finest.all(axis=0) | stalled & (settled | crowded[going.owners])
        done, halved = done.plus(going.select(alive & ended)), alive & stalled & ~ended
        going = going.select(alive & ~stalled & ~ended).plus(
            _halves(going.select(halved), sides[halved])
        )
        if not len(going.owners):
            break
    return done.plus(going)


def _common(*boxes: Floats) -> Floats:
    """The intersection. A side of NaN says nothing."""
    lows, highs = np.swapaxes(boxes, 0, 1)
    return np.array((np.fmax.reduce(lows), np.fmin.reduce(highs)))


def _shaved(system: System, boxes: Floats, arguments: Floats, meter: Meter) -> Floats:
    """Each side without its outer slabs in which some residual is not 0. Ends may cross."""
    size, count = system.size, boxes.shape[2]
    if count > 1 and count * size * _SLABS > _SLABS_AT_ONCE:
        halves = slice(count // 2), slice(count // 2, None)
        return np.dstack([_shaved(system, boxes[..., h], arguments[..., h], meter) for h in halves])
    inputs = np.concatenate([boxes, arguments], axis=1)
    for auxiliary, residual in system.definitions.items():
        inputs[:, auxiliary] = 0.0
        defined = -meter.ranges(residual, inputs).range(0)[::-1]
        inputs[:, auxiliary] = _common(boxes[:, auxiliary], defined)
    cuts, each = _cuts(inputs[:, :size], _SLABS), np.arange(size)
    slabs = np.tile(inputs[:, :, None, None], (size, _SLABS, 1))
    slabs[0, each, each], slabs[1, each, each] = cuts[:, :-1], cuts[:, 1:]
    found = meter.ranges(system.residuals, slabs.reshape(2, slabs.shape[1], -1))
    empty = np.any([found.never_defined, *map(excludes_zero, map(found.range, range(size)))], 0)
    empty = empty.reshape(size, _SLABS, count) | (inputs[0, :size] > inputs[1, :size]).any(axis=0)
    lows, highs = np.where(empty, np.inf, cuts[:, :-1]), np.where(empty, -np.inf, cuts[:, 1:])
    return np.array((lows.min(axis=1), highs.max(axis=1)))


def _cuts(boxes: Floats, pieces: int) -> Floats:
    """(unknowns, pieces + 1, boxes): even steps, or even ratios where a side spans decades."""
    low, high = boxes[:, :, None]
    shares = np.linspace(0, 1, pieces + 1)[:, None]
    wide = (low > 0) & (high > 16 * low) | (high < 0) & (low < 16 * high)
    ratios = np.sign(low) * abs(low) ** (1 - shares) * abs(high) ** shares
    cuts = np.clip(np.where(wide, ratios, low + (high - low) * shares), low, high)
    cuts[:, 0], cuts[:, -1] = boxes
    return np.asarray(np.maximum.accumulate(cuts, axis=1))


def _side_to_split(system: System, linear: Linearisation, finest: Bools) -> Ints:
    """That which adds most to the residuals' ranges; -1 if the arguments are what makes it wide."""
    smears = magnitude(linear.slopes[..., : system.size]) * linear.radius.T[:, None]
    totals = smears.sum(axis=2, keepdims=True)
    shares = np.nan_to_num(smears / totals).sum(axis=1).T + linear.radius / system.widths
    sides, each = np.where(finest, -1.0, shares).argmax(axis=0), np.arange(len(totals))
    spreads = (linear.at_middle[1] - linear.at_middle[0]).T
    # A matrix that happens to be nearly singular shows a large drift, however little they vary.
    felt = (totals[..., 0] <= _FELT * spreads).any(axis=1)
    useless = felt & (linear.radius <= 2 * linear.drift)[sides, each]
    return np.where(useless | (4 * totals[..., 0] <= spreads).all(axis=1), -1, sides)


def _halves(whole: Candidates, sides: Ints) -> Candidates:
    each, (lower, upper) = np.arange(len(sides)), (whole.boxes.copy(), whole.boxes.copy())
    lower[1, sides, each] = upper[0, sides, each] = _cuts(whole.boxes, 2)[sides, 1, each]
    return whole._replace(boxes=lower).plus(whole._replace(boxes=upper))


def merged(found: Candidates) -> Candidates:
    """The hulls of the groups of boxes that no gap along an axis sets apart, by rising owner."""
    labels, count = found.owners, len(found.owners)
    steps = np.repeat([1, -1], count)
    for ends in found.boxes.swapaxes(0, 1):
        order = np.lexsort((-steps, ends.ravel(), np.tile(labels, 2)))
        closed = np.cumsum(steps[order]) == 0
        labels = (np.cumsum(closed) - closed)[np.argsort(order)[:count]]
    order = np.argsort(labels, kind="stable")
    (low, high), owners = found.select(order)
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    hulls = np.minimum.reduceat(low, starts, axis=1), np.maximum.reduceat(high, starts, axis=1)
    return Candidates(np.array(hulls), owners[starts])


class Verified(NamedTuple):
    """What is proved of some candidates, for all values of their arguments."""

    boxes: Floats
    """They hold all solutions that the candidates held."""
    exists: Bools
    """The box holds a solution, and lies within the bounds."""
    unique: Bools
    """It also holds no other."""


def verify(system: System, boxes: Floats, arguments: Floats, meter: Meter) -> Verified:
    """Existence tests on slightly larger boxes; with one unknown, a change of sign too."""
    bounds = covering(system.bounds[::-1])[::-1, :, None]  # Rounded inward.
    found, (exists, unique) = boxes.copy(), np.zeros((2, boxes.shape[2]), dtype=bool)
    left, trial = np.arange(boxes.shape[2]), boxes
    for inflation in _INFLATIONS:
        middle, radius = middle_and_radius(trial)
        radius = inflation * radius + _FINEST * (abs(middle) + _FINEST * system.near_zero)
        trial = np.array((middle - radius, middle + radius))
        linear = Linearisation(system, trial, arguments[..., left], meter)
        images = np.array((linear.newton(), linear.krawczyk()))
        shown = ((trial[0] < images[:, 0]) & (images[:, 1] < trial[1])).all(axis=1).any(axis=0)
        if system.size == 1 and not shown.all():
            shown |= _changes_sign(system, trial, arguments[..., left], meter)
        tight, regular = _common(trial, *images), np.isfinite(images[0]).all(axis=(0, 1))
        shown &= linear.continuous & ((bounds[0] <= tight[0]) & (tight[1] <= bounds[1])).all(axis=0)
        found[..., left[shown]] = tight[..., shown]
        exists[left], unique[left] = shown, shown & regular
        again = regular & ~shown
        if not len(left := left[again]):
            break
        low, high = _common(*images)[..., again]
        trial = np.array((np.minimum(low, boxes[0][:, left]), np.maximum(high, boxes[1][:, left])))
    return Verified(found, exists, unique)


def _changes_sign(system: System, boxes: Floats, arguments: Floats, meter: Meter) -> Bools:
    ends = np.concatenate([boxes[[0, 0]], boxes[[1, 1]]], axis=2)
    inputs = np.concatenate([ends, np.tile(arguments, 2)], axis=1)
    low, high = meter.slopes(system.residuals, inputs)[0].range(0).reshape(2, 2, -1)
    return np.asarray((high[0] <= 0) & (low[1] >= 0) | (high[1] <= 0) & (low[0] >= 0))
