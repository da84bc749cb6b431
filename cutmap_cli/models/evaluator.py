"""The one door to the model: it counts, keeps the limits and applies the rule for NaN."""

from collections import OrderedDict, deque
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.models.execution import Execution, Simulated, Simulator
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.margins import Margins
from cutmap_cli.models.packing import Packing
from cutmap_cli.models.secants import differences
from cutmap_cli.models.service import Runs, Service
from cutmap_cli.models.ties import Ties
from cutmap_cli.problem.problem import Problem, Requirements

_WORTH_PACKING = 16
"""Distinct points of one call for gradients."""
_FAULTS_KEPT = 20
_NUMBERS_KEPT = 200_000
_PLACES_KEPT = 5_000_000
"""Enough for the worst conditions of every point that a verdict looks at."""


@dataclass(frozen=True)
class Batch:
    """All that is known of some evaluated points."""

    margins: Floats
    """(points, rows). An undefined margin is -inf, and so is every margin after a fault."""
    undefined: Bools
    """Where the margin was NaN."""
    faults: Mapping[int, str]
    inputs: Floats
    """The graph's inputs, the model's outputs among them. With `runs`, those of each
    point's worst run."""
    runs: Runs | None = None
    """Every call of a simulator that has conditions or corners."""


@dataclass(frozen=True)
class Fault:
    """A point at which the model crashed, hung or left an output out."""

    point: dict[str, float]
    message: str


class FailedPoint(NamedTuple):
    """A simulated point that does not pass."""

    point: Floats
    margins: Floats
    fault: bool


