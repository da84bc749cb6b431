"""Parsed constraints to rows of one graph."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import TypeAlias

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.expansion import MOST_STEPS, Expander, TooMuchWork
from cutmap_cli.expressions.forecast import Forecast
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.syntax import Tree, key_of
from cutmap_cli.expressions.wording import quoted, suggestion
from cutmap_cli.problem.measuring.operations import Unmeasured
from cutmap_cli.problem.measuring.terms import Quantity, Term, own_unit, value_of
from cutmap_cli.problem.names import Names
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import (
    Condition,
    Constraint,
    Corner,
    CornerTrim,
    Output,
    Range,
    Requirements,
    Row,
)
from cutmap_cli.problem.read_constraints import StatedCorner, Statement, Variable
from cutmap_cli.problem.read_units import output_key
from cutmap_cli.problem.workload import STEPS_TO_JUDGE_BY, Workload

_ROWS_TO_JUDGE_BY = 8
_LARGE_CALL = 1000
"""Operations. Only definitions that call each other many times over get so large."""

NodeOf: TypeAlias = Callable[[str], int]
"""The node of a parameter, a condition or a corner's value in the present row, in its own unit."""
Probe: TypeAlias = Callable[[Lowering, str, str, Tree, Value, NodeOf], Value]
"""The value of a call such as `v(out, f)` in V or A, given "v", "out", the call and `f` in SI."""
Builtin: TypeAlias = Callable[[Lowering, NodeOf], int]
"""The node of a value that no formula gives, such as a circuit's margin of stability."""


