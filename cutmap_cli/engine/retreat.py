"""The way back from a choice that fails to one that should pass."""

from collections.abc import Callable

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.separation import Separation
from cutmap_cli.engine.variables import Region, Variables
from cutmap_cli.tuning.settings import Tuned, rescue

_RAYS = 12
_SHARES = np.concatenate(
    [1 - np.geomspace(1e-5, 0.1, 9), np.linspace(0.8, 0.1, 8), np.geomspace(0.03, 1e-9, 9), [0.0]]
)
"""The shares of the way that are tried in turn. They are dense at both ends, as answers are."""


def retreated(
    separation: Separation, trial: Trial, safe: Floats, region: Region, caution: float
) -> Floats | None:
    """The choice farthest from `safe`, on the line to a trial, at which its failures are mended.

    Its box holds none of the failing parts, and passes at its edge in the direction of each. The
    parts that fail just beyond that edge become cuts: they are the deepest there are.
    """
    variables, model = separation.variables, separation.model

    def along(shares: Floats) -> Floats:
        return region.clip(safe + shares[..., None] * (trial.choice - safe))

    top = share_without(variables, along, trial.failing)
    if top is None:
        return None
    design = variables.design(along(np.array(top)))
    offsets = np.clip(design.offsets(trial.failing[:_RAYS]), -1, 1)
    beyond: list[Tuned] = []

    def passing(shares: Floats) -> Bools:
        parts = variables.design(along(shares)[:, None]).parts(offsets)
        tuned = rescue(model, design, parts.reshape(-1, variables.count))
        passes = (tuned.margins.reshape(len(shares), -1) >= 0).all(axis=1)
        last = int(np.append(passes, True).argmax()) - 1
        if last >= 0:
            beyond[:] = [Tuned(*(np.split(array, len(shares))[last] for array in tuned))]
        return np.asarray(passes)

    share = _largest_share(passing, top, refinements=3)
    for tuned in beyond if model.exact else ():
        fails = tuned.margins.min(axis=1) < 0
        separation.cuts.add(tuned.parts[fails], tuned.margins[fails].argmin(axis=1))
    return None if share is None else along(np.array(share * (1 - caution)))


def share_without(
    variables: Variables, along: Callable[[Floats], Floats], parts: Floats
) -> float | None:
    """The largest share of a way at which the box holds none of these parts."""

    def clear(shares: Floats) -> Bools:
        design = variables.design(along(shares)[:, None])
        low, high = np.sort([design.parts(-np.ones(1)), design.parts(np.ones(1))], axis=0)
        return np.asarray(~((low <= parts) & (parts <= high)).all(axis=2).any(axis=1))

    return _largest_share(clear, 1.0, refinements=5)


def _largest_share(
    passing: Callable[[Floats], Bools], top: float, refinements: int
) -> float | None:
    """Go down from `top` to the first share that passes, and narrow the step above it."""
    shares = top * np.append(1.0, _SHARES)
    passes = passing(shares)
    if not passes.any():
        return None
    first = int(passes.argmax())
    low, high = shares[first], shares[max(first - 1, 0)]
    for _ in range(refinements):
        if high - low > 1e-5 * high:
            shares = np.linspace(high, low, 12)
            first = int(np.append(passing(shares[1:-1]), True).argmax()) + 1
            low, high = shares[first], shares[first - 1]
    return float(low)
