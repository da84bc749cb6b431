"""Algorithm A1 of Appendix I: a modified Newton method that solves inequalities g(z) <= 0.

The thesis bounds the first-order step by 1 and the Newton step by L. Here both bounds are
multiplied by a radius, which starts at 1 and follows the steps that succeed: a start may be
thousands of tolerances from any solution.
"""

from typing import NamedTuple, Protocol

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.solvers import linear_program
from cutmap_cli.problem.algorithm import Algorithm

_SHORTEST_STEP = 1e-4
_LARGEST_RADIUS = 1e9
_THRIFT = 1e-5
"""The programs have many solutions. This cost on each move keeps idle parameters still."""


class InequalitySystem(Protocol):
    """Functions of variables that have bounds. No value is NaN."""

    low: Floats
    high: Floats

    def worst(self, variables: Floats) -> float:
        """ψ, the greatest value."""

    def linearise(self, variables: Floats) -> tuple[Floats, Floats]:
        """The values and gradients of the functions that may limit the next step."""


class NewtonEnd(NamedTuple):
    """The last point, and whether it is feasible or the algorithm jammed there."""

    variables: Floats
    solved: bool


class LinearModel(NamedTuple):
    """The three linear programs at one point. `down` and `up` are the room to the bounds."""

    values: Floats
    slopes: Floats
    down: Floats
    up: Floats

    def gain(self, step: Floats) -> float:
        """-θ of (A.4): by how much a step is predicted to lower ψ."""
        return float(self.values.max() - (self.values + self.slopes @ step).max())

    def newton_step(self, limit: float) -> Floats | None:
        """L¹, (A.5): the shortest step to the linearised set, if there is one within the limit."""
        count = len(self.up)
        size = abs(self.slopes).sum(axis=1)
        if (self.values > limit * size).any():
            return None
        near = self.values > -limit * size
        slopes, values = self.slopes[near] / size[near, None], self.values[near] / size[near]
        unit = values.max()
        matrix = np.block(
            [
                [slopes, -slopes, np.zeros((len(slopes), 1))],
                [np.eye(count), np.eye(count), -np.ones((count, 1))],
            ]
        )
        ceiling = np.append(-values / unit, np.zeros(count))
        return self._solve(matrix, ceiling, unit, limit, least=0.0)

    def descent_step(self, radius: float) -> Floats:
        """L³, (A.8): the step within a radius that lowers the greatest linearised value most."""
        unit = radius * abs(self.slopes[self.values.argmax()]).sum()
        if unit == 0:
            return np.zeros(len(self.up))
        slopes, gaps = self.slopes * (radius / unit), (self.values.max() - self.values) / unit
        near = gaps <= 1 + abs(slopes).sum(axis=1)
        matrix = np.hstack([slopes[near], -slopes[near], -np.ones((near.sum(), 1))])
        step = self._solve(matrix, gaps[near], radius, radius, least=-1.0)
        return np.zeros(len(self.up)) if step is None else step

    def additional_step(self, newton: Floats, radius: float) -> Floats:
        """L², (A.6): the same from the end of the Newton step, into the interior."""
        values = self.values + self.slopes @ newton
        room = np.maximum(self.down + newton, 0), np.maximum(self.up - newton, 0)
        return LinearModel(values, self.slopes, *room).descent_step(radius)

    def _solve(
        self, matrix: Floats, ceiling: Floats, unit: float, limit: float, least: float
    ) -> Floats | None:
        """Minimise the last variable. The others are the step's two halves, in this unit."""
        count = len(self.up)
        room = np.minimum(np.concatenate([self.up, self.down]), limit) / unit
        bounds = np.append(np.zeros(2 * count), least), np.append(room, np.inf)
        solution = linear_program(
            np.append(np.full(2 * count, _THRIFT), 1.0), matrix, ceiling, bounds
        )
        return None if solution is None else unit * (solution[:count] - solution[count:-1])


def solve_inequalities(
    system: InequalitySystem, start: Floats, settings: Algorithm, iterations: int
) -> NewtonEnd:
    """Run A1 until the point is feasible, or until it jams (note ii)."""
    here = np.clip(start, system.low, system.high)
    worst, radius = system.worst(here), 1.0
    for _ in range(iterations):
        if not 0 < worst < np.inf:
            break
        model = LinearModel(*system.linearise(here), here - system.low, system.high - here)
        if not (model.values > 0).any():
            break
        step = model.newton_step(settings.newton_limit * radius)
        if step is None:
            step = model.descent_step(radius)
        else:
            step = step + model.additional_step(step, settings.newton_overshoot)
        gain = model.gain(step)
        if gain < settings.jam_tolerance * min(worst, 1.0):
            break
        moved = _backtrack(system, here, worst, step, gain, settings)
        if moved is None:
            break
        here, worst, share = moved
        length = share * float(abs(step).max())
        radius = min(max(radius, 2 * length) if share == 1 else 3 * length, _LARGEST_RADIUS)
    return NewtonEnd(here, worst <= 0)


def _backtrack(
    system: InequalitySystem,
    here: Floats,
    worst: float,
    step: Floats,
    gain: float,
    settings: Algorithm,
) -> tuple[Floats, float, float] | None:
    """Step 3, the Armijo rule: the next point, ψ there, and the share of the step taken."""
    share = 1.0
    while share >= _SHORTEST_STEP:
        there = np.clip(here + share * step, system.low, system.high)
        value = system.worst(there)
        if value <= max(worst - settings.newton_decrease * share * gain, 0.0):
            return there, value, share
        share *= settings.newton_backtrack
    return None
