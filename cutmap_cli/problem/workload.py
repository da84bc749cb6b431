"""The work that the remaining constraints will take, judged by what the last ones took."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import accumulate

from cutmap_cli.expressions.definitions import Definition
from cutmap_cli.expressions.expansion import MOST_STEPS
from cutmap_cli.expressions.forecast import Forecast
from cutmap_cli.problem.read_constraints import Statement

STEPS_TO_JUDGE_BY = 50_000
"""About a sixth of a second."""
_TRUST = 0.9
"""In a forecast, so that a file just within the limit is not refused."""


class Workload:
    def __init__(
        self, definitions: Mapping[str, Definition], statements: Sequence[Statement]
    ) -> None:
        self._definitions, self._statements = definitions, statements
        self._steps: list[int] = []
        self._sizes: list[int] = []
        """Both are totals up to each constraint."""

    def ahead(self, done: int) -> float:
        """The steps to come, or 0 if it is too early to tell. Call it after each constraint."""
        steps, index = self._steps, len(self._steps)
        steps.append(done)
        if done - steps[0] < STEPS_TO_JUDGE_BY:
            return 0
        sizes = self._sizes = self._sizes or self._forecast(self._statements[index].row_count)
        since = bisect(steps, done - STEPS_TO_JUDGE_BY) - 1
        rate = (done - steps[since]) / max(1, sizes[index] - sizes[since])
        return rate * (sizes[-1] - sizes[index]) * _TRUST

    def _forecast(self, rows: int) -> list[int]:
        """Constraints with more than these rows are left to be judged by their own first ones."""
        forecast = Forecast(self._definitions, MOST_STEPS)
        sizes = (
            forecast.size(s.comparison.sides, {v.key for v in s.variables}, min(s.row_count, rows))
            for s in self._statements
        )
        return list(accumulate(sizes))
