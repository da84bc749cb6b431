"""Step 2: the failing part S(x, j) nearest to the nominal (sections III.3 and V.3)."""

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.engine.state import State
from cutmap_cli.engine.thesis.improvement import line_search, local_search
from cutmap_cli.engine.thesis.memory import Memory, TestedParts
from cutmap_cli.engine.thesis.trials import Trials
from cutmap_cli.engine.thesis.truncation import Truncation
from cutmap_cli.engine.thesis.unit_box import UnitBox
from cutmap_cli.models.evaluated import EvaluatedPart


def mesh_steps(axes: int, reach: int) -> Ints:
    """All rows of whole numbers from -reach to reach."""
    side = 2 * reach + 1
    return np.asarray(np.indices((side,) * axes).reshape(axes, side**axes).T - reach)


class Separator:
    """Procedures 1 (a mesh), 2 (random points) and 3 (local improvement)."""

    def __init__(self, state: State, truncation: Truncation, trials: Trials) -> None:
        self._state, self._truncation, self._trials = state, truncation, trials
        self._settings = state.problem.algorithm
        self._memory = Memory(self._settings.reuse)
        self._drawn: dict[bytes, list[EvaluatedPart]] = {}

    def nearest_failure(self, frame: UnitBox, graded: bool = False) -> EvaluatedPart | None:
        """With `graded`, Procedure 3 may read the size of a margin as well as its sign."""
        known = self._known_failure(frame)
        reach = np.inf if known is None else 1 - frame.separator(known.part)
        failure = self._scan(frame, reach) or known
        if self._settings.local_starts and frame.axes:
            failure = self._improved(frame, failure, graded)
        if failure is not None and self._settings.line_search:
            # A part that a line search in this box has led to already is left alone.
            done = failure in self._drawn.get(frame.centre.tobytes(), [])
            failure = failure if done else self.drawn_in(frame, failure)
        return failure

    def renewed(self, frame: UnitBox, failure: EvaluatedPart) -> EvaluatedPart | None:
        """Estimate an earlier separator again, given the part that it came from."""
        self._memory.note(frame, failure)
        return self.nearest_failure(frame)

    def drawn_in(self, frame: UnitBox, failure: EvaluatedPart) -> EvaluatedPart:
        """The result of a line search from a failing part, which may have been found elsewhere."""
        exact = self._state.evaluator.exact
        precision = min(self._truncation.spacing / 2, 0.02 if exact else 0.125)
        probes = min(self._settings.batch or (7 if exact else 1), 7)
        failure = line_search(self._trials, frame, failure, precision, probes)
        self._memory.note(frame, failure)
        self._drawn.setdefault(frame.centre.tobytes(), []).append(failure)
        return failure

    def first_failures(self, frame: UnitBox, shifts: Floats) -> tuple[list[EvaluatedPart], int]:
        """Test parts in order until some fail: those that did, and how many passed before."""
        for batch in self._trials.batches(len(shifts)):
            fails, tuned = self._trials.test(frame.parts(shifts[batch]))
            if fails.any():
                failing = np.flatnonzero(fails).tolist()
                return [self._trials.evaluated(tuned, i) for i in failing], batch.start + failing[0]
        return [], len(shifts)

    def _known_failure(self, frame: UnitBox) -> EvaluatedPart | None:
        for failure in self._memory.failures(frame):
            if self._trials.still_fails(failure):
                return failure
            self._memory.forget(failure)
        return None

    def _scan(self, frame: UnitBox, reach: float) -> EvaluatedPart | None:
        """Test the new points of Z_j(x) that are nearer than `reach`, nearest first."""
        shifts = self._new_points(frame)
        radii = frame.radius(shifts)
        order = np.argsort(radii, kind="stable")
        shifts = shifts[order[radii[order] < reach]]
        failures, passed = self.first_failures(frame, shifts)
        if failures:
            reach = float(frame.radius(shifts[passed]))
        on_mesh, count = self._truncation.on_mesh, self._truncation.density
        kept = shifts[: passed if on_mesh else 0].copy()
        self._memory.add(
            TestedParts(frame, min(reach, 1.0), 0 if on_mesh else count, kept, failures)
        )
        return failures[0] if failures else None

    def _new_points(self, frame: UnitBox) -> Floats:
        density = self._truncation.density
        if not frame.axes:
            return np.empty((1, 0))
        if self._truncation.on_mesh:
            steps = mesh_steps(frame.axes, density - 1)
            return steps[self._memory.new_mesh_points(frame, steps, density)] / density
        shifts = self._state.rng.uniform(-1, 1, (density, frame.axes))
        shifts[0] = 0.0
        return shifts[self._memory.new_points(frame, shifts)]

    def _improved(
        self, frame: UnitBox, failure: EvaluatedPart | None, graded: bool
    ) -> EvaluatedPart | None:
        """Procedure 3, from the nearest failing part and from random points."""
        starts = self._state.rng.uniform(-1, 1, (self._settings.local_starts, frame.axes))
        if failure is not None:
            starts[0] = frame.shifts(failure.part)
        found = local_search(self._trials, frame, starts, self._state.rng, graded)
        found += [] if failure is None else [failure]
        for each in found:
            self._memory.note(frame, each)
        return max(found, key=lambda each: frame.separator(each.part), default=None)
