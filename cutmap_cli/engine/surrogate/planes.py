"""Cutting planes on the real model (J. Kelley, 1960), for kinks that a smooth fit rounds off."""

import numpy as np

from cutmap_cli.arrays import Floats, Ints, distinct_rows
from cutmap_cli.engine.exchange import Exchange
from cutmap_cli.engine.frame import Frame
from cutmap_cli.engine.master import Master, Trial
from cutmap_cli.engine.rounding import shortened
from cutmap_cli.engine.scenarios import Linearised
from cutmap_cli.engine.surrogate.probes import Prober
from cutmap_cli.engine.trust_region import TrustRegion
from cutmap_cli.models.secants import secants

_SECANT = 1 / 256
"""In tolerances: long enough for outputs with six digits, and too short to cross many kinks."""
_MISS = 0.03
"""A tight row gets a new plane at a part where its planes are too high by so many tolerances."""


class Planes:
    """Each row as the least of its tangent planes, for the master problem. There are no trims."""

    def __init__(self, exchange: Exchange, prober: Prober) -> None:
        self._exchange, self._prober, self._archive = exchange, prober, prober.fit.archive
        self._variables, self._scales = exchange.variables, np.ones(len(prober.fit.rows))
        self.rows, self.settings = np.empty(0, dtype=np.intp), np.empty((0, 0))
        self._heights, self._slopes = np.empty(0), np.empty((0, exchange.variables.count))

    def scales(self, choice: Floats) -> Floats:
        return self._scales

    def linearise(self, choice: Floats, settings: Floats) -> Linearised:
        """Each plane at its own worst corner."""
        parts = self._variables.design(choice).parts(self._worst_offsets(choice))
        places, rates = self._places(parts)
        by_choice = self._variables.chain(choice, parts, self._slopes * rates)
        return Linearised(self._heights + (self._slopes * places).sum(1), by_choice, parts[:, :0])

    def centred(self, choice: Floats) -> Trial | None:
        """A choice whose worst corners pass, if the search's effort once more finds one."""
        exchange, variables, limits = self._exchange, self._variables, self._archive.model.limits
        trust, last = TrustRegion(2.0, growth=2.0), limits.evaluations + self._archive.effort
        self._add(choice, choice, np.arange(self._prober.fit.domain))
        length, promise, level, best = 0.0, 0.0, -np.inf, None
        while len(self.rows) and limits.evaluations < last and self._separate(choice):
            near = variables.around(choice, trust.radius, variables.region)
            frame = Frame(exchange.model, variables, choice, near, 1.0)
            master = Master(self, exchange.cuts, exchange.objective, frame)
            here, ahead = master.standing(), master.best(accuracy=1e-5)
            trust.update(length, promise, here.level - level)
            level, promise = here.level, ahead.level - here.level
            best = here if level > (best.level if best else 0.0) else best
            if not promise > 0.1 * abs(level) + 0.005:
                break
            length = variables.distance(choice, ahead.choice)
            choice = near.clip(shortened(variables, ahead.choice, 1e-3))
        return None if best is None or exchange.cuts.held(best.choice[None])[0] else best

    def _separate(self, choice: Floats) -> bool:
        """Mend the planes at the worst corners of the lowest. False if none of those is new."""
        archive, rows, scales = self._archive, self.rows, self._scales[: self._prober.fit.domain]
        levels = self.linearise(choice, self.settings).margins / scales[rows]
        signs = distinct_rows(self._worst_offsets(choice)[levels.argsort(kind="stable")])
        signs, first = np.resize(signs, (2 * archive.batch, len(choice))), len(archive.points)
        signs = np.where(signs == 0, self._exchange.rng.choice([-1.0, 1.0], signs.shape), signs)
        self._prober.run(self._variables.design(choice).parts(signs))
        parts, found = archive.points[first:], archive.pieces[first:]
        # Where a row is not concave, a plane from elsewhere lies below it, and is raised.
        excess = found[:, rows] - self._heights - self._places(parts)[0] @ self._slopes.T
        self._heights += excess.max(axis=0, where=np.isfinite(excess), initial=0.0)
        found = np.where(np.isfinite(found), found / scales, np.inf)
        tight = max(found.min(initial=np.inf) + 10 * _MISS, 3 * _MISS)
        for index in np.argsort(found.min(axis=1), kind="stable"):
            least, place = np.full(len(scales), np.inf), self._places(parts[index])[0]
            np.minimum.at(least, self.rows, self._heights + self._slopes @ place)
            if (wrong := found[index] < np.minimum(least / scales - _MISS, tight)).any():
                self._add(choice, parts[index], np.flatnonzero(wrong))
        return len(parts) > 0

    def _add(self, choice: Floats, part: Floats, rows: Ints) -> None:
        """Planes for these rows, from secants near a part. The first also give the scales."""
        variables, axes, model = self._variables, np.arange(len(part)), self._archive.model
        lengths = variables.lengths(choice)
        lengths *= variables.region.moving | np.isin(axes, variables.base.varied)
        steps = np.where(part >= np.minimum(choice + lengths / 1e3, variables.region.high), -1, 1)
        steps = _SECANT * lengths[None] * steps
        # An optimum puts corners on kinks. Outward secants from a random point inside avoid them.
        part = part + steps[0] * self._exchange.rng.uniform(1, 6, len(part))
        values, slopes = secants(model.margins, part[None], axes, 0 * steps, -steps)
        rows = rows[np.isfinite(values[0, rows])]
        if not len(self.rows):
            change = abs(slopes[0, rows]) @ lengths
            self._scales[rows] = np.where(change > 0, change, 1.0)
        places, rates = self._places(part)
        slopes = slopes[0, rows] / rates
        self._heights = np.append(self._heights, values[0, rows] - slopes @ places)
        self.rows, self._slopes = np.append(self.rows, rows), np.vstack([self._slopes, slopes])

    def _worst_offsets(self, choice: Floats) -> Floats:
        return np.asarray(-np.sign(self._slopes * self._variables.base.tolerance.reach(choice)))

    def _places(self, parts: Floats) -> tuple[Floats, Floats]:
        """The values, as logarithms where tolerances are relative, and the derivatives of that."""
        log, sizes = self._variables.base.tolerance.relative, np.maximum(abs(parts), 1e-300)
        return np.where(log, np.sign(parts) * np.log(sizes), parts), np.where(log, 1 / sizes, 1.0)
