"""Black boxes whose worst corner is hard to find, as margins over offsets from -1 to 1."""

import itertools

import numpy as np


def ladder(count, rng):
    """Minus the greatest loss of a sweep through the pass band of a detuned Chebyshev ladder."""
    gamma = np.sinh(-np.log(np.tanh(rng.choice([0.05, 0.1, 0.2]) / 17.37)) / (2 * count))
    order = np.arange(1, count + 1)
    a, b = np.sin((order - 0.5) * np.pi / count), gamma**2 + np.sin(order * np.pi / count) ** 2
    values = [2 * a[0] / gamma]
    for i in range(1, count):
        values.append(4 * a[i - 1] * a[i] / (b[i - 1] * values[-1]))
    values = np.array(values) * rng.normal(1, 0.02, count)
    band, tolerance = np.linspace(0.04, rng.uniform(0.8, 0.96), 24), rng.uniform(0.01, 0.04)

    def margin(offsets):
        before = now = np.ones((len(offsets), len(band)), complex)
        for element in (values * (1 + tolerance * offsets)).T:
            before, now = now, before + 1j * band * element[:, None] * now
        return -20 * np.log10(abs(before + now) / 2).max(axis=1)

    return margin


def ripple(count, rng):
    """Minus the peak error of a filter with `count` taps."""
    band = np.linspace(0, 1.3, 40)
    slopes = np.cos(np.outer(band, np.arange(count))) * rng.uniform(0.3, 1, count)
    error = rng.uniform(1, 4) * np.cos(1.1 * count * band + rng.uniform(0, 6))
    return lambda offsets: -abs(error + offsets @ slopes.T).max(axis=1)


def planes(count, rng):
    """The least of 4 to 30 unrelated planes, whose worst corners are all about as bad."""
    pieces = rng.choice([4, 12, 30])
    slopes = rng.standard_normal((pieces, count)) * rng.uniform(0.4, 1, (pieces, 1))
    heights = abs(slopes).sum(axis=1) * rng.uniform(1, 1.1, pieces) * rng.choice([0.5, 1])
    return lambda offsets: (heights + offsets @ slopes.T).min(axis=1)


def lobes(count, rng):
    """Minus the highest side lobe of an antenna array whose elements are misplaced."""
    angles, weights = np.linspace(5 / count, 1, 30), np.hamming(count + 2)[1:-1]
    shift = rng.uniform(0.02, 0.1)

    def margin(offsets):
        places, field = np.arange(count) + shift * offsets, 0
        for weight, place in zip(weights, places.T, strict=True):
            field = field + weight * np.exp(1j * np.pi * place[:, None] * angles)
        return -abs(field).max(axis=1)

    return margin


def stages(count, rng):
    """Minus the peak gain of resonant stages, each with a frequency and a damping that vary."""
    band, pairs = np.linspace(0.5, 1.6, 40), (count + 1) // 2
    centres, damping = np.linspace(0.7, 1.4, pairs), rng.uniform(0.15, 0.4, pairs)
    tolerance = rng.uniform(0.02, 0.08)

    def margin(offsets):
        values, loss = 1 + tolerance * np.pad(offsets, ((0, 0), (0, count % 2))), 0
        for i in range(pairs):
            ratio = band / (centres[i] * values[:, [2 * i]])
            width = damping[i] * values[:, [2 * i + 1]]
            loss = loss + np.log(width**2 + (ratio - 1 / ratio) ** 2)
        return loss.min(axis=1)

    return margin


def stack(count, rng):
    weights = rng.uniform(0.5, 1.5, count) * rng.choice([-1, 1], count)
    return lambda offsets: offsets @ weights


def coupled(count, rng):
    """A stack with products of pairs, so that a slope changes its sign within the box."""
    linear, pairs = stack(count, rng), np.triu(rng.normal(0, 0.5 / count**0.5, (count, count)), 1)
    return lambda offsets: linear(offsets) + ((offsets @ pairs) * offsets).sum(axis=1)


SHAPES = {
    shape.__name__: shape for shape in (stack, coupled, ladder, ripple, planes, lobes, stages)
}
OUTPUTS = {
    "double": lambda margins, spread: margins,
    "single": lambda margins, spread: np.float32(margins + 100 * spread) - np.float32(100 * spread),
    "rounded": lambda margins, spread: np.floor(100 * margins / spread) * spread / 100,
    "clipped": lambda margins, spread: np.minimum(margins, 0),
}
"""Each keeps a margin's sign. "rounded" has 100 steps from the best corner to the worst."""


def barely_failing(shape, output, count, seed):
    """A model of which only the worst corner fails, as found by trying every one."""
    margin = SHAPES[shape](count, np.random.default_rng(seed))
    found = np.unique(margin(np.array(list(itertools.product([-1.0, 1.0], repeat=count)))))
    limit, spread = max(found[:2].mean(), found[0] + 1e-4 * np.ptp(found)), np.ptp(found)
    return lambda offsets: OUTPUTS[output](margin(offsets) - limit, spread)[:, None]
