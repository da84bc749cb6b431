"""The guided method for expression models."""

from collections.abc import Generator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.cases import Cases
from cutmap_cli.engine.guided.exclusions import Exclusions
from cutmap_cli.engine.guided.restarts import Restarts
from cutmap_cli.engine.guided.solvers import into_nominal_set
from cutmap_cli.engine.guided.steps import FIRST_RADIUS, Standing, Step
from cutmap_cli.engine.guided.subproblem import Space
from cutmap_cli.engine.records import Cut
from cutmap_cli.engine.rounding import shorten
from cutmap_cli.engine.state import Finding, GiveUp, State
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed
from cutmap_cli.search.room import estimate_room
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.worst import Plan, explore

_PATIENCE = 16
"""Restarts in a row that may bring nothing before the search for a passing design ends."""
_FRUITLESS_STEPS = 50
"""It ends sooner where the restarts take more iterations than this."""
_STEPS_OF_AN_ATTEMPT = 30
_IDLE_STEPS = 8
_STRIDES = 12
_STANDSTILL = 0.02
_CENTRING_STEPS = 14
_VERDICTS = 40
_CLEARLY = 1.02

Designs: TypeAlias = Generator[Design, None, Standing]


class Guided:
    """Centres the design against the worst cases found so far, and restarts after a jam.

    The strategy is a generator of designs. Whenever it yields one, the loop searches that
    design's box and makes its cuts before the generator goes on.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._cases = Cases(state.evaluator, state.design)
        self._exclusions = Exclusions(state)
        self._restarts = Restarts(state, self._exclusions)
        self._survey = Survey(state.evaluator, state.design)
        self._scales: Floats = np.ones(len(state.problem.requirements.rows))
        self._best: Design = state.design_at(state.centre)
        self._best_level = -np.inf
        self._jams: list[Standing] = []
        self._settled: Design | None = None
        self._note = ""
        self._designs = self._strategy()
        self.room: float | None = None
        self.limiting: tuple[int, ...] = ()

    def choose(self) -> Design | GiveUp:
        try:
            return next(self._designs)
        except StopIteration as end:
            gave_up: GiveUp = end.value
            return gave_up

    def search(self) -> Finding:
        state, design = self._state, self._state.design
        offsets = self._tightest_offsets()
        survey = self._survey = Survey(state.evaluator, design)
        explore(survey, state.rng, offsets, self._plan())
        self._cases.learn(survey)
        self._restarts.lost &= bool((survey.seen.margins.min(axis=1) < 0).all())
        for found in survey.minima:
            if found.witness.margins[found.row] < 0:
                self._exclusions.add(found.witness, found.row)
        note, self._note = self._note, ""
        return Finding(
            failure=self._nearest_failure(),
            settled=design is self._settled,
            hints=tuple(found.witness for found in survey.minima),
            effort={"tau": len(survey.offsets)},
            margin=survey.worst().margin,
            note=note,
        )

    def cut(self, failure: Witness) -> None:
        self._survey.add(failure)
        self._cases.add(self._state.design, failure)
        self._exclusions.add(failure, failure.row)
        if self._best_level > 0 and self._best.contains(failure.part):
            self._best_level = 0.0

    def active_cuts(self) -> tuple[Cut, ...]:
        return self._exclusions.records()

    def best(self) -> Design:
        return self._best

    def _strategy(self) -> Generator[Design, None, GiveUp]:
        yield self._allowed(self._best)
        best, fruitless, verdicts, last_gain = None, 0, 0, 0
        while fruitless < _PATIENCE and verdicts < _VERDICTS:
            standing = yield from self._attempt(best)
            if self._passes():
                yield from self._settle(standing)
                verdicts += 1
                continue
            self._jams.append(standing)
            fruitless += 1
            # Small gains do not renew the patience, or noise in the levels would for ever.
            if best is None or standing.outclasses(best):
                fruitless, last_gain = 0, self._state.k
            if best is None or standing.beats(best):
                best = standing
            weary = fruitless >= _PATIENCE // 3 and self._state.k - last_gain > _FRUITLESS_STEPS
            if weary or not len(best.conflicts):
                break
            self._note = "restart"
            restart = self._restarts.next(best, self._scales)
            self._cases.keep(np.zeros(len(self._cases), dtype=bool))
            yield self._allowed(shorten(self._state, restart))
        return (yield from self._make_do())

    def _attempt(self, rival: Standing | None) -> Designs:
        """Move until a design passes its search, or no nearby one would do better."""
        best, idle, strides = None, 0, 0
        for _ in range(_STEPS_OF_AN_ATTEMPT):
            step, here = self._step()
            if self._passes():
                return here
            moved = best is None or self._distance(here, best) > _STANDSTILL
            best, idle = (here, 0) if best is None or here.beats(best) else (best, idle + 1)
            if idle > (_IDLE_STEPS if moved else 1):
                break
            ahead = step.towards_passing()
            step.drop_slack_cases()
            if step.is_cut_short(ahead) and strides < _STRIDES:
                # Decades away from a limit, the level shows no gain yet.
                best, strides = None, strides + 1
            elif ahead.level <= 0 or (ahead.rows < 0).any():
                # The cases only relax the problem, so the truth there would be worse still.
                if rival is not None and not ahead.beats(rival):
                    return ahead
                if not ahead.beats(here):
                    return here
            yield self._rounded(ahead)
        return best or here

    def _settle(self, first: Standing) -> Generator[Design, None, None]:
        """Centre a passing design, and hand it over for a verdict."""
        best = yield from self._centre(first, ceiling=1.0)
        if best.level > 0.95:
            best = yield from self._centre(best, ceiling=np.inf)
        best = yield from self._ease(best)
        self._best, self._best_level = best.design, best.level
        self._settled, self._note = best.design, "centred"
        self._measure(best)
        yield best.design
        self._settled = None

    def _centre(self, start: Standing, ceiling: float) -> Designs:
        """Raise the level up to a ceiling. If nothing would ever stop it, there is no centre."""
        best, radius, misses = start, FIRST_RADIUS, 0
        drop = self._survey.drop
        for _ in range(_CENTRING_STEPS):
            if best.level >= 0.98 * ceiling:
                break
            self._cases.retune(best.design)
            step = Step(self._state, self._cases, self._exclusions, best.design, drop)
            best = step.here() if misses else best
            ahead = step.towards_centre(ceiling, radius)
            if ceiling > 1 and not misses and self._distance(ahead, best) > 0.9 * radius:
                radius = step.open_distance(ahead.design)
                if radius == np.inf:
                    return start
                ahead = step.towards_centre(ceiling, radius)
            if ahead.level < best.level + 0.02 * abs(best.level) + 0.002:
                break
            yield self._rounded(ahead)
            step, here = self._step()
            step.drop_slack_cases()
            misses += 1
            if self._passes() and here.level > best.level:
                best, drop, misses = here, self._survey.drop, 0
            elif misses > 1:
                radius = self._distance(here, best) / 2
        return best

    def _ease(self, best: Standing) -> Designs:
        """Move away from the limits that bind only because nothing pushed the design further."""
        self._cases.retune(best.design)
        step = Step(self._state, self._cases, self._exclusions, best.design, self._survey.drop)
        before = step.here()
        if 0 < before.level < np.inf and len(before.binding) > 1:
            ahead = step.towards_ease(before.level)
            if len(ahead.binding) < len(before.binding) and ahead.level > 0.9 * before.level:
                yield self._rounded(ahead)
                here = self._step()[1]
                if self._passes() and here.level > 0.95 * best.level:
                    return here
        return best

    def _make_do(self) -> Generator[Design, None, GiveUp]:
        """No design passes: prove that if it is cheap, and find the one of highest yield."""
        from cutmap_cli.engine.guided.impossible import ending
        from cutmap_cli.engine.guided.likeliest import YieldClimb, likeliest

        state = self._state
        if not is_allowed(state.evaluator, self._best.nominal):
            return ending(state, self._cases, self._scales)
        jams = sorted((j for j in self._jams if j.level > -np.inf), key=lambda jam: -jam.level)
        designs = [self._best, *(jam.design for jam in jams[:8])]
        yield self._best
        self._measure(self._step()[1])
        gave_up = ending(state, self._cases, self._scales)
        if state.coordinates.free.any():
            self._best_level = np.inf
            self._best = likeliest(state, designs)
            for better in YieldClimb(state, self._scales).improvements(self._best):
                self._best = better
            self._best, self._note = shorten(state, self._best), "highest yield"
            yield self._best
        return gave_up

    def _step(self) -> tuple[Step, Standing]:
        """Step 1's view from the design that was searched last."""
        design = self._state.design
        self._cases.retune(design)
        step = Step(self._state, self._cases, self._exclusions, design, self._survey.drop)
        here = step.here()
        # Among failing designs, one that is only a shade better is not worth the move.
        if here.level * (_CLEARLY if self._jams and here.level < 0 else 1) > self._best_level:
            self._best, self._best_level, self._scales = design, here.level, step.subproblem.scales
        return step, here

    def _passes(self) -> bool:
        state = self._state
        return not self._survey.found_failure and is_allowed(state.evaluator, state.design.nominal)

    def _measure(self, standing: Standing) -> None:
        state, self.limiting = self._state, standing.binding
        if len(standing.design.varied):
            offsets, plan = self._tightest_offsets(), self._plan()
            self.room = estimate_room(state.evaluator, standing.design, state.rng, offsets, plan)

    def _plan(self) -> Plan:
        """A short search, since the next one starts from its worst cases."""
        design, rows = self._state.design, len(self._scales)
        count = len(design.varied)
        descents = min(2 * rows, 24 + 4 * count)
        plan = Plan(32 if count <= 5 else 8, 8 + 2 * min(count, 16), descents, 5, 0.02)
        return replace(plan, descents=4, steps=3, scouting=plan) if len(design.tuned) else plan

    def _tightest_offsets(self) -> Floats:
        return self._cases.offsets[-32:]

    def _nearest_failure(self) -> Witness | None:
        """The thesis's y_k, as far as the search knows it."""
        survey = self._survey
        failing = np.flatnonzero(survey.seen.margins.min(axis=1) < 0)
        if not len(failing):
            return None
        away = abs(survey.offsets[failing][:, self._state.coordinates.free])
        return survey.seen.witness(int(failing[away.max(axis=1, initial=0.0).argmin()]))

    def _distance(self, first: Standing, second: Standing) -> float:
        centre = self._state.coordinates.centre
        return float(abs(centre(first.design.nominal) - centre(second.design.nominal)).max())

    def _allowed(self, design: Design) -> Design:
        if is_allowed(self._state.evaluator, design.nominal):
            return design
        space = Space(self._state, design)
        return shorten(self._state, space.design(into_nominal_set(space, space.start)))

    def _rounded(self, standing: Standing) -> Design:
        level = min(standing.level, 10.0)
        return shorten(self._state, standing.design, level / 200 if level > 0 else 1e-3)
