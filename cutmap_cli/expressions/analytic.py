"""The elementary functions of a complex argument, on their principal branches."""

from collections.abc import Callable

from cutmap_cli.expressions.algebra import Algebra, Complex
from cutmap_cli.expressions.constants import PI, Constant, folded

_LARGEST_WHOLE_POWER = 64


def power(algebra: Algebra, z: Complex, exponent: Complex) -> Complex:
    graph = algebra.graph
    if exponent.real is None or exponent.imag is not None:
        return _exp(algebra, algebra.multiply(exponent, _log(algebra, z)))
    known = graph.value_of(exponent.real)
    known = None if isinstance(known, Constant) else known
    if known == 0:
        return Complex(algebra.unless_nan(algebra.unless_nan(algebra.one, z.real), z.imag), None)
    if known is not None and known.is_integer() and abs(known) <= _LARGEST_WHOLE_POWER:
        return algebra.whole_power(z, int(known))
    size = graph.apply("pow", algebra.norm(z), _scaled(algebra, 0.5, exponent.real))
    return _polar(algebra, size, graph.apply("mul", exponent.real, angle(algebra, z)))


def angle(algebra: Algebra, z: Complex) -> int:
    x, y = algebra.parts(z)
    return algebra.graph.apply("atan2", y, x)


def _scaled(algebra: Algebra, factor: float, node: int) -> int:
    return algebra.graph.apply("mul", algebra.graph.constant(factor), node)


def _polar(algebra: Algebra, size: int, phase: int) -> Complex:
    apply = algebra.graph.apply
    real, imag = apply("mul", size, apply("cos", phase)), apply("mul", size, apply("sin", phase))
    return Complex(real, imag, algebra.unless_nan(apply("square", size), apply("sin", phase)))


def _turned(algebra: Algebra, z: Complex, quarters: int) -> Complex:
    """z times j, or times -j."""
    return algebra.multiply(z, Complex(None, algebra.graph.constant(quarters)))


def _exp(algebra: Algebra, z: Complex) -> Complex:
    x, y = algebra.parts(z)
    size = algebra.graph.apply("exp", x)
    return Complex(size, None) if z.imag is None else _polar(algebra, size, y)


def _log(algebra: Algebra, z: Complex) -> Complex:
    size = _scaled(algebra, 0.5, algebra.graph.apply("log", algebra.norm(z)))
    return Complex(size, angle(algebra, z))


def _log10(algebra: Algebra, z: Complex) -> Complex:
    size = _scaled(algebra, 0.5, algebra.graph.apply("log10", algebra.norm(z)))
    return Complex(
        size, _scaled(algebra, folded("div", 1.0, folded("log", 10.0)), angle(algebra, z))
    )


def _sqrt(algebra: Algebra, z: Complex) -> Complex:
    apply = algebra.graph.apply
    norm = apply("sqrt", algebra.norm(z))
    root = _polar(algebra, apply("sqrt", norm), _scaled(algebra, 0.5, angle(algebra, z)))
    return Complex(root.real, root.imag, norm)


def _hyperbolic(first: str, second: str) -> Callable[[Algebra, Complex], Complex]:
    """sinh or cosh: first(x) cos(y) + j second(x) sin(y)."""

    def function(algebra: Algebra, z: Complex) -> Complex:
        apply = algebra.graph.apply
        x, y = algebra.parts(z)
        real = apply("mul", apply(first, x), apply("cos", y))
        imag = apply("mul", apply(second, x), apply("sin", y))
        if z.imag is None or (z.real is None and first == "cosh"):
            return Complex(real, None)
        return Complex(None if z.real is None else real, imag)

    return function


_sinh, _cosh = _hyperbolic("sinh", "cosh"), _hyperbolic("cosh", "sinh")


def _tanh(algebra: Algebra, z: Complex) -> Complex:
    """sinh(z)/cosh(z), both divided by cosh(x) so that neither overflows."""
    apply = algebra.graph.apply
    x, y = algebra.parts(z)
    if z.real is None:
        return Complex(None, apply("tan", y))
    ratio, cos, sin = apply("tanh", x), apply("cos", y), apply("sin", y)
    if z.imag is None:
        return Complex(ratio, None)
    return algebra.divide(
        Complex(apply("mul", ratio, cos), sin), Complex(cos, apply("mul", ratio, sin))
    )


def _asinh(algebra: Algebra, node: int) -> int:
    """Of a real node, by its positive and its negative part: the usual formula cancels below 0."""
    apply = algebra.graph.apply

    def half(part: int) -> int:
        root = apply("sqrt", apply("add", apply("square", part), algebra.one))
        return apply("log", apply("add", part, root))

    positive = apply("max", node, algebra.zero)
    return apply("sub", half(positive), half(apply("sub", positive, node)))


def _asin(algebra: Algebra, z: Complex) -> Complex:
    """Kahan's form, from sqrt(1 - z) and sqrt(1 + z), which keeps to the right side of the cuts."""
    apply = algebra.graph.apply
    x, y = algebra.parts(z)
    conjugate = _sqrt(algebra, Complex(apply("sub", algebra.one, x), y))
    other = _sqrt(algebra, Complex(apply("add", algebra.one, x), y))
    cosine, _ = algebra.parts(algebra.multiply(algebra.conjugate(conjugate), other))
    _, sinh = algebra.parts(algebra.multiply(conjugate, other))
    return Complex(apply("atan2", x, cosine), _asinh(algebra, sinh))


def _acos(algebra: Algebra, z: Complex) -> Complex:
    right_angle = algebra.graph.constant(folded("div", PI, 2.0))
    return algebra.subtract(Complex(right_angle, None), _asin(algebra, z))


def _atan(algebra: Algebra, z: Complex) -> Complex:
    apply = algebra.graph.apply
    x, y = algebra.parts(z)
    twice = apply("atan2", _scaled(algebra, 2, x), apply("sub", algebra.one, algebra.norm(z)))
    above, below = (algebra.norm(Complex(x, apply(op, y, algebra.one))) for op in ("add", "sub"))
    spread = apply("log", apply("div", above, below))
    return Complex(_scaled(algebra, 0.5, twice), _scaled(algebra, 0.25, spread))


FUNCTIONS: dict[str, Callable[[Algebra, Complex], Complex]] = {
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "log10": _log10,
    "sin": lambda algebra, z: _turned(algebra, _sinh(algebra, _turned(algebra, z, 1)), -1),
    "cos": lambda algebra, z: _cosh(algebra, _turned(algebra, z, 1)),
    "tan": lambda algebra, z: _turned(algebra, _tanh(algebra, _turned(algebra, z, 1)), -1),
    "asin": _asin,
    "acos": _acos,
    "atan": _atan,
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
}
