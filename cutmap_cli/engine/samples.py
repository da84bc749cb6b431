"""A design's failure rate as a smooth function of the choice, by importance sampling."""

from dataclasses import dataclass, replace

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.engine.rescaled import Rescaled
from cutmap_cli.engine.scenarios import Linearised
from cutmap_cli.engine.solvers import FAR
from cutmap_cli.engine.variables import Variables
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.sampling import Joint
from cutmap_cli.search.slopes import part_slopes
from cutmap_cli.tuning.settings import Tuned, best_settings

_SAMPLES = 6000
_PRECISE_SAMPLES = 30_000
"""Once a sixth of them fail, a target's failure rate is known to within 2 %."""
_OPERATIONS = 1e8
_FEW_SAMPLES = 1200
"""A costly model gets fewer samples, down to those that give the rate to within 10 %."""
_SMOOTHING = 0.15
"""The width of the step from pass to fail, in mean overshoots. It adds 4 % to the rate."""
_WIDER = 1.6
"""A share of the scores is spread by this factor, for regions of failure that are not yet known."""
_CENTRES = 12
"""Of the mixture. Ways of failing beyond these add little to the rate."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Weighted parts of one choice, each with its least margin after tuning taken as linear.

    To the master problem they are one margin: the log odds of passing, less those wanted.
    """

    variables: Variables
    choice: Floats
    tuned: Tuned
    by_part: Floats
    by_choice: Floats
    log_weights: Floats
    width: float
    wanted: float
    rows = np.zeros(1, dtype=np.intp)
    settings = np.empty(0)

    @property
    def least(self) -> Floats:
        return np.asarray(np.clip(self.tuned.margins.min(axis=1), -FAR, FAR))

    def margin(self, choice: Floats) -> tuple[float, Floats]:
        """That margin at a nearby choice, and its gradient."""
        variables, origin = self.variables, self.choice
        curved = variables.logarithmic & ~variables.is_size
        away = np.where(curved, origin * variables.steps(origin, choice), choice - origin)
        margins = (self.least + self.by_choice @ away) / self.width
        passes = -np.logaddexp(0, -margins)
        fails, passing = self.log_weights + passes - margins, self.log_weights + passes
        rate, rest = _log_sum(fails), _log_sum(passing)
        pulls = np.exp(fails + passes - rate) + np.exp(fails + passes - rest)
        bend = np.divide(origin, choice, out=np.ones(len(choice)), where=curved)
        return rest - rate - self.wanted, pulls @ self.by_choice * bend / self.width

    def scales(self, choice: Floats) -> Floats:
        steps = self.variables.lengths(choice) * self.variables.region.moving
        return np.full(self.tuned.margins.shape[1], max(abs(self.margin(choice)[1]) @ steps, 1e-9))

    def linearise(self, choice: Floats, settings: Floats) -> Linearised:
        margin, gradient = self.margin(choice)
        return Linearised(np.array([margin]), gradient[None], np.empty((1, 0)))


