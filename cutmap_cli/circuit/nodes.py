"""A circuit's voltages, currents and stability as nodes of the shared graph."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.circuit import exact
from cutmap_cli.circuit.aspects import Aspect
from cutmap_cli.circuit.faults import singularity
from cutmap_cli.circuit.network import Network
from cutmap_cli.circuit.phasors import Phasors
from cutmap_cli.circuit.stability import Stability
from cutmap_cli.circuit.wiring import GROUND, Term, Wiring, network_of
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Complex, Value
from cutmap_cli.expressions.calls import Call, bundled
from cutmap_cli.expressions.lowering import ARITIES, Lowering
from cutmap_cli.expressions.wording import quoted, suggestion
from cutmap_cli.netlist.flat import Element, node_name
from cutmap_cli.netlist.formulas import Formula

_OPERATORS = {op: op for op in ("+", "-", "*", "/", "neg", "^")} | {"pow": "^", "ln": "log"}
_LEAST_RESISTANCE = -1e-9
"""A trim that ends at 0 Ω may end a rounding error below it."""


class ValueNodes:
    """The nodes of a netlist's values in one row. `node_of` gives those of its names."""

    def __init__(self, lowering: Lowering, node_of: Callable[[str], int]) -> None:
        self.lowering, self.graph, self._node_of = lowering, lowering.graph, node_of

    def node(self, formula: Formula, element: Element) -> int:
        if formula.op == "number":
            return self.graph.constant(formula.value)
        if formula.op == "name":
            return self._node_of(formula.name)
        op = _OPERATORS.get(formula.op, formula.op)
        if formula.op not in _OPERATORS and ARITIES.get(op, 0) not in (None, len(formula.args)):
            message = f"{quoted(element.name)} varies through {quoted(formula.name or op)}"
            hint = "simulate it with `model: {spice: …}`"
            raise InputError(f"{message}, which `circuit:` cannot follow", element.place, hint)
        args = [self.node(arg, element) for arg in formula.args]
        if formula.op == "^":  # ngspice drops the sign of the base.
            args[0] = self.graph.apply("abs", args[0])
        return self.lowering.real(self.lowering.apply(op, args), quoted(element.name))


