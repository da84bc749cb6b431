"""Linear programs, with or without integer variables, solved by HiGHS."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from cutmap_cli.arrays import Bools, Floats

_NODES = 500
_GAP = 0.1
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
"""On programs as small as these, the heuristics take most of the time and gain nothing."""


def minimise(
    cost: Floats,
    matrix: Floats,
    ceiling: Floats,
    bounds: tuple[Floats, Floats],
    integral: Bools | None = None,
) -> Floats | None:
    """The cheapest z with `matrix @ z <= ceiling`, or None if none was found.

    With integer variables the work is capped, so the answer is good rather than the best, and
    None proves nothing.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    def solve(**options: float) -> Floats | None:
        found = milp(
            cost,
            integrality=integral,
            bounds=Bounds(*bounds),
            constraints=LinearConstraint(matrix, -np.inf, ceiling),
            options={"node_limit": _NODES, "mip_rel_gap": _GAP, "presolve": False, **options},
        ).x
        return None if found is None else np.asarray(found, dtype=float)

    if integral is None:
        return solve()
    with _without_stdout(), warnings.catch_warnings():
        # SciPy hands options of HiGHS's own on with a warning, and some releases cannot set them.
        warnings.filterwarnings("ignore", "(?s).*option")
        with suppress(AttributeError):
            return solve(**_NO_HEURISTICS)
        return solve()


@contextmanager
def _without_stdout() -> Iterator[None]:
    """Some HiGHS releases print a debugging line during branching, which would spoil JSON."""
    import ctypes

    flush = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
    try:
        saved = os.dup(1)
    except OSError:
        yield
        return
    try:
        flush(None)
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        flush(None)
        os.dup2(saved, 1)
        os.close(saved)
