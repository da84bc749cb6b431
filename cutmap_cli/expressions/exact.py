"""A graph on decimals, without rounding: in fractions, or else to 50 digits."""

from collections.abc import Mapping
from fractions import Fraction
from heapq import heappop, heappush

from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.constants import bounds, exact_value, rational
from cutmap_cli.expressions.graph import Graph, GraphBuilder

WeightedSum = dict[int, Fraction]
"""Nodes, each with its weight."""


def with_inputs(graph: Graph, values: Mapping[int, Fraction]) -> Graph:
    """The graph with these numbers for some inputs. Folding constants is exact."""
    build = GraphBuilder()
    read = (int(node.value) for node in graph.nodes if node.op == "input")
    given = {n: build.constant(rational(values[n])) for n in read if n in values}
    return build.finish(copy_into(build, graph, given))


def known_value(graph: Graph) -> float | None:
    """The first output, if it is a constant."""
    node = graph.nodes[graph.outputs[0]]
    return node.value if node.op == "constant" else None


def reaches(value: float | None, goal: float = 0.0) -> bool | None:
    """Whether a constant is the goal or more. None if its digits cannot tell, or it is none."""
    if value is None:
        return None
    if (exact := exact_value(value)) is not None:
        return exact >= goal
    low, high = bounds(value)
    if low != low and type(value) is float:
        return False
    return True if low >= goal else False if high < goal else None


def weighted_sum(graph: Graph, top: int) -> WeightedSum:
    """A node as a sum of nodes that are not linear in others. Terms that cancel have weight 0."""
    nodes, terms = graph.nodes, {}
    weights, pending = {top: Fraction(1)}, [-top]
    while pending:
        index = -heappop(pending)
        weight, (op, args, _) = weights.pop(index), nodes[index]
        factors = [exact_value(nodes[a].value) if nodes[a].op == "constant" else None for a in args]
        if op in ("add", "sub"):
            flows = [(args[0], weight), (args[1], weight if op == "add" else -weight)]
        elif op == "neg":
            flows = [(args[0], -weight)]
        elif op == "div" and factors[1]:
            flows = [(args[0], weight / factors[1])]
        elif op == "mul" and factors[1] is not None:
            flows = [(args[0], weight * factors[1])]
        elif op == "mul" and factors[0] is not None:
            flows = [(args[1], weight * factors[0])]
        else:
            flows, terms[index] = [], weight
        for arg, flow in flows:
            if arg not in weights:
                heappush(pending, -arg)
            weights[arg] = weights.get(arg, 0) + flow
    return terms


def collected(graph: Graph) -> Graph:
    """Each output with its like terms collected. It is the same wherever all terms are finite."""
    build = GraphBuilder()
    copies = copy_into(build, Graph(graph.nodes, tuple(range(len(graph.nodes)))), {})
    outputs = []
    for top in graph.outputs:
        total = build.constant(0)
        # Constants go first, so that they fold into one.
        terms = weighted_sum(graph, top).items()
        for node, weight in sorted(terms, key=lambda term: graph.nodes[term[0]].op != "constant"):
            if weight:
                term = build.apply("mul", build.constant(rational(weight)), copies[node])
                total = build.apply("add", total, term)
        outputs.append(total)
    return build.finish(outputs)
