"""The design of highest yield, for where no design passes in full."""

from collections.abc import Iterator, Sequence

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.guided.solvers import into_nominal_set
from cutmap_cli.engine.guided.subproblem import Space
from cutmap_cli.engine.nlp import Local, minimise
from cutmap_cli.engine.state import State
from cutmap_cli.models.sampling import draw_offsets
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed
from cutmap_cli.search.slopes import part_slopes
from cutmap_cli.tuning.settings import Tuned, best_settings, rescue

_COMPARED = 2_000
_SAMPLES = 20_000
_TUNED_SAMPLES = 2_500
_NUMBERS_KEPT = 4_000_000
_CRITICAL = 500
_ROUNDS = 8
_WORTHWHILE = 0.002
_SMOOTHING = 0.06
"""The width of the smoothed pass/fail step, as a share of the margins' spread."""


def likeliest(state: State, designs: Sequence[Design]) -> Design:
    """The first design, unless a later one does clearly better on the same samples."""
    offsets = draw_offsets(state.problem, state.rng, _COMPARED // (1 + 4 * len(state.design.tuned)))

    def failing(design: Design) -> Bools:
        margins = rescue(state.evaluator, design, design.parts(offsets)).margins
        return np.asarray(margins.min(axis=1) < 0)

    best, failures = designs[0], failing(designs[0])
    for design in designs[1:]:
        others = failing(design)
        if failures.sum() - others.sum() > 2.5 * np.sqrt((failures != others).sum()):
            best, failures = design, others
    return best


class YieldClimb:
    """Minimises a smoothed count of the failures among fixed samples.

    Each round optimises on the samples near the limits alone, and is kept only if the count
    over all samples falls.
    """

    def __init__(self, state: State, scales: Floats) -> None:
        self._state, self._scales = state, scales
        count = _TUNED_SAMPLES if len(state.design.tuned) else _SAMPLES
        count = max(200, min(count, _NUMBERS_KEPT // max(len(scales), len(state.design.nominal))))
        offsets = draw_offsets(state.problem, state.rng, 4 * count)
        # Parts far from the nominal fail first, so they are taken more often and weigh less.
        rank = (offsets**2).sum(axis=1).argsort().argsort() / len(offsets)
        chance = 0.1 + 0.9 * rank**5
        taken = state.rng.random(len(offsets)) < chance
        self._offsets, self._weights = offsets[taken], 1 / chance[taken]

    def improvements(self, design: Design) -> Iterator[Design]:
        state, radius = self._state, 1.0
        tuned = best_settings(state.evaluator, design, design.parts(self._offsets))
        if (tuned.margins >= 0).all():
            return  # Too few parts fail to steer by, and the centred design is as good as any.
        for _ in range(_ROUNDS):
            scales = self._row_scales(tuned)
            margins = _least(tuned, scales)
            finite = margins[np.isfinite(margins)]
            width = (
                _SMOOTHING * float(np.subtract(*np.percentile(finite, [84, 16]))) / 2
                if len(finite)
                else 0.0
            )
            if not width > 0:
                return
            trial = self._round(design, tuned, scales, width, radius)
            after = best_settings(
                state.evaluator, trial, trial.parts(self._offsets), tuned.settings
            )
            old = _odds(margins / width, self._weights)[0]
            new = _odds(_least(after, scales) / width, self._weights)[0]
            if new < old - _WORTHWHILE and is_allowed(state.evaluator, trial.nominal):
                design, tuned, radius = trial, after, 2 * radius
                yield design
            else:
                radius /= 4
            if abs(new - old) < 0.02:
                return

    def _row_scales(self, tuned: Tuned) -> Floats:
        """(samples, rows). Tuning balances rows in their own units, so those share one scale."""
        if tuned.settings.shape[1]:
            return np.asarray(self._scales[tuned.margins.argmin(axis=1), None])
        return np.broadcast_to(self._scales, tuned.margins.shape)

    def _round(
        self, design: Design, tuned: Tuned, scales: Floats, width: float, radius: float
    ) -> Design:
        state, space = self._state, Space(self._state, design)
        distance = np.minimum(abs(_least(tuned, scales)) / width, 1e3)
        chance = self._weights * np.exp(-(distance - distance.min()) / 4)
        for _ in range(4):
            chance = np.minimum(1.0, chance * _CRITICAL / chance.sum())
        taken = state.rng.random(len(chance)) < chance
        offsets, weights = self._offsets[taken], self._weights[taken] / chance[taken]
        scales, guess = np.broadcast_to(scales, tuned.margins.shape)[taken], tuned.settings[taken]

        def evaluate(variables: Floats) -> Local:
            moved = space.design(variables)
            found = best_settings(state.evaluator, moved, moved.parts(offsets), guess)
            rows = (found.margins / scales).argmin(axis=1)
            own = scales[np.arange(len(rows)), rows] * width
            odds, pulls = _odds(_least(found, scales) / width, weights)
            slopes = part_slopes(state.evaluator, moved, found, rows)
            slopes *= 1 + moved.tolerance.relative * moved.tolerance.deviation(offsets)
            gradient = ((pulls / own) @ slopes)[space.free] * space.slope(moved)
            nominal = space.nominal_margins(variables)
            return Local(odds / 10, gradient / 10, nominal.values, nominal.jacobian)

        low = np.maximum(space.low, space.start - radius)
        high = np.minimum(space.high, space.start + radius)
        found = minimise(evaluate, space.start, low, high, iterations=12, accuracy=3e-4)
        return space.design(into_nominal_set(space, found))


def _least(tuned: Tuned, scales: Floats) -> Floats:
    return np.asarray((tuned.margins / scales).min(axis=1))


def _odds(margins: Floats, weights: Floats) -> tuple[float, Floats]:
    """The log of the smoothed odds of failing, and its derivative by each margin."""
    margins = np.clip(margins, -1e6, 1e6)
    fails, passes = -np.logaddexp(0, margins), -np.logaddexp(0, -margins)
    logs = np.log(weights)
    failing, passing = np.logaddexp.reduce(logs + fails), np.logaddexp.reduce(logs + passes)
    both = logs + fails + passes
    return float(failing - passing), -np.exp(both - failing) - np.exp(both - passing)
