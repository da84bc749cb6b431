"""The record of one search of Q: what was tried for each part, and the best so far."""

from dataclasses import dataclass, replace

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Bands, Design

Rows = Ints | slice


@dataclass(frozen=True)
class Effort:
    """How hard to search. Formulas are cheap, and a simulator is not."""

    grid: int
    """The steps along a single trim."""
    split: int
    """The steps into which a promising step is divided."""
    branches: int
    """The most steps, or starts of a climb, that are followed up for one part."""
    climbs: int
    """The starts that are followed up even where there seem to be fewer hills."""
    spread: int
    """The points, for each trim, that are spread over a Q of several trims."""
    codes: int
    """Up to so many settings of discrete trims are all tried."""
    rounds: int
    precision: float
    """The gain that is worth a further round, as a share of the row's spread over Q."""


THOROUGH = Effort(
    grid=16, split=8, branches=6, climbs=2, spread=32, codes=64, rounds=60, precision=1e-10
)
FRUGAL = Effort(
    grid=8, split=2, branches=2, climbs=2, spread=6, codes=12, rounds=12, precision=1e-4
)
DEEP = replace(THOROUGH, grid=256, branches=12, climbs=12, spread=256, codes=4096)
DEEP_FRUGAL = replace(
    FRUGAL, grid=64, branches=4, climbs=4, spread=24, codes=256, rounds=24, precision=1e-6
)


def with_trims(design: Design, trims: Ints) -> Design:
    """The design with only these trims, given as positions in `Design.tuned`."""
    bands = design.tuning
    tuning = Bands(bands.lower[trims], bands.upper[trims], bands.relative[trims])
    return replace(design, tuned=design.tuned[trims], tuning=tuning)


def effort_for(evaluator: Evaluator, deep: bool) -> Effort:
    if evaluator.exact:
        return DEEP if deep else THOROUGH
    return DEEP_FRUGAL if deep else FRUGAL


class SettingTrials:
    """Tries settings on parts. `owners` always names, for each setting, the part it is for."""

    def __init__(
        self,
        evaluator: Evaluator,
        design: Design,
        parts: Floats,
        rows: Rows,
        until_pass: bool,
        effort: Effort,
    ) -> None:
        self.evaluator = evaluator
        self.design = design
        self.parts = parts
        self._rows = rows
        """Those that the trims act on. No others are looked at."""
        self.until_pass = until_pass
        """Whether any passing setting will do."""
        self.effort = effort
        self.settings = np.zeros((len(parts), len(design.tuned)))
        count = len(np.arange(len(evaluator.problem.requirements.rows))[rows])
        self.margins = np.full((len(parts), count), -np.inf)
        self.least = np.full(len(parts), -np.inf)

    def branch(self, design: Design, parts: Floats, first: Floats) -> "SettingTrials":
        """A search of the same rows with other trims, which has tried these first settings."""
        other = SettingTrials(
            self.evaluator, design, parts, self._rows, self.until_pass, self.effort
        )
        other.attempt(np.arange(len(parts)), first[:, None])
        return other

    def wanted(self, owners: Ints) -> Bools:
        """Whether the search for each of these parts goes on."""
        return self.least[owners] < (0.0 if self.until_pass else np.inf)

    def remaining(self) -> Ints:
        owners = np.arange(len(self.parts))
        return owners[self.wanted(owners)]

    def attempt(self, owners: Ints, settings: Floats) -> Floats:
        """The margins at (owners, tries, trims) settings: (owners, tries, rows)."""
        points = self.design.points(self.parts[owners, None], settings)
        margins = self.evaluator.margins(points.reshape(-1, points.shape[-1]))[:, self._rows]
        margins = margins.reshape(*points.shape[:2], self.margins.shape[1])
        each, best = np.arange(len(owners)), self._merits(margins).argmax(axis=1)
        settings = np.broadcast_to(settings, (*points.shape[:2], self.settings.shape[1]))
        self.keep(owners, settings[each, best], margins[each, best])
        return margins

    def survey(self, settings: Floats) -> tuple[Ints, Floats]:
        """Try the same settings on all remaining parts; return those still left, with margins.

        A simulator that needs only a pass is asked coarse to fine, and no further than that.
        """
        owners = self.remaining()
        if self.evaluator.exact or not self.until_pass:
            margins = self.attempt(owners, settings[None])
        else:
            margins = np.empty((len(owners), len(settings), self.margins.shape[1]))
            for index in _far_apart_first(settings):
                left = self.wanted(owners)
                margins[left, index] = self.attempt(owners[left], settings[None, [index]])[:, 0]
        left = self.wanted(owners)
        return owners[left], margins[left]

    def linearise(self, owners: Ints, settings: Floats) -> tuple[Floats, Floats]:
        """The margins at one setting each, and their derivatives by it: (owners, rows, trims)."""
        parts, tuned = self.parts[owners], self.design.tuned
        margins, slopes = self.evaluator.jacobian(self.design.points(parts, settings), tuned)
        margins, slopes = margins[:, self._rows], slopes[:, self._rows]
        self.keep(owners, settings, margins)
        return margins, slopes * self.design.tuning.reach(parts[:, tuned])[:, None]

    def keep(self, owners: Ints, settings: Floats, margins: Floats) -> None:
        """Note the margins at one setting for each owner. Of equals, the earliest is kept."""
        least = self._merits(margins)
        before = self.least[owners]
        np.maximum.at(self.least, owners, least)
        better = np.flatnonzero((least == self.least[owners]) & (least > before))[::-1]
        # A part that is undefined at every setting still reports its other rows.
        blank = np.flatnonzero(self.least[owners] == -np.inf)
        blank = blank[(self.margins[owners[blank]] == -np.inf).all(axis=1)]
        for chosen in (blank, better):
            self.settings[owners[chosen]] = settings[chosen]
            self.margins[owners[chosen]] = margins[chosen]

    def _merits(self, margins: Floats) -> Floats:
        """The least margins. Among equal failures, fewer failing rows count as slightly better,
        so that a row that the trims cannot move does not get the others blamed."""
        least: Floats = margins.min(axis=-1)
        if not self.until_pass:
            return least
        failing = (margins < 0).sum(axis=-1, dtype=np.min_scalar_type(margins.shape[-1]))
        with np.errstate(over="ignore"):
            return np.asarray(least * (1 + 1e-14 * failing))


def row_scales(margins: Floats) -> Floats:
    """The size of each row's changes over some tries: (owners, tries, rows) to (owners, rows)."""
    finite = np.isfinite(margins)
    high = margins.max(axis=1, where=finite, initial=-1e300)
    low = margins.min(axis=1, where=finite, initial=1e300)
    return np.where(high > low, high - low, np.where((high == low) & (low != 0), abs(low), 1.0))


def _far_apart_first(settings: Floats) -> list[int]:
    """An order in which each setting is the farthest from the middle and from those before."""
    distance = np.linalg.norm(settings, axis=1) + 1e-9
    order = []
    for _ in settings:
        order.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(settings - settings[order[-1]], axis=1))
    return order
