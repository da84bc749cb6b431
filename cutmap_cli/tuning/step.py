"""The step of a climb: many small quadratic programs, solved side by side.

SciPy solves one program a call, and a yield needs one for each of many thousand parts.
"""

import numpy as np

from cutmap_cli.arrays import Floats, Ints

_TINY = 1e-11


def best_step(
    margins: Floats, slopes: Floats, curvature: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Maximise min(margins + slopes @ s) - s @ curvature @ s / 2 over low <= s <= high.

    Returns the steps and the rows' multipliers. The margins are finite, with slopes of about 1
    in the least row; the curvature is positive definite; and the step 0 is allowed. This is a
    primal active-set method on (s, t), where t stays below every row.
    """
    count, rows, trims = slopes.shape
    normals, slack, lengths = _constraints(margins, slopes, low, high)
    unused = normals.shape[1] - 1
    working = np.full((count, trims + 1), unused)
    working[:, 0] = margins.argmin(axis=1)
    steps, weights = np.zeros((count, trims)), np.zeros(slack.shape)
    live = np.arange(count)
    for _ in range(8 * (trims + 1)):
        held, each = working[live], np.arange(len(live))
        move, multipliers = _on_working_set(
            normals[live[:, None], held], curvature[live], steps[live]
        )
        rates = np.einsum("pcv,pv->pc", normals[live], move)
        rates[each[:, None], held] = 0.0
        closing = rates < -_TINY * abs(move).max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            room = np.where(closing, slack[live] / -rates, np.inf)
        blocker = room.argmin(axis=1)
        length = np.minimum(room[each, blocker], 1.0)
        steps[live] += length[:, None] * move[:, :trims]
        slack[live] = np.maximum(slack[live] + length[:, None] * rates, 0.0)
        weights[live] = 0.0
        weights[live[:, None], held] = multipliers
        blocked, released = length < 1, multipliers.min(axis=1) < -_TINY
        slot: Ints = np.where(blocked, held.argmax(axis=1), multipliers.argmin(axis=1))
        live, change = live[blocked | released], blocked | released
        working[live, slot[change]] = np.where(blocked, blocker, unused)[change]
        if not len(live):
            break
    return np.clip(steps, low, high), np.maximum(weights[:, :rows], 0.0) / lengths


def _constraints(
    margins: Floats, slopes: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats]:
    """Unit normals and slacks of the rows, of both bounds, and of a blank that fills slots."""
    count, rows, trims = slopes.shape
    lengths = np.hypot.reduce(slopes, axis=2, initial=1.0)
    normals = np.zeros((count, rows + 2 * trims + 1, trims + 1))
    normals[:, :rows, :trims] = slopes / lengths[..., None]
    normals[:, :rows, trims] = -1 / lengths
    normals[:, rows:-1, :trims] = np.vstack([np.eye(trims), -np.eye(trims)])
    above = (margins - margins.min(axis=1, keepdims=True)) / lengths
    return normals, np.hstack([above, -low, high, np.ones((count, 1))]), lengths


def _on_working_set(normals: Floats, curvature: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The move to the optimum that keeps these constraints tight, and their multipliers."""
    count, size, _ = normals.shape
    blank = np.asarray(~normals.any(axis=2))
    system = np.zeros((count, 2 * size, 2 * size))
    system[:, : size - 1, : size - 1] = curvature
    system[:, :size, size:] = -normals.transpose(0, 2, 1)
    system[:, size:, :size] = normals
    # The small diagonal keeps the system regular whatever rounding does to the working set.
    diagonal = np.arange(size - 1, 2 * size)
    system[:, diagonal, diagonal] = 1e-24
    system[:, diagonal[1:], diagonal[1:]] += blank
    target = np.zeros((count, 2 * size, 1))
    target[:, : size - 1] = -curvature @ steps[..., None]
    target[:, size - 1] = 1.0
    try:
        solution = np.linalg.solve(system, target)[..., 0]
    except np.linalg.LinAlgError:
        solution = (np.linalg.pinv(system) @ target)[..., 0]
    solution[~blank.any(axis=1), :size] = 0.0
    return solution[:, :size], solution[:, size:]
