"""The demands on the nominal design itself: its bounds and the nominal constraints."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.problem import Problem

_CLEAR_OF_ZERO = 5
"""In tolerance bands. A value known to 10 % or better is a size; an offset is known less well."""


def unmet_nominal_constraint(evaluator: Evaluator, nominal: Floats) -> tuple[str, float] | None:
    """The name and margin of the nominal constraint that is missed by most, if any is."""
    requirements = evaluator.problem.nominal_requirements
    if not requirements.rows:
        return None
    margins = evaluator.nominal_margins(nominal)[0]
    row = int(margins.argmin())
    name = requirements.constraint_of(row).name
    return (name, float(margins[row])) if margins[row] < 0 else None


def is_allowed(evaluator: Evaluator, nominal: Floats) -> bool:
    """Whether a search may return these nominal values."""
    pairs = zip(evaluator.problem.parameters, nominal, strict=True)
    inside = all(p.fixed or p.bounds[0] <= value <= p.bounds[1] for p, value in pairs)
    return inside and unmet_nominal_constraint(evaluator, nominal) is None


def seems_positive(problem: Problem) -> Bools:
    """The nominals that look like sizes or components, though no bound says that they are."""
    nominal, (low, high) = problem.design.nominal, problem.design.box
    has_unit = np.array([bool(p.unit) for p in problem.parameters])
    unbounded = np.array([p.bounds[0] == -np.inf for p in problem.parameters])
    clear = (nominal > _CLEAR_OF_ZERO * (high - low)) & (high > low)
    return np.asarray(unbounded & (nominal > 0) & (has_unit | clear))
