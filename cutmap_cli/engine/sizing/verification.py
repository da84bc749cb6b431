"""Hands an optimiser's answers to the verdict, until one stands."""

from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.sizing.finishing import finished, limiting_rows, printed
from cutmap_cli.engine.sizing.optimiser import Optimiser
from cutmap_cli.search.status import Status
from cutmap_cli.search.verdict import Assessment, assess

_VERDICTS = 16
_VERDICTS_BEFORE_CAUTION = 3
_MOST_BACK_OFF = 0.1
_FOR_AN_EASIER_PROOF = 5e-3


@dataclass(frozen=True, eq=False)
class Verified:
    """A choice at the digits that are printed, and the verdict on exactly that."""

    choice: Floats
    verdict: Assessment
    limiting: tuple[int, ...] = ()


class Verification:
    """Keeps the best that is known, so that a limit or Ctrl-C loses nothing."""

    def __init__(self, optimiser: Optimiser) -> None:
        self.optimiser = optimiser
        self.passed: Verified | None = None
        self.failed: Verified | None = None
        """The last choice that a verdict went against."""
        self.candidate: Floats | None = None
        """The choice that is waiting for its verdict."""

    def run(self) -> None:
        optimiser, exchange = self.optimiser, self.optimiser.exchange
        share = optimiser.back_off
        for attempt in range(_VERDICTS):
            if optimiser.limit is None:
                optimiser.run()
            best = self._retreat() if exchange.best is None else exchange.best
            if best is None:
                break
            found = self._judged(best, share)
            if found.verdict.status.passes:
                self.passed = found
                self._seek_proof(best, found)
                return
            self.failed = found
            self._learn(found.verdict)
            if attempt >= _VERDICTS_BEFORE_CAUTION or optimiser.limit is not None:
                share = min(3 * share, _MOST_BACK_OFF)
        self._judge_tightest()

    def _judged(self, best: Floats, share: float) -> Verified:
        exchange = self.optimiser.exchange
        self.candidate = choice = finished(exchange, best, share)
        return self._verdict(choice, limiting_rows(exchange, choice, share))

    def _verdict(self, choice: Floats, limiting: tuple[int, ...] = ()) -> Verified:
        optimiser = self.optimiser
        design = printed(optimiser.family, choice)
        verdict = assess(
            optimiser.evaluator, design, optimiser.exchange.rng, optimiser.hints(design)
        )
        self.candidate = None
        return Verified(choice, verdict, limiting)

    def _seek_proof(self, best: Floats, found: Verified) -> None:
        """A proof that ran out of work may succeed with a little more margin."""
        family, limits = self.optimiser.family, self.optimiser.evaluator.limits
        can_shrink = (family.is_size & ~family.discrete & (found.choice > family.region.low)).any()
        unproved = found.verdict.status is Status.SAMPLED and found.verdict.proof is not None
        if unproved and can_shrink and limits.seconds_left > 0:
            easier = self._judged(best, _FOR_AN_EASIER_PROOF)
            design = found.verdict.survey.design
            if easier.verdict.status is Status.PROVED:
                self.passed = easier
            elif easier.verdict.worst.fails and design.contains(easier.verdict.worst.part):
                self.passed, self.failed = None, easier
                self._learn(easier.verdict)
                self.run()

    def _learn(self, verdict: Assessment) -> None:
        """Every failing part of the verdict's search becomes a cut, the worst one first."""
        survey = verdict.survey
        self.optimiser.learn(survey.design, verdict.worst)
        for index in np.flatnonzero(survey.seen.margins.min(axis=1) < 0).tolist():
            self.optimiser.exchange.rule_out(survey.seen.witness(index))

    def _retreat(self) -> Floats | None:
        """The choice that failed last, shrunk clear of the parts that are known to fail."""
        if self.failed is None:
            return None
        exchange, family, choice = (
            self.optimiser.exchange,
            self.optimiser.family,
            self.failed.choice,
        )
        region = family.region.pinned(choice, family.discrete)
        share = exchange.share_without(choice, exchange.cuts, region)
        return None if share is None else family.resized(choice, share, region)

    def _judge_tightest(self) -> None:
        """No choice is left to try: show what goes wrong even with the tightest tolerances."""
        optimiser, family = self.optimiser, self.optimiser.family
        if optimiser.limit is not None:
            raise optimiser.limit
        tightest = np.where(family.is_size, family.region.low, optimiser.nearest())
        found = self._verdict(finished(optimiser.exchange, tightest, optimiser.back_off))
        nominal = found.choice[None]
        if found.verdict.status.passes and optimiser.exchange.admits(nominal)[0]:
            self.passed = found
        else:
            self.failed = found
