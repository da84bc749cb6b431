"""`cutmap yield`: the share of parts that pass, by Monte Carlo."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from numbers import Real
from typing import Unpack

import numpy as np

from cutmap_cli.errors import InputError, Place
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.status import Status
from cutmap_cli.studies.montecarlo import cautions
from cutmap_cli.studies.montecarlo.estimates import FailureRate, YieldEstimate
from cutmap_cli.studies.montecarlo.lots import Lot, least_capable, lots, lowest
from cutmap_cli.studies.results import Findings, Result
from cutmap_cli.studies.run import Options, Run, only_ranges, start
from cutmap_cli.studies.scan import scan_parts

Progress = Callable[[int, int], None]

_FORMULA_SAMPLES = 100_000
_SIMULATOR_SAMPLES = 1_000
_FEW_SIMULATIONS = 200
"""The plain sample of a model where it is not what the answer rests on."""
_DEFAULT_WORK = 4e9
"""Operations on one number. Formulas that need more for their sample get a smaller one."""


def estimate_yield(
    problem: Problem,
    *,
    samples: int | None = None,
    rare: bool = False,
    max_ppm: float | None = None,
    on_progress: Progress | None = None,
    **options: Unpack[Options],
) -> Result:
    """Draw parts at random, tune each one, and count those that pass.

    With `rare`, the failure rate is then estimated by a method for small ones. So it is if the
    count leaves open whether at most `max_ppm` parts per million fail. `on_progress` is called
    now and then with the parts done and the parts asked for.
    """
    is_count = isinstance(samples, Real) and samples >= 1 and samples % 1 == 0
    if samples is not None and not is_count:
        raise InputError(f"the number of samples must be a whole number from 1 up, not {samples!r}")
    if max_ppm is not None and not 0 <= max_ppm <= 1e6:
        raise InputError(f"`max_ppm` must lie between 0 and 1e6, not {max_ppm!r}")
    if rare or max_ppm is not None:
        require_constraints(problem)
    if problem.has_only_outputs:
        return only_ranges("yield", problem, options)
    allowed = [] if max_ppm is None else [max_ppm / 1e6]
    with start("yield", problem, options) as run:
        design = run.problem.design
        asked = int(samples or _default_samples(run.evaluator))
        if samples is None and not run.evaluator.exact and (rare or _too_few(asked, allowed)):
            asked = _FEW_SIMULATIONS
        sampled = _sample(run, design, asked, on_progress, describe=True)
        if rare or allowed:
            _refine(run, sampled, allowed, always=rare)
        found = cautions.beyond_measurements(run.problem, lowest(sampled), max_ppm)
        run.warnings += _cautions(run.problem, sampled, found)
        status, reason = _verdict(run, found, min(lot.samples for lot in sampled), asked)
        findings = Findings(yield_=found, statistics=least_capable(sampled))
        return run.result(status, reason, design, findings)


def require_constraints(problem: Problem) -> None:
    if not problem.has_constraints:
        message = "`--min-yield`, `--rare` and `--max-ppm` need `constraints`; this file has none"
        raise InputError(message, Place(problem.file))


def sample_yield(
    run: Run, design: Design, samples: int, on_progress: Progress | None = None
) -> YieldEstimate:
    """The yield of a design. A limit or Ctrl-C shortens the sample, and sets `run.stopped`."""
    return lowest(_sample(run, design, samples, on_progress, describe=False))


def confirm_yield(run: Run, design: Design, min_yield: float | None) -> YieldEstimate:
    """The yield from fresh samples, made sharp enough to be set against `min_yield`.

    Plain sampling is used where it can expect enough failures, and otherwise that of `rare`.
    """
    exact = run.evaluator.exact
    samples = _FORMULA_SAMPLES if exact else _FEW_SIMULATIONS
    if min_yield is None or min_yield >= 1:
        return sample_yield(run, design, samples)
    needed = math.ceil((1000 if exact else 10) / (1 - min_yield))
    if needed <= (10 if exact else 2) * _default_samples(run.evaluator):
        samples = max(samples, needed)
    sampled = _sample(run, design, samples, None, describe=False)
    if lowest(sampled).reaches(min_yield) is None:
        _refine(run, sampled, [1 - min_yield], always=False)
    return lowest(sampled)


def _sample(
    run: Run, design: Design, samples: int, on_progress: Progress | None, *, describe: bool
) -> list[Lot]:
    """The corners take turns, so that a stop leaves each with a sample."""
    seed = int(run.rng.integers(1 << 63))
    sampled = list(lots(run.evaluator, design, seed, samples, describe=describe))
    with run.until_stopped(), ExitStack() as stack:
        if run.evaluator.service is not None:  # The middle, and two opposite corners of the box.
            corner = np.random.default_rng(seed).choice([-1.0, 1.0], len(design.nominal))
            scan_parts(run, design, design.parts(np.outer([0, 1, -1], corner)))
        counts = {
            lot: stack.enter_context(closing(lot.batches.counts(run.jobs))) for lot in sampled
        }
        while (lot := min(sampled, key=lambda lot: lot.samples)).samples < samples:
            lot.add(next(counts[lot]))
            if on_progress:
                on_progress(sum(lot.samples for lot in sampled) // len(sampled), samples)
    return sampled


def _refine(run: Run, sampled: list[Lot], allowed: list[float], *, always: bool) -> None:
    with run.until_stopped():
        for lot in sampled:
            found = lot.estimate()
            is_open = any(found.reaches(1 - rate) is None for rate in allowed)
            if (always or is_open) and not run.stopped:
                lot.refine(run.rng, allowed)
    for lot in sampled:
        lot.keep_plain()


def _too_few(samples: int, allowed: list[float]) -> bool:
    """Whether a sample without any failure would still leave a gate open."""
    return any(FailureRate.counted(0, samples).high > rate for rate in allowed)


def _cautions(problem: Problem, sampled: list[Lot], found: YieldEstimate) -> list[str]:
    if not found.samples:
        return []
    texts = [
        *cautions.impossible_values(problem, sampled[0].joint, found),
        *cautions.unmeasured_tails(problem, found),
        *(text for lot in sampled for text in cautions.ties(lot.evaluator, lot.spread)),
    ]
    return list(dict.fromkeys(texts))


def _verdict(run: Run, found: YieldEstimate, done: int, asked: int) -> tuple[Status, str]:
    rate, sentence = found.failure, _sentence(found)
    if done < asked:
        reason = f"{run.stopped} {done:,} of {asked:,} parts were tested. {sentence}"
        return Status.UNDECIDED, reason.strip()
    if run.stopped:
        return Status.UNDECIDED, f"{run.stopped} Only plain sampling was finished. {sentence}"
    if rate is not None and rate.doubt:
        return Status.UNDECIDED, f"The failure rate is in doubt: {rate.doubt}. {sentence}"
    if rate is not None and rate != FailureRate.counted(found.failures, found.samples):
        sentence = (
            f"By {rate.method}, the failure rate is between {rate.low:.3g} and {rate.high:.3g} "
            "at 95 % confidence."
        )
    fails = found.failures or (rate is not None and rate.estimate > 0)
    return Status.VIOLATED if fails else Status.SAMPLED, sentence


def _default_samples(evaluator: Evaluator) -> int:
    model = evaluator.problem.model
    samples = _FORMULA_SAMPLES if model is None or model.vectorized else _SIMULATOR_SAMPLES
    while samples > _SIMULATOR_SAMPLES and samples * evaluator.formulas.work > _DEFAULT_WORK:
        samples //= 10
    return samples


def _sentence(found: YieldEstimate) -> str:
    if not found.samples:
        return ""
    parts = f"{found.samples:,} sampled part{'s' * (found.samples > 1)}"
    decimals = max(
        1, math.ceil(-math.log10(max(min(1 - found.low, found.high - found.low), 1e-14))) - 1
    )
    low = f"{math.floor(found.low * 10 ** (decimals + 2)) / 10**decimals:.{decimals}f}"
    high = f"{math.ceil(found.high * 10 ** (decimals + 2)) / 10**decimals:.{decimals}f}"
    if not found.failures:
        return f"No failure in {parts}: the yield is ≥ {low} % at 95 % confidence."
    return (
        f"{found.failures:,} of {parts} failed{' after tuning' * bool(found.untuned)}: "
        f"the yield is between {low} % and {high} % at 95 % confidence."
    )
