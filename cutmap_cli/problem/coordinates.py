"""The map under which every tolerance is plus or minus 1, wherever the nominal is."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.problem.problem import Problem

_EXACT_STEP = 0.05
_LARGEST_EXPONENT = 200.0


def exact_steps(nominal: Floats, span: Floats) -> Floats:
    """A unit step along parameters without a tolerance: a share of their size or their bounds."""
    size = np.fmin(np.where(nominal != 0, abs(nominal), np.nan), span)
    return np.where(np.isfinite(size) & (size > 0), _EXACT_STEP * size, 1.0)


class Coordinates:
    """The thesis's normalised space, in which the tolerance box is x + T.

    The map is affine for an absolute tolerance and logarithmic for a relative one. A
    *centre* is the middle of a design's box there, and the problem's own design has centre 0.
    """

    def __init__(self, problem: Problem) -> None:
        design, parameters = problem.design, problem.parameters
        self._design = design
        self._bounds = np.array([p.bounds for p in parameters], dtype=float).T
        low, high = self._bounds
        self.free = np.array([not p.fixed for p in parameters])
        """Whether each nominal may move."""
        self.width = (design.tolerance.reach(design.nominal) != 0).astype(float)
        """Half the box's side: 1, or 0 along an exact parameter."""
        self._log = design.tolerance.relative & self.free & (self.width > 0)
        first, last = design.parts(np.array([[-1.0], [1.0]]))
        with np.errstate(all="ignore"):
            ratio = np.log(last / first) / 2
            self._origin = np.where(self._log, first * np.exp(ratio), (first + last) / 2)
            exact = exact_steps(design.nominal, high - low)
        self._step = np.where(self._log, ratio, np.where(self.width > 0, (last - first) / 2, exact))
        ends = np.sort([self.centre(low), self.centre(high)], axis=0)
        self.low: Floats = np.where(self.free, ends[0], 0.0)
        """The least centre that the bounds allow; 0 along a fixed parameter."""
        self.high: Floats = np.where(self.free, ends[1], 0.0)
        self.stepped = [
            parameters[i].name
            for i, standard in design.standards.items()
            if self.free[i]
            and design.follows_size[i]
            and len(set(np.searchsorted(standard.steps[:-1], parameters[i].bounds))) > 1
        ]
        """The nominals whose class changes its band within their bounds. The map misses that."""

    @property
    def cuts_are_valid(self) -> bool:
        """False if an exact nominal may move: a failing part says nothing about its neighbours."""
        return bool((self.width[self.free] > 0).all())

    def centre(self, nominal: Floats) -> Floats:
        return self._forward(nominal, self._design.nominal)

    def nominal(self, centre: Floats) -> Floats:
        """The nominal values of a centre, kept within their bounds and exact where fixed."""
        start = self._design.nominal
        return np.where(self.free, np.clip(self._back(centre, start), *self._bounds), start)

    def position(self, parts: Floats) -> Floats:
        """Where as-built values lie. A design's parts lie within `width` of its centre."""
        return self._forward(parts, self._origin)

    def parts(self, positions: Floats) -> Floats:
        return self._back(positions, self._origin)

    def slope(self, values: Floats) -> Floats:
        """The derivative of `parts` or of `nominal`, at the values that it returned."""
        return self._step * np.where(self._log, values, 1.0)

    def _forward(self, values: Floats, origin: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logarithm = np.log(np.maximum(values / origin, 0.0))
            return np.where(self._log, logarithm, values - origin) / self._step

    def _back(self, positions: Floats, origin: Floats) -> Floats:
        moved = positions * self._step
        growth = np.exp(np.clip(moved, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return np.where(self._log, origin * growth, origin + moved)
