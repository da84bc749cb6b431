"""The exchange method where evaluations are the cost: on a surrogate, within a trust region."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.covering import prove_covered
from cutmap_cli.engine.discrete.neighbours import shelf, window
from cutmap_cli.engine.discrete.search import branch, can_be_listed, screen
from cutmap_cli.engine.exchange import Steps
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.objectives import AtNominal, AtWorst, LeastMargin, Objective
from cutmap_cli.engine.optimiser import Optimiser
from cutmap_cli.engine.restarts import Restarts
from cutmap_cli.engine.rounding import backed_off, shortened
from cutmap_cli.engine.state import Finding, GiveUp, State
from cutmap_cli.engine.surrogate.archive import Archive
from cutmap_cli.engine.surrogate.descent import Descent
from cutmap_cli.engine.surrogate.planes import Planes
from cutmap_cli.engine.surrogate.predictor import LocalFit, Predictor
from cutmap_cli.engine.surrogate.probes import Prober
from cutmap_cli.engine.variables import Region
from cutmap_cli.engine.yields import YieldSearch
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.evaluated import EvaluatedPart

_LAST_RESTART = 0.55
_LAST_SEEKING = 0.7
"""After these shares of the effort, a design that nearly passes is improved for yield instead."""
_NEARLY = -0.8
"""Above this level enough parts pass for the yield to guide a search."""
_RANGES = (1.0, 0.0, 0.5, 1.0, 0.25, 0.75)
"""Of restarts in turn, on a logarithmic scale from three tolerances (0) to the bounds (1)."""
_MOST_ROOM = 4.0
"""Beyond this the surrogate would only be guessing."""


class Fitted(Optimiser):
    """Descents from several starts, then stock values, or the highest yield if none passes."""

    back_off = 5e-4

    def __init__(self, state: State, objective: Objective) -> None:
        self._archive = Archive(state.evaluator, objective)
        self._fit = fit = LocalFit(self._archive)
        objective = copy.copy(objective)
        if isinstance(objective, AtWorst):
            objective.model = Predictor(fit, slice(None))
            objective.rows = np.arange(len(fit.rows)) > fit.domain
        elif isinstance(objective, AtNominal) and len(fit.rows) > fit.domain + 1:
            objective.model = Predictor(fit, slice(fit.domain + 1, None))
        super().__init__(state, objective, Predictor(fit, slice(fit.domain + 1)))
        self._prober, self._restarts = Prober(fit, self.exchange), Restarts(self.exchange)
        self._descent = Descent(self.exchange, self._prober, self.variables.region, 1.0)
        self._centres = isinstance(objective, LeastMargin)
        self._best: Trial | None = None
        self._planed: Trial | None = None
        """The answer of the cutting planes, which know its room better than the fit does."""
        self._ends: list[Trial] = []
        """Where the descents from fresh starts have ended."""
        self._opens, self._for_yield, self._erratic = True, False, False

    @property
    def answer(self) -> Floats | None:
        return None if self._best is None else self._best.choice

    def for_yield(self, allowed: float) -> Floats:
        variables, region = self.variables, self.variables.region
        for _ in range(2 if variables.stock else 1):
            for choice in self._raise_yield(region, allowed):
                self._look(choice)
            self.start = variables.snapped(self.start)
            region = region.pinned(self.start, variables.discrete)
        return shortened(variables, backed_off(variables, self.start, self.back_off), 1e-3)

    def cut(self, failure: EvaluatedPart) -> None:
        """The fit learns from a verdict that has refuted its answer."""
        if self.proposal is not None and self.state.verdict is not None:
            self.start, self._best = self.proposal, None
            with suppress(LimitReached):
                count = len(self._archive.points)
                self._archive.learn(self.state.verdict.survey)
                self._opens = len(self._archive.points) < count
                self._erratic = self._archive.is_isolated(self._design, failure)
            super().cut(failure)
            self._steps = None if self._erratic else self._steps

    def _kept_back(self) -> float:
        """Nothing: a descent ends by itself while a verdict can still be paid for."""
        return 0.0

    def _look(self, choice: Floats) -> tuple[Trial, Finding]:
        """Step 2 runs the model where the fit is in doubt, and searches the box on a new fit."""
        prober, archive, first = self._prober, self._archive, len(self._archive.points)
        region, radius = self._descent.region, self._descent.trust.radius
        if self._opens:
            prober.open(choice)
        else:
            border = self._for_yield or (self._fit.surrogate.blind and not self._centres)
            prober.probe(choice, region, radius, on_border=border)
        self._opens = False
        prober.refit(choice, region, radius)
        trial, finding = super()._look(choice)
        effort, worst = {"tau": len(archive.points) - first}, archive.worst_in(self._design)
        margin, row = (None, None) if worst is None else (worst.margin, worst.row)
        failure = worst if worst is not None and worst.fails else None
        return trial, replace(finding, failure=failure, margin=margin, row=row, effort=effort)

    def _optimise(self) -> Steps[None]:
        variables, region, archive = self.variables, self.variables.region, self._archive
        self._best = None
        if self._refuted and self.start is self._refuted[-1] and not self._opens:
            # Each move of the nominals brings new worst cases, so in the end only sizes move.
            late = variables.is_size.any() and (archive.spent > 1 or len(self._refuted) > 4)
            held = region.pinned(self.start, variables.discrete | (~variables.is_size & late))
            best = yield from self._descend(self.start, held, 0.3)
            if self._best is not None or archive.spent > 4:
                return
        else:
            self._opens, self._note, self._ends = True, "sensitivities", []
            best = yield from self._descend(self.start, region, 1.0)
        best = yield from self._restarted(best)
        self.start = best.choice
        if variables.stock and not self.runaway:
            yield from self._search_stock(best)
        elif self._best is None and self._centres and best.level > -np.inf:
            graded = not (archive.boolean or self._fit.surrogate.blind or len(variables.base.tuned))
            affordable = archive.spare(self._design) * archive.batch > archive.effort
            if graded and affordable and region.moving.any():
                self._best = self._planed = Planes(self.exchange, self._prober).centred(best.choice)
        if self._best is not None:
            self.start = self._best.choice
            self._prober.refit(self.start, region, 0.5)
            self.exchange.search(self.start)
        elif self._centres and best.level > 2 * _NEARLY:
            self.start = variables.snapped(self.start)
            for choice in self._raise_yield(region.pinned(self.start, variables.discrete), 0.5):
                self._note = "raising the yield"
                yield choice

    def _descend(self, start: Floats, region: Region, radius: float) -> Steps[Trial]:
        """A local optimum or a jam. Fresh starts have a radius of 1, and end at earlier ends."""
        variables, archive, rival = self.variables, self._archive, self._best
        self._descent = descent = Descent(self.exchange, self._prober, region, radius)
        ends, last = self._ends if radius == 1 else [], archive.last_point()
        start = self._prober.admitted(start, region)
        while True:
            there = descent.step((yield start))
            start = region.clip(shortened(variables, there.choice, 1e-3 if self._centres else 1e-5))
            passes = there.level > -self.back_off * (not self._centres)
            there = replace(there, choice=start, passes=passes)
            if there.passes and (variables.snapped(start) == start).all():
                self._best = there if rival is None or there.cost < rival.cost else rival
            elif self._centres or not region.moving.any():
                self._best = rival
            if all(there.level > end.level for end in ends):
                self.start = start
            if there.passes and self._runs_away((self.exchange.first or there).choice, start):
                self._best = None
                return there
            if there.passes:
                done = 0 <= archive.spare(self._design) < (1 if self._centres or radius < 1 else 2)
            else:
                done = self._centres and archive.spent > _LAST_SEEKING and there.level > _NEARLY
                done |= bool(self._fit.surrogate.stuck.any()) or not region.moving.any()
            for end in (end for end in ends if end.passes or not there.passes):
                done |= self._prober.distance(end.choice, start) < (0.5 if end.passes else 0.2)
            if done or descent.stalled or len(archive.points) >= last:
                return there

    def _restarted(self, best: Trial) -> Steps[Trial]:
        """The best of this local optimum and those from other starts."""
        variables, archive, prober, fruitless = self.variables, self._archive, self._prober, 0
        self._ends.append(best)
        while variables.region.moving[: variables.count].any() and not self.runaway:
            done = fruitless >= 10 + archive.effort / 100 and not self._fit.surrogate.stuck.any()
            if best.passes:
                done = best.cost <= self.objective.acceptable or archive.spare(self._design) < 20
                done |= fruitless >= 4 or archive.boolean
            if done or archive.spent >= (_LAST_RESTART if best.level > _NEARLY else 1.0):
                break
            share = _RANGES[(len(self._ends) - 1) % len(_RANGES)]
            share = (1 + share) / 2 if best.passes else np.clip(-best.level / 10, share, 1)
            region = self._restarts.with_signs_kept(best.choice, variables.region)
            near, start = prober.scouted(best.choice, region, share)
            jam, here = self.exchange.search(best.choice), self.exchange.search(start)
            if best.passes or (here.rows * here.scales).min() <= (jam.rows * jam.scales).min():
                start = self._restarts.next(replace(here, passes=best.passes), near)
            self._opens, self._note, fruitless = True, "restart", fruitless + 1
            self._ends.append(here := (yield from self._descend(start, variables.region, 1.0)))
            if here.passes and here.cost < self.exchange.to_beat(best):
                best, fruitless = here, 0
            elif not best.passes and here.level > best.level * (0.95 if best.level > -2 else 0.7):
                best = here
        return best

    def _search_stock(self, relaxed: Trial) -> Steps[None]:
        """Search ever wider windows of stock values on the fit, and run the best in each."""
        variables, exchange, prober = self.variables, self.exchange, self._prober
        discrete, combinations = variables.discrete, 20_000 // (1 + 30 * len(variables.base.tuned))
        tried: set[bytes] = set()
        fruitless, last = 0, self._archive.last_point() + self._archive.effort
        for reach in (1, 2, 4, 8, 16, 64) if relaxed.passes else (1,):
            before, centre = self._best, (self._best or relaxed).choice
            near = prober.around(centre, 2.0 * reach, variables.region)
            near = window(variables, centre, reach, near).within(shelf(variables, relaxed.choice))
            count = min(reach, 4) * (variables.count + 1)
            prober.scout(variables.snapped(variables.drawn(centre, near, count, exchange.rng)))
            while len(self._archive.points) < last:
                prober.refit(centre, near, hope=True)
                exchange.best, listed = self._best, can_be_listed(exchange)
                if not (listed and exchange.run(screen(exchange, centre, near, combinations))):
                    root = exchange.master(centre, near, 40).best()
                    exchange.run(branch(exchange, root, near, relaxations=20))
                found = exchange.best
                if found is None or bytes(found.choice[discrete]) in tried:
                    break
                tried.add(bytes(found.choice[discrete]))
                self._note, held = "stock values", variables.region.pinned(found.choice, discrete)
                yield from self._descend(found.choice, held, 0.5)
                if self._best is not None and 0 <= self._archive.spare(self._design) < 4:
                    return
            fruitless = (fruitless + 1) * (self._best is before)
            if self._best and (fruitless >= 2 or self._best.cost <= self.objective.acceptable):
                return
        self.start = relaxed.choice

    def _raise_yield(self, region: Region, allowed: float) -> Iterator[Floats]:
        """Steps of the master problem on samples of the fit. Each is to be probed in turn."""
        variables, prober, model = self.variables, self._prober, self.exchange.model
        self._descent, self._for_yield = Descent(self.exchange, prober, region, 0.5), True
        trust, last, step, calm = self._descent.trust, self._archive.last_point(), 0 * self.start, 0
        prober.refit(self.start, region, trust.radius)
        search = YieldSearch(model, self.objective, self.exchange.rng, allowed)
        while region.moving.any():
            here, before, scarce = self.start, step, self._centres and self._archive.is_scarce
            trust.radius = min(trust.radius, 0.25 if scarce else np.inf)
            self.start = search.step(here, prober.around(here, trust.radius, region))
            step = variables.steps(here, self.start) / variables.units(here)
            length = prober.distance(here, self.start)
            onward = length > 0.9 * trust.radius and step @ before >= 0
            trust.radius = 1.5 * trust.radius if onward else 0.6 * min(trust.radius, 3 * length)
            trust.radius, calm = max(trust.radius, 0.02), (calm + 1) * (length < 0.04)
            if calm >= (6 if scarce else 2) or len(self._archive.points) >= last:
                break
            yield self.start
        self._for_yield = False

    def _measure(self, choice: Floats) -> None:
        super()._measure(choice)
        owners = self._archive.owners
        self.limiting = tuple(int(owners[row]) for row in self.limiting if row < len(owners))
        if self._centres and len(self._design.varied):
            if self._best is not None and self._best is self._planed:
                self.room = 1 + self._best.level
            self.room = _MOST_ROOM if self.room is None else min(self.room, _MOST_ROOM)

    def _give_up(self) -> GiveUp:
        variables, state, cost = self.variables, self.state, self.state.evaluator.runs_per_point
        if state.evaluator.limits.evaluations_left < cost:
            state.evaluator.limits.spend(cost)  # Not a jam: the limit ends the run, as undecided.
        if variables.is_size.any():
            return GiveUp("No tolerances were found at which every part passes.")
        if not variables.admits(self.start[None])[0]:
            return GiveUp("No design was found that meets the nominal constraints.")
        if self._erratic:
            return GiveUp("The model breaks down or is undefined on some parts of the best design.")
        self._prober.refit(self.start, variables.region, 1.0)
        self.exchange.search(self.start)
        self._measure(self.start)
        if covering := prove_covered(state, [*state.failures, *self._archive.failures()]):
            return GiveUp("Every design within the bounds has a failing part.", covering)
        if self._fit.surrogate.stuck.any():
            return GiveUp(
                "A constraint failed at every point that was tried, with no margin to show the way."
                " Start nearer to a working design, or give bounds to search within."
            )
        starts = f"{len(self._ends)} starts" if len(self._ends) > 1 else "1 start"
        return GiveUp(f"No design whose parts all pass was found from {starts}.")
