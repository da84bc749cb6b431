"""A proof by enclosures that every design within the bounds fails one of the stored cases.

Box cuts cover the bounds one tolerance at a time, which suits few parameters. This argument needs
no such grid: the claim "some case fails" is itself a constraint on the nominals, for the prover.
"""

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine import linear
from cutmap_cli.engine.cases import Cases
from cutmap_cli.engine.state import State
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Bands, Design
from cutmap_cli.problem.problem import Constraint, Requirements, Row
from cutmap_cli.proof.prover import prove

_EFFORT = 0.03
_MOST_TERMS = 24
_STRICTLY = 1e-9
"""The prover shows `>= 0`, and a margin of exactly 0 would pass."""


def is_refuted(state: State, cases: Cases, scales: Floats) -> bool:
    """Whether it is proved that no design exists. The cases are those of `state.design`."""
    problem, design = state.problem, state.design
    bounds = np.array([p.bounds for p in problem.parameters], dtype=float).T
    low, high = np.where(state.coordinates.free, bounds, design.nominal)
    if not np.isfinite(high - low).all() or not problem.algorithm.proof_effort:
        return False
    builder = GraphBuilder()
    margins, slopes = state.evaluator.nominal_margins(design.nominal)
    nodes = copy_into(builder, problem.nominal_requirements.margins, {})
    sizes = np.maximum(abs(slopes * state.coordinates.slope(design.nominal)).sum(axis=1), 1e-9)
    if not len(design.tuned):  # With tuning, a case that fails at one setting shows nothing.
        local = cases.linearise(design)
        tightest = np.argsort(local.margins / scales[cases.row], kind="stable")[:_MOST_TERMS]
        nodes += [_margin(builder, state, cases, pair) for pair in tightest]
        margins = np.append(margins, local.margins[tightest])
        slopes = np.vstack([slopes, local.by_nominal[tightest]])
        sizes = np.append(sizes, scales[cases.row[tightest]])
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


def _margin(builder: GraphBuilder, state: State, cases: Cases, pair: int) -> int:
    """A pair's margin as a function of the nominals."""
    requirements, bands = state.problem.requirements, state.design.tolerance
    inputs = {}
    for index, deviation in enumerate(bands.deviation(cases.offsets[cases.case[pair]])):
        nominal, away = builder.input(index), builder.constant(deviation)
        if bands.relative[index]:
            away = builder.apply("mul", away, nominal)
        inputs[index] = builder.apply("add", nominal, away)
    for swept, value in zip(requirements.ranges, cases.at[pair], strict=True):
        inputs[swept.input] = builder.constant(np.clip(value, swept.low, swept.high))
    return copy_into(builder, requirements.margins.select([cases.row[pair]]), inputs)[0]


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
    found = linear.minimise(np.append(margins, np.ones(size)), matrix, ceiling, bounds)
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
