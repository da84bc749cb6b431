"""What an attempt at a proof established."""

from dataclasses import dataclass

from cutmap_cli.arrays import Floats
from cutmap_cli.models.witness import Witness


@dataclass(frozen=True, eq=False)
class Proof:
    """A proof, a counterexample, or the reason why there is neither."""

    proved: bool
    counterexample: Witness | None
    """A part in the box that fails when it is evaluated; with tuning, at every setting."""
    bounds: Floats
    """For each row, a proved lower bound on its margin over the box; -inf where there is none."""
    boxes: int
    open_share: float
    """The share of the box's volume that is not proved to pass."""
    reason: str = ""
    """Why the attempt gave up, as a clause in lower case."""
