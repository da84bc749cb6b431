"""The sizes that `widen` and `allocate` choose, and what tolerances cost."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.objectives import Objective
from cutmap_cli.engine.variables import Size, Variables
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.program import Program
from cutmap_cli.problem.design import Bands, Design
from cutmap_cli.problem.problem import Problem

LARGEST_FACTOR = 1e6
_NEARLY_ALL = 0.999
"""A relative tolerance stops here, short of taking a part through zero."""


def one_factor(problem: Problem, base: Design, *, keep_nominal: bool) -> Variables:
    """One size for all tolerances. The band of a load that only has a law is no tolerance.

    An ISO class keeps its fundamental deviation. Any other band has both deviations multiplied.
    """
    bands, parameters = base.tolerance, problem.parameters
    widened = np.flatnonzero([p.process is None or p.process.banded for p in parameters])
    lower = bands.lower[widened]
    lowest = float(lower[bands.relative[widened] & (lower > -1)].min(initial=0.0))
    most = LARGEST_FACTOR
    if -lowest * most > _NEARLY_ALL:
        most = max(1.0, float(f"{_NEARLY_ALL / -lowest:.4g}"))
    anchored = np.isin(widened, list(base.standards))
    # Margins are nearly linear in the factor itself.
    size = Size(widened, 1.0, 1 / LARGEST_FACTOR, most, anchored=anchored, logarithmic=False)
    return Variables(problem, base, [size], keep_nominal=keep_nominal)


class Prices:
    """The `cost` expressions of the parameters that have `allocate`."""

    def __init__(self, problem: Problem) -> None:
        self.offers = {i: p.allocation for i, p in enumerate(problem.parameters) if p.allocation}
        self.parameters = np.array(list(self.offers), dtype=np.intp)
        self._relative = np.array([each.relative for each in self.offers.values()], dtype=bool)
        users: dict[Graph, list[int]] = {}
        for position, offer in enumerate(self.offers.values()):
            users.setdefault(offer.cost, []).append(position)
        self._programs = [(Program(graph), positions) for graph, positions in users.items()]

    def each(self, tolerances: Floats, nominals: Floats) -> Floats:
        """The cost of each of these parameters, which are the last axis."""
        inputs, costs = np.stack([tolerances, nominals], axis=-1), np.empty(tolerances.shape)
        for program, positions in self._programs:
            chosen = inputs[..., positions, :]
            costs[..., positions] = program.values(chosen.reshape(-1, 2)).reshape(chosen.shape[:-1])
        return costs

    def slopes(self, tolerances: Floats, nominals: Floats) -> Floats:
        """The derivatives of each cost by its tolerance and by its nominal: (parameters, 2)."""
        inputs = np.column_stack([tolerances, nominals])
        for program, positions in self._programs:
            inputs[positions] = program.gradients(inputs[positions], np.zeros_like(positions))[1]
        return np.where(np.isfinite(inputs), inputs, 0.0)

    def tolerances(self, design: Design) -> Floats:
        """Half the width of each band, as `tol` reads it."""
        nominal, bands = design.nominal[self.parameters], design.tolerance
        reach = abs(bands.reach(design.nominal))[self.parameters]
        return np.asarray(reach / np.where(self._relative, abs(nominal), 1.0))

    def total(self, design: Design) -> float | None:
        """None if the problem names no costs, or one is not defined at these tolerances."""
        total = float(self.each(self.tolerances(design), design.nominal[self.parameters]).sum())
        return total if len(self.parameters) and np.isfinite(total) else None


class Cheapest(Objective):
    """A tolerance of its own for each parameter that has `allocate`, at the least total cost.

    A size is half the width of its band, which keeps the place that the file gives it.
    """

    linear = False

    def __init__(self, problem: Problem, *, keep_nominal: bool) -> None:
        self._prices = prices = Prices(problem)
        design, sizes = problem.design, []
        stated, half = design.tolerance, (design.tolerance.upper - design.tolerance.lower) / 2
        unit = stated.scaled(1 / np.where(half > 0, half, 1.0))
        lower, upper, relative = stated.lower.copy(), stated.upper.copy(), stated.relative.copy()
        for (i, offer), start in zip(prices.offers.items(), prices.tolerances(design), strict=True):
            through_zero = offer.relative and stated.anchor[i] - 2 * offer.high <= -1
            placed = half[i] > 0 and offer.relative == relative[i] and not through_zero
            lower[i], upper[i] = (unit.lower[i], unit.upper[i]) if placed else (-1.0, 1.0)
            relative[i] = offer.relative
            start = start or np.sqrt(offer.low) * np.sqrt(offer.high)
            sizes.append(Size(np.array([i]), start, offer.low, offer.high, offer.grades))
        base = replace(design, tolerance=Bands(lower, upper, relative))
        super().__init__(Variables(problem, base, sizes, keep_nominal=keep_nominal))
        self._check_costs()

    def cost(self, choices: Floats) -> Floats:
        costs = self._prices.each(*self._inputs(choices))
        return np.asarray(np.where(np.isfinite(costs), costs, np.inf).sum(axis=-1))

    def gradient(self, choice: Floats) -> Floats:
        gradient = np.zeros(len(choice))
        slopes = self._prices.slopes(*self._inputs(choice))
        gradient[self.variables.count :], gradient[self._prices.parameters] = slopes.T
        return gradient

    def _inputs(self, choices: Floats) -> tuple[Floats, Floats]:
        return choices[..., self.variables.count :], choices[..., self._prices.parameters]

    def _check_costs(self) -> None:
        variables = self.variables
        ends = np.where(variables.is_size, variables.region, variables.start)
        tolerances, nominals = self._inputs(ends)
        for end, position in np.argwhere(~np.isfinite(self._prices.each(tolerances, nominals))):
            name = variables.problem.names[self._prices.parameters[position]]
            raise InputError(
                f"the cost of `{name}` is no finite number at tol = {tolerances[end, position]:g}",
                hint="`tol` is a fraction where `allocate` is in %",
            )
