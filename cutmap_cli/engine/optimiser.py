"""The exchange method as the loop sees it: a search, and then answers that go to a verdict."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.exchange import Exchange, Steps
from cutmap_cli.engine.finishing import finished, limiting_rows
from cutmap_cli.engine.master import Trial
from cutmap_cli.engine.objectives import LeastMargin, Objective, Stated
from cutmap_cli.engine.records import Cut
from cutmap_cli.engine.retreat import share_without
from cutmap_cli.engine.rounding import backed_off, printed, shortened
from cutmap_cli.engine.state import Finding, GiveUp, State
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.search.room import estimate_room
from cutmap_cli.search.worst import planned_evaluations
from cutmap_cli.tuning.settings import resting_setting

_VERDICTS = 30
_VERDICTS_BEFORE_CAUTION = 3
"""After so many counterexamples each answer is backed off three times as far as the last."""
_MOST_BACK_OFF = 0.1
_FOR_AN_EASIER_PROOF = 5e-3
"""A back-off that costs little, and leaves a proof fifty times the margin."""
_TIME_FOR_A_VERDICT = 0.12, 0.4
"""The least and the greatest share of a time limit. Between them the model's pace decides."""
_HINTS = 16
_TUNED_HINTS = 4
"""Each takes a search of its trims, and the prover misses nothing."""
_CUTS_SHOWN = 30


