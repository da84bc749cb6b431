"""The stock design of highest yield, for where none passes in full."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats, distinct_rows
from cutmap_cli.engine.guided.likeliest import YieldClimb, likeliest
from cutmap_cli.engine.rounding import shorten
from cutmap_cli.engine.sizing.aims import Roomiest
from cutmap_cli.engine.state import State
from cutmap_cli.engine.stock.combinations import Combinations
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.sampling import draw_offsets
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed
from cutmap_cli.tuning.settings import rescue

_ROUNDS = 4
_OPERATIONS_OF_A_HEAT = 2e7
_RIVALS = (16, 4096)
_FIRST_SAMPLES = 16
_MOST_SAMPLES = 16_384
_FINAL_SAMPLES = 30_000
_SCALING_SAMPLES = 200


def better_yields(
    state: State, family: Roomiest, design: Design, continuous: Design
) -> Iterator[Design]:
    """Ever better stock designs, sought around this one and around the best continuous one."""
    centres = [design, continuous]
    samples = int(min(_FINAL_SAMPLES, state.evaluator.limits.evaluations_left / 20))
    for _ in range(_ROUNDS):
        rivals = distinct_rows(np.vstack([_neighbours(state, family, each) for each in centres]))
        if not len(rivals):
            break
        winner = likeliest(state, [design, design.moved(_race(state, rivals))], samples)
        if winner is design:
            break
        design, centres = winner, [winner]
        yield design
    if family.can_be_enumerated:
        return
    pinned = _with_stock_fixed(state, family, design)
    for better in YieldClimb(pinned, _scales(state, design)).improvements(pinned.design):
        yield design.moved(shorten(pinned, better).nominal)


def _neighbours(state: State, family: Roomiest, design: Design) -> Floats:
    """Allowed nominals with stock values near a design's, nearest first. The others stay."""
    evaluator, choice = state.evaluator, family.with_nominal(design.nominal)
    tries = _FIRST_SAMPLES * (1 + 50 * len(design.tuned))
    work = evaluator.formulas.work + 10 * len(choice)
    affordable = min(_OPERATIONS_OF_A_HEAT / work, evaluator.limits.evaluations_left / 100) / tries
    near = Combinations(family, choice, family.shelf(choice), state.rng)
    blocks = near.blocks(near.centre[None], family.discrete, int(np.clip(affordable, *_RIVALS)))
    choices = np.vstack([near.centre, *blocks])
    distances = abs(family.steps(choice, choices) / family.units(choice)).sum(axis=1)
    nominals = choices[distances.argsort(kind="stable"), : family.count]
    return np.asarray(nominals[[is_allowed(evaluator, nominal) for nominal in nominals]])


def _race(state: State, nominals: Floats) -> Floats:
    """The winner of heats in each of which the best quarter goes on to four times the samples."""
    design, samples = state.problem.design, _FIRST_SAMPLES
    while len(nominals) > 1:
        offsets = draw_offsets(state.problem, state.rng, samples)
        parts = replace(design, nominal=nominals[:, None]).parts(offsets)
        margins = rescue(state.evaluator, design, parts.reshape(-1, parts.shape[-1])).margins
        failures = (margins.min(axis=1) < 0).reshape(len(nominals), -1).sum(axis=1)
        nominals = nominals[failures.argsort(kind="stable")[: -(-len(nominals) // 4)]]
        samples = min(4 * samples, _MOST_SAMPLES)
    return np.asarray(nominals[0])


def _with_stock_fixed(state: State, family: Roomiest, design: Design) -> State:
    parameters = tuple(
        replace(each, nominal=float(design.nominal[i]), fixed=each.fixed or i in family.ladders)
        for i, each in enumerate(state.problem.parameters)
    )
    problem = replace(state.problem, parameters=parameters)
    return State(Evaluator(problem, state.evaluator.limits), state.rng)


def _scales(state: State, design: Design) -> Floats:
    """How far each row's margin varies among untuned parts."""
    parts = design.parts(draw_offsets(state.problem, state.rng, _SCALING_SAMPLES))
    margins = state.evaluator.margins(parts)
    with np.errstate(invalid="ignore"):
        spread = np.ptp(margins, axis=0) / 2
    return np.where(np.isfinite(spread) & (spread > 0), spread, 1.0)
