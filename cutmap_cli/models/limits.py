"""The caps on a run."""

import math
import time

from cutmap_cli.errors import LimitReached


class Limits:
    """Counts evaluations and seconds against `--max-evals` and `--time-limit`."""

    def __init__(self, max_evals: int | None = None, time_limit: float | None = None) -> None:
        self.max_evals = max_evals
        self.time_limit = time_limit
        self.evaluations = 0
        self._start = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    @property
    def evaluations_left(self) -> float:
        return math.inf if self.max_evals is None else self.max_evals - self.evaluations

    @property
    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.seconds

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise LimitReached(f"the time limit of {self.time_limit:g} s was reached")

    def spend(self, evaluations: int) -> None:
        """Count evaluations that are about to be made, or refuse all of them."""
        self.check_time()
        if evaluations > self.evaluations_left:
            plural = "s" * (self.max_evals != 1)
            raise LimitReached(f"the limit of {self.max_evals} evaluation{plural} was reached")
        self.evaluations += evaluations

    def refund(self, evaluations: int) -> None:
        """Take back evaluations that were counted and then never begun."""
        self.evaluations -= evaluations
