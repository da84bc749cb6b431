"""Why a circuit's equations have no unique solution, in terms of its nodes and elements."""

import numpy as np

from cutmap_cli.circuit.network import Network
from cutmap_cli.circuit.wiring import GROUND, Wiring
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.structure import connected
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.netlist.flat import Element


def singularity(wiring: Wiring, network: Network, *, dc: bool) -> InputError:
    """The error for a network that is singular whatever its values."""
    return _floating(wiring, dc) or _loop(wiring, dc) or _undetermined(wiring, network)


def _floating(wiring: Wiring, dc: bool) -> InputError | None:
    elements = wiring.elements.values()
    paths = [e.nodes[:2] for e in elements if e.kind in ("rlveh" if dc else "rlvehc")]
    # A controlled current can hold a node, as in a gyrator, so those are blamed last.
    for also in ([e.nodes[:2] for e in elements if e.kind in "gf"], []):
        reached = _reached([*paths, *also], GROUND)
        for element in elements:
            for node in (node for node in element.nodes if node not in reached):
                path = "no DC path" if dc else "no path"
                message = f"node {quoted(node)} of {quoted(element.name)} has {path} to ground"
                hint = "nothing fixes its voltage: connect it, if only through a large resistor"
                return InputError(message, element.place, hint)
    return None


def _loop(wiring: Wiring, dc: bool) -> InputError | None:
    rigid: list[Element] = []
    for element in wiring.elements.values():
        if element.kind in ("vehl" if dc else "veh"):
            if _closes(element, rigid):
                needed = [
                    e for e in rigid if not _closes(element, [o for o in rigid if o is not e])
                ]
                names = ", ".join(quoted(e.name) for e in [*needed, element])
                what = "voltage sources" + (" and coils" if dc else "")
                hint = "nothing fixes its current: put a small resistor in it"
                return InputError(f"there is a loop of {what}: {names}", element.place, hint)
            rigid.append(element)
    return None


def _undetermined(wiring: Wiring, network: Network) -> InputError:
    """Blames the element that is most involved in the matrix's null vector."""
    weights = network.weights(np.nan_to_num(network.constants, nan=1.0)[None], np.ones(1))
    null = abs(np.linalg.svd(network.matrices(weights)[0, :, :-1])[2][-1])
    element = max(wiring.terms, key=lambda term: float(abs(term.right[:-1]) @ null)).element
    message = f"the circuit has no unique solution around {quoted(element.name)}"
    return InputError(message, element.place, "look at its controlled sources and zero values")


def _closes(element: Element, others: list[Element]) -> bool:
    return element.nodes[1] in _reached([other.nodes[:2] for other in others], element.nodes[0])


def _reached(paths: list[tuple[str, ...]], start: str) -> set[str]:
    paths = [(start,), *paths]
    numbers = {node: number for number, node in enumerate({n for path in paths for n in path})}
    groups = connected([[numbers[node] for node in path] for path in paths])
    return {node for index in groups[0] for node in paths[index]}