class Evaluator:
    """Points in, margins out. A point passes when all its margins are 0 or more.

    Points are rows in the user's units. No margin that leaves here is NaN, and no derivative
    is NaN or infinite. A call that would pass a limit raises `LimitReached` before it starts.
    """

    def __init__(
        self, problem: Problem, limits: Limits | None = None, simulator: Simulator | None = None
    ) -> None:
        self.problem = problem
        self.limits = limits or Limits()
        self.simulator = simulator
        self.formulas = Margins(problem.requirements)
        self.nominal_formulas = Margins(problem.nominal_requirements)
        self.fault_count = 0
        self.faults: list[Fault] = []
        """The first few."""
        size = len(problem.parameters) + len(problem.requirements.rows)
        self.failed: deque[FailedPoint] = deque(maxlen=max(1000, _NUMBERS_KEPT // (size + 40)))
        """The latest points at which a simulator failed. No verdict may overlook one."""
        self._known: dict[bytes, Floats] | None = None
        self._outputs = [output.input for output in problem.model.outputs] if problem.model else []
        self._parent: Evaluator | None = None
        self.service = None
        if simulator is not None and (problem.conditions or problem.corners):
            self.service = Service(problem, self.formulas, self._simulate)
        self._worst_conditions: OrderedDict[bytes, Floats] = OrderedDict()

    @property
    def exact(self) -> bool:
        """Whether the model is all expressions: cheap, with exact gradients and enclosures."""
        return self.simulator is None

    def run(self, points: Floats) -> Batch:
        """An evaluation is one call of the model, so conditions make several of a point."""
        in_service = self.service is not None and len(points)
        batch = self._in_service(points) if in_service else self._once(points)
        if self.simulator is not None:
            for index in sorted(batch.faults):
                self.note_fault(points[index], batch.faults[index])
            self._note_failures(points, batch, batch.margins)
        return batch

    @property
    def runs_per_point(self) -> int:
        """About how many evaluations one point takes."""
        return 1 if self.service is None else self.service.runs_per_point

    def with_requirements(self, requirements: Requirements) -> "Evaluator":
        """An evaluator of other rows of the same inputs, which shares the model and limits."""
        other = Evaluator(
            replace(self.problem, requirements=requirements), self.limits, self.simulator
        )
        other._parent = self
        if self.service is not None and other.service is not None:
            other.service.grid = self.service.grid
        return other

    def with_objective(self) -> "Evaluator":
        """An evaluator whose rows are those of the constraints, and then those of the objective."""
        problem = self.problem
        assert problem.objective is not None
        return self.with_requirements(
            problem.requirements.followed_by(problem.objective.requirements)
        )

    def objective(self, batch: Batch) -> Floats:
        """The rows of `Objective.requirements` at a batch's points. No model is run."""
        return self._again(self._objective, batch)

    def worst_conditions(self, point: Floats, row: int) -> dict[str, float]:
        """The conditions under which a simulator gave this row's margin, if it is remembered."""
        found = self._worst_conditions.get(point.tobytes())
        names = (condition.name for condition in self.problem.conditions)
        return {} if found is None else dict(zip(names, found[row].tolist(), strict=True))

    def margins(self, points: Floats) -> Floats:
        """(points, rows)."""
        known = self._known
        if known is None or not len(points):
            return self.run(points).margins
        keys = [point.tobytes() for point in points]
        new = {key: index for index, key in enumerate(keys) if key not in known}
        known.update(zip(new, self.run(points[list(new.values())]).margins, strict=True))
        return np.array([known[key] for key in keys])

    @contextmanager
    def without_repeats(self) -> Iterator[None]:
        """Within this block, `margins` sends no point to a simulator twice."""
        self._known = None if self.exact else {}
        try:
            yield
        finally:
            self._known = None

    def jacobian(self, points: Floats, columns: Ints | None = None) -> tuple[Floats, Floats]:
        """The margins, and their derivatives by some or all parameters: (points, rows, columns)."""
        columns = np.arange(points.shape[1]) if columns is None else columns
        if not self.exact:
            return self._differences(points, columns)
        self.limits.spend(len(points) * (1 + len(columns)))
        margins, slopes = self.formulas.jacobian(self.formulas.inputs(points), columns)
        self.ties.settle(points, margins)
        return _failing_if_undefined(margins), _finite(slopes)

    def gradients(
        self, points: Floats, rows: Ints, at: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """One row's margin at each point, and its gradient. Equal points are counted once.

        With an exact model, `at` pins the continuous ranges: (points, ranges).
        """
        distinct, which = np.unique(points, axis=0, return_inverse=True)
        count = points.shape[1]
        if not self.exact:
            margins, slopes = self._differences(distinct, np.arange(count))
            return margins[which.ravel(), rows], slopes[which.ravel(), rows]
        found = None
        if len(distinct) > _WORTH_PACKING and self._packing is not None:
            found = self._packing.gradients(points, rows, self.limits, len(distinct))
        if found is None:
            self.limits.spend(len(distinct) * (1 + count))
            found = self.formulas.gradients(self.formulas.inputs(points), rows, at)
        margins, slopes = found
        if at is None:
            self.ties.settle(points, margins[:, None], np.asarray(rows)[:, None])
        return _failing_if_undefined(margins), _finite(slopes[:, :count])

    def nominal_margins(self, nominal: Floats) -> tuple[Floats, Floats]:
        """The margins of the nominal constraints, and their gradients. No model is run."""
        formulas = self.nominal_formulas
        margins, slopes = formulas.jacobian(formulas.inputs(nominal[None]), np.arange(len(nominal)))
        self._nominal_ties.settle(nominal[None], margins)
        return _failing_if_undefined(margins[0]), _finite(slopes[0])

    def note_fault(self, point: Floats, message: str) -> None:
        if self._parent is not None:
            self._parent.note_fault(point, message)
        self.fault_count += 1
        if len(self.faults) < _FAULTS_KEPT:
            self.faults.append(Fault(self.problem.named(point), message))

    @cached_property
    def ties(self) -> Ties:
        return Ties(self.formulas, self.problem.design)

    @cached_property
    def _nominal_ties(self) -> Ties:
        return Ties(self.nominal_formulas, self.problem.design)

    @cached_property
    def _packing(self) -> Packing | None:
        return Packing.of(self.problem.requirements, len(self.problem.parameters))

    @cached_property
    def _objective(self) -> Margins:
        assert self.problem.objective is not None
        return Margins(self.problem.objective.requirements)

    def _again(self, formulas: Margins, batch: Batch) -> Floats:
        """The rows of other formulas of the same inputs, at a batch's points."""
        if self.service is not None and batch.runs is not None:
            margins = self.service.least(formulas, batch.runs, len(batch.margins))[0]
        else:
            margins = formulas.values(batch.inputs)
            margins[list(batch.faults)] = np.nan
        return _failing_if_undefined(margins)

    def _note_failures(self, points: Floats, batch: Batch, margins: Floats) -> None:
        for i in np.flatnonzero((margins < 0).any(axis=1)).tolist():
            self.failed.append(FailedPoint(points[i].copy(), margins[i].copy(), i in batch.faults))
        parent = self._parent
        if parent is not None and parent.runs_per_point == self.runs_per_point:
            parent._note_failures(points, batch, parent._again(parent.formulas, batch))

    def _simulate(self, points: Floats) -> Simulated:
        assert self.simulator is not None
        self.limits.spend(len(points))
        return self.simulator.run(points)

    def _once(self, points: Floats) -> Batch:
        inputs = self.formulas.inputs(points)
        faults: Mapping[int, str] = {}
        if self.simulator is not None and len(points):
            inputs[:, self._outputs], faults = self._simulate(points)
        else:
            self.limits.spend(len(points))
        margins = self.formulas.values(inputs)
        margins[list(faults)] = np.nan
        if self.exact:
            self.ties.settle(points, margins)
        return Batch(_failing_if_undefined(margins), np.isnan(margins), faults, inputs)

    def _in_service(self, points: Floats) -> Batch:
        """Each row at its worst conditions."""
        assert self.service is not None
        runs = self.service.run(points)
        margins, which = self.service.least(self.formulas, runs, len(points))
        faults = {
            int(runs.point[run]): f"{cause} ({self.service.describe(runs, run)})"
            for run, cause in sorted(runs.faults.items(), reverse=True)
        }
        places, kept = runs.inputs[:, self.service.columns][which], self._worst_conditions
        kept.update(zip(map(np.ndarray.tobytes, points), map(np.copy, places), strict=True))
        while len(kept) > _PLACES_KEPT // (places[0].size + points.shape[1] + 40):
            kept.popitem(last=False)
        defined = _failing_if_undefined(margins)
        worst = which[np.arange(len(points)), defined.argmin(axis=1)]
        return Batch(defined, np.isnan(margins), faults, runs.inputs[worst], runs)

    def _differences(self, points: Floats, columns: Ints) -> tuple[Floats, Floats]:
        assert self.simulator is not None
        return differences(self.margins, self.problem.design, self.simulator.noise, points, columns)


@contextmanager
def open_evaluator(
    problem: Problem, limits: Limits | None = None, execution: Execution | None = None
) -> Iterator[Evaluator]:
    """An evaluator whose simulator, if it needs one, is stopped on the way out."""
    problem, limits = problem.with_carriers(), limits or Limits()
    if problem.model is None:
        yield Evaluator(problem, limits)
        return
    from cutmap_cli.models.corners import CornerSimulators
    from cutmap_cli.models.simulator import RunningModel, start_simulator

    start = CornerSimulators if problem.conditions or problem.corners else start_simulator
    simulator: CornerSimulators | RunningModel = start(problem, limits, execution or Execution())
    with closing(simulator):
        evaluator = Evaluator(problem, limits, simulator)
        simulator.on_stray_fault = evaluator.note_fault
        yield evaluator


def _failing_if_undefined(margins: Floats) -> Floats:
    return np.where(np.isnan(margins), -np.inf, margins)


def _finite(slopes: Floats) -> Floats:
    return np.where(np.isfinite(slopes), slopes, 0.0)
