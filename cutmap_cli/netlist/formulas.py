"""The expressions of a netlist, as ngspice's `.param` reads them."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.netlist.numbers import UNSIGNED, number
from cutmap_cli.netlist.spelling import PROBE


class Formula(NamedTuple):
    """A "number", a "name", a "probe" of a voltage or current, an operator, or a function."""

    op: str
    args: tuple["Formula", ...] = ()
    value: float = 0.0
    name: str = ""

    def names(self) -> set[str]:
        return {self.name} if self.op == "name" else {n for arg in self.args for n in arg.names()}

    def ops(self) -> set[str]:
        return {self.op}.union(*(arg.ops() for arg in self.args))


_FROM_MATH = "sqrt exp log10 sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh"
OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in [*_FROM_MATH.split(), "floor", "ceil", "hypot"]},
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne, "!": operator.not_, "neg": operator.neg},
    **{"%": math.fmod, "ln": math.log, "pow": math.pow, "abs": abs, "min": min, "max": max},
    **{"int": math.trunc, "nint": round},
    "^": lambda x, y: math.pow(abs(x), y),  # ngspice drops the sign of the base.
    "&&": lambda x, y: bool(x and y),
    "||": lambda x, y: bool(x or y),
    "if": lambda test, yes, no: yes if test else no,
    "sgn": lambda x: (x > 0) - (x < 0),
    "limit": lambda x, low, high: sorted((x, low, high))[1],
}
_ALIASES = {"**": "^", "pwr": "^", "<>": "!=", "&": "&&", "|": "||", "log": "ln", "arctan": "atan"}
_ALIASES |= {"ternary_fcn": "if", "round": "nint", "=": "=="}
_LEVELS = ("||", "&&", "== != < <= > >=", "+ -", "* / %", "^")
_BINDING = {op: level for level, ops in enumerate(_LEVELS, start=1) for op in ops.split()}
_TOKEN = re.compile(rf"{PROBE.pattern}|{UNSIGNED}|[^\W\d]\w*|\*\*|[<>=!]=|<>|&&|\|\||\S")


def constant(value: float) -> Formula:
    return Formula("number", value=float(value))


def variable(name: str) -> Formula:
    return Formula("name", name=name)


def combined(op: str, *args: Formula) -> Formula:
    """An operation, done at once where its arguments are numbers."""
    known = [arg.value if arg.op == "number" else None for arg in args]
    if op == "if" and len(args) == 3 and known[0] is not None:
        return args[1 if known[0] else 2]
    if op in OPERATIONS and None not in known:
        return constant(evaluate(Formula(op, args), {}))
    if (op in ("*", "/") and known[1] == 1) or (op in ("+", "-") and known[1] == 0):
        return args[0]
    return constant(0) if op == "*" and 0 in known else Formula(op, args)


def evaluate(formula: Formula, values: Mapping[str, float]) -> float:
    """The value, with every voltage and current at 0. It is NaN where it is not defined."""
    if formula.op in ("number", "probe"):
        return formula.value
    if formula.op == "name":
        return values.get(formula.name, math.nan)
    args = [evaluate(arg, values) for arg in formula.args]
    if any(map(math.isnan, args[:1] if formula.op == "if" else args)):
        return math.nan
    try:
        return float(OPERATIONS[formula.op](*args))
    except (ArithmeticError, KeyError, TypeError, ValueError):
        return math.nan


@lru_cache(maxsize=4096)
def parse(text: str) -> Formula:
    """The tree of an expression, with names in lower case. An error has no place yet."""
    plain = text.lower().translate(str.maketrans("{}", "()", "'\""))
    parser = _Parser([match[0] for match in _TOKEN.finditer(plain)], text)
    formula = parser.expression()
    parser.expect("")
    return formula


class _Parser:
    """Precedence climbing."""

    def __init__(self, tokens: list[str], text: str) -> None:
        spelt = [token if token.isidentifier() else _ALIASES.get(token, token) for token in tokens]
        self._tokens, self._text = ["", *reversed(spelt)], text

    def expression(self) -> Formula:
        test = self._binary(1)
        if not self._takes("?"):
            return test
        yes = self.expression()
        self.expect(":")
        return Formula("if", (test, yes, self.expression()))

    def expect(self, token: str) -> None:
        if not self._takes(token):
            raise InputError(f"{quoted(self._text)} cannot be read as a value")

    def _takes(self, token: str) -> bool:
        found = self._tokens[-1] == token
        if found and token:
            self._tokens.pop()
        return found

    def _binary(self, least: int) -> Formula:
        left = self._operand()
        while _BINDING.get(self._tokens[-1], 0) >= least:
            op = self._tokens.pop()
            left = Formula(op, (left, self._binary(_BINDING[op] + 1)))
        return left

    def _operand(self) -> Formula:
        for sign, op in ("-", "neg"), ("!", "!"), ("+", ""):
            if self._takes(sign):
                operand = self._binary(_BINDING["^"])
                return Formula(op, (operand,)) if op else operand
        token = self._tokens[-1]
        if (value := number(token)) is not None or PROBE.fullmatch(token):
            self._tokens.pop()
            return Formula("probe", name=token) if value is None else constant(value)
        if not token.isidentifier():
            self.expect("(")
            inner = self.expression()
            self.expect(")")
            return inner
        self._tokens.pop()
        if not self._takes("("):
            return variable(token)
        args: list[Formula] = []
        while not self._takes(")"):
            if args:
                self.expect(",")
            args.append(self.expression())
        return Formula(_ALIASES.get(token, token), tuple(args), name=token)
