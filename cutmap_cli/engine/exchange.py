"""The exchange method: optimise against the stored worst cases, search for a worse one, repeat.

Its local methods are generators. Each yields the choices whose boxes it wants searched, and is
sent their trials, so that the loop can show every search as an iteration.
"""

import copy
from collections.abc import Generator
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.cuts import Cuts
from cutmap_cli.engine.frame import Frame
from cutmap_cli.engine.master import Master, Trial
from cutmap_cli.engine.objectives import AtWorst, LeastMargin, Objective
from cutmap_cli.engine.rescaled import Rescaled
from cutmap_cli.engine.retreat import retreated
from cutmap_cli.engine.rounding import shortened
from cutmap_cli.engine.scenarios import Scenarios
from cutmap_cli.engine.separation import Separation
from cutmap_cli.engine.trust_region import FIRST_RADIUS, TrustRegion
from cutmap_cli.engine.variables import LONGEST_STEP, Region
from cutmap_cli.engine.worst_value import with_bound
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.tuning.settings import rescue

_T = TypeVar("_T")
Steps: TypeAlias = Generator[Floats, Trial, _T]

_STEPS = 40
"""Of one local search. Most take under ten; this only ends those that creep."""
_RADII = (FIRST_RADIUS, 8 * FIRST_RADIUS, 64 * FIRST_RADIUS)
_IDLE_STEPS = 8
"""So many steps may bring no gain while the design still moves: each stores a new worst case."""


