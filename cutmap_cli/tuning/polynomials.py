"""A graph's nodes as quotients of quadratics in the setting of a single trim, where they are."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.problem.design import Design

_HIGHEST_DEGREE = 2


@dataclass(frozen=True)
class Polynomial:
    """Nodes for the coefficients, the constant one first."""

    terms: tuple[int, ...]
    bend: int = 0
    """1 if this is a parabola that is never concave, -1 if it is never convex, else 0."""


class Quotient(NamedTuple):
    above: Polynomial
    below: Polynomial | None = None
    """None stands for 1."""
    around_root: tuple[int, int] | None = None
    """Nodes a and b, if the value is `a + b*sqrt(above/below)`, as a resonance or a length is."""


def trimmed(builder: GraphBuilder, design: Design) -> Polynomial:
    """The value of a design's one tuned parameter after tuning."""
    part, bands = builder.input(int(design.tuned[0])), design.tuning
    basis, lower, upper = (
        part if bands.relative[0] else builder.constant(1),
        bands.lower[0],
        bands.upper[0],
    )
    shift, reach = (
        builder.apply("mul", basis, builder.constant(size / 2))
        for size in (upper + lower, upper - lower)
    )
    return Polynomial((builder.apply("add", part, shift), reach))


def expand(
    builder: GraphBuilder, graph: Graph, column: int, tuned: Polynomial
) -> list[Quotient | None]:
    """The outputs when one input is this polynomial; None for those of a higher degree or none."""
    found: list[Quotient | None] = []
    for op, args, value in graph.nodes:
        given = [quotient for arg in args if (quotient := found[arg]) is not None]
        if op == "constant":
            found.append(Quotient(Polynomial((builder.constant(value),))))
        elif op == "input":
            own = tuned if value == column else Polynomial((builder.input(int(value)),))
            found.append(Quotient(own))
        else:
            found.append(_applied(builder, op, *given) if len(given) == len(args) else None)
    return [found[output] for output in graph.outputs]


def excess(builder: GraphBuilder, left: Quotient, right: Quotient) -> Polynomial | None:
    """A polynomial with the sign of `left - right` at settings from -1 to 1.

    It is NaN for a part whose denominator may change its sign there.
    """
    difference = _applied(builder, "sub", left, right)
    if difference is not None and difference.around_root:
        # Squaring with the signs kept leaves the order of two numbers as it is.
        offset, factor = (
            Quotient(Polynomial((builder.apply("mul", node, builder.apply("abs", node)),)))
            for node in difference.around_root
        )
        scaled = _applied(builder, "mul", factor, difference._replace(around_root=None))
        difference = scaled and _applied(builder, "add", offset, scaled)
    if difference is None or difference.below is None:
        return difference and difference.above
    constant, *others = difference.below.terms
    room = builder.apply("abs", constant)
    for term in others:
        room = builder.apply("sub", room, builder.apply("abs", term))
    sign = builder.apply("div", constant, builder.apply("sqrt", room))
    return _scaled(builder, "mul", difference.above, sign)


def _applied(builder: GraphBuilder, op: str, *args: Quotient) -> Quotient | None:
    if any(arg.around_root for arg in args):
        return _applied_to_root(builder, op, args[0], args[-1])
    (a, b, _), (c, d, _) = args[0], args[-1]
    if b is None and d is None and (plain := _combine(builder, op, *(arg.above for arg in args))):
        return Quotient(plain)
    if op == "sqrt":
        return Quotient(a, b, (builder.constant(0), builder.constant(1)))
    if op == "neg" or (op in ("add", "sub") and b == d):
        above = _combine(builder, op, *(arg.above for arg in args))
        return Quotient(above, b) if above else None
    one = Polynomial((builder.constant(1),))
    b, d = b or one, d or one
    if op in ("add", "sub"):
        crossed = _combine(builder, "mul", a, d), _combine(builder, "mul", c, b)
        above = crossed[0] and crossed[1] and _sum(builder, op, crossed[0], crossed[1])
    elif op in ("mul", "square", "div"):
        c, d = (d, c) if op == "div" else (c, d)
        above = _combine(builder, "mul", a, c)
    else:
        return None
    below = _combine(builder, "mul", b, d)
    return Quotient(above, below) if above and below else None


def _applied_to_root(
    builder: GraphBuilder, op: str, first: Quotient, last: Quotient
) -> Quotient | None:
    """One argument has a root. The other, if there is one, must not depend on the trim."""
    if op == "neg":
        op, last = "mul", Quotient(Polynomial((builder.constant(-1),)))
    root, other = (first, last) if first.around_root else (last, first)
    if other.below or other.around_root or len(other.above.terms) > 1 or not root.around_root:
        return None
    (offset, factor), (number,) = root.around_root, other.above.terms

    def with_number(node: int) -> int:
        return builder.apply(op, *((node, number) if root is first else (number, node)))

    if op in ("add", "sub"):
        factor = builder.apply("neg", factor) if op == "sub" and root is last else factor
        return root._replace(around_root=(with_number(offset), factor))
    no_offset = builder.value_of(offset) == 0
    if op == "mul" or (op == "div" and root is first):
        offset = offset if no_offset else with_number(offset)
        return root._replace(around_root=(offset, with_number(factor)))
    if op == "div" and no_offset:
        above = root.below or Polynomial((builder.constant(1),))
        return Quotient(above, root.above, (offset, with_number(factor)))
    return None


def _combine(builder: GraphBuilder, op: str, *args: Polynomial) -> Polynomial | None:
    first, last = args[0], args[-1]
    if len(first.terms) == len(last.terms) == 1:
        return Polynomial((builder.apply(op, *(arg.terms[0] for arg in args)),))
    if op == "neg":
        return _sum(builder, "sub", Polynomial(()), first)
    if op in ("add", "sub"):
        return _sum(builder, op, first, last)
    if op in ("mul", "div") and len(last.terms) == 1:
        return _scaled(builder, op, first, last.terms[0])
    if op == "mul" and len(first.terms) == 1:
        return _scaled(builder, op, last, first.terms[0])
    if op in ("mul", "square") and len(first.terms + last.terms) - 2 == _HIGHEST_DEGREE:
        (a, b), (c, d) = first.terms, last.terms
        middle = builder.apply("add", builder.apply("mul", a, d), builder.apply("mul", b, c))
        terms = builder.apply("mul", a, c), middle, builder.apply("mul", b, d)
        return Polynomial(terms, bend=int(first == last))
    return None


def _sum(builder: GraphBuilder, op: str, first: Polynomial, last: Polynomial) -> Polynomial:
    zero, sign = builder.constant(0), 1 if op == "add" else -1
    pairs = zip_longest(first.terms, last.terms, fillvalue=zero)
    bends = {
        factor * polynomial.bend
        for factor, polynomial in ((1, first), (sign, last))
        if len(polynomial.terms) > _HIGHEST_DEGREE
    }
    terms = tuple(builder.apply(op, *pair) for pair in pairs)
    return Polynomial(terms, bends.pop() if len(bends) == 1 else 0)


def _scaled(builder: GraphBuilder, op: str, polynomial: Polynomial, factor: int) -> Polynomial:
    known = builder.value_of(factor) or 0.0
    terms = tuple(builder.apply(op, term, factor) for term in polynomial.terms)
    return Polynomial(terms, polynomial.bend * ((known > 0) - (known < 0)))
