"""Whether a circuit has more than one operating point: it is started from both of its rails."""

import random
from collections.abc import Callable, Sequence

Solve = Callable[[Sequence[str], Sequence[Sequence[float]]], list[dict[str, float]]]
"""From some nodes and several sets of their starting voltages, to the operating points found."""

_MIXED_STARTS = 3
"""A symmetric latch stays balanced if all its nodes start alike, so some starts mix the rails."""
_APART = 0.05
"""As a share of the span between the rails. Nearly floating nodes differ by less than this."""


def second_operating_point(solve: Solve) -> str:
    """A warning, or "" if every start ends at the same point."""
    usual = next(iter(solve((), [()])), {})
    nodes = [name for name in usual if name.startswith("v(") and "#" not in name]
    if not nodes:
        return ""
    rails = min(0.0, *map(usual.__getitem__, nodes)), max(0.0, *map(usual.__getitem__, nodes))
    rng = random.Random(0)
    sides = [[0] * len(nodes), *([rng.getrandbits(1) for _ in nodes] for _ in range(_MIXED_STARTS))]
    starts = [[rails[side ^ flip] for side in chosen] for chosen in sides for flip in (0, 1)]

    def far_node(point: dict[str, float]) -> str:
        distances = {name: abs(point.get(name, usual[name]) - usual[name]) for name in nodes}
        node = max(nodes, key=distances.__getitem__)
        return node if distances[node] > _APART * (rails[1] - rails[0]) > 0 else ""

    # From a rail, ngspice may stop after one step at what is no solution. A true one stays.
    found = [[point[name] for name in nodes] for point in solve(nodes, starts) if far_node(point)]
    for other in solve(nodes, found) if found else ():
        if node := far_node(other):
            return (
                f"The circuit has more than one operating point, and only one is checked: {node} "
                f"is {usual[node]:.4g} V, or {other[node]:.4g} V from another start."
            )
    return ""
