"""The thesis's numerical runs, and its six models in plain NumPy: an oracle free of cutmap.

The source is A. Voreadis, Algorithms for the Design of Systems with Tolerance Errors, PhD thesis,
Imperial College, 1981. Each model maps points (..., n) to margins (..., rows), which pass at 0 or
more, in the order of the rows of the files in problems/thesis.
"""

# A run reads best on one line.
# ruff: noqa: E501

import numpy as np


def _columns(points):
    return np.moveaxis(np.asarray(points, dtype=float), -1, 0)


def _margins(*excesses):
    return -np.stack(excesses, axis=-1)


def region1(points):
    x1, x2 = _columns(points)
    return _margins(
        -(x1**2) + x2 - 1.5,
        x1 - 0.5 * (x2 - 1) ** 2 - 1.5,
        -0.2 * x1**2 - x2 - 1,
        -x1 - (2 * x2 - 1) ** 2 - 1,
        x1**2 + x2**2 - 13,
    )


def region2(points):
    x1, x2 = _columns(points)
    return _margins(x2 - 2, -x2 - 3, -x1 + 2 * np.sin(2 * x2), x1 - 2 * np.cos(2 * x2) - 5)


def region3(points):
    x1, x2 = _columns(points)
    return _margins(
        x1 - 4,
        -x1 - 2,
        -0.5 * x1 * np.sin(2 * x1) + x2 - 3.9,
        1.5 * np.cos(2 * x1) - x2,
        -x1 - (x2 - 2) ** 2 - 0.5,
    )


def region4(points):
    x1, x2, x3 = _columns(points)
    return _margins(
        x1 - x2**2 - 1.2,
        -2 * x1**2 + x2,
        -x1 - 0.5 * (x3 - 1) ** 2 - 1,
        x1**2 + x2**2 + x3**2 - 8,
    )


def lowpass_loss(points, w):
    """The loss in dB at w rad/s, for points (L1, L2, C)."""
    l1, l2, c = _columns(points)
    even = 1 - (l1 + l2) * c * w**2 / 2
    odd = w * (l1 + l2 + c - l1 * l2 * c * w**2) / 2
    return 10 * np.log10(even**2 + odd**2)


def lowpass(points):
    passband = [lowpass_loss(points, w) - 1.5 for w in (0.45, 0.5, 0.55, 0.6, 1)]
    return _margins(*passband, 25 - lowpass_loss(points, 2.5))


def highpass_gain(points, hertz):
    """V2/V1 in dB, with the reconstructed ends Rs = 13.5 kΩ and RL = 10 kΩ."""
    x1, x2, x3, x4, x5, x6, x7 = _columns(points)
    w, source, load = 2 * np.pi * hertz, 13.5e3, 10e3
    z1 = load - 1e9j / (w * x7)
    z2 = 1j * w * x6 - 1e9j / (w * x5)
    z3 = -1e9j / (w * x4)
    z4 = 1j * w * x3 - 1e9j / (w * x2)
    z5 = source - 1e9j / (w * x1)
    s = z1 + z2
    b = z1 * z2 + z3 * s
    with np.errstate(divide="ignore"):
        return 20 * np.log10(abs(load * z2 * z4 / (b * z4 + z5 * (b + z4 * s))))


def highpass(points):
    reference = highpass_gain(points, 990)

    def loss(hertz):
        return reference - highpass_gain(points, hertz)

    return _margins(
        45 - loss(170),
        49 - loss(350),
        42 - loss(440),
        loss(630) - 4,
        *(-0.75 - loss(hertz) for hertz in (630, 650, 940, 1040)),
        *(loss(hertz) - 1.75 for hertz in (720, 740, 750, 1800)),
    )


MODELS = {m.__name__: m for m in (region1, region2, region3, region4, lowpass, highpass)}

