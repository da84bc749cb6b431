"""What `cutmap plot` draws: planes through a design, with their regions and the search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Unpack

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.records import Cut
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import choices, quoted
from cutmap_cli.problem.coordinates import Coordinates
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.worst import Plan, explore
from cutmap_cli.studies.run import Options, Run, start
from cutmap_cli.studies.views.history import History
from cutmap_cli.studies.views.plane import PROBES, Plane
from cutmap_cli.studies.views.regions import Mapper, Regions

LONG_SEARCH = 20
"""More iterations than this would hide the regions, if they were drawn in full."""
_WORK = 1.5e9
"""Operations on one number, for all planes of a problem in formulas."""
_MOST_EVALUATIONS = 6e6
_SIMULATED_EVALUATIONS = 2_000
_ALL_CORNERS_UP_TO = 5
_PLAN = Plan(corners=32, interior=32, descents=32, steps=8, precision=1e-3)
_SIMULATED_PLAN = Plan(corners=2, interior=2, descents=6, steps=1, precision=0.1)
"""Short searches, for the parts that are likely to fail and the parameters that matter."""
_MOST_CUTS = 200


@dataclass(frozen=True, eq=False)
class Slice:
    """One panel. Its points are (x, y) in the user's units."""

    plane: Plane
    regions: Regions | None
    path: Floats
    failing: Floats
    cuts: tuple[tuple[Floats, bool], ...]
    """Where each cut meets the plane, and whether it was still active at the end."""


@dataclass(frozen=True, eq=False)
class Slices:
    """The panels of one picture."""

    problem: Problem
    panels: tuple[Slice, ...]
    seed: int
    seconds: float
    evaluations: int
    warnings: tuple[str, ...]


def slices(
    problem: Problem,
    history: History,
    pairs: Sequence[tuple[str, str]] = (),
    *,
    most: int = 6,
    on_progress: Callable[[str], None] = lambda _: None,
    **options: Unpack[Options],
) -> Slices:
    """Without `pairs`, up to 1, 3 or 6 planes are taken, along the parameters that matter most."""
    chosen = [(_index(problem, x), _index(problem, y)) for x, y in pairs]
    with start("plot", problem, options) as run:
        survey = Survey(run.evaluator, run.problem.design)
        with run.until_stopped():
            plan = _PLAN if run.evaluator.exact else _SIMULATED_PLAN
            explore(survey, run.rng, survey.offsets, plan)
        if not run.evaluator.exact:
            most = 1 if len(problem.design.tuned) else 3
        chosen = chosen or _planes(survey, most)
        mapper, offsets = _mapper(run, survey, len(chosen)), _offsets(survey)
        panels: list[Slice] = []
        for axes in chosen:
            on_progress(f"slice {len(panels) + 1} of {len(chosen)}")
            panels.append(_slice(run, history, axes, mapper, offsets))
        if run.interrupted:
            raise KeyboardInterrupt
        limits, warnings = run.evaluator.limits, (*history.warnings, *_doubts(run, panels))
        return Slices(
            problem, tuple(panels), run.seed, limits.seconds, limits.evaluations, warnings
        )


def _slice(
    run: Run, history: History, axes: tuple[int, int], mapper: Mapper | None, offsets: Floats
) -> Slice:
    problem, steps = run.problem, history.iterations
    names = [problem.names[i] for i in axes]
    path = np.array([[step.x[name] for name in names] for step in steps]).reshape(-1, 2)
    failing = np.array([[s.y[name] for name in names] for s in steps if s.y]).reshape(-1, 2)
    plane, regions, evaluator = Plane.around(problem.design, axes), None, run.evaluator
    cheap = evaluator.exact and evaluator.formulas.work * PROBES**2 < _WORK / 25
    if cheap and evaluator.limits.max_evals is None and not run.stopped:
        with run.until_stopped():
            plane = plane.fitted(evaluator)
    cuts = _cuts(problem, history, plane)
    if all(p.fixed or index in axes for index, p in enumerate(problem.parameters)):
        search = np.vstack([path, failing, *(outline for outline, active in cuts if active)])
        plane = plane.including(plane.near(search, 36 if evaluator.exact else 12))
    elif len(path) <= LONG_SEARCH:
        plane = plane.including(plane.near(np.vstack([path, failing]), 9))
    if mapper is not None and not run.stopped:
        with run.until_stopped():
            regions = mapper.regions(plane, offsets)
    return Slice(plane, regions, path, failing, tuple(c for c in cuts if plane.meets(c[0])))


def _mapper(run: Run, survey: Survey, planes: int) -> Mapper | None:
    if run.stopped:
        return None
    evaluator, design = run.evaluator, survey.design
    limits, per_part = evaluator.limits, 1.0
    if len(design.tuned):
        with run.until_stopped():
            before = limits.evaluations
            survey.look(np.ones((1, len(design.nominal))))
            per_part = 1.25 * (limits.evaluations - before)
    budget = min(_MOST_EVALUATIONS, _WORK / evaluator.formulas.work)
    if not evaluator.exact:
        budget = limits.max_evals or _SIMULATED_EVALUATIONS * (2 if len(design.tuned) else 1)
    return Mapper(
        evaluator, _scales(survey), min(budget, limits.evaluations_left) / planes, per_part
    )


