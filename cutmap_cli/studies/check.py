"""How a file was read, and the margins of its nominal design."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import ModelError
from cutmap_cli.expressions.program import Program
from cutmap_cli.models.evaluator import Evaluator, open_evaluator
from cutmap_cli.models.execution import Execution
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.problem import Problem


@dataclass(frozen=True)
class NominalMargin:
    """One constraint at the nominal design, without tuning, at its worst `for` values."""

    constraint: str
    require: str
    margin: float | None = None
    """None if the model was not run, and -inf where it is undefined."""
    passes: bool | None = None
    value: float | None = None
    limit: float | None = None
    at: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Reading:
    """What `check` found."""

    reason: str
    seconds: float
    evaluations: int
    constraints: tuple[NominalMargin, ...]
    nominal_constraints: tuple[NominalMargin, ...]
    warnings: tuple[str, ...]


def check(problem: Problem, *, run_model: bool = False) -> Reading:
    """A `model:` is code, so it is run only on request."""
    limits, nominal = Limits(), problem.design.nominal[None]
    warnings = [*problem.warnings, *_doubts(problem)]
    if problem.model is None or run_model:
        with open_evaluator(problem, limits, Execution(jobs=1)) as evaluator:
            constraints = _evaluated(evaluator)
            warnings += evaluator.simulator.warnings if evaluator.simulator else []
    else:
        from cutmap_cli.models.external.preparation import prepare

        warnings += prepare(problem).warnings
        constraints = tuple(NominalMargin(c.name, c.text) for c in problem.requirements.constraints)
    own: tuple[NominalMargin, ...] = ()
    if problem.nominal_requirements.rows:
        formulas = Margins(problem.nominal_requirements)
        inputs = formulas.inputs(nominal)
        own = _by_constraint(formulas, inputs, formulas.values(inputs)[0])
    reason = _reason(constraints + own)
    return Reading(reason, limits.seconds, limits.evaluations, constraints, own, tuple(warnings))


def _evaluated(evaluator: Evaluator) -> tuple[NominalMargin, ...]:
    batch = evaluator.run(evaluator.problem.design.nominal[None])
    if batch.faults:
        raise ModelError(f"the model failed at the nominal design: {batch.faults[0]}")
    return _by_constraint(evaluator.formulas, batch.inputs, batch.margins[0])


def _by_constraint(formulas: Margins, inputs: Floats, margins: Floats) -> tuple[NominalMargin, ...]:
    requirements = formulas.requirements
    margins = np.where(np.isnan(margins), -np.inf, margins)
    rows = [
        c.rows[int(margins[c.rows.start : c.rows.stop].argmin())] for c in requirements.constraints
    ]
    ranged = [row for row in rows if requirements.rows[row].ranges]
    pinned, places = inputs.copy(), {}
    if ranged:
        found = formulas.locate(np.repeat(inputs, len(ranged), axis=0), np.array(ranged))
        for row, values in zip(ranged, found.tolist(), strict=True):
            ranges = {i: requirements.ranges[i] for i in requirements.rows[row].ranges}
            places[row] = {span.name: values[i] for i, span in ranges.items()}
            pinned[0, [span.input for span in ranges.values()]] = [values[i] for i in ranges]
    wanted = [2 * row + side for row in rows for side in (0, 1)]
    sides = Program(requirements.sides.select(wanted)).values(pinned).reshape(-1, 2).tolist()
    return tuple(
        NominalMargin(
            constraint.name,
            constraint.text,
            float(margins[row]),
            bool(margins[row] >= 0),
            value,
            limit,
            dict(requirements.rows[row].at) | places.get(row, {}),
        )
        for constraint, row, (value, limit) in zip(
            requirements.constraints, rows, sides, strict=True
        )
    )


def _reason(margins: tuple[NominalMargin, ...]) -> str:
    failing = sum(margin.passes is False for margin in margins)
    if any(margin.passes is None for margin in margins):
        return "The file can be read. Its model was not run: add --run for the nominal margins."
    if failing:
        return (
            f"The file can be read. Its nominal design fails {failing:,} of {len(margins):,} "
            "constraints, which is no obstacle to `cutmap solve`."
        )
    return "The file can be read, and its nominal design passes. `cutmap verify` checks every part."


def _doubts(problem: Problem) -> Iterator[str]:
    """What is allowed, but is often a slip."""
    used = {
        int(node.value)
        for graph in (problem.requirements.margins, problem.nominal_requirements.margins)
        for node in graph.nodes
        if node.op == "input"
    }
    for index, parameter in enumerate(problem.parameters):
        name, tolerance = parameter.name, parameter.tolerance
        if problem.model is None and index not in used:
            yield f"no constraint depends on {name}"
        if tolerance.lower > 0 or tolerance.upper < 0:
            yield f"the tolerance of {name} leaves out its nominal, which is never built"
        if not parameter.bounds[0] <= parameter.nominal <= parameter.bounds[1]:
            yield f"the nominal of {name} is outside its bounds"
