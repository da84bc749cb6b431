"""Monotone maps that keep a margin's sign and may make it smoother.

A loss in dB has a pole at a notch, and a leakage current spans decades. Under the right map
both are nearly polynomial (E. Snelson, C. Rasmussen and Z. Ghahramani, Warped Gaussian
Processes, 2003).
"""

import numpy as np

from cutmap_cli.arrays import Floats

_BENDS = (-0.8, -0.3, 0.15, 0.3, 0.5, 0.8, 1.3)
_KNEES = (1.0, 0.2)
_POLE_GAPS = (1.0, 0.05)
_STEEPEST = 12.0


def warped(margins: Floats) -> tuple[Floats, Floats]:
    """The margins under every map, and the logarithm of each map's slope: (maps, points, rows).

    The margins must be finite, and scaled so that those of interest are about 1.
    """
    maps = [(margins, np.zeros(margins.shape))]
    for knee in _KNEES:
        maps.append((knee * np.arcsinh(margins / knee), -np.log(np.hypot(1, margins / knee))))
    for bend in _BENDS:
        exponent = -bend * margins
        bounded = np.minimum(exponent, _STEEPEST)
        maps.append((-(np.expm1(bounded) + np.exp(bounded) * (exponent - bounded)) / bend, bounded))
    for side in (-1, 1):
        for gap in _POLE_GAPS:
            pole = -side * ((-side * margins).max(axis=0).clip(0) * (1 + 1e-9) + gap)
            logarithm = np.log1p(-margins / pole)
            maps.append((-pole * logarithm, -logarithm))
    return np.array([values for values, _ in maps]), np.array([slopes for _, slopes in maps])
