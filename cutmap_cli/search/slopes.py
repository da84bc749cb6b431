"""How margins change with the part as built, when each part is tuned anew."""

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.secants import secants
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.settings import Tuned

SECANT = 0.1
"""The step of a black box's slopes in a descent, as a share of the tolerance. It is long enough to
rise above rounding, and as a central difference it places a smooth minimum well."""
_GAP_WEIGHT = 30.0
"""Weighs a row down once its margin is above the least by a few per cent of a trim's effect."""
_SUM_WEIGHT = 1e3
"""Large enough that the multipliers add up to 1."""


def part_slopes(evaluator: Evaluator, design: Design, tuned: Tuned, rows: Ints) -> Floats:
    """The gradient by each part of its row or, with tuning, of its least margin after tuning."""
    if not len(design.tuned):
        return evaluator.gradients(tuned.parts, rows)[1]
    margins, slopes = evaluator.jacobian(design.points(tuned.parts, tuned.settings))
    by_part, by_setting = through_tuning(
        design, tuned.parts[:, None], tuned.settings[:, None], slopes
    )
    weights = _balance(margins, by_setting, tuned.settings)
    return np.asarray(np.einsum("pr,prn->pn", weights, by_part))


def offset_slopes(
    evaluator: Evaluator,
    design: Design,
    offsets: Floats,
    tuned: Tuned,
    rows: Ints,
    step: float,
    central: bool,
) -> Floats:
    """Like `part_slopes`, but by the offsets, and by secants where the model is a black box."""
    if evaluator.simulator is None:
        return part_slopes(evaluator, design, tuned, rows) * design.tolerance.reach(design.nominal)
    margins, by_offset, by_setting = secant_slopes(
        evaluator, design, offsets, tuned.settings, step, central
    )
    if not len(design.tuned):
        return by_offset[np.arange(len(rows)), rows]
    weights = _balance(margins, by_setting, tuned.settings)
    return np.asarray(np.einsum("pr,prn->pn", weights, by_offset))


def secant_slopes(
    evaluator: Evaluator,
    design: Design,
    offsets: Floats,
    settings: Floats,
    step: float,
    central: bool = False,
) -> tuple[Floats, Floats, Floats]:
    """The margins of some parts, and their slopes by each offset and by each setting.

    Each secant runs towards the middle of the box, and if it is `central` also the other way, as
    far as the box allows.
    """
    count = len(design.nominal)

    def model(places: Floats) -> Floats:
        parts = np.clip(design.parts(places[:, :count]), *design.box)
        return evaluator.margins(design.points(parts, places[:, count:]))

    places = np.hstack([offsets, settings])
    columns = np.concatenate([design.varied, np.arange(count, places.shape[1])])
    at = places[:, columns]
    forth = np.where(at > 0, -step, step)
    back = central * (np.clip(at - forth, -1, 1) - at)
    margins, found = secants(model, places, columns, back, forth)
    slopes = np.zeros((*margins.shape, places.shape[1]))
    slopes[..., columns] = found
    return margins, slopes[..., :count], slopes[..., count:]


def through_tuning(
    design: Design, parts: Floats, settings: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """Gradients by the tuned point, as gradients by the part and by the setting."""
    trims = design.tuning
    by_part = slopes.copy()
    by_part[..., design.tuned] *= 1 + trims.relative * trims.deviation(settings)
    return by_part, slopes[..., design.tuned] * trims.reach(parts[..., design.tuned])


def _balance(margins: Floats, slopes: Floats, settings: Floats) -> Floats:
    """For each part, the Lagrange multipliers of the rows at its best setting.

    They weigh the rows so that no trim can raise their sum. By the envelope theorem that sum
    has the gradient of the tuned margin. Rows count less the further they are from the least.
    """
    from scipy.optimize import nnls

    count, trims = settings.shape
    part = np.arange(count)[:, None]
    near = np.argsort(margins, axis=1, kind="stable")[:, : 2 * trims + 2]
    finite = np.isfinite(margins[part, near])
    rows = near.shape[1]
    least = np.take_along_axis(near, finite.argmax(axis=1)[:, None], axis=1)
    system = np.zeros((count, trims + rows + 1, rows + trims))
    with np.errstate(all="ignore"):
        size = np.maximum(abs(slopes[part, least]).sum(axis=2), abs(margins[part, least]) * 1e-3)
        size = np.maximum(size, 1e-300)
        gaps = np.minimum(margins[part, near] - margins[part, least], 1e6 * size) / size
        steepness = np.clip(slopes[part, near] / size[..., None], -1e9, 1e9)
    system[:, :trims, :rows] = steepness.transpose(0, 2, 1)
    system[:, trims + np.arange(rows), np.arange(rows)] = _GAP_WEIGHT * gaps
    system[:, -1, :rows] = _SUM_WEIGHT
    system[..., :rows] = np.where(finite[:, None], system[..., :rows], 0.0)
    stops = -np.sign(settings) * (abs(settings) > 1 - 1e-6)
    system[:, np.arange(trims), rows + np.arange(trims)] = stops
    wanted = np.append(np.zeros(trims + rows), _SUM_WEIGHT)
    weights = np.zeros(margins.shape)
    for index, matrix in enumerate(system):
        try:
            weights[index, near[index]] = nnls(matrix, wanted, maxiter=1000)[0][:rows]
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            weights[index, least[index]] = 1.0  # The slope of the least row is the next best thing.
    return weights