class Compiler:
    """Inputs are numbered: parameters, a model's conditions, ranges, and the model's outputs."""

    def __init__(
        self,
        names: Names,
        statements: Sequence[Statement],
        *,
        has_model: bool,
        nominal: bool,
        trims: Sequence[CornerTrim] = (),
        set_outside: Sequence[Variable] = (),
        probe: Probe | None = None,
        builtins: Mapping[str, Builtin] | None = None,
        dry_run: bool = False,
    ) -> None:
        """The conditions that are `set_outside` are inputs, which the evaluator sets.

        A constraint that has the name of one of the `builtins` takes its first side from there.
        A `dry_run` leaves out units, and serves only to count the work.
        """
        self._probe, self._builtins = probe, builtins or {}
        self._names, self._statements, self._nominal = names, statements, nominal
        self._lowering = names.lowering()
        self._graph = graph = self._lowering.graph
        trees = (tree for statement in statements for tree in statement.trees())
        self._measuring = names.measuring(self._lowering, trees)
        if dry_run:
            self._measuring = Unmeasured(self._measuring.meetings, has_units=False)
        elif self._measuring.has_units and not probe:
            _refuse_work_quickly(names, statements, has_model, set_outside)
        self._meetings = self._measuring.meetings
        values = {
            key: self._parameter(parameter, graph.input(number))
            for number, (key, parameter) in enumerate(names.parameters.items())
        }
        self._trims, self._set_outside = trims, set_outside
        given = [v for each in statements for corner in each.corners for v in corner.values]
        self._model_reads = {v.key for v in (*set_outside, *given)} if has_model else set()
        self._outside: dict[str, Term] = {}
        self.section = ""
        """Of the netlist's library, in the corner of the present row."""
        self._unit: Quantity | None = None
        """One that is in the unit of the present constraint."""
        unknown = self._output if has_model else None
        scope = names.scope(values, names.definitions)
        scope = replace(scope, swept=names.swept(statements), unknown=unknown)
        scope = replace(scope, probe=self._probed) if probe else scope
        self._expander = Expander(self._measuring, scope)
        swept = sum(v.continuous for s in statements for v in s.variables)
        self._first_output = len(values) + len(set_outside) + swept
        self._outputs: dict[str, Output] = {}
        self._ranges: list[Range] = []
        self._rows: list[Row] = []
        self._margins: list[int] = []
        self._sides: list[int] = []

    @property
    def doubts(self) -> list[tuple[str, Tree]]:
        """What is probably unmeant, with the first place that shows it."""
        found: dict[str, Tree] = {}
        for at, doubt in (*self._expander.doubts.items(), *self._meetings.doubts.items()):
            assert at is not None
            found.setdefault(doubt, at)
        return list(found.items())

    def compile(self) -> tuple[Requirements, tuple[Output, ...]]:
        constraints, workload = [], Workload(self._names.definitions, self._statements)
        for number, variable in enumerate(self._set_outside, len(self._names.parameters)):
            self._outside[variable.key] = self._like(
                self._graph.input(number), self._known(variable)
            )
        for index, statement in enumerate(self._statements):
            start = len(self._rows)
            self._unroll(index, statement)
            if ahead := workload.ahead(self._expander.steps):
                self._expander.refuse_work(statement.comparison.sides[0], expected=ahead)
            text = " ".join(statement.source.text.split())
            rows, unit = range(start, len(self._rows)), self._meetings.unit_of(self._unit)
            constraints.append(Constraint(statement.name, text, rows, unit))
        requirements = Requirements(
            tuple(constraints),
            tuple(self._rows),
            self._graph.finish(self._margins),
            self._graph.finish(self._sides),
            self._first_output + len(self._outputs),
            tuple(self._ranges),
        )
        return requirements, tuple(self._outputs.values())

    def condition(self, variable: Variable) -> Condition:
        self._expander.sweep({})
        known = self._known(variable)
        values, unit = tuple(number for _, number in known), max(own_unit(t) for t, _ in known)
        if variable.continuous:
            _check_range(variable, *values)
        number = None
        if variable.key in self._outside:
            number = len(self._names.parameters) + list(self._outside).index(variable.key)
        return Condition(variable.name.text, values, variable.continuous, number, unit)

    def corner(self, stated: StatedCorner) -> Corner:
        self._expander.sweep({})
        known = {v.name.text: self._known(v)[0] for v in stated.values}
        values = {name: number for name, (_, number) in known.items()}
        units = {name: own_unit(term) for name, (term, _) in known.items()}
        return Corner(stated.name, stated.section, values, units)

    def _in_corner(self, corner: StatedCorner) -> dict[str, Term]:
        """The values that a corner gives to names, the parameters that it trims among them."""
        values = {v.key: self._known(v)[0][0] for v in corner.values}
        parameters, graph = list(self._names.parameters.items()), self._graph
        for trim in self._trims:
            if trim.corner == corner.name:
                key, parameter = parameters[trim.parameter]
                nodes = graph.input(trim.parameter), graph.input(trim.carrier)
                node = graph.apply("mul" if trim.relative else "add", *nodes)
                values[key] = self._parameter(parameter, node)
        return values

    def _parameter(self, parameter: Parameter, node: int) -> Term:
        written_in = self._names.units.written_in.get(parameter.name, "")
        return self._measuring.parameter(parameter, node, written_in)

    @contextmanager
    def _at(self, tree: Tree) -> Iterator[None]:
        """Gives this place to the errors and warnings about units."""
        self._measuring.at = tree
        try:
            yield
        except InputError as error:
            raise tree.error(error.message, error.hint) from None

    def _unroll(self, index: int, statement: Statement) -> None:
        expander = self._expander
        expander.sweep({})
        self._unit, first = None, len(self._ranges)
        ranged = {v.key: self._range(v) for v in statement.variables if v.continuous}
        ranges = tuple(range(first, len(self._ranges)))
        listed = [variable for variable in statement.variables if not variable.continuous]
        lists = [[(v, *each) for each in self._listed(v)] for v in listed]
        corners = {c.name: self._in_corner(c) for c in statement.corners} or {"": {}}
        count, start = math.prod(map(len, lists)) * len(corners), 0
        for done, (corner, choice) in enumerate(product(corners, product(*lists)), start=1):
            self.section = next((c.section for c in statement.corners if c.name == corner), "")
            chosen = {variable.key: term for variable, term, _ in choice}
            expander.sweep(self._outside | corners[corner] | ranged | chosen)
            at = tuple((variable.name.text, number) for variable, _, number in choice)
            for side, margin, value, limit in self._compared(statement):
                self._rows.append(Row(index, side, at, ranges, corner))
                self._margins.append(margin)
                self._sides += value, limit
            if done == 1:
                self._refuse_idle_variables(statement)
                start = expander.steps
            taken = expander.steps - start
            is_telling = done > _ROWS_TO_JUDGE_BY or taken > STEPS_TO_JUDGE_BY
            each = taken / (done - 1) if is_telling else 0
            expander.refuse_work(statement.comparison.sides[0], expected=each * (count - done))

    def _compared(self, statement: Statement) -> list[tuple[str, int, int, int]]:
        """The side, the margin, the value and the limit of each row at the present sweep point."""
        graph, comparison = self._graph, statement.comparison
        builtin = self._builtins.get(statement.name)
        terms: list[Term] = [builtin(self._lowering, self._node_of)] if builtin else []
        terms += [self._expander.expand(tree) for tree in comparison.sides[len(terms) :]]
        values = list(map(value_of, terms))
        if Quantity in map(type, terms) and comparison.relations:
            is_constant = [self._lowering.known(value) is not None for value in values]
            limits = [0, 2] if len(terms) == 3 else [0] if is_constant == [True, False] else [1]
            with self._at(comparison.sides[-1]):
                values, self._unit = self._meetings.compared(terms, limits, self._unit)
        nodes = [
            self._real(*side, "a comparison") for side in zip(comparison.sides, values, strict=True)
        ]
        if not comparison.relations:
            return [self._boolean(statement, nodes[0])]
        low, high = graph.value_of(nodes[0]), graph.value_of(nodes[-1])
        if comparison.relations[0][0] == ">":
            low, high = high, low
        if len(nodes) == 3 and low is not None and high is not None and low > high:
            doubt = f"no value lies between the limits of {quoted(statement.name)}"
            self._expander.doubts.setdefault(comparison.sides[0], doubt)
        rows = []
        for position, relation in enumerate(comparison.relations):
            value, limit = nodes[position : position + 2]
            is_upper = relation[0] == "<"
            limit_is_first = graph.value_of(value) is not None and graph.value_of(limit) is None
            if position == 0 and (len(nodes) == 3 or limit_is_first):
                value, limit, is_upper = limit, value, not is_upper
            margin = graph.apply("sub", *((limit, value) if is_upper else (value, limit)))
            if "=" not in relation:
                margin = graph.apply("sub", margin, graph.constant(sys.float_info.min))
            rows.append(("upper" if is_upper else "lower", margin, value, limit))
        return rows

    def _boolean(self, statement: Statement, node: int) -> tuple[str, int, int, int]:
        graph = self._graph
        op, _, number = graph.nodes[node]
        if op != "input" or number < self._first_output:
            hint = "write `a <= b` or `a >= b`; only a model's true-or-false output stands alone"
            raise statement.source.error("this constraint compares nothing", hint)
        key = list(self._outputs)[int(number) - self._first_output]
        self._outputs[key] = replace(self._outputs[key], boolean=True)
        one = graph.constant(1)
        margin = graph.apply("sub", graph.apply("mul", graph.constant(2), node), one)
        return "boolean", margin, node, one

    def _real(self, tree: Tree, value: Value, user: str) -> int:
        try:
            return self._lowering.real(value, user)
        except InputError as error:
            raise tree.error(error.message, error.hint) from None

    def _known(self, variable: Variable) -> list[tuple[Term, float]]:
        """The values of a variable, or the ends of its range, in one unit."""
        is_temp = self._names.spice and variable.shared and variable.key.lower() == "temp"
        trees = map(_in_kelvin, variable.values) if is_temp else variable.values
        terms = [self._expander.expand(tree) for tree in trees]
        with self._at(variable.values[0]):
            terms = self._measuring.alike(terms, variable.name.text)
            if is_temp:
                # A netlist's temperature is in °C.
                values = [self._meetings.expressed_in(term, "°C") for term in terms]
                terms = [self._measuring.named(value, "°C", variable.key) for value in values]
            elif variable.key in self._model_reads:
                as_written = not self._names.spice
                terms = [self._measuring.for_model(term, as_written=as_written) for term in terms]
        return [self._finite(*each) for each in zip(variable.values, terms, strict=True)]

    def _finite(self, tree: Tree, term: Term) -> tuple[Term, float]:
        value = self._graph.value_of(self._real(tree, value_of(term), "a `for` variable"))
        if value is None or not math.isfinite(value):
            hint = "it may use constants, but no parameter and no output of a model"
            raise tree.error("the value of a `for` variable must be a finite number", hint)
        return term, value

    def _listed(self, variable: Variable) -> list[tuple[Term, float]]:
        known = self._known(variable)
        if not variable.points:
            return known
        return [(self._like(self._graph.constant(x), known), x) for x in variable.points]

    def _range(self, variable: Variable) -> Term:
        (_, low), (_, high) = known = self._known(variable)
        _check_range(variable, low, high)
        number = len(self._names.parameters) + len(self._outside) + len(self._ranges)
        self._ranges.append(Range(variable.name.text, low, high, number))
        return self._like(self._graph.input(number), known)

    def _like(self, node: int, known: Sequence[tuple[Term, float]]) -> Term:
        """A node that stands for any of these values."""
        self._meetings.magnitudes.inputs[node] = max((number for _, number in known), key=abs)
        quantities = [term for term, _ in reversed(known) if isinstance(term, Quantity)]
        if not quantities:
            return node
        return next((q for q in quantities if q.labels), quantities[0])._replace(value=node)

    def _refuse_idle_variables(self, statement: Statement) -> None:
        """Otherwise a sweep would seem to be checked, and would not be."""
        for variable in statement.variables:
            if not variable.shared and variable.key not in self._expander.used:
                hint = "a model does not see `for` variables" if self._outputs else ""
                message = f"this constraint does not use {quoted(variable.name.text)}"
                raise variable.name.error(message, hint)

    def _probed(self, function: str, label: str, tree: Tree, at: Term) -> Term:
        assert self._probe is not None
        argument = self._measuring.probe_argument(function, at)
        value = self._probe(self._lowering, function, label, tree, argument, self._node_of)
        return self._measuring.signal(value, "V" if function[0] == "v" else "A", tree.name)

    def _node_of(self, name: str) -> int:
        term = self._expander.lookup(key_of(name))
        return self._lowering.real(value_of(term), quoted(name))

    def _output(self, tree: Tree) -> Term:
        names = self._names
        if self._nominal:
            hint = suggestion(tree.name, [*names.parameters, *names.definitions])
            message = f"unknown name {quoted(tree.name)}"
            raise tree.error(message, hint or "a nominal constraint cannot use a model's outputs")
        key = output_key(tree.key, names.spice)
        node = self.output(tree.name, tree, key)
        return self._measuring.named(node, names.units.of_outputs.get(key, ""), tree.name)

    def output(self, name: str, tree: Tree, key: str = "") -> int:
        """The input node of a model's output, which is first used at this tree."""
        if (key := key or name) not in self._outputs:
            number = self._first_output + len(self._outputs)
            self._outputs[key] = Output(name, number, False, tree.source.place_at(tree.offset))
        return self._graph.input(self._outputs[key].input)


def _refuse_work_quickly(
    names: Names, statements: Sequence[Statement], has_model: bool, set_outside: Sequence[Variable]
) -> None:
    """Where definitions may expand beyond the limits, find that out before minding units."""
    if Forecast(names.definitions, MOST_STEPS).largest_call < _LARGE_CALL:
        return
    try:
        Compiler(
            names,
            statements,
            has_model=has_model,
            nominal=False,
            set_outside=set_outside,
            dry_run=True,
        ).compile()
    except TooMuchWork:
        raise
    except InputError:
        return  # It may come of leaving out units. If not, it is raised again.


def _in_kelvin(tree: Tree) -> Tree:
    """As a netlist's temperature, `300K` is not 300,000."""
    if tree.numeral is None or tree.numeral.suffix != "K":
        return tree
    return replace(tree, numeral=tree.numeral._replace(suffix="kelvin"))


def _check_range(variable: Variable, low: float, high: float) -> None:
    if low > high:
        raise variable.values[0].error("`from` is above `to`", "put the smaller value first")
    if not math.isfinite(high - low):
        raise variable.values[0].error("this range is too wide for floating-point numbers")
