"""Random parts, under the distributions that the problem file states."""

import math

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.kernel import aligned
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Problem

_CHUNK = 1 << 16
_CHUNK_ELEMENTS = 1 << 22


def draw_offsets(problem: Problem, rng: np.random.Generator, count: int) -> Floats:
    """The offsets of so many parts: (parts, parameters). A normal one may pass -1 or 1."""
    offsets = np.empty((len(problem.parameters), count))
    for parameter, row in zip(problem.parameters, offsets, strict=True):
        _draw(rng, parameter, 0.0, 1.0, row)
    return offsets.T


class Production:
    """An endless, numbered run of a design's parts.

    A part depends on the seed and its number alone: not on how the run is divided into batches
    or among threads, nor on the order in which the file lists the parameters.
    """

    def __init__(self, problem: Problem, design: Design, seed: int) -> None:
        self._parameters = problem.parameters
        self._seed = seed
        self._middle = design.parts(np.zeros(1))
        self._reach = design.tolerance.reach(design.nominal)
        self._varied = sorted(design.varied.tolist(), key=problem.names.__getitem__)
        self.chunk = min(_CHUNK, power_of_two(_CHUNK_ELEMENTS / len(self._middle)))
        """Each so many parts have a random stream of their own."""
        self._latest = -1, np.empty(0)

    def parts(self, start: int, stop: int) -> Floats:
        """(parameters, parts). Callers must not write to it."""
        pieces = []
        for number in range(start // self.chunk, (stop - 1) // self.chunk + 1):
            first = number * self.chunk
            pieces.append(self._chunk(number)[:, max(start - first, 0) : stop - first])
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)

    def _chunk(self, number: int) -> Floats:
        latest, parts = self._latest
        if latest != number:
            rng = np.random.Generator(np.random.SFC64([self._seed, number]))
            parts = aligned(len(self._middle), self.chunk)
            parts[self._reach == 0] = self._middle[self._reach == 0, None]
            for i in self._varied:
                _draw(rng, self._parameters[i], self._middle[i], self._reach[i], parts[i])
            self._latest = number, parts
        return parts


def power_of_two(most: float) -> int:
    """The largest power of two up to `most`, and at least 1."""
    return 1 << max(int(most).bit_length() - 1, 0)


def _draw(
    rng: np.random.Generator, parameter: Parameter, middle: float, reach: float, out: Floats
) -> None:
    """Fill `out` with values whose tolerance band is `middle` plus or minus `reach`."""
    if parameter.distribution == "uniform":
        rng.random(out=out)
        middle, reach = middle - reach, 2 * reach
    elif parameter.distribution == "triangular":
        rng.random(out=out)
        out -= rng.random(len(out))
    elif parameter.distribution == "normal":
        rng.standard_normal(out=out)
        reach /= parameter.sigmas
    else:
        out[:] = _truncated_normal(rng, parameter.sigmas, len(out))
        reach /= parameter.sigmas
    out *= reach
    out += middle


def _truncated_normal(rng: np.random.Generator, limit: float, count: int) -> Floats:
    """By rejection: from the normal if the band is wide, else from the uniform."""

    def propose(count: int) -> Floats:
        if limit > math.sqrt(math.pi / 2):
            return rng.standard_normal(count)
        drawn = rng.uniform(-limit, limit, count)
        return np.where(rng.random(count) < np.exp(-drawn * drawn / 2), drawn, np.inf)

    drawn = propose(count)
    rejected = np.flatnonzero(abs(drawn) > limit)
    while len(rejected):
        drawn[rejected] = propose(len(rejected))
        rejected = rejected[abs(drawn[rejected]) > limit]
    return drawn
