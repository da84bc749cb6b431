"""Proves that every part of a design passes, or finds one that fails."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.structure import Group
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.witness import Witness
from cutmap_cli.problem.design import Design
from cutmap_cli.proof.bracketing import bracket
from cutmap_cli.proof.budget import DEFAULT_WORK, Budget
from cutmap_cli.proof.outcome import Doubt, Outcome, Proof
from cutmap_cli.proof.rescue import examine
from cutmap_cli.proof.subject import Subject
from cutmap_cli.proof.tuned import Cover
from cutmap_cli.proof.untuned import decide, tighten

_REASONS = {
    Doubt.UNFINISHED: "its budget ran out with {share} of the box still open (raise "
    "`algorithm.proof_effort` for more)",
    Doubt.UNRESOLVED: "{name} cannot be bounded closely enough near some part",
    Doubt.ZERO: "the worst margin of {name} is zero, to within rounding",
    Doubt.UNDEFINED: "{name} may be undefined for some part",
}
_OUT_OF_TIME = "the time limit was reached with {share} of the box still open"


def prove(
    evaluator: Evaluator, design: Design, *, effort: float = 1.0, worst: Floats | None = None
) -> Proof:
    """Decide a design of an expression model. This takes no evaluations.

    `effort` multiplies the budget. Given the least margin seen in each row as `worst`, a little
    more work goes into bounds close to those.
    """
    subject = Subject(evaluator.problem, evaluator.formulas, design)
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
        worse = () if worst is None else tighten(subject, bounds, worst, budget)
        return Proof(True, None, bounds, 1 + budget.boxes, 0.0, worse=worse)
    share = min(sum(outcome.open_share for outcome in outcomes), 1.0)
    if len(outcomes) <= len(subject.groups):
        share = 1.0
    reason = "" if found else _reason(evaluator, outcomes, share, budget)
    return Proof(False, found, bounds, 1 + budget.boxes, share, reason)


def examine_part(evaluator: Evaluator, design: Design, witness: Witness) -> tuple[Witness, bool]:
    """The part at the best setting found, and whether it is shown to fail at every setting."""
    work = DEFAULT_WORK / 4 * max(evaluator.problem.algorithm.proof_effort, 1.0)
    return examine(
        Subject(evaluator.problem, evaluator.formulas, design),
        witness,
        Budget(work, evaluator.limits),
    )


def _decide_group(subject: Subject, group: Group, budget: Budget) -> Outcome:
    """The outcome for one group of trims, told in terms of the whole design."""
    alone = subject.only(group)
    bounds = bracket(alone, budget.share(budget.work / 8))
    outcome = Cover(alone, budget).run() if bounds is None else Outcome(bounds)
    found = outcome.counterexample
    if found is not None:
        setting = subject.tuned(found.part).setting
        setting[group.trims] = found.setting
        found = subject.witness(found.part, setting)
    return outcome._replace(row=int(group.rows[outcome.row]), counterexample=found)


def _reason(evaluator: Evaluator, outcomes: list[Outcome], share: float, budget: Budget) -> str:
    gravest = max(outcomes, key=lambda outcome: outcome.doubt)
    doubt = max(gravest.doubt, Doubt.UNFINISHED)
    requirements = evaluator.problem.requirements
    name = requirements.constraints[requirements.rows[gravest.row].constraint].name
    text = _OUT_OF_TIME if doubt == Doubt.UNFINISHED and budget.out_of_time else _REASONS[doubt]
    return text.format(name=name, share=f"{100 * share:.3g} %")
