"""The design of highest yield, for where no design passes in full."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.guided.solvers import into_nominal_set
from cutmap_cli.engine.guided.subproblem import Space
from cutmap_cli.engine.nlp import Local, minimise
from cutmap_cli.engine.state import State
from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.sampling import draw_offsets
from cutmap_cli.problem.design import Design
from cutmap_cli.search.nominal import is_allowed
from cutmap_cli.search.slopes import part_slopes
from cutmap_cli.tuning.settings import Tuned, best_settings, rescue

_COMPARED = 2_000
_FIRST_SAMPLES = 1_500
_MOST_SAMPLES = 80_000
_FAILURES = 400
"""How many failing samples it takes to steer by."""
_NUMBERS_KEPT = 4_000_000
_CRITICAL = 800
_ROUNDS = 8
_FIRST_RADIUS = 0.4
_WORTHWHILE = 0.002
_SMOOTHING = 0.06
"""The width of the smoothed pass/fail step, as a share of the margins' spread."""


def likeliest(state: State, designs: Sequence[Design], samples: int = _COMPARED) -> Design:
    """The first design, unless a later one does clearly better on the same samples."""
    offsets = draw_offsets(state.problem, state.rng, samples // (1 + 4 * len(state.design.tuned)))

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
        self._state, self._evaluator = state, _rescaled(state.evaluator, scales)
        self._size = max(len(scales), len(state.design.nominal))
        self._offsets, self._weights = self._draw(_FIRST_SAMPLES)

    def improvements(self, design: Design) -> Iterator[Design]:
        state, radius, threat = self._state, _FIRST_RADIUS, np.empty(0)
        tuned = best_settings(self._evaluator, design, design.parts(self._offsets))
        for _ in range(_ROUNDS):
            tuned = self._enlarged(design, tuned)
            if (tuned.margins >= 0).all():
                return  # Too few parts fail to steer by, and the centred design is as good as any.
            least = tuned.margins.min(axis=1)
            width = _width(least)
            if not width > 0:
                return
            # Samples that the last trial brought near to failing count as near too.
            near = np.minimum(abs(least), abs(threat)) if len(threat) == len(least) else abs(least)
            trial = self._round(design, tuned.settings, near / width, width, radius)
            after = self._tune(trial, tuned.settings)
            threat = after.margins.min(axis=1)
            old, new = (_odds(each / width, self._weights)[0] for each in (least, threat))
            if new < old - _WORTHWHILE and is_allowed(state.evaluator, trial.nominal):
                design, tuned, radius = trial, after, 2 * radius
                yield design
            else:
                radius /= 3
            if abs(new - old) < 0.02:
                return

    def _draw(self, count: int) -> tuple[Floats, Floats]:
        """Parts far from the nominal fail first, so they are taken more often and weigh less."""
        offsets = draw_offsets(self._state.problem, self._state.rng, 4 * count)
        rank = (offsets**2).sum(axis=1).argsort().argsort() / len(offsets)
        chance = 0.1 + 0.9 * rank**5
        taken = self._state.rng.random(len(offsets)) < chance
        return offsets[taken], 1 / chance[taken]

    def _enlarged(self, design: Design, tuned: Tuned) -> Tuned:
        """Take more samples when too few fail. Their settings are guessed from the old ones."""
        count, failures = len(self._offsets), int((tuned.margins.min(axis=1) < 0).sum())
        most = min(_MOST_SAMPLES, _NUMBERS_KEPT // self._size)
        wanted = min(most, count * _FAILURES // max(failures, 1))
        if not len(design.tuned):
            wanted = max(wanted, most // 4)
        if wanted < 2 * count:
            return tuned
        typical = tuned.settings.mean(axis=0)
        rule = np.linalg.lstsq(self._offsets, tuned.settings - typical, rcond=None)[0]
        self._offsets, self._weights = self._draw(wanted)
        return self._tune(design, np.clip(typical + self._offsets @ rule, -1, 1))

    def _tune(self, design: Design, guess: Floats) -> Tuned:
        """Only the samples that fail or nearly fail at their guessed settings get the best ones."""
        evaluator, parts = self._evaluator, design.parts(self._offsets)
        tuned = Tuned(parts, guess.copy(), evaluator.margins(design.points(parts, guess)))
        if len(design.tuned):
            least = tuned.margins.min(axis=1)
            close = np.flatnonzero(least < 2 * _width(least))
            best = best_settings(evaluator, design, parts[close], guess[close])
            tuned.settings[close], tuned.margins[close] = best.settings, best.margins
        return tuned

    def _round(
        self, design: Design, settings: Floats, distance: Floats, width: float, radius: float
    ) -> Design:
        evaluator, space = self._evaluator, Space(self._state, design)
        distance = np.minimum(distance, 1e3)
        chance = self._weights * np.exp(-(distance - distance.min()) / 4)
        for _ in range(4):
            chance = np.minimum(1.0, chance * _CRITICAL / chance.sum())
        taken = self._state.rng.random(len(chance)) < chance
        offsets, weights = self._offsets[taken], self._weights[taken] / chance[taken]
        guess = settings[taken]

        def evaluate(variables: Floats) -> Local:
            moved = space.design(variables)
            found = best_settings(evaluator, moved, moved.parts(offsets), guess)
            odds, pulls = _odds(found.margins.min(axis=1) / width, weights)
            slopes = part_slopes(evaluator, moved, found, found.margins.argmin(axis=1))
            slopes *= 1 + moved.tolerance.relative * moved.tolerance.deviation(offsets)
            gradient = (pulls @ slopes)[space.free] * space.slope(moved) / width
            nominal = space.nominal_margins(variables)
            return Local(odds / 10, gradient / 10, nominal.values, nominal.jacobian)

        low = np.maximum(space.low, space.start - radius)
        high = np.minimum(space.high, space.start + radius)
        found = minimise(evaluate, space.start, low, high, iterations=12, accuracy=3e-4)
        return space.design(into_nominal_set(space, found))


def _rescaled(evaluator: Evaluator, scales: Floats) -> Evaluator:
    """The same model with its margins in tolerances, so that tuning weighs all rows alike."""
    requirements = evaluator.problem.requirements
    builder, margins = reopened(requirements.margins)
    pairs = zip(margins, scales.tolist(), strict=True)
    graph = builder.finish([builder.apply("div", m, builder.constant(s)) for m, s in pairs])
    problem = replace(evaluator.problem, requirements=replace(requirements, margins=graph))
    return Evaluator(problem, evaluator.limits)


def _width(margins: Floats) -> float:
    finite = margins[np.isfinite(margins)]
    low, high = np.percentile(finite, [16, 84]) if len(finite) else (0.0, 0.0)
    return _SMOOTHING * float(high - low) / 2


def _odds(margins: Floats, weights: Floats) -> tuple[float, Floats]:
    """The log of the smoothed odds of failing, and its derivative by each margin."""
    margins = np.clip(margins, -1e6, 1e6)
    fails, passes = -np.logaddexp(0, margins), -np.logaddexp(0, -margins)
    logs = np.log(weights)
    failing, passing = np.logaddexp.reduce(logs + fails), np.logaddexp.reduce(logs + passes)
    both = logs + fails + passes
    return float(failing - passing), -np.exp(both - failing) - np.exp(both - passing)
