"""The verdicts."""

from enum import StrEnum


class Status(StrEnum):
    """What is known about a design."""

    PROVED = "proved"
    """Every part passes, by rigorous bounds."""
    SAMPLED = "sampled"
    """The planned search ended and found no failing part, but there is no proof."""
    YIELD_MET = "yield_met"
    """Some parts may fail, but fresh samples show the yield that was asked for."""
    OK = "ok"
    """There are no constraints to pass, and the ranges that were asked for are given."""
    VIOLATED = "violated"
    """A part of the given design fails."""
    NOT_FOUND = "not_found"
    """The best design found has a failing part. A better design may exist."""
    INFEASIBLE = "infeasible"
    """It is proved that no design exists within the bounds."""
    UNDECIDED = "undecided"
    """A limit ended the run before any of these."""

    @property
    def passes(self) -> bool:
        """Whether every part is found to pass."""
        return self in (Status.PROVED, Status.SAMPLED)
