"""`circuit:` and `stability:`: a linear netlist, whose probes become nodes of the graph."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.circuit.nodes import CircuitNodes, ValueNodes
from cutmap_cli.circuit.passivity import may_oscillate
from cutmap_cli.circuit.wiring import Wiring, refuse_nonlinear
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.enclosures import plain_ranges
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.parser import parse_comparison
from cutmap_cli.expressions.syntax import Tree, key_of
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.netlist.binding import VariedName
from cutmap_cli.netlist.cards import Netlist
from cutmap_cli.netlist.flat import Element, flatten
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.targets import advice
from cutmap_cli.problem.compiling import Builtin, Compiler, NodeOf, Probe
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.document import Scalar, Table
from cutmap_cli.problem.netlists import open_netlist
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Requirements
from cutmap_cli.problem.read_conditions import Conditions
from cutmap_cli.problem.read_constraints import Statement

STABILITY = "stability"
_STABLE = "no pole in the right half plane"
_NEARLY_SHORT = 0.5
"""A resistor that can fall to this share of its top value is not inverted, so it may be 0."""


def circuit_netlist(file: Table, folder: Path) -> Netlist:
    if "circuit" not in file.entries:
        message = "`stability` is checked only for a `circuit`, and this file has none"
        raise file.entries[STABILITY][0].error(message)
    item = file.require("circuit", "the file").scalar("`circuit`")
    if "model" in file.entries:
        hint = "`circuit:` reads a linear netlist, and `model:` runs any: keep one"
        raise file.entries["circuit"][0].error("this file has both `circuit` and `model`", hint)
    try:
        return open_netlist(folder / item.text.strip(), folder)
    except InputError as error:
        raise error if error.place and error.place.line else item.error(str(error)) from None


class StatedCircuit:
    """The circuit in each section of its library that a corner chooses."""

    def __init__(
        self, file: Table, netlist: Netlist, parameters: Sequence[Parameter], conditions: Conditions
    ) -> None:
        """Tells `conditions` which names the netlist reads."""
        self._key, self._netlist = file.entries["circuit"][0], netlist
        corners = conditions.corners
        given = (*conditions.variables, *(value for corner in corners for value in corner.values))
        settings = list(dict.fromkeys(variable.name.text for variable in given))
        columns = [VariedName(p.name, p.nominal, p.unit) for p in parameters]
        columns += [VariedName(name, 1.0, exact=True) for name in settings]
        self._numbers = {column.name: number for number, column in enumerate(columns)}
        self._box = np.hstack([_reach(parameters), np.ones((2, len(settings)))])
        sections = {corner.section for corner in corners} or {""}
        flats = {section: flatten(netlist, columns, section) for section in sorted(sections)}
        self._warnings = [warning for flat in flats.values() for warning in flat.warnings]
        self._unbound = set.intersection(*(set(flat.unbound) for flat in flats.values()))
        """The parameters and conditions that the netlist lacks."""
        elements = [element for flat in flats.values() for element in flat.elements]
        formulas = [formula for element in elements for formula in element.values.values()]
        conditions.behind_probes = {key_of(name) for each in formulas for name in each.names()}
        wirings = {section: self._wiring(flat.elements) for section, flat in flats.items()}
        required = _requires_stability(file)
        self._checked = required and any(may_oscillate(w, self._spans) for w in wirings.values())
        self._circuits = {
            section: CircuitNodes(
                wiring, passive=required and not self._checked and _stores(wiring)
            )
            for section, wiring in wirings.items()
        }

    def compiler(self, make: Callable[[Probe, Mapping[str, Builtin]], Compiler]) -> Compiler:
        """The compiler that `make` gives for this circuit's probes and its stability."""

        def probe(
            lowering: Lowering, function: str, label: str, tree: Tree, at: Value, node_of: NodeOf
        ) -> Value:
            if function not in ("v", "i"):
                message = f"`circuit:` has no {quoted(function)}, only `v` and `i` at a frequency"
                raise InputError(message, hint="simulate it with `model: {spice: …}`")
            frequency = lowering.real(at, "a frequency")
            is_dc = tree.args[1].numeral is not None and lowering.graph.value_of(frequency) == 0
            circuit = self._circuits[compiler.section]
            measure = circuit.voltage if function == "v" else circuit.current
            return measure(ValueNodes(lowering, node_of), label, None if is_dc else frequency)

        def stability(lowering: Lowering, node_of: NodeOf) -> int:
            return self._circuits[compiler.section].stability(ValueNodes(lowering, node_of))

        compiler = make(probe, {STABILITY: stability} if self._checked else {})
        return compiler

    @property
    def warnings(self) -> list[str]:
        """Complete once the constraints are compiled."""
        silent = (label for circuit in self._circuits.values() for label in circuit.silent)
        doubts = [f"{self._key.place}: no source reaches {quoted(label)}" for label in silent]
        return list(dict.fromkeys([*self._warnings, *doubts]))

    def with_stability(self, constraints: Sequence[Statement]) -> list[Statement]:
        if not self._checked:
            return list(constraints)
        for constraint in constraints:
            if constraint.name == STABILITY:
                message = f"{quoted(STABILITY)} is the name of the circuit's own check"
                raise constraint.source.error(message, "give this constraint another name")
        # The probe stands in for the margin, and shows that the row reads the circuit.
        comparison = parse_comparison(replace(self._key, text="v(0, 0) >= 0"))
        own = Statement(STABILITY, replace(self._key, text=_STABLE), comparison, ())
        return [*(constraint for constraint in constraints if constraint.name), own]

    def refuse_idle(self, keys: Iterable[Scalar], *compiled: Requirements) -> None:
        """Refuse a parameter that is neither in the netlist nor in a formula."""
        read = {n.value for each in compiled for n in each.margins.nodes if n.op == "input"}
        for number, key in enumerate(keys):
            if key.text in self._unbound and number not in read:
                message = f"{quoted(key.text)} is not in the netlist, and no formula uses it"
                raise key.error(message, advice(CircuitLevel(self._netlist), key.text))

    def _wiring(self, elements: Sequence[Element]) -> Wiring:
        if not elements:
            raise self._key.error("this netlist has no elements", "its first line is its title")
        refuse_nonlinear(elements)
        resistors = [element for element in elements if element.kind == "r"]
        low, high = self._spans(resistors)
        shorts = (high >= 0) & (low <= _NEARLY_SHORT * high)
        return Wiring(elements, {resistors[index].name for index in np.flatnonzero(shorts)})

    def _spans(self, elements: Sequence[Element]) -> Intervals:
        """These only choose a method, so conditions may stand at 1."""
        lowering = Lowering()
        values = ValueNodes(lowering, lambda name: lowering.graph.input(self._numbers[name]))
        nodes = [values.node(element.values["value"], element) for element in elements]
        return plain_ranges(lowering.graph.finish(nodes), self._box)


def _reach(parameters: Sequence[Parameter]) -> Intervals:
    """The values that the parameters take over all parts and trim settings."""
    design = Design.of(parameters)
    settings = np.outer([-1.0, 1.0], np.ones(len(design.tuned)))
    points = np.array([design.points(part, each) for part in design.box for each in settings])
    return np.array([points.min(axis=0), points.max(axis=0)])


def _stores(wiring: Wiring) -> bool:
    return any(term.reactive for term in wiring.terms)


def _requires_stability(file: Table) -> bool:
    item = file.get(STABILITY)
    word = item.scalar("`stability`").text.strip() if item else "require"
    if item and word not in ("require", "ignore"):
        raise item.error(f"`stability` is `require` or `ignore`, not {quoted(word)}")
    return word == "require"
