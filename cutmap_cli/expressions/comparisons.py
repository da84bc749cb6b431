"""Margins rewritten as comparisons of products, without their logarithms, roots and quotients.

`c - 10*log10(a/b) >= 0` becomes `b > a * 10^(-c/10)`, which is cheaper to evaluate and stays
smooth through a notch. Only factors that cannot be negative, such as sums of squares, are moved.

In exact arithmetic, if both sides are finite, then `left > right` implies that the margin is
defined and positive, and `left < right` that it is negative. Equal sides say nothing: the margin
may be 0/0. In floating point the rewritten row rounds, overflows and underflows differently from
the margin, so sides that are close, or far from 1 in size, must be settled by the margin itself.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from cutmap_cli.expressions.constants import exact_value, folded, rational
from cutmap_cli.expressions.graph import Graph, GraphBuilder, Node

_MOST_TERMS = 64
_HIGHEST_POWER = 4
_Powers = list[tuple[int, Fraction]]


def comparisons(graph: Graph) -> Graph:
    """Two outputs for each margin, left then right. One left as it is has a right side of 0."""
    builder, margins = reopened(graph)
    rewriter, zero = Rewriter(builder), builder.constant(0)
    pairs = [rewriter.sides(margin, zero) or (margin, zero) for margin in margins]
    return builder.finish([side for pair in pairs for side in pair])


def reopened(graph: Graph) -> tuple[GraphBuilder, list[int]]:
    """A builder that holds this graph, and the nodes that its outputs have become."""
    builder = GraphBuilder()
    return builder, copy_into(builder, graph, {})


def copy_into(builder: GraphBuilder, graph: Graph, inputs: dict[int, int]) -> list[int]:
    """Add a graph, with some of its inputs replaced by nodes, and return its outputs."""
    copies: list[int] = []
    for op, args, value in graph.nodes:
        if op == "constant":
            copies.append(builder.constant(value))
        elif op == "input":
            copies.append(inputs[int(value)] if value in inputs else builder.input(int(value)))
        else:
            copies.append(builder.apply(op, *(copies[arg] for arg in args)))
    return [copies[output] for output in graph.outputs]


class Rewriter:
    """Adds the comparisons for margins that a builder holds already."""

    def __init__(self, builder: GraphBuilder) -> None:
        self._builder = builder
        self._nodes = builder.nodes
        self._unsigned: list[bool] = []
        self._may_gain: list[bool] = []
        """For each node, whether it may have a term that is a logarithm or a magnitude."""

    def sides(self, margin: int, threshold: int) -> tuple[int, int] | None:
        """The sides of `margin > threshold`, or None where rewriting would gain nothing."""
        for node in self._nodes[len(self._unsigned) :]:
            self._unsigned.append(_is_unsigned(node, self._unsigned))
            is_linear = node.op in ("add", "sub", "neg", "mul", "div")
            is_term = node.op in ("log", "log10") or (self._unsigned[-1] and node.op != "constant")
            self._may_gain.append(
                is_term or (is_linear and any(self._may_gain[a] for a in node.args))
            )
        if not self._may_gain[margin]:
            return None
        terms, offset = self._terms(margin)
        if not (terms and abs(offset) < 1e300 and all(abs(n) < 1e300 for _, n in terms)):
            return None
        excess = self._builder.apply("sub", threshold, self._builder.constant(offset))
        kinds = {self._nodes[node].op for node, _ in terms}
        if kinds in ({"log"}, {"log10"}):
            return self._logarithms(terms, excess)
        return self._magnitude(*terms[0], excess) if len(terms) == 1 else None

    def _logarithms(self, terms: _Powers, excess: int) -> tuple[int, int] | None:
        powers = [(self._nodes[node].args[0], weight) for node, weight in terms]
        if not all(self._unsigned[node] for node, _ in powers):
            return None
        factors, unit = self._factors(powers)
        if not factors:
            return None
        build = self._builder
        exponent = build.apply("div", excess, build.constant(rational(unit)))
        if self._nodes[terms[0][0]].op == "log":
            return self._products(factors, build.apply("exp", exponent))
        return self._products(factors, build.apply("pow", build.constant(10), exponent))

    def _magnitude(self, node: int, weight: Fraction, excess: int) -> tuple[int, int] | None:
        if not self._unsigned[node] or self._nodes[node].op == "abs":
            return None
        factors, unit = self._factors([(node, Fraction(1))])
        if not factors or unit not in (1, 0.5) or (unit == 1 and min(p for _, p in factors) > 0):
            return None
        build = self._builder
        limit = build.apply("div", excess, build.constant(rational(weight)))
        if unit != 1:
            # Not a square, so that a negative limit stays negative.
            limit = build.apply("mul", limit, build.apply("abs", limit))
        left, right = self._products(factors, limit)
        return (left, right) if weight > 0 else (right, left)

    def _products(self, factors: _Powers, limit: int) -> tuple[int, int]:
        """The sides of: the product of these whole powers exceeds the limit."""
        build = self._builder
        left, right = build.constant(1), limit
        for node, power in sorted(factors, key=lambda pair: build.value_of(pair[0]) is None):
            for _ in range(abs(int(power))):
                if power < 0:
                    right = build.apply("mul", right, node)
                elif build.value_of(node) is None:
                    left = build.apply("mul", left, node)
                else:
                    right = build.apply("div", right, node)
        return left, right

    def _terms(self, margin: int) -> tuple[_Powers, float]:
        """The margin as a weighted sum of nodes, and a constant. No terms if it is a long sum."""
        terms: _Powers = []
        offset, pending = 0.0, [(margin, Fraction(1))]
        for _ in range(_MOST_TERMS):
            if not pending:
                return terms, offset
            index, weight = pending.pop()
            op, args, value = self._nodes[index]
            scales = [self._scale(arg) for arg in args] if op in ("mul", "div") else []
            if op == "constant" and math.isfinite(value):
                offset = folded("add", offset, folded("mul", rational(weight), value))
            elif op in ("add", "sub"):
                pending += [(args[0], weight), (args[1], weight if op == "add" else -weight)]
            elif op == "neg":
                pending.append((args[0], -weight))
            elif op in ("mul", "div") and scales[1]:
                pending.append((args[0], weight * scales[1] if op == "mul" else weight / scales[1]))
            elif op == "mul" and scales[0]:
                pending.append((args[1], weight * scales[0]))
            else:
                terms.append((index, weight))
        return [], offset

    def _scale(self, node: int) -> Fraction | None:
        value = self._builder.value_of(node)
        return exact_value(value) if value and math.isfinite(value) else None

    def _factors(self, powers: _Powers) -> tuple[_Powers, Fraction]:
        """A product of powers as (a product of small whole powers) ^ unit. No factors if not."""
        factors: _Powers = []
        pending = list(powers)
        while pending and len(pending) + len(factors) < _MOST_TERMS:
            index, power = pending.pop()
            op, args, _ = self._nodes[index]
            if op in ("mul", "div"):
                pending += [(args[0], power), (args[1], power if op == "mul" else -power)]
            elif op == "sqrt" and self._unsigned[args[0]]:
                pending.append((args[0], power / 2))
            elif op == "abs":
                factors.append((self._builder.apply("square", args[0]), power / 2))
            else:
                factors.append((index, power))
        unit = Fraction(
            math.gcd(*(power.numerator for _, power in factors)),
            math.lcm(*(power.denominator for _, power in factors)),
        )
        if pending or any(abs(power) > _HIGHEST_POWER * unit for _, power in factors):
            return [], unit
        return [(node, power / unit) for node, power in factors], unit


def _is_unsigned(node: Node, earlier: Sequence[bool]) -> bool:
    """Whether the node is 0 or more wherever it is defined, whatever the inputs."""
    if node.op == "constant":
        return 0 < node.value < math.inf
    if node.op in ("add", "mul", "div"):
        return all(earlier[arg] for arg in node.args)
    return node.op in ("square", "abs", "exp", "cosh", "sqrt")
