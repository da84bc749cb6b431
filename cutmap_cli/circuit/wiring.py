"""The elements of a netlist as terms of the nodal equations, with the signs of ngspice.

The unknowns are the node voltages, then the currents of the elements that need one. A current is
positive where it flows into its element's first node.

A coupled coil has two more: u = sqrt(L) i, and w = u + k u', so that its voltage is s sqrt(L) w.
No term then holds a mutual inductance, which would have to follow both coils to the last digit for
a coupling near 1 to stay below 1.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.circuit.network import Network
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted, suggestion
from cutmap_cli.netlist.flat import Element
from cutmap_cli.netlist.formulas import Formula, combined, constant

GROUND = "0"
MOST_UNKNOWNS = 500
"""The matrices are dense, and the bounds on rounding in proofs count on sums of limited length."""
MOST_TERMS = 1000

_ZERO, _ONE = constant(0), constant(1)


class Term(NamedTuple):
    """One term of a `Network`, with its value as the netlist gives it."""

    element: Element
    left: Floats
    right: Floats
    value: Formula
    reactive: bool = False
    imaginary: bool = False
    drive: str = ""
    """For a source, whether this is its "dc" or its "ac" value."""


class Wiring:
    """A linear circuit. The resistors named in `shorts` may be 0, so they get a current."""

    def __init__(self, elements: Sequence[Element], shorts: Collection[str] = ()) -> None:
        refuse_nonlinear(elements)
        self.elements = {element.name.lower(): element for element in elements}
        nodes = dict.fromkeys(node for e in elements for node in e.nodes if node != GROUND)
        self.nodes = {node: number for number, node in enumerate(nodes)}
        currents = [e.name.lower() for e in elements if e.kind in "velh" or e.name in shorts]
        self._currents = {name: number for number, name in enumerate(currents, len(nodes))}
        coupled = {name for e in elements if e.kind == "k" for name in e.controls}
        first = len(nodes) + len(currents)
        self._coupled = {name: first + 2 * number for number, name in enumerate(sorted(coupled))}
        self._size = first + 2 * len(coupled)
        self._refuse_size(self._size, MOST_UNKNOWNS, "nodes and branches")
        self.terms = [t for e in elements for t in self._terms(e) if t.value != _ZERO]
        self._refuse_size(len(self.terms), MOST_TERMS, "terms in its equations")

    def terms_under(self, drive: str) -> list[Term]:
        """Those at the operating point ("dc"), of the phasors ("ac"), or with no source ("")."""
        return [
            t for t in self.terms if t.drive in ("", drive) and not (t.reactive and drive == "dc")
        ]

    def across(self, first: str, second: str = GROUND) -> Floats:
        """The weights of the unknowns in a voltage, and a last weight of 0 for the drive."""
        return self._unit(self.nodes.get(first)) - self._unit(self.nodes.get(second))

    def current(self, name: str) -> Floats | None:
        """The same for an element's current, if that is an unknown."""
        return self._unit(self._currents[name]) if name in self._currents else None

    def _unit(self, number: int | None) -> Floats:
        return np.asarray(np.arange(self._size + 1) == number, dtype=float)

    def _terms(self, element: Element) -> Iterator[Term]:
        kind, value = element.kind, element.values.get("value", _ZERO)
        if kind == "k":
            yield from self._mutual(element, value)
            return
        across, current = self.across(*element.nodes[:2]), self.current(element.name.lower())
        if current is not None:
            yield Term(element, across, current, _ONE)
            yield Term(element, current, across, _ONE)
        left = across if current is None else -current
        if kind in "vi":
            yield from self._sources(element, left)
        elif kind in "eg":
            yield Term(element, left, self.across(*element.nodes[2:]), value)
        elif kind in "fh":
            yield Term(element, left, self._control(element, element.controls[0], "velh"), value)
        elif kind == "l" and (number := self._coupled.get(element.name.lower())):
            u, w, root = self._unit(number), self._unit(number + 1), combined("sqrt", value)
            yield from (Term(element, own, own, _ONE) for own in (u, w))
            yield Term(element, -u, -left, root)
            yield Term(element, -w, u, _ONE)
            yield Term(element, left, w, root, reactive=True)
        elif current is not None:
            yield Term(element, left, current, value, reactive=kind == "l")
        else:
            admittance = value if kind == "c" else combined("/", _ONE, value)
            yield Term(element, left, across, admittance, reactive=kind == "c")

    def _sources(self, element: Element, left: Floats) -> Iterator[Term]:
        values, right = element.values, self._unit(self._size)
        yield Term(element, left, right, values["dc"], drive="dc")
        angle = combined("*", values["phase"], constant(math.pi / 180))
        for function in ("cos", "sin"):
            value = combined("*", values["ac"], combined(function, angle))
            yield Term(element, left, right, value, imaginary=function == "sin", drive="ac")

    def _mutual(self, element: Element, coupling: Formula) -> Iterator[Term]:
        first, second = (self._control(element, name, "l") for name in element.controls)
        if np.array_equal(first, second):
            raise InputError(f"{quoted(element.name)} couples a coil to itself", element.place)
        for own, other in permutations(self._coupled[name] for name in element.controls):
            yield Term(element, -self._unit(own + 1), self._unit(other), coupling)

    def _control(self, element: Element, name: str, kinds: str) -> Floats:
        fitting = [key for key, other in self.elements.items() if other.kind in kinds]
        if name not in fitting:
            what = "coil" if kinds == "l" else "voltage source"
            message = f"{quoted(element.name)} names {quoted(name)}, but there is no such {what}"
            raise InputError(message, element.place, suggestion(name, fitting))
        return self._unit(self._currents[name])

    def _refuse_size(self, count: int, most: int, what: str) -> None:
        if count > most:
            message = f"this circuit has {count:,} {what}, and `circuit:` takes at most {most:,}"
            raise InputError(message, hint="simulate it with `model: {spice: …}`")


def refuse_nonlinear(elements: Sequence[Element]) -> None:
    for element in elements:
        if not element.values:
            message = f"`circuit:` cannot take {quoted(element.name)}: {element.why}"
            raise InputError(message, element.place, "simulate it with `model: {spice: …}`")


def network_of(terms: Sequence[Term], constants: Sequence[float | None]) -> Network:
    """`constants` has each term's value, or None where that varies."""
    return Network(
        np.array([term.left[:-1] for term in terms]),
        np.array([term.right for term in terms]),
        np.array(constants, dtype=float),
        np.array([term.reactive for term in terms]),
        np.array([term.imaginary for term in terms]),
    )
