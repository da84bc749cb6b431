"""A second opinion on the parts that the usual search of Q could not rescue.

Some of them are searched in depth. If that rescues even one, the usual search is not to be
trusted on this problem, and all of them are.
"""

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.settings import rescue
from cutmap_cli.tuning.trials import effort_for

_FIRST_IN_A_BATCH = 32
_FORMULA_WORK = 1 << 17
"""The operations that one evaluation of all of a batch's audited parts may take."""
_FIRST_SIMULATED = 6
_ONE_IN = 32
_SHARE_OF_BUDGET = 1 / 32


class Audit:
    """With formulas, batches run in any order, so each is judged by itself. A simulator's run
    one after the other, so what is learnt from one holds for the rest."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._failures = 0
        self._misled = False

    def review(self, evaluator: Evaluator, parts: Floats, margins: Floats) -> None:
        """Put better margins in place of those of any part that passes after all."""
        failing = np.flatnonzero(margins.min(axis=1) < 0)
        audited = self._sample_size(evaluator, len(failing))
        if self._rescues(evaluator, parts, margins, failing[:audited]):
            self._misled = not evaluator.exact
            self._rescues(evaluator, parts, margins, failing[audited:])

    def _sample_size(self, evaluator: Evaluator, failures: int) -> int:
        if self._misled:
            return failures
        if evaluator.exact:
            affordable = max(_FORMULA_WORK // evaluator.formulas.work, 2)
            size = min(_FIRST_IN_A_BATCH + failures // _ONE_IN, affordable)
        else:
            before, self._failures = self._failures, self._failures + failures
            size = _simulated(self._failures) - _simulated(before)
        each = effort_for(evaluator, deep=True).spread * len(self._design.tuned)
        return int(min(size, evaluator.limits.evaluations_left * _SHARE_OF_BUDGET / each))

    def _rescues(self, evaluator: Evaluator, parts: Floats, margins: Floats, which: Ints) -> bool:
        if not len(which):
            return False
        found = rescue(evaluator, self._design, parts[which], deep=True).margins
        passes = found.min(axis=1) >= 0
        margins[which[passes]] = found[passes]
        return bool(passes.any())


def _simulated(failures: int) -> int:
    """How many of a simulator's first so many failures are audited."""
    return min(failures, _FIRST_SIMULATED + failures // _ONE_IN)
