"""The demands on the nominal design itself: its bounds and the set H."""

from cutmap_cli.arrays import Floats
from cutmap_cli.models.evaluator import Evaluator


def unmet_nominal_constraint(evaluator: Evaluator, nominal: Floats) -> tuple[str, float] | None:
    """The name and margin of the nominal constraint that is missed by most, if any is."""
    requirements = evaluator.problem.nominal_requirements
    if not requirements.rows:
        return None
    margins = evaluator.nominal_margins(nominal)[0]
    row = int(margins.argmin())
    name = requirements.constraints[requirements.rows[row].constraint].name
    return (name, float(margins[row])) if margins[row] < 0 else None


def is_allowed(evaluator: Evaluator, nominal: Floats) -> bool:
    """Whether a search may return these nominal values."""
    pairs = zip(evaluator.problem.parameters, nominal, strict=True)
    inside = all(p.fixed or p.bounds[0] <= value <= p.bounds[1] for p, value in pairs)
    return inside and unmet_nominal_constraint(evaluator, nominal) is None
