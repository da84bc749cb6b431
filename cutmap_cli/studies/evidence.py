"""Turns what a search saw into the fields of a result."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.problem.problem import Problem
from cutmap_cli.proof.outcome import Proof
from cutmap_cli.search.survey import Survey
from cutmap_cli.studies.results import Findings, ProofSummary, WorstCase

_CONTRIBUTORS = 10


def describe(survey: Survey, proof: Proof | None = None) -> Findings:
    """The fields `worst`, `constraints` and `proof`, for whatever was seen. No model is run."""
    fields: Findings = {}
    if proof is not None:
        fields["proof"] = ProofSummary(proof.boxes, proof.open_share)
    if len(survey.offsets) and survey.evaluator.problem.has_constraints:
        requirements = survey.evaluator.problem.requirements
        fields["coverage"] = None if proof and proof.proved else survey.coverage
        fields["constraints"] = tuple(
            _worst_case(survey, proof, index, survey.worst(constraint.rows))
            for index, constraint in enumerate(requirements.constraints)
        )
        worst = survey.worst()
        index = requirements.rows[worst.row].constraint
        fields["worst"] = _worst_case(survey, proof, index, worst)
    return fields


def _worst_case(
    survey: Survey, proof: Proof | None, index: int, evaluated: EvaluatedPart
) -> WorstCase:
    problem, design = survey.evaluator.problem, survey.design
    constraint = problem.requirements.constraints[index]
    rows = slice(constraint.rows.start, constraint.rows.stop)
    row = rows.start + int(evaluated.margins[rows].argmin())
    margin = float(evaluated.margins[row])
    point = design.points(evaluated.part, evaluated.setting)
    bound = -np.inf if proof is None else min(float(proof.bounds[rows].min()), margin)
    nominal = survey.nominal_margins
    return WorstCase(
        constraint=constraint.name,
        margin=margin,
        point=problem.named(evaluated.part),
        tuned=_tuned_values(survey, point, row),
        at=_for_values(survey, point, row),
        nominal_margin=None if nominal is None else float(nominal[rows].min()),
        bound=None if bound == -np.inf else bound,
        contributions=_shares(problem.names, survey.sensitivity[row]),
        undefined=margin == -np.inf and _is_undefined(survey, evaluated, row),
        corner=problem.requirements.rows[row].corner or None,
        unit=constraint.unit,
    )


def point_of(problem: Problem, case: WorstCase) -> Floats:
    """What the model saw in a worst case: the inverse of its `point` and `tuned`."""
    built = [case.point[name] for name in problem.stated_names]
    if not problem.corner_trims:
        return np.array([case.tuned.get(name, case.point[name]) for name in problem.names])
    for trim in problem.corner_trims:
        value = built[trim.parameter]
        tuned = case.tuned[problem.names[trim.parameter]]
        built.append(tuned / value if trim.relative else tuned - value)
    return np.array(built)


def _tuned_values(survey: Survey, point: Floats, row: int) -> dict[str, float]:
    """With corners, the values in the row's own corner."""
    problem = survey.evaluator.problem
    if not problem.corner_trims:
        return {problem.names[i]: float(point[i]) for i in survey.design.tuned}
    return {
        problem.names[trim.parameter]: float(trim.applied(*point[[trim.parameter, trim.carrier]]))
        for trim in problem.corner_trims
        if trim.corner == problem.requirements.rows[row].corner
    }


def _for_values(survey: Survey, point: Floats, row: int) -> dict[str, float]:
    evaluator = survey.evaluator
    requirements, formulas = evaluator.problem.requirements, evaluator.formulas
    values = dict(requirements.rows[row].at) | evaluator.worst_conditions(point, row)
    if requirements.rows[row].ranges and evaluator.exact:
        at = formulas.locate(formulas.inputs(point[None]), np.array([row]))[0]
        values |= {requirements.ranges[i].name: float(at[i]) for i in requirements.rows[row].ranges}
    return values


def _shares(names: tuple[str, ...], slopes: Floats) -> dict[str, float]:
    """Each parameter's share of the worst-case stack, for those with the largest."""
    order = np.argsort(-slopes, kind="stable")[:_CONTRIBUTORS]
    return {names[i]: float(slopes[i] / slopes.sum()) for i in order if 0 < slopes[i] < np.inf}


def _is_undefined(survey: Survey, evaluated: EvaluatedPart, row: int) -> bool:
    """Tells NaN from a true -inf. A simulator is not run again for that."""
    if not survey.evaluator.exact:
        return True
    formulas = survey.evaluator.formulas
    point = survey.design.points(evaluated.part, evaluated.setting)
    return bool(np.isnan(formulas.values(formulas.inputs(point[None]))[0, row]))
