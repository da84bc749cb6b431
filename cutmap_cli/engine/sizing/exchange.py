"""The local search: optimise against the stored worst cases, then look for worse ones.

This is the outer approximation of the thesis (the sets T_k), with tolerances among the unknowns.
Each trial is shrunk until its parts pass. So there is always an answer to give, and a worst case
that lies inside a trial's box is stored where it first touches a face.
"""

from collections.abc import Callable

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.cases import Cases
from cutmap_cli.engine.rounding import short_values
from cutmap_cli.engine.sizing.family import Family, Region
from cutmap_cli.engine.sizing.subproblem import Answer, Subproblem
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.worst import Plan, explore
from cutmap_cli.tuning.settings import rescue

NEGLIGIBLE = 5e-5
"""A gain, as a share of all tolerances, that is not worth another step."""
FIRST_RADIUS = 2.0
_STEPS = 40
_SHRINKINGS = 8
_CENTRING_STEPS = 12
_RAYS = 6
_REMEMBERED = 400
_SUSPECTS_AT_ONCE = 32
_SHARES = np.concatenate(
    [1 - np.geomspace(1e-5, 0.1, 9), np.linspace(0.8, 0.1, 8), np.geomspace(0.03, 1e-9, 9), [0.0]]
)
"""The shares of a size that are tried in turn when it is too large."""


