"""Simple models from several fields, with specifications planted around a reference design.

A model returns quantities that should be small. The limits are their worst cases at the
reference design with all tolerances times `scale`, so a scale above 1 guarantees a solution.
"""

import itertools

import numpy as np
from black_box import BlackBox


def _window(value):
    return value, -value


def spring(wire, coil, turns, length, modulus):
    rate = modulus * wire**4 / (8 * coil**3 * turns)
    force, index = rate * (length - 40), coil / wire
    stress = 8 * force * coil / (np.pi * wire**3) * (4 * index + 2) / (4 * index - 3)
    return *_window(force), stress, -wire / (coil**2 * turns), wire * (turns + 2), length / coil


def reactor(volume, heat, feed, activity, energy):
    """A -> B -> C in a stirred tank."""
    first = activity * np.exp(energy * (1 / 350 - 1 / heat)) * volume / feed
    second = 0.1 * np.exp(9000 * (1 / 350 - 1 / heat)) * volume / feed
    left = 1 / (1 + first)
    product = first * left / (1 + second)
    return left, -product * feed, product * second, feed * (heat - 300), volume


def controller(gain, reset, lead, plant, lag, delay):
    """Digital PID settings, which are exact, on an uncertain plant. Unstable loops give NaN."""
    s = 1j * np.geomspace(0.01, 10, 60)[:, None]
    rational = gain * (1 + 1 / (reset * s) + lead * s / (1 + 0.1 * s)) * plant / (1 + lag * s)
    loop = rational * np.exp(-delay * s) / (1 + s)
    winding = np.unwrap(np.angle(1 + loop), axis=0)[-1]
    peak = np.where(abs(winding) < np.pi, abs(1 / (1 + loop)).max(axis=0), np.nan)
    return peak, reset / gain, gain * (1 + 10 * lead), abs(loop / (1 + loop)).max(axis=0)


def coating(first, second, third, index):
    """Three layers on glass: the greatest and the mean reflectance, periodic in each thickness."""
    wavelengths = np.linspace(450, 650, 9)[:, None]
    admittance = 1.52
    for n, thickness in ((1.7, third), (index, second), (1.38, first)):
        phase = 2 * np.pi * n * thickness / wavelengths
        cosine, sine = np.cos(phase), 1j * np.sin(phase)
        admittance = n * (admittance * cosine + n * sine) / (n * cosine + admittance * sine)
    reflectance = abs((1 - admittance) / (1 + admittance)) ** 2
    return reflectance.max(axis=0), reflectance.mean(axis=0)


def converter(inductance, capacitance, frequency, resistance, supply, load):
    ripple = 3.3 * (1 - 3.3 / supply) / (inductance * frequency)
    noise = ripple * (resistance + 1 / (8 * capacitance * frequency))
    loss = 2e-8 * supply * load * frequency + 4e3 * inductance * (load**2 + ripple**2 / 12)
    droop = inductance * load**2 / (capacitance * (supply - 3.3))
    return noise, loss, droop, ripple / load, 1e4 * inductance + 1e3 * capacitance


def dosing(dose, interval, clearance, volume):
    left = np.exp(-clearance / volume * interval)
    peak = dose / volume / (1 - left)
    return peak, -peak * left, -interval


def linkage(crank, coupler, rocker, ground):
    """A four-bar linkage, which gives NaN where it cannot be assembled."""

    def angle(a, b, opposite):
        return np.degrees(np.arccos((a * a + b * b - opposite**2) / (2 * a * b)))

    swing = angle(ground, rocker, coupler + crank) - angle(ground, rocker, coupler - crank)
    least, most = angle(coupler, rocker, ground - crank), angle(coupler, rocker, ground + crank)
    return *_window(swing), -least, most, coupler + rocker + ground


def amplifier(top, bottom, bias, bleed, offset, reference):
    """Gain and offset, each with a trim."""
    gain = 1 + top / bottom + top / bleed
    zero = offset * gain + (bias - reference) * top / bleed
    return gain - 20.08, 19.92 - gain, zero - 0.01, -zero - 0.01, top, -bottom


