"""The planned search for a design's worst parts: corners, interior points, then local descent."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Floats, Ints, distinct_rows
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.search.descent import descend
from cutmap_cli.search.slopes import through_tuning
from cutmap_cli.search.survey import Survey

_COLUMNS_AT_ONCE = 128
_MARGINS_KEPT = 2_000_000


@dataclass(frozen=True)
class Plan:
    """How hard to look."""

    corners: int
    """All vertices if there are no more than this, else this many."""
    interior: int
    descents: int
    steps: int
    precision: float
    """A descent ends at a step this short, as a share of the tolerance."""
    scouting: "Plan | None" = None
    """With tuning, a search without it, whose worst parts are then tuned."""


def full_plan(evaluator: Evaluator, design: Design) -> Plan:
    """The search behind a verdict. It grows in step with the number of parameters."""
    count, rows = len(design.varied), evaluator.problem.requirements.rows
    if evaluator.exact:
        most = max(32, _MARGINS_KEPT // max(len(rows), count, 1) // 4)
        if len(design.tuned):
            scouting = Plan(min(64, most), min(64 + 16 * count, most), min(64, most), 15, 1e-3)
            return Plan(min(256, most), min(64 + 16 * count, most), 16, 25, 1e-6, scouting)
        return Plan(min(1024, most), min(64 + 32 * count, most), min(512, most), 60, 1e-8)
    if any(row.side == "boolean" for row in rows):
        return Plan(256, 200 + 40 * count, 8, 8, 1e-3)
    if len(design.tuned):
        return Plan(128, 24 + 8 * count, 3, 8, 1e-3, Plan(16, 16 + 4 * count, 12, 4, 1e-2))
    return Plan(128, 24 + 8 * count, 12, 8, 1e-3)


def planned_evaluations(evaluator: Evaluator, design: Design) -> int:
    """About how many evaluations the search behind a verdict takes on a design that passes."""
    return _cost(evaluator, design, full_plan(evaluator, design))


def _cost(evaluator: Evaluator, design: Design, plan: Plan) -> int:
    count = len(design.varied)
    descents = min(plan.descents, 3 * len(evaluator.problem.requirements.rows))
    parts = min(plan.corners, 2**count) + plan.interior
    tuning = 30 * len(design.tuned) * (3 * descents + parts // 8)
    scouting = _cost(evaluator, design.untuned(), plan.scouting) if plan.scouting else 0
    return 1 + count + parts + 3 * descents * (2 + len(design.nominal)) + tuning + scouting


def hinted_offsets(design: Design, hints: Sequence[Witness]) -> Floats:
    parts = np.array([hint.part for hint in hints]).reshape(-1, len(design.nominal))
    return np.clip(design.offsets(parts), -1, 1)


def explore(survey: Survey, rng: np.random.Generator, offsets: Floats, plan: Plan) -> None:
    """Carry out a plan, the likeliest failures first. `offsets` are looked at too."""
    design = survey.design
    centre = survey.look(np.zeros((1, len(design.nominal))))
    survey.nominal_margins = centre.margins[0]
    if not len(design.varied):
        return
    batches = _batches(survey, rng, offsets, plan)
    # With formulas a call costs more than its points. A simulator may be stopped at any time.
    for batch in [np.concatenate(list(batches))] if survey.evaluator.exact else batches:
        survey.sample(batch)
    starts, rows = _starts(survey, plan.descents)
    if len(starts):
        descend(survey, starts, rows, plan.steps, plan.precision)


def _batches(
    survey: Survey, rng: np.random.Generator, offsets: Floats, plan: Plan
) -> Iterator[Floats]:
    design = survey.design
    likely = np.concatenate([offsets, _sensitivity_corners(survey, plan.descents)])
    yield distinct_rows(np.concatenate([likely, _corners(design, rng, plan.corners)]))
    yield _interior(design, rng, plan.interior)
    if plan.scouting is not None:
        # After tuning, a row's own dips lie hidden under whichever other row is tightest.
        untuned = Survey(survey.evaluator, design.untuned())
        explore(untuned, rng, offsets[:0], plan.scouting)
        dips = np.array([found.offset for found in untuned.minima])
        yield distinct_rows(dips.reshape(-1, offsets.shape[1]))


def _sensitivity_corners(survey: Survey, most: int) -> Floats:
    """For the rows that are nearest to failing, the vertex that the gradient points away from."""
    design, rows = survey.design, survey.evaluator.problem.requirements.rows
    slopes = np.zeros(survey.sensitivity.shape)
    if all(row.side == "boolean" for row in rows):
        return slopes[:0]
    part, setting, margins = (array[-1] for array in survey.seen)
    for start in range(0, len(design.varied), _COLUMNS_AT_ONCE):
        columns = design.varied[start : start + _COLUMNS_AT_ONCE]
        point = design.points(part, setting)[None]
        slopes[:, columns] = survey.evaluator.jacobian(point, columns)[1][0]
    slopes = through_tuning(design, part, setting, slopes)[0]
    slopes *= design.tolerance.reach(design.nominal)
    survey.note_slopes(np.arange(len(rows)), slopes)
    return np.asarray(-np.sign(slopes[_by_danger(margins, abs(slopes).sum(axis=1))[:most]]))


def _by_danger(margins: Floats, spread: Floats) -> Ints:
    with np.errstate(all="ignore"):
        return np.argsort(margins / np.maximum(spread, 1e-300), kind="stable")


def _corners(design: Design, rng: np.random.Generator, most: int) -> Floats:
    count = len(design.varied)
    if 2**count <= most:
        bits = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    else:
        bits = rng.integers(2, size=(most // 2, count))
    offsets = np.zeros((len(bits), len(design.nominal)))
    offsets[:, design.varied] = 2.0 * bits - 1
    return offsets


def _interior(design: Design, rng: np.random.Generator, count: int) -> Floats:
    """A Latin hypercube. Half of its points are pushed out, so that some lie on edges and faces."""
    shape = count, len(design.varied)
    cube = 2 * (rng.random(shape).argsort(axis=0) + rng.random(shape)) / count - 1
    cube[1::2] = np.clip(2 * cube[1::2], -1, 1)
    offsets = np.zeros((count, len(design.nominal)))
    offsets[:, design.varied] = cube
    return offsets


def _starts(survey: Survey, most: int) -> tuple[Ints, Ints]:
    """Parts to descend from, with their rows: each row's worst, then others that lie apart."""
    margins, offsets = survey.seen.margins, survey.offsets
    values = np.where(np.isfinite(margins), margins, np.inf)
    if len(survey.design.tuned):
        least = values.min(axis=1, keepdims=True)
        values = np.where(values == least, values, np.inf)
    kinds = survey.evaluator.problem.requirements.rows
    rows = _by_danger(values.min(axis=0), survey.drop)
    rows = rows[[kinds[row].side != "boolean" for row in rows]]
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
