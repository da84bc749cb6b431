"""A proof with tuning that needs no rule: each trim sweeps across a window.

If one side of a window holds at one end of a trim's range and the other side at the other end,
then by continuity both hold in between, however narrow the window is. With several trims and a
window for each, this is the Poincaré-Miranda theorem. Every other case must hold at all settings.

Only a continuous trim sweeps, and only a window whose sides have finite slopes throughout, which
no jump has. Discrete trims are left to `staircase.py`.
"""

from functools import lru_cache

import numpy as np

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import renumbered
from cutmap_cli.problem.parameter import MOST_TRIM_VALUES
from cutmap_cli.proof.boxes import Boxes, Stack, split
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.cases import cases_of
from cutmap_cli.proof.proof_problem import ProofProblem
from cutmap_cli.proof.rules import after_tuning
from cutmap_cli.proof.solutions import has_one_solution
from cutmap_cli.proof.staircase import CaseBounds, Cases, climb_staircase
from cutmap_cli.proof.summands import Template, solver_work
from cutmap_cli.proof.windows import Window, windows
from cutmap_cli.tuning.discrete import count_settings, every_setting

_NARROWEST = 1e-9
"""As a share of what the trim sweeps. No floating-point setting may hit a narrower window."""
_MOST_BOXES, _MOST_ROUNDS = 4096, 24
"""No number of boxes shows continuity across a jump, so the attempt must end soon."""


def bracket(subject: ProofProblem, budget: Budget) -> CaseBounds:
    """A bound of 0 or more for each row of one group of trims, if this argument gives them."""
    design, first = subject.design, subject.box.shape[1]
    graph, rows = trimmed_cases(subject)
    box = np.hstack([subject.box, [design.tuning.lower, design.tuning.upper]])
    ranges = sum(1 << number for number in subject.ranges.tolist())
    discrete = first + np.flatnonzero(design.discrete)
    budget.spend(1e-3 + 2e-5 * len(graph.nodes))
    with np.errstate(all="ignore"):
        found = windows(graph, box, (1 << box.shape[1]) - (1 << first), ranges)
        swept = _assigned(found, graph, box, first, design.discrete) if found else {}
        varying = frozenset(np.flatnonzero(box[0] < box[1]).tolist())
        cases = Cases(graph, _faces(graph, box, swept), subject.parameters, varying)
        attempt = CaseBounds()
        if len(discrete) and count_settings(design) <= MOST_TRIM_VALUES:
            values = design.trims(every_setting(design))[:, design.discrete]
            attempt = climb_staircase(cases, discrete, values, budget)
        elif swept:
            every = np.arange(len(rows))
            shown = cases.bounds(every, cases.cells, np.zeros_like(every), budget)
            attempt = CaseBounds(shown.bounds if shown.holds.all() else None)
        if (bounds := attempt.bounds) is None:
            return attempt
        for a, b, width in swept.values():
            if not is_continuous(graph.select([a, b]), box, list(swept), budget):
                return CaseBounds()
            bounds[[a, b]] = min(bounds[a], bounds[b], width / 2)
    least = np.full(len(subject.graph.outputs), np.inf)
    np.minimum.at(least, rows, bounds)
    return CaseBounds(least)


def trimmed_cases(subject: ProofProblem) -> tuple[Graph, Ints]:
    """The cases of all rows, with the trims' deviations as further inputs; the row of each."""
    design = subject.design
    trims = tuple(zip(design.tuned.tolist(), design.tuning.relative.tolist(), strict=True))
    return _cases(subject.graph, subject.box.shape[1], trims)


@lru_cache(maxsize=64)
def _cases(graph: Graph, first: int, trims: tuple[tuple[int, bool], ...]) -> tuple[Graph, Ints]:
    build = GraphBuilder()
    tuned = {
        number: after_tuning(build, number, relative, build.input(first + trim))
        for trim, (number, relative) in enumerate(trims)
    }
    cases = [cases_of(build, margin) for margin in copy_into(build, graph, tuned)]
    rows = np.repeat(np.arange(len(cases)), [len(each) for each in cases])
    return build.finish([case for each in cases for case in each]), rows


def _assigned(
    found: list[Window], graph: Graph, box: Floats, first: int, discrete: Bools
) -> dict[int, Window]:
    """A window for some of the trims, by input. Its first side is the one that the trim lowers."""
    middle = np.tile(box[0] / 2 + box[1] / 2, (len(found), 1))
    slopes = Program(graph).gradients(middle, np.array([window.first for window in found]))[1]
    sweeps = np.nan_to_num(slopes * (box[1] - box[0]))[:, first:] * ~discrete
    urgency = abs(sweeps) / np.array([[window.width] for window in found])
    urgency *= abs(sweeps) / (abs(sweeps).sum(axis=1, keepdims=True) + 1e-300)
    swept: dict[int, Window] = {}
    taken: set[int] = set()
    for position in np.argsort(-urgency, axis=None, kind="stable").tolist():
        index, trim = divmod(position, sweeps.shape[1])
        a, b, width = found[index]
        fits = 0 < abs(sweeps[index, trim]) * _NARROWEST < width
        if fits and first + trim not in swept and not taken & {a, b}:
            swept[first + trim] = Window(*((a, b) if sweeps[index, trim] < 0 else (b, a)), width)
            taken |= {a, b}
    return swept


def _faces(graph: Graph, box: Floats, swept: dict[int, Window]) -> Floats:
    """A cell for each case: its own face of Q for a side of a window, and else all of Q."""
    cells = np.repeat(box[:, None], len(graph.outputs), axis=1)
    for trim, window in swept.items():
        for end, side in enumerate(window[:2]):
            cells[:, side, trim] = box[end, trim]
    return cells


def is_continuous(sides: Graph, box: Floats, trims: list[int], budget: Budget) -> bool:
    """Whether all outputs have finite values, and finite slopes by these inputs, throughout a box.

    Equations that they read must also have just one solution.
    """
    read = [int(node.value) for node in sides.nodes if node.op == "input"]
    varying = [number for number in read if box[0, number] < box[1, number]]
    graph, inputs = renumbered(sides, varying)
    template, ends = Template(graph, len(varying)), covering(box)[:, inputs, None]
    lengths = ends[1] - ends[0]
    stack, tried = Stack(Boxes(ends, np.zeros(1, dtype=np.intp), np.ones(1))), 0
    while stack.batches and tried < _MOST_BOXES and not budget.exhausted:
        boxes = stack.pop(template.batch)
        enclosure = Enclosure(graph, list(boxes.ends.swapaxes(0, 1)), len(varying), template.order)
        smooth = has_one_solution(enclosure, boxes.size)
        for side in range(len(graph.outputs)):
            smooth &= enclosure.gradient(side)[1][np.isin(varying, trims)].all(axis=0)
            smooth &= np.isfinite(enclosure.range(side)).all(axis=0)
        budget.spend(template.work(boxes.size) + solver_work(enclosure))
        boxes, tried = boxes.select(~smooth), tried + max(boxes.size, _MOST_BOXES // _MOST_ROUNDS)
        if boxes.size:
            stack.push(split(boxes, np.zeros(boxes.ends.shape[1:]), lengths, template.batch))
    return not stack.batches
