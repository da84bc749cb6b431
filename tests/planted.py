"""Generated non-convex problems of any size, each with a design that is known to pass.

A generator returns the problem's text and the planted nominals. All tolerances are 1, and the
start lies up to 5 tolerances from the planted design along every parameter.
"""

import itertools

import numpy as np


def _text(rng, planted, constraints):
    start = planted + rng.uniform(-5, 5, len(planted))
    lines = ["parameters:"]
    lines += [f"  x{i}: {{nominal: {value:.3f}, tolerance: 1}}" for i, value in enumerate(start)]
    return "\n".join([*lines, "constraints:", *(f"  - {each}" for each in constraints)]), planted


def _deviations(rng, count):
    planted = rng.uniform(-3, 3, count).round(2)
    return planted, [f"(x{i} - {value})" for i, value in enumerate(planted)]


def _enclosed(deviations, radius):
    return [f"{-radius} <= {each} <= {radius}" for each in deviations]


def waves(count, seed):
    """A chain of wavy walls. Each wall's worst case is bounded term by term."""
    rng = np.random.default_rng(seed)
    planted, d = _deviations(rng, count)
    constraints = _enclosed(d, 3)
    grid = np.linspace(-1, 1, 2001)
    for i in range(count):
        for sign in (1, -1):
            size, pace, phase = rng.uniform([0.5, 1, 0], [1.5, 2.5, 6.28]).round(2)
            limit = 1.25 + (size * np.sin(pace * grid + phase)).max()
            wave = f"{size}*sin({pace}*{d[(i + 1) % count]} + {phase})"
            constraints.append(f"{sign}*{d[i]} + {wave} <= {limit:.3f}")
    return _text(rng, planted, constraints)


def holes(count, seed):
    """A box with round holes in it, each in a few parameters, that no corner need touch."""
    rng = np.random.default_rng(seed)
    planted, d = _deviations(rng, count)
    constraints = _enclosed(d, 3)
    for _ in range(count):
        axes, radius = rng.choice(count, 3, replace=False), rng.uniform(0.3, 1.2)
        centre = rng.uniform(-1.5, 1.5, 3)
        centre[0] = rng.choice([-1, 1]) * (1.2 + radius)
        terms = " + ".join(f"({d[a]} - {c:.3f})^2" for a, c in zip(axes, centre, strict=True))
        constraints.append(f"{terms} >= {radius**2:.3f}")
    return _text(rng, planted, constraints)


def traps(count, seed):
    """Pairs of parameters in a star-shaped region, whose arms trap a local method."""
    rng = np.random.default_rng(seed)
    planted, d = _deviations(rng, count)
    constraints = []
    for a, b in zip(d[::2], d[1::2], strict=True):
        for first, second in ((a, b), (b, a)):
            for sign in (1, -1):
                bend, tip = rng.uniform([0.3, -0.8], [2, 0.8]).round(2)
                constraints.append(f"{sign}*{first} - {bend}*({second} - {tip})^2 <= 1.2")
        constraints.append(f"{a}^2 + {b}^2 <= 13")
    return _text(rng, planted, constraints)


def dense(count, seed):
    """Every constraint depends on every parameter: a sloping wall with ripples."""
    rng = np.random.default_rng(seed)
    planted, d = _deviations(rng, count)
    constraints = _enclosed(d, 4)
    grid = np.linspace(-1, 1, 2001)[:, None]
    for _ in range(8):
        slope, size, phase = rng.uniform([[-1], [0], [0]], [[1], [0.8], [6.28]], (3, count)).round(
            2
        )
        worst = (slope * grid + size * np.sin(2 * grid + phase)).max(axis=0).sum()
        terms = zip(slope, size, phase, d, strict=True)
        total = " + ".join(f"{a}*{x} + {b}*sin(2*{x} + {c})" for a, b, c, x in terms)
        constraints.append(f"{total} <= {worst + 0.05 * count:.3f}")
    return _text(rng, planted, constraints)


GENERATORS = {generator.__name__: generator for generator in (waves, holes, traps, dense)}

PASSBAND = [round(0.04 * k, 2) for k in range(1, 25)]


def ladder(count, stop):
    """An LC low-pass that starts from equal values, from which it tends to lose elements."""
    entry = "{nominal: 1, tolerance: 1%, bounds: [0.1, 10]}"
    return "\n".join(
        [
            "parameters:",
            *(f"  g{i}: {entry}" for i in range(1, count + 1)),
            "define:",
            "  p0(w): 1 + 0j",
            "  p1(w): 1 + 1j*w*g1",
            *(f"  p{i}(w): p{i - 2}(w) + 1j*w*g{i}*p{i - 1}(w)" for i in range(2, count + 1)),
            f"  loss(w): db((p{count}(w) + p{count - 1}(w))/2)",
            "constraints:",
            f"  pass: {{require: loss(w) <= 0.5, for: {{w: {PASSBAND}}}}}",
            f"  stop: loss(1.2) >= {stop}",
        ]
    )


def ladder_margin(nominal, stop, tolerance):
    """The least margin at the corners, in dB."""
    corners = np.array(list(itertools.product((-1, 1), repeat=len(nominal))))
    before = now = np.ones((len(corners), len(PASSBAND) + 1), complex)
    for element in (nominal * (1 + tolerance * corners)).T:
        before, now = now, before + 1j * np.outer(element, [*PASSBAND, 1.2]) * now
    loss = 20 * np.log10(abs(before + now) / 2)
    return min(0.5 - loss[:, :-1].max(), loss[:, -1].min() - stop)