# id: chapter-example-run, which is also the name of the problem file.
# tuned, range: the tuned parameter, counted from 1, and how far it can be moved either way.
# final, analyses, printed_yield: the design, N and the yield in % as the thesis prints them.
# final_yield: the yield of `final` in %, from 200,000 uniform parts and 101 tuning steps.
# scale: the largest factor on all tolerances at which a local search (SLSQP against a grid) found
#   a design whose parts all pass. Below 1 no such design is known; runs without it all have one.
# fmt: off
RUNS = [
    {"id": "III-1-1", "model": "region1", "start": [4, 4], "tolerance": [1, 1], "final": [0.488, 0.279]},
    {"id": "III-1-2", "model": "region1", "start": [-5, -2], "tolerance": [1, 1], "final": [0.263, 0.052]},
    {"id": "III-1-3", "model": "region1", "start": [-4, 4], "tolerance": [1, 1], "final": [0.426, 0.226]},
    {"id": "III-2-1", "model": "region2", "start": [-3, -4], "tolerance": [1, 1], "final": [1.837, -0.785]},
    {"id": "III-2-2", "model": "region2", "start": [6, 3], "tolerance": [1, 1], "final": [3.158, 0]},
    {"id": "III-2-3", "model": "region2", "start": [5, -4], "tolerance": [1, 1], "final": [1.842, -0.785]},
    {"id": "III-3-1", "model": "region3", "start": [-4, -2], "tolerance": [1, 1], "final": [0.539, 2.669]},
    {"id": "III-3-2", "model": "region3", "start": [-4, 4], "tolerance": [1, 1], "final": [0.737, 2.589]},
    {"id": "III-3-3", "model": "region3", "start": [6, 7], "tolerance": [1, 1], "final": [0.718, 2.623]},
    {"id": "III-4-1", "model": "region4", "start": [-3, 3, 3], "tolerance": [1, 1, 1], "final": [0, -1.085, 0.606]},
    {"id": "III-4-2", "model": "region4", "start": [2, 0, -2], "tolerance": [1, 1, 1], "final": [0, -1.022, 0.684]},
    {"id": "III-5-1", "model": "lowpass", "start": [1.6, 1.6, 1.05], "tolerance": [0.085, 0.085, 0.055], "analyses": 9, "printed_yield": 100, "scale": 1.593},
    {"id": "III-5-2", "model": "lowpass", "start": [1.6, 1.6, 1.05], "tolerance": [0.1, 0.1, 0.07], "final": [1.658, 1.674, 1.106], "analyses": 188, "printed_yield": 99.8, "final_yield": 99.83, "scale": 1.372},
    {"id": "III-5-3", "model": "lowpass", "start": [1.6, 1.6, 1.05], "tolerance": [0.12, 0.12, 0.075], "final": [1.684, 1.707, 1.086], "analyses": 217, "printed_yield": 99.4, "final_yield": 99.45, "scale": 1.251},
    {"id": "III-5-4", "model": "lowpass", "start": [1.6, 1.6, 1.05], "tolerance": [0.2, 0.2, 0.075], "final": [1.891, 1.878, 0.987], "analyses": 162, "printed_yield": 98.7, "final_yield": 98.8, "scale": 0.96},
    {"id": "III-6-1", "model": "highpass", "start": [11, 37, 4, 11, 90, 3, 15], "tolerance": [0.33, 1.11, 0.12, 0.33, 2.7, 0.09, 0.45], "final": [10.82, 36.7, 3.94, 10.51, 89.79, 2.97, 14.8], "analyses": 64, "printed_yield": 99.7, "final_yield": 99.85, "scale": 1.563},
    {"id": "III-6-2", "model": "highpass", "start": [11, 37, 4, 11, 90, 3, 15], "tolerance": [0.47, 1.44, 0.16, 0.41, 3.4, 0.13, 0.6], "final": [11.58, 35.96, 3.91, 10.42, 88.51, 3.09, 14.84], "analyses": 198, "printed_yield": 98.9, "final_yield": 98.95, "scale": 1.21},
    {"id": "III-6-3", "model": "highpass", "start": [11, 37, 4, 11, 90, 3, 15], "tolerance": [0.72, 1.85, 0.2, 0.5, 4.5, 0.15, 0.7], "analyses": 164, "printed_yield": 98.7, "scale": 0.96},
    {"id": "III-6-4", "model": "highpass", "start": [11, 37, 4, 11, 90, 3, 15], "tolerance": [0.76, 2.1, 0.22, 0.61, 5.2, 0.16, 0.81], "final": [12.67, 36.34, 3.89, 10.11, 90.38, 2.82, 14.14], "analyses": 166, "printed_yield": 98.6, "final_yield": 98.94, "scale": 0.849},
    {"id": "V-1-1", "model": "region1", "start": [-2, 1], "tolerance": [2, 1.5], "tuned": 1, "range": 1, "final": [0.215, 0.744]},
    {"id": "V-1-2", "model": "region1", "start": [-1, 1], "tolerance": [1.5, 1.2], "tuned": 1, "range": 0.5, "final": [0.34, 0.509]},
    {"id": "V-1-3", "model": "region1", "start": [1.3, 1.3], "tolerance": [2, 1.75], "tuned": 2, "range": 0.75, "final": [-0.268, 0.353]},
    {"id": "V-1-4", "model": "region1", "start": [1, 1], "tolerance": [2.5, 2], "tuned": 2, "range": 1, "final": [-0.707, 0.088]},
    {"id": "V-2-1", "model": "region2", "start": [1, 1], "tolerance": [2, 2], "tuned": 1, "range": 2, "final": [2.687, -0.22]},
    {"id": "V-2-2", "model": "region2", "start": [1, 1], "tolerance": [1, 2], "tuned": 1, "range": 1, "final": [2.59, -0.312]},
    {"id": "V-2-3", "model": "region2", "start": [1, 1], "tolerance": [2, 1.5], "tuned": 2, "range": 0.75, "final": [2.169, 0.249]},
    {"id": "V-2-4", "model": "region2", "start": [1, 1], "tolerance": [3, 1.5], "tuned": 2, "range": 1, "final": [2.87, -0.109]},
    {"id": "V-3-1", "model": "region3", "start": [0, 0], "tolerance": [2.5, 2], "tuned": 1, "range": 1, "final": [1.345, 2.274]},
    {"id": "V-3-2", "model": "region3", "start": [2, 0], "tolerance": [2.5, 1.5], "tuned": 1, "range": 0.75, "final": [1.296, 2.287]},
    {"id": "V-3-3", "model": "region3", "start": [1, 1], "tolerance": [2.5, 1.5], "tuned": 2, "range": 1, "final": [1.002, 2.183]},
    {"id": "V-3-4", "model": "region3", "start": [1, 1], "tolerance": [2, 1], "tuned": 2, "range": 0.75, "final": [1.987, 2.212]},
    {"id": "V-4-1", "model": "lowpass", "start": [2.15, 2.15, 1.07], "tolerance": [0.42, 0.38, 0.1], "tuned": 1, "range": 0.5, "final": [2.1, 1.824, 0.901], "analyses": 446, "printed_yield": 99.5, "final_yield": 99.85, "scale": 0.954},
    {"id": "V-4-2", "model": "lowpass", "start": [2.15, 2.15, 1], "tolerance": [0.28, 0.28, 0.09], "tuned": 1, "range": 0.2, "final": [1.795, 2.102, 0.894], "analyses": 294, "printed_yield": 99.5, "final_yield": 99.55, "scale": 0.944},
    {"id": "V-4-3", "model": "lowpass", "start": [2.15, 2.15, 1], "tolerance": [0.23, 0.25, 0.083], "tuned": 1, "range": 0.1, "final": [1.896, 2.098, 0.887], "analyses": 180, "printed_yield": 99.3, "final_yield": 99.46, "scale": 0.949},
    {"id": "V-4-4", "model": "lowpass", "start": [2.15, 2.15, 0.9], "tolerance": [0.4, 0.4, 0.2], "tuned": 3, "range": 0.35, "final": [1.798, 1.828, 1.179], "analyses": 279, "printed_yield": 99.7, "final_yield": 99.63, "scale": 1.117},
    {"id": "V-4-5", "model": "lowpass", "start": [2.2, 2.2, 0.9], "tolerance": [0.3, 0.3, 0.145], "tuned": 3, "range": 0.145, "final": [1.91, 1.927, 0.968], "analyses": 147, "printed_yield": 99.9, "final_yield": 99.98, "scale": 1.053},
    {"id": "V-4-6", "model": "lowpass", "start": [2.2, 2.2, 0.9], "tolerance": [0.26, 0.26, 0.1], "tuned": 3, "range": 0.075, "final": [1.956, 1.97, 0.925], "analyses": 166, "printed_yield": 99.9, "final_yield": 99.99, "scale": 1.051},
    {"id": "V-5-1", "model": "highpass", "start": [11, 36, 4, 11, 90, 3.2, 15], "tolerance": [0.87, 2.9, 0.3, 0.8, 7, 0.21, 1.2], "tuned": 3, "range": 0.3, "final": [10.43, 36.92, 3.77, 9.46, 88.86, 2.87, 15.76], "analyses": 458, "printed_yield": 99.4, "final_yield": 98.72, "scale": 0.82},
    {"id": "V-5-2", "model": "highpass", "start": [11, 36, 4, 11, 90, 3.2, 15], "tolerance": [0.7, 2.3, 0.25, 0.65, 5.8, 0.2, 1], "tuned": 3, "range": 0.16, "final": [10.79, 34.84, 4.07, 9.02, 87.96, 2.98, 16.05], "analyses": 448, "printed_yield": 99.6, "final_yield": 99.81, "scale": 0.864},
    {"id": "V-5-3", "model": "highpass", "start": [13, 36, 4, 11.4, 90, 3, 15], "tolerance": [0.95, 2.5, 0.26, 0.75, 6.8, 0.22, 1.2], "tuned": 6, "range": 0.35, "final": [11.94, 37.5, 3.81, 9.58, 92.61, 2.86, 13.94], "analyses": 241, "printed_yield": 100, "final_yield": 99.94, "scale": 0.911},
    {"id": "V-5-4", "model": "highpass", "start": [13, 36, 4, 11, 93, 3, 15], "tolerance": [0.74, 2.3, 0.24, 0.6, 6, 0.18, 0.9], "tuned": 6, "range": 0.18, "final": [12.48, 35.56, 3.93, 9.62, 94.86, 2.8, 14.85], "analyses": 259, "printed_yield": 99.6, "final_yield": 99.84, "scale": 0.916},
]
# fmt: on

