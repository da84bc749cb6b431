"""A change of variables under which coupled trims need no curved rule.

Whoever aligns a product turns the trims until some readings have set values. Likewise, as many
cases as there are trims are chosen here, and their margins become the new trims. The old ones are
then the unknowns of the equations `case = new trim`, and follow the part by the implicit function
theorem. Further rows keep them in their ranges. A proof of the new subject is one of the old; a
counterexample is not.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.calls import bounds_only_signs
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.exact import collected, weighted_sum
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.implicit.elimination import ImplicitRow, Unknown, eliminate
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import bits, connected, supports
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.design import Bands, Design
from cutmap_cli.problem.problem import Row
from cutmap_cli.proof.bracketing import trimmed_cases
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.proof_problem import ProofProblem
from cutmap_cli.proof.rule_search import RuleSearch

_OVERTRAVEL = 0.25
"""Solutions are sought this share beyond each end of a range, so that a rule can be led back."""
_ROOM = 2.0
"""But no further than so many times the travel that slopes predict: others may lie there."""
_COMPARABLE = 30
"""Among the cases that are within this factor of the most urgent, those of few trims go first."""
_INDEPENDENT = 0.02
"""The least share of a case's slopes that must be left once those chosen before are taken out."""


class _TrimReading(NamedTuple):
    """A case whose margin, from 0 to `top`, takes the place of a trim."""

    case: int
    place: Floats
    """Graph inputs, whose continuous ranges say where the case is read."""
    trim: int
    margin: float
    """At the middle part."""
    top: float
    bounds: tuple[float, float] = (0.0, 0.0)
    """Within which the old trim's deviation is sought."""


def decoupled_proof(subject: ProofProblem, budget: Budget) -> Floats | None:
    """A bound of 0 or more for each row, if trims that follow their readings give them."""
    if budget.exhausted or len(subject.design.tuned) < 2 or bounds_only_signs(subject.graph):
        return None
    graph, owners = trimmed_cases(subject)
    setting = subject.tuned(subject.box.mean(axis=0)[: subject.parameters]).setting
    with np.errstate(all="ignore"):
        readings = _readings(subject, graph, setting)
    try:
        margins = _rewritten(subject, graph, readings) if len(readings) > 1 else None
    except InputError:
        margins = None  # The readings are not independent after all.
    if margins is None:
        return None
    for reading in readings:
        setting[reading.trim] = 2 * reading.margin / reading.top - 1
    found = (
        RuleSearch(_new_subject(subject, margins, owners, readings), budget, setting).run().bounds
    )
    bounds = np.full(len(subject.graph.outputs), np.inf)
    np.minimum.at(bounds, owners, found[: len(owners)])
    return bounds if (found >= 0).all() else None


def _new_subject(
    subject: ProofProblem, margins: Graph, owners: Ints, readings: list[_TrimReading]
) -> ProofProblem:
    """`owners` has the old row that each of the first margins belongs to."""
    requirements, count = subject.model.formulas.requirements, len(subject.design.tuned)
    rows = [requirements.rows[row] for row in owners.tolist()]
    rows += [Row(rows[0].constraint, "upper")] * (len(margins.outputs) - len(rows))
    requirements = replace(
        requirements,
        rows=tuple(rows),
        margins=margins,
        inputs=requirements.inputs + count,
        ranges=tuple(replace(span, input=span.input + count) for span in requirements.ranges),
    )
    design = _with_new_trims(subject.design, readings)
    return ProofProblem(subject.model.problem, Margins(requirements), design)


