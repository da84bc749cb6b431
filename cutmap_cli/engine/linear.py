"""Linear programs, with or without integer variables, solved by HiGHS."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from cutmap_cli.arrays import Bools, Floats

_NODES = 500
_GAP = 0.1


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

    with nullcontext() if integral is None else _without_stdout():
        solution = milp(
            cost,
            integrality=integral,
            bounds=Bounds(*bounds),
            constraints=LinearConstraint(matrix, -np.inf, ceiling),
            options={"node_limit": _NODES, "mip_rel_gap": _GAP, "presolve": integral is not None},
        )
    return None if solution.x is None else np.asarray(solution.x, dtype=float)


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
