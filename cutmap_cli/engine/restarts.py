"""Where to start again after a jam or a local optimum: near it, far off, or by evolution."""

from typing import Any

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.exchange import Exchange
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.objectives import AtNominal, AtWorst
from cutmap_cli.engine.variables import Region
from cutmap_cli.engine.worst_value import with_bound
from cutmap_cli.search.nominal import seems_positive
from cutmap_cli.tuning.settings import rescue

_RADII = (2.5, 5.0, 1.5, 3.5, 10.0, 2.0, 7.0, 30.0, 4.0, 15.0, 60.0)
"""In tolerances, taken in turn. Most traps are a few boxes wide."""
_DECADES = (1.0, 2.0, 0.5, 3.0)
"""For the distant restarts, which change the size of the values whatever their tolerances."""
_CANDIDATES = 48
_PROBES = 6
"""So many candidates are compared, each on so many pairs of parts, for less than one search."""
_SCREENED = 1000
"""The distant candidates, of which the best at the nominals alone go on."""
_EVOLUTIONS: tuple[tuple[bool, dict[str, Any]], ...] = (
    (False, {"strategy": "rand1bin", "recombination": 0.9, "mutation": (0.3, 0.7)}),
    (True, {"strategy": "best1bin"}),
    (True, {"strategy": "rand1bin", "recombination": 0.9, "mutation": (0.3, 0.7)}),
)
"""Taken in turn: whether by logarithms, and the options. Each has a bias of its own. By logarithms
a ladder filter tends to lose elements, and without them small values are missed."""
_MOST_EVOLVED = 40
"""With more nominals than this, a population finds nothing in the time that it is given."""
_GENERATIONS = 150
_EVALUATIONS_TO_EVOLVE = 1e5
"""These two keep the global stage to about the cost of two local searches."""


