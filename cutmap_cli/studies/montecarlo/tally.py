"""What became of a batch of parts, and the running count of many batches."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.problem.problem import Requirements
from cutmap_cli.studies.montecarlo.confidence import confidence_limits
from cutmap_cli.studies.montecarlo.estimates import YieldEstimate


class BatchResult(NamedTuple):
    """The tests of a batch of parts."""

    met: Bools
    """(constraints, parts)."""
    undefined: Bools
    """The parts with a NaN margin, faults apart."""
    faults: Bools
    """The parts at which the model failed. They meet no constraint."""
    margins: Floats | None = None
    """(parts, rows), if they were computed."""

    @property
    def passes(self) -> Bools:
        return np.asarray(self.met.all(axis=0))

    @property
    def failing(self) -> Ints:
        return np.flatnonzero(~self.passes)

    def only(self, parts: Ints) -> "BatchResult":
        margins = None if self.margins is None else self.margins[parts]
        met = self.met.take(parts, axis=1)
        return BatchResult(met, self.undefined[parts], self.faults[parts], margins)


class Tally(NamedTuple):
    """Counts of parts. It is replaced whole, so that Ctrl-C cannot leave it half updated."""

    samples: int = 0
    failures: int = 0
    by_constraint: Ints = np.zeros((), dtype=np.intp)
    undefined: int = 0
    faults: int = 0

    @staticmethod
    def of(outcome: BatchResult) -> "Tally":
        count, faults = outcome.met.shape[1], int(np.count_nonzero(outcome.faults))
        met = np.bitwise_count(np.packbits(outcome.met, axis=1)).sum(axis=1, dtype=np.int32)
        return Tally(
            samples=count,
            failures=count - int(np.count_nonzero(outcome.passes)),
            by_constraint=count - faults - met.astype(np.intp),
            undefined=int(np.count_nonzero(outcome.undefined)),
            faults=faults,
        )

    def plus(self, other: "Tally") -> "Tally":
        return Tally._make(mine + theirs for mine, theirs in zip(self, other, strict=True))  # type: ignore[operator]

    def estimate(
        self, requirements: Requirements, untuned: YieldEstimate | None = None
    ) -> YieldEstimate:
        passes = self.samples - self.failures
        names = [constraint.name for constraint in requirements.constraints]
        counts = np.broadcast_to(self.by_constraint, len(names)).tolist()
        return YieldEstimate(
            passes / max(self.samples, 1),
            *confidence_limits(passes, self.samples),
            samples=self.samples,
            failures=self.failures,
            by_constraint=dict(zip(names, counts, strict=True)),
            undefined=self.undefined,
            faults=self.faults,
            untuned=untuned,
        )
