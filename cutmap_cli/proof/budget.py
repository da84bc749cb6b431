"""How much work a proof may do."""

from cutmap_cli.models.limits import Limits

DEFAULT_WORK = 12.0
"""Work is estimated from operation counts, in units of a second or two on a current processor."""
WORK_AFTER_DOUBT = 0.3
"""Once no proof can be had, this much more goes into the search for a failing point."""


class Budget:
    """Counts work and not time, so that a proof ends in the same way on every machine."""

    def __init__(self, work: float, limits: Limits, parent: "Budget | None" = None) -> None:
        self.work = work
        self.spent = 0.0
        self.boxes = 0
        """How many boxes have been made by splitting."""
        self._limits = limits
        self._parent = parent

    @property
    def out_of_time(self) -> bool:
        return self._limits.seconds_left <= 0

    @property
    def exhausted(self) -> bool:
        inherited = self._parent is not None and self._parent.exhausted
        return self.spent >= self.work or self.out_of_time or inherited

    def spend(self, work: float, boxes: int = 0) -> None:
        self.spent += work
        self.boxes += boxes
        if self._parent is not None:
            self._parent.spend(work, boxes)

    def share(self, work: float) -> "Budget":
        """A part of this budget."""
        return Budget(work, self._limits, self)

    def curtail(self, work: float) -> None:
        """Allow at most this much more."""
        self.work = min(self.work, self.spent + work)