class Optimiser(ABC):
    """A `Method` for every question. Its subclasses differ in the model on which they search."""

    back_off: float
    """The share of the tolerances that an optimum gives up, so as to pass its verdict."""

    def __init__(self, state: State, objective: Objective, model: Evaluator) -> None:
        self.state, self.objective, self.variables = state, objective, objective.variables
        self.exchange = Exchange(model, objective, state.rng)
        self.start = self.variables.start
        """Where the next search begins."""
        self.wants_verdict = True
        self.share = 1.0
        """Of the limits on evaluations and time, beyond which the search does not go."""
        self.limit: LimitReached | None = None
        """What cut the search short, if anything did."""
        self.proposal: Floats | None = None
        """The answer that went to the last verdict, unless that has refuted it."""
        self.runaway: list[str] = []
        """The nominals along which the objective improves without end."""
        self.room: float | None = None
        self.limiting: tuple[int, ...] = ()
        self._steps: Steps[None] | None = self._optimise()
        self._choice, self._design = self.start, state.design
        self._trial: Trial | None = None
        self._refuted: list[Floats] = []
        self._note = ""

    @abstractmethod
    def _optimise(self) -> Steps[None]:
        """Search from `start`, and leave an `answer` or else a better `start`."""

    @abstractmethod
    def _give_up(self) -> GiveUp:
        """What can be said, once there is no answer."""

    @abstractmethod
    def for_yield(self, allowed: float) -> Floats:
        """The best choice of which at most this share of the parts is expected to fail."""

    def for_yield_within(self, allowed: float, share: float) -> Floats:
        """The same, or else as far as the search gets within a share of the limits."""
        self.share, variables = share, self.variables
        with self._within_the_search_s_share():
            return self.for_yield(allowed)
        return shortened(
            variables, backed_off(variables, variables.snapped(self.start), 1e-3), 1e-3
        )

    @property
    def answer(self) -> Floats | None:
        """The best choice so far that can be bought, and is expected to pass."""
        return None if self.exchange.best is None else self.exchange.best.choice

    def choose(self) -> Design | GiveUp:
        with self._within_the_search_s_share(), suppress(StopIteration):
            if self._steps is not None:
                trial, self._trial = self._trial, None
                self._choice = next(self._steps) if trial is None else self._steps.send(trial)
                self._design = self.variables.design(self._choice)
                return self._design
        self._steps = None
        return self._propose()

    def search(self) -> Finding:
        design = self.state.design
        if design is not self._design:  # The designer has moved it.
            self._choice = self.start = np.append(design.nominal, self.start[len(design.nominal) :])
            self.exchange.forget_best()
            self._steps, self.proposal = self._optimise(), None
            return self._look(self._choice)[1]
        if self._steps is None:
            note = "centred" if isinstance(self.objective, LeastMargin) else "optimum"
            shown = None if self.exchange.best is None else self._shown(self.exchange.best.cost)
            row, searched = (*self.limiting, 0)[0], self.limit is None
            return Finding(
                None,
                True,
                self._hints(design),
                note=note,
                objective=shown,
                row=row,
                searched=searched,
            )
        with self._within_the_search_s_share():
            self._trial, finding = self._look(self._choice)
            return finding
        return Finding(note="cut short")

    def cut(self, failure: EvaluatedPart) -> None:
        """Searches make their own cuts. Those of a verdict are made here, and end its answer."""
        verdict, exchange = self.state.verdict, self.exchange
        if self.proposal is None or verdict is None:
            return
        seen = verdict.survey.seen
        failing = np.argsort(seen.margins.min(axis=1), kind="stable")[: 4 * _HINTS]
        failing = failing[seen.margins[failing].min(axis=1) < 0]
        exchange.cuts.add(seen.parts[failing], seen.margins[failing].argmin(axis=1))
        exchange.scenarios.add(verdict.survey.design, [failure], [failure.row])
        self._refuted.append(self.proposal)
        exchange.reject_best()
        self.proposal, self.room = None, None
        if len(self._refuted) > _VERDICTS_BEFORE_CAUTION or self.limit is not None:
            self.back_off = min(3 * self.back_off, _MOST_BACK_OFF)
        if self.limit is None and len(self._refuted) < _VERDICTS:
            self._steps = self._optimise()

    def give_more_room(self) -> bool:
        """Propose the last answer again, backed off further, if it is an optimum without room."""
        again = self.back_off < _FOR_AN_EASIER_PROOF and not isinstance(self.objective, LeastMargin)
        self.back_off = max(self.back_off, _FOR_AN_EASIER_PROOF * again)
        return again

    def active_cuts(self) -> tuple[Cut, ...]:
        if self.variables.is_size.any():
            return ()
        coordinates, parts = self.state.coordinates, self.exchange.cuts.parts[-_CUTS_SHOWN:]
        centres = coordinates.nominal(np.unique(coordinates.position(parts), axis=0))
        return tuple(Cut("box", self.state.problem.named(centre), 1.0) for centre in centres)

    def best(self) -> Design:
        return printed(self.variables, self.best_choice())

    def best_choice(self) -> Floats:
        """It has stock values at every stage, since it may be shown and verified."""
        if self.proposal is not None:
            return self.proposal
        variables, answer = self.variables, self.answer
        choice = variables.snapped(self.start) if answer is None else answer
        choice = backed_off(variables, choice, 1e-9 if answer is None else self.back_off)
        return shortened(variables, choice, 1e-3 if answer is None else self.back_off / 4)

    def runaway_reason(self) -> str:
        names = " and ".join(f"`{name}`" for name in self.runaway[:3])
        return f"Nothing limits the objective: it improves without end. Give `bounds` to {names}."

    def _runs_away(self, first: Floats, choice: Floats) -> bool:
        """Note whether nothing has held the search back. Its first choice is then the one shown."""
        if runaway := self.objective.runaway(first, choice):
            self.runaway, self.exchange.best = runaway, None
            self.proposal = shortened(self.variables, self.variables.snapped(first), 1e-3)
        return bool(self.runaway)

    def _look(self, choice: Floats) -> tuple[Trial, Finding]:
        """Step 2."""
        trial, separation = self.exchange.search(choice), self.exchange.separation
        least = separation.latest.seen.margins.min(axis=0)
        scales = 1.0 if self.state.has_one_unit else trial.scales[: len(least)]
        with np.errstate(over="ignore"):
            row = int((least / scales).argmin())
        note, self._note = self._note, ""
        return trial, Finding(
            separation.nearest_failure(),
            effort={"tau": len(separation.latest.offsets)},
            margin=float(least[row]),
            row=row,
            note=note,
            objective=self._shown(trial.cost),
        )

    def _shown(self, cost: float) -> float | None:
        """The value of the user's objective."""
        stated = self.state.problem.objective
        if stated is None or not isinstance(self.objective, Stated) or not np.isfinite(cost):
            return None
        return -cost if stated.maximize else cost

    def _propose(self) -> Design | GiveUp:
        if self.runaway:
            return GiveUp(self.runaway_reason(), undecided=True)
        if not self.wants_verdict:
            return GiveUp("The search has ended.")
        answer = self._retreat() if self.answer is None else self.answer
        if answer is None:
            if self.limit is not None:
                raise self.limit
            return self._give_up()
        self.proposal = answer
        with suppress(LimitReached):
            self.proposal = finished(self.exchange, answer, self.back_off)
            self._measure(self.proposal)
        self._design = printed(self.variables, self.proposal)
        return self._design

    def _measure(self, choice: Floats) -> None:
        """Find what limits a choice and, if it is a centre, its room."""
        exchange, design = self.exchange, self.variables.design(choice)
        self.limiting = limiting_rows(exchange, choice, self.back_off)
        if isinstance(self.objective, LeastMargin) and len(design.varied):
            offsets, plan = exchange.scenarios.offsets, exchange.separation.plan(design, fine=False)
            self.room = estimate_room(exchange.model, design, exchange.rng, offsets, plan)

    def _retreat(self) -> Floats | None:
        """The answer that was refuted last, with sizes that leave out the parts known to fail."""
        variables = self.variables
        if not self._refuted or len(self._refuted) >= 2 * _VERDICTS:
            return None
        choice = self._refuted[-1]
        region = variables.region.pinned(choice, variables.discrete)
        share = share_without(
            variables,
            lambda shares: variables.resized(choice, shares, region),
            self.exchange.cuts.parts,
        )
        return None if share is None or share == 1 else variables.resized(choice, share, region)

    def _hints(self, design: Design) -> tuple[EvaluatedPart, ...]:
        """Parts for a verdict to look at: former failures, then the latest scenarios."""
        exchange = self.exchange
        assert self.proposal is not None
        offsets = exchange.separation.suspects(self.proposal), exchange.scenarios.offsets
        count = _TUNED_HINTS if len(design.tuned) and exchange.model.exact else _HINTS
        parts = design.parts(np.vstack([each[-count:] for each in offsets]))
        return tuple(EvaluatedPart(part, resting_setting(design), np.zeros(1)) for part in parts)

    def _kept_back(self) -> float:
        """The evaluations for a verdict, which a search that has an answer must not spend."""
        evaluator = self.state.evaluator
        ample = 10 * planned_evaluations(evaluator, self._design)
        return 0.0 if self.answer is None else min((evaluator.limits.max_evals or 0) / 4, ample)

    @contextmanager
    def _within_the_search_s_share(self) -> Iterator[None]:
        """End the search quietly where only the evaluations or the time for a verdict are left."""
        evaluator = self.state.evaluator
        limits = evaluator.limits
        most, longest = limits.max_evals, limits.time_limit
        if most is not None:
            limits.max_evals = int(min(most - self._kept_back(), self.share * most))
        if longest is not None:
            pace = limits.seconds / max(limits.evaluations, 1) * (not evaluator.exact)
            needed = pace * planned_evaluations(evaluator, self._design) / longest
            kept = 0.0 if self.answer is None else float(np.clip(needed, *_TIME_FOR_A_VERDICT))
            limits.time_limit = longest * min(1 - kept, self.share)
        try:
            yield
        except LimitReached:
            spent = f"limit of {most} evaluations"
            if limits.seconds_left <= 0:
                spent = f"time limit of {longest:g} s"
            self.limit, self._steps = LimitReached(f"the {spent} left no more for the search"), None
        finally:
            limits.max_evals, limits.time_limit = most, longest
