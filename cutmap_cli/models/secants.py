"""Slopes of a black box, by differences that survive outputs with few digits."""

from collections.abc import Callable

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.problem.design import Design

Model = Callable[[Floats], Floats]
"""From (points, parameters) to (points, rows)."""

_LONGER_STEPS = (1 / 16, 1.0)
"""As shares of a tolerance. The first keeps a slope local; the second shows any effect at all."""


def secants(
    model: Model, points: Floats, columns: Ints, back: Floats, forth: Floats
) -> tuple[Floats, Floats]:
    """The margins at the points, and the slope of each secant: (points, rows, columns).

    A secant runs along one column, from the step `back` to the step `forth`, which are
    (points, columns). A step of 0 costs nothing. A slope that is not finite is returned as 0.
    """
    steps = np.stack([back, forth])
    end, point, column = np.nonzero(steps)
    probes = points[point]
    probes[np.arange(len(point)), columns[column]] += steps[end, point, column]
    found = model(np.concatenate([points, probes]))
    margins = found[: len(points)]
    ends = np.tile(margins[:, None], (2, 1, len(columns), 1))
    ends[end, point, column] = found[len(points) :]
    with np.errstate(all="ignore"):
        slopes = (ends[1] - ends[0]) / (forth - back)[..., None]
    return margins, np.where(np.isfinite(slopes), slopes, 0.0).transpose(0, 2, 1)


def differences(
    model: Model, design: Design, noise: float, points: Floats, columns: Ints
) -> tuple[Floats, Floats]:
    """The margins, and their forward differences towards the nominal: (points, rows, columns).

    The step suits outputs whose relative error is `noise`. Where it changes no margin at all, as
    when outputs are rounded, it is lengthened, up to the parameter's tolerance and tuning range.
    """
    span = abs(design.tolerance.reach(design.nominal))
    span[design.tuned] += abs(design.tuning.reach(design.nominal[design.tuned]))
    sizes = np.where(span > 0, span, np.where(design.nominal != 0, abs(design.nominal), 1.0))
    inwards = np.where(points > design.nominal, -1.0, 1.0)[:, columns]
    steps = np.sqrt(noise * sizes * np.maximum(abs(points), sizes))[:, columns] * inwards
    margins, slopes = secants(model, points, columns, 0 * steps, steps)
    for share in _LONGER_STEPS:
        flat = ~slopes.any(axis=1) & np.isfinite(margins).any(axis=1, keepdims=True)
        longer = flat * inwards * share * span[columns]
        again = np.flatnonzero(longer.any(axis=1))
        if len(again):
            slopes[again] += secants(
                model, points[again], columns, 0 * steps[again], longer[again]
            )[1]
    return margins, slopes
