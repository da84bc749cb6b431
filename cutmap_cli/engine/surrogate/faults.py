"""Tells a region where the model is undefined from breakdowns that strike anywhere.

A design can keep out of a region. To step round scattered breakdowns would only throw the
dice again, until some search happened to meet none and the design passed by luck.
"""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.surrogate.laboratory import Laboratory
from cutmap_cli.engine.surrogate.parts import Parts
from cutmap_cli.engine.surrogate.probes import confined
from cutmap_cli.models.witness import Witness

_NEARBY = 0.02


def is_isolated(lab: Laboratory, centre: Floats, failure: Witness) -> bool:
    """Whether the model answers on both sides of a part at which it gave no answer."""
    space = lab.space
    if failure.margin > -np.inf or len(space.trims) or lab.evaluator.limits.evaluations_left < 2:
        return False
    offset = space.places(failure.part) - centre
    outwards = np.where(offset < 0, -_NEARBY, _NEARBY)
    offsets = confined(space, centre, np.array([offset + outwards, offset - outwards]))
    neighbours = lab.run(centre, Parts(offsets, np.empty((2, 0)), np.zeros(2)))
    return all(neighbour.margin > -np.inf for neighbour in neighbours)
