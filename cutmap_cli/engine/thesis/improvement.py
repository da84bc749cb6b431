"""Two ways to bring a failing part nearer to the nominal, which makes its cut larger."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.thesis.trials import Trials
from cutmap_cli.engine.thesis.unit_box import UnitBox
from cutmap_cli.models.evaluated import EvaluatedPart

_THINNEST = 1e-9
_LOCAL_ROUNDS = 150
_LOCAL_PRECISION = 2e-3


def line_search(
    trials: Trials, frame: UnitBox, failure: EvaluatedPart, precision: float, probes: int
) -> EvaluatedPart:
    """Section III.3, note iii: the nearest failing part on the segment from x to this one.

    The thesis steps inward at the spacing of the mesh. Here `probes` points at a time divide the
    segment, down to `precision`. It goes on while the part is still on the box's boundary, as
    Procedure 4 does, since such a part gives no cut.
    """
    shift = frame.shifts(failure.part)
    radius = float(frame.radius(shift))
    inner, outer = 0.0, 1.0
    while (outer - inner) * radius > max(min(precision, 1 - outer * radius), _THINNEST):
        shares = np.linspace(inner, outer, probes + 2)
        shifts = shift * np.where(frame.free, shares[1:-1, None], 1.0)
        fails, tuned = trials.test(frame.parts(shifts))
        first = int(np.append(fails, True).argmax())
        inner, outer = shares[first], shares[first + 1]
        if first < probes:
            failure = trials.evaluated(tuned, first)
    return failure


def local_search(
    trials: Trials, frame: UnitBox, starts: Floats, rng: np.random.Generator, graded: bool
) -> list[EvaluatedPart]:
    """Procedure 3: minimise the distance to a failing part from each start, (29).

    The optimiser is a random search with an adaptive step, so that it needs no gradient. A start
    that fails moves to any nearer part that fails. One that passes first follows its margin
    downhill, if margins are `graded`; if only their signs are read, it has nothing to follow.
    """
    shifts, steps = starts.copy(), np.full(len(starts), 0.3)
    failing, margins = np.zeros(len(starts), dtype=bool), np.full(len(starts), np.inf)
    found: dict[int, EvaluatedPart] = {}
    active, trial = np.arange(len(starts)), starts
    for _ in range(_LOCAL_ROUNDS):
        fails, tuned = trials.test(frame.parts(trial))
        least = tuned.margins.min(axis=1)
        better = fails | (graded & ~failing[active] & (least < margins[active]))
        moved = active[better]
        shifts[moved], margins[moved], failing[moved] = trial[better], least[better], fails[better]
        found |= {int(active[i]): trials.evaluated(tuned, int(i)) for i in np.flatnonzero(fails)}
        steps[active] = np.minimum(steps[active] * np.where(better, 1.6, 0.85), 1.0)
        going = np.where(failing, frame.radius(shifts) > 0, graded) & (steps > _LOCAL_PRECISION)
        active = np.flatnonzero(going)
        if not len(active):
            break
        nearer = np.maximum(frame.radius(shifts[active]) - steps[active] / 4, 0.0)
        limit = np.where(failing[active, None] & frame.free, nearer[:, None], 1.0)
        jump = steps[active, None] * rng.standard_normal((len(active), frame.axes))
        trial = np.clip(shifts[active] + jump, -limit, limit)
    return list(found.values())
