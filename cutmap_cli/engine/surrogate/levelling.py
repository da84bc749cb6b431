"""The centre at which the least predicted margin of some parts is greatest."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.engine.solvers import Local, minimise
from cutmap_cli.engine.surrogate.admission import Admission
from cutmap_cli.engine.surrogate.goals import Survey
from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.engine.surrogate.space import Space

_SLOPE = 0.3
"""About how much a margin changes in a unit step."""
_EAGERNESS = 10.0
"""The solver's first step is as long as the gradient, and a valley's floor slopes gently."""
_RELUCTANCE = 3e-4
"""The price of a step, which keeps a parameter that changes nothing where it is."""
_MOST_TRIMS = 48
"""In all the parts of one survey: each is an unknown."""


class Cases(NamedTuple):
    """Parts, and the pairs of a part and a row that may bind (the sets T_k of the thesis)."""

    offsets: Floats
    shifts: Floats
    parts: Ints
    rows: Ints

    @staticmethod
    def of(surrogate: Surrogate, space: Space, survey: Survey) -> "Cases":
        """Each part's lowest rows, and each row's lowest part."""
        trims = len(space.trims)
        most = max(6, min(20, _MOST_TRIMS // trims)) if trims else None
        offsets, shifts = survey.parts.offsets[:most], survey.parts.shifts[:most]
        margins = surrogate.margins(space.shifted(survey.centre + offsets, shifts))
        binds = margins.argsort(axis=1).argsort(axis=1) <= 3 * trims
        binds[margins.argmin(axis=0), np.arange(margins.shape[1])] = True
        return Cases(offsets, shifts, *np.nonzero(binds))

    def joined(self, other: "Cases") -> "Cases":
        return Cases(
            np.vstack([self.offsets, other.offsets]),
            np.vstack([self.shifts, other.shifts]),
            np.concatenate([self.parts, other.parts + len(self.offsets)]),
            np.concatenate([self.rows, other.rows]),
        )


def levelled(
    surrogate: Surrogate,
    admission: Admission,
    cases: Cases,
    start: Floats,
    low: Floats,
    high: Floats,
) -> tuple[Floats, float]:
    """The best centre within the bounds, and its level. Each part's trims are unknowns too."""
    space, size = admission.space, len(start)
    unit = max(float((high - low).max(initial=0)) / 2, 1e-12)
    least, most = space.trim_range(start + cases.offsets)
    pairs = np.arange(len(cases.rows))[:, None]
    trims = size + np.arange(least.size).reshape(least.shape)[cases.parts]

    def predicted(unknowns: Floats) -> tuple[Floats, Floats]:
        shifts = unknowns[size:-1].reshape(least.shape) * unit
        points = space.shifted(start + unknowns[:size] * unit + cases.offsets, shifts)
        return surrogate.one_row(points[cases.parts], cases.rows)

    def local(unknowns: Floats) -> Local:
        step = unknowns[:size]
        margins, gradients = predicted(unknowns)
        clearances, normals = admission.clearances(start + step * unit)
        jacobian = np.zeros((len(margins) + len(clearances), len(unknowns)))
        jacobian[:, :size] = np.vstack([gradients / _SLOPE, normals])
        jacobian[pairs, trims] = gradients[:, space.trims] / _SLOPE
        jacobian[pairs, -1] = -1
        gradient = np.concatenate([2 * _RELUCTANCE * step, np.zeros(least.size), [-1.0]])
        return Local(
            _EAGERNESS * float(_RELUCTANCE * step @ step - unknowns[-1]),
            _EAGERNESS * gradient,
            np.concatenate([margins / (_SLOPE * unit) - unknowns[-1], clearances / unit]),
            jacobian,
        )

    lower = np.concatenate([low - start, least.ravel(), [-np.inf]]) / unit
    upper = np.concatenate([high - start, most.ravel(), [np.inf]]) / unit
    first = np.clip(
        np.concatenate([np.zeros(size), cases.shifts.ravel() / unit, [0]]), lower, upper
    )
    first[-1] = predicted(first)[0].min() / (_SLOPE * unit)
    found = minimise(local, first, lower, upper, iterations=15, accuracy=2e-3 / max(unit, 1))
    return np.clip(start + found[:size] * unit, low, high), float(predicted(found)[0].min())
