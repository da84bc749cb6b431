"""What a study returns. Values are in the user's units, and fields are named as in the JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cutmap_cli.engine.records import Iteration
from cutmap_cli.models.evaluator import Fault
from cutmap_cli.search.status import Status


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
    """The values of the `for` variables."""
    nominal_margin: float | None = None
    bound: float | None = None
    """A proved lower bound on the margin of every part."""
    contributions: Mapping[str, float] = field(default_factory=dict)
    """Each parameter's share in the spread of this margin, largest first."""
    undefined: bool = False
    """Whether the margin is NaN at this part, or the model failed there."""


@dataclass(frozen=True)
class ProofSummary:
    """How far a proof got."""

    boxes: int
    open_share: float


@dataclass(frozen=True)
class YieldEstimate:
    """A Monte Carlo estimate, as fractions, with exact two-sided 95 % limits."""

    estimate: float
    low: float
    high: float
    samples: int
    failures: int
    by_constraint: Mapping[str, int] = field(default_factory=dict)
    """The parts that fail each constraint. One part may fail several."""
    undefined: int = 0
    """The failures at which a margin is NaN."""
    faults: int = 0
    """The failures at which the model crashed, hung or left an output out."""
    untuned: "YieldEstimate | None" = None
    """The same parts with the trims left alone, if there is tuning."""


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
    yield_: YieldEstimate | None = None
    """`yield` in the JSON."""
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
    parts: tuple[TunedPart, ...] = ()
    fault_count: int = 0
    faults: tuple[Fault, ...] = ()
    """The first few points at which the model crashed, hung or left an output out."""
    warnings: tuple[str, ...] = ()


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, carrying what the study had found by then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
