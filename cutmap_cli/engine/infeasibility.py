"""Cheap attempts to prove that no design exists within the bounds."""

import itertools
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.covering import prove_covered
from cutmap_cli.engine.exchange import Exchange
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.scenarios import Scenarios
from cutmap_cli.engine.solvers import linear_program
from cutmap_cli.engine.state import GiveUp, State
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Bands, Design
from cutmap_cli.problem.problem import Constraint, Requirements, Row
from cutmap_cli.proof.prover import prove
from cutmap_cli.tuning.settings import rescue

_CELLS = 6000
_TUNED_CELLS = 600
_MOST_AXES = 10
_EFFORT = 0.03
_MOST_TERMS = 24
"""These five keep an attempt that fails, as most do, to about a second."""
_STRICTLY = 1e-9
"""The prover shows `>= 0`, and a margin of exactly 0 would pass."""


def ending(state: State, exchange: Exchange, jam: Trial) -> GiveUp:
    """What can be said once the search has found no design. `jam` is the choice searched last."""
    if exchange.variables.admits(jam.choice[None])[0]:
        proved = "Every design within the bounds has a failing part."
        unproved = "No design was found for which every part passes."
        if covering := _covering_failures(state, exchange.scenarios.offsets[-32:]):
            return GiveUp(proved, covering)
        if state.problem.nominal_requirements.rows:
            proved = proved.replace(".", " or misses a nominal constraint.")
    else:
        proved = "No design within the bounds meets the nominal constraints and passes."
        unproved = "No design was found that meets the nominal constraints."
    refuted = not state.coordinates.stepped and _is_refuted(state, exchange.scenarios, jam)
    return GiveUp(proved if refuted else unproved, refuted=refuted)


def _covering_failures(state: State, offsets: Floats) -> tuple[EvaluatedPart, ...]:
    """Failing parts whose cuts cover the bounds, or nothing if that takes more than a moment.

    The bounds are divided into cells. All designs in a cell have a box in common, so one failing
    part there rules out the cell; it is looked for at `offsets`. Other cells are halved.
    """
    coordinates = state.coordinates
    low, high = coordinates.low, coordinates.high
    if not coordinates.cuts_are_valid or not np.isfinite(high - low).all():
        return ()
    budget = _TUNED_CELLS if len(state.problem.design.tuned) else _CELLS
    counts = np.floor((high - low) / 1.99) + 1
    if np.log(counts).sum() > np.log(budget) or (high > low).sum() > _MOST_AXES:
        return ()
    half = (high - low) / counts / 2
    cells = low + half * (
        1 + 2 * np.array(list(itertools.product(*map(range, counts.astype(int)))))
    )
    halves = np.array(list(itertools.product(*((-1, 1) if h else (0,) for h in half))))
    failures: list[EvaluatedPart] = []
    while 0 < len(cells) <= budget:
        budget -= len(cells)
        common = np.where(coordinates.free, 1 - half - 1e-6, 1 - 1e-12) * coordinates.width
        for offset in (0 * half, *offsets):
            parts = coordinates.parts(cells + offset * common)
            tuned = rescue(state.evaluator, state.problem.design, parts)
            fails = tuned.margins.min(axis=1) < 0
            failures += [tuned.evaluated(int(index)) for index in np.flatnonzero(fails)]
            cells = cells[~fails]
            if not len(cells):
                return prove_covered(state, failures)
        half = half / 2
        cells = (cells[:, None] + halves * half).reshape(-1, len(half))
    return ()


