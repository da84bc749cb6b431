"""Where the real model is run, so that the surrogate is right where it matters."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.exchange import Exchange
from cutmap_cli.engine.surrogate.predictor import LocalFit
from cutmap_cli.engine.variables import LONGEST_STEP, Region
from cutmap_cli.search.nominal import seems_positive
from cutmap_cli.tuning.settings import best_settings, rescue

_CAUTION = 2.0
"""How many standard deviations below its prediction a margin is feared to lie."""
_LONGEST_UNIT = 0.05
"""A parameter that matters little takes steps longer than its tolerance, up to this share of it."""
_OPENING = 0.6
"""The size of the first simplex, as a share of the box. At full size curvature blurs its slopes."""


class Prober:
    """Runs the model around choices, makes cuts of the parts that fail, and refits."""

    def __init__(self, fit: LocalFit, exchange: Exchange) -> None:
        self.fit, self._exchange, self._rng = fit, exchange, exchange.rng
        self._variables = variables = exchange.variables
        self._stretch = np.ones(len(variables.start))
        low, high = np.array([p.bounds for p in variables.problem.parameters], dtype=float).T
        self._positive = variables.logarithmic[: len(low)] | (low > 0) | (high < 0)
        self._bounded = np.append(np.isfinite(high - low), variables.is_size[len(low) :])
        self._positive |= seems_positive(variables.problem)

    def around(self, choice: Floats, radius: float, region: Region) -> Region:
        """The trust region. Models often have a pole at 0, so only a short step may cross it."""
        variables, count = self._variables, self._variables.count
        units, logarithmic = self._units(choice), variables.logarithmic
        reach = np.minimum(radius * units, np.where(logarithmic, LONGEST_STEP, np.inf))
        inward = np.where(logarithmic, reach, reach.clip(0, np.maximum(abs(choice) / 2, 2 * units)))
        steps = np.where(choice > 0, [-inward, reach], [-reach, inward])
        ends = np.sort(variables.moved(choice, steps), axis=0)
        ends[:, count:] = np.array(variables.around(choice, radius, region))[:, count:]
        return Region(*region.clip(ends))

    def distance(self, choice: Floats, to: Floats) -> float:
        """About the least radius around one choice that takes in another."""
        variables = self._variables
        steps = abs(variables.steps(choice, to)) / self._units(choice)
        sizes = variables.distance(choice, np.where(variables.is_size, to, choice))
        return max(float(steps[: variables.count].max()), sizes)

    def admitted(self, choice: Floats, region: Region) -> Floats:
        """The nearest choice that meets the nominal constraints, if one is found."""
        return next(self._exchange.visit(choice, region))

    def refit(self, choice: Floats, region: Region, radius: float = 0, hope: bool = False) -> None:
        """Fit for a region, or its part within a radius. With `hope`, it errs towards passing."""
        fit, variables, box = self.fit, self._variables, self._ends(choice)
        near = self.around(choice, max(0.7 * radius, 1.0), region) if radius else region
        reach = np.vstack([box, np.array(near)[:, : variables.count]])
        fit.update(box, np.array([reach.min(axis=0), reach.max(axis=0)]), self._positive)
        if hope:
            nominals = variables.drawn(choice, near, 32, self._rng)[:, : variables.count]
            covariance, factors = fit.surrogate.doubt(fit.places(nominals))
            errors = np.sqrt(np.median(covariance.diagonal().clip(0))) * factors[: fit.domain]
            fit.surrogate.expansion.trend[0, : fit.domain] += _CAUTION * errors
        self._exchange.scenarios.forget_margins()
        self._exchange.best = None

    def run(self, points: Floats) -> None:
        """Without tuning, a point that fails by a number is a cut, whatever the fit makes of it."""
        archive = self.fit.archive
        new = archive.run(points)
        margins = np.where(np.isneginf(archive.pieces[new]), np.inf, archive.pieces[new])
        if (fails := margins.min(axis=1) < 0).any() and not len(self._variables.base.tuned):
            self._exchange.cuts.add(archive.points[new][fails], margins[fails].argmin(axis=1))

    def open(self, choice: Floats) -> None:
        """Run a regular simplex in a box: the fewest points that give every row its slopes."""
        variables, archive = self._variables, self.fit.archive
        box, near = self._ends(choice), np.array(self.around(choice, 1.0, variables.region))
        ends = np.where(box[0] < box[1], box, near[:, : variables.count])
        axes, first = np.flatnonzero(ends[0] < ends[1]), not len(archive.points)
        angles = 2 * np.pi * np.outer(np.arange(len(axes) + 1), np.arange(len(axes)) + 1)
        simplex = np.sin(angles / (len(axes) + 1) + np.pi / 4) * np.sqrt(2)  # Hartley's matrix.
        simplex = self._rng.permutation(simplex, axis=1) * self._rng.choice([-1, 1], len(axes))
        points = np.tile(ends.mean(axis=0), (len(simplex), 1))
        points[:, axes] += _OPENING * simplex * (ends[1] - ends[0])[axes] / 2
        self.run(points)
        if first and len(archive.points) == len(points) > 1:
            margins = archive.margins[:, np.isfinite(archive.margins).all(axis=0)]
            slopes = abs(simplex.T @ (margins - margins[0]).clip(-1e300, 1e300))
            effects = (slopes / np.maximum(slopes.max(axis=0), 1e-300)).max(axis=1, initial=0.0)
            self._stretch[axes] = np.where(effects > 1e-12, 0.2 / np.maximum(effects, 1e-9), 1.0)

    def scout(self, choices: Floats) -> None:
        """Run the middle of each choice's box, at a random setting."""
        design = self._variables.design(choices)
        settings = self._rng.uniform(-1, 1, (len(choices), len(design.tuned)))
        self.run(design.points(design.parts(np.zeros(1)), settings))

    def scouted(self, centre: Floats, region: Region, share: float) -> tuple[Region, Floats]:
        """Run designs all over a region around a choice, fit it, and return it with the best one.

        A `share` of 1 reaches the bounds or, without them, 1.5 times each value's own size. A value
        that has lost its effect, as an element near 0 has, ranges over up to five decades.
        """
        variables, rng, least = self._variables, self._rng, 3 * self._units(centre)
        region = region.pinned(centre, variables.is_size)
        self.refit(centre, region, 1.0)
        slopes = abs(self._exchange.model.jacobian(centre[None, : variables.count])[1][0]).max(0)
        effects = np.resize(slopes, len(centre)) * abs(centre) * region.moving + 1e-300
        factors = np.maximum(effects.max() / np.maximum(2 * effects, effects.max() / 8), 1)
        size = np.maximum(1.5 * np.where(variables.logarithmic, factors, abs(centre)), 7 * least)
        ends = np.array([variables.steps(centre, end) for end in region])
        ends = np.where(self._bounded & (abs(ends) < 100 * size), ends, ends.clip(-size, size))
        reach = least * np.maximum(abs(ends).max(axis=0) / least, 1.0) ** share
        near = Region(*region.clip(np.sort(variables.moved(centre, ends.clip(-reach, reach)), 0)))
        drawn = variables.drawn(centre, near, 2 * self.fit.archive.batch, rng)
        # Among many parameters only a few move at once, lest all that has been gained be lost.
        idle = (factors * near.moving) ** 2
        odds = np.resize([4 * near.moving / near.moving.sum(), idle / idle.sum()], drawn.shape)
        drawn = np.where(rng.random(drawn.shape) < odds, drawn, centre)
        drawn = np.array([self.admitted(each, near) for each in drawn])
        self.scout(drawn)
        self.refit(centre, near)
        margins = rescue(self._exchange.model, variables.base, drawn[:, : variables.count]).margins
        barred = ~variables.admits(drawn) | (drawn == centre).all(axis=1)
        return near, drawn[np.where(barred, -np.inf, margins.min(axis=1).clip(None, 0)).argmax()]

    def probe(self, choice: Floats, region: Region, radius: float, *, on_border: bool) -> None:
        """Run the parts whose margins are both in doubt and near the worst or, `on_border`, near 0.

        Each one that is chosen lessens the doubt about its neighbours, so a batch spreads out.
        Some are chosen by doubt alone, which makes the points dense as time goes on.
        """
        fit, count, rows = self.fit, self.fit.archive.batch, slice(self.fit.domain + 1)
        # Only failures tell a row without a margin where the middle is, and they lie outside.
        blind = fit.surrogate.blind or fit.archive.boolean
        points = self._candidates(choice, self.around(choice, max(radius / 2, 1.6 * blind), region))
        places, variation = fit.places(points), np.maximum(fit.surrogate.variation, 1e-300)
        covariance, factors = fit.surrogate.doubt(places)
        margins, factors = fit.surrogate.expansion.values(places), factors / variation
        own, excess = margins[:, rows], np.zeros(margins.shape)
        np.divide(margins - margins.min(axis=0), variation, out=excess, where=factors > 0)
        above = np.maximum(own - own[: len(self._exchange.scenarios.offsets)].min(), 0)
        border = abs(own) - own.min(axis=1, keepdims=True, initial=0.0) / 2
        excess[:, rows] = border if on_border else above
        chosen: list[int] = []
        for turn in range(min(count, len(points))):
            deviation = np.sqrt(np.maximum(covariance.diagonal(), 1e-18))
            doubt = deviation[:, None] * factors
            chance = np.exp(-0.5 * np.minimum(excess / (_CAUTION * doubt + 0.05), 30) ** 2)
            worth = (np.minimum(doubt, 1 + doubt / 100) * chance).max(axis=1)
            if not worth.any() or self._rng.random() < 0.1 < turn:
                worth = deviation
            worth[chosen] = -1
            chosen.append(best := int(worth.argmax()))
            column = covariance[best] / np.sqrt(max(covariance[best, best], 0) + 1e-12)
            covariance = covariance - np.outer(column, column)
        self.run(points[chosen])

    def _candidates(self, choice: Floats, near: Region) -> Floats:
        """The scenarios, and then more parts, of which some belong to other choices nearby."""
        variables, rng, stored = self._variables, self._rng, self._exchange.scenarios.offsets
        design, shape = variables.design(choice), (32 + self.fit.archive.batch, variables.count)
        inside = np.clip(rng.uniform(-1, 1, shape) * rng.uniform(1, 3, (shape[0], 1)), -1, 1)
        flips = np.where(rng.random(shape) * shape[1] < 1.5, -1, 1)
        nearby = stored[rng.integers(len(stored), size=shape[0])] * flips
        offsets = np.vstack([stored, nearby, rng.choice([-1.0, 1.0], shape), inside])
        # A box shows the slopes within it, so a design moves only by what lies beyond that.
        away = variables.drawn(choice, near, len(offsets), rng) - choice
        room = np.maximum(*abs(np.array(near) - choice))
        width = np.pad(abs(design.tolerance.reach(design.nominal)), (0, len(choice) - shape[1]))
        away *= np.maximum(1 - width / np.maximum(room, 1e-300), 0) * ~variables.is_size
        parts = np.vstack([design.parts(stored), variables.design(choice + away).parts(offsets)])
        settings = best_settings(self._exchange.model, design, parts).settings
        # The surrogate may be wrong about the best settings too.
        others = settings[2 * len(stored) :: 4]
        others[:] = np.clip(others + 0.3 * rng.standard_normal(others.shape), -1, 1)
        return design.points(parts, settings)

    def _ends(self, choice: Floats) -> Floats:
        """Each parameter's least and greatest value, over a design's parts and settings."""
        design, ends = self._variables.design(choice), np.array([[-1.0], [1.0]])
        points = design.points(design.parts(ends)[:, None], ends).reshape(4, -1)
        return np.array([points.min(axis=0), points.max(axis=0)])

    def _units(self, choice: Floats) -> Floats:
        """A step of radius 1: the tolerance or the trim, or more where it matters little."""
        variables, base = self._variables, self._variables.base
        own, trims = variables.lengths(choice), abs(base.tuning.reach(choice[base.tuned]))
        own[base.tuned] = np.maximum(own[base.tuned], trims)
        own = np.maximum(own, np.minimum(own * self._stretch, _LONGEST_UNIT * abs(choice)))
        return np.asarray(variables.units(choice) * own / variables.lengths(choice))
