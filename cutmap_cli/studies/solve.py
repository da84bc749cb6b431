"""Which nominal values make every part pass?"""

from collections.abc import Callable
from typing import Unpack

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.loop import iterate
from cutmap_cli.engine.methods import build_method
from cutmap_cli.engine.records import Iteration
from cutmap_cli.engine.state import GiveUp, State
from cutmap_cli.problem.problem import Problem
from cutmap_cli.studies.conclusion import conclude
from cutmap_cli.studies.results import Result
from cutmap_cli.studies.run import Options, Run, only_ranges, start


class Solving:
    """A search under way, which whoever reads its iterations may steer."""

    def __init__(self, run: Run, method: str) -> None:
        self.run = run
        self.state = State(run.evaluator, run.rng)
        self.method = build_method(method, self.state)
        self.iterations: list[Iteration] = []

    def move(self, nominal: Floats) -> None:
        """Search these nominal values next."""
        self.state.forced = self.state.design.moved(nominal)

    def stop(self) -> None:
        """End the search with its best design so far."""
        self.run.stopped = "Stopped on request."

    def drive(self, on_iteration: Callable[[Iteration, "Solving"], None] | None) -> GiveUp | None:
        steps = iterate(self.state, self.method)
        while not self.run.stopped:
            try:
                self.iterations.append(next(steps))
            except StopIteration as end:
                gave_up: GiveUp | None = end.value
                return gave_up
            if on_iteration is not None:
                on_iteration(self.iterations[-1], self)
        return None


def solve(
    problem: Problem,
    *,
    method: str | None = None,
    min_yield: float | None = None,
    on_iteration: Callable[[Iteration, Solving], None] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find nominal values for which every part passes, or else those of the highest yield.

    Where no design passes, the yield is estimated from enough samples to test `min_yield`,
    a fraction.
    """
    method = method or problem.algorithm.method
    if problem.has_only_outputs:
        return only_ranges("solve", problem, options)
    with start("solve", problem, options) as run:
        solving, gave_up = Solving(run, method), None
        with run.until_stopped():
            gave_up = solving.drive(on_iteration)
        ending = conclude(run, solving.state, solving.method, gave_up, min_yield)
        return run.result(
            ending.status,
            ending.reason,
            ending.design,
            method=method,
            iterations=tuple(solving.iterations),
            **ending.fields,
        )
