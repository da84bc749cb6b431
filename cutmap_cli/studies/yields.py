"""`cutmap yield`: the share of parts that pass, by Monte Carlo."""

import math
from collections.abc import Callable
from contextlib import closing
from numbers import Real
from typing import Unpack

from cutmap_cli.errors import InputError
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.search.status import Status
from cutmap_cli.studies.montecarlo.batches import Batches
from cutmap_cli.studies.montecarlo.tally import Tally
from cutmap_cli.studies.results import Result, YieldEstimate
from cutmap_cli.studies.run import Options, Run, only_ranges, start

Progress = Callable[[int, int], None]

_FORMULA_SAMPLES = 100_000
_SIMULATOR_SAMPLES = 1_000
_DEFAULT_WORK = 4e9
"""Operations on one number. Formulas that need more for their sample get a smaller one."""


def estimate_yield(
    problem: Problem,
    *,
    samples: int | None = None,
    on_progress: Progress | None = None,
    **options: Unpack[Options],
) -> Result:
    """Draw parts at random, tune each one, and count those that pass.

    `on_progress` is called now and then with the parts done and the parts asked for.
    """
    is_count = isinstance(samples, Real) and samples >= 1 and samples % 1 == 0
    if samples is not None and not is_count:
        raise InputError(f"the number of samples must be a whole number from 1 up, not {samples!r}")
    if problem.has_only_outputs:
        return only_ranges("yield", problem, options)
    with start("yield", problem, options) as run:
        design = run.problem.design
        asked = int(samples or _default_samples(run.evaluator))
        found = sample_yield(run, design, asked, on_progress)
        status = Status.VIOLATED if found.failures else Status.SAMPLED
        reason = _sentence(found)
        if found.samples < asked:
            status = Status.UNDECIDED
            reason = f"{run.stopped} {found.samples:,} of {asked:,} parts were tested. {reason}"
        return run.result(status, reason.strip(), design, yield_=found)


def sample_yield(
    run: Run, design: Design, samples: int, on_progress: Progress | None = None
) -> YieldEstimate:
    """The yield of a design. A limit or Ctrl-C shortens the sample, and sets `run.stopped`."""
    tuned = as_built = Tally()
    with run.until_stopped():
        batches = Batches(run.evaluator, design, int(run.rng.integers(1 << 63)), samples)
        with closing(batches.counts(run.jobs)) as counts:
            for after, before in counts:
                tuned, as_built = tuned.plus(after), as_built.plus(before)
                if on_progress:
                    on_progress(tuned.samples, samples)
    requirements = run.problem.requirements
    untuned = as_built.estimate(requirements) if len(design.tuned) else None
    return tuned.estimate(requirements, untuned)


def confirm_yield(run: Run, design: Design, min_yield: float | None) -> YieldEstimate:
    """The yield from fresh samples: enough that a few failures can meet `min_yield`."""
    exact = run.evaluator.exact
    samples = _FORMULA_SAMPLES if exact else 200
    if min_yield is not None and min_yield < 1:
        needed = math.ceil((1000 if exact else 10) / (1 - min_yield))
        samples = max(samples, min(needed, 10_000_000 if exact else 10_000))
    return sample_yield(run, design, samples)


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
    decimals = max(1, math.ceil(-math.log10(min(1 - found.low, found.high - found.low))) - 1)
    low = f"{math.floor(found.low * 10 ** (decimals + 2)) / 10**decimals:.{decimals}f}"
    high = f"{math.ceil(found.high * 10 ** (decimals + 2)) / 10**decimals:.{decimals}f}"
    if not found.failures:
        return f"No failure in {parts}: the yield is ≥ {low} % at 95 % confidence."
    return (
        f"{found.failures:,} of {parts} failed{' after tuning' * bool(found.untuned)}: "
        f"the yield is between {low} % and {high} % at 95 % confidence."
    )