class Sampler:
    """Keeps the normal scores of the parts, so that choices are compared on the same ones.

    They come from a mixture whose centres are the means of the failing scores, for each way of
    failing (the cross-entropy method).
    """

    def __init__(
        self,
        model: Evaluator,
        variables: Variables,
        rng: np.random.Generator,
        allowed: float,
        *,
        precise: bool,
    ) -> None:
        self._model, self._variables, self._rng = model, variables, rng
        self._target = allowed * precise
        self._wanted = float(np.log((1 - allowed) / allowed))
        trims, numbers = len(variables.base.tuned), len(model.problem.requirements.rows)
        count = (_PRECISE_SAMPLES if precise else _SAMPLES) / (3 if trims else 1)
        count = min(count, max(_OPERATIONS / model.formulas.work / (1 + 25 * trims), _FEW_SAMPLES))
        affordable = model.limits.evaluations_left / 30 / (variables.count + 2)
        self._count = int(max(200, min(count, 2e6 / max(numbers, variables.count), affordable)))
        size = Joint(variables.problem, variables.design(variables.start)).size
        self._draw(np.empty((0, size)), np.empty(0))
        self._scaled: Evaluator | None = None

    def focused(self, choice: Floats, samples: Samples | None = None) -> Samples:
        """The samples of a choice, drawn anew nearer to its failures until enough of them fail."""
        if samples is None:
            self._scaled = None
            samples = self.measured(choice, None)
        for _ in range(3):
            least, edge = samples.least, self._edge(samples.least)
            weights = np.exp(self._log_weights) * (least < edge)
            enough = weights.sum() ** 2 > 0.06 * len(least) * (weights**2).sum()
            if enough or least.min() == least.max():
                break
            self._aim(samples, np.flatnonzero(least <= max(edge, np.quantile(least, 0.1))))
            samples = self.measured(choice, samples)
        least = samples.least
        edge = max(self._edge(least), float(np.quantile(least, 0.02)))
        tail = (least < edge) & (least > -FAR)
        weights = np.exp(self._log_weights[tail])
        overshoot = float(weights @ (edge - least[tail]) / weights.sum()) if tail.any() else 1.0
        return replace(samples, width=_SMOOTHING * min(overshoot, 0.5))

    def measured(self, choice: Floats, before: Samples | None) -> Samples:
        """The present scores as parts of a choice, with the smoothing of those before."""
        variables, design = self._variables, self._variables.design(choice)
        joint = Joint(variables.problem, design)
        parts = joint.from_scores(self._scores)
        model = self._scaled = self._scaled or self._in_deviations(parts[: self._count // 5])
        settings = np.zeros((len(parts), len(design.tuned)))
        if before is not None and settings.size:
            terms = np.column_stack([np.ones(len(parts)), design.offsets(parts)])
            known = variables.design(before.choice).offsets(before.tuned.parts)
            rule = np.linalg.lstsq(np.column_stack([terms[:, 0], known]), before.tuned.settings)[0]
            same = before.log_weights is self._log_weights
            settings = before.tuned.settings.copy() if same else np.clip(terms @ rule, -1, 1)
        tuned = Tuned(parts, settings, model.margins(design.points(parts, settings)))
        least = tuned.margins.min(axis=1)
        # Only the parts that fail or nearly fail get their best settings, and their slopes.
        close = np.flatnonzero(least <= max(0.1, np.quantile(least, 0.4 if settings.size else 0.7)))
        near = Tuned(*(array[close] for array in tuned))
        if settings.size:
            near = best_settings(model, design, near.parts, near.settings)
            tuned.settings[close], tuned.margins[close] = near.settings, near.margins
        if settings.size and design.discrete.all():
            # Between two steps of a trim a part has little margin, but the next step saves it.
            spare = (abs(tuned.settings) < 1 - 1e-9).all(axis=1)
            tuned.margins[spare & (tuned.margins.min(axis=1) >= 0)] += 0.5
        by_part = np.zeros(parts.shape)
        by_part[close] = part_slopes(model, design, near, near.margins.argmin(axis=1))
        by_choice = variables.chain(choice, parts, by_part, joint.follows_tolerance)
        width = 1.0 if before is None else before.width
        return Samples(
            variables, choice, tuned, by_part, by_choice, self._log_weights, width, self._wanted
        )

    def _edge(self, least: Floats) -> float:
        """0, or where too few parts fail, the margin of those that would at the target."""
        order = least.argsort(kind="stable")
        below = np.exp(self._log_weights[order]).cumsum() < self._target
        return max(0.0, float(least[order][below].max(initial=0.0)))

    def _in_deviations(self, parts: Floats) -> Evaluator:
        """The model with each margin in its own standard deviations, so that rows weigh alike."""
        margins = np.ma.masked_invalid(self._model.margins(parts))
        scales = np.maximum(margins.std(axis=0), 1e-4 * abs(margins).max(axis=0)).filled(0.0)
        return Rescaled(self._model, scale=np.where(scales > 0, scales, 1.0))

    def _aim(self, samples: Samples, worst: Ints) -> None:
        """Draw about the worst samples. Each row fails in two ways, by the sign of a slope."""
        rows, slopes = samples.tuned.margins[worst].argmin(axis=1), samples.by_part[worst]
        effects = abs(slopes).mean(axis=0) * samples.tuned.parts.std(axis=0)
        ways = np.unique(2 * rows + (slopes[:, effects.argmax()] > 0), return_inverse=True)[1]
        members = (ways == np.arange(ways.max() + 1)[:, None]) * np.exp(self._log_weights[worst])
        shares = members.sum(axis=1) + 1e-300
        chosen = np.argsort(-shares, kind="stable")[:_CENTRES]
        self._draw(
            (members @ self._scores[worst] / shares[:, None])[chosen], np.sqrt(shares[chosen])
        )

    def _draw(self, centres: Floats, shares: Floats) -> None:
        """A fifth of the scores are the true ones, which keeps every weight below 5."""
        size = centres.shape[1]
        shares = np.append([0.2, 0.2 if len(centres) else 0.8], 0.6 * shares / shares.sum())
        centres = np.vstack([np.zeros((2, size)), centres])
        spreads = np.where(np.arange(len(centres)) == 1, _WIDER, 1.0)
        counts = np.diff(np.round(np.cumsum(shares) * self._count), prepend=0).astype(int)
        which = np.arange(len(centres)).repeat(counts)
        scores = centres[which] + spreads[which, None] * self._rng.standard_normal(
            (len(which), size)
        )
        squares = (scores**2).sum(axis=1, keepdims=True)
        apart = (squares - 2 * scores @ centres.T + (centres**2).sum(axis=1)) / spreads**2
        ratios = np.log(counts + 1e-300) - size * np.log(spreads) + (squares - apart) / 2
        self._scores, self._log_weights = scores, -np.logaddexp.reduce(ratios, axis=1)


def _log_sum(logarithms: Floats) -> float:
    top = logarithms.max()
    return float(top + np.log(np.exp(logarithms - top).sum()))
