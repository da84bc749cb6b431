"""Proves that every part of a design passes, or finds one that fails."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.structure import Group
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.proof.bracketing import bracket
from cutmap_cli.proof.budget import DEFAULT_WORK, Budget
from cutmap_cli.proof.outcome import Doubt, PartialProof, Proof
from cutmap_cli.proof.proof_problem import ProofProblem
from cutmap_cli.proof.rule_search import RuleSearch
from cutmap_cli.proof.untunable import examine, examine_group
from cutmap_cli.proof.untuned import FINE_GAP, MOST_ROUNDS, decide, plain_bounds, tighten

_REASONS = {
    Doubt.UNFINISHED: "its budget ran out with {share} of the box still open (raise "
    "`algorithm.proof_effort` for more)",
    Doubt.UNRESOLVED: "{name} cannot be bounded closely enough near some part",
    Doubt.ZERO: "the worst margin of {name} is zero to within rounding, so rounding decides",
    Doubt.UNDEFINED: "{name} may be undefined for some part",
}
_WORK_ON_BOUNDS = 1.0
"""Close bounds decide no verdict, so they get a twelfth of the default budget."""
_WORK_BEFORE_DECOUPLING = 0.7
"""Affine rules cost less, and most proofs that they can give take less work than this."""
_SHARE_FOR_DECOUPLING = 0.4
"""Of the work that is left. Six trims that all interact take about a quarter of the default."""
_OUT_OF_TIME = "the time limit was reached with {share} of the box still open"


def prove(
    evaluator: Evaluator, design: Design, *, effort: float = 1.0, worst: Floats | None = None
) -> Proof:
    """Decide a design of an expression model. This takes no evaluations.

    `effort` multiplies the budget. Given the least margin seen in each row as `worst`, a little
    more work goes into bounds close to those.
    """
    subject = ProofProblem(evaluator.problem, evaluator.formulas, design)
    budget = Budget(DEFAULT_WORK * effort, evaluator.limits)
    outcomes = [decide(subject, budget)]
    bounds = np.full(len(subject.graph.outputs), -np.inf)
    bounds[subject.plain_rows] = outcomes[0].bounds
    for group in subject.groups:
        if outcomes[-1].counterexample is not None or budget.exhausted:
            break
        outcomes.append(_decide_group(subject, group, budget))
        bounds[group.rows] = outcomes[-1].bounds
    found = outcomes[-1].counterexample
    if found is None and (bounds >= 0).all():
        spare = budget.share(min(0.15 + budget.spent, _WORK_ON_BOUNDS))
        worse = () if worst is None else tighten(subject, bounds, worst, spare)
        return Proof(True, None, bounds, 1 + budget.boxes, 0.0, worse=worse)
    share = min(sum(outcome.open_share for outcome in outcomes), 1.0)
    if len(outcomes) <= len(subject.groups):
        share = 1.0
    reason = "" if found else _reason(evaluator, outcomes, share, budget)
    return Proof(False, found, bounds, 1 + budget.boxes, share, reason)


def bound_worst(
    evaluator: Evaluator, design: Design, worst: Floats, proof: Proof | None = None
) -> Proof:
    """Bounds close to the least margins seen, and any worse parts, whether or not they fail.

    This adds to what `prove` gave, if it has run. Of the rows that share a trim, only the least
    margin is pursued, since the best setting trades the others for it.
    """
    subject = ProofProblem(evaluator.problem, evaluator.formulas, design)
    work = _WORK_ON_BOUNDS * evaluator.problem.algorithm.proof_effort
    budget = Budget(2 * work, evaluator.limits)
    proof = proof or Proof(False, None, np.full(len(worst), -np.inf), 1, 1.0)
    bounds, rows = proof.bounds.copy(), subject.plain_rows
    worse: list[EvaluatedPart] = []
    if len(rows) and not proof.proved:
        bounds[rows] = np.maximum(bounds[rows], plain_bounds(subject))
        worse += tighten(subject, bounds, worst, budget.share(work))
    for group in sorted(subject.groups, key=lambda group: worst[group.rows].min()):
        least = float(worst[group.rows].min())
        for _ in range(MOST_ROUNDS):
            goal = least - FINE_GAP * abs(least)
            if not bounds[group.rows].min() < goal or budget.exhausted:
                break
            outcome = _decide_group(subject, group, budget, goal)
            if outcome.bounds.min() >= 0:
                bounds[group.rows] = np.maximum(np.nextafter(goal + outcome.bounds, -np.inf), goal)
            if outcome.counterexample is None:
                break
            worse.append(subject.tuned(outcome.counterexample.part))
            least = min(goal, float(worse[-1].margins[group.rows].min()))
    return replace(proof, bounds=bounds, boxes=proof.boxes + budget.boxes, worse=tuple(worse))


def examine_part(
    evaluator: Evaluator, design: Design, evaluated: EvaluatedPart
) -> tuple[EvaluatedPart, bool]:
    """The part at the best setting found, and whether it is shown to fail at every setting."""
    work = DEFAULT_WORK / 4 * max(evaluator.problem.algorithm.proof_effort, 1.0)
    return examine(
        ProofProblem(evaluator.problem, evaluator.formulas, design),
        evaluated,
        Budget(work, evaluator.limits),
    )


def _decide_group(
    subject: ProofProblem, group: Group, budget: Budget, goal: float = 0.0
) -> PartialProof:
    """One group's outcome, in terms of the whole design. Bounds count from the goal."""
    alone = subject.only(group).above(goal) if goal else subject.only(group)
    outcome = _tuned_outcome(alone, budget)
    found = outcome.counterexample
    if found is not None:
        setting = subject.tuned(found.part).setting
        setting[group.trims] = found.setting
        found = subject.evaluated(found.part, setting)
    return outcome._replace(row=int(group.rows[outcome.row]), counterexample=found)


def _tuned_outcome(subject: ProofProblem, budget: Budget) -> PartialProof:
    """The arguments that cover the whole box at once come first, and then cells with rules."""
    share = 2 if subject.design.discrete.any() else 8
    bounds, suspect = bracket(subject, budget.share(budget.work / share))
    if bounds is not None:
        return PartialProof(bounds)
    if suspect is not None and (evaluated := subject.tuned(suspect)).fails:
        evaluated, shown = examine_group(subject, evaluated, budget.share(budget.work / 8))
        if shown:
            return PartialProof(
                np.full(len(evaluated.margins), -np.inf), 1.0, counterexample=evaluated
            )
    search = RuleSearch(subject, budget)
    if not search.advance(_WORK_BEFORE_DECOUPLING):
        from cutmap_cli.proof.decoupling import decoupled_proof

        # This comes on top of the budget, so that a failure costs the affine rules nothing.
        extra = budget.share((budget.work - budget.spent) * _SHARE_FOR_DECOUPLING)
        if (bounds := decoupled_proof(subject, extra)) is not None:
            return PartialProof(bounds)
        budget.work += extra.spent
    return search.run()


def _reason(
    evaluator: Evaluator, outcomes: list[PartialProof], share: float, budget: Budget
) -> str:
    gravest = max(outcomes, key=lambda outcome: outcome.doubt)
    doubt = max(gravest.doubt, Doubt.UNFINISHED)
    requirements = evaluator.problem.requirements
    name = requirements.constraints[requirements.rows[gravest.row].constraint].name
    text = _OUT_OF_TIME if doubt == Doubt.UNFINISHED and budget.out_of_time else _REASONS[doubt]
    return text.format(name=name, share=f"{100 * share:.3g} %")
