"""The stream that the loop yields. Tables, JSON lines, prompts and plots all read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cut:
    """A set of nominal designs that is ruled out, for drawing."""

    shape: str
    """"ball" or "box", in the space where every tolerance is plus or minus 1."""
    centre: Mapping[str, float]
    """The nominal values at its middle."""
    radius: float


@dataclass(frozen=True)
class Iteration:
    """One turn of the cut map loop, in the user's units."""

    k: int
    x: Mapping[str, float]
    """The nominal design x_k."""
    y: Mapping[str, float] | None
    """The failing part y_k, if one was found."""
    delta: float
    """The separator estimate; 0 without a failing part."""
    evaluations: int
    """All evaluations made in this iteration."""
    cuts: tuple[Cut, ...] = ()
    """The cuts that are active after it."""
    effort: Mapping[str, int] = field(default_factory=dict)
    """How hard step 2 looked: `sigma` (mesh) or `tau` (points), and `tau_bar` (settings)."""
    margin: float | None = None
    """The least margin seen in this design's box, where the method reads margins."""
    note: str = ""
    objective: float | None = None
    """The value of the file's objective at this design."""
    row: int | None = None
    """The row that limits this design, and that `margin` is of."""
