"""The search that suits a model and a budget."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.direct import Direct
from cutmap_cli.engine.sizing.family import Family
from cutmap_cli.engine.sizing.optimiser import Optimiser
from cutmap_cli.engine.steering import affords_gradients
from cutmap_cli.models.evaluator import Evaluator


def choose_optimiser(
    evaluator: Evaluator, family: Family, rng: np.random.Generator, start: Floats
) -> Optimiser:
    if affords_gradients(evaluator, family.base):
        return Direct(evaluator, family, rng, start)
    from cutmap_cli.engine.sizing.modelled import Modelled

    return Modelled(evaluator, family, rng, start)
