"""Chooses many discrete values at once, by integer programs on the linearised worst cases.

For a stack-up the program is the problem itself. Elsewhere its answer is a candidate, and the
next program is linearised there.
"""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.discrete.neighbours import values_within, window
from cutmap_cli.engine.exchange import Exchange, Steps
from cutmap_cli.engine.frame import Frame
from cutmap_cli.engine.master import Master
from cutmap_cli.engine.solvers import linear_program
from cutmap_cli.engine.variables import Region

_PROGRAMS = 10
_PATIENCE = 4
_REACH = 3
_RADIUS = 4.0
"""A program takes so many values to either side, and tolerances: farther, it is not linear."""


def choose_together(exchange: Exchange, relaxed: Floats, region: Region) -> Steps[None]:
    """Improve the exchange's best choice."""
    variables, origin, fruitless = exchange.variables, relaxed, 0
    tried: list[Floats] = []
    while len(tried) < _PROGRAMS and fruitless < _PATIENCE:
        near = window(variables, origin, _REACH, variables.around(origin, _RADIUS, region))
        choice = _solved(exchange, origin, near.within(region), tried)
        if choice is None:
            return
        tried.append(choice)
        before = exchange.best
        yield from exchange.optimised(choice, region.pinned(choice, variables.discrete))
        fruitless = fruitless + 1 if exchange.best is before else 0
        origin = choice if exchange.best is None or fruitless % 2 else exchange.best.choice


def _solved(
    exchange: Exchange, origin: Floats, region: Region, tried: list[Floats]
) -> Floats | None:
    """The unknowns are a 0 or 1 for each discrete value, the other unknowns, and the level."""
    variables, objective = exchange.variables, exchange.objective
    frame = Frame(exchange.model, variables, origin, region, 1.0)
    master = Master(exchange.scenarios, exchange.cuts, objective, frame)
    margins, jacobian, lifted = master.linearised()
    discrete = np.pad(variables.discrete[frame.moving], (0, len(master.start) - len(frame.moving)))
    stock = [
        values_within(variables, i, region) for i in frame.moving[discrete[: len(frame.moving)]]
    ]
    if not stock:
        return None
    owners = np.repeat(np.flatnonzero(discrete), [len(values) for values in stock])
    values, indices = np.concatenate(stock), frame.moving[owners]
    variants = np.tile(origin, (len(values), 1))
    variants[np.arange(len(values)), indices] = values
    # Margins are nearly linear in a tolerance itself, and not in its logarithm.
    steps = variables.steps(origin, variants).sum(axis=1)
    steps = np.where(variables.is_size[indices], np.expm1(steps), steps) / frame.units[indices]
    effects = np.column_stack([jacobian[:, owners] * steps, jacobian[:, ~discrete], -1.0 * lifted])
    prices, slopes = np.zeros(len(values)), np.zeros(len(discrete))
    if not lifted.any():
        prices = np.minimum(objective.cost(variants) - objective.cost(origin), 1e300)
        slopes[: len(frame.moving)] = frame.slopes(origin, objective.gradient(origin))
    cost = np.minimum(np.append(prices, slopes[~discrete]) / objective.worth(origin), 1e6)
    sums = np.array([owners == owner for owner in np.flatnonzero(discrete)], dtype=float)
    repeats = np.array([values == choice[indices] for choice in tried], dtype=float)
    picks = np.vstack([sums, -sums, repeats.reshape(len(tried), len(values))])
    ones, low, high = np.ones(len(stock)), master.low - master.start, master.high - master.start
    found = linear_program(
        np.append(cost, -1.0),
        np.vstack([-effects, np.pad(picks, ((0, 0), (0, (~discrete).sum() + 1)))]),
        np.concatenate([margins, ones, -ones, np.full(len(tried), len(stock) - 1)]),
        (
            np.concatenate([0 * values, low[~discrete], [-np.inf if lifted.any() else 0.0]]),
            np.concatenate([0 * values + 1, high[~discrete], [1e3 * lifted.any()]]),
        ),
        np.arange(effects.shape[1]) < len(values),
    )
    if found is None:
        return None
    unknowns, picked = np.zeros(len(discrete)), found[: len(values)] > 0.5
    unknowns[~discrete] = found[len(values) : -1]
    choice = frame.choice(unknowns)
    choice[indices[picked]] = values[picked]
    return choice
