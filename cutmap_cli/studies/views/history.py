"""The search that led to a design, read back from its saved result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cutmap_cli.engine.records import Cut, Iteration
from cutmap_cli.problem.problem import Problem


@dataclass(frozen=True)
class History:
    """The iterations of a `solve`. It is empty for a design that came from anywhere else."""

    iterations: tuple[Iteration, ...] = ()
    method: str = ""
    warnings: tuple[str, ...] = ()


def read_history(problem: Problem, result: Mapping[str, Any] | None) -> History:
    if not result or not result.get("iterations"):
        return History()
    active: dict[float, Cut] = {}
    try:
        iterations = tuple(_iteration(problem, step, active) for step in result["iterations"])
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        return History(warnings=("the iterations of the saved result cannot be read",))
    doubt = "the saved iterations come from another version of the problem"
    same = result.get("digest") == problem.digest
    return History(iterations, str(result.get("method") or ""), () if same else (doubt,))


def _iteration(problem: Problem, step: Mapping[str, Any], active: dict[float, Cut]) -> Iteration:
    for cut in step.get("new_cuts", ()):
        # A cut that reaches without end has no radius in JSON, and no outline.
        radius = math.inf if cut["radius"] is None else float(cut["radius"])
        active[cut["id"]] = Cut(str(cut["shape"]), _point(problem, cut["centre"]), radius)
    for number in step.get("dropped_cuts", ()):
        del active[number]
    return Iteration(
        k=int(step["k"]),
        x=_point(problem, step["x"]),
        y=_point(problem, step["y"]) if step["y"] else None,
        delta=math.nan if step["delta"] is None else float(step["delta"]),
        evaluations=int(step["evaluations"]),
        cuts=tuple(active.values()),
        margin=None if step.get("margin") is None else float(step["margin"]),
        note=str(step.get("note") or ""),
    )


def _point(problem: Problem, values: Mapping[str, Any]) -> dict[str, float]:
    point = {name: float(values[name]) for name in problem.names}
    if not all(map(math.isfinite, point.values())):
        raise ValueError("a value is not finite")
    return point
