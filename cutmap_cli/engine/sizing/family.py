"""The designs among which a study chooses.

A *choice* is one vector in the user's units: the nominals, and after them the *sizes*, each of
which is a factor on the tolerances of some parameters.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.stock.series import stock_values
from cutmap_cli.problem.coordinates import exact_steps
from cutmap_cli.problem.design import Bands, Design
from cutmap_cli.problem.problem import Problem

_LARGEST_EXPONENT = 25.0


class Region(NamedTuple):
    """Bounds on a choice."""

    low: Floats
    high: Floats

    @property
    def moving(self) -> Bools:
        return self.low < self.high

    def clip(self, choice: Floats) -> Floats:
        return np.clip(choice, self.low, self.high)

    def pinned(self, choice: Floats, which: Bools) -> "Region":
        """The region in which some variables keep the values of this choice."""
        return Region(np.where(which, choice, self.low), np.where(which, choice, self.high))


class Size(NamedTuple):
    """One factor on tolerances."""

    parameters: Ints
    start: float
    low: float
    high: float
    grades: tuple[float, ...] = ()


class Family(ABC):
    """Maps choices to designs, and gives each a cost. Leading axes of choices broadcast."""

    enough = -np.inf
    """A cost that cannot be bettered."""
    acceptable = -np.inf
    """A cost that is not worth a long search to better."""

    def __init__(
        self, problem: Problem, base: Design, sizes: list[Size], *, keep_nominal: bool
    ) -> None:
        self.problem, self.base = problem, base
        self.count = count = len(base.nominal)
        self.is_size = np.arange(count + len(sizes)) >= count
        self.pivot: Floats = np.zeros(count)
        """The deviation that a size leaves where it is."""
        self.members = np.zeros((count, len(sizes)))
        """1 where a parameter's tolerance has a size."""
        self.ladders: dict[int, Floats] = {}
        """The values, in rising order, of each variable that is not continuous."""
        self.logarithmic = np.concatenate([base.tolerance.relative, np.ones(len(sizes), bool)])
        for index, size in enumerate(sizes):
            self.members[size.parameters, index] = 1.0
            if size.grades:
                self.ladders[count + index] = np.array(size.grades)
        ranges = [self._nominal_range(index, keep_nominal) for index in range(count)]
        self.region = Region(*np.array([*ranges, *((s.low, s.high) for s in sizes)]).T)
        self.start = self.region.clip(np.append(base.nominal, [size.start for size in sizes]))
        self.discrete = np.isin(np.arange(len(self.start)), list(self.ladders))

    @abstractmethod
    def cost(self, choices: Floats) -> Floats: ...

    @abstractmethod
    def gradient(self, choice: Floats) -> Floats:
        """The derivative of the cost by each variable."""

    @property
    def can_be_enumerated(self) -> bool:
        """Whether the cost of each combination of discrete values needs no optimisation."""
        return not (self.region.moving & ~self.discrete).any()

    def worth(self, choice: Floats) -> float:
        """The change in cost, to first order, if all tolerances were to double."""
        change = float(abs(self.gradient(choice) * choice)[self.is_size].sum())
        return change or abs(float(self.cost(choice))) or 1.0

    def design(self, choices: Floats) -> Design:
        """For several choices at once, only the design's `parts` may be used."""
        bands, pivot = self.base.tolerance, self.pivot
        factors = choices[..., self.count :] @ self.members.T + (1 - self.members.sum(axis=1))
        lower, upper = (pivot + (end - pivot) * factors for end in (bands.lower, bands.upper))
        tolerance = Bands(lower, upper, bands.relative)
        return replace(self.base, nominal=choices[..., : self.count], tolerance=tolerance)

    def holds(self, choices: Floats, parts: Floats) -> Bools:
        """Whether the box of each choice holds each part: (choices, parts)."""
        design = self.design(choices[:, None])
        first, last = design.parts(-np.ones(1)), design.parts(np.ones(1))
        inside = (np.minimum(first, last) <= parts) & (parts <= np.maximum(first, last))
        return np.asarray(inside.all(axis=-1))

    def resized(self, choice: Floats, factors: Floats | float, region: Region) -> Floats:
        """The choice with all sizes multiplied, as far as the region allows, by each factor."""
        return region.clip(choice * np.where(self.is_size, np.asarray(factors)[..., None], 1.0))

    def units(self, choice: Floats) -> Floats:
        """A natural step for each variable, which for a nominal is its tolerance.

        Along a logarithmic variable it is a share of the value.
        """
        nominal, design = choice[: self.count], self.design(choice)
        exact = exact_steps(nominal, (self.region.high - self.region.low)[: self.count])
        reach = abs(design.tolerance.reach(nominal))
        steps = np.append(np.where(reach > 0, reach, exact), choice[self.count :])
        return np.asarray(steps / np.where(self.logarithmic & (choice != 0), abs(choice), 1.0))

    def moved(self, choice: Floats, steps: Floats) -> Floats:
        """The choice after steps that are logarithms along the logarithmic variables."""
        growth = np.exp(np.clip(steps, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return np.where(self.logarithmic, choice * growth, choice + steps)

    def steps(self, choice: Floats, to: Floats) -> Floats:
        """The inverse of `moved`."""
        with np.errstate(all="ignore"):
            ratios = np.where(to == choice, 1.0, to / choice)
            return np.where(self.logarithmic, np.log(np.maximum(ratios, 0.0)), to - choice)

    def around(self, choice: Floats, radius: float, region: Region) -> Region:
        """The part of a region within `radius` tolerances. Sizes change half as fast."""
        reach = radius * self.units(choice)
        ends = np.sort([self.moved(choice, -reach), self.moved(choice, reach)], axis=0)
        growth = np.array([[1 / (1 + radius / 2)], [1 + radius / 2]])
        return Region(*region.clip(np.where(self.is_size, choice * growth, ends)))

    def distance(self, choice: Floats, to: Floats) -> float:
        """The least radius around one choice that takes in another."""
        steps = abs(self.steps(choice, to)) / self.units(choice)
        ratios = to[self.count :] / choice[self.count :]
        growth = 2 * (np.maximum(ratios, 1 / ratios) - 1)
        return float(np.append(steps[: self.count], growth).max())

    def drawn(self, choice: Floats, region: Region, count: int, rng: np.random.Generator) -> Floats:
        """Random choices from a finite region around this one."""
        first, last = (self.steps(choice, end) for end in region)
        shares = rng.random((count, len(choice)))
        return region.clip(self.moved(choice, first + (last - first) * shares))

    def snapped(self, choices: Floats) -> Floats:
        """The nearest choices that can be bought."""
        snapped = choices.copy()
        for index, ladder in self.ladders.items():
            middles = ladder[:-1] / 2 + ladder[1:] / 2
            snapped[..., index] = ladder[np.searchsorted(middles, choices[..., index])]
        return snapped

    def rungs(self, index: int, region: Region) -> Floats:
        """The values of a discrete variable that lie in a region."""
        ladder = self.ladders[index]
        return np.asarray(ladder[(region.low[index] <= ladder) & (ladder <= region.high[index])])

    def window(self, choice: Floats, reach: int, region: Region) -> Region:
        """A region, with each discrete variable within so many values of the nearest one."""
        low, high = region.low.copy(), region.high.copy()
        for index, ladder in self.ladders.items():
            middle = int(abs(ladder - choice[index]).argmin())
            low[index], high[index] = ladder[max(0, middle - reach) : middle + reach + 1][[0, -1]]
        return Region(low, high)

    def shelf(self, choice: Floats) -> Region:
        """Where stock values are sought. A series without a bound ends a decade from the choice."""
        low, high = self.region.low.copy(), self.region.high.copy()
        for index, parameter in enumerate(self.problem.parameters):
            if index in self.ladders and isinstance(parameter.series, str):
                near = self.ladders[index][abs(np.log10(self.ladders[index] / choice[index])) <= 1]
                least, most = (0 < abs(bound) < np.inf for bound in parameter.bounds)
                low[index] = low[index] if least else near[0]
                high[index] = high[index] if most else near[-1]
        return Region(low, high)

    def coarseness(self, choice: Floats) -> Floats:
        """How many natural steps lie between the two values around each discrete variable."""
        below, above = choice.copy(), choice.copy()
        for index, ladder in self.ladders.items():
            position = np.searchsorted(ladder, choice[index]).clip(1, len(ladder) - 1)
            below[index], above[index] = ladder[position - 1], ladder[position]
        return np.where(self.discrete, abs(self.steps(below, above)) / self.units(choice), -1.0)

    def disappoints(self, choice: Floats) -> bool:
        """Whether a local optimum is poor enough to be worth the price of restarts."""
        return False

    def satisfied_by(self, choice: Floats | None) -> bool:
        return choice is not None and bool(self.cost(choice) <= max(self.acceptable, self.enough))

    def _nominal_range(self, index: int, keep: bool) -> tuple[float, float]:
        parameter = self.problem.parameters[index]
        nominal, (low, high) = parameter.nominal, parameter.bounds
        if keep or parameter.fixed:
            return nominal, nominal
        relative = bool(self.base.tolerance.relative[index])
        if parameter.series is not None:
            ladder = self.ladders[index] = stock_values(parameter, keep_sign=relative)
            exact = self.base.tolerance.lower[index] == self.base.tolerance.upper[index]
            self.logarithmic[index] |= exact and isinstance(parameter.series, str)
            return ladder[0], ladder[-1]
        if relative:
            ends = sorted(nominal * np.exp([-_LARGEST_EXPONENT, _LARGEST_EXPONENT]))
            return float(np.clip(ends[0], low, high)), float(np.clip(ends[1], low, high))
        return low, high