class Restarts:
    """Draws choices near a trial or far from it, and picks the most promising outside the cuts.

    Only nominals in conflict are moved. Conflicts that share none are judged apart, on the same
    evaluations, so that many small traps cost no more than one.
    """

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._variables, self._rng = exchange, exchange.variables, exchange.rng
        variables = exchange.variables
        self._visited: Floats = np.empty((0, len(variables.start)))
        self._turn = 0
        self.afar = False
        """Whether the last start owes nothing to the jam, whose scenarios then say little."""
        stated = np.isfinite([p.bounds for p in variables.problem.parameters]).all(axis=1)
        self._bounded: Bools = np.append(stated, np.ones(variables.is_size.sum(), dtype=bool))

    def next(self, jam: Trial, region: Region) -> Floats:
        """A start that may pass where `jam` fails, or do better than it where it passes."""
        variables, cuts, count = self._variables, self._exchange.cuts, self._variables.count
        groups = jam.conflicts
        if jam.passes or not len(groups):
            groups = region.moving[None, :count]
        groups = np.pad(groups, ((0, 0), (0, len(jam.choice) - count)))
        centre = variables.resized(jam.choice, 1.05, region)
        if not jam.passes:
            centre = np.where(variables.is_size, variables.start, centre)
        candidates = self._candidates(jam, centre, region.pinned(centre, ~groups.any(axis=0)))
        shortfalls, others = self._shortfalls(candidates, jam, self._probes(_PROBES))
        chosen, lengths = centre.copy(), variables.lengths(centre)
        for group in groups:
            rows = (cuts.supports & group[:count]).any(axis=1)
            away = (abs(candidates[:, None] - self._visited) / lengths)[..., group].max(axis=2)
            barred = cuts.held(candidates, rows[cuts.rows]) | (away < 0.75).any(axis=1)
            best = (shortfalls[:, rows].sum(axis=1) + others + 1e3 * barred).argmin()
            chosen[group] = candidates[best, group]
        self._visited = np.vstack([self._visited, centre, chosen])
        self._turn += 1
        return chosen

    def with_signs_kept(self, choice: Floats, region: Region) -> Region:
        """A formula may well prefer a negative inductance, but nobody is sent looking for one."""
        variables = self._variables
        kept = np.pad(seems_positive(variables.problem), (0, len(choice) - variables.count))
        low = np.where(kept & (choice > 0), choice / 1000, -np.inf)
        return Region(region.clip(low), region.high)

    def _candidates(self, jam: Trial, centre: Floats, region: Region) -> Floats:
        """Of every six turns, three stay near, two go far and one takes the global stage."""
        variables, turn, lost = self._variables, self._turn, self._exchange.separation.lost
        # Most values are physical, so a sign changes only where nothing has passed for long.
        any_sign = lost and turn >= 8
        region = region if any_sign else self.with_signs_kept(centre, region)
        # A jam whose nominals pass lacks only room, and that is seldom found outside any bounds.
        bounded = self._bounded[region.moving].all()
        worth_evolving = bounded or jam.passes or jam.level < -1
        self.afar = True
        if turn % 6 == 3 and worth_evolving and 0 < region.moving.sum() <= _MOST_EVOLVED:
            return self._evolved(jam, centre, region)
        if turn % 6 == 5 and bounded:
            return self._unbiased(centre, region)
        self.afar = False
        if turn % 3 == 2 or (lost and turn % 3 == 1):
            return self._distant(jam, centre, region, any_sign)
        near = variables.around(centre, _RADII[turn % len(_RADII)], region)
        return self._some(variables.drawn(centre, near, _CANDIDATES, self._rng), centre, near)

    def _distant(self, jam: Trial, centre: Floats, region: Region, any_sign: bool) -> Floats:
        """The candidates whose nominals do best, of many from all over the bounds.

        A value without bounds is scaled.
        """
        variables, rng, turn = self._variables, self._rng, self._turn
        shape = _SCREENED // (1 + 4 * len(variables.base.tuned)), len(centre)
        decades = _DECADES[turn // 3 % len(_DECADES)]
        drawn = (variables.start if turn % 2 else centre) * 10 ** rng.uniform(
            -decades, decades, shape
        )
        if any_sign:
            drawn *= np.where(variables.logarithmic, 1, rng.choice([-1, 1], shape))
        within = _spread(rng.random(shape), region.pinned(centre, ~self._bounded))
        drawn = self._some(region.clip(np.where(self._bounded, within, drawn)), centre, region)
        shortfalls, others = self._shortfalls(drawn, jam, self._probes(0))
        return drawn[np.argsort(shortfalls.sum(axis=1) + others, kind="stable")[:_CANDIDATES]]

    def _unbiased(self, centre: Floats, region: Region) -> Floats:
        """One random choice, since the best of many all have the same leaning.

        Values on a bound often mark a degenerate design. Some of them cross to the far half.
        """
        shares, near = self._rng.random((1, len(centre))), self._variables.around(centre, 5, region)
        low, high = near.low == region.low, near.high == region.high
        if not (low != high).any():
            return _spread(shares, region)
        crosses = (low != high) & (
            self._rng.random(len(centre)) < (1.0 if self._turn == 5 else 0.7)
        )
        return np.where(crosses, _spread((shares + low) / 2, region), centre)

    def _evolved(self, jam: Trial, centre: Floats, region: Region) -> Floats:
        """The global stage: SciPy's differential evolution, on three parts of each design.

        It raises the least margin and, once they all pass, lowers the user's objective. Margins
        are scaled by their spread over the region, since slopes at a jam say nothing of other
        basins. A value without bounds stays within a decade, or ten tolerances, of its start.
        """
        from scipy.optimize import differential_evolution

        exchange, variables, probes = self._exchange, self._variables, self._probes(1)
        reach = 10 * variables.lengths(variables.start) * ~variables.logarithmic
        ends = np.sort(np.outer([0.1, 10.0], variables.start), axis=0) + np.outer([-1, 1], reach)
        region = Region(*np.where(self._bounded, region, region.clip(ends)))
        moving = np.flatnonzero(region.moving)
        by_logarithms, options = _EVOLUTIONS[self._turn // 6 % len(_EVOLUTIONS)]

        def choices(shares: Floats) -> Floats:
            all_shares = np.zeros((len(shares), len(centre)))
            all_shares[:, moving] = shares
            return _spread(all_shares, region, by_logarithms)

        def margins(found: Floats) -> Floats:
            """The last column is the gain on the objective."""
            of_parts, of_nominals, gain = self._margins(found, jam, probes)
            return np.column_stack([of_parts.min(axis=1), of_nominals, gain])

        first = self._rng.random((10 * max(len(moving), 3), len(moving)))
        spreads = np.ma.masked_invalid(margins(choices(first))).std(axis=0).filled(0.0)

        def unfitness(shares: Floats) -> Floats:
            found = choices(shares.T)
            scaled = np.nan_to_num(
                margins(found) / np.where(spreads > 0, spreads, 1.0), nan=-np.inf
            )
            least = scaled[:, :-1].min(axis=1, where=spreads[:-1] > 0, initial=1e6).clip(-1e6)
            if spreads[-1] > 0:
                least = np.where(least < 0, least, 2 + np.arctan(scaled[:, -1]))
            return np.asarray(-least)

        each = len(first) * len(probes) * (1 + 30 * len(variables.base.tuned))
        affordable = min(exchange.model.limits.evaluations_left / 4, _EVALUATIONS_TO_EVOLVE) / each
        if not len(moving) or affordable < 1:
            return choices(first)
        evolved = differential_evolution(
            unfitness,
            [(0.0, 1.0)] * len(moving),
            maxiter=int(min(_GENERATIONS, 20 * len(moving), affordable)),
            tol=1e-4,
            init=first,
            seed=self._rng,
            polish=False,
            updating="deferred",
            vectorized=True,
            **options,
        )
        return choices(evolved.x[None])

    def _some(self, drawn: Floats, centre: Floats, region: Region) -> Floats:
        """Among many parameters, moving a few at a time finds what moving all would spoil."""
        few = max(0.3, 3 / max(region.moving.sum(), 1))
        share = np.where(np.arange(len(drawn)) % 2, 1.0, few)
        return np.where(self._rng.random(drawn.shape) < share[:, None], drawn, centre)

    def _probes(self, pairs: int) -> Floats:
        """The middle of the box, and pairs of opposite offsets on or near its corners."""
        offsets = np.clip(self._rng.uniform(-2, 2, (pairs, self._variables.count)), -1, 1)
        return np.vstack([np.zeros(self._variables.count), offsets, -offsets])

    def _margins(
        self, candidates: Floats, jam: Trial, probes: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Those of a few parts of each candidate, those of its nominal constraints, and its gain.

        The gain is in the user's objective, over a trial that passes.
        """
        exchange, variables, objective = self._exchange, self._variables, self._exchange.objective
        model = exchange.model
        if jam.passes and isinstance(objective, AtWorst):
            model = with_bound(objective, jam.cost)
        parts = variables.design(candidates[:, None]).parts(probes).reshape(-1, variables.count)
        margins = rescue(model, variables.base, parts).margins.reshape(
            len(candidates), len(probes), -1
        )
        rows, gain = len(variables.problem.requirements.rows), np.zeros(len(candidates))
        if margins.shape[2] > rows:
            gain = margins[..., rows:].min(axis=(1, 2)) / objective.worth(jam.choice)
        elif jam.passes and isinstance(objective, AtNominal):
            cost = jam.cost if jam.cost < np.inf else 0.0
            gain = (cost - objective.cost(candidates)) / objective.worth(jam.choice)
        return margins[..., :rows], variables.nominal_margins(candidates), gain

    def _shortfalls(self, candidates: Floats, jam: Trial, probes: Floats) -> tuple[Floats, Floats]:
        """How badly a few parts of each candidate fail each row; and how it misses all else."""
        margins, of_nominals, gain = self._margins(candidates, jam, probes)
        short, rows = np.zeros((len(candidates), len(jam.scales))), margins.shape[2]
        with np.errstate(over="ignore"):
            short[:, :rows] = np.log1p(np.clip(-margins / jam.scales[:rows], 0, 1e6)).mean(axis=1)
        return short, np.log1p(np.clip(-gain, 0, 1e6)) + 10.0 * ~(of_nominals >= 0).all(axis=1)


def _spread(shares: Floats, region: Region, by_logarithms: bool = True) -> Floats:
    """Values at these shares of the way between bounds. Over many decades, always by logarithms."""
    low, high = region
    signed = np.sign(low) * np.sign(high) > 0
    ratio = np.where(signed, high, 1.0) / np.where(signed, low, 1.0)
    curved = signed & (by_logarithms | (abs(np.log10(ratio)) > 2.5))
    return region.clip(np.where(curved, low * ratio**shares, low + (high - low) * shares))
