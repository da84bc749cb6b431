"""The tables of a result, which the terminal and the report share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from cutmap_cli.problem.parameter import Band, Parameter
from cutmap_cli.problem.problem import Model, Problem
from cutmap_cli.render import numbers
from cutmap_cli.render.blocks import Table, Tone, table

if TYPE_CHECKING:
    from cutmap_cli.studies.results import Result, WorstCase, YieldEstimate

MOST_ROWS = 60
"""Longer lists of constraints are cut to the worst ones."""


def design_table(problem: Problem, result: Result) -> Table:
    """The design in full: every digit that was verified."""
    rows = []
    for parameter in problem.parameters:
        nominal = result.design[parameter.name]
        tolerance = _tolerance(parameter, nominal, result.tolerances or {})
        rows.append(
            {
                "parameter": parameter.name,
                "nominal": numbers.stated(nominal, parameter.unit),
                "tolerance": with_class(parameter.moved(nominal), tolerance),
                "tuning": tuning(parameter),
                "was": _former(parameter, nominal, tolerance),
            }
        )
    searched = result.command in ("solve", "widen", "allocate") and result.status != "violated"
    title = "Best design found" if searched and not result.status.passes else "Design"
    return table(title, rows, numeric=("nominal", "tolerance", "tuning"))


def margins_table(
    problem: Problem, result: Result, most: int = MOST_ROWS, spelt_out: bool = False
) -> Table:
    """Either what each constraint requires is spelt out, or what contributes most to it."""
    texts = {c.name: c.text for c in problem.requirements.constraints if c.text != c.name}
    # The search starts from the middle of the box, which is the nominal if tolerances are even.
    even = all(p.tolerance.lower == -p.tolerance.upper for p in problem.parameters)
    middle = "nominal" if even else "centre"
    cases = result.constraints
    if len(cases) > most:
        cases = tuple(sorted(cases, key=lambda case: case.margin)[:most])
    rows = [
        {
            "constraint": numbers.shortened(case.constraint),
            "requires": numbers.shortened(texts.get(case.constraint, "")) if spelt_out else "",
            middle: margin(case.nominal_margin, case.unit),
            "worst": margin(case.margin, case.unit),
            "proved": _bound(case),
            "at": place(problem, case.at, case.corner),
            "": "" if case.margin >= 0 else "FAILS",
            "most due to": "" if spelt_out else _contributors(case),
        }
        for case in cases
    ]
    return table(
        "Margins (positive passes)",
        rows,
        numeric=(middle, "worst", "proved"),
        tones=["" if case.margin >= 0 else "bad" for case in cases],
        note=left_out(len(result.constraints), len(cases)),
        spare=(middle,),
    )


def worst_part_table(problem: Problem, worst: WorstCase, design: Mapping[str, float]) -> Table:
    varied = [
        p
        for p in problem.parameters
        if p.name in worst.point
        and (worst.point[p.name] != design[p.name] or p.name in worst.tuned)
    ]
    shown = sorted(varied, key=lambda p: -worst.contributions.get(p.name, 0.0))[:MOST_ROWS]
    rows = [
        {
            "parameter": p.name,
            "as built": numbers.stated(worst.point[p.name], p.unit, 10),
            "tuned to": numbers.stated(worst.tuned[p.name], p.unit, 10)
            if p.name in worst.tuned
            else "",
            "share": f"{100 * worst.contributions[p.name]:.0f} %"
            if p.name in worst.contributions
            else "",
        }
        for p in (varied if len(shown) == len(varied) else shown)
    ]
    where = f" at {place(problem, worst.at, worst.corner, 6)}" if worst.at or worst.corner else ""
    title = f"Worst part: margin {margin(worst.margin, worst.unit)} on {worst.constraint}{where}"
    if worst.undefined:
        title = f"Worst part: {worst.constraint} is undefined{where}"
    note = left_out(len(varied), len(shown))
    return table(title, rows, numeric=("as built", "tuned to", "share"), note=note)


def outputs_table(problem: Problem, result: Result) -> Table:
    rows = []
    for name, found in (result.outputs or {}).items():
        low, high = numbers.outward(found.low, found.high, found.unit)
        rows.append(
            {
                "output": numbers.shortened(name),
                "nominal": numbers.quantity(found.nominal, found.unit, 6),
                "low": "undefined" if found.low == -math.inf else low,
                "high": "undefined" if found.high == math.inf else high,
                "": "proved" if found.proved else "found by search",
            }
        )
    title = "Outputs, over all parts" + (" before tuning" if len(problem.design.tuned) else "")
    return table(title, rows, numeric=("nominal", "low", "high"))


def failures_table(found: YieldEstimate, most: int = MOST_ROWS) -> Table:
    counts = sorted((item for item in found.by_constraint.items() if item[1]), key=lambda c: -c[1])
    rows = [
        {
            "constraint": name,
            "failing parts": f"{count:,}",
            "share": numbers.percent(count / found.samples),
        }
        for name, count in counts[:most]
    ]
    note = left_out(len(counts), len(rows))
    return table("Failures by constraint", rows, numeric=("failing parts", "share"), note=note)


def parts_table(problem: Problem, result: Result) -> Table:
    first = result.parts[0].cells if result.parts else {}
    names = {name.casefold() for name in problem.names}
    label = next(iter(first), "")
    label = "" if label.casefold().split(" ")[0] in names else label
    units = {parameter.name: parameter.unit for parameter in problem.parameters}
    limits = {constraint.name: constraint.unit for constraint in problem.requirements.constraints}
    rows = [
        {
            "line": str(part.line),
            "part": part.cells.get(label, "") if label else "",
            **{
                f"set {name} to": numbers.stated(v, units[name], 8)
                for name, v in part.tuned.items()
            },
            **{f"trim {name}": numbers.stated(v, units[name], 4) for name, v in part.trims.items()},
            "margin": margin(part.margin, limits.get(part.constraint, "")),
            "limited by": part.constraint,
            "result": "passes" if part.passes else "cannot be rescued",
        }
        for part in result.parts
    ]
    numeric = [h for h in (rows[0] if rows else ()) if h not in ("part", "limited by", "result")]
    tones: list[Tone] = [("" if part.passes else "bad") for part in result.parts]
    return table("Parts", rows, numeric=numeric, tones=tones)


def margin(value: float | None, unit: str = "") -> str:
    if value is None:
        return ""
    return "undefined" if value == -math.inf else numbers.quantity(value, unit)


def place(problem: Problem, at: Mapping[str, float], corner: str | None, digits: int = 4) -> str:
    """The corner, the conditions and the `for` values of a case."""
    values = numbers.assignments(at, digits, units={c.name: c.unit for c in problem.conditions})
    return ", ".join(filter(None, (corner and f"corner {corner}", values)))


def with_class(parameter: Parameter, band: Band) -> str:
    """A tolerance, after the name of its class if it is still that."""
    standard = parameter.standard if band == parameter.tolerance else None
    return (f"{standard.name}: " if standard else "") + numbers.band(band, parameter.unit)


def tuning(parameter: Parameter) -> str:
    steps = f" in {len(parameter.trim_values):,} values" if parameter.trim_values else ""
    return numbers.band(parameter.tuning, parameter.unit) + steps


def model(stated: Model) -> str:
    return f"{stated.kind} {(':' if stated.kind == 'python' else ' ').join(stated.target)}"


def left_out(total: int, shown: int) -> str:
    return f"{total - shown:,} more are in the JSON result." if total > shown else ""


def _bound(case: WorstCase) -> str:
    if case.bound is None or not math.isfinite(case.bound):
        return ""
    return f"≥ {numbers.at_least(case.bound, unit=case.unit)}"


def _contributors(case: WorstCase) -> str:
    names, explained = [], 0.0
    for name, share in list(case.contributions.items())[:3]:
        if explained < 0.8 and share > 0:
            names.append(name)
        explained += share
    return ", ".join(names)


def _tolerance(
    parameter: Parameter, nominal: float, tolerances: Mapping[str, tuple[float, float]]
) -> Band:
    """The result's tolerance, as a percentage where the file speaks in percentages."""
    if parameter.name not in tolerances:
        return parameter.moved(nominal).tolerance
    lower, upper = tolerances[parameter.name]
    stated = parameter.tolerance.relative or (
        parameter.allocation and parameter.allocation.relative
    )
    if stated and nominal:
        lower, upper = sorted((lower / nominal, upper / nominal))
        return Band(lower, upper, relative=True)
    return Band(lower, upper)


def _former(parameter: Parameter, nominal: float, tolerance: Band) -> str:
    """What the file says, where the result differs."""
    former, now = (numbers.band(band, parameter.unit) for band in (parameter.tolerance, tolerance))
    moved = numbers.stated(parameter.nominal, parameter.unit, 6)
    return (
        f"{moved if nominal != parameter.nominal else ''} {former if former != now else ''}".strip()
    )
