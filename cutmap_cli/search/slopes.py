"""How margins change with the part as built, when each part is tuned anew."""

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.settings import Tuned

_GAP_WEIGHT = 30.0
_SUM_WEIGHT = 1e3


def part_slopes(evaluator: Evaluator, design: Design, tuned: Tuned, rows: Ints) -> Floats:
    """The gradient by each part of its row or, with tuning, of its least margin after tuning."""
    if not len(design.tuned):
        return evaluator.gradients(tuned.parts, rows)[1]
    margins, slopes = evaluator.jacobian(design.points(tuned.parts, tuned.settings))
    by_part, by_setting = through_tuning(
        design, tuned.parts[:, None], tuned.settings[:, None], slopes
    )
    weights = [_balance(*each) for each in zip(margins, by_setting, tuned.settings, strict=True)]
    return np.asarray(np.einsum("pr,prn->pn", np.array(weights), by_part))


def through_tuning(
    design: Design, parts: Floats, settings: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """Gradients by the tuned point, as gradients by the part and by the setting."""
    trims = design.tuning
    by_part = slopes.copy()
    by_part[..., design.tuned] *= 1 + trims.relative * trims.deviation(settings)
    return by_part, slopes[..., design.tuned] * trims.reach(parts[..., design.tuned])


def _balance(margins: Floats, slopes: Floats, setting: Floats) -> Floats:
    """The Lagrange multipliers of the rows at a best setting.

    They weigh the rows so that no trim can raise their sum. By the envelope theorem that sum
    has the gradient of the tuned margin. Rows count less the further they are from the least.
    """
    from scipy.optimize import nnls

    weights = np.zeros(len(margins))
    near = np.argsort(margins, kind="stable")[: 2 * len(setting) + 2]
    near = near[np.isfinite(margins[near])]
    if not len(near):
        return weights
    size = max(float(abs(slopes[near[0]]).sum()), abs(float(margins[near[0]])) * 1e-3, 1e-300)
    gaps = np.minimum(margins[near] - margins[near[0]], 1e6 * size) / size
    stops = -np.diag(np.sign(setting) * (abs(setting) > 1 - 1e-6))
    system = np.block(
        [
            [np.clip(slopes[near].T, -1e9 * size, 1e9 * size) / size, stops],
            [np.diag(_GAP_WEIGHT * gaps), np.zeros((len(near), len(setting)))],
            [np.full((1, len(near)), _SUM_WEIGHT), np.zeros((1, len(setting)))],
        ]
    )
    wanted = np.zeros(len(system))
    wanted[-1] = _SUM_WEIGHT
    weights[near] = nnls(system, wanted, maxiter=1000)[0][: len(near)]
    return weights
