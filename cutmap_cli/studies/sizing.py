"""What `widen` and `allocate` share: the search, and what can be said once it has ended."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.family import Family
from cutmap_cli.engine.sizing.finishing import backed_off, printed
from cutmap_cli.engine.sizing.optimisers import choose_optimiser
from cutmap_cli.engine.sizing.verification import Verification, Verified
from cutmap_cli.engine.stock.series import is_stock
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.nominal import unmet_nominal_constraint
from cutmap_cli.search.status import Status
from cutmap_cli.studies.evidence import describe
from cutmap_cli.studies.run import Run


@dataclass(frozen=True, eq=False)
class Sized:
    """How a search for tolerances ended."""

    status: Status
    reason: str
    choice: Floats
    design: Design
    found: bool
    """Whether the choice is an answer, verified or not, and not just the place of a failure."""
    fields: dict[str, Any] = field(default_factory=dict)


def size(run: Run, family: Family) -> Sized:
    """Find the best choice of a family that passes its verdict."""
    optimiser = choose_optimiser(run.evaluator, family, run.rng, family.start)
    verification = Verification(optimiser)
    with run.until_stopped():
        verification.run()
    if verification.passed is not None:
        cut_short = optimiser.limit and f"Stopped early: {optimiser.limit}."
        return _passed(run, family, verification.passed, cut_short or run.stopped)
    if not run.stopped and verification.failed is not None:
        return _failed(run, family, verification.failed)
    choice, found = verification.candidate, optimiser.exchange.best is not None
    if choice is None:
        choice = backed_off(family, optimiser.nearest(), optimiser.back_off * found or 1e-9)
        choice = optimiser.exchange.shortened(choice, optimiser.back_off / 4)
    reason = f"{run.stopped} The design shown is not verified."
    found |= verification.candidate is not None
    return Sized(Status.UNDECIDED, reason, choice, printed(family, choice), found)


def deviations(problem: Problem, design: Design) -> dict[str, tuple[float, float]]:
    """Each tolerance as two amounts. Added to the nominal, they give the very same box."""
    bands = design.tolerance
    ends = np.sort(np.array([bands.lower, bands.upper]) * bands.basis(design.nominal), axis=0) + 0.0
    return {
        name: (low, high) for name, low, high in zip(problem.names, *ends.tolist(), strict=True)
    }


def _passed(run: Run, family: Family, found: Verified, cut_short: str) -> Sized:
    verdict, requirements = found.verdict, run.problem.requirements
    design = verdict.survey.design
    binding = sorted({requirements.rows[row].constraint for row in found.limiting})
    fields = describe(verdict.survey, verdict.proof)
    fields["limiting"] = tuple(requirements.constraints[index].name for index in binding)
    sentences = [verdict.reason, cut_short, *_kept_outside_stock(run.problem, design)]
    return Sized(
        verdict.status, " ".join(filter(None, sentences)), found.choice, design, True, fields
    )


def _failed(run: Run, family: Family, found: Verified) -> Sized:
    verdict, design = found.verdict, found.verdict.survey.design
    moves = family.region.moving[: family.count].any()
    status, reason = Status.NOT_FOUND if moves else Status.VIOLATED, verdict.reason
    unmet = unmet_nominal_constraint(run.evaluator, design.nominal)
    if unmet is not None:
        reason = f"The nominal design misses {unmet[0]}."
    elif verdict.status is Status.UNDECIDED:
        status = Status.UNDECIDED
    return Sized(status, reason, found.choice, design, False, describe(verdict.survey))


def _kept_outside_stock(problem: Problem, design: Design) -> list[str]:
    pairs = zip(problem.parameters, design.nominal.tolist(), strict=True)
    names = [parameter.name for parameter, value in pairs if not is_stock(parameter, value)]
    return [f"Kept, though not a stock value: {', '.join(names)}."] if names else []
