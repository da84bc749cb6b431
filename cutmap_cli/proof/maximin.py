"""Many small linear programs at once, by a primal-dual interior-point method.

The answers only guide a proof, so they need not be exact. SciPy's solver would take the programs
one at a time, and longer to import than a small proof takes.
"""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats

_MOST_STEPS = 40


class Maximin(NamedTuple):
    """A row for each program."""

    point: Floats
    level: Floats
    weights: Floats
    """The multipliers of the rows, which add up to 1."""


def maximin(
    rows: Floats, offsets: Floats, walls: Floats, room: Floats, precision: float
) -> Maximin:
    """Maximise the least of `offsets + rows @ x`, subject to `room + walls @ x >= 0`.

    `rows` is (programs, rows, unknowns) and `walls` is (walls, unknowns). All room is positive.
    The search stops within `precision` of the best level, which leaves the point well inside.
    """
    count, height, width = rows.shape
    matrix = np.zeros((count, height + len(walls), width + 1))
    matrix[:, :height, :width], matrix[:, :height, width] = rows, -1.0
    matrix[:, height:, :width] = walls
    unknowns = np.zeros((count, width + 1))
    unknowns[:, width] = offsets.min(axis=1) - 1
    slack = np.hstack([offsets - unknowns[:, width:], room])
    dual = 1 / slack / (1 / slack[:, :height]).sum(axis=1, keepdims=True)
    live = np.arange(count)
    for _ in range(_MOST_STEPS):
        move, slack[live], dual[live], infeasible = _step(matrix[live], slack[live], dual[live])
        unknowns[live] += move
        gap = (slack[live] * dual[live]).sum(axis=1) + infeasible
        live = live[gap > precision * abs(unknowns[live, width]) + 1e-11]
        if not len(live):
            break
    unknowns, weights = np.nan_to_num(unknowns), np.nan_to_num(dual[:, :height]) + 1e-300
    level = (offsets + (rows @ unknowns[:, :width, None])[..., 0]).min(axis=1)
    return Maximin(unknowns[:, :width], level, weights / weights.sum(axis=1, keepdims=True))


def _step(matrix: Floats, slack: Floats, dual: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Newton's step to a point of the central path, and the error left in the dual equations."""
    across, ratio = matrix.transpose(0, 2, 1), dual / slack
    aim = 0.15 * (slack * dual).mean(axis=1, keepdims=True) / slack
    normal = (across * ratio[:, None]) @ matrix
    each = np.arange(normal.shape[1])
    normal[:, each, each] = normal[:, each, each] * (1 + 1e-13) + 1e-30
    pull = across @ aim[..., None]
    pull[:, -1] += 1
    try:
        move = np.linalg.solve(normal, pull)
    except np.linalg.LinAlgError:
        return np.zeros(pull.shape[:2]), slack, dual, np.full(len(slack), -np.inf)
    slack_move = (matrix @ move)[..., 0]
    dual_move = aim - dual - ratio * slack_move
    length = _longest(slack, slack_move)
    dual = dual + _longest(dual, dual_move) * dual_move
    residual = (across @ dual[..., None])[..., 0]
    residual[:, -1] += 1
    return length * move[..., 0], slack + length * slack_move, dual, abs(residual).sum(axis=1)


def _longest(values: Floats, move: Floats) -> Floats:
    """The share of a move, at most all of it, that keeps the values positive."""
    return np.asarray(1 / np.maximum((-move / values).max(axis=1, keepdims=True) / 0.98, 1.0))
