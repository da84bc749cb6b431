"""How the constrained values spread over manufactured parts: histograms and sweep envelopes."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.program import Program
from cutmap_cli.models.evaluator import Batch
from cutmap_cli.problem.problem import Constraint, Problem, Range, Requirements
from cutmap_cli.studies.results import WorstCase

_SWEEP_POINTS = 161
_OTHER_POINTS = 5
"""Along each further range of a constraint that has several."""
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


@dataclass(frozen=True, eq=False)
class Envelope:
    """A constraint's value along one `for` variable. Each array has an entry for each x."""

    constraint: str
    variable: str
    label: str
    continuous: bool
    x: Floats
    nominal: Floats
    """NaN where further `for` variables give the nominal design several values."""
    least: Floats
    most: Floats
    low: Floats
    high: Floats
    """The tightest limits; infinite where there is none."""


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
    swept = bool(first.at or first.ranges)
    if not np.isfinite(list(limits.values())).all():
        least = margins[:, constraint.rows].min(axis=1)
        return Histogram(
            constraint.name, "least margin" if swept else "margin", {"": least}, 0, np.inf
        )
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
    return Histogram(constraint.name, label, series, low, high)


def envelope(
    problem: Problem, constraint: Constraint, inputs: Floats, worst: WorstCase | None
) -> Envelope | None:
    """Over the parts whose graph inputs are given, the nominal design being the first."""
    requirements = problem.requirements
    rows = [requirements.rows[row] for row in constraint.rows]
    ranges = [requirements.ranges[i] for i in rows[0].ranges]
    lists = {name: {dict(row.at)[name] for row in rows} for name, _ in rows[0].at}
    if rows[0].side == "boolean" or not (ranges or lists):
        return None
    grids = [_grid(span, i == 0, worst) for i, span in enumerate(ranges[:4])]
    variable = ranges[0].name if ranges else max(lists, key=lambda name: len(lists[name]))
    x = grids[0] if ranges else np.array(sorted(lists[variable]))
    least, most = np.full((2, len(x)), np.nan)
    nominal = np.full((2, len(x)), np.nan)
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    lower = np.array([row.side == "lower" for row in rows])
    for pins, sides in _swept(requirements, constraint, inputs, ranges, grids, worst):
        at = [pins[0]] * len(rows) if ranges else [dict(row.at)[variable] for row in rows]
        places, values, limits = np.searchsorted(x, at), sides[:, 0::2], sides[0, 1::2]
        np.fmin.at(least, places, np.fmin.reduce(values))
        np.fmax.at(most, places, np.fmax.reduce(values))
        np.fmin.at(nominal[0], places, values[0])
        np.fmax.at(nominal[1], places, values[0])
        np.fmax.at(low, places[lower], limits[lower])
        np.fmin.at(high, places[~lower], limits[~lower])
    single = np.where(nominal[0] == nominal[1], nominal[0], np.nan)
    label = _quantity(constraint)
    return Envelope(
        constraint.name, variable, label, bool(ranges), x, single, least, most, low, high
    )


def _swept(
    requirements: Requirements,
    constraint: Constraint,
    inputs: Floats,
    ranges: Sequence[Range],
    grids: Sequence[Floats],
    worst: WorstCase | None,
) -> Iterator[tuple[tuple[float, ...], Floats]]:
    """For each setting of the ranges, every part's values and limits, row by row."""
    graph = requirements.sides.select(range(2 * constraint.rows.start, 2 * constraint.rows.stop))
    program, settings = Program(graph), list(product(*grids))
    inputs = inputs[: max(50, int(_WORK / (len(settings) * len(graph.nodes))))].copy()
    for span in ranges[len(grids) :]:
        inputs[:, span.input] = worst.at.get(span.name, span.low) if worst else span.low
    for pins in settings:
        inputs[:, [span.input for span in ranges[: len(grids)]]] = pins
        yield pins, program.values(inputs)


def _grid(span: Range, first: bool, worst: WorstCase | None) -> Floats:
    """It holds the worst case, so that a narrow peak is seen."""
    spacing = np.geomspace if span.low > 0 and span.high > 30 * span.low else np.linspace
    grid = spacing(span.low, span.high, _SWEEP_POINTS if first else _OTHER_POINTS)
    return np.union1d(grid, worst.at.get(span.name, span.low) if worst else span.low)


def _constant_limit(requirements: Requirements, rows: Sequence[int]) -> float:
    """The limit that these rows share for every part, or NaN."""
    graph = requirements.sides
    nodes = {graph.nodes[graph.outputs[2 * row + 1]] for row in rows}
    node = nodes.pop()
    return node.value if not nodes and node.op == "constant" else np.nan


def _quantity(constraint: Constraint) -> str:
    """What the constraint limits, as it was written."""
    pieces = [piece.strip() for piece in _COMPARISON.split(constraint.text)]
    if len(pieces) == 3:
        return pieces[1]
    return pieces[-1] if re.match(r"[-+−]?[\d.]+[^\s*/+(^-]*$", pieces[0]) else pieces[0]
