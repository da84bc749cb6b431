"""Searches of the surrogate for the best settings of parts, and for the worst parts of a box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.engine.surrogate.space import Space
from cutmap_cli.tuning.step import best_step

_SOFTNESS = 0.03
_FLAT = 1e-4
_CORNERS = 128


@dataclass(frozen=True)
class Parts:
    """Parts by their displacement from a centre, each with its trims' shifts and least margin."""

    offsets: Floats
    shifts: Floats
    margins: Floats

    def __getitem__(self, which: Ints) -> "Parts":
        return Parts(self.offsets[which], self.shifts[which], self.margins[which])

    def __add__(self, other: "Parts") -> "Parts":
        return Parts(
            np.vstack([self.offsets, other.offsets]),
            np.vstack([self.shifts, other.shifts]),
            np.concatenate([self.margins, other.margins]),
        )

    def lowest(self, count: int) -> "Parts":
        """The worst ones in order, of which no two are the same."""
        order = np.argsort(self.margins, kind="stable")
        size = abs(self.offsets).max(axis=0) + 1e-300
        cells = np.round(self.offsets[order] / size * 25) @ np.sqrt(np.arange(len(size)) + np.pi)
        return self[order[np.sort(np.unique(cells, return_index=True)[1])[:count]]]


def climb(
    function: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    low: Floats,
    high: Floats,
    steps: int,
    stride: float,
) -> Floats:
    """Raise a function from many starts at once, within bounds. Returns the best points seen.

    Each coordinate follows the sign of its derivative, with a stride that begins as a share
    of its range and halves whenever the sign turns.
    """
    here, best = start, start.copy()
    strides = stride * (high - low) * np.ones(start.shape)
    record, last = np.full(len(start), -np.inf), np.zeros(start.shape)
    for _ in range(steps):
        values, gradients = function(here)
        better = values > record
        best[better], record[better] = here[better], values[better]
        signs = np.sign(gradients)
        strides *= np.where(signs * last < 0, 0.45, 1.0)
        here, last = np.clip(here + signs * strides, low, high), signs
    return best


def tuned(
    surrogate: Surrogate, space: Space, centre: Floats, offsets: Floats, guess: Floats | None = None
) -> Parts:
    """The parts at the settings that the surrogate thinks best, searched near `guess` if given."""
    parts = centre + offsets
    low, high = space.trim_range(parts)
    if not len(space.trims) or not len(surrogate.rows):
        return Parts(offsets, (low + high) / 2, surrogate.least(parts))
    if guess is None:
        trials = low + _trial_shares(len(space.trims))[:, None] * (high - low)
        points = np.vstack([space.shifted(parts, shifts) for shifts in trials])
        best = surrogate.least(points).reshape(len(trials), -1).argmax(axis=0)
        guess = trials[best, np.arange(len(parts))]
    shifts, reach = np.clip(guess, low, high), 0.25 * (high - low)
    margins, slopes = surrogate.linearised(space.shifted(parts, shifts), space.trims)
    live = np.arange(len(parts))
    # Steps to the best setting of linear rows find even a window that is narrow for its range.
    for _ in range(2 + len(space.trims[:3])):
        least = margins.min(axis=1)
        down, up = np.maximum(low - shifts, -reach), np.minimum(high - shifts, reach)
        steps, hopes = _linear_steps(margins[live], slopes[live], down[live], up[live])
        worthwhile = hopes - least[live] > 0.05 * abs(least[live]) + 1e-4
        live, steps = live[worthwhile], steps[worthwhile]
        if not len(live):
            break
        there = surrogate.linearised(space.shifted(parts[live], shifts[live] + steps), space.trims)
        better = there[0].min(axis=1) > least[live]
        moved = live[better]
        shifts[moved] += steps[better]
        margins[moved], slopes[moved] = there[0][better], there[1][better]
        reach[live[~better]] = 0.35 * abs(steps[~better])
    return Parts(offsets, shifts, margins.min(axis=1))


