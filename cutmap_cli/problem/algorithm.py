"""The settings under `algorithm:`.

The loader and the JSON Schema are both derived from these fields: from their types, and from
the metadata keys `help`, `minimum`, `maximum`, `above` and `below`. A field is a bool, int,
float or Literal of strings. One that may be None is then chosen to suit the problem.
"""

from dataclasses import dataclass, field
from typing import Literal, TypeVar

_T = TypeVar("_T")


def _setting(default: _T, meaning: str, **limits: float) -> _T:
    return field(default=default, metadata={"help": meaning, **limits})


@dataclass(frozen=True)
class Algorithm:
    """How `solve` searches."""

    method: Literal["guided", "classic", "boundary", "box"] = _setting(
        "guided", "The search method."
    )
    seed: int = _setting(0, "The seed of every random choice.", minimum=0)
    max_iterations: int | None = _setting(None, "The most iterations of the loop.", minimum=1)
    proof_effort: float = _setting(
        1.0, "The work that a proof may take: 1 is about 20 s, 0 tries none.", minimum=0
    )

    # The rest steer `classic`, `boundary` and `box`. First, step 1: the next design.
    enforce: Literal["none", "nominal", "vertices", "worst"] = _setting(
        "worst", "The parts T_k that step 1 makes pass. With none, only pass or fail is read."
    )
    feasibility: Literal["newton", "line"] = _setting(
        "newton", "How step 1 leaves the cuts: by Algorithm A1, or along a line without T_k."
    )
    initial_step: float = _setting(
        1 / 3, "The step a of the initial point rule, as a share of the cut.", above=0, below=1
    )
    safeguard: bool = _setting(False, "Start Algorithm A1 below every known singular point.")
    newton_decrease: float = _setting(
        0.1, "The share γ of its predicted gain that a step must achieve.", above=0, below=0.5
    )
    newton_backtrack: float = _setting(
        0.1, "The factor β by which a step that fails is shortened.", above=0, below=1
    )
    newton_overshoot: float = _setting(
        0.01, "The additional step ε into the feasible set, in tolerances.", above=0
    )
    newton_limit: float = _setting(10.0, "The longest Newton step L, in tolerances.", above=1)
    newton_iterations: int | None = _setting(
        None, "The most iterations of Algorithm A1 on one subproblem.", minimum=1
    )
    jam_tolerance: float = _setting(
        0.01, "A1 has jammed when it predicts less than this share of gain.", above=0, below=1
    )

    # Step 2: the search for a failing part.
    sampling: Literal["random", "mesh"] = _setting(
        "random", "The parts tried: random (Procedures 2 and 5) or a mesh (Procedures 1 and 4)."
    )
    points: int | None = _setting(None, "The random parts τ(0) in the first box.", minimum=1)
    points_step: int | None = _setting(None, "What τ gains when the design moves.", minimum=0)
    max_points: int | None = _setting(
        None, "The τ at which a design with no failing part goes to the verdict.", minimum=1
    )
    mesh: int = _setting(4, "The mesh steps σ(0) in one tolerance.", minimum=2)
    max_mesh: int | None = _setting(
        None, "The σ at which a design with no failing part goes to the verdict.", minimum=2
    )
    batch: int | None = _setting(None, "The parts that are evaluated at once.", minimum=1)
    line_search: bool = _setting(True, "Move a failing part towards the nominal while it fails.")
    local_starts: int = _setting(
        0, "The parts that Procedure 3 improves by a local search.", minimum=0
    )
    reuse: bool = _setting(True, "Keep evaluated parts where tolerance boxes overlap.")

    # Step 2 with tuning.
    trim_sampling: Literal["mesh", "random"] | None = _setting(
        None, "The trim settings tried: a mesh (Method 1) or random ones (Method 2)."
    )
    trim_points: int = _setting(3, "The trim settings τ̄(0) tried at first.", minimum=1)
    trim_points_step: int = _setting(2, "What τ̄ gains in each iteration.", minimum=0)
    max_trim_points: int | None = _setting(None, "The most that τ̄ grows to.", minimum=1)
    trim_search: bool | None = _setting(
        None, "Search all of the tuning range for a part that those settings do not rescue."
    )
    reestimate_every: int = _setting(
        4, "The iterations between re-estimations of the cuts (the set K); 0 is never.", minimum=0
    )

    # Step 4: the cuts.
    cut: Literal["ball", "two_balls"] = _setting(
        "ball", "A ball round the design, or with it the unit ball round the failing part."
    )
    dropping: Literal["geometric", "power", "never"] = _setting(
        "geometric", "The thresholds under which old cuts are dropped: sequence (17) or (18)."
    )
    drop_scale: float = _setting(1.0, "The scale γ of those thresholds.", above=0)
    drop_ratio: float = _setting(0.8, "The δ of the geometric thresholds.", above=0, below=1)
    drop_root: float = _setting(1.0, "The δ of the power thresholds.", above=0)

    # The end of a run that finds no design.
    patience: int | None = _setting(
        None, "The cuts without progress after which the search gives up.", minimum=1
    )
    ranking_samples: int | None = _setting(
        None, "The parts on which the yields of the designs tried are compared.", minimum=1
    )
