"""The test that a manufactured part goes through: as built and, if that fails, after tuning."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.calls import has_calls
from cutmap_cli.expressions.comparisons import comparisons
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.sampling import Joint
from cutmap_cli.problem.problem import Requirements
from cutmap_cli.studies.montecarlo.screen import Screen
from cutmap_cli.studies.montecarlo.tally import BatchResult

_WORTH_COMPILING = 20_000
"""The sample size from which rewriting the margins as comparisons pays."""
_WORTH_PROVING = 2_000_000
"""An enclosure of a row costs about as much as testing a tenth of so many parts."""
_MOST_VARIABLES = 12
"""With more, a Taylor form of the second order costs more than that."""


class Inspector:
    """Tests about `samples` parts of a design in all, given as (parameters, parts)."""

    def __init__(self, evaluator: Evaluator, joint: Joint, samples: int) -> None:
        requirements, design = evaluator.problem.requirements, joint.design
        self.compiled = evaluator.exact and not requirements.ranges and samples >= _WORTH_COMPILING
        sides = comparisons(requirements.margins) if self.compiled else None
        proving = self.compiled and samples >= _WORTH_PROVING
        self.screen = Screen(requirements, sides, _sure(requirements, joint) if proving else None)
        self.rework = None
        if len(design.tuned):
            from cutmap_cli.studies.montecarlo.rework import Rework

            self.rework = Rework(
                design, Screen(requirements, sides) if proving else self.screen, sides
            )

    def failures(self, evaluator: Evaluator, parts: Floats) -> tuple[Ints, BatchResult]:
        """The parts that fail at every setting that was tried, and their outcome."""
        outcome = self.screen.test(evaluator, parts)
        if self.rework is None:
            return outcome.failing, outcome.only(outcome.failing)
        reworked, outcome = self.rework.tune(evaluator, parts, outcome)
        return reworked[outcome.failing], outcome.only(outcome.failing)


def _sure(requirements: Requirements, joint: Joint) -> Bools | None:
    """The rows that one enclosure proves for every part that can be drawn, as it is built."""
    from cutmap_cli.expressions.enclosures import Enclosure

    graph, (low, high) = requirements.margins, joint.support
    if len(low) > _MOST_VARIABLES or has_calls(graph):
        return None
    with np.errstate(all="ignore"):
        rounding = np.nan_to_num(8 * np.spacing(np.maximum(abs(low), abs(high))))
        box = np.array([low - rounding, high + rounding]).T[:, :, None]
        enclosure = Enclosure(graph, list(box), len(low), 2)
    least, most = np.hstack([enclosure.range(row) for row in range(len(graph.outputs))])
    return np.asarray((least > 0) & (least <= most))
