"""What the loop and its method share, and what a method must provide."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.records import Cut
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.coordinates import Coordinates
from cutmap_cli.problem.design import Design
from cutmap_cli.search.verdict import Assessment


class State:
    """The search so far."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self.evaluator = evaluator
        self.problem = evaluator.problem
        self.coordinates = Coordinates(self.problem)
        self.rng = rng
        self.has_one_unit = len({c.unit for c in self.problem.requirements.constraints}) == 1
        """Whether the margins of all constraints can be compared."""
        self.k = 0
        self.design: Design = self.problem.design
        """The design x_k."""
        self.failures: list[EvaluatedPart] = []
        """Every failing part that a cut was made from."""
        self.forced: Design | None = None
        """A design that the designer wants searched next, in place of step 1."""
        self.max_iterations = self.problem.algorithm.max_iterations
        self.verdict: Assessment | None = None
        """The latest verdict on any design."""
        self.accepted: Assessment | None = None
        """The verdict on `design`, once it passes."""

    @property
    def centre(self) -> Floats:
        return self.coordinates.centre(self.design.nominal)

    def design_at(self, centre: Floats) -> Design:
        return self.design.moved(self.coordinates.nominal(centre))

    def separator(self, part: Floats) -> float:
        """The thesis's estimate for a failing part: how far x_k must move to leave it out."""
        coordinates = self.coordinates
        away = abs(coordinates.position(part) - self.centre)
        return max(0.0, 1 - float(away[coordinates.free].max(initial=0.0)))


@dataclass(frozen=True)
class Finding:
    """The outcome of step 2."""

    failure: EvaluatedPart | None = None
    settled: bool = False
    """Without a failure: whether the method has looked enough and wants a verdict."""
    hints: tuple[EvaluatedPart, ...] = ()
    """Parts near the worst cases, from which the verdict's own search may start."""
    effort: Mapping[str, int] = field(default_factory=dict)
    margin: float | None = None
    note: str = ""
    objective: float | None = None
    row: int | None = None
    """The row that `margin` is of."""
    searched: bool = False
    """Whether the hints come from a search by slopes, so that a verdict may begin with a proof."""


@dataclass(frozen=True)
class GiveUp:
    """Step 1 has no design left to try."""

    reason: str
    """A sentence for the user."""
    covering: tuple[EvaluatedPart, ...] = ()
    """Failing parts whose boxes cover the bounds, if it is proved that no design exists."""
    refuted: bool = False
    """Whether enclosures prove that, with no need for such parts."""
    undecided: bool = False
    """Whether the question itself has no answer, whatever the best design's verdict."""

    @property
    def impossible(self) -> bool:
        return bool(self.covering) or self.refuted


class Method(Protocol):
    """The parts that are plugged into the loop. A method is built from the `State`."""

    def choose(self) -> Design | GiveUp:
        """Step 1: a design within the bounds and outside the cuts, or the same one again."""

    def search(self) -> Finding:
        """Step 2: look for a failing part in the box of `State.design`."""

    def cut(self, failure: EvaluatedPart) -> None:
        """Step 4: rule out what this part rules out. It may come from the prover."""

    def active_cuts(self) -> tuple[Cut, ...]: ...

    def best(self) -> Design:
        """The best design so far. It is asked for at any moment, and may not run the model."""
