"""The planned search for a design's worst parts: corners, interior points, then local descent."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints, distinct_rows
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.search.corners import (
    all_corners,
    fitted_corners,
    flip_downhill,
    random_corners,
    search_kinks,
)
from cutmap_cli.search.descent import descend
from cutmap_cli.search.overstress import overstress
from cutmap_cli.search.slopes import secant_slopes, through_tuning
from cutmap_cli.search.survey import Survey

_COLUMNS_AT_ONCE = 128
_MARGINS_KEPT = 2_000_000
"""These two bound the memory of a large problem."""
_CORNERS_SWEPT = 1024
"""A black box gets all its corners if they are no more: a search of its kinks costs as much."""
_ROUGH_CORNERS_SWEPT = 4096
"""The same where a row has kinks or gives no margin, so that searches are less to be trusted."""
_APART = 0.4
"""Corners that differ in a fifth of their parameters may belong to different pieces."""
_LONG_SECANT = 0.3
"""For the descents from those. It rises above rounding to 1 % of a margin's spread."""
_PARTS_SCANNED = 3
"""A dip along a condition shows at nearly every part, if somewhat shifted."""
_SAFE = 4.0
"""A row gets no search of its corners if its least margin is so many times its fall in the box."""
_CLOSE = 0.3
"""Below this, a row with kinks gets more random corners, for pieces that show at only a few."""


@dataclass(frozen=True)
class Plan:
    """How hard to look."""

    corners: int
    """All corners if there are no more than this, else half as many at random."""
    interior: int
    descents: int
    steps: int
    precision: float
    """A descent ends at a step this short, as a share of the tolerance."""
    scouting: "Plan | None" = None
    """With tuning, a search without it, whose worst parts are then tuned."""
    sloped: int = 0
    """How many rows get the corner that their slope points to, if more than `descents`."""
    kinks: int = 0
    """The most slopes that are taken to find the pieces of a black box's rows."""


def full_plan(evaluator: Evaluator, design: Design) -> Plan:
    """The search behind a verdict. It grows in step with the number of parameters."""
    count, rows = len(design.varied), evaluator.problem.requirements.rows
    if evaluator.exact:
        most = _most_parts(evaluator, design)
        if len(design.tuned):
            scouting = Plan(min(64, most), min(64 + 16 * count, most), min(64, most), 15, 1e-3)
            return Plan(min(256, most), min(64 + 16 * count, most), 16, 25, 1e-6, scouting)
        return Plan(min(1024, most), min(64 + 32 * count, most), min(512, most), 60, 1e-8)
    kinks = min(4 * count, 80)
    if any(row.side == "boolean" for row in rows):
        return Plan(_CORNERS_SWEPT, 200 + 40 * count, 8, 8, 1e-3, kinks=kinks)
    if len(design.tuned):
        scouting = Plan(16, 16 + 4 * count, 12, 4, 1e-2, kinks=kinks * (2**count > 128))
        return Plan(128, 24 + 8 * count, 3, 8, 1e-3, scouting)
    return Plan(128, 24 + 6 * count, 12, 8, 1e-3, kinks=kinks)


def brief_plan(evaluator: Evaluator, design: Design) -> Plan:
    """The search before a proof that should succeed: it only has to name the worst parts."""
    sloped = min(512, _most_parts(evaluator, design))
    return Plan(4, 4, 2 if len(design.tuned) else 4, 25, 1e-6, sloped=sloped)


