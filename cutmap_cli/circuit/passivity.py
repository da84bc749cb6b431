"""Whether a circuit's stability has to be checked, or follows from what it is made of."""

from collections.abc import Callable, Sequence

import numpy as np

from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.circuit import exact
from cutmap_cli.circuit.wiring import Wiring, network_of
from cutmap_cli.netlist.flat import Element

Spans = Callable[[Sequence[Element]], Intervals]
"""The ranges of elements' values, over all parts and trim settings."""


def may_oscillate(wiring: Wiring, spans: Spans) -> bool:
    """False if it stores no energy, or if nothing in it can feed energy back.

    A controlled source that only drives a later stage moves no pole, and so does not count.
    """
    terms, elements = wiring.terms_under(""), list(wiring.elements.values())
    if not any(term.reactive for term in terms):
        return False
    gains = np.array(
        [t.element.kind in "efgh" and t.value is t.element.values["value"] for t in terms]
    )
    constants = [term.value.value if term.value.op == "number" else None for term in terms]
    if gains.any() and exact.depends_on(network_of(terms, constants), gains):
        return True
    parts = [element for element in elements if element.kind in "rlc"]
    couplings = [element for element in elements if element.kind == "k"]
    return bool((spans(parts)[0] < 0).any()) or _overcoupled(couplings, spans)


def _overcoupled(couplings: Sequence[Element], spans: Spans) -> bool:
    """Whether the matrix of coupling factors may have a negative eigenvalue."""
    if not couplings:
        return False
    coils = sorted({name for element in couplings for name in element.controls})
    middle, radius = np.eye(len(coils)), np.zeros((len(coils), len(coils)))
    for element, (low, high) in zip(couplings, spans(couplings).T, strict=True):
        pair = [coils.index(name) for name in element.controls]
        middle[pair, pair[::-1]] += (low + high) / 2
        radius[pair, pair[::-1]] += (high - low) / 2
    if not np.isfinite(middle + radius).all():
        return True
    return bool(np.linalg.eigvalsh(middle)[0] - np.linalg.eigvalsh(radius)[-1] < -1e-12)
