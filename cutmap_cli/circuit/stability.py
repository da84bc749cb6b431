"""The margin of stability: the least damping ratio of a network's poles."""

from collections.abc import Sequence
from threading import Lock
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.circuit.exact import Degrees
from cutmap_cli.circuit.network import Network, Numbers, as_points, solved
from cutmap_cli.circuit.poles import distinct, poles
from cutmap_cli.expressions.calls import Enclosed
from cutmap_cli.expressions.graph import GraphBuilder

if TYPE_CHECKING:
    from cutmap_cli.arithmetic.forms import Form

_UNDAMPED = 1e-12
"""A damping ratio nearer to 0 than this is rounding: the pole lies on the imaginary axis."""
_MARGIN, _SIGN = 0, 1
_WORTH_A_PROOF = 1000
"""A proof takes about as long as the poles of so many parts."""
_PADDINGS = (0.25, 0.01)
"""The first box to try reaches this share past a batch of parts, to hold the next batches too."""
_PROVING = Lock()
"""Threads wait for one proof, rather than each make its own."""


class Stability:
    """A `Solver` of the network's varying values, and of a last argument that it ignores.

    Its output is `-Re(p)/|p|` for the worst pole p, and 1 if there is none. For a real pole on
    the right it falls below -1 as the pole grows, which shows a search the way back. Poles that
    every part has at 0 or at infinity, which the `degrees` count, are left out.

    A second output has only the sign of the first. It is 1, without a look at the poles, in a box
    that is proved stable.
    """

    signs: ClassVar = {_MARGIN: _SIGN}

    def __init__(self, network: Network, degrees: Degrees) -> None:
        self.network, self.degrees = network, degrees
        self.stable_boxes: list[Floats] = []
        """The latest boxes of the varying values that were proved stable: (2, values)."""
        self._doubted: dict[float, Floats] = {}
        """For each padding, the middle of the last box that could not be proved with it."""

    @property
    def work(self) -> int:
        return 8 * self.network.size**2 + 400 * int(self.network.reactive.sum()) ** 2

    def values(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        points, shape = as_points(arguments)
        margins = np.ones(len(points))
        unknown = slice(None) if _MARGIN in outputs else ~self._known_stable(points[:, :-1])
        if len(points := points[unknown]):
            first, which = distinct(points)
            with np.errstate(all="ignore"):
                margins[unknown] = _margins(self._worst(points[first, :-1]))[which]
        return np.asarray(np.broadcast_to(margins.reshape(shape), (len(outputs), *shape)))

    def slopes(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        """From the null vectors at the worst pole, each found by a step of inverse iteration."""
        network, (points, shape) = self.network, as_points(arguments)
        slopes = np.zeros(points.shape)
        start = np.random.default_rng(0).normal(size=(1, network.size, 1))
        with np.errstate(all="ignore"):
            for block in network.blocks(len(points)):
                values, pole = network.values(points[block, :-1]), self._worst(points[block, :-1])
                matrices = network.matrices(network.weights(values, pole * (1 + 1e-12)))[..., :-1]
                right, left = (solved(m, start)[..., 0] for m in (matrices, matrices.mT))
                by_weight = (left @ network.left.T) * (right @ network.right[:, :-1].T)
                by_s = (by_weight * values)[:, network.reactive].sum(axis=1, keepdims=True)
                by_value = by_weight * network.weights(np.ones(values.shape), pole)
                moves, pole = -by_value[:, network.varying] / by_s, pole[:, None]
                turning = pole.imag / abs(pole) * (moves / pole).imag
                growing = (pole.imag == 0) & (pole.real > 0)
                slopes[block, :-1] = np.where(growing, -moves.real / (1 + pole.real), turning)
        by_argument = slopes.T.reshape(len(arguments), 1, *shape)
        return np.asarray(np.broadcast_to(by_argument, (len(arguments), len(outputs), *shape)))

    def enclose(self, forms: Sequence["Form"], ranges: Sequence[Intervals], order: int) -> Enclosed:
        from cutmap_cli.circuit.contour import EnclosedStability

        return EnclosedStability(self, forms, ranges)

    def gauges(self, builder: GraphBuilder, arguments: Sequence[int], output: int) -> list[int]:
        return []

    def _known_stable(self, given: Floats) -> Bools:
        """The points in a box that is proved stable. If many are not, one around them is tried."""
        from cutmap_cli.circuit.contour import decide

        with _PROVING, np.errstate(all="ignore"):
            inside = np.zeros(len(given), dtype=bool)
            for box in self.stable_boxes:
                inside = inside if inside.all() else inside | _within(given, box)
            for padding in _PADDINGS if np.count_nonzero(~inside) >= _WORTH_A_PROOF else ():
                box = np.array([given.min(axis=0), given.max(axis=0)])
                box += np.outer([-padding, padding], box[1] - box[0]) / 2
                if padding in self._doubted and _within(self._doubted[padding], box):
                    continue
                if decide(self, box).stable:
                    return _within(given, box)
                self._doubted[padding] = box.mean(axis=0)
            return inside

    def _worst(self, given: Floats) -> Numbers:
        found = poles(self.network, given, slice(*self.degrees))
        found = np.where(np.isinf(found), -1.0, found)
        return np.asarray(found[np.arange(len(found)), _margins(found).argmin(axis=1)])


def _within(points: Floats, box: Floats) -> Bools:
    return np.asarray(((box[0] <= points) & (points <= box[1])).all(axis=-1))


def _margins(found: Numbers) -> Floats:
    damping = np.where(found == 0, 0.0, -found.real / abs(found))
    damping = np.where(abs(damping) < _UNDAMPED, 0.0, damping)
    return np.asarray(damping - np.where(found.imag == 0, np.log1p(found.real.clip(0)), 0.0))
