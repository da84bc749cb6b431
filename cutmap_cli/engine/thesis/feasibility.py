"""Step 1: a design outside the cuts, within H and, if it can be had, in G_k (section III.2)."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.state import State
from cutmap_cli.engine.thesis.cuts import Balls, Rejection
from cutmap_cli.engine.thesis.enforced import Enforced
from cutmap_cli.engine.thesis.newton import solve_inequalities
from cutmap_cli.engine.thesis.safeguard import cut_weight, safe_start
from cutmap_cli.engine.thesis.scouting import scatter, scout
from cutmap_cli.engine.thesis.subproblem import Subproblem
from cutmap_cli.engine.thesis.trials import Trials

_LEAST_STEP = 1e-3
_LINE_STEPS = 2000
_RESTARTS = 20
_RESCALINGS = 6
_FARTHEST = 1024.0


class Feasibility:
    """Solves P_Wk. Centres have a coordinate for every parameter; balls only for the free ones."""

    def __init__(self, state: State, enforced: Enforced, trials: Trials) -> None:
        self._state, self._enforced, self._trials = state, enforced, trials
        self._settings, self._free = state.problem.algorithm, state.coordinates.free
        self._heading = np.zeros(len(self._free))
        """x_(k-1) - x_(k-2)."""
        self._lost = 0
        """For how many designs in a row the nominal itself has failed."""
        self._jams = self._rest = 0
        self.note = ""
        """What the last call had to leave out."""

    def next_centre(self, balls: Balls, last: Rejection | None) -> Floats | None:
        """None if nothing was found that is outside the balls and meets H."""
        state, self.note = self._state, ""
        here = np.clip(state.centre, state.coordinates.low, state.coordinates.high)
        step = np.zeros(len(here)) if last is None else self._initial_step(here, last)
        if state.coordinates.cuts_are_valid:
            found = self._scouted(balls, last)
            found = self._outside(balls, here, step) if found is None else found
        else:
            found = self._without_cuts(balls, here + step)
        if found is None:
            found = self._restarted(balls, here)
        if found is not None:
            self._heading = found - here
        return found

    def compromise(self, centre: Floats) -> Floats | None:
        """Where T_k comes nearest to passing. The cuts are ignored, as no design need pass."""
        offsets = self._enforced.offsets()
        if not self._enforced.graded or len(offsets) == 1:
            return None
        return self._newton(Balls.none(int(self._free.sum())), offsets, centre)[0]

    def _initial_step(self, here: Floats, last: Rejection) -> Floats:
        """The initial point rule: a share of the cut's radius, away from the failing part."""
        coordinates = self._state.coordinates
        away = (here - coordinates.position(last.failure.part)) * coordinates.width * self._free
        if abs(away).max() < 1e-6:
            away = self._heading
        if not away.any():
            away = self._state.rng.standard_normal(len(here)) * self._free
        length = self._settings.initial_step * max(last.separator, _LEAST_STEP)
        return np.asarray(away * (length / np.linalg.norm(away)))

    def _outside(self, balls: Balls, here: Floats, step: Floats) -> Floats | None:
        """After a jam the vertex constraints are removed, and then the nominal's."""
        start, nominal = here + step, self._enforced.nominal
        if self._settings.feasibility == "line":
            start, stages = self._along(balls, here, step), []
        else:
            stages = self._stages()
            if self._settings.safeguard and balls.depth(here[self._free]) > 0:
                start[self._free] = safe_start(balls, here[self._free], step[self._free])
        for offsets in [*stages, nominal[:0]]:
            start, solved = self._newton(balls, offsets, start)
            if len(offsets) > 1:
                self._jams = 0 if solved else self._jams + 1
                self._rest = self._jams // 3
            if solved:
                return start
            self.note = "T_k removed" if stages else ""
        return None

    def _stages(self) -> list[Floats]:
        """Constraints that keep jamming would drag every design back, so they take a rest."""
        if not self._enforced.graded:
            return []
        offsets, nominal = self._enforced.offsets(), self._enforced.nominal
        self._rest -= 1
        if len(offsets) > 1 and self._rest >= 0:
            self.note = "T_k removed"
        return [offsets, nominal] if len(offsets) > 1 and self._rest < 0 else [nominal]

    def _along(self, balls: Balls, here: Floats, step: Floats) -> Floats:
        """The crude way of section III.2: repeat the initial step until it leaves the cuts."""
        counts = np.append(np.arange(1, _LINE_STEPS), _LINE_STEPS * 2.0 ** np.arange(20))
        points = here + counts[:, None] * step
        return np.asarray(points[(balls.depth(points[:, self._free]) <= 0).argmax()])

    def _newton(self, balls: Balls, offsets: Floats, start: Floats) -> tuple[Floats, bool]:
        """Algorithm A1, with a slack variable for each trim of each part."""
        state, free = self._state, self._free
        centre = np.clip(start, state.coordinates.low, state.coordinates.high)
        slack = np.empty(0)
        if len(offsets) and len(state.design.tuned):
            slack = self._trials.test(state.design_at(centre).parts(offsets))[1].settings
        variables = np.append(centre[free], slack)
        cheap = state.evaluator.exact or not len(offsets)
        iterations = self._settings.newton_iterations or (30 if cheap else 12)
        for _ in range(_RESCALINGS):
            system, before = Subproblem(state, balls, offsets, variables), variables
            if self._settings.safeguard:
                depth = float(balls.depth(variables[: free.sum()]))
                system.weight = cut_weight(depth, system.conventional(variables))
            variables, solved = solve_inequalities(system, variables, self._settings, iterations)
            # After a long way, the scales that the rows had at the start no longer fit.
            if solved or abs(variables - before).max() < self._settings.newton_limit:
                break
        if len(offsets) > 1:
            self._enforced.sort(system.part_violations(variables))
        centre[free] = variables[: free.sum()]
        return centre, solved

    def _scouted(self, balls: Balls, last: Rejection | None) -> Floats | None:
        """Once the nominal keeps failing, look ever farther from the start for one that passes."""
        state = self._state
        self._lost = self._lost + 1 if last is not None and last.separator > 0.97 else 0
        if self._lost < 3:
            return None
        farthest = 2.0 ** (1 + (self._lost - 2) % np.log2(_FARTHEST))
        start = np.clip(0.0, state.coordinates.low, state.coordinates.high)
        centres = scatter(state, start, np.geomspace(farthest / 4, farthest, self._scouts))
        centres = centres[balls.depth(centres[:, self._free]) <= 0]
        found = scout(state, self._trials, centres, self._enforced.nominal)
        self.note = "" if found is None else "scouted"
        return found

    def _without_cuts(self, balls: Balls, start: Floats) -> Floats | None:
        """No ball is valid, so the design has to pass every stored failure instead."""
        state, offsets = self._state, self._enforced.offsets()
        farthest = min(2.0 ** (1 + self._jams), _FARTHEST)
        start = np.clip(start, state.coordinates.low, state.coordinates.high)
        if self._jams > 1:
            start = scatter(state, start, np.array([self._jams / 2]))[0]
        if self._enforced.graded:
            start = self._newton(balls, offsets, start)[0]
        others = scatter(state, start, np.geomspace(0.02, farthest, self._scouts))
        found = scout(state, self._trials, np.vstack([start, others]), offsets[::-1])
        self._jams = self._jams + 1 if found is None else 0
        if found is not None:
            return found
        self.note = "T_k removed"
        start, solved = self._newton(balls, offsets[:0], start)
        return start if solved else None

    def _restarted(self, balls: Balls, here: Floats) -> Floats | None:
        """Even the cuts and H alone have jammed: try them from starts ever farther away."""
        state = self._state
        for radius in np.geomspace(1, _FARTHEST, _RESTARTS):
            state.evaluator.limits.check_time()
            starts = scatter(state, here, np.full(256, radius))
            start = starts[np.maximum(balls.depth(starts[:, self._free]), 0).argmin()]
            centre, solved = self._newton(balls, self._enforced.nominal[:0], start)
            if solved:
                return centre
        return None

    @property
    def _scouts(self) -> int:
        return 2000 if self._state.evaluator.exact else 40
