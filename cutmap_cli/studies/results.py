"""What a study returns. Values are in the user's units, and fields are named as in the JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypedDict

from cutmap_cli.engine.records import Iteration
from cutmap_cli.models.evaluator import Fault
from cutmap_cli.search.status import Status
from cutmap_cli.studies.montecarlo.estimates import Statistics
from cutmap_cli.studies.montecarlo.estimates import YieldEstimate as YieldEstimate

if TYPE_CHECKING:
    from cutmap_cli.search.survey import Coverage


@dataclass(frozen=True)
class WorstCase:
    """The worst part found for one constraint."""

    constraint: str
    margin: float
    """After the best tuning. It is -inf where the model is undefined or failed."""
    point: Mapping[str, float]
    """The part, as built."""
    tuned: Mapping[str, float] = field(default_factory=dict)
    """The tuned parameters' values after tuning."""
    at: Mapping[str, float] = field(default_factory=dict)
    """The values of the `for` variables and of the conditions."""
    nominal_margin: float | None = None
    bound: float | None = None
    """A proved lower bound on the margin of every part."""
    contributions: Mapping[str, float] = field(default_factory=dict)
    """Each parameter's share in the spread of this margin, largest first."""
    undefined: bool = False
    """Whether the margin is NaN at this part, or the model failed there."""
    corner: str | None = None
    unit: str = ""
    """Of the margins."""


@dataclass(frozen=True)
class ObjectiveValue:
    """The objective at the design, or at its worst part if the file asks for that."""

    expression: str
    value: float
    unit: str = ""


@dataclass(frozen=True)
class OutputRange:
    """The least and the greatest value over all parts, conditions and corners."""

    nominal: float
    """At the nominal design, the middle of the conditions and the first corner."""
    low: float
    high: float
    unit: str
    proved: bool
    """Whether `low` and `high` are rigorous bounds, and not just the extremes that were found."""


@dataclass(frozen=True)
class ProofSummary:
    """How far a proof got."""

    boxes: int
    open_share: float


@dataclass(frozen=True)
class TunedPart:
    """One measured part, and what its trims can do."""

    line: int
    cells: Mapping[str, str]
    """Its row in the parts list, by column heading."""
    point: Mapping[str, float]
    tuned: Mapping[str, float]
    """The tuned parameters' values after tuning."""
    trims: Mapping[str, float]
    """How far each of them is moved."""
    margin: float
    constraint: str
    """The constraint that has this least margin."""
    passes: bool


@dataclass(frozen=True)
class Result:
    """The answer of any command. Fields that a command does not fill stay empty."""

    command: str
    status: Status
    reason: str
    seed: int
    seconds: float
    design: Mapping[str, float]
    evaluations: int
    method: str | None = None
    iterations: tuple[Iteration, ...] = ()
    worst: WorstCase | None = None
    constraints: tuple[WorstCase, ...] = ()
    proof: ProofSummary | None = None
    coverage: "Coverage | None" = None
    """Where the search behind a verdict without a proof has looked."""
    yield_: YieldEstimate | None = None
    """`yield` in the JSON."""
    statistics: tuple[Statistics, ...] = ()
    scale: float | None = None
    """`widen`: the verified factor on all tolerances."""
    untuned_scale: float | None = None
    """`widen`: the factor without the tuning ranges."""
    room: float | None = None
    """`solve`: an estimate of the factor on all tolerances that would fit."""
    tolerances: Mapping[str, tuple[float, float]] | None = None
    """Absolute deviations from the nominal."""
    cost: float | None = None
    limiting: tuple[str, ...] = ()
    """The constraints that hold the answer back, or conflict where there is no design."""
    covering: tuple[Mapping[str, float], ...] = ()
    """For `infeasible`: failing parts, one of which lies in the box of every allowed design."""
    objective: ObjectiveValue | None = None
    at_bounds: tuple[str, ...] = ()
    """The nominals that end on one of their `bounds`."""
    outputs: Mapping[str, OutputRange] | None = None
    parts: tuple[TunedPart, ...] = ()
    fault_count: int = 0
    faults: tuple[Fault, ...] = ()
    """The first few points at which the model crashed, hung or left an output out."""
    warnings: tuple[str, ...] = ()


class Findings(TypedDict, total=False):
    """The fields of a `Result` that a study fills in. Its run knows the others."""

    method: str | None
    iterations: "tuple[Iteration, ...]"
    worst: WorstCase
    constraints: tuple[WorstCase, ...]
    proof: ProofSummary
    coverage: "Coverage | None"
    yield_: YieldEstimate
    statistics: tuple[Statistics, ...]
    scale: float
    untuned_scale: float | None
    room: float | None
    tolerances: Mapping[str, tuple[float, float]]
    cost: float | None
    limiting: tuple[str, ...]
    covering: tuple[Mapping[str, float], ...]
    objective: ObjectiveValue | None
    at_bounds: tuple[str, ...]
    outputs: Mapping[str, OutputRange]
    parts: tuple[TunedPart, ...]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, carrying what the study had found by then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
