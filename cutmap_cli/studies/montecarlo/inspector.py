"""The test that a manufactured part goes through: as built and, if that fails, after tuning."""

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.comparisons import comparisons
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.studies.montecarlo.screen import Screen
from cutmap_cli.studies.montecarlo.tally import Outcome

_WORTH_COMPILING = 20_000
"""The sample size from which rewriting the margins as comparisons pays."""


class Inspector:
    """Tests about `samples` parts of a design in all, given as (parameters, parts)."""

    def __init__(self, evaluator: Evaluator, design: Design, samples: int) -> None:
        requirements = evaluator.problem.requirements
        self.compiled = evaluator.exact and not requirements.ranges and samples >= _WORTH_COMPILING
        sides = comparisons(requirements.margins) if self.compiled else None
        self.screen = Screen(requirements, sides)
        self.rework = None
        if len(design.tuned):
            from cutmap_cli.studies.montecarlo.rework import Rework

            self.rework = Rework(design, self.screen, sides)

    def failures(self, evaluator: Evaluator, parts: Floats) -> tuple[Ints, Outcome]:
        """The parts that fail at every setting that was tried, and their outcome."""
        outcome = self.screen.test(evaluator, parts)
        if self.rework is None:
            return outcome.failing, outcome.only(outcome.failing)
        reworked, outcome = self.rework.tune(evaluator, parts, outcome)
        return reworked[outcome.failing], outcome.only(outcome.failing)
