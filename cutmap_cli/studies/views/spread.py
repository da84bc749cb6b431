"""How the constrained values spread over manufactured parts: histograms and sweep envelopes."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.calls import work_of
from cutmap_cli.expressions.program import Program
from cutmap_cli.models.evaluator import Batch
from cutmap_cli.problem.problem import Constraint, Problem, Range, Requirements
from cutmap_cli.studies.results import WorstCase

_SWEEP_POINTS = 161
_OTHER_POINTS = 5
_MOST_OTHERS = 3
"""So many points along each of so many further ranges. Any more stay at their worst case."""
_MOST_BARS = 40
"""A longer list, such as the points of a simulator's sweep, is drawn as a curve."""
_HARD_TO_SEE = 15
"""A band so many times thinner than its chart is about as thick as the nominal line."""
_WORK = 2e8
_COMPARISON = re.compile(r"<=|>=|[<>≤≥]")


@dataclass(frozen=True, eq=False)
class Histogram:
    """What one constraint limits, for each sampled part."""

    constraint: str
    label: str
    series: dict[str, Floats]
    """One, or the lowest and the highest over a sweep. A value may be NaN or infinite."""
    low: float
    high: float
    """The limits; infinite where there is none."""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Envelope:
    """A constraint's value along one `for` variable. Each array has an entry for each x."""

    constraint: str
    variable: str
    label: str
    continuous: bool
    x: Floats
    nominal: Floats
    """Two rows: the nominal part's least and greatest over all else that is swept."""
    least: Floats
    most: Floats
    low: Floats
    high: Floats
    """The limits; infinite where there is none."""
    unit: str = ""

    def close_up(self) -> "Envelope | None":
        """The stretch where it comes nearest to its mask, if that is hard to see in the whole."""
        with np.errstate(invalid="ignore"):
            gaps = np.minimum(self.least - self.low, self.high - self.most)
        if not (self.continuous and np.isfinite(gaps).all()):
            return None
        nearest = int(gaps.argmin())
        size = self.most[nearest] - self.least[nearest] + abs(gaps[nearest])
        if not 0 < _HARD_TO_SEE * size < self.most.max() - self.least.min():
            return None
        far = np.flatnonzero(abs(self.most - self.most[nearest]) > 3 * size)
        first, last = far[far < nearest].max(initial=-1), far[far > nearest].min(initial=len(gaps))
        if last - first < 6:
            return None
        names = ("x", "nominal", "least", "most", "low", "high")
        return replace(self, **{name: getattr(self, name)[..., first + 1 : last] for name in names})


class Curves(NamedTuple):
    """The runs that an envelope spans. A `model:` makes several of a part, under its conditions."""

    inputs: Floats
    """The graph's inputs, which are NaN where the model failed."""
    corners: Ints | None
    """Each run's corner, unless every run serves all corners."""
    nominal: int
    """So many of the first runs are those of the nominal part."""

    @staticmethod
    def of(*batches: Batch) -> "Curves":
        """The first batch is the nominal part."""
        calls = [batch.runs or batch for batch in batches]
        inputs = [each.inputs.copy() for each in calls]
        for values, each in zip(inputs, calls, strict=True):
            values[list(each.faults)] = np.nan
        corners = [batch.runs.corner for batch in batches if batch.runs]
        return Curves(np.vstack(inputs), np.hstack(corners) if corners else None, len(inputs[0]))


def histogram(problem: Problem, constraint: Constraint, batch: Batch) -> Histogram | None:
    """Of the value where its limits are plain numbers, and otherwise of the margin."""
    requirements = problem.requirements
    by_side = defaultdict(list)
    for row in constraint.rows:
        by_side[requirements.rows[row].side].append(row)
    if "boolean" in by_side:
        return None
    margins = np.where(batch.undefined, np.nan, batch.margins)
    limits = {side: _constant_limit(requirements, rows) for side, rows in by_side.items()}
    first = requirements.rows[constraint.rows.start]
    swept = bool(first.at or first.ranges or first.corner or batch.runs)
    if not np.isfinite(list(limits.values())).all():
        least = margins[:, constraint.rows].min(axis=1)
        label = "least margin" if swept else "margin"
        return Histogram(constraint.name, label, {"": least}, 0, np.inf, constraint.unit)
    series = {
        name: limits[side] + sign * margins[:, by_side[side]].min(axis=1)
        for side, name, sign in (("lower", "lowest", 1), ("upper", "highest", -1))
        if side in by_side
    }
    label = _quantity(constraint)
    if not swept:
        series = {"": next(iter(series.values()))}
    elif len(series) == 1:
        label = f"{next(iter(series))} {label}"
    low, high = limits.get("lower", -np.inf), limits.get("upper", np.inf)
    return Histogram(constraint.name, label, series, low, high, constraint.unit)