# Tables 1 to 11 of Chapter III: Procedure 1 at x, with tolerance 1 and the mesh x + i/sigma for
# |i| < sigma, gives delta to within 0.002, and 0 where no mesh point fails. Table 1 prints 0.039
# at sigma = 72, which is a slip for 0.014.
_SEPARATORS = [
    ("region1", 4, [0.7, 0.461], 0),
    ("region1", 8, [0.7, 0.461], 0.125),
    ("region1", 9, [0.515, 0.305], 0),
    ("region1", 36, [0.515, 0.305], 0),
    ("region1", 72, [0.515, 0.305], 0.014),
    ("region1", 100, [0.488, 0.279], 0),
    ("region1", 4, [-1.553, 0.125], 0.75),
    ("region1", 5, [-0.37, 0.061], 0.2),
    ("region1", 6, [-0.094, -0.154], 0),
    ("region1", 12, [-0.094, -0.154], 0.083),
    ("region1", 13, [0.075, -0.166], 0.154),
    ("region1", 100, [0.263, 0.052], 0),
    ("region1", 4, [-1.481, 1.815], 0.25),
    ("region1", 5, [-1.778, 1.5], 0.4),
    ("region1", 6, [-0.524, 0.669], 0.5),
    ("region1", 100, [0.426, 0.226], 0),
    ("region2", 4, [2.116, -1.992], 0.75),
    ("region2", 5, [3.234, -1.835], 0.8),
    ("region2", 6, [1.89, -1.916], 0.667),
    ("region2", 7, [2.428, -0.874], 0.286),
    ("region2", 100, [1.837, -0.785], 0),
    ("region2", 4, [2.575, 1], 0.5),
    ("region2", 5, [2.025, 0.7], 0.8),
    ("region2", 6, [3.368, 0.7], 0.5),
    ("region2", 7, [2.7, 0.081], 0.286),
    ("region2", 100, [3.158, 0], 0),
    ("region2", 4, [2.286, -1.994], 0.5),
    ("region2", 5, [3.345, -1.87], 0.8),
    ("region2", 6, [2.002, -1.881], 0.667),
    ("region2", 7, [2.592, -0.89], 0.429),
    ("region2", 100, [1.842, -0.785], 0),
    ("region3", 4, [-2.749, -0.225], 1),
    ("region3", 5, [-1.59, 1.015], 1),
    ("region3", 6, [-0.154, 2.17], 0.5),
    ("region3", 100, [0.539, 2.669], 0),
    ("region3", 4, [-2.147, 4.178], 1),
    ("region3", 5, [-0.501, 4.5], 1),
    ("region3", 100, [0.737, 2.589], 0),
    ("region3", 4, [2.994, 1.639], 0.75),
    ("region3", 5, [2.67, 2.708], 0.8),
    ("region3", 6, [2.993, 1.889], 0.5),
    ("region3", 7, [4.522, 2.726], 1),
    ("region3", 8, [2.815, 1.371], 0.875),
    ("region3", 9, [2.271, 2.578], 0.778),
    ("region3", 10, [0.849, 1.277], 0.6),
    ("region3", 11, [0.82, 2.449], 0),
    ("region3", 22, [0.82, 2.449], 0.045),
    ("region3", 100, [0.718, 2.623], 0),
    ("region4", 4, [-0.31, -0.699, 0.835], 0.25),
    ("region4", 5, [-0.006, -0.394, 0.835], 0.6),
    ("region4", 48, [0, -1.085, 0.606], 0),
    ("region4", 4, [1.511, -0.057, 0], 1),
    ("region4", 5, [0.274, -0.585, 0.943], 0.4),
    ("region4", 48, [0, -1.022, 0.684], 0),
]
SEPARATORS = [dict(zip(("model", "sigma", "x", "delta"), row, strict=True)) for row in _SEPARATORS]
