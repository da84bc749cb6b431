"""Reference answers for `widen` and `allocate`, and exhaustive searches in plain NumPy."""

import itertools

import numpy as np

# File, command, whether the nominals are kept, and the factor or the cost. Each was computed
# without cutmap, by SLSQP or linear programming over the vertices, or is a closed form.
REFERENCES = [
    ("heat-exchanger", "widen", False, 0.5),
    ("shaft", "widen", True, 0.35 / 0.383),
    ("shaft", "widen", False, 0.375 / 0.383),
    ("lowpass-cost", "widen", False, 8.8473 / 5),
    ("lowpass-cost", "allocate", True, 89.192),
    ("lowpass-cost", "allocate", False, 33.354),
    ("lowpass-cost-band", "allocate", False, 33.364),
    ("lowpass-cost-tuned", "allocate", False, 9.155),
    ("clutch", "allocate", False, 4.298),
    ("clutch", "allocate", True, 4.375),
]

E12 = [10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82]
E24 = sorted([*E12, 11, 13, 16, 20, 24, 30, 36, 43, 51, 62, 75, 91])


def loss(command, result, reference):
    """The share by which a result is worse than its reference."""
    return 1 - result.scale / reference if command == "widen" else result.cost / reference - 1


def corners(count):
    return np.array(list(itertools.product([-1.0, 1.0], repeat=count)))


def filter_passes(nominals, tolerances):
    """Whether designs (R1, R2, C1, C2) of stock-filter.yaml pass.

    Q peaks where R1 = R2, so the parts nearest to that are tried as well as the corners.
    """
    low, high = nominals * (1 - tolerances), nominals * (1 + tolerances)
    passes = np.ones(len(nominals), dtype=bool)
    for corner in corners(4):
        r1, r2, c1, c2 = np.where(corner < 0, low, high).T
        for r in (r2, np.clip(r1, low[:, 1], high[:, 1])):
            root = np.sqrt(r1 * r * c1 * c2)
            hertz, q = 1 / (2 * np.pi * root), root / (c2 * (r1 + r))
            passes &= (hertz >= 965) & (hertz <= 1035) & (q >= 0.687) & (q <= 0.727)
    return passes


def filter_designs():
    """All the stock designs within that file's bounds whose nominals pass."""
    resistors = [v * d for d in (1e2, 1e3) for v in E24 if 4700 <= v * d <= 47000]
    capacitors = [v * d * 1e-10 for d in (1, 10) for v in E12 if 47 <= v * d <= 470]
    grid = np.meshgrid(resistors, resistors, capacitors, capacitors)
    designs = np.stack(grid, axis=-1).reshape(-1, 4)
    return designs[filter_passes(designs, np.zeros(4))]


def filter_widest():
    designs = filter_designs()
    low, high = np.zeros(len(designs)), np.full(len(designs), 8.0)
    for _ in range(30):
        middle = (low + high) / 2
        passes = filter_passes(designs, middle[:, None] * [0.01, 0.01, 0.02, 0.02])
        low, high = np.where(passes, middle, low), np.where(passes, high, middle)
    return low.max()


def filter_cheapest():
    designs, costs = filter_designs(), []
    resistor, capacitor = [0.001, 0.005, 0.01, 0.05], [0.01, 0.02, 0.05, 0.1]
    for grades in map(np.array, itertools.product(resistor, resistor, capacitor, capacitor)):
        if filter_passes(designs, grades).any():
            costs.append((0.01 / np.sqrt(grades[:2]) + 0.01 / grades[2:]).sum())
    return min(costs)