def _most_parts(evaluator: Evaluator, design: Design) -> int:
    size = max(len(evaluator.problem.requirements.rows), len(design.varied), 1)
    return max(32, _MARGINS_KEPT // size // 4)


def planned_evaluations(evaluator: Evaluator, design: Design) -> int:
    """About how many evaluations the search behind a verdict needs on a design that passes."""
    scans = _PARTS_SCANNED * evaluator.service.runs_per_scan if evaluator.service else 0
    return _cost(evaluator, design, full_plan(evaluator, design)) * evaluator.runs_per_point + scans


def _cost(evaluator: Evaluator, design: Design, plan: Plan) -> int:
    count = len(design.varied)
    descents = min(plan.descents, 3 * len(evaluator.problem.requirements.rows))
    parts = min(plan.corners, 1 << count) + plan.interior
    kinks = plan.kinks // 4 * (count + 2) * (1 << count > plan.corners)
    tuning = 30 * len(design.tuned) * (3 * descents + parts // 8)
    scouting = _cost(evaluator, design.untuned(), plan.scouting) if plan.scouting else 0
    kinks += _more_descents(design) * count * bool(plan.kinks) // 2
    return 1 + 2 * count + parts + kinks + 3 * descents * (2 + count) + tuning + scouting


def hinted_offsets(design: Design, hints: Sequence[EvaluatedPart]) -> Floats:
    parts = np.array([hint.part for hint in hints]).reshape(-1, len(design.nominal))
    return np.clip(design.offsets(parts), -1, 1)


def explore(survey: Survey, rng: np.random.Generator, offsets: Floats, plan: Plan) -> None:
    """Carry out a plan, the most probable failures first. `offsets` are looked at too."""
    design = survey.design
    centre = survey.look(np.zeros((1, len(design.nominal))))
    survey.nominal_margins = centre.margins[0]
    if not len(design.varied):
        return
    batches = _batches(survey, rng, offsets, plan)
    # With formulas a call costs more than its points. A simulator may be stopped at any time.
    for batch in batches if survey.evaluator.simulator else [np.concatenate(list(batches))]:
        survey.sample(batch)
    if plan.kinks and not len(design.tuned) and not survey.coverage.complete:
        _search_corners(survey, rng, plan.kinks)
    starts, rows = _starts(survey, plan.descents)
    if len(starts):
        descend(survey, starts, rows, plan.steps, plan.precision)
    if plan.kinks and not len(design.tuned) and not survey.found_failure:
        starts, rows = _distant_starts(survey, _more_descents(design))
        if len(starts):
            descend(survey, starts, rows, 2 * plan.steps, 10 * plan.precision, _LONG_SECANT)


def finish_corners(survey: Survey, rng: np.random.Generator) -> None:
    """Evaluate a black box's remaining corners, if they are few and the budget allows it.

    Where they are too many, rows that give no margin are searched from outside the box.
    """
    design, coverage, margins = survey.design, survey.coverage, survey.seen.margins
    if coverage.complete:
        return
    blind = np.flatnonzero((margins == margins[0]).all(axis=0) & (margins[0] >= 0))
    most = _ROUGH_CORNERS_SWEPT if survey.kinked or len(blind) else _CORNERS_SWEPT
    missing = coverage.corners - coverage.corners_tried
    cost = missing * (1 + 2 * len(design.tuned)) * survey.evaluator.runs_per_point
    if coverage.corners <= most and cost <= survey.evaluator.limits.evaluations_left:
        survey.sample(survey.untried(all_corners(design)))
    elif len(blind) and not len(design.tuned) and not survey.found_failure:
        overstress(survey, rng, blind)


def scan_conditions(survey: Survey) -> Floats:
    """Run a black box's middle and its worst parts all along the ranges of its conditions.

    Returns their offsets if that has made the grid of conditions finer, and else none.
    """
    service, seen = survey.evaluator.service, survey.seen
    if service is None:
        return survey.offsets[:0]
    rows = _by_danger(seen.margins.min(axis=0), survey.drop)
    middle = abs(survey.offsets).sum(axis=1).argmin()
    chosen = list(dict.fromkeys([middle, *seen.margins[:, rows].argmin(axis=0)]))[:_PARTS_SCANNED]
    points = survey.design.points(seen.parts[chosen], seen.settings[chosen])
    return survey.offsets[chosen if service.scan(points, seen.margins[chosen]) else []]


def _search_corners(survey: Survey, rng: np.random.Generator, kinks: int) -> None:
    """Search the corners for the rows that come near to failing."""
    margins, drop = survey.seen.margins, survey.drop
    least = np.where(np.isfinite(margins), margins, np.inf).min(axis=0)
    rows = _by_danger(least, drop)
    rows = rows[((least < _SAFE * drop) & _graded(survey))[rows]]
    if len(rows):
        survey.sample(survey.untried(fitted_corners(survey, rows[:kinks])))
        kinked = rows[search_kinks(survey, rows, kinks)]
        survey.kinked = bool(len(kinked))
        close = kinked[survey.seen.margins[:, kinked].min(axis=0) < _CLOSE * survey.drop[kinked]]
        if len(close) and not survey.found_failure:
            survey.sample(survey.untried(random_corners(survey.design, rng, 10 * kinks)))
            search_kinks(survey, close, 2 * kinks)
        flip_downhill(survey, rows)


def _batches(
    survey: Survey, rng: np.random.Generator, offsets: Floats, plan: Plan
) -> Iterator[Floats]:
    design = survey.design
    likely = np.concatenate([offsets, _sensitivity_corners(survey, plan.sloped or plan.descents)])
    every = 2 ** len(design.varied) <= plan.corners
    corners = all_corners(design) if every else random_corners(design, rng, plan.corners // 2)
    yield distinct_rows(np.concatenate([likely, corners]))
    yield _interior(design, rng, plan.interior)
    if plan.scouting is not None:
        # After tuning, a row's own dips lie hidden under whichever other row is tightest.
        untuned = Survey(survey.evaluator, design.untuned())
        explore(untuned, rng, offsets[:0], plan.scouting)
        survey.kinked = untuned.kinked
        dips = np.array([found.offset for found in untuned.minima])
        yield distinct_rows(dips.reshape(-1, offsets.shape[1]))


def _sensitivity_corners(survey: Survey, most: int) -> Floats:
    """For the rows that are nearest to failing, the corner that their slope points away from."""
    if not _graded(survey).any():
        return survey.offsets[:0]
    slopes = _central_slopes(survey)
    survey.note_slopes(np.arange(len(slopes)), slopes)
    rows = _by_danger(survey.seen.margins[-1], abs(slopes).sum(axis=1))
    return np.asarray(-np.sign(slopes[rows[:most]]))


def _central_slopes(survey: Survey) -> Floats:
    """Each row's slopes at the middle of the box. A black box's are secants from face to face."""
    design, evaluator = survey.design, survey.evaluator
    part, setting = survey.seen.parts[-1], survey.seen.settings[-1]
    if evaluator.simulator is not None:
        secants = secant_slopes(evaluator, design, 0 * part[None], setting[None], 1.0, True)[1]
        return np.asarray(secants[0])
    slopes = np.zeros(survey.sensitivity.shape)
    for start in range(0, len(design.varied), _COLUMNS_AT_ONCE):
        columns = design.varied[start : start + _COLUMNS_AT_ONCE]
        slopes[:, columns] = evaluator.jacobian(design.points(part, setting)[None], columns)[1][0]
    by_part = through_tuning(design, part, setting, slopes)[0]
    return np.asarray(by_part * design.tolerance.reach(design.nominal))


def _graded(survey: Survey) -> Bools:
    """The rows that say more than pass or fail."""
    return np.array([row.side != "boolean" for row in survey.evaluator.problem.requirements.rows])


def _by_danger(margins: Floats, spread: Floats) -> Ints:
    """The rows in order of their margin, as a share of how much it varies."""
    with np.errstate(all="ignore"):
        return np.argsort(margins / np.maximum(spread, 1e-300), kind="stable")


def _interior(design: Design, rng: np.random.Generator, count: int) -> Floats:
    """A Latin hypercube. Half of its points are pushed out, so that some lie on edges and faces."""
    shape = count, len(design.varied)
    cube = 2 * (rng.random(shape).argsort(axis=0) + rng.random(shape)) / count - 1
    cube[1::2] = np.clip(2 * cube[1::2], -1, 1)
    offsets = np.zeros((count, len(design.nominal)))
    offsets[:, design.varied] = cube
    return offsets


def _more_descents(design: Design) -> int:
    """With fewer than four parameters, the first descents have covered the box."""
    return min(2 * len(design.varied), 20) * (len(design.varied) > 3)


def _distant_starts(survey: Survey, most: int) -> tuple[Ints, Ints]:
    """For the rows that nearly fail, bad parts that lie far from each other.

    Each piece of a maximum has a worst part of its own, which may lie on an edge or a face.
    """
    values = np.where(np.isfinite(survey.seen.margins), survey.seen.margins, np.inf)
    least, drop, offsets = values.min(axis=0), survey.drop, survey.offsets[:, survey.design.varied]
    rows = _by_danger(least, drop)
    rows, found = rows[((least < drop / 2) & _graded(survey))[rows]][:3], []
    for row in np.resize(rows, most if len(rows) else 0):
        if values[start := values[:, row].argmin(), row] < least[row] + drop[row]:
            found.append((start, row))
            values[abs(offsets - offsets[start]).mean(axis=1) < _APART, row] = np.inf
    starts, chosen = np.array(found, dtype=np.intp).reshape(-1, 2).T
    return starts, chosen


def _starts(survey: Survey, most: int) -> tuple[Ints, Ints]:
    """Parts to descend from, with their rows: each row's worst, then others that lie apart."""
    margins, offsets = survey.seen.margins, survey.offsets
    values = np.where(np.isfinite(margins), margins, np.inf)
    if len(survey.design.tuned):
        least = values.min(axis=1, keepdims=True)
        values = np.where(values == least, values, np.inf)
    rows = _by_danger(values.min(axis=0), survey.drop)
    rows = rows[_graded(survey)[rows]]
    rows = rows[values[:, rows].min(axis=0) < np.inf][: max(1, 3 * most // 4)]
    inside = (abs(offsets[:, survey.design.varied]) < 1).any(axis=1)
    found: list[tuple[int, int]] = []
    for turn in range(3):
        for row in rows[: most - len(found)]:
            open_values = np.where(inside, values[:, row], np.inf) if turn == 1 else values[:, row]
            start = int(open_values.argmin())
            if open_values[start] < np.inf:
                found.append((start, row))
                apart = abs(offsets - offsets[start]).max(axis=1) > (0.75 if turn else 0.0)
                values[~apart, row] = np.inf
    starts, chosen = np.array(found, dtype=np.intp).reshape(-1, 2).T
    return starts, chosen
