"""What sampling finds. Fields are named as in the JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cutmap_cli.studies.montecarlo.confidence import confidence_limits


@dataclass(frozen=True)
class FailureRate:
    """The share of parts that fail, with 95 % limits, by a method made for small shares."""

    estimate: float
    low: float
    high: float
    method: str
    doubt: str | None = None
    """Why the estimate cannot be trusted, if so. The limits are then those of plain sampling."""

    @staticmethod
    def counted(failures: int, samples: int) -> "FailureRate":
        limits = confidence_limits(failures, samples)
        return FailureRate(failures / max(samples, 1), *limits, "plain sampling")


@dataclass(frozen=True)
class YieldEstimate:
    """A Monte Carlo estimate, as fractions, with exact two-sided 95 % limits."""

    estimate: float
    low: float
    high: float
    samples: int
    failures: int
    by_constraint: Mapping[str, int] = field(default_factory=dict)
    """The parts that fail each constraint. One part may fail several."""
    undefined: int = 0
    """The failures at which a margin is NaN."""
    faults: int = 0
    """The failures at which the model crashed, hung or left an output out."""
    untuned: "YieldEstimate | None" = None
    """The same parts with the trims left alone, if there is tuning."""
    failure: FailureRate | None = None
    """If present, `estimate`, `low` and `high` follow from it, and not from the counts."""
    by_corner: "Mapping[str, YieldEstimate] | None" = None
    """If there are corners, the other fields are those of the one with the lowest yield."""

    def reaches(self, min_yield: float) -> bool | None:
        """Whether the yield is at least this. None while it lies between the limits."""
        if self.low >= min_yield:
            return True
        return False if self.high < min_yield else None

    def stays_within(self, max_ppm: float) -> bool | None:
        """Whether at most so many parts per million fail. None while that is open."""
        if self.failure is None:
            return self.reaches(1 - max_ppm / 1e6)
        if self.failure.high <= max_ppm / 1e6:
            return True
        return False if self.failure.low > max_ppm / 1e6 else None


@dataclass(frozen=True)
class Statistics:
    """The spread of one constraint's value over the sample, with the trims left alone."""

    constraint: str
    mean: float | None
    sigma: float | None
    cp: float | None
    """The distance between the limits over 6 sigma, if there are two."""
    cpk: float | None
    """The distance from the mean to the nearer limit, over 3 sigma."""
    rss: float | None
    """The root of the summed squares of each tolerance times its slope at the nominal."""
    worst_case: float | None
    """The plain sum of the same terms."""
    ppm: float
    """The sampled parts that fail it, per million, after any tuning."""
    contributions: Mapping[str, float] = field(default_factory=dict)
    """Each parameter's share of the variance, largest first."""
    of: str = "value"
    """"margin" where the limit varies too: the figures are then those of the margin."""
    lower: float | None = None
    upper: float | None = None
    unit: str = ""
    at: Mapping[str, float] = field(default_factory=dict)
    """Of several values of `for` variables, those with the least Cpk."""
    corner: str = ""
    """Of several corners, that in which most parts fail it, or else that of the least Cpk."""
