"""What the evaluator needs of a simulator, and how a user wants it run."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

from cutmap_cli.arrays import Floats


class Execution(NamedTuple):
    """Where evaluations run. None of this changes a result."""

    jobs: int | None = None
    """None leaves the choice to the study."""
    scheduler: str | None = None
    cache: Path | None = None


class Simulated(NamedTuple):
    """A simulator's answer for a batch of points."""

    outputs: Floats
    """A column for each of `Model.outputs`; NaN where a value did not come back."""
    faults: Mapping[int, str]
    """The cause, by position in the batch, for each crash, time-out or missing output."""


class Simulator(Protocol):
    """A running `model:`."""

    noise: float
    """The relative error of its outputs, which sizes finite differences."""

    @property
    def warnings(self) -> list[str]: ...

    @property
    def jobs(self) -> int:
        """How many points it can run at once. A result must not depend on this."""

    def run(self, points: Floats) -> Simulated: ...

    def close(self) -> None: ...
