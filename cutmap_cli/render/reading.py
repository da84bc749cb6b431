"""How a problem file was read, as `check` shows it."""

import math
import re
from collections.abc import Iterator, Sequence

from cutmap_cli.problem.parameter import Band, Parameter
from cutmap_cli.problem.problem import Condition, Corner, Problem
from cutmap_cli.render import numbers
from cutmap_cli.render.blocks import Block, Table, Text, table
from cutmap_cli.render.outcome import Checked
from cutmap_cli.render.statistics import distribution
from cutmap_cli.render.tables import (
    MOST_ROWS,
    left_out,
    margin,
    model,
    place,
    tuning,
    with_class,
)
from cutmap_cli.studies.check import NominalMargin


def reading(outcome: Checked) -> Iterator[Block]:
    problem, found = outcome.problem, outcome.reading
    counts = (
        numbers.counted(len(problem.parameters), "parameter"),
        numbers.counted(len(found.constraints), "constraint"),
    )
    yield Text(found.reason)
    yield Text()
    yield Text(f"{problem.name or problem.file}: {', '.join(counts)}", "strong")
    if problem.model:
        curves = (re.sub(r", .*", ", …)", output.name) for output in problem.model.outputs)
        outputs = ", ".join(dict.fromkeys(curves))
        yield Text(f"Model: {model(problem.model)}, for {numbers.shortened(outputs)}")
    rows = [_parameter(parameter) for parameter in problem.parameters]
    yield table("Parameters", rows, numeric=("nominal", "tolerance", "tuning"))
    constants = [{"constant": name, "value": _constant(v)} for name, v in problem.constants.items()]
    note = left_out(len(constants), MOST_ROWS)
    yield table("Constants", constants[:MOST_ROWS], numeric=("value",), note=note)
    yield conditions_table(problem)
    yield corners_table(problem)
    yield _values(outcome)
    yield _margins(problem, "Constraints, at the nominal design", found.constraints)
    yield _margins(problem, "Nominal constraints", found.nominal_constraints)


def conditions_table(problem: Problem) -> Table:
    return table("Conditions", [_condition(condition) for condition in problem.conditions])


def corners_table(problem: Problem) -> Table:
    return table("Corners", [_corner(corner) for corner in problem.corners])


def _parameter(parameter: Parameter) -> dict[str, str]:
    low, high = parameter.bounds
    unit = parameter.unit
    bounds = f"{numbers.stated(low, unit)} to {numbers.stated(high, unit)}"
    return {
        "parameter": parameter.name,
        "nominal": numbers.stated(parameter.nominal, unit),
        "tolerance": with_class(parameter, parameter.tolerance) or "exact",
        "tuning": tuning(parameter),
        "bounds": bounds if math.isfinite(low) or math.isfinite(high) else "",
        "notes": ", ".join(_notes(parameter)),
    }


def _condition(condition: Condition) -> dict[str, str]:
    values = [numbers.stated(value, condition.unit) for value in condition.values]
    return {
        "condition": condition.name,
        "values": " to ".join(values) if condition.continuous else numbers.listed(values),
    }


def _corner(corner: Corner) -> dict[str, str]:
    values = numbers.assignments(corner.values, units=corner.units)
    return {"corner": corner.name, "library section": corner.section, "values": values}


def _values(outcome: Checked) -> Table:
    """The objective and the outputs."""
    found, objective = outcome.reading, outcome.problem.objective
    named = [("output", name, value) for name, value in found.outputs.items()]
    if objective and found.objective:
        aim = ("maximize" if objective.maximize else "minimize") + " the worst" * objective.worst
        named.insert(0, (aim, objective.expression, found.objective))
    rows = [
        {
            "": role,
            "formula": numbers.shortened(name),
            "value": "" if each.value is None else numbers.quantity(each.value, each.unit, 6),
        }
        for role, name, each in named
    ]
    return table("Wanted, at the nominal design", rows, numeric=("value",))


def _notes(parameter: Parameter) -> Iterator[str]:
    if parameter.fixed:
        yield "fixed"
    if parameter.limits:
        yield " to ".join(numbers.stated(end, parameter.unit) for end in parameter.limits)
    if parts := parameter.contributions:
        yield " + ".join(f"{name} {numbers.band(band, parameter.unit)}" for name, band in parts)
    if parameter.distribution != "uniform":
        yield distribution(parameter)
    if isinstance(parameter.series, str):
        yield parameter.series
    elif parameter.series:
        yield numbers.counted(len(parameter.series), "stock value")
    if choice := parameter.allocation:
        sizes = choice.grades or (choice.low, choice.high)
        bands = (numbers.band(Band(-size, size, choice.relative)) or "0" for size in sizes)
        yield "allocate " + (" or " if choice.grades else " to ").join(bands)


def _margins(problem: Problem, title: str, found: Sequence[NominalMargin]) -> Table:
    shown = found
    if len(found) > MOST_ROWS:
        shown = sorted(found, key=lambda c: math.inf if c.margin is None else c.margin)[:MOST_ROWS]
    rows = [
        {
            "constraint": "" if c.constraint == c.require else numbers.shortened(c.constraint),
            "requires": numbers.shortened(c.require),
            "value": "" if c.value is None else numbers.quantity(c.value, c.unit, 5),
            "margin": margin(c.margin, c.unit),
            "at": place(problem, c.at, c.corner),
            "": "FAILS" if c.passes is False else "",
        }
        for c in shown
    ]
    return table(
        title,
        rows,
        numeric=("value", "margin"),
        tones=["bad" if c.passes is False else "" for c in shown],
        note=left_out(len(found), len(shown)),
    )


def _constant(value: float | complex) -> str:
    return str(value).strip("()") if isinstance(value, complex) else numbers.exact(value)
