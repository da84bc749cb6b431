"""Where to start again after a jam or a local optimum."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.exchange import Exchange
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.objectives import AtNominal, AtWorst
from cutmap_cli.engine.rescaled import Rescaled
from cutmap_cli.engine.variables import Region
from cutmap_cli.search.nominal import seems_positive
from cutmap_cli.tuning.settings import rescue

_RADII = (2.5, 5.0, 1.5, 3.5, 10.0, 2.0, 7.0, 30.0, 4.0, 15.0, 60.0)
"""In tolerances, taken in turn. Most traps are a few boxes wide."""
_DECADES = (1.0, 2.0, 0.5, 3.0)
"""For the distant restarts, which change the size of the values whatever their tolerances."""
_CANDIDATES = 48
_SCREENED = 1000
"""The distant candidates, of which the best at the nominal alone go on."""
_PROBES = 6
_EVOLVED = (3, 9)
"""The restarts that take the global stage, once nearby and distant ones have had their turn."""
_MOST_EVOLVED = 40
"""With more nominals than this, a population finds nothing in the time that it is given."""
_GENERATIONS = 150


class Restarts:
    """Draws choices near a trial or far from it, and picks the most promising outside the cuts.

    Only nominals in conflict are moved. Conflicts that share none are judged apart, on the same
    evaluations, so that many small traps cost no more than one.
    """

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._variables, self._rng = exchange, exchange.variables, exchange.rng
        self._visited: Floats = np.empty((0, len(exchange.variables.start)))
        self._count = 0

    def next(self, jam: Trial, region: Region) -> Floats:
        """A start that may pass where `jam` fails, or do better than it where it passes."""
        variables, cuts, turn = self._variables, self._exchange.cuts, self._count
        count, lost = variables.count, self._exchange.separation.lost
        groups = (
            region.moving[None, :count] if jam.passes or not len(jam.conflicts) else jam.conflicts
        )
        groups = np.pad(groups, ((0, 0), (0, len(jam.choice) - count)))
        centre = variables.resized(jam.choice, 1.05, region)
        if not jam.passes:
            centre = np.where(variables.is_size, variables.start, centre)
        region = region.pinned(centre, ~groups.any(axis=0))
        if not (lost and turn >= 8):
            region = self.with_signs_kept(centre, region)
        bounded = (np.isfinite(self._stated_bounds()).all(axis=0) | ~region.moving[:count]).all()
        if turn in _EVOLVED and bounded and 2 < region.moving.sum() <= _MOST_EVOLVED:
            candidates = self._evolved(jam, centre, region)
        elif turn % 3 == 2 or (lost and turn % 3 == 1):
            candidates = self._distant(jam, centre, region)
        else:
            near = variables.around(centre, _RADII[turn % len(_RADII)], region)
            candidates = self._some(
                variables.drawn(centre, near, _CANDIDATES, self._rng), centre, near
            )
        shortfalls, others = self._shortfalls(candidates, jam, self._probes(_PROBES))
        chosen, lengths = centre.copy(), variables.lengths(centre)
        for group in groups:
            rows = (cuts.supports & group[:count]).any(axis=1)
            away = (abs(candidates[:, None] - self._visited) / lengths)[..., group].max(axis=2)
            barred = cuts.held(candidates, rows[cuts.rows]) | (away < 0.75).any(axis=1)
            best = (shortfalls[:, rows].sum(axis=1) + others + 1e3 * barred).argmin()
            chosen[group] = candidates[best, group]
        self._visited = np.vstack([self._visited, centre, chosen])
        self._count += 1
        return chosen

    def with_signs_kept(self, choice: Floats, region: Region) -> Region:
        """A formula may well prefer a negative inductance, but nobody is sent looking for one."""
        kept = np.pad(
            seems_positive(self._variables.problem), (0, len(choice) - self._variables.count)
        )
        return Region(
            region.clip(np.where(kept & (choice > 0), choice / 1000, -np.inf)), region.high
        )

    def _distant(self, jam: Trial, centre: Floats, region: Region) -> Floats:
        """The candidates whose nominals do best, of many from all over the bounds.

        Without bounds a value is scaled. Since most values are physical, its sign changes only
        as a last resort, where nothing has passed at all.
        """
        variables, rng = self._variables, self._rng
        shape = _SCREENED // (1 + 4 * len(variables.base.tuned)), len(centre)
        decades = _DECADES[self._count // 3 % len(_DECADES)]
        drawn = (variables.start if self._count % 2 else centre) * 10 ** rng.uniform(
            -decades, decades, shape
        )
        if self._exchange.separation.lost and self._count >= 8:
            drawn *= np.where(variables.logarithmic, 1, rng.choice([-1, 1], shape))
        bounded = np.flatnonzero(np.isfinite(self._stated_bounds()).all(axis=0))
        drawn[:, bounded] = self._spread(rng.random(shape)[:, bounded], region, bounded)
        drawn = self._some(region.clip(drawn), centre, region)
        shortfalls, others = self._shortfalls(drawn, jam, self._probes(0))
        return drawn[np.argsort(shortfalls.sum(axis=1) + others, kind="stable")[:_CANDIDATES]]

    def _evolved(self, jam: Trial, centre: Floats, region: Region) -> Floats:
        """The global stage: the last population of SciPy's differential evolution."""
        from scipy.optimize import differential_evolution

        exchange, moving, probes = self._exchange, np.flatnonzero(region.moving), self._probes(1)
        size = 10 * len(moving)
        each = size * len(probes) * (1 + 30 * len(self._variables.base.tuned))
        affordable = min(exchange.model.limits.evaluations_left / 4, 3e5) / each

        def choices(shares: Floats) -> Floats:
            found = np.tile(centre, (len(shares), 1))
            found[:, moving] = self._spread(shares, region, moving)
            return found

        def unfitness(shares: Floats) -> Floats:
            found = choices(shares.T)
            shortfalls, others = self._shortfalls(found, jam, probes)
            return np.asarray(shortfalls.sum(axis=1) + others + exchange.cuts.held(found))

        evolved = differential_evolution(
            unfitness,
            [(0.0, 1.0)] * len(moving),
            maxiter=int(min(_GENERATIONS, affordable)),
            popsize=10,
            mutation=(0.4, 0.9),
            recombination=0.9,
            seed=self._rng,
            callback=lambda intermediate_result: intermediate_result.fun <= 0,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
        return choices(evolved.population[evolved.population_energies.argsort()[:_CANDIDATES]])

    def _spread(self, shares: Floats, region: Region, columns: Ints) -> Floats:
        """Values at these shares of the way between bounds: by logarithms, if of one sign."""
        low, high = region.low[columns], region.high[columns]
        positive = low * high > 0
        ratio = np.where(positive, high, 1.0) / np.where(positive, low, 1.0)
        return np.clip(
            np.where(positive, low * ratio**shares, low + (high - low) * shares), low, high
        )

    def _stated_bounds(self) -> Floats:
        return np.array([p.bounds for p in self._variables.problem.parameters], dtype=float).T

    def _some(self, drawn: Floats, centre: Floats, region: Region) -> Floats:
        """Among many parameters, moving a few at a time finds what moving all would spoil."""
        share = np.where(np.arange(len(drawn)) % 2, 1.0, max(0.3, 3 / max(region.moving.sum(), 1)))
        moves: Bools = self._rng.random(drawn.shape) < share[:, None]
        return np.where(moves, drawn, centre)

    def _probes(self, pairs: int) -> Floats:
        """The middle of the box, and pairs of opposite offsets on or near its corners."""
        offsets = np.clip(self._rng.uniform(-2, 2, (pairs, self._variables.count)), -1, 1)
        return np.vstack([np.zeros(self._variables.count), offsets, -offsets])

    def _shortfalls(self, candidates: Floats, jam: Trial, probes: Floats) -> tuple[Floats, Floats]:
        """How badly a few parts of each candidate fail each row; and how it misses all else.

        That is the nominal constraints, and the cost of a trial that passes.
        """
        exchange, variables, objective = self._exchange, self._variables, self._exchange.objective
        model, others = exchange.model, np.where(variables.admits(candidates), 0.0, 10.0)
        if jam.passes and isinstance(objective, AtWorst):
            model = Rescaled(objective.model, np.where(objective.rows, jam.cost, 0.0))
        elif jam.passes and isinstance(objective, AtNominal):
            excess = (objective.cost(candidates) - jam.cost) / objective.worth(jam.choice)
            others += np.log1p(np.clip(excess, 0.0, 1e6))
        parts = variables.design(candidates[:, None]).parts(probes).reshape(-1, variables.count)
        margins = rescue(model, variables.base, parts).margins
        short = np.zeros((len(parts), len(jam.scales)))
        with np.errstate(over="ignore"):
            rows = margins.shape[1]
            short[:, :rows] = np.log1p(np.clip(-margins / jam.scales[:rows], 0.0, 1e6))
        return short.reshape(len(candidates), len(probes), -1).mean(axis=1), others
