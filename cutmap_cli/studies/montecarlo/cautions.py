"""What a yield estimate cannot be relied on for, as warnings."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cutmap_cli.expressions.wording import quoted
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.sampling import Joint
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Problem
from cutmap_cli.studies.montecarlo.estimates import YieldEstimate
from cutmap_cli.studies.montecarlo.spread import Spread

_MOST_NAMED = 3
_NEARLY_TIED = 1e-9
"""A margin below this share of the values around it is worth an enclosure."""
_SIGNED_UNITS = ("°", "deg", "rad", "dB")
"""Values on these scales pass through zero without harm."""
_POSITIVE_UNIT = re.compile("[pnuµμmkMG]?(Ω|[Oo]hm|F|H|g|Hz|S)")


def impossible_values(problem: Problem, joint: Joint, found: YieldEstimate) -> Iterator[str]:
    """Sizes whose law goes below zero often enough to count."""
    least = 0.01 * (found.failure.high if found.failure else 1 / max(found.samples, 1))
    shares = joint.share_below_zero()
    lows = joint.design.box[0]
    suspects = [
        (parameter.name, share)
        for parameter, low, share in zip(problem.parameters, lows, shares, strict=False)
        if share > max(least, 1e-12) and _is_size(parameter, low)
    ]
    for name, share in suspects[:_MOST_NAMED]:
        ppm = f"{1e6 * share:,.0f}" if share >= 1e-4 else f"{1e6 * share:.3g}"
        yield (
            f"the distribution of {quoted(name)} makes {ppm} ppm of its values "
            "negative; if that is impossible, use `truncated_normal` or `lognormal`"
        )


def _is_size(parameter: Parameter, low: float) -> bool:
    """Whether it seems unable to be negative. `low` is the lower end of its band."""
    if low <= 0:  # A stated band that reaches below zero shows that this is meant.
        stated = parameter.process is None or parameter.process.banded
        return not stated and bool(_POSITIVE_UNIT.fullmatch(parameter.unit))
    hinted = parameter.unit or parameter.tolerance.relative or parameter.bounds[0] >= 0
    return bool(hinted) and not parameter.unit.startswith(_SIGNED_UNITS)


def unmeasured_tails(problem: Problem, found: YieldEstimate) -> Iterator[str]:
    """Measured laws that leave out more parts than were found to fail."""
    for name, share in _unmeasured(problem).items():
        if 1 - found.estimate < share:
            yield (
                f"{quoted(name)} takes only its measured values, but about {100 * share:.2g} % "
                "of real parts lie beyond the least and the greatest of them"
            )


def beyond_measurements(
    problem: Problem, found: YieldEstimate, max_ppm: float | None
) -> YieldEstimate:
    """The estimate, in doubt if it meets a gate that is finer than the measurements can show."""
    rate, share = found.failure, max(_unmeasured(problem).values(), default=0.0)
    if max_ppm is None or rate is None or not rate.high <= max_ppm / 1e6 < share:
        return found
    doubt = "the measurements are too few to show so small a rate, so state a law for them"
    rate = replace(rate, high=min(rate.high + share, 1.0), doubt=doubt)
    return replace(found, low=1 - rate.high, failure=rate)


def _unmeasured(problem: Problem) -> dict[str, float]:
    """Of further parts, 2/(n + 1) lie outside the range of n measurements, on average."""
    counts = {p.name: len(p.process.data) for p in problem.parameters if p.process}
    return {name: 2 / (count + 1) for name, count in counts.items() if count}


def ties(evaluator: Evaluator, spread: Spread) -> Iterator[str]:
    """Constraints that a sampled part misses by less than the rounding error of the formula."""
    requirements = evaluator.problem.requirements
    parts, margins = spread.first()
    if not evaluator.exact or not margins.size:
        return
    misses = np.where(margins < 0, -margins, np.inf)
    closest = misses.argmin(axis=1)
    size = np.maximum(abs(parts).max(axis=0)[closest], abs(np.nan_to_num(spread.means)))
    tied: dict[str, None] = {}
    for row in np.flatnonzero(misses.min(axis=1) <= _NEARLY_TIED * size)[:100].tolist():
        from cutmap_cli.expressions.enclosures import plain_ranges

        point = evaluator.formulas.inputs(parts[:, closest[row]][None])
        if requirements.ranges:
            at = evaluator.formulas.locate(point, np.array([row]))
            point[:, [span.input for span in requirements.ranges]] = at
        if plain_ranges(requirements.margins.select([row]), point.repeat(2, axis=0))[1, 0] >= 0:
            tied[requirements.constraints[requirements.rows[row].constraint].name] = None
    for name in list(tied)[:_MOST_NAMED]:
        yield (
            f"rounding decides whether some parts meet {quoted(name)}, as they lie exactly on "
            "its limit; they were counted as failing, so give the limit some room"
        )