def divider(top, bottom, capacitor):
    """Precision parts, which start hundreds of tolerances from where they belong."""
    parallel = top * bottom / (top + bottom)
    return (
        *_window(bottom / (top + bottom)),
        *_window(parallel * capacitor),
        -top - bottom,
        parallel,
    )


def cantilever(*sections):
    """Ten segments, each with a width and a height."""
    width, height = np.array(sections[::2]), np.array(sections[1::2])
    arm = np.arange(10, 0, -1)[:, None]
    sag = ((arm**3 - (arm - 1) ** 3) / (width * height**3)).sum(axis=0)
    slender = (height / width).max(axis=0)
    return *(arm / (width * height**2)), sag, (width * height).sum(axis=0), slender


def _part(nominal, tolerance=0, **more):
    return {"nominal": nominal, "tolerance": tolerance, **more}


def _given(nominal, tolerance, **more):
    return _part(nominal, tolerance, fixed=True, **more)


_REFERENCES = {
    spring: [_part(2.5, 0.03), _part(20, "1.5%"), _part(8, 0.25), _part(60, 1), _given(79e3, "3%")],
    reactor: [
        *(_part(6, "3%"), _part(345, 1.5, bounds=[300, 400]), _part(1, "5%")),
        *(_given(1, "15%"), _given(5000, "5%")),
    ],
    controller: [
        *(_part(1.1, bounds=[0.1, 5]), _part(5, bounds=[1, 20]), _part(0.9, bounds=[0, 3])),
        *(_given(2, "20%"), _given(5, "20%"), _given(1, "20%")),
    ],
    coating: [_part(96, 2), _part(124, 2), _part(78, 2), _given(2.15, 0.02)],
    converter: [
        *(_part(1e-5, "20%"), _part(4.7e-5, "20%"), _part(5e5, "5%")),
        *(_given(0.005, "50%"), _given(12, 2), _given(2, 0.5)),
    ],
    dosing: [_part(300, "5%"), _part(8, 1), _given(4, "30%"), _given(50, "20%")],
    linkage: [_part(25, 0.2), _part(80, 0.3), _part(55, 0.3), _part(85, 0.5)],
    amplifier: [
        *(_part(18, "2%"), _part(1, "2%", tuning="6%"), _part(2.5, "1%", tuning=0.25)),
        *(_part(18, "2%"), _given(0, 0.005), _given(2.5, "2%")),
    ],
    divider: [_part(33e3, "0.1%"), _part(4.7e3, "0.1%"), _part(1e-9, "1%")],
    cantilever: [_part(size * (10 - i) ** (1 / 3), "2%") for i in range(10) for size in (1, 4)],
}
FIELDS = {model.__name__: model for model in _REFERENCES}


def planted(name, scale=1.15, seed=0, spread=1.4):
    """A problem that starts within a factor `spread` of its reference design, and that design."""
    model = FIELDS[name]
    box = BlackBox(None, _REFERENCES[model])
    rng, reference = np.random.default_rng(seed), box.start
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=min(len(reference), 6))))
    offsets = np.vstack([np.resize(corner, len(reference)) for corner in corners])
    offsets = np.vstack([offsets, rng.uniform(-1, 1, (200, len(reference)))])
    parts = reference + scale * offsets * box.half_widths("tolerance", reference)
    limits = np.max(model(*parts.T), axis=1)
    if model is amplifier:
        limits[:4] = 0
    free = [not parameter.get("fixed") for parameter in box.parameters]
    start = reference * spread ** (rng.uniform(-1, 1, len(free)) * free)
    start = np.clip(
        start, *np.array([p.get("bounds", [-np.inf, np.inf]) for p in box.parameters]).T
    )
    problem = BlackBox(lambda points: limits - np.transpose(model(*points.T)), box.parameters)
    return problem.starting_at(start), reference
