"""The sample of one lot: the parts of a design in one corner, or all of them without corners."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.studies.montecarlo.batches import Batches, Counts
from cutmap_cli.studies.montecarlo.estimates import FailureRate, Statistics, YieldEstimate
from cutmap_cli.studies.montecarlo.spread import Spread
from cutmap_cli.studies.montecarlo.statistics import statistics
from cutmap_cli.studies.montecarlo.tally import Tally
from cutmap_cli.tuning.trials import with_trims


class Lot:
    """Gathers the counts of its batches."""

    def __init__(self, corner: str, evaluator: Evaluator, batches: Batches) -> None:
        self.corner, self.evaluator, self.batches = corner, evaluator, batches
        self.joint = batches.production.joint
        self._requirements = evaluator.problem.requirements
        self.spread = Spread(len(self.joint.design.nominal), len(self._requirements.rows))
        self._tuned = self._as_built = Tally()
        self._failure: FailureRate | None = None
        self._shares: list[float] | None = None

    @property
    def samples(self) -> int:
        return self._tuned.samples

    def add(self, counts: Counts) -> None:
        if counts.described is not None:
            self.spread.add(*counts.described)
        tallies = self._tuned.plus(counts.tuned), self._as_built.plus(counts.as_built)
        self._tuned, self._as_built = tallies

    def refine(self, rng: np.random.Generator, allowed: Sequence[float]) -> None:
        """Estimate the failure rate by a method for small ones, to set against those `allowed`."""
        from cutmap_cli.studies.montecarlo.rare.estimate import failure_rate
        from cutmap_cli.studies.montecarlo.rare.limit_state import LimitState

        def is_open(low: float, high: float) -> bool:
            return any(low <= rate < high for rate in allowed)

        state = LimitState(self.evaluator, self.joint, self.samples)
        self._failure, shares = failure_rate(state, self.estimate(), rng, is_open)
        self._shares = None if shares is None else shares.tolist()

    def keep_plain(self) -> None:
        """State the plain sample's failure rate, unless there is a finer one."""
        failures, samples = self._tuned.failures, self.samples
        self._failure = self._failure or FailureRate.counted(failures, samples)

    def estimate(self) -> YieldEstimate:
        has_trims = len(self.joint.design.tuned) > 0
        untuned = self._as_built.estimate(self._requirements) if has_trims else None
        found, rate = self._tuned.estimate(self._requirements, untuned), self._failure
        if rate is None or rate == FailureRate.counted(found.failures, found.samples):
            return replace(found, failure=rate)
        # No failure rate, however tiny, may be rounded to a yield of at least 100 %.
        low = min(1 - rate.high, math.nextafter(1, 0)) if rate.high else 1.0
        return replace(found, estimate=1 - rate.estimate, low=low, high=1 - rate.low, failure=rate)

    def statistics(self) -> tuple[Statistics, ...]:
        if not self.samples:
            return ()
        counts = self.estimate().by_constraint
        shares = self._shares or [count / self.samples for count in counts.values()]
        found = statistics(self.evaluator, self.joint, self.spread, shares)
        return tuple(replace(entry, corner=self.corner) for entry in found)


def lots(
    evaluator: Evaluator, design: Design, seed: int, samples: int, *, describe: bool
) -> Iterator[Lot]:
    """Every corner gets the same parts, and only its own rows and trims."""
    problem = evaluator.problem
    for name in [corner.name for corner in problem.corners] or [""]:
        rows = [i for i, row in enumerate(problem.requirements.rows) if row.corner == name]
        own = evaluator.with_requirements(problem.requirements.select(rows)) if name else evaluator
        others = [trim.carrier for trim in problem.corner_trims if trim.corner != name]
        lot = design
        if others:
            lot = with_trims(design, np.flatnonzero(~np.isin(design.tuned, others)))
        yield Lot(name, own, Batches(own, lot, seed, samples, describe=describe))


def lowest(sampled: Sequence[Lot]) -> YieldEstimate:
    """The estimate of the corner with the lowest yield, with limits that hold for the lowest."""
    by_corner = {lot.corner: lot.estimate() for lot in sampled}
    found = list(by_corner.values())
    worst = min(
        found, key=lambda each: (each.estimate, -each.failure.estimate if each.failure else 0)
    )
    if not sampled[0].corner:
        return worst
    failure = worst.failure
    if failure is not None:
        rates = [each.failure for each in found if each.failure]
        doubt = next((rate.doubt for rate in rates if rate.doubt), None)
        failure = replace(failure, high=max(rate.high for rate in rates), doubt=doubt)
    low = min(each.low for each in found)
    return replace(worst, low=low, failure=failure, by_corner=by_corner)


def least_capable(sampled: Sequence[Lot]) -> tuple[Statistics, ...]:
    """Each constraint's statistics in the corner that is worst for it."""
    entries = filter(None, (lot.statistics() for lot in sampled))
    return tuple(
        min(corners, key=lambda entry: (-entry.ppm, math.inf if entry.cpk is None else entry.cpk))
        for corners in zip(*entries, strict=True)
    )
