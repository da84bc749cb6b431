"""Where the real model is run, so that its stand-in is right where it matters."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.engine.sizing.family import Family, Region
from cutmap_cli.engine.sizing.standin import StandIn
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.tuning.settings import rescue

_TIGHT = 0.15
"""In tolerances above the tightest case."""
_RIVALS = 3000


class Probing:
    """An exchange that runs on a stand-in, and the real evaluations that feed it."""

    def __init__(self, evaluator: Evaluator, family: Family, rng: np.random.Generator) -> None:
        self._family, self._rng = family, rng
        self.stand_in = StandIn(evaluator)
        self.exchange = Exchange(self.stand_in, family, rng)

    def refit(self, region: Region) -> None:
        """Predict for all that the designs of a region can reach. Earlier answers are void."""
        family, ends = self._family, np.array([[-1.0], [1.0]])
        design = family.design(np.where(family.is_size, region.high, np.array(region))[:, None])
        parts = design.parts(ends).reshape(-1, 1, family.count)
        points = design.points(parts, ends).reshape(-1, family.count)
        self.stand_in.fit(points.min(axis=0), points.max(axis=0), family.logarithmic)
        self.exchange.best = None

    def tightest(self, choice: Floats, region: Region) -> None:
        """Run a choice's tightest cases, and a few like them in a region, which show slopes."""
        exchange, family, rng = self.exchange, self._family, self._rng
        exchange.search(choice)
        design, cases, levels = family.design(choice), exchange.cases, exchange.case_levels(choice)
        count = min(int((levels < levels.min() + _TIGHT).sum()) + 1, family.count + 3)
        tight = np.argsort(levels, kind="stable")[:count]
        offsets, settings = cases.offsets[tight], cases.settings[tight]
        points = design.points(design.parts(offsets), settings)
        nearby = family.design(family.drawn(choice, region, len(tight), rng))
        offsets = np.clip(offsets + rng.uniform(-0.2, 0.2, offsets.shape), -1, 1)
        settings = np.clip(settings + rng.uniform(-0.1, 0.1, settings.shape), -1, 1)
        others = design.points(nearby.parts(offsets), settings)[: 1 + len(tight) // 2]
        self._observe(np.vstack([points, others, self._random(choice, Region(choice, choice), 1)]))

    def scatter(self, choice: Floats, region: Region, count: int) -> None:
        """Run random parts of random designs of a region."""
        self._observe(self._random(choice, region, count))

    def rivals(self, best: Floats, region: Region) -> None:
        """Run other stock nominals that might pass, lest the stand-in wrong them."""
        family = self._family
        if family.discrete[: family.count].any():
            choices = family.snapped(family.drawn(best, region, _RIVALS, self._rng))
            nominals = np.unique(
                np.where(family.discrete, choices, best)[:, : family.count], axis=0
            )
            tuned = rescue(self.stand_in, family.base, nominals)
            hopeful = np.argsort(-tuned.margins.min(axis=1), kind="stable")[: family.count + 2]
            self._observe(family.base.points(nominals, tuned.settings)[hopeful])

    def _random(self, choice: Floats, region: Region, count: int) -> Floats:
        family, rng = self._family, self._rng
        design = family.design(family.drawn(choice, region, count, rng))
        offsets = np.clip(rng.uniform(-2, 2, (count, family.count)), -1, 1)
        return design.points(design.parts(offsets), rng.uniform(-1, 1, (count, len(design.tuned))))

    def _observe(self, points: Floats) -> None:
        """Without tuning a point that fails is a cut, whatever the stand-in makes of it."""
        for point, margins in zip(*self.stand_in.observe(points), strict=True):
            if margins.min() < 0 and not len(self._family.base.tuned):
                self.exchange.rule_out(Witness(point, np.empty(0), margins))
