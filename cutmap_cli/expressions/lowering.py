"""What the operators and built-in functions mean, as nodes of the real graph."""

import math
from collections.abc import Collection, Sequence

from cutmap_cli.errors import InputError
from cutmap_cli.expressions import analytic
from cutmap_cli.expressions.algebra import Algebra, Complex, Value, as_complex
from cutmap_cli.expressions.branches import choice
from cutmap_cli.expressions.constants import PI, rational
from cutmap_cli.expressions.functions import Lookup
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.expressions.numerals import Numeral, read_suffix
from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.expressions.units import Unit

STAIRS = ("floor", "ceil", "round", "sign")
ARITIES: dict[str, int | None] = {
    **dict.fromkeys((*analytic.FUNCTIONS, "abs", "real", "imag", "conj", "arg", "db"), 1),
    **dict.fromkeys(STAIRS, 1),
    **dict.fromkeys(("min", "max", "sum", "hypot"), None),
    **{"atan2": 2, "mod": 2, "interp": 2, "clip": 3, "if": 3},
}
"""How many arguments each built-in function takes. None stands for two or more."""

_ARITHMETIC = {
    "+": ("add", Algebra.add),
    "-": ("sub", Algebra.subtract),
    "*": ("mul", Algebra.multiply),
    "/": ("div", Algebra.divide),
    "neg": ("neg", Algebra.negate),
}
_OF_REALS = {op: op for op in ("min", "max", "atan2", "mod")}
_OF_REALS |= {"<": "less", "<=": "at_most", "and": "min", "or": "max"}


