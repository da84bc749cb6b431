"""How a file was read, and the margins of its nominal design."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.errors import ModelError
from cutmap_cli.expressions.program import Program
from cutmap_cli.models.evaluator import Batch, Evaluator, open_evaluator
from cutmap_cli.models.execution import Execution
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.margins import Margins
from cutmap_cli.models.ties import Ties
from cutmap_cli.problem.problem import Condition, Problem, Requirements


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
    corner: str | None = None
    unit: str = ""


@dataclass(frozen=True)
class NominalValue:
    """An objective or an output at the nominal design. It is None if the model was not run."""

    value: float | None
    unit: str


@dataclass(frozen=True)
class Reading:
    """What `check` found."""

    reason: str
    seconds: float
    evaluations: int
    constraints: tuple[NominalMargin, ...]
    nominal_constraints: tuple[NominalMargin, ...]
    warnings: tuple[str, ...]
    objective: NominalValue | None
    outputs: Mapping[str, NominalValue]


def check(problem: Problem, *, run_model: bool = False) -> Reading:
    """A `model:` is code, so it is run only on request."""
    limits, warnings = Limits(), [*problem.warnings, *_doubts(problem)]
    objective = problem.objective.requirements if problem.objective else None
    asked = [problem.requirements if problem.has_constraints else None, objective]
    wanted = problem.outputs.constraints if problem.outputs else ()
    values: Sequence[float | None] = [None] * len(wanted)
    if problem.model is None or run_model:
        with open_evaluator(problem, limits, Execution(jobs=1)) as evaluator:
            batch = evaluator.run(evaluator.problem.design.nominal[None])
            if batch.faults:
                raise ModelError(f"the model failed at the nominal design: {batch.faults[0]}")
            found = [_evaluated(evaluator, each, batch) if each else () for each in asked]
            if wanted:
                from cutmap_cli.studies.outputs import nominal_outputs

                values = nominal_outputs(problem, batch)
            warnings += evaluator.simulator.warnings if evaluator.simulator else []
    else:
        from cutmap_cli.models.corners import corner_problems
        from cutmap_cli.models.external.preparation import prepare

        warnings += [text for each in corner_problems(problem) for text in prepare(each).warnings]
        found = [
            tuple(NominalMargin(c.name, c.text, unit=c.unit) for c in each.constraints)
            if each
            else ()
            for each in asked
        ]
    own: tuple[NominalMargin, ...] = ()
    if problem.nominal_requirements.rows:
        formulas = Margins(problem.nominal_requirements)
        inputs = formulas.inputs(problem.design.nominal[None])
        margins = formulas.values(inputs)
        Ties(formulas, problem.design).settle(problem.design.nominal[None], margins)
        own = _by_constraint(formulas, margins[0], inputs, np.zeros(margins.size, dtype=np.intp))
    constraints, aims = found
    return Reading(
        _reason(constraints + own),
        limits.seconds,
        limits.evaluations,
        constraints,
        own,
        tuple(dict.fromkeys(warnings)),
        NominalValue(aims[0].value, aims[0].unit) if aims else None,
        {c.name: NominalValue(value, c.unit) for c, value in zip(wanted, values, strict=True)},
    )


def _evaluated(
    evaluator: Evaluator, requirements: Requirements, batch: Batch
) -> tuple[NominalMargin, ...]:
    own = requirements is evaluator.problem.requirements
    formulas = evaluator.formulas if own else Margins(requirements)
    if evaluator.service is None or batch.runs is None:
        margins = batch.margins[0] if own else formulas.values(batch.inputs)[0]
        return _by_constraint(
            formulas, margins, batch.inputs, np.zeros(len(margins), dtype=np.intp)
        )
    margins, runs = evaluator.service.least(formulas, batch.runs, 1)
    return _by_constraint(
        formulas, margins[0], batch.runs.inputs, runs[0], evaluator.problem.conditions
    )


def _by_constraint(
    formulas: Margins,
    margins: Floats,
    inputs: Floats,
    runs: Ints,
    conditions: Sequence[Condition] = (),
) -> tuple[NominalMargin, ...]:
    """Each constraint at its worst row. `runs` says which of the `inputs` each row is worst at."""
    requirements = formulas.requirements
    margins = np.where(np.isnan(margins), -np.inf, margins)
    rows = [
        c.rows[int(margins[c.rows.start : c.rows.stop].argmin())] for c in requirements.constraints
    ]
    pinned, runs = inputs.copy(), runs[rows]
    places = [{c.name: float(inputs[run, c.input]) for c in conditions} for run in runs]
    if ranged := [i for i, row in enumerate(rows) if requirements.rows[row].ranges]:
        found = formulas.locate(inputs[runs[ranged]], np.array(rows)[ranged])
        for index, values in zip(ranged, found.tolist(), strict=True):
            for position in requirements.rows[rows[index]].ranges:
                span = requirements.ranges[position]
                places[index][span.name] = pinned[runs[index], span.input] = values[position]
    wanted = [2 * row + side for row in rows for side in (0, 1)]
    sides = Program(requirements.sides.select(wanted)).values(pinned).reshape(len(pinned), -1, 2)
    return tuple(
        NominalMargin(
            constraint.name,
            constraint.text,
            float(margins[row]),
            bool(margins[row] >= 0),
            float(sides[runs[index], index, 0]),
            float(sides[runs[index], index, 1]),
            dict(requirements.rows[row].at) | places[index],
            requirements.rows[row].corner or None,
            constraint.unit,
        )
        for index, (constraint, row) in enumerate(zip(requirements.constraints, rows, strict=True))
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
    objective = problem.objective.requirements if problem.objective else None
    asked = problem.requirements, problem.nominal_requirements, objective, problem.outputs
    used = {
        int(node.value)
        for requirements in filter(None, asked)
        for node in requirements.margins.nodes
        if node.op == "input"
    }
    for index, parameter in enumerate(problem.parameters):
        name, tolerance = parameter.name, parameter.tolerance
        if problem.model is None and index not in used:
            yield f"no constraint depends on {name}"
        if not parameter.standard and (tolerance.lower > 0 or tolerance.upper < 0):
            yield f"the tolerance of {name} leaves out its nominal, which is never built"
        if not parameter.bounds[0] <= parameter.nominal <= parameter.bounds[1]:
            yield f"the nominal of {name} is outside its bounds"
