"""Random parts, under the distributions and correlations that the problem file states."""

from functools import cached_property

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.kernel import aligned
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.laws import Law, Measured, normal_cdf
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.process import Process
from cutmap_cli.problem.read_distributions import correlation_matrix

_CHUNK = 1 << 16
_CHUNK_ELEMENTS = 1 << 22


class Joint:
    """The joint distribution of a design's parts: a law for each value, and a Gaussian copula.

    It is a function of `size` independent standard normal *scores*: one for each parameter that
    varies, or for each named part of its tolerance, in the alphabetical order of the names or,
    without `by_name`, in the order of the file.
    """

    def __init__(
        self, problem: Problem, design: Design | None = None, *, by_name: bool = True
    ) -> None:
        self.design = design = design or problem.design
        self._parameters = problem.parameters
        self._middle = design.parts(np.zeros(1))
        reach = design.tolerance.reach(design.nominal)
        owners: list[int] = []
        reaches: list[float] = []
        self._laws: list[Law] = []
        for i in sorted(design.varied.tolist(), key=problem.names.__getitem__ if by_name else None):
            parameter, middle = problem.parameters[i], float(self._middle[i])
            process = _process(parameter).moved(float(design.nominal[i]))
            for share in _shares(parameter):
                owners.append(i)
                reaches.append(share * float(reach[i]))
                law = process.law(parameter.distribution, parameter.sigmas, middle, reaches[-1])
                self._laws.append(law)
                middle = 0.0  # Further parts of the tolerance are added to the first.
        self.reaches = np.abs(reaches)
        """Half the band of each score's value."""
        self.owners = np.array(owners, dtype=np.intp)
        """The parameter of each score."""
        self.size = len(owners)
        self._exact = reach == 0
        score_of = {problem.names[owner]: score for score, owner in enumerate(owners)}
        pairs = [pair for pair in problem.correlations if {*pair[:2]} <= score_of.keys()]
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
        columns = np.array(scores.T, order="C")
        columns[self._correlated] = self._mixing @ columns[self._correlated]
        return self._at(columns)

    def box(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest part, (boxes, parameters), over boxes of the scores."""
        middle, half, mixed = (low + high) / 2, (high - low) / 2, self._correlated
        middle[:, mixed] = middle[:, mixed] @ self._mixing
        half[:, mixed] = half[:, mixed] @ abs(self._mixing)
        return self._at((middle - half).T), self._at((middle + half).T)

    def scores_near(self, part: Floats, edge: float) -> Floats:
        """Scores that give this part, or the nearest one within so many sigmas of each law."""
        grid = np.linspace(-edge, edge, 1025)
        values = self._at(np.tile(grid, (self.size, 1)))
        scores = np.array([np.interp(part[i], values[:, i], grid) for i in self.owners])
        scores[self._correlated] = np.linalg.pinv(self._mixing) @ scores[self._correlated]
        return scores

    @property
    def stepped(self) -> Bools:
        """The scores whose value moves in steps."""
        return np.array([isinstance(law, Measured) for law in self._laws], dtype=bool)

    def share_below_zero(self) -> Floats:
        """For each positive nominal. Named parts of a tolerance are added in quadrature."""
        shares = np.zeros(len(self._middle))
        for owner in np.flatnonzero((self.support[0] < 0) & (self.design.nominal > 0)):
            laws = [self._laws[score] for score in np.flatnonzero(self.owners == owner)]
            scores = np.linspace(-8, 0, 33)
            values = np.array([law.at(scores) for law in laws])
            lows = values[:, -1].sum() - np.linalg.norm(values - values[:, -1:], axis=0)
            if lows[0] < 0:
                shares[owner] = normal_cdf(np.interp([0.0], lows, scores))[0]
        return shares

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

    def _at(self, mixed: Floats) -> Floats:
        """The parts at correlated scores: (size, parts)."""
        parts = self._blank(mixed.shape[1])
        for owner, law, adds, row in zip(self.owners, self._laws, self._adds, mixed, strict=True):
            parts[owner] = parts[owner] + law.at(row) if adds else law.at(row)
        return parts.T

    def _blank(self, count: int) -> Floats:
        parts = aligned(len(self._middle), count)
        parts[self._exact] = self._middle[self._exact, None]
        return parts


def draw_offsets(problem: Problem, rng: np.random.Generator, count: int) -> Floats:
    """The offsets of so many parts: (parts, parameters). They hold for any nominal."""
    return problem.design.offsets(Joint(problem, by_name=False).sample(rng, count))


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
    return parameter.process or Process()


def _shares(parameter: Parameter) -> list[float]:
    """The share of the band that each independent part of the tolerance has."""
    widths = [band.upper - band.lower for _, band in parameter.contributions]
    return [width / sum(widths) for width in widths if width] or [1.0]


def _square_root(matrix: Floats) -> Floats:
    """The symmetric root. Unlike Cholesky's, it exists for a correlation of 1 too."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