def envelope(
    problem: Problem, constraint: Constraint, curves: Curves, worst: WorstCase | None
) -> Envelope | None:
    """Along the constraint's own `for` variable, or else along a condition of its formula.

    It is that of the margin if the limits depend on more than that variable.
    """
    requirements = problem.requirements
    rows = [requirements.rows[row] for row in constraint.rows]
    conditions = {condition.name for condition in problem.conditions}
    spans = {requirements.ranges[i].name: requirements.ranges[i] for i in rows[0].ranges}
    lists = {name: {dict(row.at)[name] for row in rows} for name, _ in rows[0].at}
    sizes = dict.fromkeys(spans, np.inf) | {name: len(values) for name, values in lists.items()}
    if rows[0].side == "boolean" or not sizes:
        return None
    variable = max(sizes, key=lambda name: (sizes[name] > 1, name not in conditions, sizes[name]))
    grids = {name: _grid(span, name == variable, worst) for name, span in spans.items()}
    x = grids[variable] if variable in spans else np.array(sorted(lists[variable]))
    listed = np.array([dict(row.at).get(variable, np.nan) for row in rows])
    lower = np.array([row.side == "lower" for row in rows])
    extremes = _Extremes(len(x))
    for pins, sides in _swept(problem, constraint, curves, variable, grids, worst):
        places = np.searchsorted(x, np.where(np.isnan(listed), pins.get(variable, 0), listed))
        values, limits = sides[:, 0::2], sides[:, 1::2]
        with np.errstate(invalid="ignore"):
            margins = np.where(lower, values - limits, limits - values)
        for name, found in (("value", values), ("margin", margins)):
            extremes.add(name, places, found)
            extremes.add(f"nominal {name}", places, found[: curves.nominal])
        extremes.add("low", places[lower], limits[:, lower])
        extremes.add("high", places[~lower], limits[:, ~lower])
    low, high = extremes.of["low"], extremes.of["high"]
    shown, label = "value", _quantity(constraint)
    if (low[0] < low[1]).any() or (high[0] < high[1]).any():
        shown = label = "margin"
        low, high = np.zeros_like(low), np.full_like(high, np.nan)
    least, most = extremes.of[shown]
    return Envelope(
        constraint.name,
        variable,
        label,
        sizes[variable] > _MOST_BARS,
        x,
        extremes.of[f"nominal {shown}"],
        least,
        most,
        np.fmax(low[0], -np.inf),
        np.fmin(high[0], np.inf),
        constraint.unit,
    )


class _Extremes:
    """The least and the greatest of some quantities at each x, or NaN."""

    def __init__(self, size: int) -> None:
        self.of: dict[str, Floats] = defaultdict(lambda: np.full((2, size), np.nan))

    def add(self, name: str, places: Ints, values: Floats) -> None:
        """(runs, rows), with the place of each row."""
        for extreme, kept in zip((np.fmin, np.fmax), self.of[name], strict=True):
            extreme.at(kept, places, extreme.reduce(values))


def _swept(
    problem: Problem,
    constraint: Constraint,
    curves: Curves,
    variable: str,
    grids: dict[str, Floats],
    worst: WorstCase | None,
) -> Iterator[tuple[dict[str, float], Floats]]:
    """For each setting of the ranges, every run's values and limits, row by row."""
    requirements, rows = problem.requirements, constraint.rows
    graph = requirements.sides.select(range(2 * rows.start, 2 * rows.stop))
    spans = [requirements.ranges[i] for i in requirements.rows[rows.start].ranges]
    for span in [span for span in spans if span.name != variable][_MOST_OTHERS:]:
        grids[span.name] = np.array([worst.at.get(span.name, span.low) if worst else span.low])
    program, settings = Program(graph), list(product(*grids.values()))
    count = curves.nominal + max(50, int(_WORK / (len(settings) * work_of(graph))))
    inputs = curves.inputs[:count].copy()
    foreign = np.zeros((len(inputs), len(graph.outputs)), dtype=bool)
    if curves.corners is not None and problem.corners:
        names = [corner.name for corner in problem.corners]
        own = np.repeat([names.index(requirements.rows[row].corner) for row in rows], 2)
        foreign = curves.corners[:count, None] != own
    for pins in settings:
        inputs[:, [span.input for span in spans]] = pins
        yield dict(zip(grids, pins, strict=True)), np.where(foreign, np.nan, program.values(inputs))


def _grid(span: Range, first: bool, worst: WorstCase | None) -> Floats:
    """It holds the worst case and is finer around it, so that a narrow peak is seen."""
    spacing = np.geomspace if span.low > 0 and span.high > 30 * span.low else np.linspace
    grid = spacing(span.low, span.high, _SWEEP_POINTS if first else _OTHER_POINTS)
    at = worst.at.get(span.name, span.low) if worst else span.low
    steps = np.geomspace(1 / 64, 4, 24 * first) * np.interp(at, grid[1:], np.diff(grid))
    return np.union1d(grid, (at + np.concatenate([[0], -steps, steps])).clip(span.low, span.high))


def _constant_limit(requirements: Requirements, rows: Sequence[int]) -> float:
    """The limit that these rows share for every part, or NaN."""
    graph = requirements.sides
    nodes = {graph.nodes[graph.outputs[2 * row + 1]] for row in rows}
    node = nodes.pop()
    return node.value if not nodes and node.op == "constant" else np.nan


def _quantity(constraint: Constraint) -> str:
    """What the constraint limits, as it was written."""
    pieces = [piece.strip() for piece in _COMPARISON.split(constraint.text)]
    if len(pieces) == 1:
        return "margin"
    if len(pieces) == 3:
        return pieces[1]
    return pieces[-1] if re.match(r"[-+−]?[\d.]+[^\s*/+(^-]*$", pieces[0]) else pieces[0]
