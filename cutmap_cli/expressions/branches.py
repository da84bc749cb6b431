"""`if` as nodes of two arguments: the sum of its branches, of which the one not taken is 0."""

from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.expressions.graph import GraphBuilder

_MOST_NARROWED = 500
"""Nodes of one branch. A larger one stays as it is, which can only cost a proof."""


def choice(graph: GraphBuilder, condition: int, first: int, second: int) -> int:
    """`first` where the condition is true, and `second` where it is false."""
    if graph.equals(condition, 1) or graph.equals(condition, 0):
        return first if graph.equals(condition, 1) else second
    first = _narrowed(graph, first, _limits(graph, condition, holds=True))
    second = _narrowed(graph, second, _limits(graph, condition, holds=False))
    parts = graph.apply("then", condition, first), graph.apply("else", condition, second)
    return graph.apply("either", *parts)


def _limits(graph: GraphBuilder, condition: int, *, holds: bool) -> dict[int, int]:
    """For some nodes, another that is the same wherever the condition holds, or does not."""
    op, args, _ = graph.nodes[condition]
    if op == ("min" if holds else "max"):
        found: dict[int, int] = {}
        for arg in (a for a in args if graph.nodes[a].op in ("less", "at_most")):
            for node, limited in _limits(graph, arg, holds=holds).items():
                # `low < x < high` limits one node twice.
                own, pair, _ = graph.nodes[limited]
                again = node in found and node in pair
                found[node] = graph.apply(own, found[node], sum(pair) - node) if again else limited
        return found
    if op not in ("less", "at_most"):
        return {}
    low, high = args if holds else args[::-1]
    zero, apply = graph.constant(0), graph.apply
    rise, fall = apply("sub", high, low), apply("sub", low, high)
    found = {rise: apply("max", rise, zero), fall: apply("min", fall, zero)}
    found |= {low: apply("min", low, high), high: apply("max", high, low)}
    return {node: limited for node, limited in found.items() if graph.value_of(node) is None}


def _narrowed(graph: GraphBuilder, branch: int, limits: dict[int, int]) -> int:
    """The branch with these limits under its roots, logarithms and tables.

    In `if(x > 0, sqrt(x), 0)` the root becomes `sqrt(max(x, 0))`. Its value is the same wherever
    it is taken, and intervals can show that it is defined in a box that holds x = 0.
    """
    below, pending = {branch}, [branch]
    while pending and len(below) <= _MOST_NARROWED:
        args = set(graph.nodes[pending.pop()].args) - below
        below |= args
        pending += args
    if pending or below.isdisjoint(limits):
        return branch
    outer: dict[int, int] = {}
    inner: dict[int, int] = {}
    for node in sorted(below):
        op, given, _ = graph.nodes[node]
        if not given or op not in OPERATIONS:
            outer[node], inner[node] = node, limits.get(node, node)
            continue
        limited = graph.apply(op, *(inner[arg] for arg in given))
        is_root = op == "pow" and (graph.value_of(given[1]) or 0.5) % 1 != 0
        is_partial = is_root or OPERATIONS[op].domain
        outer[node] = limited if is_partial else graph.apply(op, *(outer[arg] for arg in given))
        inner[node] = limits.get(node, limited)
    return outer[branch]