class Exchange:
    """Improves choices for one objective on one model, and keeps what it learns on the way."""

    def __init__(self, model: Evaluator, objective: Objective, rng: np.random.Generator) -> None:
        self.model, self.objective, self.rng = model, objective, rng
        self.variables = variables = objective.variables
        self.all_rows = objective.model if isinstance(objective, AtWorst) else model
        """The model with the rows of the objective too, if that is taken at the worst part."""
        self.cuts = Cuts(variables, self.all_rows.problem.requirements)
        self.scenarios = Scenarios(self.all_rows, variables, self.cuts.supports)
        self.scenarios.tuner = model
        self.separation = Separation(model, variables, self.scenarios, self.cuts, rng)
        self.best: Trial | None = None
        """The best choice that can be bought, and in whose box no failing part was found."""
        self._runners_up: list[Trial] = []
        self.first: Trial | None = None
        """The first choice that passed."""

    def aiming_at(self, objective: Objective) -> "Exchange":
        """An exchange for another objective, which shares what this one knows."""
        other = copy.copy(self)
        other.objective = objective
        other.forget_best()
        return other

    def run(self, steps: Steps[_T]) -> _T:
        """Carry out a local method at once, unseen by the loop."""
        try:
            choice = next(steps)
            while True:
                choice = steps.send(self.search(choice))
        except StopIteration as end:
            result: _T = end.value
            return result

    def master(self, choice: Floats, region: Region, radius: float) -> Master:
        """The master problem within a radius of a choice."""
        near = self.variables.around(region.clip(choice), radius, region)
        stride = max(1.0, radius / 4) if radius < np.inf else 1.0
        frame = Frame(self.model, self.variables, choice, near, stride)
        return Master(self.scenarios, self.cuts, self.objective, frame)

    def relaxed(self, choice: Floats, region: Region, radii: tuple[float, ...] = _RADII) -> Trial:
        """The master problem's answer from a start, in the first radius that is large enough."""
        for radius in radii:
            found = self.master(choice, region, radius).best(accuracy=1e-5)
            if self.variables.distance(region.clip(choice), found.choice) < 0.9 * radius:
                break
            choice = found.choice
        return found

    def standing(self, choice: Floats) -> Trial:
        """How a choice does against the scenarios and the cuts, with no search."""
        return self.master(choice, self.variables.region.pinned(choice), 0.0).standing()

    def search(self, choice: Floats) -> Trial:
        """Step 2: search a choice's box, and store its worst cases and its cuts."""
        variables, objective = self.variables, self.objective
        failing = self.separation.failing_parts(choice, fine=not isinstance(objective, LeastMargin))
        admitted = bool(variables.admits(choice[None])[0])
        trial = self.standing(choice)
        if isinstance(objective, AtWorst) and not len(failing):
            trial = self._with_worst_value(trial, objective)
        trial = replace(trial, passes=admitted and not len(failing), failing=failing)
        if not admitted:
            free = variables.region.moving[None, : variables.count]
            trial = replace(trial, level=-np.inf, conflicts=free[free.any(axis=1)])
        self.scenarios.drop_slack(choice, trial.scales, getattr(objective, "rows", None))
        self.check_best()
        self.first = self.first or (trial if trial.passes else None)
        bought = trial.passes and (variables.snapped(choice) == choice).all()
        if bought and (self.best is None or trial.cost < self.best.cost):
            if self.best is not None and self.model.exact:
                self._runners_up.append(self.best)
            self.best = trial
        return trial

    def check_best(self) -> None:
        """Go back to the best choice that no newer cut rules out."""
        while self.best is not None and self.cuts.held(self.best.choice[None])[0]:
            self.best = self._runners_up.pop() if self._runners_up else None

    def forget_best(self) -> None:
        self.best, self._runners_up = None, []

    def reject_best(self) -> None:
        """Go back one choice, whether or not a cut rules out the best."""
        self.best = self._runners_up.pop() if self._runners_up else None
        self.check_best()

    def to_beat(self, rival: Trial | None) -> float:
        """The cost below which a choice is clearly better than a rival."""
        if rival is None or not rival.passes:
            return np.inf
        return self.objective.to_beat(rival.choice, rival.cost) if rival.cost < np.inf else np.inf

    def sieve(self, choices: Floats, rival: Trial | None = None) -> Bools:
        """Which choices are admitted, pass the scenarios and the cuts, and might beat a rival."""
        variables, scenarios, model = self.variables, self.scenarios, self.model
        alive = np.flatnonzero(variables.admits(choices))
        if rival is not None:
            bar = self.to_beat(rival)
            alive = alive[self.objective.cost(choices[alive]) < bar]
            if isinstance(self.objective, AtWorst):
                model = with_bound(self.objective, bar)
            elif isinstance(self.objective, LeastMargin):
                model = Rescaled(model, max(bar, -1e6) * rival.scales * self.cuts.swayed)
        for offset, setting in zip(scenarios.offsets[::-1], scenarios.settings[::-1], strict=True):
            if len(alive):
                parts = variables.design(choices[alive]).parts(offset)
                alive = alive[rescue(model, variables.base, parts, setting).margins.min(1) >= 0]
        return np.isin(np.arange(len(choices)), alive[~self.cuts.held(choices[alive])])

    def optimised(
        self, start: Floats, region: Region, rival: Trial | None = None, steps: int = _STEPS
    ) -> Steps[Trial]:
        """A local optimum within a region or, where no choice there passes, the nearest thing."""
        variables = self.variables
        here = yield from self.visit(start, region)
        shrinks = bool(region.moving[variables.is_size].any())
        # Nominals that fail however tight their tolerances are moved at ever smaller sizes.
        for share in (1.0, 0.1, 0.01) if shrinks else (1.0,):
            if share < 1:
                here = yield variables.resized(here.choice, share, region)
            fitted = yield from self.restored(here, region)
            if not fitted.passes:
                held = region.pinned(here.choice, variables.is_size & (share > 0.01))
                here = yield from self.seek(here, held, rival if share == 1 else None)
                if shrinks and not len(here.failing):
                    here = yield here.choice
                fitted = yield from self.restored(here, region)
            if fitted.passes:
                return (yield from self.improved(fitted, region, steps))
        return here

    def visit(self, choice: Floats, region: Region) -> Steps[Trial]:
        """The trial of a choice, or of the nearest one that meets the nominal constraints."""
        variables, choice = self.variables, region.clip(choice)
        for _ in range(3):
            if variables.admits(choice[None])[0]:
                break
            frame = Frame(
                self.model, variables, choice, variables.around(choice, np.inf, region), 1
            )
            # Only round numbers meet an equality exactly.
            choice = frame.choice(frame.admitted(np.zeros(len(frame.moving))))
            choice = region.clip(shortened(variables, choice, 1e-3))
        return (yield choice)

    def seek(self, here: Trial, region: Region, rival: Trial | None = None) -> Steps[Trial]:
        """Move until a choice passes, or no nearby one would do better than it or than a rival."""
        variables, best, idle, strides = self.variables, None, 0, 0
        for _ in range(_STEPS if region.moving.any() else 0):
            if here.passes:
                return here
            moved = best is None or variables.distance(best.choice, here.choice) > 0.02
            best, idle = (here, 0) if best is None or here.nearer_than(best) else (best, idle + 1)
            if idle > (_IDLE_STEPS if moved else 1):
                break
            ahead = self.master(here.choice, region, np.inf).nearest_passing()
            steps = abs(variables.steps(here.choice, ahead.choice))[variables.logarithmic]
            if (steps > 0.99 * LONGEST_STEP).any() and strides < 12:
                best, strides = None, strides + 1  # Decades from a limit, no gain shows yet.
            elif not ahead.passes:
                # The scenarios only relax the problem, so the truth there would be worse still.
                if rival is not None and not rival.passes and not ahead.nearer_than(rival):
                    return ahead
                if not ahead.nearer_than(here):
                    return here
            error = min(ahead.level, 10.0) / 200 if ahead.level > 1e-5 else 1e-3
            here = yield region.clip(shortened(variables, ahead.choice, error))
        return here if here.passes else best or here

    def improved(
        self, here: Trial, region: Region, steps: int = _STEPS, radius: float = FIRST_RADIUS
    ) -> Steps[Trial]:
        """Trust-region steps from a choice that passes, through others that do."""
        objective, variables, trust = self.objective, self.variables, TrustRegion(radius)
        first = (self.first or here).choice
        for _ in range(steps):
            done = here.cost <= objective.enough or objective.runaway(first, here.choice)
            if done or trust.radius < 1e-3 or not region.moving.any():
                break
            ahead = self.master(here.choice, region, trust.radius).best()
            if ahead.cost >= self.to_beat(here):
                if ahead.passes and ahead.cost > objective.enough:
                    break
                if not ahead.passes:  # The solver has lost its way.
                    trust.radius /= 4
                    continue
            there = yield from self.visit(ahead.choice, region)
            if not isinstance(objective, LeastMargin):
                there = yield from self.restored(there, region, here.choice)
            gained = here.cost - there.cost if there.passes else 0.0
            length = variables.distance(here.choice, ahead.choice)
            trust.update(length, here.cost - ahead.cost, gained)
            if gained > 0:
                here = there
            elif self.cuts.held(here.choice[None])[0]:
                here = yield from self.restored((yield here.choice), region)
                if not here.passes:
                    break
        return here

    def restored(self, trial: Trial, region: Region, safe: Floats | None = None) -> Steps[Trial]:
        """Retreat until no part fails: to smaller sizes, or else towards a choice that passes.

        So there is always an answer to give, and a worst case that lies inside a box is stored
        where it first touches a face.
        """
        if region.moving[self.variables.is_size].any():
            safe = np.where(self.variables.is_size, 0.0, trial.choice)
        for attempt in range(8):
            if safe is None or not len(trial.failing):
                break
            choice = retreated(self.separation, trial, safe, region, 4e-6 * 4**attempt)
            if choice is None:
                break
            trial = yield choice
        return trial

    def _with_worst_value(self, trial: Trial, objective: AtWorst) -> Trial:
        """Search the box for the objective. With trims, the bound and the settings go in turn."""
        design = self.variables.design(trial.choice)
        if not objective.rows[self.scenarios.rows].any():
            margins = self.all_rows.margins(design.parts(np.zeros((1, len(design.nominal)))))
            trial = replace(trial, cost=-float(margins[0, objective.rows].min()))
        for _ in range(4 if len(design.tuned) else 1):
            bound = trial.cost if np.isfinite(trial.cost) else 0.0
            self.scenarios.tuner = with_bound(objective, bound)
            self.separation.survey(self.scenarios.tuner, trial.choice, fine=True)
            trial = self.standing(trial.choice)
            if abs(trial.cost - bound) < objective.precision * objective.scale:
                break
        scenarios = self.scenarios
        if len(own := np.unique(scenarios.scenario[objective.rows[scenarios.rows]])):
            objective.offsets = scenarios.offsets[own]
        return trial
