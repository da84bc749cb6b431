"""The design points: for each failure region, its likeliest part.

Searches start from each row's slope at the origin, and from failing parts of a sample with
widened scores, which needs no slope. They go on while such parts lead to new regions.
"""

import math

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.problem.laws import normal_cdf
from cutmap_cli.studies.montecarlo.rare import descent
from cutmap_cli.studies.montecarlo.rare.limit_state import LimitState

_WIDENINGS = (2.5, 3.5)
"""A half-space of probability 1e-9 holds 0.8 % and 4 % of such parts, in any dimension."""
_FINE_WIDENINGS = (1.5, 2.0, 2.5, 3.5, 5.0)
_SLACK = 0.5
"""A part so little short of a design point's tangent plane is still sampled well from there."""
_PATIENCE = 4
"""So many searches in a row must find nothing new before the rest are given up, and one more for
each region that failing parts have led to."""
_ROUNDS = 12
"""The most samples that are drawn in search of further regions."""
_NEGLIGIBLE = 1e-3
"""Of the likeliest region's probability."""
_TOUCHING = 1e-3
"""A margin that has fallen to this share of its value at the origin may dip below 0 nearby."""


class DesignPoints:
    """The points found so far, with the depth of the region behind each."""

    def __init__(self, state: LimitState, rng: np.random.Generator) -> None:
        self._state, self._rng = state, rng
        self.points = np.empty((0, state.size))
        self.depths = np.empty(0)
        """How far failures go on behind each point; infinite if as far as it matters."""
        self.unresolved = 0.0
        """The probability near places where a margin touches 0, but no part was seen to fail."""
        self.exhausted = False
        """Whether new regions were still turning up when the searches ran out."""
        self.rough = False
        """Whether some point was found without slopes, so that its mass may be too low."""
        self.guided = False
        """Whether any margin was seen to vary, and so could lead to a failure."""
        self._wave = min(max(state.budget // (400 * (state.size + 1)), 1), 32)
        self._searches = 64 if self._wave == 1 else 24 * self._wave
        self._discoveries = 0
        self._origin = state.margins(np.zeros((1, state.size)))[0]

    @property
    def masses(self) -> Floats:
        """The first-order probability of each region."""
        distance = np.linalg.norm(self.points, axis=1)
        return normal_cdf(-distance) - normal_cdf(-distance - self.depths)

    def search(self, known_failures: Floats) -> None:
        state = self._state
        if self._origin.min() < 0 and state.fails(np.zeros((1, state.size)))[0]:
            self._add(np.zeros((1, state.size)), np.array([np.inf]))
        count = min(max(state.budget // 8, 300), 20_000)
        self._follow_slopes(self._widened(count))
        for turn in range(_ROUNDS):
            widened, before = self._widened(count // 2 if turn else count), self._discoveries
            self.follow(np.vstack([known_failures, widened[state.fails(widened)]]))
            known_failures = known_failures[:0]
            if self._discoveries == before or self.exhausted:
                return
        self.exhausted = True

    def follow(self, failing: Floats) -> None:
        """Search from those failing parts that no known region accounts for.

        The nearest of them and the least accounted for take turns.
        """
        fruitless = turn = 0
        while fruitless < max(_PATIENCE, 2 * self._wave) + self._discoveries:
            shortfall = self._shortfall(failing)
            failing, shortfall = failing[shortfall > _SLACK], shortfall[shortfall > _SLACK]
            if not len(failing):
                return
            if self._searches <= 0:
                self.exhausted = True
                return
            radius = np.linalg.norm(failing, axis=1)
            by_radius = turn % 2 == 0 or not np.isfinite(shortfall).all()
            order = np.argsort(radius if by_radius else -shortfall)
            starts = descent.pulled_in(self._state, failing[order[: self._wave]])
            failing, turn = failing[order[self._wave :]], turn + 1
            rows = self._relative(self._state.margins(starts)).argmin(axis=1)
            found = self._search(starts, rows, from_failures=True)
            self._discoveries += found
            fruitless = 0 if found else fruitless + len(starts)

    def _widened(self, count: int) -> Floats:
        """Up to so many parts with widened scores, outside the known regions."""
        widenings = np.resize(_WIDENINGS if count < 1000 else _FINE_WIDENINGS, (count, 1))
        kept = np.empty((0, self._state.size))
        for _ in range(20):
            drawn = widenings * self._rng.standard_normal((count, self._state.size))
            kept = np.vstack([kept, drawn[self._shortfall(drawn) > _SLACK]])
            if len(kept) >= count:
                break
        return kept[:count]

    def _follow_slopes(self, widened: Floats) -> None:
        """Search each row from where its tangent at the origin reaches 0, nearest first."""
        state, origin = self._state, self._origin
        slopes = descent.slopes(state, np.zeros((1, state.size)), origin[None], None)[0].T
        with np.errstate(all="ignore"):
            steepness = np.linalg.norm(slopes, axis=1)
            distance = origin / steepness
            starts = -slopes * (np.minimum(distance, 8) / steepness)[:, None]
        sloped = np.isfinite(starts).all(axis=1) & (origin > 0)
        self.guided = bool(sloped.any())
        if not self.guided:
            self.guided = bool((state.margins(widened[:8]) != origin).any())
        if self._wave > 1:  # Where searches are cheap, a flat row starts from anywhere.
            flat = ~sloped & (origin > 0)
            starts[flat] = np.resize(widened, (flat.sum(), state.size))
            distance[flat], sloped = np.inf, sloped | flat
        rows = np.flatnonzero(sloped)
        rows = rows[np.argsort(distance[rows])]
        searches = self._searches // 2
        while len(rows) and searches > 0:
            self._search(starts[rows[: self._wave]], rows[: self._wave], from_failures=False)
            rows, searches = rows[self._wave :], searches - self._wave
            rows = rows[self._shortfall(starts[rows]) > _SLACK]
            if self._wave == 1:  # A costly search is only for a row whose tangent comes near.
                tangents = normal_cdf(-distance[rows] / 1.25)
                rows = rows[tangents >= _NEGLIGIBLE * self.masses.max(initial=0)]
        rows = rows[distance[rows] < 8]
        self._add(starts[rows], np.full(len(rows), np.inf))

    def _search(self, starts: Floats, rows: Ints, *, from_failures: bool) -> int:
        """How many new regions were found that are likely enough to matter."""
        state, before = self._state, len(self.points)
        self._searches -= len(starts)
        deep = self.points[np.isinf(self.depths)]
        points, margins, converged = descent.descend(state, starts, rows, deep)
        for k in np.flatnonzero(~converged).tolist():
            if corner := descent.to_corner(state, points[k], int(rows[k])):
                points[k], margins[k], converged[k] = *corner, True
        new = descent.distances(points, deep) >= descent.SAME_POINT
        inside, depths = points.copy(), np.zeros(len(points))
        inside[new], depths[new] = self._probed(points[new])
        found, lost = depths > 0, new & (depths == 0)
        self._add(inside[found & converged], depths[found & converged])
        # Where slopes led nowhere, or to a kink, go on from the nearest part known to fail.
        stuck = np.vstack([inside[found & ~converged], starts[lost & from_failures]])
        crawled = descent.crawl(state, stuck, self._rng)
        if from_failures:
            crawled = np.vstack([crawled, self._left_behind(starts[~lost], points[~lost])])
        crawled = crawled[self._shortfall(crawled) > 0]
        self.rough |= len(crawled) > 0
        # Such a point only bounds its region's distance, so a far one may matter too.
        strays = int((self._shortfall(crawled) > 2 * _SLACK).any())
        self._add(crawled, np.maximum(self._probed(crawled)[1], 0.03))
        touching = lost & (abs(margins) < _TOUCHING * self._origin[rows])
        if len(ended := np.flatnonzero(lost & converged)):
            # A margin that rose in the last step has a floor above 0, as between two shims.
            last = state.margins(points[ended])[np.arange(len(ended)), rows[ended]]
            floor = np.maximum(abs(margins[ended]), 10 * _TOUCHING * self._origin[rows[ended]])
            touching[ended] |= last <= floor
        self._note_touches(points[touching], rows[touching])
        matters = self.masses[before:] >= _NEGLIGIBLE * self.masses.max(initial=0)
        return max(strays, int(matters.sum()))

    def _left_behind(self, starts: Floats, ends: Floats) -> Floats:
        """Rough design points of the regions from which searches have leapt to others."""
        apart = self._apart(starts, ends)
        crawled = descent.crawl(self._state, starts[apart], self._rng)
        return np.asarray(crawled[self._apart(crawled, ends[apart])])

    def _apart(self, starts: Floats, ends: Floats) -> Bools:
        """Whether some part passes on an arc from each start to just behind its end."""
        shares = np.array([0.25, 0.5, 0.75])[:, None, None]
        radii = np.linalg.norm([starts, ends], axis=2, keepdims=True)
        chords = (1 - shares) * starts + shares * ends
        lengths = np.maximum(np.linalg.norm(chords, axis=2, keepdims=True), 1e-300)
        arcs = chords / lengths * (radii.max(axis=0) + 0.1)
        fails = self._state.fails(arcs.reshape(-1, starts.shape[1]))
        return np.asarray(~fails.reshape(arcs.shape[:2]).all(axis=0))

    def _probed(self, points: Floats) -> tuple[Floats, Floats]:
        """The first failing part on the ray from each point outwards, and the depth of its region.

        The depth is 0 if there is none.
        """
        ahead = np.geomspace(1e-9, 2, 32) if self._wave > 1 else np.array([0.02, 0.15, 0.6, 2])
        ahead = np.append(0.0, ahead)
        radius = np.maximum(np.linalg.norm(points, axis=1), 1e-300)
        probes = points[:, None] * (1 + ahead / radius[:, None])[:, :, None]
        fails = self._state.fails(probes.reshape(-1, self._state.size)).reshape(-1, len(ahead))
        first = fails.argmax(axis=1)
        beyond = ~fails & (np.arange(len(ahead)) > first[:, None])
        depths = np.where(beyond.any(axis=1), ahead[beyond.argmax(axis=1)] - ahead[first], np.inf)
        return probes[np.arange(len(points)), first], np.where(fails.any(axis=1), depths, 0.0)

    def _note_touches(self, points: Floats, rows: Ints) -> None:
        """A region that the probes missed is thinner than the step of the differences."""
        state = self._state
        doubtful = points[[not state.never_fails(row) for row in rows.tolist()]]
        density = np.exp(-(doubtful**2).sum(axis=1) / 2) / math.sqrt(2 * math.pi)
        thickness = 2 * descent.difference_steps(state).min()
        self.unresolved = max(self.unresolved, thickness * density.max(initial=0))

    def _add(self, points: Floats, depths: Floats) -> None:
        for index in np.argsort(np.linalg.norm(points, axis=1)).tolist():
            point, depth = points[index : index + 1], depths[index]
            alike = self.depths >= depth / 2
            if descent.distances(point, self.points[alike])[0] >= descent.SAME_POINT:
                self.points = np.vstack([self.points, point])
                self.depths = np.append(self.depths, depth)

    def _shortfall(self, points: Floats) -> Floats:
        """How far each point lies outside the nearest slab behind a design point."""
        distance = np.linalg.norm(self.points, axis=1)
        behind = points @ self.points.T / np.maximum(distance, 1e-300) - distance
        outside = np.maximum(-behind, behind - self.depths)
        # The law about a thin region is thin too, and serves only what is as near as it is deep.
        serves = ((self.depths > _SLACK) | (outside < self.depths / 2)) & (distance > 0)
        return np.asarray(outside.min(axis=1, initial=np.inf, where=serves))

    def _relative(self, margins: Floats) -> Floats:
        scale = np.where(np.isfinite(self._origin) & (self._origin != 0), abs(self._origin), 1.0)
        return margins / scale
