"""Random parts, under the distributions and correlations that the problem file states."""

from functools import cached_property

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.kernel import aligned
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.laws import Law
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.process import Process
from cutmap_cli.problem.read_distributions import correlation_matrix

_CHUNK = 1 << 16
_CHUNK_ELEMENTS = 1 << 22


class Joint:
    """The joint distribution of a design's parts: a law for each value, and a Gaussian copula.

    It is a function of `size` independent standard normal *scores*: one for each parameter that
    varies, or for each named part of its tolerance, in the alphabetical order of the names.
    """

    def __init__(self, problem: Problem, design: Design | None = None) -> None:
        self.design = design = design or problem.design
        self._parameters = problem.parameters
        self._middle = design.parts(np.zeros(1))
        reach = design.tolerance.reach(design.nominal)
        owners: list[int] = []
        self._laws: list[Law] = []
        for i in sorted(design.varied.tolist(), key=problem.names.__getitem__):
            values = (float(array[i]) for array in (design.nominal, self._middle, reach))
            laws = _laws_of(problem.parameters[i], *values)
            self._laws += laws
            owners += [i] * len(laws)
        self.owners = np.array(owners, dtype=np.intp)
        """The parameter of each score."""
        self.size = len(owners)
        self._exact = reach == 0
        score_of = {problem.names[owner]: score for score, owner in enumerate(owners)}
        stated = getattr(problem, "correlations", ())
        pairs = [pair for pair in stated if pair[0] in score_of and pair[1] in score_of]
        names, matrix = correlation_matrix(pairs)
        self._correlated = [score_of[name] for name in names]
        self._mixing = _square_root(matrix)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """(parts, parameters), drawn at random."""
        parts = self._blank(count)
        scores = self._mixing @ rng.standard_normal((len(self._correlated), count))
        correlated = dict(zip(self._correlated, scores, strict=True))
        for score, (owner, law) in enumerate(zip(self.owners, self._laws, strict=True)):
            row = np.empty(count) if self._adds[score] else parts[owner]
            if score in correlated:
                row[:] = law.at(correlated[score])
            else:
                law.draw(rng, row)
            if self._adds[score]:
                parts[owner] += row
        return parts.T

    def from_scores(self, scores: Floats) -> Floats:
        """(parts, parameters), from independent normal scores: (parts, size)."""
        parts, columns = self._blank(len(scores)), np.array(scores.T, order="C")
        columns[self._correlated] = self._mixing @ columns[self._correlated]
        for owner, law, adds, column in zip(
            self.owners, self._laws, self._adds, columns, strict=True
        ):
            parts[owner] = parts[owner] + law.at(column) if adds else law.at(column)
        return parts.T

    @cached_property
    def support(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each parameter that can be drawn."""
        ends = np.where(self._exact, self._middle, 0.0)[:, None].repeat(2, axis=1)
        np.add.at(ends, self.owners, np.reshape([law.support for law in self._laws], (-1, 2)))
        return ends[:, 0], ends[:, 1]

    @property
    def has_tails(self) -> bool:
        """Whether some parts are made outside the tolerance box, by more than rounding."""
        (least, most), (low, high) = self.support, self.design.box
        rounding = 8 * np.spacing(np.maximum(abs(low), abs(high)))
        return bool(((least < low - rounding) | (most > high + rounding)).any())

    @property
    def follows_tolerance(self) -> Bools:
        """The parameters whose whole law stretches with their band, so that offsets stay."""
        return np.array([_process(p).follows_tolerance for p in self._parameters])

    @cached_property
    def _adds(self) -> list[bool]:
        """Whether each score's value is added to that of the score before it."""
        return list(np.diff(self.owners, prepend=-1) == 0)

    def _blank(self, count: int) -> Floats:
        parts = aligned(len(self._middle), count)
        parts[self._exact] = self._middle[self._exact, None]
        return parts


def draw_offsets(problem: Problem, rng: np.random.Generator, count: int) -> Floats:
    """The offsets of so many parts: (parts, parameters). They hold for any nominal."""
    return problem.design.offsets(Joint(problem).sample(rng, count))


class Production:
    """An endless, numbered run of a design's parts.

    A part depends on the seed and its number alone: not on how the run is divided into batches
    or among threads, nor on the order in which the file lists the parameters.
    """

    def __init__(self, problem: Problem, design: Design, seed: int) -> None:
        self.joint = Joint(problem, design)
        self._seed = seed
        self.chunk = min(_CHUNK, power_of_two(_CHUNK_ELEMENTS / len(design.nominal)))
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
            parts = self.joint.sample(rng, self.chunk).T
            self._latest = number, parts
        return parts


def power_of_two(most: float) -> int:
    """The largest power of two up to `most`, and at least 1."""
    return 1 << max(int(most).bit_length() - 1, 0)


def _process(parameter: Parameter) -> Process:
    return getattr(parameter, "process", None) or Process()


def _laws_of(parameter: Parameter, nominal: float, middle: float, reach: float) -> list[Law]:
    """The laws of the independent values that add up to the parameter."""
    process = _process(parameter).moved(nominal)
    widths = [band.upper - band.lower for _, band in getattr(parameter, "contributions", ())]
    shares = [width / sum(widths) for width in widths if width] or [1.0]
    return [
        process.law(parameter.distribution, parameter.sigmas, 0.0 if k else middle, share * reach)
        for k, share in enumerate(shares)
    ]


def _square_root(matrix: Floats) -> Floats:
    """The symmetric root. Unlike Cholesky's, it exists for a correlation of 1 too."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
