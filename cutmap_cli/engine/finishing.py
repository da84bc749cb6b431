"""From an optimum, which has no margin left, to a design that can be printed and verified."""

from contextlib import suppress

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.exchange import Exchange
from cutmap_cli.engine.objectives import LeastMargin, Stated
from cutmap_cli.engine.rounding import backed_off, shortened
from cutmap_cli.errors import LimitReached

_LEAST_ROOM = 1e-3
"""In tolerances, which are a small share of a nominal: it costs the user's objective nothing."""
_LOOSER = 0.01
"""A row limits an optimum if it would fail with tolerances that are wider by this share."""


def finished(exchange: Exchange, choice: Floats, share: float) -> Floats:
    """A choice that has given up a share of its tolerances for margin, in few digits."""
    variables, objective = exchange.variables, exchange.objective
    choice, level = backed_off(variables, choice, share), share
    region = variables.region.pinned(choice, variables.discrete | variables.is_size)
    with suppress(LimitReached):
        if isinstance(objective, LeastMargin):
            level = min(exchange.standing(choice).level, 10.0) / 50
        elif isinstance(objective, Stated):
            wanted = max(share, _LEAST_ROOM)
            inside = exchange.master(choice, region, 1.0).best(clearance=wanted)
            if inside.level > wanted / 10 and variables.admits(inside.choice[None])[0]:
                choice, level = inside.choice, wanted
            elif exchange.first and (far := variables.distance(choice, exchange.first.choice)):
                # At a jump no slope shows the way inside, but the way back does.
                back = region.clip(choice + (exchange.first.choice - choice) * min(wanted / far, 1))
                choice = back if exchange.sieve(back[None])[0] else choice
        elif (
            exchange.model.exact
            and (region := region.pinned(choice, objective.gradient(choice) != 0)).moving.any()
        ):
            # Grades and the ends of ranges leave room, in which the nominals are centred.
            centring = exchange.aiming_at(LeastMargin(variables))
            centred = centring.run(centring.improved(centring.standing(choice), region, steps=8))
            if centred.passes and centred.level > share:
                choice, level = centred.choice, centred.level
    for error in min(level / 4, 0.05) * 0.01 ** np.arange(3):
        short = shortened(variables, choice, error)
        try:
            if (short == choice).all() or exchange.sieve(short[None])[0]:
                return short
        except LimitReached:
            return short
    return choice


def limiting_rows(exchange: Exchange, choice: Floats, share: float) -> tuple[int, ...]:
    """The rows that bind a centre, or fail with tolerances a little wider or a grade looser."""
    variables = exchange.variables
    if isinstance(exchange.objective, LeastMargin):
        return exchange.standing(choice).binding
    if isinstance(exchange.objective, Stated):
        return tuple(np.flatnonzero(exchange.standing(choice).rows < _LOOSER + 2 * share).tolist())
    held = variables.region.pinned(choice, variables.discrete)
    looser = [variables.resized(choice, 1 + _LOOSER + 2 * share, held)]
    for index, grades in variables.stock.items():
        if variables.is_size[index] and choice[index] < grades[-1]:
            looser.append(choice.copy())
            looser[-1][index] = grades[grades > choice[index]][0]
    failing = np.any([exchange.standing(each).rows < 0 for each in looser], axis=0)
    return tuple(np.flatnonzero(failing).tolist())
