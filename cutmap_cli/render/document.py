"""The JSON result. Its keys are a promise to scripts: add to them, and never change one."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

from cutmap_cli import __version__
from cutmap_cli.render.outcome import Answered, Checked, Drawn, Failed, Outcome, worst_of

if TYPE_CHECKING:
    from cutmap_cli.engine.records import Iteration
    from cutmap_cli.problem.parameter import Band, Parameter
    from cutmap_cli.problem.problem import Condition, Problem
    from cutmap_cli.studies.results import WorstCase

FORMAT = 1
Document = dict[str, Any]

_ALWAYS = {
    "solve": ("iterations", "worst", "constraints"),
    "verify": ("worst", "constraints"),
    "yield": ("yield",),
    "widen": ("scale", "tolerances", "cost"),
    "allocate": ("tolerances", "cost"),
    "tune": ("parts",),
    "report": ("worst", "constraints", "yield"),
}
"""The keys that a command's result has even when they are empty."""


def dumps(document: Document, *, one_line: bool = False) -> str:
    """Strict JSON in ASCII, which any stream can carry."""
    import json

    return json.dumps(document, allow_nan=False, indent=None if one_line else 2) + "\n"


def of_all(outcomes: Sequence[Outcome]) -> Document:
    """One object for any number of files."""
    documents = [of(outcome) for outcome in outcomes]
    if len(documents) == 1:
        return documents[0]
    worst = documents[outcomes.index(worst_of(outcomes))]
    shared = ("format", "command", "status", "reason", "exit_code", "version", "file", "error")
    return {key: worst[key] for key in shared if key in worst} | {"results": documents}


def of(outcome: Outcome) -> Document:
    if isinstance(outcome, Failed):
        body = _error(outcome)
    elif isinstance(outcome, Checked):
        body = _reading(outcome) | _source(outcome.problem)
    elif isinstance(outcome, Drawn):
        body = _drawing(outcome) | _source(outcome.problem)
    else:
        body = _result(outcome) | _source(outcome.problem)
    head = {"format": FORMAT} | {key: body[key] for key in ("command", "status", "reason")}
    return head | {"exit_code": int(outcome.code), "version": __version__} | body


def lines(outcome: Outcome) -> list[Document]:
    """The objects of `--format jsonl`: the iterations, then the result."""
    result = of(outcome)
    return [*result.get("iterations", ()), result]


class IterationWriter:
    """Turns iterations into JSON. Each cut is written once, and is then known by its number."""

    def __init__(self) -> None:
        self._active: dict[object, int] = {}
        self._count = 0

    def __call__(self, iteration: Iteration) -> Document:
        before, self._active, added = self._active, {}, []
        repeats: Counter[object] = Counter()
        for cut in iteration.cuts:
            shape = cut.shape, cut.radius, *cut.centre.values()
            repeats[shape] += 1
            key = shape, repeats[shape]
            if key in before:
                self._active[key] = before[key]
            else:
                self._active[key] = self._count
                added.append({"id": self._count} | _plain(cut))
                self._count += 1
        dropped = [number for key, number in before.items() if key not in self._active]
        cuts = {"active_cuts": len(iteration.cuts), "new_cuts": added, "dropped_cuts": dropped}
        return _record(iteration, without=("cuts", "row")) | cuts


def _result(outcome: Answered) -> Document:
    result = outcome.result
    body = _record(result, without=("iterations", "worst", "constraints"))
    body["yield"] = body.pop("yield_")
    body["worst"] = result.worst and _worst_case(result.worst)
    body["constraints"] = [_worst_case(case) for case in result.constraints]
    body["iterations"] = list(map(IterationWriter(), result.iterations))
    body["min_yield"], body["max_ppm"] = outcome.demands.min_yield, outcome.demands.max_ppm
    kept = _ALWAYS.get(result.command, ())
    return {key: value for key, value in body.items() if value not in (None, []) or key in kept}


def _worst_case(case: WorstCase) -> Document:
    return _record(case) | {"passes": bool(case.margin >= 0)}


def _reading(outcome: Checked) -> Document:
    problem, model = outcome.problem, outcome.problem.model
    return {
        "command": "check",
        "status": "ok",
        "seed": problem.algorithm.seed,
        **_record(outcome.reading),
        "design": {p.name: p.nominal for p in problem.parameters},
        "parameters": {p.name: _parameter(p) for p in problem.parameters},
        "constants": _plain(problem.constants),
        "conditions": {c.name: _condition(c) for c in problem.conditions},
        "corners": {
            c.name: ({"lib": c.section} if c.section else {}) | _plain(c.values)
            for c in problem.corners
        },
        "model": model
        and {
            "kind": model.kind,
            "target": list(model.target),
            "outputs": [output.name for output in model.outputs],
        },
    }


def _drawing(outcome: Drawn) -> Document:
    from cutmap_cli.studies.results import Result

    problem, found = outcome.problem, outcome.found
    if isinstance(found, Result):
        return _result(Answered(problem, found)) | {"output": outcome.output}
    return {
        "command": outcome.command,
        "status": "ok",
        "reason": "The picture is drawn.",
        "seed": found.seed,
        "seconds": found.seconds,
        "design": problem.named(problem.design.nominal),
        "evaluations": found.evaluations,
        "axes": [[problem.names[index] for index in panel.plane.axes] for panel in found.panels],
        "warnings": list(outcome.warnings),
        "output": outcome.output,
    }


def _parameter(parameter: Parameter) -> Document:
    choice, process = parameter.allocation, parameter.process
    keys = {
        "nominal": parameter.nominal,
        "tolerance": _band(parameter.tolerance),
        "tuning": _band(parameter.tuning),
        "bounds": parameter.bounds,
        "fixed": parameter.fixed,
        "unit": parameter.unit,
        "distribution": parameter.distribution,
        "sigmas": parameter.sigmas,
        "series": parameter.series,
        "allocate": choice and _keys(choice, "low high grades relative"),
    }
    if_stated = {
        "class": parameter.standard and parameter.standard.name,
        "limits": parameter.limits,
        "contributions": {name: _band(band) for name, band in parameter.contributions},
        "trim_values": parameter.trim_values,
        "law": process and _keys(process, "mean sigma cpk mode shape scale"),
    }
    document: Document = _plain(keys | {key: value for key, value in if_stated.items() if value})
    return document


def _band(band: Band) -> Document:
    return _keys(band, "lower upper relative")


def _keys(record: object, names: str) -> Document:
    return {name: getattr(record, name) for name in names.split()}


def _condition(condition: Condition) -> Any:
    values = condition.values
    return {"from": values[0], "to": values[1]} if condition.continuous else list(values)


def _source(problem: Problem) -> Document:
    return {"file": problem.file, "name": problem.name, "digest": problem.digest}


def _error(failure: Failed) -> Document:
    error, place = failure.error, failure.error.place
    return {
        "command": failure.command,
        "status": "error",
        "reason": error.message,
        "file": failure.file,
        "error": {
            "message": error.message,
            "hint": error.hint or None,
            "file": place and place.file,
            "line": (place and place.line) or None,
            "column": (place and place.column) or None,
        },
    }


def _record(record: Any, without: Sequence[str] = ()) -> Document:
    names = (field.name for field in fields(record) if field.name not in without)
    return {name: _plain(getattr(record, name)) for name in names}


def _plain(value: Any) -> Any:
    """The value in JSON's types. A number that is not finite becomes null."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return _record(value) if is_dataclass(value) else _plain(value.tolist())