class CircuitNodes:
    """Builds the nodes. Rows whose constant values agree share their solvers.

    A circuit that counts as stable because it is `passive` must stay so: a part with a negative
    R, L or C, or a coupling above 1, is undefined.
    """

    def __init__(self, wiring: Wiring, *, passive: bool) -> None:
        self._wiring, self._passive = wiring, passive
        self._phasors: dict[tuple[object, ...], Phasors] = {}
        self._stabilities: dict[tuple[object, ...], Stability | None] = {}
        self.silent: list[str] = []
        """The nodes and elements that were probed, and that no source reaches."""

    def voltage(self, values: ValueNodes, label: str, frequency: int | None) -> Value:
        """At the operating point if there is no frequency."""
        node, nodes = node_name(label), self._wiring.nodes
        if node != GROUND and node not in nodes:
            raise InputError(
                f"the circuit has no node {quoted(label)}", None, suggestion(node, nodes)
            )
        return self._probed(values, self._wiring.across(node), frequency, label)

    def current(self, values: ValueNodes, label: str, frequency: int | None) -> Value:
        name, wiring, lowering = label.lower(), self._wiring, values.lowering
        element = wiring.elements.get(name)
        if element is None or element.kind == "k":
            hint = suggestion(label, [e.name for e in wiring.elements.values() if e.kind != "k"])
            raise InputError(
                f"the circuit has no element {quoted(label)} with a current", None, hint
            )
        if (own := wiring.current(name)) is not None:
            return self._probed(values, own, frequency, label)
        total: Value | None = None
        for term in wiring.terms_under("dc" if frequency is None else "ac"):
            if term.element is element:
                part = self._weight(values, term, frequency)
                if not term.drive:
                    felt = self._probed(values, term.right, frequency, label)
                    part = lowering.apply("*", [part, felt])
                total = part if total is None else lowering.apply("+", [total, part])
        return values.graph.constant(0) if total is None else total

    def stability(self, values: ValueNodes) -> int:
        terms = self._wiring.terms_under("")
        constants, nodes = self._split(values, terms)
        if constants not in self._stabilities:
            network = self._regular(terms, constants, dc=False)
            degrees = exact.degrees(network, network.constants)
            has_poles = degrees is not None and degrees.highest > degrees.lowest
            self._stabilities[constants] = (
                Stability(network, degrees) if degrees and has_poles else None
            )
        solver, graph = self._stabilities[constants], values.graph
        if solver is None:
            return graph.constant(1)
        return graph.apply(Call(solver, 0), bundled(graph, [*nodes, graph.constant(0)]))

    def _weight(self, values: ValueNodes, term: Term, frequency: int | None) -> Value:
        graph, value = values.graph, values.node(term.value, term.element)
        if term.reactive and frequency is not None:
            value = graph.apply(
                "mul", graph.apply("mul", graph.constant(math.tau), frequency), value
            )
        return Complex(None, value) if term.reactive or term.imaginary else value

    def _probed(
        self, values: ValueNodes, weights: Floats, frequency: int | None, label: str
    ) -> Value:
        graph, probe = values.graph, weights[:-1]
        solver, nodes = self._solver(values, "dc" if frequency is None else "ac")
        known = len(solver.probes)
        calls = [solver.call(probe, aspect) for aspect in (Aspect.REAL, Aspect.IMAG, Aspect.NORM)]
        if len(solver.probes) > known and probe.any():
            self.silent += [label] * exact.is_singular(solver.network.inverted(probe))
        at = graph.constant(0) if frequency is None else frequency
        bundle = bundled(graph, [bundled(graph, nodes), at] if nodes else [at])
        real, imag, norm = (graph.apply(call, bundle) for call in calls)
        return real if frequency is None else Complex(real, imag, norm)

    def _solver(self, values: ValueNodes, drive: str) -> tuple[Phasors, list[int]]:
        terms = self._wiring.terms_under(drive)
        if not any(term.drive for term in terms):
            raise self._undriven(drive)
        constants, nodes = self._split(values, terms)
        if (drive, constants) not in self._phasors:
            network = self._regular(terms, constants, dc=drive == "dc")
            floors = np.array([self._floor(terms[index]) for index in network.varying])
            self._phasors[drive, constants] = Phasors(network, floors)
        return self._phasors[drive, constants], nodes

    def _split(
        self, values: ValueNodes, terms: Sequence[Term]
    ) -> tuple[tuple[float | None, ...], list[int]]:
        """Each term's value if that is a proper constant, and the nodes of the others."""
        constants: list[float | None] = []
        nodes = []
        for term in terms:
            node = values.node(term.value, term.element)
            if self._passive and term.element.kind == "k":
                node = _unless_overcoupled(values, node, term.element)
            value = values.graph.value_of(node)
            proper = value is not None and math.isfinite(value) and value >= self._floor(term)
            constants.append(value if proper else None)
            nodes += [] if proper else [node]
        return tuple(constants), nodes

    def _floor(self, term: Term) -> float:
        kind = term.element.kind
        if not self._passive or kind not in "rlc":
            return -math.inf
        is_resistance = kind == "r" and self._wiring.current(term.element.name.lower()) is not None
        return _LEAST_RESISTANCE if is_resistance else 0.0

    def _regular(
        self, terms: Sequence[Term], constants: Sequence[float | None], *, dc: bool
    ) -> Network:
        network = network_of(terms, constants)
        if exact.is_singular(network):
            raise singularity(self._wiring, network, dc=dc)
        return network

    def _undriven(self, drive: str) -> InputError:
        sources = [e for e in self._wiring.elements.values() if e.kind in "vi"]
        name = sources[0].name if sources else "V1"
        if drive == "ac":
            hint = f"add `AC 1` to {quoted(name)}; a plain 0 as frequency asks for the DC values"
            return InputError("no source has an AC value, so every phasor is 0", None, hint)
        hint = f"give {quoted(name)} a DC value; a frequency of 0 asks for the operating point"
        return InputError("no source has a DC value, so every voltage and current is 0", None, hint)


def _unless_overcoupled(values: ValueNodes, node: int, element: Element) -> int:
    """The node, but NaN where the coupling exceeds 1."""
    apply, constant = values.graph.apply, values.graph.constant
    coupling = values.node(element.values["value"], element)
    room = apply("sqrt", apply("sub", constant(1), apply("abs", coupling)))
    return apply("add", node, apply("min", constant(0), room))
