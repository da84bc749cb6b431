"""The steps of Algorithm 2, put together."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.covering import prove_covered
from cutmap_cli.engine.records import Cut
from cutmap_cli.engine.rounding import rounded
from cutmap_cli.engine.state import Finding, GiveUp, State
from cutmap_cli.engine.thesis.cuts import Balls, Rejection, still_important
from cutmap_cli.engine.thesis.enforced import Enforced
from cutmap_cli.engine.thesis.feasibility import Feasibility
from cutmap_cli.engine.thesis.ranking import Ranking
from cutmap_cli.engine.thesis.separator import Separator
from cutmap_cli.engine.thesis.trials import Trials
from cutmap_cli.engine.thesis.truncation import Truncation
from cutmap_cli.engine.thesis.unit_box import UnitBox
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed

_HINTS = 8
_RANK_EVERY = 6
_ROUNDING = 1e-3


class Classic:
    """Ball cuts. `truncation`, `enforced.rule` and `reestimate` may be used between iterations."""

    def __init__(self, state: State) -> None:
        self._state, self._settings = state, state.problem.algorithm
        self.truncation = Truncation(state)
        self.enforced = Enforced(state)
        trials = Trials(state, self.truncation)
        self._separator = Separator(state, self.truncation, trials)
        self._feasibility = Feasibility(state, self.enforced, trials)
        self._ranking = Ranking(state, trials)
        self._rejections: list[Rejection] = []
        """J(k)."""
        self._last: Rejection | None = None
        """The rejection of the present design."""
        self._frame: UnitBox | None = None
        """The box that was searched last."""
        self._found: EvaluatedPart | None = None
        self._note = ""

    def choose(self) -> Design | GiveUp:
        state = self._state
        if self._last is not None and self._last.design is not state.design:
            self._last = None
        stands = self._last is None and is_allowed(state.evaluator, state.design.nominal)
        if stands and (self._frame is not None or not state.coordinates.free.any()):
            return state.design
        if not state.coordinates.free.any():
            return self._give_up("Every nominal is fixed, and this design does not pass.")
        if self._ranking.idle and self._ranking.idle % _RANK_EVERY == 0:
            self._ranking.rank()
        if self._ranking.idle >= self._patience():
            return self._give_up(f"The last {self._ranking.idle} cuts brought no better design.")
        centre = self._next_centre()
        if centre is None and len(state.design.tuned) and self._rejections:
            self.reestimate()
            centre = self._next_centre()
        if centre is None:
            return self._give_up(self._dead_end())
        self._note = self._feasibility.note
        return self._readable(state.design_at(centre))

    def search(self) -> Finding:
        state, note, self._note = self._state, self._note, ""
        moved = self._frame is None or self._frame.design is not state.design
        self._frame = frame = UnitBox(state.coordinates, state.design)
        if not state.coordinates.free.any() or not frame.axes:
            return Finding(settled=True, note=note)
        self.truncation.advance(moved)
        self._found = self._look(frame, moved)
        if self._found is None:
            self._ranking.enter(state.design, 0.0)
        hints, effort = tuple(state.failures[-_HINTS:]), self.truncation.effort()
        return Finding(self._found, self.truncation.finished, hints, effort, note=note)

    def cut(self, failure: EvaluatedPart) -> None:
        state = self._state
        frame, every = UnitBox(state.coordinates, state.design), self._settings.reestimate_every
        self._ranking.enter(state.design, frame.separator(failure.part))
        nearest = failure
        if state.coordinates.free.any():
            self.enforced.learn(state.design, failure)
            if failure is not self._found:
                nearest = self._separator.drawn_in(frame, failure)
        self._last = Rejection(state.k, state.design, nearest, frame.separator(nearest.part))
        self._ranking.enter(state.design, self._last.separator)
        self._ranking.count_cut(self._last.separator)
        if len(state.design.tuned) and every and (state.k + 1) % every == 0:
            self.reestimate()
        self._rejections = self._kept(self._rejections)
        if state.coordinates.cuts_are_valid:
            self._rejections.append(self._last)

    def reestimate(self) -> tuple[int, int]:
        """Step 4 of Chapter IV: estimate Ĵ(k) anew. Gives the number of cuts before and after."""
        state, renewed = self._state, []
        due = self._kept(self._rejections)
        for rejection in due:
            frame = UnitBox(state.coordinates, rejection.design)
            failure = self._separator.renewed(frame, rejection.failure)
            if failure is not None:
                separator = frame.separator(failure.part)
                renewed.append(replace(rejection, failure=failure, separator=separator))
        self._rejections = renewed
        return len(due), len(renewed)

    def active_cuts(self) -> tuple[Cut, ...]:
        centres, radii = self._spheres()
        return tuple(
            Cut("ball", self._named(centre), radius)
            for centre, radius in zip(centres, radii.tolist(), strict=True)
        )

    def best(self) -> Design:
        return self._ranking.best()

    def _look(self, frame: UnitBox, moved: bool) -> EvaluatedPart | None:
        return self._separator.nearest_failure(frame, self.enforced.graded)

    def _next_centre(self) -> Floats | None:
        return self._feasibility.next_centre(self._balls(), self._last)

    def _is_cut_off(self, design: Design) -> bool:
        coordinates = self._state.coordinates
        return bool(self._balls().depth(coordinates.centre(design.nominal)[coordinates.free]) > 0)

    def _readable(self, design: Design) -> Design:
        """Few digits, but more of them as failures show that there is little room."""
        state = self._state
        if np.array_equal(design.nominal, state.problem.design.nominal):
            return design
        if state.coordinates.cuts_are_valid:
            room = 1.0 if self._last is None else 50 * self._last.separator
        else:
            room = 0.5 ** len(state.failures)
        short = _shortened(state, design, _ROUNDING * min(room, 1.0))
        return design if self._is_cut_off(short) else short

    def _balls(self) -> Balls:
        centres, radii = self._spheres()
        return Balls(centres[:, self._state.coordinates.free], radii)

    def _kept(self, rejections: list[Rejection]) -> list[Rejection]:
        return still_important(rejections, self._settings, self._state.k)

    def _patience(self) -> int:
        return self._settings.patience or (30 if self._state.evaluator.exact else 12)

    def _spheres(self) -> tuple[Floats, Floats]:
        """B₂(x_j, δ̄_j) for each cut and, with `two_balls`, B₂(y_j, 1) too (section II.3)."""
        coordinates = self._state.coordinates
        cuts = [r for r in self._rejections if r.separator > 0]
        centres = [coordinates.centre(r.design.nominal) for r in cuts]
        radii = [r.separator for r in cuts]
        if self._settings.cut == "two_balls":
            centres += [coordinates.position(r.failure.part) for r in self._rejections]
            radii += [1.0] * len(self._rejections)
        return np.reshape(centres, (-1, len(coordinates.free))), np.array(radii)

    def _named(self, centre: Floats) -> dict[str, float]:
        """The nominal values at a cut's middle, which may lie outside the bounds."""
        coordinates, design = self._state.coordinates, self._state.problem.design
        step = coordinates.parts(centre) - coordinates.parts(np.zeros(1))
        middle = coordinates.parts(np.zeros(1))
        stretch = np.divide(design.nominal, middle, out=np.ones(len(step)), where=middle != 0)
        step = step * np.where(design.tolerance.relative, stretch, 1.0)
        return self._state.problem.named(design.nominal + step * coordinates.free)

    def _dead_end(self) -> str:
        if not self._rejections:
            return "No design was found that meets the nominal constraints within the bounds."
        within = (
            " and the nominal constraints" if self._state.problem.nominal_requirements.rows else ""
        )
        return f"The cuts leave no design to try within the bounds{within}."

    def _give_up(self, reason: str) -> GiveUp:
        state = self._state
        if state.coordinates.free.any() and state.failures:
            self._ranking.rank()
            centre = self._feasibility.compromise(state.coordinates.centre(self.best().nominal))
            if centre is not None:
                self._ranking.enter(_shortened(state, state.design_at(centre)), 0.0)
                self._ranking.rank()
        covering = prove_covered(state, [*state.failures, *(r.failure for r in self._rejections)])
        if covering:
            return GiveUp("Every design within the bounds has a failing part.", covering)
        return GiveUp(reason)


def _shortened(state: State, design: Design, error: float = 1e-3) -> Design:
    """The design with few digits that is within `error` tolerances of this one."""
    coordinates = state.coordinates
    steps = abs(coordinates.slope(design.nominal)) * max(error, 1e-12) * coordinates.free
    return design.moved(rounded(design.nominal, steps, lambda x: is_allowed(state.evaluator, x)))
