"""The search that suits a model and a budget."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.direct import Direct
from cutmap_cli.engine.sizing.family import Family
from cutmap_cli.engine.sizing.optimiser import Optimiser
from cutmap_cli.models.evaluator import Evaluator

_EVALUATIONS_FOR_GRADIENTS = 1000
"""For each parameter: the least budget with which gradients do better than a surrogate."""


def choose_optimiser(
    evaluator: Evaluator, family: Family, rng: np.random.Generator, start: Floats
) -> Optimiser:
    needed = _EVALUATIONS_FOR_GRADIENTS * family.count * (1 + 10 * len(family.base.tuned))
    if evaluator.exact and evaluator.limits.evaluations_left >= needed:
        return Direct(evaluator, family, rng, start)
    from cutmap_cli.engine.sizing.modelled import Modelled

    return Modelled(evaluator, family, rng, start)
