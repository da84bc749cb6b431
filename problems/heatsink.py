"""An extruded aluminium heat sink in still air. Lengths are in mm.

It is written with NumPy, so it takes single numbers as well as arrays of them.
"""

import numpy as np

WIDTH, LENGTH, BASE = 0.1, 0.1, 0.005  # m
AMBIENT = 313.0  # K
AIR_CONDUCTIVITY, AIR_BUOYANCY = 0.028, 6.5e7  # W/(m K); Rayleigh number per K and m^3
METAL_CONDUCTIVITY, METAL_DENSITY = 200.0, 2700.0
STEFAN_BOLTZMANN = 5.67e-8


def analyse(thickness, gap, height, emissivity, power):
    t, s, h = thickness / 1000, gap / 1000, height / 1000
    fins = (WIDTH + s) / (t + s)
    outline = WIDTH * LENGTH + 2 * h * (WIDTH + LENGTH)

    # Convection and radiation both depend on the temperature that they set, so iterate.
    rise = 40.0
    for _ in range(30):
        elenbaas = AIR_BUOYANCY * rise * s**4 / LENGTH
        film = AIR_CONDUCTIVITY / s / np.sqrt(576 / elenbaas**2 + 2.873 / np.sqrt(elenbaas))
        depth = h * np.sqrt(2 * film / (METAL_CONDUCTIVITY * t))
        area = LENGTH * (2 * fins * h * np.tanh(depth) / depth + (fins - 1) * s)
        radiated = emissivity * STEFAN_BOLTZMANN * outline * ((AMBIENT + rise) ** 4 - AMBIENT**4)
        rise = np.sqrt(rise * power / (film * area + radiated / rise))

    return {
        "temperature": AMBIENT + rise - 273.15,
        "mass": 1000 * METAL_DENSITY * LENGTH * (WIDTH * BASE + fins * t * h),
        "slenderness": h / t,
    }
