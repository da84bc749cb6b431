"""Looks beyond a local optimum, on a model that is cheap to run."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.engine.sizing.family import Family, Region
from cutmap_cli.search.nominal import seems_positive
from cutmap_cli.tuning.settings import rescue

_RADII = (2.5, 5.0, 1.5, 10.0, 3.5, 30.0, 7.0, 100.0)
"""In tolerances, taken in turn."""
_NUDGINGS = 24
_CANDIDATES = 96
_PROBES = 8
_LONG_WAY = (30.0, 1000.0)
_NUDGES = 300
_ALIKE = 4
_HOPELESS = -2.0
"""A level, in tolerances, from which tighter ones would not rescue a design."""


def restarted(
    exchange: Exchange, here: Floats | None, region: Region, patience: int = 8
) -> Floats | None:
    """The best choice that restarts lead to. `here` is a local optimum, if there is one yet.

    It ends once `patience` restarts in a row have brought nothing.
    """
    family = exchange.family
    if here is None and region.moving[: family.count].any():
        here = _first_to_pass(exchange, region, patience)
    if here is None:
        return None
    region = _signs_kept(family, here, region)
    here, fruitless = _pressed(exchange, here, region), 0
    for hop in range(4 * patience if region.moving[: family.count].any() else 0):
        if fruitless >= patience or family.cost(here) <= family.enough:
            break
        fruitless += 1
        # The cases only relax the problem, so a start that they hold back is not followed up.
        ahead = exchange.subproblem(_promising(exchange, here, region, hop), region, 4.0).cheapest()
        if ahead.passes and exchange.beats(ahead.choice, here):
            there = exchange.optimised(ahead.choice, region)
            if there is not None and exchange.beats(there, here):
                here, fruitless = _pressed(exchange, there, region), 0
    return here


def _first_to_pass(exchange: Exchange, whole: Region, patience: int) -> Floats | None:
    """The optimum from the first restart that leads to a design that passes."""
    family, levels = exchange.family, []
    centre = whole.clip(family.start)
    for hop in range(patience * (2 if len(family.base.tuned) else 4)):
        region = _signs_kept(family, centre, whole) if hop < patience else whole
        start = _promising(exchange, centre, region, hop)
        exchange.search(start)
        start, level = exchange.centred(start, region.pinned(start, family.is_size), 0.5)
        found = exchange.optimised(start, region) if level > _HOPELESS else None
        if found is not None:
            return found
        levels.append(level)
        if len(levels) >= _ALIKE and np.allclose(levels, level, rtol=0.02):
            break  # Every start leads to the same compromise.
    return None


def _signs_kept(family: Family, choice: Floats, region: Region) -> Region:
    """A formula may well prefer a negative inductance, but nobody is sent looking for one."""
    kept = np.append(seems_positive(family.problem), np.zeros(family.is_size.sum(), dtype=bool))
    low = np.where(kept & (choice > 0), np.maximum(region.low, choice / 100), region.low)
    return Region(low, region.high)


def _pressed(exchange: Exchange, here: Floats, region: Region) -> Floats:
    """Go on where short steps along gradients end too soon.

    That is in a valley that is thousands of tolerances long, and at the edge of a model's
    domain, where a margin turns undefined without a warning.
    """
    family = exchange.family
    for radius in _LONG_WAY if region.moving[: family.count].any() else ():
        ahead = exchange.subproblem(here, region, radius).cheapest()
        if ahead.passes and exchange.beats(ahead.choice, here):
            there = exchange.optimised(ahead.choice, region)
            here = there if there is not None and exchange.beats(there, here) else here
    for _ in range(_NUDGINGS):
        count = _NUDGES // (1 + 4 * len(family.base.tuned))
        lengths = np.geomspace(1e-3, 2.0, count)[:, None]
        steps = exchange.rng.uniform(-1, 1, (count, len(here))) * lengths
        steps = np.where(family.is_size, (steps + lengths / 2) / 3, steps)
        nudged = region.clip(family.moved(here, steps * family.units(here)))
        nudged = nudged[exchange.beats(nudged, here)]
        nudged = nudged[exchange.sieve(nudged)]
        if not len(nudged):
            break
        there = exchange.optimised(nudged[family.cost(nudged).argmin()], region, steps=3)
        here = there if there is not None and exchange.beats(there, here) else here
    return here


def _promising(exchange: Exchange, centre: Floats, region: Region, hop: int) -> Floats:
    """Of some random nominals, those around which a few parts fail least."""
    family, rng = exchange.family, exchange.rng
    radius = _RADII[hop % len(_RADII)] * (1 + hop // len(_RADII))
    low, high = family.around(centre, radius, region.pinned(centre, family.is_size))
    if hop % 3 == 2:
        stated = np.array([parameter.bounds for parameter in family.problem.parameters])
        bounded = np.isin(np.arange(len(centre)), np.flatnonzero(np.isfinite(stated).all(axis=1)))
        low, high = np.where(bounded, region, [low, high])
    shape = _CANDIDATES // (1 + len(family.base.tuned)), len(centre)
    # Among many parameters, moving a few at a time finds what moving all would spoil.
    moved = rng.random(shape) < np.where(np.arange(shape[0]) % 2, 1.0, 3 / family.count)[:, None]
    candidates = np.where(moved, family.drawn(centre, Region(low, high), shape[0], rng), centre)
    offsets = np.clip(rng.uniform(-2, 2, (_PROBES, family.count)), -1, 1)
    offsets = np.vstack([np.zeros(family.count), offsets, -offsets])
    parts = family.design(candidates[:, None]).parts(offsets).reshape(-1, family.count)
    margins = np.clip(rescue(exchange.evaluator, family.base, parts).margins, -1e100, 1e100)
    scales = np.maximum(np.median(abs(margins), axis=0), 1e-100) / 10
    shortfalls = np.log1p(np.maximum(-margins, 0.0) / scales).reshape(shape[0], -1).mean(axis=1)
    apart = np.array([family.distance(centre, each) for each in candidates]) > min(radius / 3, 1.5)
    return np.asarray(candidates[(shortfalls + 1e3 * ~apart).argmin()])
