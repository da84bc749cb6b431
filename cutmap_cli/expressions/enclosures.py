"""Rigorous enclosures of a graph's values and derivatives over boxes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cutmap_cli.arithmetic import forms, intervals, steps
from cutmap_cli.arithmetic.elementary import LIBRARY_ERROR
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.expressions.calls import Call, Enclosed, Solver, flattened
from cutmap_cli.expressions.constants import bounds
from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.expressions.graph import Graph

_DEEPEST_FACTORS = 5


def plain_ranges(graph: Graph, box: Intervals) -> Intervals:
    """Every output over one box, which has a column for each input, by intervals alone.

    Those say nothing of what a solver computes, which counts as possibly undefined.
    """
    nodes = flattened(graph).nodes
    ranges = np.array([bounds(node.value) for node in nodes], dtype=float).reshape(-1, 2).T.copy()
    depths: list[int] = []
    levels: dict[tuple[int, str], list[int]] = defaultdict(list)
    for index, node in enumerate(nodes):
        depths.append(1 + max((depths[arg] for arg in node.args), default=-1))
        levels[depths[-1], "call" if isinstance(node.op, Call) else node.op].append(index)
    with np.errstate(all="ignore"):
        for (_, op), members in sorted(levels.items()):
            if op == "input":
                ranges[:, members] = box[:, [int(nodes[i].value) for i in members]]
            elif isinstance(nodes[members[0]].op, Call):
                ranges[:, members] = np.nan
            elif op != "constant":
                args = np.array([nodes[i].args for i in members]).T
                ranges[:, members] = OPERATIONS[op].enclosure(*(ranges[:, arg] for arg in args))
    return ranges[:, list(graph.outputs)]


class Enclosure:
    """A graph over a batch of boxes: an interval and a Taylor form, each improving the other.

    The first `variables` inputs are the coordinates of the forms; the others are constants.
    Or else the first inputs are `given` as forms in other coordinates, which bars `gradient`.
    With `where_defined`, arguments outside a function's domain are left out instead of making
    the result undefined. Callers silence NumPy's warnings.
    """

    def __init__(
        self,
        graph: Graph,
        inputs: Sequence[Intervals],
        variables: int,
        order: int,
        *,
        where_defined: bool = False,
        given: Sequence[Form] = (),
    ) -> None:
        graph = flattened(graph)
        self._graph, self._variables, self._order = graph, variables, order
        self._count = inputs[0].shape[1]
        self._ranges: list[Intervals] = []
        self._forms: dict[int, Form] = {}
        self._varies: list[bool] = []
        self.solved: dict[tuple[Solver, tuple[int, ...]], Enclosed] = {}
        self.never_defined: Bools = np.zeros(self._count, dtype=bool)
        """With `where_defined`: the boxes that lie wholly outside some function's domain."""
        self._needed = _always_needed(graph) if where_defined else set()
        last_use = {arg: index for index, node in enumerate(graph.nodes) for arg in node.args}
        last_use.update(dict.fromkeys(graph.outputs, -1))
        for index, (op, args, value) in enumerate(graph.nodes):
            if op == "constant":
                self._ranges.append(np.array(bounds(value))[:, None].repeat(self._count, axis=1))
            elif op == "input":
                self._ranges.append(inputs[int(value)])
                if value < len(given):
                    self._forms[index] = given[int(value)]
                elif value < variables:
                    self._forms[index] = forms.variable(int(value), inputs[int(value)])
            elif isinstance(op, Call):
                self._call(op, args)
            else:
                self._apply(op, args, where_defined)
            self._varies.append(index in self._forms)
            for arg in args:
                if last_use[arg] == index:
                    self._forms.pop(arg, None)

    def range(self, output: int) -> Intervals:
        return self._ranges[self._graph.outputs[output]]

    def form(self, output: int) -> Form:
        return self._form(self._graph.outputs[output])

    def gradient(self, output: int) -> tuple[Floats, Bools]:
        """The derivatives by the variables, (2, variables, boxes), and where to trust them.

        They are to be trusted where they are finite and no value on the way is infinite.
        """
        nodes, ranges = self._graph.nodes, self._ranges
        gradient = np.zeros((2, self._variables, self._count))
        top = self._graph.outputs[output]
        adjoints = {top: np.ones((2, self._count))}
        sizes = np.zeros((2, self._count))
        for index in range(top, -1, -1):
            adjoint = adjoints.pop(index, None)
            if adjoint is None or not self._varies[index]:
                continue
            op, args, value = nodes[index]
            sizes += ranges[index]
            if op == "input":
                gradient[:, int(value)] = adjoint
                continue
            if isinstance(op, Call):
                slopes = self.solved[op.solver, args].slopes(op.output)
            else:
                slopes = OPERATIONS[op].slopes(ranges[index], *(ranges[arg] for arg in args))
            for arg, slope in zip(args, slopes, strict=True):
                if not self._varies[arg]:
                    continue
                if op in ("add", "sub", "neg"):
                    flow = adjoint if slope[0, 0] > 0 else -adjoint[::-1]
                else:
                    flow = intervals.multiply(adjoint, slope)
                adjoints[arg] = intervals.add(adjoints[arg], flow) if arg in adjoints else flow
        trusted = np.isfinite(gradient).all(axis=0) & np.isfinite(sizes).all(axis=0)
        return gradient, np.asarray(trusted)

    def _call(self, call: Call, args: tuple[int, ...]) -> None:
        if (call.solver, args) not in self.solved:
            given = [self._form(arg) for arg in args], [self._ranges[arg] for arg in args]
            self.solved[call.solver, args] = call.solver.enclose(*given, self._order)
        solved = self.solved[call.solver, args]
        if any(self._varies[arg] for arg in args):
            self._forms[len(self._ranges)] = solved.form(call.output)
        self._ranges.append(solved.range(call.output))

    def _apply(self, op: str, args: tuple[int, ...], where_defined: bool) -> None:
        operation = OPERATIONS[op]
        given = [self._ranges[arg] for arg in args]
        if where_defined and (domain := operation.domain or self._root_domain(op, args)):
            low, high = domain
            if len(self._ranges) in self._needed:
                self.never_defined |= (given[0][1] < low) | (given[0][0] > high)
            given[0] = np.clip(given[0], low, high)
        if op in ("abs", "square") and np.isinf(given[0]).any():
            # Across a pole a quotient takes both signs, but its size keeps away from 0.
            size = self._size(args[0], _DEEPEST_FACTORS)
            given = [
                np.where(intervals.undefined(given[0]) | intervals.undefined(size), given[0], size)
            ]
        known = operation.enclosure(*given)
        if op == "either":
            known = self._one_branch(args, known)
        if any(self._varies[arg] for arg in args):
            form = self._combine(op, args, known)
            known = form.narrow(known)
            linear = op in ("add", "sub", "neg") or (op == "mul" and not self._all_vary(args))
            self._forms[len(self._ranges)] = form if linear else form.at_best(known)
        self._ranges.append(known)

    def _one_branch(self, args: tuple[int, ...], known: Intervals) -> Intervals:
        """An `if` is one of its branches, which says more than that it is their sum."""
        first, second = (self._graph.nodes[arg] for arg in args)
        if (first.op, second.op) != ("then", "else") or first.args[0] != second.args[0]:
            return known
        condition, a, b = (self._ranges[arg] for arg in (*first.args, second.args[1]))
        ends = np.where(condition[0] == 1, a, b)
        ends = np.where(steps.jumps(condition), intervals.hull(np.vstack([a, b])), ends)
        return intervals.unless(intervals.undefined(known), ends + 0.0)

    def _root_domain(self, op: str, args: tuple[int, ...]) -> tuple[float, float] | None:
        """A finite base of a fractional power must not be negative."""
        exponent = self._graph.nodes[args[-1]]
        fractional = op == "pow" and exponent.op == "constant" and exponent.value % 1 > 0
        return (0.0, np.inf) if fractional and np.isfinite(self._ranges[args[0]]).all() else None

    def _size(self, index: int, depth: int) -> Intervals:
        """The absolute value of a node, from those of its factors."""
        op, args, _ = self._graph.nodes[index]
        if not depth or op not in ("mul", "div", "neg"):
            return intervals.absolute(self._ranges[index])
        sizes = [self._size(arg, depth - 1) for arg in args]
        return sizes[0] if op == "neg" else OPERATIONS[op].enclosure(*sizes)

    def _all_vary(self, args: tuple[int, ...]) -> bool:
        return self._varies[args[0]] and self._varies[args[-1]]

    def _form(self, index: int) -> Form:
        return self._forms.get(index) or forms.constant(self._ranges[index])

    def _combine(self, op: str, args: tuple[int, ...], known: Intervals) -> Form:
        first, last = args[0], args[-1]
        if op in ("add", "sub", "either"):
            return forms.add(self._form(first), self._form(last), -1.0 if op == "sub" else 1.0)
        if op in ("mul", "square"):
            return forms.multiply(self._form(first), self._form(last), self._order)
        if op == "div":
            inverse = forms.reciprocal(self._form(last), self._ranges[last], self._order)
            return forms.multiply(self._form(first), inverse, self._order)
        if op == "neg":
            return forms.negative(self._form(first))
        return self._expand(op, args, known)

    def _expand(self, op: str, args: tuple[int, ...], known: Intervals) -> Form:
        """Taylor's theorem about the arguments' centres, or the mean value theorem."""
        operation = OPERATIONS[op]
        varying = [i for i, arg in enumerate(args) if self._varies[arg]]
        if op in ("then", "else"):
            varying = [i for i in varying if i]  # The condition's range says all there is.
        if not varying or (operation.jumps and op not in ("then", "else", "mod")):
            return forms.constant(known)
        arguments = [(self._forms[args[i]], self._ranges[args[i]]) for i in varying]
        centres = [self._ranges[arg] for arg in args]
        spans = list(centres)
        for i, (form, span) in zip(varying, arguments, strict=True):
            centres[i] = intervals.exactly(form.centre)
            spans[i] = intervals.hull(np.vstack([span, form.centre]))
        value, result = operation.enclosure(*centres), operation.enclosure(*spans)
        slopes, curvature = operation.slopes(result, *spans), None
        if operation.second is not None and varying == [0]:
            # Halving is exact, short of underflow.
            curvature = intervals.outward(operation.second(slopes[0], result, *spans) / 2)
            slopes = operation.slopes(value, *centres)
        rounding = intervals.magnitude(known) * LIBRARY_ERROR
        value = intervals.add(value, np.array((-rounding, rounding)))
        return forms.expand(arguments, value, [slopes[i] for i in varying], curvature, self._order)


def _always_needed(graph: Graph) -> set[int]:
    """The nodes that count whichever branch of an `if` is taken."""
    needed = set(graph.outputs)
    for index in reversed(range(len(graph.nodes))):
        if index in needed:
            op, args, _ = graph.nodes[index]
            needed.update(args[:1] if op in ("then", "else") else args)
    return needed
