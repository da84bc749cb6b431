"""What a search may move, and how far.

A *choice* is one vector in the user's units: the nominals, and after them the *sizes*, each of
which is a factor on the tolerances of some parameters. `solve` has no sizes, `widen` has one, and
`allocate` has one for each tolerance that it chooses.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.discrete.series import stock_values
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.coordinates import exact_steps
from cutmap_cli.problem.design import Bands, Design
from cutmap_cli.problem.problem import Problem

LONGEST_STEP = 1.5 * np.log(10)
"""Of a logarithmic nominal. After more than 1.5 decades the scales of the rows would be stale."""
_LARGEST_EXPONENT = 25.0
"""Eleven decades either way from the start: any physical value, and far from overflow."""


class Region(NamedTuple):
    """Bounds on a choice."""

    low: Floats
    high: Floats

    @property
    def moving(self) -> Bools:
        return self.low < self.high

    def clip(self, choice: Floats) -> Floats:
        return np.clip(choice, self.low, self.high)

    def within(self, other: "Region") -> "Region":
        return Region(other.clip(self.low), other.clip(self.high))

    def pinned(self, choice: Floats, which: Bools | np.bool_ | bool = True) -> "Region":
        """The region in which some variables, or all, keep the values of this choice."""
        return Region(np.where(which, choice, self.low), np.where(which, choice, self.high))


class Size(NamedTuple):
    """One factor on tolerances."""

    parameters: Ints
    start: float
    low: float
    high: float
    grades: tuple[float, ...] = ()
    anchored: Bools | bool = True
    """For each parameter, whether the band grows from its anchor and not from the nominal."""
    logarithmic: bool = True


class Variables:
    """Maps choices to designs. Leading axes of choices broadcast."""

    def __init__(
        self,
        problem: Problem,
        base: Design | None = None,
        sizes: Sequence[Size] = (),
        *,
        keep_nominal: bool = False,
    ) -> None:
        self.problem = problem
        self.base = base = base or problem.design
        """The design whose sizes are all 1."""
        self.count = count = len(base.nominal)
        self.is_size = np.arange(count + len(sizes)) >= count
        self.members = np.zeros((count, len(sizes)))
        """1 where a parameter's tolerance has a size."""
        self.stock: dict[int, Floats] = {}
        """The values, in rising order, of each variable that is not continuous."""
        self.logarithmic = np.array([*base.tolerance.relative, *(s.logarithmic for s in sizes)])
        self._anchored = np.zeros(count, dtype=bool)
        self._nominal_formulas = Margins(problem.nominal_requirements)
        for index, size in enumerate(sizes):
            self.members[size.parameters, index] = 1.0
            self._anchored[size.parameters] = size.anchored
            if size.grades:
                self.stock[count + index] = np.array(size.grades)
        ranges = [self._nominal_range(index, keep_nominal) for index in range(count)]
        self.region = Region(*np.array([*ranges, *((s.low, s.high) for s in sizes)]).T)
        self.start = self.region.clip(np.append(base.nominal, [size.start for size in sizes]))
        self.discrete = np.isin(np.arange(len(self.start)), list(self.stock))

    def design(self, choices: Floats) -> Design:
        """For several choices at once, only the design's `tolerance` and `parts` may be used."""
        design = self.base.moved(choices[..., : self.count])
        if not self.members.size:
            return design
        bands = design.tolerance
        pivot = bands.anchor * self._anchored
        factors = choices[..., self.count :] @ self.members.T + (1 - self.members.sum(axis=1))
        lower, upper = (pivot + (end - pivot) * factors for end in (bands.lower, bands.upper))
        return replace(design, tolerance=Bands(lower, upper, bands.relative))

    def chain(
        self, choice: Floats, parts: Floats, by_part: Floats, stretching: Bools | bool = True
    ) -> Floats:
        """Gradients by the values of parts, as gradients by the choice whose parts they are."""
        nominal, bands = choice[: self.count], self.design(choice).tolerance
        basis = bands.basis(nominal)
        away = (parts - nominal - bands.anchor * self._anchored * basis) * stretching
        by_size = (by_part * away) @ self.members / choice[self.count :]
        return np.hstack([by_part * np.where(bands.relative, parts / basis, 1.0), by_size])

    def nominal_margins(self, choices: Floats) -> Floats:
        """(choices, rows of the nominal constraints)."""
        formulas = self._nominal_formulas
        if not formulas.requirements.rows:
            return np.empty((len(choices), 0))
        return formulas.values(formulas.inputs(choices[:, : self.count]))

    def admits(self, choices: Floats) -> Bools:
        """Which choices meet the nominal constraints."""
        return np.asarray((self.nominal_margins(choices) >= 0).all(axis=1))

    def resized(self, choice: Floats, factors: Floats | float, region: Region) -> Floats:
        """The choice with all sizes multiplied, as far as the region allows, by each factor."""
        return region.clip(choice * np.where(self.is_size, np.asarray(factors)[..., None], 1.0))

    def lengths(self, choice: Floats) -> Floats:
        """A natural step for each variable, in its own unit. For a nominal it is the tolerance."""
        nominal, span = choice[: self.count], (self.region.high - self.region.low)[: self.count]
        # A value that passes through 0 keeps a thousandth of the step that it began with.
        exact = exact_steps(np.maximum(abs(nominal), abs(self.base.nominal) / 1000), span)
        reach = abs(self.design(choice).tolerance.reach(nominal))
        return np.append(np.where(reach > 0, reach, exact), choice[self.count :])

    def units(self, choice: Floats) -> Floats:
        """The natural steps as `moved` takes them: a share of the value, if that is logarithmic."""
        values = np.where(self.logarithmic & (choice != 0), abs(choice), 1.0)
        return np.asarray(self.lengths(choice) / values)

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
        reach = np.where(self.logarithmic, np.minimum(reach, LONGEST_STEP), reach)
        ends = np.sort([self.moved(choice, -reach), self.moved(choice, reach)], axis=0)
        growth = 1 + min(radius / 2, 1e6)
        ends[:, self.is_size] = np.outer([1 / growth, growth], choice[self.is_size])
        return Region(*region.clip(ends))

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
        for index, values in self.stock.items():
            above = np.searchsorted(values, choices[..., index]).clip(0, len(values) - 1)
            low, high = values[np.maximum(above - 1, 0)], values[above]
            snapped[..., index] = np.where(choices[..., index] <= low / 2 + high / 2, low, high)
        return snapped

    def _nominal_range(self, index: int, keep: bool) -> tuple[float, float]:
        parameter, bands = self.problem.parameters[index], self.base.tolerance
        nominal, (low, high) = float(self.base.nominal[index]), parameter.bounds
        if keep or parameter.fixed:
            return nominal, nominal
        if parameter.series is not None:
            values = self.stock[index] = stock_values(parameter, bool(bands.relative[index]))
            by_decades = isinstance(parameter.series, str) and parameter.series != "integer"
            self.logarithmic[index] |= by_decades and bands.lower[index] == bands.upper[index]
            return values[0], values[-1]
        if bands.relative[index]:
            ends = sorted(nominal * np.exp([-_LARGEST_EXPONENT, _LARGEST_EXPONENT]))
            return float(np.clip(ends[0], low, high)), float(np.clip(ends[1], low, high))
        return low, high
