"""What each study minimises."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.family import Family, Size
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.program import Program
from cutmap_cli.problem.design import Bands, Design
from cutmap_cli.problem.parameter import Band
from cutmap_cli.problem.problem import Problem

_SMALLEST_FACTOR = 1e-6
_LARGEST_FACTOR = 1e6
_NEARLY_ALL = 0.999
_SOME_ROOM = 1.001
_AMPLE_ROOM = 2.0


class Widest(Family):
    """One factor on both deviations of every tolerance, as large as it can be."""

    def __init__(
        self, problem: Problem, base: Design, *, keep_nominal: bool, most: float = _LARGEST_FACTOR
    ) -> None:
        bands = base.tolerance
        lowest = float(bands.lower[bands.relative & (bands.lower > -1)].min(initial=0.0))
        self.stops_short = -lowest * most > _NEARLY_ALL
        """Whether the search ends before a relative tolerance would take a part through zero."""
        self.most = max(1.0, float(f"{_NEARLY_ALL / -lowest:.4g}")) if self.stops_short else most
        size = Size(np.arange(len(base.nominal)), 1.0, _SMALLEST_FACTOR, self.most)
        super().__init__(problem, base, [size], keep_nominal=keep_nominal)
        self.logarithmic[-1] = False  # Margins are nearly linear in the factor itself.
        self.enough = float(-np.log(self.most))

    @property
    def can_be_enumerated(self) -> bool:
        return not (self.region.moving & ~self.discrete)[:-1].any()

    def cost(self, choices: Floats) -> Floats:
        return np.asarray(-np.log(choices[..., -1]))

    def gradient(self, choice: Floats) -> Floats:
        return np.where(self.is_size, -1 / choice[-1], 0.0)

    def disappoints(self, choice: Floats) -> bool:
        return bool(choice[-1] < 1)


class Roomiest(Widest):
    """The design around whose box there is most room. Its boxes grow about their middles."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, problem.design, keep_nominal=False, most=_AMPLE_ROOM)
        self.pivot = self.base.tolerance.deviation(np.zeros(1))
        self.acceptable = -np.log(_SOME_ROOM)

    def with_nominal(self, nominal: Floats) -> Floats:
        """The choice of these nominals, at the problem's own tolerances."""
        return self.region.clip(np.append(nominal, 1.0))


class Prices:
    """The `cost` expressions of the parameters that have `allocate`."""

    def __init__(self, problem: Problem) -> None:
        self.allocations = {
            i: p.allocation for i, p in enumerate(problem.parameters) if p.allocation
        }
        self.parameters = np.array(list(self.allocations), dtype=np.intp)
        self._relative = np.array([each.relative for each in self.allocations.values()], dtype=bool)
        users: dict[Graph, list[int]] = {}
        for position, allocation in enumerate(self.allocations.values()):
            users.setdefault(allocation.cost, []).append(position)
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


class Cheapest(Family):
    """A tolerance of its own for each parameter that has `allocate`, at the least total cost."""

    def __init__(self, problem: Problem, *, keep_nominal: bool) -> None:
        self._prices = prices = Prices(problem)
        bands, sizes = [parameter.tolerance for parameter in problem.parameters], []
        stated = prices.tolerances(problem.design)
        for (index, offer), start in zip(prices.allocations.items(), stated, strict=True):
            bands[index] = Band(-1.0, 1.0, offer.relative)
            start = start or np.sqrt(offer.low) * np.sqrt(offer.high)
            sizes.append(Size(np.array([index]), start, offer.low, offer.high, offer.grades))
        base = replace(problem.design, tolerance=Bands.of(bands))
        super().__init__(problem, base, sizes, keep_nominal=keep_nominal)
        self._check_costs()

    def cost(self, choices: Floats) -> Floats:
        costs = self._prices.each(*self._inputs(choices))
        return np.asarray(np.where(np.isfinite(costs), costs, np.inf).sum(axis=-1))

    def gradient(self, choice: Floats) -> Floats:
        gradient = np.zeros(len(choice))
        slopes = self._prices.slopes(*self._inputs(choice))
        gradient[self.count :], gradient[self._prices.parameters] = slopes.T
        return gradient

    def _inputs(self, choices: Floats) -> tuple[Floats, Floats]:
        return choices[..., self.count :], choices[..., self._prices.parameters]

    def _check_costs(self) -> None:
        factors = np.array([0.0, np.inf])
        ends = self.region.clip(np.where(self.is_size, factors[:, None], self.start))
        tolerances, nominals = self._inputs(ends)
        for end, position in np.argwhere(~np.isfinite(self._prices.each(tolerances, nominals))):
            name = self.problem.names[self._prices.parameters[position]]
            raise InputError(
                f"the cost of `{name}` is no finite number at tol = {tolerances[end, position]:g}",
                hint="`tol` is a fraction where `allocate` is in %",
            )
