"""The search among shims and trim codes, against trying every one."""

from itertools import product

import numpy as np
import pytest
from proof_problems import UNIT, evaluator_of

from cutmap_cli.tuning.settings import best_settings, rescue


@pytest.mark.parametrize(
    "steps", [[0.25], [0.0005], [0.4, 0.05], [0.5, 0.1, 0.02]], ids=lambda steps: str(len(steps))
)
def test_the_best_codes_are_found(steps):
    reaches = [1, *steps[:-1]]
    parameters = {"x": UNIT} | {
        f"t{i}": f"nominal: 0, tuning: {{range: {2 * reach}, step: {step}}}"
        for i, (reach, step) in enumerate(zip(reaches, steps, strict=True))
    }
    total = " + ".join(parameters)
    evaluator = evaluator_of(parameters, f"abs(exp({total}) - 1) <= {steps[-1] / 4}")
    design = evaluator.problem.design
    parts = design.parts(np.random.default_rng(0).uniform(-1, 1, (40, len(parameters))))
    sums = np.array([sum(codes) for codes in product(*design.trim_values.values())])
    best = steps[-1] / 4 - abs(np.exp(parts[:, :1] + sums) - 1).min(axis=1)
    found = best_settings(evaluator, design, parts)
    assert found.margins[:, 0] == pytest.approx(best, abs=1e-12)
    assert np.isin(design.trims(found.settings)[:, 0], design.trim_values[1]).all()
    assert ((rescue(evaluator, design, parts).margins[:, 0] >= 0) == (best >= 0)).all()
