"""The passing window of a single trim in closed form, from rows that are quadratic in it.

This is the common case. A stack-up is linear in a shim, and the response of a linear network is
bilinear in any one element, so a limit on its magnitude compares two quadratics.
"""

import math

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.graph import Graph

_SLACK = 1e-9
"""Each parabola is raised by this share of its size, so that rounding closes no window."""


def quadratic_rows(sides: Graph, column: int) -> Graph:
    """Left less right, for the comparisons that are at most quadratic in this input."""
    degrees: list[float] = []
    for op, args, value in sides.nodes:
        of = [degrees[arg] for arg in args]
        if not any(of):
            degrees.append(op == "input" and value == column)
        elif op in ("add", "sub", "neg") or (op == "div" and not of[1]):
            degrees.append(max(of))
        else:
            degrees.append(of[0] + of[-1] if op in ("mul", "square") else math.inf)
    builder, copies = reopened(sides)
    low = [degrees[output] <= 2 for output in sides.outputs]
    rows = [i for i in range(0, len(low), 2) if low[i] and low[i + 1]]
    return builder.finish([builder.apply("sub", copies[i], copies[i + 1]) for i in rows])


def windows(left: Floats, middle: Floats, right: Floats) -> tuple[Floats, Bools]:
    """From each row's values at the settings -1, 0 and 1, all (rows, parts), find the middle of
    each part's first window, and the parts that have none."""
    with np.errstate(all="ignore"):
        shrink = 1 / (abs(left) + abs(middle) + abs(right) + 1e-300)
        square = ((left + right) / 2 - middle) * shrink + _SLACK
        half_slope, constant = (right - left) * shrink / 4, middle * shrink + _SLACK
        root = np.sqrt(half_slope * half_slope - square * constant)
        far = -(half_slope + np.copysign(root, half_slope))
        roots = far / square, constant / far
        first, last = np.minimum(*roots), np.maximum(*roots)

        # A concave row passes between its roots. A convex one fails there: it leaves a gap.
        concave = square < 0
        start = np.where(concave, first, -1.0).max(axis=0, initial=-1.0)
        end = np.where(concave, last, 1.0).min(axis=0, initial=1.0)
    for _ in range(len(left)):
        in_gap = (first < start) & (start < last) & ~concave
        if not in_gap.any():
            break
        start = np.where(in_gap, last, start).max(axis=0)
    shut = ~(start <= end) & (shrink > 0).all(axis=0)
    end = np.minimum(end, np.where(first > start, first, 1.0).min(axis=0))
    return np.clip(np.nan_to_num((start + end) / 2), -1.0, 1.0), shut
