"""Complex arithmetic at compile time, on pairs of real nodes.

Real expressions are computed as they are written. Within complex ones, a part that is zero by
construction costs nothing, and constant factors are drawn to the front, so that the points of
a sweep share their products of parameters.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

from cutmap_cli.expressions.graph import GraphBuilder

Part: TypeAlias = int | None
"""A node, or None for a zero by construction. The constant 0 is a node: 0*NaN is NaN."""

_MODERATE = 1e60
"""Constant factors are moved only within this size, far from overflow and underflow."""
_DEEPEST_FACTORS = 64


@dataclass(unsafe_hash=True, slots=True)
class Complex:
    real: Part
    imag: Part
    norm: Part = field(default=None, compare=False)
    """The squared magnitude, once it is known."""
    factors: "tuple[str, Complex, Complex] | None" = field(default=None, compare=False)
    """The product or quotient that this is. Its norm follows from theirs."""
    depth: int = field(default=0, compare=False)


Value: TypeAlias = int | Complex
"""A real node, or a complex pair."""


def as_complex(value: Value) -> Complex:
    return value if isinstance(value, Complex) else Complex(value, None)


class Algebra:
    """The four operations, whole powers and the squared magnitude."""

    def __init__(self, graph: GraphBuilder) -> None:
        self.graph = graph
        self.zero, self.one = graph.constant(0), graph.constant(1)

    def parts(self, z: Complex) -> tuple[int, int]:
        return self.zero if z.real is None else z.real, self.zero if z.imag is None else z.imag

    def unless_nan(self, kept: int, dropped: Part) -> int:
        """`kept`, but NaN wherever `dropped` is: an undefined value must never get lost."""
        if dropped is None:
            return kept
        apply = self.graph.apply
        return apply("add", kept, apply("min", self.zero, apply("abs", dropped)))

    def add(self, a: Complex, b: Complex) -> Complex:
        return Complex(self._plus(a.real, b.real), self._plus(a.imag, b.imag))

    def subtract(self, a: Complex, b: Complex) -> Complex:
        return Complex(self._minus(a.real, b.real), self._minus(a.imag, b.imag))

    def negate(self, z: Complex) -> Complex:
        real, imag = self._minus(None, z.real), self._minus(None, z.imag)
        return Complex(real, imag, z.norm, z.factors, z.depth)

    def conjugate(self, z: Complex) -> Complex:
        return Complex(z.real, self._minus(None, z.imag), z.norm, z.factors, z.depth)

    def multiply(self, a: Complex, b: Complex) -> Complex:
        return self._made_of("mul", a, b, *self._product(a, b))

    def divide(self, a: Complex, b: Complex) -> Complex:
        if b.imag is None:
            real, imag, divisor = a.real, a.imag, b.real
        elif b.real is None:
            real, imag, divisor = a.imag, self._minus(None, a.real), b.imag
        else:
            (real, imag), divisor = self._product(a, self.conjugate(b)), self.norm(b)
        return self._made_of("div", a, b, self._over(real, divisor), self._over(imag, divisor))

    def whole_power(self, z: Complex, exponent: int) -> Complex:
        """By repeated squaring. The exponent is not 0."""
        if exponent < 0:
            return self.divide(Complex(self.one, None), self.whole_power(z, -exponent))
        if exponent == 1:
            return z
        half = self.whole_power(z, exponent // 2)
        even = self.multiply(half, half)
        return self.multiply(even, z) if exponent % 2 else even

    def norm(self, z: Complex) -> int:
        """|z|², from the factors' where there are some: that is cheaper, and tighter in proofs."""
        if z.norm is None:
            if z.factors is None:
                z.norm = self._plus(self._times(z.real, z.real), self._times(z.imag, z.imag))
            else:
                op, a, b = z.factors
                z.norm = (self._times if op == "mul" else self._over)(self.norm(a), self.norm(b))
        assert z.norm is not None
        return z.norm

    def _made_of(self, op: str, a: Complex, b: Complex, real: Part, imag: Part) -> Complex:
        if real is None or imag is None:
            return Complex(real, imag)
        z = Complex(real, imag, None, (op, a, b), 1 + max(a.depth, b.depth))
        return z if z.depth < _DEEPEST_FACTORS else Complex(real, imag, self.norm(z))

    def _product(self, a: Complex, b: Complex) -> tuple[Part, Part]:
        times = self._times
        real = self._minus(times(a.real, b.real), times(a.imag, b.imag))
        return real, self._plus(times(a.real, b.imag), times(a.imag, b.real))

    def _plus(self, a: Part, b: Part) -> Part:
        if a is None or b is None:
            return b if a is None else a
        return self._times(self.graph.constant(2), a) if a == b else self.graph.apply("add", a, b)

    def _minus(self, a: Part, b: Part) -> Part:
        if b is None:
            return a
        if a is None:
            return self._times(self.graph.constant(-1), b)
        return self.graph.apply("sub", a, b)

    def _times(self, a: Part, b: Part) -> Part:
        return None if a is None or b is None else self._scaled("mul", a, b)

    def _over(self, a: Part, b: Part) -> Part:
        return None if a is None or b is None else self._scaled("div", a, b)

    def _scaled(self, op: str, a: int, b: int) -> int:
        """`a op b`, with the constant factors of both in front."""
        graph = self.graph
        (first, x), (second, y) = self._split(a), self._split(b)
        factor = graph.apply(op, first, second)
        if not self._is_moderate(factor):
            return graph.apply(op, a, b)
        rest = graph.apply(op, x, y)
        if graph.equals(factor, -1):
            return graph.apply("neg", rest)
        return factor if rest == self.one else graph.apply("mul", factor, rest)

    def _split(self, node: int) -> tuple[int, int]:
        """A node as a constant factor and the rest."""
        nodes = self.graph.nodes
        op, args, _ = nodes[node]
        factor, rest = self.one, node
        if op == "constant":
            factor, rest = node, self.one
        elif op == "neg":
            factor, rest = self.graph.constant(-1), args[0]
        elif op == "mul" and nodes[args[0]].op == "constant":
            factor, rest = args[0], args[1]
        elif op == "mul" and nodes[args[1]].op == "constant":
            factor, rest = args[1], args[0]
        return (factor, rest) if self._is_moderate(factor) else (self.one, node)

    def _is_moderate(self, constant: int) -> bool:
        return 1 / _MODERATE < abs(self.graph.nodes[constant].value) < _MODERATE
