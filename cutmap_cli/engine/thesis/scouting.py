"""Step 1 by trial, for when neither gradients nor cuts show the way.

The thesis lets step 1 take any point outside the cuts. This is used where the nominal itself
keeps failing, and where a free exact parameter leaves no cut valid.
"""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.state import State
from cutmap_cli.engine.thesis.trials import Trials


def scatter(state: State, middle: Floats, radii: Floats) -> Floats:
    """A random centre within each of these distances, and within the bounds."""
    coordinates = state.coordinates
    low = np.maximum(middle - radii[:, None], coordinates.low)
    high = np.minimum(middle + radii[:, None], coordinates.high)
    return np.asarray(low + (high - low) * state.rng.random(low.shape))


def scout(state: State, trials: Trials, centres: Floats, offsets: Floats) -> Floats | None:
    """The first of these centres that meets H, and whose parts at these offsets all pass."""
    formulas = state.evaluator.nominal_formulas
    for batch in trials.batches(len(centres)):
        nominals = state.coordinates.nominal(centres[batch])
        alive = np.flatnonzero((formulas.values(formulas.inputs(nominals)) >= 0).all(axis=1))
        for offset in offsets:
            if len(alive):
                alive = alive[
                    ~trials.test(state.design.tolerance.apply(nominals[alive], offset))[0]
                ]
        if len(alive):
            return np.asarray(centres[batch][alive[0]])
    return None