class Lowering:
    """Values are nodes of `graph`, or pairs of them. A real argument stays real."""

    def __init__(
        self, *, spice: bool = False, bases: Collection[str] = (), spaced_units: bool = False
    ) -> None:
        """The `bases` of the parameters' units decide whether `m` and `K` are prefixes.

        With `spaced_units` they are units wherever a space stands before them.
        """
        self._spaced_units = spaced_units
        self.graph = GraphBuilder()
        self.at: Tree | None = None
        self._algebra = Algebra(self.graph)
        self._spice = spice
        self._expected = {"m": "m" if "m" in bases else ""}
        kinds = {"K", "°C", "Ω"}.intersection(bases)
        is_temperature = "Ω" not in kinds and (kinds or "°F" in bases)
        self._expected["K"] = "K" if is_temperature else "Ω" if kinds == {"Ω"} else ""
        self._mentions_kelvin = "K" in bases
        self._norms: dict[int, int] = {}
        """For each node that is some |z|, the node of |z|²."""

    @property
    def size(self) -> int:
        return len(self.graph.nodes)

    def number(self, numeral: Numeral) -> Value:
        if numeral.text == "pi":
            return self.graph.constant(PI)
        if numeral.suffix == "j":
            return Complex(None, self.graph.constant(rational(numeral.exact())))
        unit = self.unit_of(numeral)
        scale = unit.size / unit.base_size if numeral.suffix else unit.size
        return self.graph.constant(rational(numeral.exact(scale)))

    def unit_of(self, numeral: Numeral) -> Unit:
        expected = "" if numeral.pointed else self._expected.get(numeral.suffix, "")
        if self._spaced_units and numeral.spaced and numeral.suffix in ("m", "K", "T"):
            expected = numeral.suffix
        is_in_doubt = self._spaced_units and numeral.suffix == "K" and self._mentions_kelvin
        return read_suffix(numeral, expected, spice=self._spice and not is_in_doubt)

    def apply(self, op: str, values: Sequence[Value]) -> Value:
        first, last = values[0], values[-1]
        if op in _ARITHMETIC:
            real, on_pairs = _ARITHMETIC[op]
            if isinstance(first, int) and isinstance(last, int):
                return self.graph.apply(real, *(first, last)[: len(values)])
            return on_pairs(self._algebra, *map(as_complex, values))  # type: ignore[operator, no-any-return]
        if op == "^":
            return self._power(first, last)
        if op == "sum":
            halves = values[: len(values) // 2], values[len(values) // 2 :]
            return self.apply("+", [self.apply(op, h) for h in halves]) if halves[0] else first
        if op == "if":
            return self._choice(self.real(first, "a condition"), values[1], last)
        if op in _OF_REALS or op in (*STAIRS, "clip", "hypot") or isinstance(op, Lookup):
            return self._of_reals(op, [self.real(v, f"`{op.split()[0]}`") for v in values])
        if isinstance(first, Complex):
            return self._of_complex(op, first)
        return self._of_real(op, first)

    def real(self, value: Value, user: str) -> int:
        """The node of a value that has to be real."""
        if isinstance(value, int):
            return value
        if value.real is None or not (value.imag is None or self.graph.value_of(value.imag) == 0):
            raise InputError(
                f"{user} needs a real value, but this one is complex",
                hint="take its `abs`, `db`, `real`, `imag` or `arg`",
            )
        return value.real

    def known(self, value: Value) -> float | complex | None:
        """The number that a value is, if it is constant."""
        if isinstance(value, int):
            return self.graph.value_of(value)
        real, imag = map(self.graph.value_of, self._algebra.parts(value))
        return None if real is None or imag is None else complex(real, imag)

    def _of_reals(self, op: str, nodes: list[int]) -> int:
        apply = self.graph.apply
        if op == "clip":
            return apply("min", apply("max", *nodes[:2]), nodes[2])
        if op == "hypot":
            return apply("sqrt", self._in_pairs("add", [apply("square", node) for node in nodes]))
        return self._in_pairs(_OF_REALS[op], nodes) if op in _OF_REALS else apply(op, *nodes)

    def _choice(self, condition: int, first: Value, second: Value) -> Value:
        if isinstance(first, int) and isinstance(second, int):
            return choice(self.graph, condition, first, second)
        parts = (self._algebra.parts(as_complex(value)) for value in (first, second))
        real, imag = (choice(self.graph, condition, *pair) for pair in zip(*parts, strict=True))
        return Complex(real, imag)

    def _in_pairs(self, op: str, nodes: list[int]) -> int:
        if len(nodes) == 1:
            return nodes[0]
        half = len(nodes) // 2
        first, second = self._in_pairs(op, nodes[:half]), self._in_pairs(op, nodes[half:])
        return self.graph.apply(op, first, second)

    def _power(self, base: Value, exponent: Value) -> Value:
        graph, algebra = self.graph, self._algebra
        if isinstance(base, Complex) or isinstance(exponent, Complex):
            return analytic.power(algebra, as_complex(base), as_complex(exponent))
        below, above = graph.value_of(base), graph.value_of(exponent)
        if graph.equals(exponent, 2) and base in self._norms:
            return self._norms[base]
        result = graph.apply("pow", base, exponent)
        if below and above and math.isfinite(below + above) and _is_infinite(graph, result):
            raise InputError("this power is too large for a floating-point number")
        # In floating point, NaN^0 and 1^NaN are 1.
        result = algebra.unless_nan(result, base if above in (None, 0) else None)
        return algebra.unless_nan(result, exponent if below in (None, 1) else None)

    def _of_real(self, op: str, node: int) -> int:
        graph = self.graph
        if node in self._norms and op in ("db", "log", "log10"):
            factor, op = (10, "log10") if op == "db" else (0.5, op)
            return graph.apply("mul", graph.constant(factor), graph.apply(op, self._norms[node]))
        if op == "db":
            size = graph.apply("log10", graph.apply("abs", node))
            return graph.apply("mul", graph.constant(20), size)
        if op == "imag":
            return self._algebra.unless_nan(self._algebra.zero, node)
        if op == "arg":
            return graph.apply("atan2", self._algebra.zero, node)
        return node if op in ("real", "conj") else graph.apply(op, node)

    def _of_complex(self, op: str, z: Complex) -> Value:
        algebra = self._algebra
        real, imag = algebra.parts(z)
        if op in ("abs", "db"):
            return self._magnitude(z) if op == "abs" else self._of_real(op, self._magnitude(z))
        if op == "real":
            return algebra.unless_nan(real, z.imag)
        if op == "imag":
            return algebra.unless_nan(imag, z.real)
        if op == "arg":
            return analytic.angle(algebra, z)
        return algebra.conjugate(z) if op == "conj" else analytic.FUNCTIONS[op](algebra, z)

    def _magnitude(self, z: Complex) -> int:
        real, imag = self._algebra.parts(z)
        if z.real is None or z.imag is None:
            return self.graph.apply("abs", imag if z.real is None else real)
        norm = self._algebra.norm(z)
        root = self.graph.apply("sqrt", norm)
        if self.graph.value_of(root) is None:
            self._norms[root] = norm
        return root


def _is_infinite(graph: GraphBuilder, node: int) -> bool:
    return math.isinf(graph.value_of(node) or 0)
