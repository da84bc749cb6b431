"""What an attempt at a proof established."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from cutmap_cli.arrays import Floats
from cutmap_cli.models.evaluated import EvaluatedPart


@dataclass(frozen=True, eq=False)
class Proof:
    """A proof, a counterexample, or the reason why there is neither."""

    proved: bool
    counterexample: EvaluatedPart | None
    """A part in the box that fails when it is evaluated; with tuning, at every setting."""
    bounds: Floats
    """For each row, a proved lower bound on its margin over the box; -inf where there is none."""
    boxes: int
    open_share: float
    """The share of the box's volume that is not proved to pass."""
    reason: str = ""
    """Why the attempt gave up, as a clause in lower case."""
    worse: tuple[EvaluatedPart, ...] = ()
    """Parts with less margin, in some row, than the search had seen."""


class Doubt(IntEnum):
    """Why something is neither shown nor refuted."""

    NONE = 0
    UNFINISHED = 1
    UNRESOLVED = 2
    """A box too small to split is still open."""
    ZERO = 3
    """At some point the margin equals its target, as far as rounding lets one tell."""
    UNDEFINED = 4


class PartialProof(NamedTuple):
    """What was established of some of the rows."""

    bounds: Floats
    open_share: float = 0.0
    doubt: Doubt = Doubt.NONE
    row: int = 0
    """The one that is most in doubt."""
    counterexample: EvaluatedPart | None = None
