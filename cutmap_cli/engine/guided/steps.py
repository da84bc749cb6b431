"""Step 1 of the guided method: the next design, from the stored worst cases and the cuts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.cases import Cases
from cutmap_cli.engine.guided import solvers
from cutmap_cli.engine.guided.exclusions import Exclusions, Face
from cutmap_cli.engine.guided.subproblem import Subproblem
from cutmap_cli.engine.state import State
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed

FIRST_RADIUS = 8.0
_FIRST_LEVEL = 0.05
_NEARLY_PASSING = -0.3
_BINDING = 0.02
_CUT_ROUNDS = 4
_PAIRS_FOR_EACH_VARIABLE = 4


@dataclass(frozen=True, eq=False)
class Standing:
    """How a design does against the cases and the cuts, in tolerances."""

    design: Design
    level: float
    """The least margin that the free nominals have a say in."""
    rows: Floats
    """The least margin of each row."""
    conflicts: Bools
    """Groups of free parameters, each with failing rows of its own: (groups, parameters)."""

    @property
    def shortfall(self) -> float:
        return float(np.log1p(-np.minimum(self.rows, 0.0)).sum())

    @property
    def binding(self) -> tuple[int, ...]:
        """The rows that fail, or have about the least margin."""
        least = self.rows.min()
        near = self.rows <= (least + _BINDING + 0.05 * abs(least) if least < np.inf else 0.0)
        return tuple(np.flatnonzero(near | (self.rows < 0)).tolist())

    def beats(self, other: "Standing") -> bool:
        """Whether this is clearly nearer to passing than another design that fails."""
        if len(self.conflicts) != len(other.conflicts):
            return len(self.conflicts) < len(other.conflicts)
        return self.shortfall < 0.8 * other.shortfall or self.level > 0.9 * other.level + 0.005

    def outclasses(self, other: "Standing") -> bool:
        return len(self.conflicts) < len(other.conflicts) or self.shortfall < 0.6 * other.shortfall


class Step:
    """The moves that are open from one design."""

    def __init__(
        self, state: State, cases: Cases, exclusions: Exclusions, design: Design, drop: Floats
    ) -> None:
        self._state, self._cases, self._exclusions = state, cases, exclusions
        self.subproblem = Subproblem(state, cases, design, drop)
        self.design = design

    def here(self) -> Standing:
        """The standing of the design itself. Its settings are balanced first, if that matters."""
        start = self.subproblem.start
        if len(self.design.tuned) and self._counted().any():
            start = solvers.centre(self.subproblem, start, self._counted(), np.inf, 0.0)
        return self._standing(start, self.design)

    def towards_passing(self) -> Standing:
        """A design that passes the cases with room to spare, or else the nearest thing."""
        return self._outside_cuts(self._reach, self.subproblem.start)

    def towards_centre(self, ceiling: float, radius: float) -> Standing:
        def solve(_: Floats) -> Floats:
            start = self.subproblem.start
            return solvers.centre(self.subproblem, start, self._counted(), ceiling, radius)

        return self._outside_cuts(solve, self.subproblem.start)

    def towards_ease(self, level: float) -> Standing:
        def solve(_: Floats) -> Floats:
            return solvers.ease(self.subproblem, self._counted(), level, FIRST_RADIUS)

        return self._outside_cuts(solve, self.subproblem.start)

    def is_cut_short(self, ahead: Standing) -> bool:
        """Whether a move was as long as one may be."""
        space = self.subproblem.space
        moved = self._state.coordinates.centre(ahead.design.nominal)[space.free] - space.start
        return bool((abs(moved) > 0.99 * self.subproblem.stride).any())

    def open_distance(self, towards: Design) -> float:
        """How far the level keeps rising on the line through a design; infinite if for ever."""
        subproblem, counted = self.subproblem, self._counted()
        direction = np.zeros(len(subproblem.start))
        free = subproblem.space.free
        direction[: len(free)] = self._state.coordinates.centre(towards.nominal)[free]
        direction[: len(free)] -= subproblem.space.start
        direction /= max(abs(direction).max(initial=0.0), 1e-12)
        best = -np.inf
        for distance in FIRST_RADIUS * 4.0 ** np.arange(9):
            level = (
                subproblem.margins(subproblem.start + distance * direction).values[counted].min()
            )
            if level < best or level < 0:
                return float(distance)
            best = level
        return np.inf

    def drop_slack_cases(self) -> None:
        """Keep the subproblem small: only the tightest pairs stay. This ends the step."""
        most = 60 + _PAIRS_FOR_EACH_VARIABLE * len(self.subproblem.space.free)
        most *= 4 if len(self.design.tuned) else 1
        if len(self._cases) > most:
            margins = self.subproblem.margins(self.subproblem.start).values[: len(self._cases)]
            self._cases.keep(margins.argsort().argsort() < most)

    def _counted(self) -> Bools:
        return self.subproblem.movable(self._exclusions.supports)

    def _reach(self, start: Floats) -> Floats:
        subproblem = self.subproblem
        reached = solvers.reach(subproblem, start, _FIRST_LEVEL)
        standing = self._standing(reached)
        if standing.level < _NEARLY_PASSING or len(standing.conflicts) > 1:
            return reached
        centred = solvers.centre(subproblem, reached, self._counted(), 1.0, FIRST_RADIUS)
        after = self._standing(centred)
        fair = len(after.conflicts) <= len(standing.conflicts)
        return centred if fair and after.level >= standing.level else reached

    def _outside_cuts(self, solve: Callable[[Floats], Floats], start: Floats) -> Standing:
        """Solve, and again with a face of each cut that the answer runs into."""
        self.subproblem.faces = []
        variables = solve(start)
        for _ in range(_CUT_ROUNDS):
            faces = self._faces(variables)
            if not faces:
                break
            self.subproblem.faces += faces
            variables = solve(variables)
        variables = solvers.into_nominal_set(self.subproblem.space, variables)
        standing = self._standing(variables, self.subproblem.space.design(variables))
        self.subproblem.faces = []
        return standing

    def _faces(self, variables: Floats) -> list[Face]:
        """The easiest way out of the deepest cuts that the cases alone do not account for."""
        exclusions, subproblem = self._exclusions, self.subproblem
        local = subproblem.margins(variables)
        clearances = exclusions.clearances(subproblem.space.centre(variables))
        level = local.values[self._counted()].min(initial=np.inf)
        conflicted = self._standing(variables).conflicts.any(axis=0)
        faces, busy = [], conflicted.copy()
        for cut in np.argsort(clearances)[: int((clearances < 0.7 * max(level, 0.0)).sum())]:
            support = exclusions.supports[exclusions.rows[cut]]
            if (support & busy).any():
                continue
            busy |= support
            exits = exclusions.exits(int(cut))
            needs = subproblem.face_margins(exits, variables)
            steps = np.maximum(_FIRST_LEVEL - needs.values, 0.0)[:, None] * needs.jacobian
            harm = np.minimum(local.values + steps @ local.jacobian.T, 0.0)
            ends = variables + steps
            barred = ((ends < subproblem.low) | (ends > subproblem.high)).any(axis=1)
            barred |= ~needs.jacobian.any(axis=1)
            costs = (harm**2).sum(axis=1) - 0.1 * needs.values + 1e9 * barred
            faces.append(exits[int(costs.argmin())])
        return [face for face in faces if face not in subproblem.faces]

    def _standing(self, variables: Floats, design: Design | None = None) -> Standing:
        subproblem, exclusions = self.subproblem, self._exclusions
        rows = subproblem.by_row(variables)
        level = subproblem.margins(variables).values[self._counted()].min(initial=np.inf)
        if design is not None:
            clearances = exclusions.clearances(subproblem.space.centre(variables))
            clearances = np.where(rows[exclusions.rows] < 0, np.inf, clearances)
            np.minimum.at(rows, exclusions.rows, clearances)
            level = min(level, clearances.min(initial=np.inf))
        conflicts = _groups(exclusions.supports[rows < 0])
        if design is not None and not is_allowed(self._state.evaluator, design.nominal):
            level, conflicts = -np.inf, self._state.coordinates.free[None]
        return Standing(design or subproblem.space.design(variables), float(level), rows, conflicts)


def _groups(supports: Bools) -> Bools:
    """The unions of the sets that overlap."""
    groups = supports[:0]
    for support in np.unique(supports[supports.any(axis=1)], axis=0):
        touched = (groups & support).any(axis=1)
        groups = np.vstack([groups[~touched], support | groups[touched].any(axis=0)])
    return groups
