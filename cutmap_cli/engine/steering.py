"""Whether a search steers by exact gradients or by a surrogate."""

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design

_EVALUATIONS_FOR_GRADIENTS = 1000
"""For each parameter: the least budget with which gradients do better than a surrogate."""


def affords_gradients(evaluator: Evaluator, design: Design) -> bool:
    needed = _EVALUATIONS_FOR_GRADIENTS * len(design.nominal) * (1 + 10 * len(design.tuned))
    return evaluator.exact and evaluator.limits.evaluations_left >= needed
