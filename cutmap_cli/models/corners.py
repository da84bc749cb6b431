"""One simulator for each corner, behind the face of one."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.execution import Execution, Simulated
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.simulator import start_simulator
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Corner, Problem

_REMEMBERED = 4096
"""Runs that are kept, since a search of one corner's trims leaves the other corners as they are."""


def corner_problems(problem: Problem) -> Iterator[Problem]:
    """What the model is in each corner: the conditions and its values are further parameters."""
    assert problem.model is not None
    own = problem.parameters[: len(problem.stated_names)]
    for corner in problem.corners or (Corner("", "", {}),):
        values = {c.name: c.middle for c in problem.conditions} | dict(corner.values)
        further = (Parameter(name, value, fixed=True) for name, value in values.items())
        model = replace(problem.model, section=corner.section)
        yield replace(problem, parameters=(*own, *further), model=model, corner_trims=())


class CornerSimulators:
    """A `Simulator` of rows that hold the parameters, the conditions and a corner's position."""

    def __init__(self, problem: Problem, limits: Limits, execution: Execution) -> None:
        assert problem.model is not None
        self._limits, self._outputs = limits, len(problem.model.outputs)
        self._values = [list(corner.values.values()) for corner in problem.corners] or [[]]
        self._known: dict[bytes, Floats] | None = {} if problem.corner_trims else None
        self.on_stray_fault: Callable[[Floats, str], None] = lambda point, message: None
        with ExitStack() as stack:
            self._simulators = []
            for each in corner_problems(problem):
                simulator = start_simulator(each, limits, execution)
                stack.callback(simulator.close)
                simulator.on_stray_fault = lambda point, cause: self.on_stray_fault(point, cause)
                self._simulators.append(simulator)
            self._stack = stack.pop_all()
        self.noise = self._simulators[0].noise

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for each in self._simulators for text in each.warnings))

    @property
    def jobs(self) -> int:
        return self._simulators[0].jobs

    def run(self, points: Floats) -> Simulated:
        outputs = np.empty((len(points), self._outputs))
        faults: dict[int, str] = {}
        waiting = ~self._recall(points, outputs)
        try:
            for position, simulator in enumerate(self._simulators):
                mine = np.flatnonzero(waiting & (points[:, -1] == position))
                waiting[mine] = False
                if len(mine):
                    values = np.tile(self._values[position], (len(mine), 1))
                    outputs[mine], own = simulator.run(np.hstack([points[mine, :-1], values]))
                    faults |= {int(mine[index]): cause for index, cause in own.items()}
        except (LimitReached, KeyboardInterrupt):
            self._limits.refund(int(waiting.sum()))
            raise
        if self._known is not None:
            if len(self._known) > _REMEMBERED:
                self._known.clear()
            sound = (i for i in range(len(points)) if i not in faults)
            self._known |= {points[i].tobytes(): outputs[i] for i in sound}
        return Simulated(outputs, faults)

    def close(self) -> None:
        self._stack.close()

    def _recall(self, points: Floats, outputs: Floats) -> Bools:
        """Fill in the outputs of the runs that are remembered, and say which those are."""
        found = np.zeros(len(points), dtype=bool)
        for index, point in enumerate(points if self._known else ()):
            if self._known and (known := self._known.get(point.tobytes())) is not None:
                outputs[index], found[index] = known, True
        self._limits.refund(int(found.sum()))
        return found
