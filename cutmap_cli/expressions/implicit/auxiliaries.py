"""Gives a system further unknowns, for the inner values that vary less than their terms do.

In `G*(T1 - T2)` both temperatures may rise by 40 K while their difference hardly changes, and in
`Is*exp(V/Vt)` each factor may vary a thousandfold while the current does not. Intervals lose that.
They keep it once the difference, or the logarithm of the current, is an unknown itself.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cutmap_cli.expressions.calls import PAIR
from cutmap_cli.expressions.graph import GraphBuilder

_MOST = 60
"""Further unknowns. Each step of a solver costs the cube of their number."""
_LEAST_FACTOR = 1e-200
"""Any factor c is `clip(c/this, -1, 1) * max(abs(c), this)`, and the latter has a logarithm."""


class _Exponential(NamedTuple):
    """Nodes of `factor*exp(exponent)` or, with a sign, of `factor*(exp(exponent) ± offset)`."""

    factor: int
    exponent: int
    sign: str = ""
    offset: int = 0


class Auxiliaries:
    """`reads` counts the unknowns that a node depends on. New ones are inputs from `first` on."""

    def __init__(self, builder: GraphBuilder, reads: Callable[[int], int], first: int) -> None:
        self._builder, self._reads, self._first = builder, reads, first
        self._inputs: dict[int, int] = {}
        """By the node that defines each."""
        self._copies: dict[int, int] = {}
        self._extend = True
        self.residuals: list[int] = []
        """For each new unknown: itself, less its definition, which reads only earlier ones."""

    def rewritten(self, nodes: Sequence[int], *, extend: bool) -> tuple[int, ...]:
        """The same values in terms of the new unknowns. Only with `extend` are more made."""
        builder, copies, pending = self._builder, self._copies, list(nodes)
        self._extend = extend
        while pending:
            node = pending.pop()
            op, args, _ = builder.nodes[node]
            # What stands in a branch that is not taken need not be defined.
            if node in copies or not args or not self._reads(node) or op in ("then", "else"):
                copies.setdefault(node, node)
                continue
            term = self._exponential(node)
            if waiting := [arg for arg in ([term.exponent] if term else args) if arg not in copies]:
                pending += [node, *waiting]
            elif term and (replaced := self._with_exponent(term)) is not None:
                copies[node] = replaced
            else:
                given = [copies.get(arg, arg) for arg in args]
                linear = op in ("add", "sub", "neg", PAIR) or self._is_scaling(op, args)
                copies[node] = builder.apply(op, *(given if linear else map(self._whole, given)))
        return tuple(copies[node] for node in nodes)

    def _is_scaling(self, op: str, args: Sequence[int]) -> bool:
        factors = {"mul": args, "div": args[1:]}.get(op, ())
        return any(self._builder.value_of(factor) is not None for factor in factors)

    def _whole(self, node: int) -> int:
        """The unknown for a sum of several, or else the node."""
        is_sum = self._builder.nodes[node].op in ("add", "sub") and self._reads(node) > 1
        own = self._unknown(node) if is_sum else None
        return node if own is None else own

    def _unknown(self, definition: int) -> int | None:
        if definition not in self._inputs and self._extend and len(self._inputs) < _MOST:
            own = self._inputs[definition] = self._builder.input(self._first + len(self._inputs))
            self.residuals.append(self._builder.apply("sub", own, definition))
        return self._inputs.get(definition)

    def _exponential(self, node: int) -> _Exponential | None:
        nodes = self._builder.nodes
        op, args, _ = nodes[node]
        if op == "exp":
            return _Exponential(self._builder.constant(1), args[0])
        for factor, other in (args, args[::-1]) if op == "mul" else ():
            sign, inner, _ = nodes[other]
            if not self._reads(factor) and sign == "exp":
                return _Exponential(factor, inner[0])
            offset = sign in ("add", "sub") and not self._reads(inner[1])
            if not self._reads(factor) and offset and nodes[inner[0]].op == "exp":
                return _Exponential(factor, nodes[inner[0]].args[0], sign, inner[1])
        return None

    def _with_exponent(self, term: _Exponential) -> int | None:
        apply, constant = self._builder.apply, self._builder.constant
        least = constant(_LEAST_FACTOR)
        shift = apply("log", apply("max", apply("abs", term.factor), least))
        if (own := self._unknown(apply("add", self._copies[term.exponent], shift))) is None:
            return None
        ratio = apply("max", apply("div", term.factor, least), constant(-1))
        product = apply("mul", apply("min", ratio, constant(1)), apply("exp", own))
        if not term.sign:
            return product
        return apply(term.sign, product, apply("mul", term.factor, term.offset))