def _linear_steps(
    margins: Floats, slopes: Floats, down: Floats, up: Floats
) -> tuple[Floats, Floats]:
    """The best step for each part if the rows were linear, and the least margin that it gives."""
    count, _, trims = slopes.shape
    steps = best_step(margins, slopes, np.tile(_FLAT * np.eye(trims), (count, 1, 1)), down, up)[0]
    return steps, (margins + np.einsum("prt,pt->pr", slopes, steps)).min(axis=1)


def _trial_shares(trims: int) -> Floats:
    if trims == 1:
        return np.array([[0.5], [0.05], [0.275], [0.725], [0.95]])
    return np.vstack([np.full(trims, 0.5), np.random.default_rng(0).random((7, trims))])


def scattered(width: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Offsets on the edges and faces of a box and inside it."""
    offsets = rng.uniform(-1, 1, (count, len(width))) * rng.uniform(1, 3, (count, 1))
    return np.asarray(np.clip(offsets, -1, 1) * width)


def corners(width: Floats, count: int, rng: np.random.Generator) -> Floats:
    """All the corners of a box, or a random choice if there are more than `count`."""
    varied = np.flatnonzero(width)
    if 2 ** len(varied) > count:
        return np.asarray(rng.choice([-1.0, 1.0], (count, len(width))) * width)
    signs = np.zeros((2 ** len(varied), len(width)))
    signs[:, varied] = (np.arange(len(signs))[:, None] >> np.arange(len(varied)) & 1) * 2 - 1
    return np.asarray(signs * width)


def worst_parts(
    surrogate: Surrogate,
    space: Space,
    centre: Floats,
    width: Floats,
    rng: np.random.Generator,
    known: Floats,
) -> Parts:
    """The parts of a box that are predicted to be worst, in order. `known` are offsets to try."""
    count = _CORNERS // 4 if len(space.trims) else _CORNERS
    pool = np.vstack([np.clip(known, -width, width), corners(width, count, rng)])
    pool = np.vstack([pool, scattered(width, 32, rng)])
    low, high = space.trim_range(centre[None])
    middle = space.shifted(centre[None], (low + high) / 2)
    pool = np.vstack([pool, _worst_of_each_row(surrogate, middle, width, pool)])
    found = tuned(surrogate, space, centre, np.unique(pool, axis=0))
    if len(space.trims):
        found = found + _worsened(surrogate, space, centre, width, found.lowest(12))
        return found.lowest(24 + space.size)
    # Another row may bind after a step, so the worst part of each is kept.
    of_rows = found[np.unique(surrogate.margins(centre + found.offsets).argmin(axis=0))]
    return (found.lowest(24 + space.size) + of_rows).lowest(len(found.margins))


def _worst_of_each_row(surrogate: Surrogate, centre: Floats, width: Floats, pool: Floats) -> Floats:
    """Local minima of each row, from its lowest parts in the pool and from its slope's corner."""
    count = len(surrogate.rows)
    starts = 3 if count < 40 else 1
    lowest = np.argsort(surrogate.margins(centre + pool), axis=0)[[0, 2, 6][:starts]]
    downhill = -np.sign(surrogate.one_row(centre.repeat(count, axis=0), np.arange(count))[1])
    columns = np.tile(np.arange(count), starts + 1)

    def excess(offsets: Floats) -> tuple[Floats, Floats]:
        margins, gradients = surrogate.one_row(centre + offsets, columns)
        return -margins, -gradients

    begin = np.vstack([pool[lowest.ravel()], downhill * width])
    return climb(excess, begin, -width, width, 8, 0.25)


def _worsened(
    surrogate: Surrogate, space: Space, centre: Floats, width: Floats, parts: Parts
) -> Parts:
    """Tuned parts moved downhill. At the best setting its change does not enter the gradient."""
    trail = [parts]

    def excess(offsets: Floats) -> tuple[Floats, Floats]:
        if offsets is not parts.offsets:
            trail.append(tuned(surrogate, space, centre, offsets))
        points = space.shifted(centre + offsets, trail[-1].shifts)
        return -trail[-1].margins, -surrogate.soft_least(points, _SOFTNESS)[1]

    climb(excess, parts.offsets, -width, width, 3, 0.5)
    return sum(trail[2:], trail[1])
