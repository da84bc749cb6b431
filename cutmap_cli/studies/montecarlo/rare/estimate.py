"""The choice of a method for a small failure rate, and whether its answer can be trusted."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.problem.design import Bands
from cutmap_cli.search.status import Status
from cutmap_cli.studies.montecarlo.confidence import confidence_limits
from cutmap_cli.studies.montecarlo.estimates import FailureRate, YieldEstimate
from cutmap_cli.studies.montecarlo.rare.design_points import DesignPoints
from cutmap_cli.studies.montecarlo.rare.importance import importance_sample
from cutmap_cli.studies.montecarlo.rare.limit_state import LimitState
from cutmap_cli.studies.montecarlo.rare.paving import Paving, can_pave

IsOpen = Callable[[float, float], bool]
"""Whether limits on the failure rate leave a gate undecided."""

_FLOOR = 1e-12
"""Smaller rates are not told apart."""
_WORST_ERROR = 0.16
"""Beyond it the limits span a factor of 2, and the error is itself poorly known."""
_SHARP = 1.5
"""Counted limits within this factor of each other can stand in for an estimate that is in doubt."""
_PILOT = 10_000
_FAILURES_WANTED = 10_000
_LEAST_PILOT_FAILURES = 20


class Rare(NamedTuple):
    rate: FailureRate
    by_constraint: Floats | None = None
    """The share of parts that fail each constraint, unless the plain sample's counts stand."""


def failure_rate(
    state: LimitState, plain: YieldEstimate, rng: np.random.Generator, is_open: IsOpen
) -> Rare:
    """The failure rate of a design, of which `plain` is a plain sample."""
    counted = FailureRate.counted(plain.failures, plain.samples)
    enough = min(state.budget // 25, 2500)
    if plain.failures >= enough and (
        plain.estimate < 0.5 or not is_open(counted.low, counted.high)
    ):
        return Rare(counted)
    if not state.size:
        share = counted.estimate
        return Rare(FailureRate(share, share, share, "exact"))
    checks, failing = [counted], np.empty((0, state.size))
    if can_pave(state):
        paved, failing, is_sharp = _paved(state, rng, is_open)
        if is_sharp:
            return paved
        checks.append(paved.rate)
    found = DesignPoints(state, rng)
    found.search(failing)
    if not len(found.points) and (cleared := _cleared(state, found, rng)) is not None:
        return _checked(cleared, found, checks)
    if not len(found.points):
        return Rare(replace(counted, doubt="no failure region could be located or ruled out"))
    draws = importance_sample(state, found, rng, is_open)
    rate = FailureRate(draws.estimate, *draws.limits, "importance sampling")
    if draws.error > _WORST_ERROR:
        rate = replace(rate, doubt="a few parts carry most of the weight")
    if max(draws.estimate, found.masses.sum()) < _FLOOR / 1000 and rate.doubt:
        rate = replace(rate, low=0.0, high=_FLOOR, doubt=None)
    return _checked(Rare(rate, draws.by_constraint), found, checks)


def _paved(
    state: LimitState, rng: np.random.Generator, is_open: IsOpen
) -> tuple[Rare, Floats, bool]:
    """The estimate, some failing scores, and whether the estimate is sharp enough to stand."""
    paving, method = Paving(state), "interval paving"
    shares = np.zeros(len(state.evaluator.problem.requirements.constraints))
    if paving.mass <= paving.outside:
        rate = FailureRate(0.0, 0.0, paving.mass + paving.outside, method)
        return Rare(rate, shares), np.empty((0, state.size)), True

    def rate_of(failures: int, count: int) -> FailureRate:
        low, high = (paving.mass * limit for limit in confidence_limits(failures, count))
        return FailureRate(paving.mass * failures / count, low, high + paving.outside, method)

    pilot = paving.sample(rng, _PILOT)
    failing = pilot[state.fails(pilot)]
    rate = rate_of(len(failing), _PILOT)
    if len(failing) < _LEAST_PILOT_FAILURES:
        return Rare(rate, shares), failing, rate.high <= _FLOOR
    failures = count = 0
    wanted = _FAILURES_WANTED * (_PILOT - len(failing)) / len(failing)
    while count < state.budget and (count <= wanted or is_open(rate.low, rate.high)):
        if count and not state.affords(_PILOT):
            break
        which, missed = state.failures(paving.sample(rng, _PILOT))
        failures, count, shares = failures + len(which), count + _PILOT, shares + missed.sum(axis=1)
        rate = rate_of(failures, count)
    return Rare(rate, paving.mass * shares / count), failing, True


def _cleared(state: LimitState, found: DesignPoints, rng: np.random.Generator) -> Rare | None:
    """The verdict of `verify` on a box that holds all but `_FLOOR` of the parts.

    If a part there fails, its region is added to what was found.
    """
    from scipy.special import ndtri

    from cutmap_cli.search.verdict import assess

    joint, design = state.joint, state.joint.design
    edge = np.full((1, state.size), -ndtri(_FLOOR / (2 * state.size)))
    low, high = (end[0] for end in joint.box(-edge, edge))
    bands = Bands(low - design.nominal, high - design.nominal, np.zeros(len(low), dtype=bool))
    wide = replace(design, tolerance=bands) if joint.has_tails else design
    verdict = assess(state.evaluator, wide, rng)
    if verdict.status is Status.VIOLATED:
        found.follow(joint.scores_near(verdict.worst.part, edge[0, 0])[None])
    if verdict.status is Status.PROVED:
        found.unresolved = 0.0
        return Rare(FailureRate(0.0, 0.0, _FLOOR * joint.has_tails, "proof"))
    if verdict.status is Status.SAMPLED and found.guided:
        return Rare(FailureRate(0.0, 0.0, _FLOOR, "worst-case search"))
    return None


def _checked(rare: Rare, found: DesignPoints, checks: list[FailureRate]) -> Rare:
    """An estimate in doubt keeps only the limits that rest on counting."""
    rate = replace(rare.rate, high=min(rare.rate.high + found.unresolved, 1.0))
    doubt = rate.doubt
    # An estimate far above the regions' own sum shows that the sample reaches between them.
    if found.exhausted and (found.rough or rate.estimate < 3 * found.masses.sum()):
        doubt = "there are more failure regions than could be searched"
    if found.unresolved > max(rate.estimate, 100 * _FLOOR):
        doubt = "a margin falls to 0 at a likely part, and may dip below it there"
    # Limits miss one time in twenty, so only a gap of this factor counts as a contradiction.
    if any(
        check.low > math.sqrt(2) * rate.high and check.low > check.high / 30 for check in checks
    ):
        doubt = "plain sampling found more failures, so a failure region was missed"
    if doubt is None:
        return rare._replace(rate=rate)
    if sharp := [check for check in checks if check.high <= _SHARP * check.low]:
        return Rare(sharp[-1])
    low, high = max(check.low for check in checks), min(check.high for check in checks)
    estimate = min(max(rate.estimate, low), high)
    return rare._replace(rate=FailureRate(estimate, min(low, high), high, rate.method, doubt))
