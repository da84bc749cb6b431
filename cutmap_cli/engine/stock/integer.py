"""Chooses many discrete values at once, by integer programs on the linearised worst cases.

For a stack-up the program is the problem itself. Elsewhere its answer is a candidate, and the
next program is linearised there.
"""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine import linear
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.engine.sizing.family import Region
from cutmap_cli.engine.sizing.subproblem import Subproblem

_PROGRAMS = 10
_PATIENCE = 4
_REACH = 3
_RADIUS = 4.0


def choose_together(exchange: Exchange, relaxed: Floats, region: Region) -> None:
    """Improve the exchange's best choice."""
    family, origin, fruitless = exchange.family, relaxed, 0
    tried: list[Floats] = []
    while len(tried) < _PROGRAMS and fruitless < _PATIENCE:
        window = family.window(origin, _REACH, family.around(origin, _RADIUS, region))
        choice = _solved(exchange, origin, Region(*region.clip(np.array(window))), tried)
        if choice is None:
            return
        tried.append(choice)
        before = exchange.best
        exchange.optimised(choice, region.pinned(choice, family.discrete))
        fruitless = fruitless + 1 if exchange.best is before else 0
        origin = choice if exchange.best is None or fruitless % 2 else exchange.best


def _solved(
    exchange: Exchange, origin: Floats, region: Region, tried: list[Floats]
) -> Floats | None:
    """The unknowns are a 0 or 1 for each discrete value, then the continuous steps and settings."""
    family = exchange.family
    exchange.cases.retune(family.design(origin))
    model = Subproblem(exchange.evaluator, family, exchange.cases, origin, region).linearised()
    discrete = np.isin(np.arange(len(model.low)), np.flatnonzero(family.discrete[model.moving]))
    ladders = [family.rungs(index, region) for index in model.moving[family.discrete[model.moving]]]
    if not ladders:
        return None
    owners = np.repeat(np.flatnonzero(discrete), [len(ladder) for ladder in ladders])
    values, variables = np.concatenate(ladders), model.moving[owners]
    variants = np.tile(origin, (len(values), 1))
    variants[np.arange(len(values)), variables] = values
    # Margins are nearly linear in a tolerance itself, and not in its logarithm.
    steps = family.steps(origin, variants).sum(axis=1)
    steps = np.where(family.is_size[variables], np.expm1(steps), steps) / model.units[variables]
    effects = np.hstack([model.jacobian[:, owners] * steps, model.jacobian[:, ~discrete]])
    prices = np.minimum((family.cost(variants) - family.cost(origin)) / family.worth(origin), 1e6)
    sums = np.array([owners == owner for owner in np.flatnonzero(discrete)], dtype=float)
    repeats = np.array([values == choice[variables] for choice in tried], dtype=float)
    picks = np.vstack([sums, -sums, repeats.reshape(len(tried), len(values))])
    ones = np.ones(len(ladders))
    found = linear.minimise(
        np.append(prices, model.gradient[~discrete]),
        np.vstack([-effects, np.pad(picks, ((0, 0), (0, (~discrete).sum())))]),
        np.concatenate([model.margins, ones, -ones, np.full(len(tried), len(ladders) - 1)]),
        (
            np.append(np.zeros(len(values)), model.low[~discrete]),
            np.append(np.ones(len(values)), model.high[~discrete]),
        ),
        np.arange(effects.shape[1]) < len(values),
    )
    if found is None:
        return None
    moves, free = np.zeros(len(origin)), model.moving[~family.discrete[model.moving]]
    moves[free] = found[len(values) : len(values) + len(free)] * model.units[free]
    choice, picked = region.clip(family.moved(origin, moves)), found[: len(values)] > 0.5
    choice[variables[picked]] = values[picked]
    return choice