def _is_refuted(state: State, scenarios: Scenarios, jam: Trial) -> bool:
    """Whether enclosures prove that every design within the bounds fails one of the scenarios.

    Cuts cover the bounds one tolerance at a time, which suits few parameters. This argument needs
    no such grid: "some scenario fails" is itself a constraint on the nominals, for the prover.
    """
    problem, design, scales = state.problem, state.problem.design.moved(jam.choice), jam.scales
    bounds = np.array([p.bounds for p in problem.parameters], dtype=float).T
    low, high = np.where(state.coordinates.free, bounds, design.nominal)
    if not np.isfinite(high - low).all() or not problem.algorithm.proof_effort:
        return False
    builder = GraphBuilder()
    margins, slopes = state.evaluator.nominal_margins(design.nominal)
    nodes = copy_into(builder, problem.nominal_requirements.margins, {})
    sizes = np.maximum(abs(slopes * state.coordinates.slope(design.nominal)).sum(axis=1), 1e-9)
    if not len(design.tuned):  # With tuning, a scenario that fails at one setting shows nothing.
        local = scenarios.linearise(jam.choice, scenarios.settings)
        order = np.argsort(local.margins / scales[scenarios.rows], kind="stable")
        tightest = order[scenarios.rows[order] < len(problem.requirements.rows)][:_MOST_TERMS]
        nodes += [_margin(builder, state, scenarios, pair) for pair in tightest]
        margins = np.append(margins, local.margins[tightest])
        slopes = np.vstack([slopes, local.by_choice[tightest]])
        sizes = np.append(sizes, scales[scenarios.rows[tightest]])
    usable = np.flatnonzero(np.isfinite(margins))
    if not len(usable):
        return False
    terms = [builder.apply("mul", builder.constant(1 / sizes[i]), nodes[i]) for i in usable]
    middle, half = (low + high) / 2 - design.nominal, (high - low) / 2
    margins, slopes = margins[usable] / sizes[usable], slopes[usable] / sizes[usable, None]
    weights = _multipliers(margins + slopes @ middle, slopes * half)
    weighted = [
        builder.apply("mul", builder.constant(weight), term)
        for weight, term in zip(weights, terms, strict=True)
        if weight > 0
    ]
    if len(weighted) > 1:
        terms.append(reduce(partial(builder.apply, "add"), weighted))
    least = reduce(partial(builder.apply, "min"), terms)
    return _holds(
        state, builder, builder.apply("sub", builder.constant(-_STRICTLY), least), low, high
    )


def _margin(builder: GraphBuilder, state: State, scenarios: Scenarios, pair: int) -> int:
    """A pair's margin as a function of the nominals."""
    requirements, bands = state.problem.requirements, state.problem.design.tolerance
    inputs = {}
    for index, deviation in enumerate(bands.deviation(scenarios.offsets[scenarios.scenario[pair]])):
        nominal, away = builder.input(index), builder.constant(deviation)
        if bands.relative[index]:
            away = builder.apply("mul", away, nominal)
        inputs[index] = builder.apply("add", nominal, away)
    for swept, value in zip(requirements.ranges, scenarios.at[pair], strict=True):
        inputs[swept.input] = builder.constant(np.clip(value, swept.low, swept.high))
    return copy_into(builder, requirements.margins.select([scenarios.rows[pair]]), inputs)[0]


def _multipliers(margins: Floats, slopes: Floats) -> Floats:
    """Weights under which linear margins have the least sum at their best, for steps up to 1.

    Where a weighted sum is negative, so is one of its terms. For a stack that is too wide for
    its limits, the sum is negative everywhere (Farkas's lemma).
    """
    count, size = slopes.shape
    matrix = np.block(
        [
            [slopes.T, -np.eye(size)],
            [-slopes.T, -np.eye(size)],
            [-np.ones((1, count)), np.zeros((1, size))],
        ]
    )
    ceiling = np.append(np.zeros(2 * size), -1.0)
    bounds = np.zeros(count + size), np.append(np.ones(count), np.full(size, np.inf))
    found = linear_program(np.append(margins, np.ones(size)), matrix, ceiling, bounds)
    return np.zeros(count) if found is None else found[:count]


def _holds(state: State, builder: GraphBuilder, claim: int, low: Floats, high: Floats) -> bool:
    """Whether a node is proved not to be negative for any nominals from `low` to `high`."""
    requirements = Requirements(
        constraints=(Constraint("no design", "", range(1)),),
        rows=(Row(0, "lower"),),
        margins=builder.finish([claim]),
        sides=builder.finish([claim, builder.constant(0)]),
        inputs=len(low),
    )
    evaluator = Evaluator(replace(state.problem, requirements=requirements), state.evaluator.limits)
    everywhere = Bands(low, high, np.zeros(len(low), dtype=bool))
    design = replace(Design.of([]), nominal=np.zeros(len(low)), tolerance=everywhere)
    return prove(evaluator, design, effort=_EFFORT * state.problem.algorithm.proof_effort).proved
