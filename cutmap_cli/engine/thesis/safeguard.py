"""The safeguard of section III.2: a start for A1 that lies below every known singular point.

A1 can jam at the centre of a ball, or on the ridge between two that overlap. It only ever lowers
the greatest constraint, so it cannot reach either from a start that is less deep in the cuts.
"""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.thesis.cuts import Balls

_STEPS = 200


def singular_points(balls: Balls) -> Floats:
    """X_W: the centres, and the saddles of χ_k on the segments between them."""
    first, second = np.triu_indices(len(balls.radii), 1)
    apart = ((balls.centres[first] - balls.centres[second]) ** 2).sum(axis=1)
    first, second, apart = first[apart > 0], second[apart > 0], apart[apart > 0]
    # Chapter III, (11), with the radii swapped to agree with (10).
    share = (balls.radii[second] ** 2 - balls.radii[first] ** 2 + apart) / (2 * apart)
    saddles = share[:, None] * balls.centres[first] + (1 - share[:, None]) * balls.centres[second]
    values, pairs = balls.values(saddles), np.arange(len(saddles))
    own = np.maximum(values[pairs, first], values[pairs, second])
    # Balls that merely touch are left out, which assumption A2 asks for.
    singular = (share >= 0) & (share <= 1) & (own > 0) & (own >= values.max(axis=1))
    return np.vstack([balls.centres, saddles[singular]])


def safe_start(balls: Balls, inside: Floats, step: Floats) -> Floats:
    """Algorithm 1 of Chapter III: a point x̂ on a ray with d_k/2 < χ_k(x̂) < d_k.

    The ray leads away from the failing part, and the bracket's ends are the other way round
    than printed. Its steps double, so that a tiny step still crosses a large ball.
    """
    level = float(balls.depth(singular_points(balls)).min())
    deep, shallow = inside, None
    for count in range(_STEPS):
        point = inside + 2.0**count * step if shallow is None else (deep + shallow) / 2
        depth = balls.depth(point)
        if depth >= level:
            deep = point
        elif depth <= level / 2:
            shallow = point
        else:
            break
    return point


def cut_weight(depth: float, others: float) -> float:
    """c_k of (15): a factor that makes the cuts the greatest constraint at x̂."""
    return max(1.0, 2 * others / depth) if depth > 0 and np.isfinite(others) else 1.0
