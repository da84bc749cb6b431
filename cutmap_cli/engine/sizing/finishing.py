"""From an optimum, which has no margin left, to a design that can be printed and verified."""

import math
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_FLOOR, Decimal

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.exchange import Exchange
from cutmap_cli.engine.sizing.family import Family
from cutmap_cli.errors import LimitReached
from cutmap_cli.problem.design import Design
from cutmap_cli.tuning.settings import best_settings

_FINE = 1e-3
"""Up to this back-off, a size that the user's range ends at is left there."""
_LOOSER = 0.01


def finished(exchange: Exchange, choice: Floats, share: float) -> Floats:
    """A choice with its continuous sizes backed off by a share, centred, and in few digits."""
    family = exchange.family
    choice, level = backed_off(family, choice, share), share
    priced = family.gradient(choice) != 0
    region = family.region.pinned(choice, family.discrete | family.is_size | priced)
    with suppress(LimitReached):
        if region.moving.any():
            centred = exchange.centred(choice, region, ceiling=1.0)
            if centred.level > 0 and exchange.sieve(centred.choice[None])[0]:
                choice, level = centred
    for error in min(level / 4, 0.01) * 0.01 ** np.arange(3):
        short = exchange.shortened(choice, error)
        try:
            if exchange.sieve(short[None])[0]:
                break
        except LimitReached:
            break
    return short


def backed_off(family: Family, choice: Floats, share: float) -> Floats:
    """The choice with continuous sizes that are smaller by at least a share, and short."""
    stays = family.discrete | ~family.is_size | ((choice == family.region.high) & (share < _FINE))
    smaller = choice.copy()
    for index in np.flatnonzero(~stays):
        size = float(choice[index]) * (1 - share)
        quantum = Decimal(1).scaleb(math.floor(math.log10(size * min(5 * share, 2 * _FINE))))
        smaller[index] = float(Decimal(size).quantize(quantum, ROUND_FLOOR))
    return family.region.clip(smaller)


def printed(family: Family, choice: Floats) -> Design:
    """A choice's design, without the rounding errors of multiplying its tolerances."""
    design = family.design(choice)
    bands = design.tolerance
    lower, upper = (
        np.array([float(f"{v:.13g}") for v in end]) for end in (bands.lower, bands.upper)
    )
    return replace(design, tolerance=replace(bands, lower=lower, upper=upper))


def limiting_rows(exchange: Exchange, choice: Floats, share: float) -> tuple[int, ...]:
    """The rows that fail once the continuous sizes are a little larger, or a grade is looser."""
    family, cases = exchange.family, exchange.cases
    held = family.region.pinned(choice, family.discrete)
    looser = [*family.resized(choice, 1 + np.array([2 * share, _LOOSER + 2 * share]), held)]
    for index, ladder in family.ladders.items():
        if family.is_size[index] and choice[index] < ladder[-1]:
            looser.append(choice.copy())
            looser[-1][index] = ladder[ladder > choice[index]][0]
    rows = set(
        exchange.cut_rows[family.holds(np.array(looser), exchange.cuts).any(axis=0)].tolist()
    )
    with suppress(LimitReached):
        for each in looser if len(cases) else ():
            design = family.design(each)
            tuned = best_settings(exchange.evaluator, design, design.parts(cases.offsets))
            rows.update(np.flatnonzero((tuned.margins < 0).any(axis=0)).tolist())
    return tuple(sorted(rows))