def _readings(subject: ProofProblem, graph: Graph, setting: Floats) -> list[_TrimReading]:
    """By Gaussian elimination on the slopes at the middle part, the most urgent cases first.

    A case is urgent if the tolerances move it by more than its margin. It may be read in the middle
    of its continuous ranges and at both ends, but a reading that the middle gives is taken there.
    """
    design, first = subject.design, subject.box.shape[1]
    middle, radius = subject.box.mean(axis=0), np.diff(subject.box, axis=0)[0] / 2
    places, count = np.tile(middle, (3, 1)), len(graph.outputs)
    places[1:, subject.ranges] = subject.box[:, subject.ranges]
    point = np.hstack([places, np.tile(design.trims(setting), (3, 1))]).repeat(count, axis=0)
    margins, slopes = Program(graph).gradients(point, np.tile(np.arange(count), 3))
    moves = (abs(slopes[:, :first]) * radius)[:, : subject.parameters].sum(axis=1)
    lower, upper = design.tuning.lower, design.tuning.upper
    by_trim = slopes[:, first:] * (upper - lower) * ~design.discrete
    sizes = np.linalg.norm(by_trim, axis=1)
    urgency = np.nan_to_num(moves / margins * (sizes > 0), posinf=0.0)
    crowd = np.where(urgency * _COMPARABLE >= urgency.max(), (by_trim != 0).sum(axis=1), np.inf)
    directions = np.nan_to_num(by_trim / sizes[:, None])
    left, found, cases = directions.copy(), list[_TrimReading](), list[int]()
    for case in np.lexsort((-urgency, crowd, np.arange(3 * count) >= count)).tolist():
        trim = int(abs(left[case]).argmax())
        if urgency[case] > 1 and abs(left[case, trim]) > _INDEPENDENT:
            left -= np.outer(left[:, trim] / left[case, trim], left[case])
            opposed = directions @ directions[case] < -0.999
            opposed &= np.arange(3 * count) // count == case // count
            room = (margins * sizes[case] / sizes).min(where=opposed, initial=moves[case])
            top, place = margins[case] + max(room, 0.0), places[case // count]
            found.append(_TrimReading(case % count, place, trim, margins[case], top))
            cases.append(case)
    trims = [reading.trim for reading in found]
    inverse = np.linalg.inv(slopes[cases][:, first:][:, trims])
    travel = abs(inverse @ slopes[cases, :first]) @ radius + abs(inverse) @ [r.top for r in found]
    others = np.delete(slopes[cases, first:] * (upper - lower), trims, axis=1)
    travel = _ROOM * (travel + abs(inverse @ others).sum(axis=1))
    at, beyond = point[0, first:][trims], _OVERTRAVEL * (upper - lower)[trims]
    lows = np.fmax(at - travel, lower[trims] - beyond)
    highs = np.fmin(at + travel, upper[trims] + beyond)
    return [r._replace(bounds=(a, b)) for r, a, b in zip(found, lows, highs, strict=True)]


def _rewritten(subject: ProofProblem, graph: Graph, readings: list[_TrimReading]) -> Graph:
    """The cases, then both ends of each replaced trim's range. New trims follow the parameters."""
    design, count, first = subject.design, len(subject.design.tuned), subject.box.shape[1]
    builder, trims = GraphBuilder(), [reading.trim for reading in readings]
    apply, start = builder.apply, first + count
    new = [builder.input(subject.parameters + trim) for trim in range(count)]
    given = {n: builder.input(n + count) for n in range(subject.parameters, first)}
    given |= {first + t: builder.input(start + t) if t in trims else new[t] for t in range(count)}
    cases = copy_into(builder, graph, given)
    residuals = []
    for reading in readings:
        pinned = {n: builder.constant(reading.place[n]) for n in subject.ranges.tolist()}
        (taken,) = copy_into(builder, graph.select([reading.case]), given | pinned)
        residuals.append(apply("sub", taken, new[reading.trim]))
    cases = _cancelled(builder, cases, residuals, start)
    unknowns = {}
    for trim, reading in zip(trims, readings, strict=True):
        low, high = design.tuning.lower[trim], design.tuning.upper[trim]
        unknowns[start + trim], own = Unknown("trim", reading.bounds), builder.input(start + trim)
        # The ends stand for their decimals, which are less than an ulp away.
        cases.append(apply("sub", own, builder.constant(np.nextafter(low, high))))
        cases.append(apply("sub", builder.constant(np.nextafter(high, low)), own))
    masks = supports(builder.finish([*residuals, *cases]))
    read = [bits(mask >> start) for mask in masks]
    blocks = [
        (group, sorted({trim for member in group for trim in read[member]}))
        for group in connected(read[: len(residuals)])
    ]
    implicit = {}
    for position, free in enumerate(read[len(residuals) :]):
        if needed := [block for block in blocks if set(free) & set(block[1])]:
            equations = tuple(residuals[member] for group, _ in needed for member in group)
            numbers = tuple(start + trim for _, solved in needed for trim in solved)
            implicit[position] = ImplicitRow((cases[position],), equations, numbers)
    solved = eliminate(builder, unknowns, list(implicit.values()), thorough=False)
    for position, (margin,) in zip(implicit, solved, strict=True):
        cases[position] = margin
    return builder.finish(cases)


def _cancelled(
    builder: GraphBuilder, cases: list[int], residuals: list[int], start: int
) -> list[int]:
    """The cases, each with a residual added or taken away if no unknown is then left in it.

    So both sides of a reading's own window become exact, however narrow it is.
    """
    graph = Graph(tuple(builder.nodes), tuple(range(len(builder.nodes))))
    masks, partners = supports(graph), {}
    for residual in residuals:
        terms = [
            (n, weight) for n, weight in weighted_sum(graph, residual).items() if masks[n] >> start
        ]
        partners[frozenset(terms)] = "sub", residual
        partners[frozenset((n, -weight) for n, weight in terms)] = "add", residual
    found = []
    for case in cases:
        terms = list(weighted_sum(graph, case).items())
        partner = partners.get(frozenset(term for term in terms if masks[term[0]] >> start))
        # A term of weight 0 would be dropped, though it may be undefined.
        if partner and all(weight for _, weight in terms):
            total = builder.finish([builder.apply(partner[0], case, partner[1])])
            found += copy_into(builder, collected(total), {})
        else:
            found.append(case)
    return found


def _with_new_trims(design: Design, readings: list[_TrimReading]) -> Design:
    """The design with a further parameter of 0 for each trim, which alone is tuned."""
    count, tuned = len(design.tuned), design.tuned.tolist()
    lower, upper = design.tuning.lower.copy(), design.tuning.upper.copy()
    for reading in readings:
        lower[reading.trim], upper[reading.trim] = 0.0, reading.top

    def extended(values: Floats) -> Floats:
        return np.append(values, np.zeros(count))

    bands, absolute = design.tolerance, np.zeros(count, dtype=bool)
    carriers = len(design.nominal) + np.arange(count)
    return Design(
        extended(design.nominal),
        Bands(extended(bands.lower), extended(bands.upper), np.append(bands.relative, absolute)),
        carriers,
        Bands(lower, upper, absolute),
        {int(carriers[tuned.index(n)]): v for n, v in design.trim_values.items() if n in tuned},
    )
