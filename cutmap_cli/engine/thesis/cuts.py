"""The ball cuts W_k, and the scheme that drops them (Chapter II, (14) to (22))."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.problem.algorithm import Algorithm
from cutmap_cli.problem.design import Design


@dataclass(frozen=True, eq=False)
class Rejection:
    """A design x_j that was ruled out at iteration j, and the failing part y_j that did it."""

    index: int
    design: Design
    failure: EvaluatedPart
    separator: float
    """The latest estimate δ̄_k(x_j)."""


class Balls(NamedTuple):
    """Open balls in the free coordinates, in which no design passes."""

    centres: Floats
    radii: Floats

    @staticmethod
    def none(axes: int) -> "Balls":
        return Balls(np.empty((0, axes)), np.empty(0))

    def values(self, points: Floats) -> Floats:
        """g_j of (21), positive inside ball j: (..., balls)."""
        return np.asarray(self.radii**2 - ((points[..., None, :] - self.centres) ** 2).sum(axis=-1))

    def depth(self, points: Floats) -> Floats:
        """χ_k of (22), the greatest of them."""
        return np.asarray(self.values(points).max(axis=-1, initial=-np.inf))

    def slopes(self, point: Floats) -> Floats:
        return 2 * (self.centres - point)


def drop_threshold(settings: Algorithm, made: int, now: int) -> float:
    """ε_j^k: the separator that a cut made at iteration j needs to be kept at iteration k."""
    if settings.dropping == "never":
        return 0.0
    if settings.dropping == "geometric":
        fall = settings.drop_ratio**made - settings.drop_ratio**now
    else:
        fall = (1 + made) ** (-1 / settings.drop_root) - (1 + now) ** (-1 / settings.drop_root)
    return settings.drop_scale * max(0.0, fall)


def still_important(rejections: list[Rejection], settings: Algorithm, now: int) -> list[Rejection]:
    """J(k) of (19). Before a re-estimation it is Ĵ(k) of Chapter IV, (30)."""
    return [r for r in rejections if r.separator >= drop_threshold(settings, r.index, now)]
