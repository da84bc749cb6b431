"""Results as CSV: one table for each command, safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from cutmap_cli.render.blocks import printable
from cutmap_cli.render.outcome import Answered, Checked, Failed, Outcome, file_of
from cutmap_cli.studies.results import Result, YieldEstimate

Row = dict[str, object]

_STATISTICS = ("of", "unit", "mean", "sigma", "cp", "cpk", "rss", "worst_case", "ppm")
_SIGNED_NUMBER = re.compile(r"[+-](\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def rows(outcomes: Sequence[Outcome]) -> list[Row]:
    """The table of all outcomes, with values of their own types."""
    found: list[Row] = []
    for outcome in outcomes:
        source = {"file": file_of(outcome)} if len(outcomes) > 1 else {}
        found += ({**source, **row} for row in _rows(outcome))
    return found


def dumps(outcomes: Sequence[Outcome]) -> str:
    table = rows(outcomes)
    headings = list(dict.fromkeys(heading for row in table for heading in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, headings))
    writer.writerows([_cell(row.get(heading)) for heading in headings] for row in table)
    return text.getvalue()


def _cell(value: object) -> str:
    """Text that a spreadsheet would run as a formula gets a quote before it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    text = "" if value is None else printable(str(value))
    start = text.strip()
    runs = start.startswith(tuple("=+-@＝＋－＠")) and not _SIGNED_NUMBER.fullmatch(start)
    return f"'{text}" if runs else text


def _rows(outcome: Outcome) -> list[Row]:
    if isinstance(outcome, Failed):
        return [{"status": "error", "error": str(outcome.error)}]
    if isinstance(outcome, Checked):
        reading = outcome.reading
        return [
            {
                "constraint": c.constraint,
                "require": c.require,
                "margin": c.margin,
                "passes": c.passes,
            }
            for c in (*reading.constraints, *reading.nominal_constraints)
        ]
    assert isinstance(outcome, Answered), "pictures and reports have no CSV"
    result = outcome.result
    if result.command in ("widen", "allocate"):
        return list(_tolerances(outcome))
    writers = {"solve": _iterations, "verify": _worst_cases, "yield": _failures, "tune": _parts}
    return list(writers[result.command](result)) or [{"status": result.status}]


def _iterations(result: Result) -> Iterator[Row]:
    for step in result.iterations:
        yield {
            "k": step.k,
            "status": None,
            **_prefixed("x", step.x),
            **_prefixed("y", step.y or {}),
            "delta": step.delta,
            "evaluations": step.evaluations,
            "active_cuts": len(step.cuts),
            "margin": step.margin,
        }
    yield {
        "k": None,
        "status": result.status,
        **_prefixed("x", result.design),
        "evaluations": result.evaluations,
        "margin": result.worst and result.worst.margin,
    }


def _worst_cases(result: Result) -> Iterator[Row]:
    for case in result.constraints:
        yield {
            "status": result.status,
            "constraint": case.constraint,
            "passes": bool(case.margin >= 0),
            "margin": case.margin,
            "nominal_margin": case.nominal_margin,
            "bound": case.bound,
            **_prefixed("point", case.point),
            **_prefixed("tuned", case.tuned),
            **_prefixed("at", case.at),
        }


def _failures(result: Result) -> Iterator[Row]:
    """The whole design, each corner, and each constraint. Columns are only ever added."""
    found = result.yield_
    if found is None:
        return
    yield {"status": result.status, "constraint": None, **_estimate(found)}
    for corner, each in (found.by_corner or {}).items():
        yield {**_estimate(each), "corner": corner}
    entries = {entry.constraint: entry for entry in result.statistics}
    for name, count in found.by_constraint.items():
        row: Row = {"constraint": name, "samples": found.samples, "failures": count}
        if entry := entries.get(name):
            row["failures"] = (found.by_corner or {}).get(entry.corner, found).by_constraint[name]
            row |= {key: getattr(entry, key) for key in _STATISTICS}
            row |= {"corner": entry.corner} if entry.corner else {}
            row |= _prefixed("at", entry.at) | _prefixed("share", entry.contributions)
        yield row


def _estimate(found: YieldEstimate) -> Row:
    row = {key: getattr(found, key) for key in ("samples", "failures", "estimate", "low", "high")}
    return row | (_prefixed("failure", asdict(found.failure)) if found.failure else {})


def _tolerances(outcome: Answered) -> Iterator[Row]:
    result = outcome.result
    for parameter in outcome.problem.parameters:
        lower, upper = (result.tolerances or {}).get(parameter.name, (None, None))
        yield {
            "status": result.status,
            "parameter": parameter.name,
            "nominal": result.design[parameter.name],
            "lower": lower,
            "upper": upper,
            "unit": parameter.unit,
            "scale": result.scale,
            "cost": result.cost,
        }


def _parts(result: Result) -> Iterator[Row]:
    for part in result.parts:
        found: Row = {
            "passes": bool(part.passes),
            **_prefixed("tuned", part.tuned),
            **_prefixed("trim", part.trims),
            "margin": part.margin,
            "constraint": part.constraint,
        }
        yield {f"input.{k}" if k in found else k: cell for k, cell in part.cells.items()} | found


def _prefixed(prefix: str, values: Mapping[str, object]) -> Row:
    return {f"{prefix}.{name}": value for name, value in values.items()}
