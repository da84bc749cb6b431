"""The master problem: the best choice of a region against finitely many parts and the cuts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.cuts import Cuts
from cutmap_cli.engine.frame import Frame
from cutmap_cli.engine.objectives import AtWorst, LeastMargin, Objective
from cutmap_cli.engine.scenarios import Linearised
from cutmap_cli.engine.solvers import FAR, Inequalities, Local, least_shortfall, minimise
from cutmap_cli.engine.trust_region import FIRST_RADIUS

CLEARANCE = 1e-5
"""The level at which an optimum is sought: more than the solver's error, and too little to cost."""
_FIRST_LEVEL = 0.05
"""What least squares aims at. It never quite arrives, so a target of 0 would always fail."""
_PENALTY = 100.0
"""The price of a failing margin: well above the multipliers of a problem that is scaled to 1."""


class Approximation(Protocol):
    """Finitely many margins that stand for all the parts of a design: `Scenarios` or `Samples`."""

    rows: Ints
    settings: Floats

    def scales(self, choice: Floats) -> Floats: ...

    def linearise(self, choice: Floats, settings: Floats) -> Linearised: ...


@dataclass(frozen=True, eq=False)
class Trial:
    """How a choice does: by the master problem's prediction, or by a search of its box."""

    choice: Floats
    passes: bool
    cost: float
    level: float
    """The least margin that the variables have a say in, in tolerances."""
    rows: Floats
    """The least margin of each row, in tolerances."""
    scales: Floats
    """How much each row changes over one tolerance."""
    conflicts: Bools
    """Groups of free nominals, each with failing rows of its own: (groups, parameters)."""
    failing: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Failing parts that a search found."""

    @property
    def binding(self) -> tuple[int, ...]:
        """The rows that fail, or have about the least margin."""
        least = self.rows.min()
        near = self.rows <= (least + 0.02 + 0.05 * abs(least) if least < np.inf else 0.0)
        return tuple(np.flatnonzero(near | (self.rows < 0)).tolist())

    @property
    def shortfall(self) -> float:
        return float(np.log1p(-np.minimum(self.rows, 0.0)).sum())

    def nearer_than(self, other: "Trial") -> bool:
        """Whether this is clearly nearer to passing than another choice that fails."""
        if len(self.conflicts) != len(other.conflicts):
            return len(self.conflicts) < len(other.conflicts)
        return self.shortfall < 0.8 * other.shortfall or self.level > 0.9 * other.level + 0.005


class _Face(NamedTuple):
    """One way out of a cut: the face of the box at offset `side` stays short of a value."""

    axis: int
    side: float
    value: float


class Master:
    """The unknowns are the frame's, and then the settings of the scenarios.

    The margins are those of the pairs, of the faces and of the nominal constraints, in that order.
    Each is divided by how much it changes over one tolerance, so that rows in any units compare.
    """

    def __init__(
        self, parts: Approximation, cuts: Cuts, objective: Objective, frame: Frame
    ) -> None:
        self._parts, self._cuts, self._objective, self.frame = parts, cuts, objective, frame
        self._scales = parts.scales(frame.origin)
        self._bounded = np.zeros(len(parts.rows), dtype=bool)
        """The pairs that are of the objective, and so of no constraint."""
        if isinstance(objective, AtWorst) and (bounded := objective.rows[parts.rows]).any():
            self._bounded, objective.scale = bounded, self._scales[parts.rows[bounded]].max()
            self._scales[objective.rows] = objective.scale
        trims = np.ones(parts.settings.size)
        self.start = np.append(np.zeros(len(frame.moving)), parts.settings)
        self.low, self.high = np.append(frame.low, -trims), np.append(frame.high, trims)
        self._faces: list[_Face] = []
        first = parts.linearise(frame.origin, parts.settings)
        swayed = first.by_choice[:, frame.variables.region.moving].any(axis=1)
        self._counted = (swayed | (first.margins < 0)) & ~self._bounded

    def standing(self) -> Trial:
        """The trial of the origin itself, with the settings that suit the objective best."""
        found = self.start
        if self._parts.settings.size and self._bounded.any():
            found = self._optimum(found, self._bounded, radius=0.0, accuracy=1e-8)
        elif self._parts.settings.size:
            found = self._optimum(found, self._counted, radius=0.0)
        return self.trial(found)

    def nearest_passing(self) -> Trial:
        """A choice that passes the pairs with room to spare, or else the nearest thing."""
        return self._outside_cuts(self._reach)

    def best(self, clearance: float = CLEARANCE, accuracy: float = 1e-8) -> Trial:
        """The choice of least cost at which all pairs pass, or else one where they fail least."""
        objective = self._objective

        def solve(start: Floats) -> Floats:
            if isinstance(objective, LeastMargin):
                return self._optimum(start, self._counted, objective.ceiling)
            if isinstance(objective, AtWorst):
                return self._optimum(start, self._bounded, clearance=clearance, accuracy=accuracy)
            return self._optimum(start, None, 0.0, clearance=clearance, accuracy=accuracy)

        return self._outside_cuts(solve)

    def eased(self, level: float) -> Trial:
        """A choice that keeps a level, with the other margins raised towards twice that."""

        def evaluate(unknowns: Floats) -> Local:
            values, jacobian = self.margins(unknowns)
            counted = self._padded(self._counted, len(values))
            short = np.minimum(values - 2 * level - 0.2, 0.0) * counted
            margins = values - 0.998 * level * counted
            return Local(float(short @ short) / 2, short @ jacobian, margins, jacobian)

        return self._outside_cuts(
            lambda start: minimise(
                evaluate, start, self.low, self.high, iterations=10, accuracy=1e-4
            )
        )

    def margins(self, unknowns: Floats) -> Inequalities:
        frame, count = self.frame, len(self.frame.moving)
        choice, scales = frame.choice(unknowns), self._scales[self._parts.rows]
        local = self._parts.linearise(choice, unknowns[count:])
        with np.errstate(over="ignore"):
            values = np.clip(local.margins / scales, -FAR, FAR)
            jacobian = np.hstack([frame.slopes(choice, local.by_choice), local.by_setting])
            jacobian = np.clip(jacobian / scales[:, None], -FAR * frame.stride, FAR * frame.stride)
        for more in self._face_margins(self._faces, choice), frame.nominal_margins(unknowns):
            if len(more.values):
                values = np.append(values, more.values)
                padded = np.pad(more.jacobian, ((0, 0), (0, len(unknowns) - count)))
                jacobian = np.vstack([jacobian, padded])
        return Inequalities(values, jacobian)

    def linearised(self) -> tuple[Floats, Floats, Bools]:
        """The margins at the origin, their derivatives, and those whose least is the objective."""
        values, jacobian = self.margins(self.start)
        lifted = self._counted if isinstance(self._objective, LeastMargin) else self._bounded
        lifted = self._padded(lifted, len(values))
        return values - lifted * values[lifted].min(initial=FAR), jacobian, lifted

    def trial(self, unknowns: Floats, *, with_cuts: bool = True) -> Trial:
        objective, cuts, owners = self._objective, self._cuts, self._parts.rows
        choice, pairs = self.frame.choice(unknowns), self.margins(unknowns).values[: len(owners)]
        rows = np.full(len(self._scales), np.inf)
        np.minimum.at(rows, owners[~self._bounded], pairs[~self._bounded])
        level = float(pairs[self._counted | ((pairs < 0) & ~self._bounded)].min(initial=np.inf))
        if with_cuts and len(cuts.rows):
            clearances = np.where(rows[cuts.rows] < 0, np.inf, cuts.clearances(choice))
            np.minimum.at(rows, cuts.rows, clearances)
            level = min(level, float(clearances.min()))
        conflicts = cuts.conflicts(rows < 0)
        if with_cuts and self.frame.nominal_margins(unknowns).values.min(initial=0.0) < -CLEARANCE:
            level, conflicts = (
                -np.inf,
                self.frame.variables.region.moving[None, : len(cuts.movable)],
            )
        cost = -level if isinstance(objective, LeastMargin) else float(objective.cost(choice))
        if isinstance(objective, AtWorst):
            cost = -float(pairs[self._bounded].min(initial=np.inf)) * objective.scale
        return Trial(choice, level >= -CLEARANCE, cost, level, rows, self._scales, conflicts)

    def _reach(self, start: Floats) -> Floats:
        """Least squares on the shortfalls, which unlike the least margin gains on all fronts."""
        count = len(self.margins(start).values)
        wanted = self._padded(~self._bounded, count)
        weights = np.where(np.arange(count) < len(self._bounded) + len(self._faces), wanted, 10.0)

        def shortfalls(unknowns: Floats) -> Inequalities:
            values, jacobian = self.margins(unknowns)
            return Inequalities(
                weights * (values - _FIRST_LEVEL * wanted), (jacobian.T * weights).T
            )

        reached = least_shortfall(shortfalls, start, self.low, self.high, _FIRST_LEVEL / 4)
        before = self.trial(reached, with_cuts=False)
        if before.level < -0.3 or len(before.conflicts) > 1:  # Far from passing, that is fairest.
            return reached
        centred = self._optimum(reached, self._counted, 1.0, radius=FIRST_RADIUS)
        after = self.trial(centred, with_cuts=False)
        fair = len(after.conflicts) <= len(before.conflicts)
        return centred if fair and after.level >= before.level else reached

    def _optimum(
        self,
        start: Floats,
        lifted: Bools | None,
        ceiling: float = np.inf,
        *,
        radius: float = np.inf,
        clearance: float = 0.0,
        accuracy: float = 1e-5,
    ) -> Floats:
        """Raise the least of the lifted pairs, which is one more unknown, up to a ceiling.

        With none to lift, the cost is lowered instead. The further unknown is then a slack at a
        high price, if the start fails: the solver wanders for long where no choice passes.
        """
        frame, objective, count = self.frame, self._objective, len(self.frame.moving)
        values, jacobian = self.margins(start)
        # A margin that fails and shows no way out must not hold the others down.
        kept = (jacobian.any(axis=1) | (values >= 0)) & (values > -FAR)
        if lifted is not self._bounded:
            kept[: len(self._bounded)] &= ~self._bounded
        weights = (kept if lifted is None else self._padded(lifted, len(values)))[kept]
        if not len(start) or not (lifted is None or weights.any()):
            return start
        continuous = np.append(~frame.variables.discrete[frame.moving], self.low[count:] < 0)
        clearances = clearance * self._padded(self._counted | True, len(values))
        clearances *= jacobian[:, continuous].any(axis=1)
        level = float(values[kept][weights].min(initial=ceiling))
        floor, unit = -np.inf, frame.stride if ceiling == np.inf else 1.0
        if lifted is None and _PENALTY * level > -1:
            level = floor = 0.0
        # A slight pull towards the start keeps nominals from drifting far for next to no gain.
        pull = (np.arange(len(start)) < count) * (0.0 if lifted is None else accuracy / 2)
        first, slope = self._cost(start) if lifted is None else (0.0, pull)
        worth = max(float(abs(slope).sum()), objective.worth(frame.origin) if lifted is None else 1)

        def evaluate(point: Floats) -> Local:
            unknowns, rise = point[:-1], point[-1]
            values, jacobian = self.margins(unknowns)
            margins = (values - clearances)[kept] - (level + rise * unit) * weights
            jacobian = np.column_stack([jacobian[kept], -unit * weights])
            if lifted is not None:
                away = pull * (unknowns - start)
                cost = float(away @ (unknowns - start)) - rise
                return Local(cost, np.append(2 * away, -1.0), margins, jacobian)
            cost, gradient = self._cost(unknowns)
            cost = min((cost - first) / worth, FAR) - _PENALTY * rise
            return Local(cost, np.append(gradient / worth, -_PENALTY), margins, jacobian)

        reach = np.where(np.arange(len(start)) < count, radius, np.inf)
        return minimise(
            evaluate,
            np.append(start, 0.0),
            np.append(np.maximum(self.low, start - reach), floor - level),
            np.append(np.minimum(self.high, start + reach), (ceiling - level) / unit),
            iterations=60 if lifted is None else 40,
            accuracy=accuracy,
            linear_cost=(lifted is not None or objective.linear) and len(start) == count,
        )[:-1]

    def _cost(self, unknowns: Floats) -> tuple[float, Floats]:
        choice, gradient = self.frame.choice(unknowns), np.zeros(len(unknowns))
        slopes = self.frame.slopes(choice, self._objective.gradient(choice))
        gradient[: len(slopes)] = slopes
        return float(self._objective.cost(choice)), gradient

    def _padded(self, pairs: Bools, count: int) -> Bools:
        """A mask of the pairs, as one of all margins. Faces go with the pairs of constraints."""
        mask = np.zeros(count, dtype=bool)
        mask[: len(pairs)] = pairs
        mask[len(pairs) : len(pairs) + len(self._faces)] = pairs is not self._bounded
        return mask

    def _outside_cuts(self, solve: Callable[[Floats], Floats]) -> Trial:
        """Solve, and again with a face of each cut that the answer runs into."""
        self._faces = []
        unknowns = solve(self.start)
        for _ in range(4):
            faces = [face for face in self._exits(unknowns) if face not in self._faces]
            if not faces:
                break
            self._faces += faces
            unknowns = solve(unknowns)
        return self.trial(self.frame.admitted(unknowns))

    def _exits(self, unknowns: Floats) -> list[_Face]:
        """The least harmful way out of the deepest cuts that the pairs do not account for."""
        cuts, frame = self._cuts, self.frame
        choice, here = frame.choice(unknowns), self.trial(unknowns, with_cuts=False)
        values, jacobian = self.margins(unknowns)
        clearances, own = cuts.clearances(choice), unknowns[: len(frame.moving)]
        wanted = max(0.7 * min(here.level, FAR), 0.0) * isinstance(self._objective, LeastMargin)
        faces, busy = [], cuts.conflicts(here.rows < -CLEARANCE).any(axis=0)
        varied = frame.variables.design(choice).varied
        for cut in np.argsort(clearances, kind="stable")[: int((clearances <= wanted).sum())]:
            axes = cuts.supports[cuts.rows[cut]] & cuts.movable
            if (axes & busy).any() or not axes[varied].any():
                continue
            busy |= axes
            part = cuts.parts[cut].tolist()
            exits = [_Face(i, side, part[i]) for i in varied[axes[varied]] for side in (1.0, -1.0)]
            needs = self._face_margins(exits, choice)
            lengths = np.maximum((needs.jacobian**2).sum(axis=1), 1e-300)
            steps = (needs.jacobian.T * np.maximum(_FIRST_LEVEL - needs.values, 0.0) / lengths).T
            harm = np.minimum(values + steps @ jacobian[:, : len(own)].T, 0.0)
            barred = ((own + steps < frame.low) | (own + steps > frame.high)).any(axis=1)
            barred |= ~needs.jacobian.any(axis=1)
            costs = (harm**2).sum(axis=1) - 0.1 * needs.values + 1e9 * barred
            faces.append(exits[int(costs.argmin())])
        return faces

    def _face_margins(self, faces: list[_Face], choice: Floats) -> Inequalities:
        frame, variables = self.frame, self.frame.variables
        if not faces:
            return Inequalities(np.empty(0), np.empty((0, len(frame.moving))))
        axes, sides, values = map(np.array, zip(*faces, strict=True))
        design, first = variables.design(choice), variables.design(frame.origin)
        along = np.eye(variables.count)[axes] * sides[:, None]
        edges, weights = (
            design.parts(along),
            along / first.tolerance.reach(first.nominal)[axes, None],
        )
        margins = (weights * (values[:, None] - edges)).sum(axis=1)
        return Inequalities(margins, frame.slopes(choice, variables.chain(choice, edges, -weights)))
