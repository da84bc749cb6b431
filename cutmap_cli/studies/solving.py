"""Runs the loop for `solve`, `widen` and `allocate`."""

from collections.abc import Callable
from contextlib import suppress

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.loop import iterate
from cutmap_cli.engine.methods import Handover
from cutmap_cli.engine.optimiser import Optimiser
from cutmap_cli.engine.records import Iteration
from cutmap_cli.engine.state import GiveUp, Method, State
from cutmap_cli.errors import LimitReached
from cutmap_cli.search.status import Status
from cutmap_cli.studies.run import Run

Follower = Callable[[Iteration, "Solving"], None]


class Solving:
    """A search under way, which whoever reads its iterations may steer."""

    def __init__(self, run: Run, build: Callable[[State], Method]) -> None:
        self.run = run
        self.state = State(run.evaluator, run.rng)
        self.method = build(self.state)
        self.iterations: list[Iteration] = []
        self.gave_up: GiveUp | None = None

    @property
    def optimiser(self) -> Optimiser | None:
        """The exchange method, if that is what searches."""
        method = self.method.optimiser if isinstance(self.method, Handover) else self.method
        return method if isinstance(method, Optimiser) else None

    def move(self, nominal: Floats) -> None:
        """Search these nominal values next."""
        self.state.forced = self.state.design.moved(nominal)

    def stop(self) -> None:
        """End the search with its best design so far."""
        self.run.stopped = "Stopped on request."

    def drive(self, on_iteration: Follower | None = None) -> None:
        """Iterate until a design is accepted, the method gives up or the run is stopped."""
        with self.run.until_stopped():
            self._iterate(on_iteration)
            self._retry_the_proof(on_iteration)

    def _iterate(self, on_iteration: Follower | None) -> None:
        steps = iterate(self.state, self.method)
        while not self.run.stopped:
            try:
                self.iterations.append(next(steps))
            except StopIteration as end:
                self.gave_up = end.value
                return
            if on_iteration is not None:
                on_iteration(self.iterations[-1], self)

    def _retry_the_proof(self, on_iteration: Follower | None) -> None:
        """A proof that ran out of work at an optimum may succeed with a little more margin."""
        state, optimiser, first = self.state, self.optimiser, self.state.accepted
        unproved = first is not None and first.status is Status.SAMPLED and first.proof is not None
        if not unproved or optimiser is None or not optimiser.give_more_room():
            return
        state.accepted, proposal, known = None, optimiser.proposal, len(state.failures)
        try:
            with suppress(LimitReached):
                self._iterate(on_iteration)
        finally:
            proved = state.accepted is not None and state.accepted.status is Status.PROVED
            if not proved and len(state.failures) == known:
                state.accepted, optimiser.proposal = first, proposal
            elif state.accepted is None and self.gave_up is None:
                self.run.stopped = self.run.stopped or "Stopped early, at a limit."
