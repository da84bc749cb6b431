"""The least and the greatest value of each output, over all parts as they are built."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.program import Program
from cutmap_cli.models.evaluator import Batch, Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Constraint, Problem, Requirements
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.worst import explore, full_plan
from cutmap_cli.studies.results import OutputRange

_LIFT = 0.001
"""The prover bounds a margin to within a share of itself, so each extreme is first moved to this
share of its output's range above 0."""
_TIGHT = 0.02
"""A bound counts as the range if it lies within this share of the range from a real part."""


def output_ranges(
    evaluator: Evaluator, design: Design, rng: np.random.Generator
) -> dict[str, OutputRange]:
    """The extremes that a planned search finds or, for formulas, rigorous bounds close to them."""
    wanted = evaluator.problem.outputs
    assert wanted is not None
    evaluator, design = evaluator.with_requirements(wanted), design.untuned()
    survey = Survey(evaluator, design)
    with evaluator.without_repeats():
        explore(survey, rng, survey.offsets, full_plan(evaluator, design))
    margins = survey.seen.margins[~survey.breakdowns()]
    least = margins.min(axis=0) if len(margins) else np.full(len(wanted.rows), -np.inf)
    bounds = np.full(len(least), -np.inf)
    if evaluator.exact and evaluator.problem.algorithm.proof_effort:
        least, bounds = _bounded(evaluator, design, least)
    ranges = {}
    nominals = nominal_outputs(evaluator.problem, evaluator.run(design.nominal[None]))
    for constraint, nominal in zip(wanted.constraints, nominals, strict=True):
        found, bound = (_ends(wanted, constraint, values) for values in (least, bounds))
        slack = _TIGHT * (found[1] - found[0]) + 1e-12 * max(map(abs, found))
        proved = found[0] - bound[0] <= slack and bound[1] - found[1] <= slack < np.inf
        low, high = bound if proved else found
        ranges[constraint.name] = OutputRange(nominal, low, high, constraint.unit, proved)
    return ranges


def _ends(wanted: Requirements, constraint: Constraint, least: Floats) -> tuple[float, float]:
    """An output's range, from the least margins of the rows."""
    lower, upper = (
        min(float(least[row]) for row in constraint.rows if wanted.rows[row].side == side)
        for side in ("lower", "upper")
    )
    return lower, 0.0 - upper


def _bounded(evaluator: Evaluator, design: Design, least: Floats) -> tuple[Floats, Floats]:
    """The least margins, after the prover has looked for lower ones, and its bounds on them."""
    from cutmap_cli.proof.prover import bound_worst

    wanted, origins = evaluator.problem.requirements, np.zeros(len(least))
    for constraint in wanted.constraints:
        low, high = _ends(wanted, constraint, least)
        for row in constraint.rows if np.isfinite(high - low) else ():
            origins[row] = (low if wanted.rows[row].side == "lower" else -high) - _LIFT * (
                high - low
            )
    builder, rows = reopened(wanted.margins)
    shifted = [
        builder.apply("sub", r, builder.constant(o)) for r, o in zip(rows, origins, strict=True)
    ]
    lifted = evaluator.with_requirements(replace(wanted, margins=builder.finish(shifted)))
    proof = bound_worst(lifted, design, least - origins)
    least = np.min([least, *(part.margins + origins for part in proof.worse)], axis=0)
    return least, np.minimum(np.nextafter(proof.bounds + origins, -np.inf), least)


def nominal_outputs(problem: Problem, batch: Batch) -> list[float]:
    """Each output at a batch's one point, in the middle of the conditions and the first corner."""
    wanted = problem.outputs
    assert wanted is not None
    middle = {condition.name: condition.middle for condition in problem.conditions}
    inputs = batch.inputs.copy()
    if batch.runs is not None:
        columns = [c.input for c in problem.conditions if c.input is not None]
        away = abs(batch.runs.inputs[:, columns] - list(middle.values())).sum(axis=1)
        inputs[0] = batch.runs.inputs[np.where(batch.runs.corner == 0, away, np.inf).argmin()]
    for span in wanted.ranges:
        inputs[0, span.input] = span.low / 2 + span.high / 2
    rows = [
        next(row for row in c.rows if dict(wanted.rows[row].at).items() <= middle.items())
        for c in wanted.constraints
    ]
    return list(Program(wanted.sides.select([2 * row for row in rows])).values(inputs)[0].tolist())
