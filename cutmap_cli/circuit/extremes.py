"""The range of a circuit's Taylor form.

In a passband the gain bends along a few combinations of many parts. `minimum` trades cross terms
for squares, which overstates such a form. So the convex part `|F' e|^2` of the quadratic is also
replaced by a tangent plane, `2 y . F' e - |y|^2`, which lies below it for any F and y.
"""

from contextlib import suppress

import numpy as np

from cutmap_cli.arithmetic import forms, intervals
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.arithmetic.minima import minimum
from cutmap_cli.arrays import Floats
from cutmap_cli.circuit.discs import INFLATION, ROUNDING, times

_MANY = 6
"""With fewer variables, splitting costs less than the eigenvectors."""
_BENT = 1.5
"""Unless most quadratic parts exceed their errors by this factor, they are not what limits."""
_STEPS = 40
"""Of the accelerated projected gradient that finds where the plane touches."""


def range_of(form: Form) -> Intervals:
    """NaN where the form says nothing."""
    sides = form, forms.negative(form)
    found = [minimum(side, form.stop) for side in sides]
    bounds = np.array([each.bound for each in found])
    is_bent = 2 * np.count_nonzero(form.bend > _BENT * form.error) >= len(form.centre)
    if form.quadratic is not None and len(form.linear) >= _MANY and is_bent:
        matrices = np.nan_to_num(form.quadratic.T, posinf=0.0, neginf=0.0)
        matrices = (matrices + matrices.mT) / 2
        with suppress(np.linalg.LinAlgError):
            sizes, vectors = np.linalg.eigh(matrices)
            for bound, side, start, sign in zip(bounds, sides, found, (1, -1), strict=True):
                if 4 * np.maximum(sign * sizes, 0.0).sum() < abs(sizes).sum():
                    continue  # It is nearly concave, and has no such part to speak of.
                factors = vectors * np.sqrt(np.maximum(sign * sizes, 0.0))[:, None]
                position = start.position[form.start :].T
                below = _tangent(side, sign * matrices, factors, position, abs(sizes).max(axis=1))
                np.maximum(bound, minimum(below, form.stop).bound, out=bound)
    return intervals.unless(~np.isfinite(bounds.sum(axis=0)), bounds * [[1], [-1]])


def _tangent(form: Form, matrices: Floats, factors: Floats, start: Floats, norms: Floats) -> Form:
    """A form that lies below this one, and touches it near its least point."""
    rate = 0.5 / (norms[:, None] + 1e-300)
    pull, turn = form.linear.T * rate, np.eye(start.shape[1]) - 2 * rate[..., None] * matrices
    point = ahead = start
    for step in range(_STEPS):
        last, point = point, np.minimum(np.maximum(times(turn, ahead) - pull, -1.0), 1.0)
        ahead = point + step / (step + 3) * (point - last)
    touch = times(factors.mT, point)
    sizes = form.size + np.square(abs(factors).sum(axis=1) + abs(touch)).sum(axis=1)
    return Form(
        form.start,
        form.centre - np.square(touch).sum(axis=1),
        form.linear + 2 * times(factors, touch).T,
        np.ascontiguousarray((matrices - factors @ factors.mT).T),
        (form.error + ROUNDING * sizes) * INFLATION,
    )
