"""Sampling only where a proof does not reach, for formulas of a few scores.

The scores' space is split into boxes, and those over which intervals show that every part passes
are dropped. Parts are then drawn from the rest. No failure region can be missed, and the binomial
limits are exact.
"""

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.calls import has_calls
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.problem.laws import normal_cdf
from cutmap_cli.studies.montecarlo.rare.limit_state import LimitState

_EDGE = 10.0
_MOST_SCORES = 6
_MOST_NODES = 500
"""With more of either, or with a circuit or equations to solve, too few boxes are proved within
the work allowed."""
_WORK = 6e6
"""Nodes times boxes: a few tenths of a second."""
_BOXES_A_CALL = 600
"""What the Python of one enclosure costs, in boxes."""
_LEAST_GAIN = 0.1
_TIGHT = 0.25
"""Splitting ends when this share of what is left is known to fail."""


def can_pave(state: LimitState) -> bool:
    requirements = state.evaluator.problem.requirements
    if not state.evaluator.exact or state.tuned or requirements.ranges:
        return False
    small = state.size <= _MOST_SCORES and len(requirements.margins.nodes) <= _MOST_NODES
    return small and not has_calls(requirements.margins)


class Paving:
    """The boxes in which a part may fail."""

    def __init__(self, state: LimitState) -> None:
        self._state, self._graph = state, state.evaluator.problem.requirements.margins
        self.outside = 2 * state.size * float(normal_cdf(np.array([-_EDGE]))[0])
        """The probability beyond the first box."""
        boxes = np.array([-_EDGE, _EDGE])[:, None, None].repeat(state.size, axis=2)
        passes, fails = self._judge(boxes)
        boxes, fails = boxes[:, ~passes], fails[~passes]
        masses, left = _masses(boxes), _WORK / len(self._graph.nodes)
        while left > 0 and masses[fails].sum() < _TIGHT * masses.sum() > self.outside:
            state.evaluator.limits.check_time()
            open_masses = np.where(fails, 0.0, masses)
            most = min(
                int(left / (8 * state.size)) + 1, np.sum(open_masses > open_masses.max() / 30)
            )
            chosen = np.argsort(-open_masses)[:most]
            halves, failing = self._split(boxes[:, chosen], masses[chosen])
            boxes = np.hstack([np.delete(boxes, chosen, axis=1), halves])
            fails = np.append(np.delete(fails, chosen), failing)
            masses = np.append(np.delete(masses, chosen), _masses(halves))
            left -= 2 * state.size * len(chosen) + _BOXES_A_CALL
        self._boxes, self._masses = boxes, masses
        self.mass = min(float(masses.sum()), 1.0)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Scores from the standard normal law, cut down to the boxes."""
        from scipy.special import ndtri

        chosen = rng.choice(len(self._masses), count, p=self._masses / self._masses.sum())
        signs, near, far = (side[chosen] for side in _tails(self._boxes))
        return np.asarray(-signs * ndtri(far + (near - far) * rng.random(near.shape)))

    def _split(self, boxes: Floats, masses: Floats) -> tuple[Floats, Bools]:
        """Halve each box along the score that settles most of it, or else along the widest."""
        count, size = boxes.shape[1:]
        tried = np.broadcast_to(boxes[:, None, :, None], (2, 2, count, size, size)).copy()
        scores, middle = np.arange(size), boxes.mean(axis=0)
        tried[1, 0][:, scores, scores] = tried[0, 1][:, scores, scores] = middle
        flat = tried.reshape(2, -1, size)
        passes, fails = (flags.reshape(2, count, size) for flags in self._judge(flat))
        gains = (_masses(flat).reshape(passes.shape) * (passes | fails)).sum(axis=0)
        widest = (boxes[1] - boxes[0]).argmax(axis=1)
        best = np.where(gains.max(axis=1) > _LEAST_GAIN * masses, gains.argmax(axis=1), widest)
        each = np.arange(count)
        kept = ~passes[:, each, best]
        return tried[:, :, each, best][:, kept], fails[:, each, best][kept]

    def _judge(self, boxes: Floats) -> tuple[Bools, Bools]:
        """Where every part passes, and where every part fails."""
        with np.errstate(all="ignore"):
            inputs = np.array(self._state.joint.box(*boxes)).transpose(2, 0, 1)
            enclosure = Enclosure(self._graph, list(inputs), 0, 1)
        low, high = np.stack([enclosure.range(i) for i in range(len(self._graph.outputs))], axis=1)
        return ((low >= 0) & (low <= high)).all(axis=0), (high < 0).any(axis=0)


def _tails(boxes: Floats) -> tuple[Floats, Floats, Floats]:
    """The side of 0 on which each edge lies, and the probabilities beyond its two ends."""
    signs = np.where(boxes.sum(axis=0) < 0, -1.0, 1.0)
    beyond = normal_cdf(-signs * boxes)
    return signs, beyond.max(axis=0), beyond.min(axis=0)


def _masses(boxes: Floats) -> Floats:
    _, near, far = _tails(boxes)
    return np.asarray((near - far).prod(axis=1))