class Exchange:
    """Improves choices of one family on one model, and keeps what it learns on the way."""

    def __init__(self, evaluator: Evaluator, family: Family, rng: np.random.Generator) -> None:
        self.evaluator, self.family, self.rng = evaluator, family, rng
        self.cases = Cases(evaluator, family.base)
        self.cuts: Floats = np.empty((0, family.count))
        """Parts that are known to fail. No answer's box holds one (Proposition II.4)."""
        self.cut_rows: Ints = np.empty(0, dtype=np.intp)
        self.best: Floats | None = None
        """The cheapest choice that can be bought, and in whose box no failing part was found."""
        self.latest = family.start
        self._suspects: Floats = self.cuts
        """Parts that failed in earlier searches, to be looked at again."""

    def rule_out(self, failure: Witness) -> None:
        self.cuts = np.vstack([self.cuts, failure.part])
        self.cut_rows = np.append(self.cut_rows, failure.row)
        if self.best is not None and self.family.holds(self.best[None], self.cuts[-1:]).any():
            self.best = None

    def beats(self, choices: Floats, rival: Floats | None) -> Bools:
        """Whether each choice is clearly cheaper than a rival."""
        family = self.family
        if rival is None:
            return np.asarray(family.cost(choices) < np.inf)
        return np.asarray(
            family.cost(choices) < family.cost(rival) - NEGLIGIBLE * family.worth(rival)
        )

    def subproblem(self, choice: Floats, region: Region, radius: float = 0.0) -> Subproblem:
        """The problem within a radius of a choice; with none, only the settings are free."""
        family, choice = self.family, region.clip(choice)
        self.cases.retune(family.design(choice))
        near = family.around(choice, radius, region)
        return Subproblem(self.evaluator, family, self.cases, choice, near, max(1.0, radius / 4))

    def suspects_in(self, design: Design) -> Floats:
        """The latest parts in a design's box that have failed before."""
        known = np.vstack([self._suspects, self.cuts])
        return np.asarray(known[design.contains(known)][-_SUSPECTS_AT_ONCE:])

    def search(self, choice: Floats) -> Survey:
        """A short search of a choice's box, which starts from the worst cases of earlier ones."""
        design, rows = self.family.design(choice), len(self.evaluator.problem.requirements.rows)
        count, inside = len(design.varied), design.offsets(self.suspects_in(design))
        descents = 6 if len(design.tuned) else min(3 * rows, 24 + 4 * count, max(rows, 24))
        plan = Plan(32 if count <= 5 else 16, 8 + 2 * min(count, 16), descents, 10, 2e-3)
        survey = Survey(self.evaluator, design)
        explore(
            survey, self.rng, np.vstack([np.clip(inside, -1, 1), self.cases.offsets[-64:]]), plan
        )
        self._drop_slack_cases(choice)
        self.cases.learn(survey)
        self._suspects = np.vstack([self._suspects[-_REMEMBERED:], _failing_parts(survey)])
        return survey

    def sieve(self, choices: Floats) -> Bools:
        """Which choices meet H, hold no failing part, and pass all the stored cases."""
        family, cases = self.family, self.cases
        alive = np.flatnonzero(self.admits(choices))
        for offset, setting in zip(cases.offsets[::-1], cases.settings[::-1], strict=True):
            if len(alive):
                parts = family.design(choices[alive]).parts(offset)
                alive = alive[
                    rescue(self.evaluator, family.base, parts, setting).margins.min(1) >= 0
                ]
        for part in self.cuts:
            alive = alive[~family.holds(choices[alive], part[None])[:, 0]]
        return np.isin(np.arange(len(choices)), alive)

    def fitted(self, choice: Floats, region: Region) -> Floats | None:
        """The choice, with its sizes shrunk until no failing part is found; None if none do."""
        family = self.family
        if not self.admits(choice[None])[0]:
            # Only round numbers meet an equality in H exactly.
            choice = region.clip(self.shortened(choice, 1e-3))
            if not self.admits(choice[None])[0]:
                return None
        for attempt in range(_SHRINKINGS):
            survey = self.search(choice)
            failing = np.vstack(
                [_failing_parts(survey), self.cuts[survey.design.contains(self.cuts)]]
            )
            if not len(failing):
                if (family.snapped(choice) == choice).all() and (
                    self.best is None or family.cost(choice) < family.cost(self.best)
                ):
                    self.best = choice
                return choice
            share = self._passing_share(choice, failing, region)
            if share is None:
                break
            choice = family.resized(choice, share * (1 - 4e-6 * 4**attempt), region)
        return None

    def optimised(self, start: Floats, region: Region, steps: int = _STEPS) -> Floats | None:
        """A local optimum within a region; None if no choice there was made to pass."""
        self.latest = start = region.clip(start)
        here = self.fitted(start, region)
        here = self._restored(start, region) if here is None else here
        return None if here is None else self.improved(here, region, steps)

    def improved(self, here: Floats, region: Region, steps: int) -> Floats:
        """Trust-region steps from a choice that passes."""
        family, radius, misses = self.family, FIRST_RADIUS, 0
        for _ in range(steps):
            if family.cost(here) <= family.enough:
                break
            ahead = self.subproblem(here, region, radius).cheapest()
            distance = family.distance(here, ahead.choice)
            if not self.beats(ahead.choice, here):
                if ahead.passes and family.cost(ahead.choice) > family.enough:
                    break
                distance = radius
            there = self.fitted(ahead.choice, region)
            if there is not None and family.cost(there) < family.cost(here):
                promised, gained = family.cost(here) - family.cost(np.array([ahead.choice, there]))
                radius *= 3 if distance > 0.9 * radius and gained > 0.5 * promised else 1
                here, misses = there, 0 if gained > 0.1 * promised else misses + 1
            else:
                misses += 1
            if misses > 1:
                radius = distance / 3
            if radius < 1e-3:
                break
        return here

    def centred(self, choice: Floats, region: Region, ceiling: float) -> Answer:
        """The choice in a region with the most room at the cases that searches bring up."""
        radius = FIRST_RADIUS
        here = self._standing(choice)
        for _ in range(_CENTRING_STEPS):
            ahead = self.subproblem(here.choice, region, radius).centred(ceiling)
            distance = self.family.distance(here.choice, ahead.choice)
            if distance == 0 or 0 < here.level >= 0.95 * min(ahead.level, ceiling):
                break
            self.search(ahead.choice)
            there, here = self._standing(ahead.choice), self._standing(here.choice)
            travelling = distance > 0.9 * radius
            if there.level > here.level + (0.05 * here.level if here.level > 0 else 1e-3):
                here, radius = there, radius * (4 if travelling else 1)
            elif here.level <= 0 and there.level >= ahead.level - 1e-3 * abs(ahead.level):
                here, radius = there, 4 * radius
                if not travelling:
                    break
            elif there.level >= 0.95 * here.level > 0:
                break
            else:
                radius = distance / 2
        return here

    def case_levels(self, choice: Floats) -> Floats:
        """The least margin of each case at its best setting, in tolerances."""
        least = np.full(len(self.cases.offsets), np.inf)
        levels = self.subproblem(choice, self.family.region).pair_levels
        np.minimum.at(least, self.cases.case, levels)
        return least

    def _standing(self, choice: Floats) -> Answer:
        """A choice's own level. Only the settings are free."""
        return self.subproblem(choice, self.family.region).centred(1.0)

    def _restored(self, choice: Floats, region: Region) -> Floats | None:
        """A choice that passes, from one whose nominals fail however tight its tolerances."""
        family = self.family
        if not region.moving.any():
            return None
        for share in (1.0, 0.1, 0.01):
            choice = family.resized(choice, share, region)
            self.search(choice)
            open_region = region if share < 0.1 else region.pinned(choice, family.is_size)
            self.latest = self.centred(choice, open_region, 0.5).choice
            found = self.fitted(self.latest, region)
            if found is not None or not region.moving[family.is_size].any():
                return found
            choice = self.latest
        return None

    def admits(self, choices: Floats) -> Bools:
        formulas = self.evaluator.nominal_formulas
        if not formulas.requirements.rows:
            return np.ones(len(choices), dtype=bool)
        margins = formulas.values(formulas.inputs(choices[:, : self.family.count]))
        return np.asarray((margins >= 0).all(axis=1))

    def shortened(self, choice: Floats, error: float) -> Floats:
        """The choice with its continuous nominals rounded, by at most `error` tolerances."""
        family = self.family
        steps = error * family.units(choice) * np.where(family.logarithmic, abs(choice), 1.0)
        steps = (steps * (family.region.moving & ~family.discrete))[: family.count]
        nominal = short_values(self.evaluator, choice[: family.count], steps)
        return np.append(nominal, choice[family.count :])

    def share_without(self, choice: Floats, parts: Floats, region: Region) -> float | None:
        """The largest share of the sizes at which the box holds none of these parts."""

        def clear(shares: Floats) -> Bools:
            choices = self.family.resized(choice, shares, region)
            return np.asarray(~self.family.holds(choices, parts).any(axis=1))

        return _largest_share(clear, 1.0, refinements=5)

    def _passing_share(self, choice: Floats, failing: Floats, region: Region) -> float | None:
        """The share of the sizes at which the rays through failing parts end at parts that pass."""
        family = self.family
        top = self.share_without(choice, failing, region)
        if top is None:
            return None
        design = family.design(family.resized(choice, top, region))
        offsets = np.clip(design.offsets(failing[: 2 * _RAYS]), -1, 1)

        def passing(shares: Floats) -> Bools:
            parts = family.design(family.resized(choice, shares, region)[:, None]).parts(offsets)
            margins = rescue(self.evaluator, design, parts.reshape(-1, family.count)).margins
            return np.asarray((margins.reshape(len(shares), -1) >= 0).all(axis=1))

        return _largest_share(passing, top, refinements=3)

    def _drop_slack_cases(self, choice: Floats) -> None:
        """Keep the subproblems small: only the tightest pairs stay, or with tuning, cases."""
        family, cases = self.family, self.cases
        tuned, variables = len(family.base.tuned), int(family.region.moving.sum())
        most = 12 + 2 * variables if tuned else 60 + 4 * variables
        if (len(cases.offsets) if tuned else len(cases)) > most:
            if tuned:
                cases.keep((self.case_levels(choice).argsort().argsort() < most)[cases.case])
            else:
                levels = self.subproblem(choice, self.family.region).pair_levels
                cases.keep(levels.argsort().argsort() < most)


def _failing_parts(survey: Survey) -> Floats:
    """The worst part, the one nearest to the middle, and the ends of some descents."""
    failing = np.flatnonzero(survey.seen.margins.min(axis=1) < 0)
    if not len(failing):
        return survey.seen.parts[:0]
    nearest = survey.seen.parts[failing[abs(survey.offsets[failing]).max(axis=1).argmin()]]
    ends = [found.witness.part for found in survey.minima if found.witness.fails]
    return np.unique([survey.worst().part, nearest, *ends[:_RAYS]], axis=0)


def _largest_share(
    passing: Callable[[Floats], Bools], top: float, refinements: int
) -> float | None:
    """Go down from `top` to the first share that passes, and narrow the step above it."""
    shares = top * np.append(1.0, _SHARES)
    passes = passing(shares)
    if not passes.any():
        return None
    first = int(passes.argmax())
    low, high = shares[first], shares[max(first - 1, 0)]
    for _ in range(refinements):
        if high - low > 1e-5 * high:
            shares = np.linspace(high, low, 12)
            first = int(np.append(passing(shares[1:-1]), True).argmax()) + 1
            low, high = shares[first], shares[first - 1]
    return float(low)
