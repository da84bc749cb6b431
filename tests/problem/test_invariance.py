"""Units, order and scale are how a problem is written, and change no verdict.

For more problems: CUTMAP_FUZZ=100 pytest tests/test_input_invariance.py
"""

import os
import random

import numpy as np
import pytest

from cutmap_cli import estimate_yield, solve, verify
from cutmap_cli.problem.loader import loads

SEEDS = range(int(os.environ.get("CUTMAP_FUZZ", 4)))
FORMS = ["a*b/(a + c)", "a + b - sqrt(c)", "abs(1/(a + 1j*b*c))", "a*exp(b/4) + c^2", "a/b + c"]
NAMES = {"sqrt": np.sqrt, "exp": np.exp}
SAMPLES = 4000


class Planted:
    """A problem whose limits are `slack` times as wide as the design `self.nominal` needs."""

    def __init__(self, seed, slack):
        self.rng = rng = random.Random(seed)
        self.nominal = {name: rng.uniform(1, 3) for name in "abc"}
        self.relative = {name: rng.random() < 0.5 for name in "abc"}
        axes = [np.linspace(0.95 * value, 1.05 * value, 9) for value in self.nominal.values()]
        grid = dict(zip("abc", np.meshgrid(*axes), strict=True))
        self.limits = []
        for form in rng.sample(FORMS, 2):
            values = eval(form.replace("^", "**"), NAMES | grid)
            middle, half = (values.max() + values.min()) / 2, np.ptp(values) / 2
            self.limits.append((middle - slack * half, form, middle + slack * half))

    def written(self, change, start=1):
        rng, parameters, constraints, defines = self.rng, [], [], []
        for name, value in self.nominal.items():
            scale = 10.0 ** rng.choice([-12, -6, 3, 9]) if change == "units" else 1
            tolerance = "5%" if self.relative[name] else 0.05 * value * scale
            fields = f"nominal: {start * value * scale}, tolerance: {tolerance}"
            parameters.append(f"{name}0: {{{fields}, bounds: [{0.5 * scale}, {5 * scale}]}}")
            defines.append(f"{name}: {name}0/{scale}")
        for low, form, high in self.limits:
            scale = 10.0 ** rng.choice([-12, -5, 4, 10]) if change == "scale" else 1
            constraints.append(f"{low * scale} <= {scale}*({form}) <= {high * scale}")
        step = -1 if change == "order" else 1
        return loads(
            f"parameters: {{{', '.join(parameters[::step])}}}\ndefine: {{{', '.join(defines)}}}\n"
            f"constraints: [{', '.join(constraints[::step])}]"
        )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("slack", "status"), [(1.02, "proved"), (0.98, "violated")])
def test_verify(seed, slack, status):
    planted = Planted(seed, slack)
    for change in None, "units", "order", "scale":
        assert verify(planted.written(change)).status == status, change


@pytest.mark.parametrize("seed", SEEDS)
def test_yield(seed):
    planted = Planted(seed, 0.5)
    plain, units, scale, order = (
        estimate_yield(planted.written(change), samples=SAMPLES).yield_.failures
        for change in (None, "units", "scale", "order")
    )
    assert 0 < plain == units == scale < SAMPLES
    # In another order, the parameters draw other random numbers.
    assert order == pytest.approx(plain, abs=4 * (SAMPLES / 2) ** 0.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_solve(seed):
    planted = Planted(seed, 1.1)
    for change in None, "units", "order", "scale":
        assert solve(planted.written(change, start=1.4)).status == "proved", change
