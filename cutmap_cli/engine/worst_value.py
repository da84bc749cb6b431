"""The value of an objective that is taken at the worst part."""

from contextlib import suppress

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.objectives import AtWorst
from cutmap_cli.engine.rescaled import Rescaled
from cutmap_cli.errors import LimitReached
from cutmap_cli.problem.design import Design
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.worst import Plan, explore
from cutmap_cli.tuning.settings import rescue

_ROUNDS = 6
"""Each tunes the parts that exceed the last bound. The second or third rarely finds any."""
_PARTS = 6
"""Of each round. The bisection tunes them all at every step."""


def worst_value(objective: AtWorst, design: Design, rng: np.random.Generator, plan: Plan) -> float:
    """The least bound on the cost that all parts found can be trimmed to, with the constraints.

    A search that a limit cuts short gives the worst that it has seen, or NaN.
    """
    model, rows = objective.model, objective.rows
    if not len(design.tuned):
        own = model.problem.requirements.select(np.flatnonzero(rows).tolist())
        survey = Survey(model.with_requirements(own), design)
        with suppress(LimitReached), survey.evaluator.without_repeats():
            explore(survey, rng, survey.offsets, plan)
        if model.exact and model.problem.algorithm.proof_effort and len(survey.offsets):
            from cutmap_cli.proof.prover import bound_worst

            for part in bound_worst(survey.evaluator, design, survey.seen.margins.min(0)).worse:
                survey.add(part)
        return -float(survey.seen.margins.min()) if len(survey.offsets) else np.nan
    corners = np.vstack(
        [np.zeros(len(design.nominal)), rng.choice([-1, 1], (2, len(design.nominal)))]
    )
    bound = tuned_bound(objective, design, design.parts(corners), -np.inf)
    with suppress(LimitReached):
        for _ in range(_ROUNDS if bound < np.inf else 0):
            survey = Survey(with_bound(objective, bound), design)
            explore(survey, rng, survey.offsets, plan)
            least = survey.seen.margins.min(axis=1)
            worst = least.argsort(kind="stable")[: min(_PARTS, int((least < 0).sum()))]
            if not len(worst):
                break
            before, bound = bound, tuned_bound(objective, design, survey.seen.parts[worst], bound)
            if not before + 1e-4 * abs(before) < bound < np.inf:
                break
    return bound


def with_bound(objective: AtWorst, bound: float) -> Rescaled:
    """The model in which the objective is one more constraint: a cost of at most `bound`."""
    return Rescaled(objective.model, np.where(objective.rows, bound, 0.0))


def tuned_bound(objective: AtWorst, design: Design, parts: Floats, low: float) -> float:
    """The least bound above `low` that all these parts can be trimmed to, by bisection."""
    tuned = rescue(with_bound(objective, np.inf), design, parts)
    if tuned.margins.min() < 0:
        return np.inf
    settings = tuned.settings
    high = -float(objective.model.margins(design.points(parts, settings))[:, objective.rows].min())
    step = abs(high) / 16 or 1.0
    for _ in range(40 if objective.model.exact else 14):
        trial = high - step if low == -np.inf else (low + high) / 2
        if not high - trial > 1e-6 * abs(high):
            break
        tuned = rescue(with_bound(objective, trial), design, parts, settings)
        if tuned.margins.min() < 0:
            low = trial
        else:
            high, settings, step = trial, tuned.settings, 4 * step
    return max(high, low)
