"""A proof with tuning that needs no rule: each trim sweeps across a window.

If one side of a window holds at one end of a trim's range and the other side at the other end,
then by continuity both hold in between, however narrow the window is. With several trims and a
window for each, this is the Poincaré-Miranda theorem. Every other case must hold at all settings.
"""

from functools import lru_cache

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import renumbered
from cutmap_cli.proof.boxes import Boxes, split
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.cases import ExactBuilder, cases_of
from cutmap_cli.proof.goals import Findings, Tasks
from cutmap_cli.proof.pieces import Template, pieces_of
from cutmap_cli.proof.rules import after_tuning
from cutmap_cli.proof.subject import Subject
from cutmap_cli.proof.windows import Window, windows

_NARROWEST = 1e-9
"""As a share of what the trim sweeps. No floating-point setting may hit a narrower window."""
_MOST_BOXES = 1024
_MOST_SPLITS = 12


def bracket(subject: Subject, budget: Budget) -> Floats | None:
    """A bound of 0 or more for each row of one group of trims, if this argument gives them."""
    design, first = subject.design, subject.box.shape[1]
    trims = tuple(zip(design.tuned.tolist(), design.tuning.relative.tolist(), strict=True))
    graph, rows = _cases(subject.graph, first, trims)
    box = np.hstack([subject.box, [design.tuning.lower, design.tuning.upper]])
    ranges = sum(1 << number for number in subject.ranges.tolist())
    budget.spend(1e-3 + 2e-5 * len(graph.nodes))
    with np.errstate(all="ignore"):
        found = windows(graph, box, (1 << box.shape[1]) - (1 << first), ranges)
        swept = _assigned(found, graph, box, first) if found else {}
        bounds = _bounds(graph, box, swept, budget) if swept else None
        if bounds is None or not all(
            _continuous(graph.select(window[:2]), box, budget) for window in swept.values()
        ):
            return None
    least = np.full(len(subject.graph.outputs), np.inf)
    np.minimum.at(least, rows, bounds)
    return least


@lru_cache(maxsize=64)
def _cases(graph: Graph, first: int, trims: tuple[tuple[int, bool], ...]) -> tuple[Graph, Ints]:
    """The cases of all rows, with the trims' deviations as inputs from `first` on; their rows."""
    build = ExactBuilder()
    tuned = {
        number: after_tuning(build, number, relative, build.input(first + trim))
        for trim, (number, relative) in enumerate(trims)
    }
    cases = [cases_of(build, margin) for margin in copy_into(build, graph, tuned)]
    rows = np.repeat(np.arange(len(cases)), [len(each) for each in cases])
    return build.finish([case for each in cases for case in each]), rows


def _assigned(found: list[Window], graph: Graph, box: Floats, first: int) -> dict[int, Window]:
    """A window for some of the trims, by input. Its first side is the one that the trim lowers."""
    middle = np.tile(box[0] / 2 + box[1] / 2, (len(found), 1))
    slopes = Program(graph).gradients(middle, np.array([window.first for window in found]))[1]
    sweeps = np.nan_to_num(slopes * (box[1] - box[0]))[:, first:]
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


def _bounds(graph: Graph, box: Floats, swept: dict[int, Window], budget: Budget) -> Floats | None:
    """Each side of a window on its own face of Q, and the other cases over all of Q."""
    count = len(graph.outputs)
    cells, which = [box], np.zeros(count, dtype=np.intp)
    for trim, window in swept.items():
        for end, side in enumerate(window[:2]):
            which[side] = len(cells)
            cells.append(box.copy())
            cells[-1][:, trim] = box[end, trim]
    pieces = pieces_of(graph, frozenset(np.flatnonzero(box[0] < box[1]).tolist()))
    tasks = Tasks(np.arange(count), which, np.zeros(count), np.zeros_like(which))
    found = Findings(pieces, np.stack(cells, axis=1), tasks, budget)
    for a, b, width in swept.values():
        found.bounds[[a, b]] = min(found.bounds[a], found.bounds[b], width / 2)
    return found.bounds if found.holds.all() else None


def _continuous(sides: Graph, box: Floats, budget: Budget) -> bool:
    """Whether two outputs are shown to have finite values and slopes throughout a box."""
    read = [int(node.value) for node in sides.nodes if node.op == "input"]
    varying = [number for number in read if box[0, number] < box[1, number]]
    graph, inputs = renumbered(sides, varying)
    template, ends = Template(graph, len(varying)), box[:, inputs, None]
    lengths = ends[1] - ends[0]
    boxes = Boxes(ends, np.zeros(1, dtype=np.intp), np.ones(1))
    for _ in range(_MOST_SPLITS):
        budget.spend(template.work(boxes.size))
        enclosure = Enclosure(graph, list(boxes.ends.swapaxes(0, 1)), len(varying), template.order)
        smooth = np.ones(boxes.size, dtype=bool)
        for side in range(2):
            smooth &= enclosure.gradient(side)[1].all(axis=0)
            smooth &= ~intervals.undefined(enclosure.range(side))
        boxes = boxes.select(~smooth)
        if not boxes.size:
            return True
        if boxes.size > min(_MOST_BOXES, template.batch) or budget.exhausted:
            break
        boxes = split(boxes, np.zeros(boxes.ends.shape[1:]), lengths, template.batch)
    return False
