"""Tolerances and conditions that change no output, found by moving each one alone."""

from collections.abc import Callable, Mapping

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.problem.problem import Problem

_ROUNDING = 1e-11
"""The relative change of an output that solving the same equations in other words can cause."""
_MOST_NAMED = 12


def spans(problem: Problem) -> dict[int, tuple[float, float]]:
    """The least and the greatest value of each column that varies, and that no formula reads."""
    assert problem.model is not None
    low, high = problem.design.box
    found = {index: (low[index], high[index]) for index in problem.design.varied.tolist()}
    for condition in problem.conditions:
        if min(condition.values) < max(condition.values) and condition.name in problem.names:
            found[problem.names.index(condition.name)] = (
                min(condition.values),
                max(condition.values),
            )
    return {index: span for index, span in found.items() if not is_read(problem, index)}


def is_read(problem: Problem, column: int) -> bool:
    """Whether a constraint, an output or the objective reads this column itself."""
    assert problem.model is not None
    if problem.names[column] in problem.model.settings:
        return problem.model.settings[problem.names[column]]
    goals = [problem.outputs, problem.objective.requirements if problem.objective else None]
    graphs = (each.margins for each in (problem.requirements, *goals) if each)
    return any(n.op == "input" and n.value == column for graph in graphs for n in graph.nodes)


def idle_columns(
    spans: Mapping[int, tuple[float, float]], point: Floats, outputs: Callable[[Floats], Floats]
) -> list[int]:
    """The columns whose ends give the same outputs as the point does. A failed run is a change.

    One that acts costs a run. The others are tried again with all columns low, and all high: a
    temperature coefficient does nothing at 27 °C, and a clamp nothing at a low supply. Last they
    are tried with all columns uneven, since the supply of a balanced bridge does nothing.
    """
    idle, ends = list(spans), np.tile(point, (2, 1))
    ends[:, idle] = np.transpose(list(spans.values())) if idle else 0
    uneven = ends[0] + (ends[1] - ends[0]) * np.sin(1 + np.arange(len(point))) ** 2
    for base, side in (point, 1), (point, 0), (ends[0], 1), (ends[1], 0), (uneven, 0):
        if idle:
            trials = np.tile(base, (len(idle) + 1, 1))
            trials[np.arange(len(idle)), idle] = ends[side, idle]
            found = outputs(trials)
            same = np.isclose(found[:-1], found[-1], rtol=_ROUNDING, atol=0).all(axis=1)
            idle = np.array(idle)[same].tolist()
    return idle


def named(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f"`{name}`" for name in names[:_MOST_NAMED]) + more
