"""Smooth constrained minimisation, by SciPy's SLSQP."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats

_FAR = 1e6


class Local(NamedTuple):
    """A smooth problem at one point. Margins should be 0 or more, and all be of order 1."""

    cost: float
    gradient: Floats
    margins: Floats
    jacobian: Floats


def minimise(
    evaluate: Callable[[Floats], Local],
    start: Floats,
    low: Floats,
    high: Floats,
    *,
    iterations: int,
    accuracy: float,
) -> Floats:
    """Where SLSQP ends, converged or not. The model is asked once for each point."""
    from scipy.optimize import Bounds, minimize

    last: dict[bytes, Local] = {}

    def at(point: Floats) -> Local:
        key = point.tobytes()
        if key not in last:
            last.clear()
            found = evaluate(np.clip(np.nan_to_num(point), low, high))
            last[key] = found._replace(margins=np.clip(found.margins, -_FAR, _FAR))
        return last[key]

    start = np.clip(start, low, high)
    constraint = {"type": "ineq", "fun": lambda v: at(v).margins, "jac": lambda v: at(v).jacobian}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            lambda v: at(v).cost,
            start,
            jac=lambda v: at(v).gradient.copy(),
            method="SLSQP",
            bounds=Bounds(low, high),
            constraints=[constraint] if len(at(start).margins) else [],
            options={"maxiter": iterations, "ftol": accuracy},
        )
    return np.asarray(np.clip(found.x, low, high)) if np.isfinite(found.x).all() else start