def _scales(survey: Survey) -> Floats:
    """The size of each row's margins, so that rows in different units compare."""
    margins = survey.seen.margins
    size = abs(np.where(np.isfinite(margins), margins, 0.0)).max(axis=0, initial=0.0)
    return np.where(size > 0, size, 1.0)


def _safety(survey: Survey) -> Floats:
    """Each row's worst margin, as a share of its size."""
    return np.asarray(survey.seen.margins.min(axis=0, initial=np.inf) / _scales(survey))


def _offsets(survey: Survey) -> Floats:
    """Each row's worst part, the least safe first, and then all corners if they are few."""
    if not len(survey.offsets):
        return survey.offsets
    worst: Floats = survey.offsets[
        survey.seen.margins.argmin(axis=0)[np.argsort(_safety(survey))[:40]]
    ]
    varied = survey.design.varied
    if not 0 < len(varied) <= _ALL_CORNERS_UP_TO:
        return worst
    corners = np.zeros((2 ** len(varied), worst.shape[1]))
    corners[:, varied] = list(product((-1.0, 1.0), repeat=len(varied)))
    return np.vstack([worst, corners])


def _planes(survey: Survey, most: int) -> list[tuple[int, int]]:
    """Pairs of the parameters that do most to the tightest rows. Movable ones come first."""
    problem = survey.evaluator.problem
    parameters = problem.parameters[: len(problem.stated_names)]
    slopes = np.nan_to_num(survey.sensitivity, posinf=0.0)
    shares = slopes / np.maximum(slopes.sum(axis=1, keepdims=True), 1e-300)
    weights = (1.05 - _safety(survey).clip(0, 1)) ** 2 @ shares
    weights[survey.design.tuned] += weights.max()
    ranked = sorted(range(len(parameters)), key=lambda i: (parameters[i].fixed, -weights[i]))
    movable = sum(not parameter.fixed for parameter in parameters)
    count = min(movable if movable > 1 else 3, {1: 2, 3: 3, 6: 4}[most])
    pairs = list(combinations(sorted(ranked[:count], key=lambda i: (parameters[i].fixed, i)), 2))
    return pairs or [(0, 0)]


def _cuts(problem: Problem, history: History, plane: Plane) -> tuple[tuple[Floats, bool], ...]:
    """A cut holds only for the problem that it was made for."""
    if not history.iterations or history.warnings:
        return ()
    coordinates, active = Coordinates(problem), set(map(id, history.iterations[-1].cuts))
    cuts = list({id(cut): cut for step in history.iterations for cut in step.cuts}.values())
    found = (
        (_outline(coordinates, problem, c, plane), id(c) in active) for c in cuts[-_MOST_CUTS:]
    )
    return tuple((outline, kept) for outline, kept in found if outline is not None)


def _outline(coordinates: Coordinates, problem: Problem, cut: Cut, plane: Plane) -> Floats | None:
    centre = coordinates.centre(
        np.array([cut.centre.get(p.name, p.nominal) for p in problem.parameters])
    )
    away = np.delete(centre, plane.axes)
    box = cut.shape == "box"
    distance = float(np.linalg.norm(away, np.inf if box else 2)) if len(away) else 0.0
    if not distance < cut.radius < np.inf:
        return None
    angles = np.linspace(0, 2 * np.pi, 97)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    if box:
        ring *= cut.radius / abs(ring).max(axis=1, keepdims=True)
    else:
        ring *= np.sqrt(cut.radius**2 - distance**2)
    centres = np.zeros((len(ring), len(centre)))
    for axis in (1, 0):
        centres[:, plane.axes[axis]] = centre[plane.axes[axis]] + ring[:, axis]
    return coordinates.nominal(centres)[:, plane.axes]


def _index(problem: Problem, name: str) -> int:
    if name not in problem.names:
        message = f"--axes: the problem has no parameter {quoted(name)}"
        raise InputError(message, hint=choices(name, problem.names))
    return problem.names.index(name)


def _doubts(run: Run, panels: Sequence[Slice]) -> list[str]:
    evaluator, doubts = run.evaluator, []
    if any(panel.regions is None or panel.regions.solutions is None for panel in panels):
        more = "allow more with --max-evals"
        doubts.append(
            f"some regions are not drawn. {run.stopped or 'Too few evaluations: ' + more}"
        )
    if evaluator.fault_count:
        count, first = evaluator.fault_count, evaluator.faults[0].message
        doubts.append(f"the model gave no answer at {count:,} points, drawn as failing: {first}")
    return doubts + (evaluator.simulator.warnings if evaluator.simulator else [])
