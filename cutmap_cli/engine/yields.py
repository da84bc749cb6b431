"""The one way to raise yield: as far as it goes, or to a target at the least cost."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats, distinct_rows
from cutmap_cli.engine.cuts import Cuts
from cutmap_cli.engine.discrete.branching import Branching
from cutmap_cli.engine.discrete.neighbours import Combinations, shelf
from cutmap_cli.engine.frame import Frame
from cutmap_cli.engine.master import Master, Trial
from cutmap_cli.engine.objectives import LeastMargin, Objective, for_samples
from cutmap_cli.engine.rounding import backed_off, shortened
from cutmap_cli.engine.samples import Sampler, Samples
from cutmap_cli.engine.trust_region import TrustRegion
from cutmap_cli.engine.variables import Region
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.sampling import draw_offsets
from cutmap_cli.tuning.settings import rescue

_FIRST_RADIUS = 0.5
"""In tolerances. Farther off, other samples fail."""
_PENALTY = 10.0
"""The price of missing the target by one natural step, in what one such step is worth."""
_STEEPEST = 20.0
"""Log odds in one natural step. Where next to nothing fails they seem steeper than they stay."""
_NEAR_ENOUGH = 0.02
"""In log odds: 2 % of the failure rate, which is about the error of the sample itself."""
_RELAXATIONS = 24
"""Of stock values. Each is a search of its own, on some ten sets of samples."""
_OPERATIONS_OF_A_HEAT = 2e7
_LAST_HEAT = 16_384
"""These two keep a race of stock designs to about a second, and tell 0.1 % of yield apart."""


class YieldSearch:
    """Trust-region steps of the master problem, whose one margin is the log odds of passing.

    With `allowed`, that share of the parts may fail, and the objective's cost is lowered.
    """

    def __init__(
        self, model: Evaluator, objective: Objective, rng: np.random.Generator, allowed: float = 0.5
    ) -> None:
        self._model, self._objective, self._rng = model, for_samples(objective), rng
        self._variables = objective.variables
        self._has_target = not isinstance(objective, LeastMargin)
        self.sampler = Sampler(model, self._variables, rng, allowed, precise=self._has_target)
        self.latest: Floats | None = None
        """Where the last steps have got to, should a limit end them."""
        self._no_cuts = Cuts(self._variables, model.problem.requirements)

    def best(self, start: Floats) -> Floats:
        """The cheapest choice found that meets the target, or else the one that comes nearest."""
        variables, found = self._variables, self.optimised(start, self._variables.region)
        if variables.stock:
            relaxed, choice = found, variables.snapped(found.choice)
            found = self.optimised(choice, variables.region.pinned(choice, variables.discrete))
            search = Branching(variables, self.optimised, _RELAXATIONS)
            search.bar = found.cost if found.passes else np.inf
            try:
                for leaf, _ in search.leaves(relaxed, shelf(variables, relaxed.choice)):
                    found, search.bar = leaf, leaf.cost
            finally:
                self.latest = found.choice
        return shortened(variables, backed_off(variables, found.choice, 1e-4), 1e-3)

    def improvements(self, starts: Sequence[Floats]) -> Iterator[Floats]:
        """Choices of ever higher yield, which can be bought. The first start is the favourite."""
        variables, rivals = self._variables, np.array(starts)
        best = variables.snapped(rivals[0])
        if not variables.region.moving.any():
            return
        for _ in range(4 if variables.stock else 1):
            rivals = np.vstack(
                [self._neighbours(each) for each in rivals[: 2 if variables.stock else None]]
            )
            winner = self._race(best, distinct_rows(rivals))
            if winner is best:
                break
            yield (best := winner)
            rivals = best[None]
        region = variables.region.pinned(best, variables.discrete)
        if region.moving.any():
            yield self.optimised(best, region).choice

    def optimised(self, start: Floats, region: Region) -> Trial:
        """A local optimum within a region. It `passes` if it meets the target."""
        variables, sampler = self._variables, self.sampler
        here = sampler.focused(region.clip(start))
        trust = TrustRegion(_FIRST_RADIUS, growth=3.0, patience=0)
        for _ in range(30 if self._has_target else 12):
            ahead = self._master(
                here, variables.around(here.choice, trust.radius, region), trust.radius
            )
            choice = ahead.best(accuracy=1e-6).choice
            if not variables.admits(choice[None])[0]:  # Only round numbers meet an equality.
                choice = region.clip(shortened(variables, choice, 1e-3))
            promised = self._merit(here, here, here.choice) - self._merit(here, here, choice)
            if promised < -1e-3 and trust.radius > 0.01:  # The solver has lost its way.
                trust.radius /= 4
                continue
            length = variables.distance(here.choice, choice)
            held_back = length > 0.9 * trust.radius and trust.radius >= _FIRST_RADIUS
            worthwhile = (1e-3 if self._has_target else 0.01) / (100 if held_back else 1)
            if not promised > worthwhile or trust.radius < 1e-3:
                break
            there = sampler.measured(choice, here)
            gained = self._merit(here, here, here.choice) - self._merit(here, there, choice)
            gained = gained if variables.admits(choice[None])[0] else 0.0
            trust.update(length, promised, gained)
            if gained > 0:
                self.latest, here = choice, sampler.focused(choice, there)
        trial = self._master(here, region.pinned(here.choice), 1.0).standing()
        meets = here.margin(here.choice)[0] > -_NEAR_ENOUGH
        return replace(trial, passes=bool(meets and variables.admits(here.choice[None])[0]))

    def step(self, choice: Floats, region: Region) -> Floats:
        """The master problem's answer in a region, on new samples of a choice."""
        return self._master(self.sampler.focused(choice), region, 1.0).best().choice

    def _master(self, samples: Samples, region: Region, radius: float) -> Master:
        frame = Frame(self._model, self._variables, samples.choice, region, max(1.0, radius / 4))
        return Master(samples, self._no_cuts, self._objective, frame)

    def _merit(self, here: Samples, samples: Samples, choice: Floats) -> float:
        """What the steps lower, in the units that hold at `here`."""
        margin = samples.margin(choice)[0]
        if not self._has_target:
            return -margin
        cost = float(self._objective.cost(choice)) / self._objective.worth(here.choice)
        return cost + _PENALTY * max(-margin, 0.0) / min(
            float(here.scales(here.choice)[0]), _STEEPEST
        )

    def _neighbours(self, choice: Floats) -> Floats:
        """Admitted choices with stock values near these, nearest first. Other values stay."""
        variables, model = self._variables, self._model
        tries = 16 * (1 + 50 * len(variables.base.tuned))
        work = model.formulas.work + 10 * len(choice)
        affordable = min(_OPERATIONS_OF_A_HEAT / work, model.limits.evaluations_left / 100) / tries
        near = Combinations(variables, choice, shelf(variables, choice), self._rng)
        blocks = near.blocks(
            near.centre[None], variables.discrete, int(np.clip(affordable, 16, 4096))
        )
        choices = np.vstack([near.centre, *blocks])
        distances = abs(variables.steps(choice, choices) / variables.units(choice)).sum(axis=1)
        choices = choices[distances.argsort(kind="stable")]
        return np.asarray(choices[variables.admits(choices)])

    def _race(self, favourite: Floats, rivals: Floats) -> Floats:
        """The favourite, unless the winner of heats among its rivals does clearly better.

        In each heat the best quarter goes on to four times the samples (successive halving).
        """
        variables, model = self._variables, self._model
        most = min(
            _LAST_HEAT / (1 + 7 * len(variables.base.tuned)), model.limits.evaluations_left / 40
        )

        def failing(choices: Floats, count: int) -> Floats:
            offsets = draw_offsets(variables.problem, self._rng, int(min(count, max(most, 16))))
            design = variables.design(choices[:, None])
            parts = design.parts(0 * offsets) + offsets * design.tolerance.reach(design.nominal)
            margins = rescue(model, variables.base, parts.reshape(-1, variables.count)).margins
            return np.asarray(margins.min(axis=1) < 0, dtype=float).reshape(len(choices), -1)

        count = max(16, 4096 // max(len(rivals), 1))
        while len(rivals) > 1:
            order = failing(rivals, count).sum(axis=1).argsort(kind="stable")
            rivals, count = rivals[order[: -(-len(rivals) // 4)]], 4 * count
        if not len(rivals) or (rivals[0] == favourite).all():
            return favourite
        first, second = failing(np.array([favourite, rivals[0]]), _LAST_HEAT)
        clear = (first - second).sum() > 2.5 * np.sqrt(abs(first - second).sum())
        return (
            np.asarray(rivals[0])
            if clear or not variables.admits(favourite[None])[0]
            else favourite
        )
