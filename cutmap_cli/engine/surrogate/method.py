"""The guided method where evaluations are the cost."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.covering import prove_covered
from cutmap_cli.engine.records import Cut
from cutmap_cli.engine.state import Finding, GiveUp, State
from cutmap_cli.engine.surrogate.descent import Descent
from cutmap_cli.engine.surrogate.faults import is_isolated
from cutmap_cli.engine.surrogate.goals import WorstCase, Yield
from cutmap_cli.engine.surrogate.laboratory import Laboratory
from cutmap_cli.engine.surrogate.restarts import fresh_start
from cutmap_cli.engine.surrogate.room import estimate_room, limiting_rows, predicted_to_pass
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.search.survey import Survey
from cutmap_cli.search.verdict import attempt_proof
from cutmap_cli.search.worst import planned_evaluations

_LAST_RESTART = 0.55
_LAST_SEEKING = 0.7
"""The share of the effort after which a failing design is improved for yield instead."""
_LAST_CHANCE = 4.0
"""The same for a design that is predicted to pass, but whose verdicts keep finding failures."""
_VERDICT_SHARE = 0.7
"""A verdict rarely takes more than this share of the evaluations that are planned for it."""
_CUTS_SHOWN = 40


@dataclass(frozen=True, order=True)
class _Jam:
    """Where a search for a design that passes came to rest."""

    descent: Descent = field(compare=False)
    rank: tuple[float, float]

    @property
    def guides(self) -> bool:
        """Whether the yield can guide a search: it is between 20 % and 99.995 %."""
        return 0.22 < self.rank[0] < 10


class SurrogateGuided:
    """Step 1 centres the box on a surrogate; step 2 evaluates where that is in doubt.

    A design that passes is sought first, from several starts. Failing that, the design whose
    yield looks best is improved for yield.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._lab = Laboratory(state)
        self._worst_case = WorstCase(self._lab.space, self._lab.rng)
        self._descent = Descent(self._lab, self._worst_case, self._lab.space.centre(state.design))
        self._chosen: Design | None = None
        self._news = False
        """Whether there are evaluations that no step has used yet."""
        self._unprovable = False
        self._jams: list[_Jam] = []
        self._visited: list[Floats] = []

    def choose(self) -> Design | GiveUp:
        choice = self._first() if self._chosen is None else self._next()
        if isinstance(choice, GiveUp):
            return choice
        self._chosen = self._lab.design(choice)
        return self._chosen

    def search(self) -> Finding:
        lab, design = self._lab, self._state.design
        if not lab.space.size:
            return Finding(settled=True)
        if design is not self._chosen:
            self._chosen = design
            self._descent = Descent(lab, self._worst_case, lab.space.centre(design))
        descent, first = self._descent, not len(lab.archive.points)
        probes = descent.probes(lab.batch)
        seen = lab.run(descent.centre, probes)
        self._news = True
        if first:
            lab.equalise()
            descent.centre = lab.space.centre(design)
        pairs = zip(seen, probes.margins, strict=False)
        suspects = [w for w, predicted in pairs if design.contains(w.part) and predicted < np.inf]
        suspects.sort(key=lambda witness: witness.margin)
        failure = lab.archive.worst_in(design)
        margins = [witness.margin for witness in (*suspects, failure) if witness is not None]
        settled = failure is None and self._wants_verdict(min(margins, default=0.0))
        if settled and lab.evaluator.exact and self._spare_evaluations() < 0:
            failure, settled = self._ask_prover()
        return Finding(
            failure,
            settled=settled,
            hints=tuple(suspects[:4]),
            effort={"tau": len(seen)},
            margin=min(margins, default=None),
            note=self._note(),
        )

    def cut(self, failure: Witness) -> None:
        lab, descent = self._lab, self._descent
        lab.learn(failure)
        if descent.merit > 0 and not lab.archive.erratic:
            lab.archive.erratic = is_isolated(lab, descent.centre, failure)
        self._news = True

    def active_cuts(self) -> tuple[Cut, ...]:
        coordinates, problem = self._state.coordinates, self._state.problem
        if not coordinates.cuts_are_valid:
            return ()
        centres = coordinates.position(self._lab.archive.failing[-_CUTS_SHOWN:])
        return tuple(Cut("box", problem.named(coordinates.nominal(c)), 1.0) for c in centres)

    def best(self) -> Design:
        return self._lab.design(self._leader().centre)

    @property
    def room(self) -> float | None:
        outlook = self._leader().outlook
        return None if outlook is None else estimate_room(self._lab, outlook[0], outlook[1].centre)

    @property
    def limiting(self) -> tuple[int, ...]:
        leader = self._leader()
        if leader.outlook is None or self._only_breaks_down(leader):
            return ()
        return limiting_rows(self._lab, leader.outlook[0], leader.centre)

    @cached_property
    def _yield(self) -> Yield:
        return Yield(self._state.problem, self._lab.space, np.random.default_rng(0))

    @property
    def _seeking(self) -> bool:
        return self._descent.goal is self._worst_case

    def _first(self) -> Floats | GiveUp:
        lab = self._lab
        centre = lab.admission.admitted(self._descent.centre, lab.space.low, lab.space.high)
        for radius in np.repeat([1.0, 10.0, 100.0], 4):
            if centre is None:
                nudge = radius * lab.rng.standard_normal(lab.space.size)
                centre = lab.admission.admitted(nudge, lab.space.low, lab.space.high)
        if centre is None:
            return GiveUp("No design was found that meets the nominal constraints.")
        self._descent.centre = centre
        return centre

    def _next(self) -> Floats | GiveUp:
        lab = self._lab
        if not lab.space.size:
            return GiveUp("Nothing in this design can vary, and it fails.")
        self._digest()
        descent = self._descent
        if not self._seeking:
            if descent.stalled or (lab.spent >= 1 and lab.evaluator.limits.evaluations_left > 0):
                return self._give_up()
            return descent.centre
        if self._promising(descent) and lab.spent < _LAST_CHANCE:
            breaks_down = lab.archive.held_by(lab.design(descent.centre)).any()
            done = breaks_down and (descent.stalled or lab.spent >= 1)
            return self._give_up() if done else descent.centre
        if lab.evaluator.limits.evaluations_left <= 0:
            return descent.centre  # Not a jam: the limit ends the run, which is then undecided.
        ended = descent.stalled or self._returned(descent) or lab.spent >= 1
        if not ended and lab.spent < _LAST_SEEKING:
            return descent.centre
        jam = _Jam(descent, self._rank(descent))
        if not ended and not max([*self._jams, jam]).guides:
            return descent.centre
        self._jams.append(jam)
        self._visited.append(descent.centre)
        best = max(self._jams)
        centre = self._restart(best)
        if centre is not None:
            self._visited.append(centre)
            self._descent = Descent(lab, self._worst_case, centre)
            return centre
        if best.rank[0] <= 0:
            self._descent = best.descent
            return self._give_up()
        self._descent = Descent(lab, self._yield, best.descent.centre, 0.3)
        self._descent.step()
        return self._descent.centre

    def _digest(self) -> None:
        if self._news and self._lab.space.size:
            self._descent.step()
            self._news = False

    def _promising(self, descent: Descent) -> bool:
        """Whether the design is predicted to pass, and holds no avoidable failing part."""
        design = self._lab.design(descent.centre)
        return descent.merit > 0 and self._lab.archive.worst_to_avoid(design) is None

    def _only_breaks_down(self, descent: Descent) -> bool:
        """Whether the design would pass, but for parts at which the model gives no answer."""
        lab = self._lab
        failure = lab.archive.worst_in(lab.design(descent.centre))
        if failure is None or failure.margin > -np.inf or descent.outlook is None:
            return False
        return not descent.hopeless and predicted_to_pass(lab, descent.outlook[0], descent.centre)

    def _returned(self, descent: Descent) -> bool:
        """Whether a search has run into an earlier jam."""
        return any(abs(jam.descent.centre - descent.centre).max() < 0.2 for jam in self._jams)

    def _restart(self, best: _Jam) -> Floats | None:
        lab, tries = self._lab, len(self._jams) - 1
        late = lab.spent >= (_LAST_RESTART if best.guides else 1)
        enough = tries >= 10 + lab.effort / 100 and not best.descent.hopeless
        if late or enough or not lab.space.free.any():
            return None
        return fresh_start(lab, best.descent, np.array(self._visited), tries)

    def _wants_verdict(self, margin: float) -> bool:
        """A verdict is asked for once the design is centred, or while it can still be paid for."""
        lab, descent = self._lab, self._descent
        if not (self._seeking and self._promising(descent)):
            return False
        if lab.evaluator.exact and descent.stalled and not self._unprovable:
            return True
        spare = self._spare_evaluations()
        ripe = (descent.stalled and margin >= 0) or descent.weary or lab.spent >= 1
        last_call = spare < lab.batch and margin >= 0 and descent.surprise < descent.merit
        return spare >= 0 and (ripe or last_call)

    def _spare_evaluations(self) -> float:
        evaluator = self._lab.evaluator
        needed = _VERDICT_SHARE * planned_evaluations(evaluator, self._state.design)
        return evaluator.limits.evaluations_left - needed

    def _ask_prover(self) -> tuple[Witness | None, bool]:
        """A proof takes no evaluations. Returns its failing part, and whether all parts pass."""
        proof = attempt_proof(Survey(self._lab.evaluator, self._state.design))
        if proof is not None and (proof.proved or proof.counterexample is not None):
            return proof.counterexample, proof.proved
        self._unprovable = True
        return None, False

    def _rank(self, descent: Descent) -> tuple[float, float]:
        """Designs are compared by their predicted yield, and then by their worst case."""
        if descent.outlook is None or descent.hopeless:
            return -np.inf, -np.inf
        merit = self._yield.survey(descent.outlook[0], descent.centre, None).merit
        return (min(merit, 15.0) if merit > 0.05 else 0.0), descent.merit

    def _leader(self) -> Descent:
        if self._state.accepted is not None:
            return self._descent
        self._digest()
        descent = self._descent
        if not self._jams or not self._seeking or self._promising(descent):
            return descent
        return max([*self._jams, _Jam(descent, self._rank(descent))]).descent

    def _give_up(self) -> GiveUp:
        covering = prove_covered(self._state, self._lab.archive.failures)
        if covering:
            many = len(covering) > 1
            parts = f"one of {len(covering)} failing parts" if many else "the same failing part"
            return GiveUp(f"No design exists within the bounds: each has {parts}.", covering)
        if self._descent.hopeless:
            return GiveUp(
                "A constraint failed at every point that was tried, with no margin to show the way."
                " Start nearer to a working design, or give bounds to search within."
            )
        if self._only_breaks_down(self._descent):
            return GiveUp("The model breaks down or is undefined on some parts of the best design.")
        starts = "1 start" if len(self._jams) == 1 else f"{len(self._jams)} starts"
        merit = "comes nearest" if self._seeking else "has the highest predicted yield"
        return GiveUp(f"No design whose parts all pass was found from {starts}. This one {merit}.")

    def _note(self) -> str:
        if not self._seeking:
            return "raising the yield"
        if self._descent.outlook is None:
            return "restart" if self._jams else "sensitivities"
        return ""
