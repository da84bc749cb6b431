"""Constants against mpmath, and values that leave the range of doubles on their way."""

import math
import pickle
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from input_files import constrained, value

from cutmap_cli import estimate_yield, verify
from cutmap_cli.expressions.constants import PI, bounds, exact_value, folded, rational
from cutmap_cli.expressions.graph import GraphBuilder

mp = mpmath.mp.clone()
mp.dps = 300
BINARY = {"add": mp.fadd, "sub": mp.fsub, "mul": mp.fmul, "div": mp.fdiv, "pow": mp.power}
BINARY |= {"min": min, "max": max, "atan2": mp.atan2}
UNARY = [
    "sqrt",
    "exp",
    "log",
    "log10",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
]
NUMBERS = ["1", "2", "3", "0.5", "0.1", "-0.3", "1e-17", "1e12", "923.1", "-800", "1e-200", "7.25"]


def random_constant(rng, depth):
    if depth == 0:
        text = rng.choice([*NUMBERS, "pi"])
        return (PI, +mp.pi) if text == "pi" else (rational(Fraction(text)), mp.mpf(text))
    op = rng.choice([*BINARY, *BINARY, *UNARY])
    args = [random_constant(rng, rng.randrange(depth)) for _ in range(1 + (op in BINARY))]
    if op not in ("add", "sub", "mul", "div", "log") and abs(args[-1][1]) > 1e13:
        raise ArithmeticError
    true = (BINARY.get(op) or getattr(mp, op))(*(true for _, true in args))
    if not isinstance(true, mp.mpf) or not mp.isfinite(true):
        raise ArithmeticError
    return folded(op, *(constant for constant, _ in args)), true


def test_the_bounds_of_a_constant_hold_its_true_value():
    rng, tight = random.Random(1), 0
    for _ in range(1500):
        try:
            constant, true = random_constant(rng, 4)
        except ArithmeticError:
            continue
        low, high = bounds(constant)
        slack = abs(true) * mp.mpf("1e-250") + mp.mpf("1e-280")
        assert not (true + slack < low or true - slack > high)
        tight += math.isclose(low, high, rel_tol=1e-15)
    assert tight > 700


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("0.026*log(1 + exp(24/0.026))", 24),
        ("1 - (1 - 1e-17)^1e12", -math.expm1(-1e-5)),
        ("1 - cos(1e-9)", 5e-19),
        ("exp(-800)*exp(801)", math.e),
        ("(1e17 + 1) - 1e17", 1),
        ("cos(pi/2)", 0),
    ],
)
def test_a_constant_keeps_its_digits(text, number):
    assert value(text) == pytest.approx(number, rel=1e-15, abs=0)


def test_decimals_stay_exact_and_apart():
    graph = GraphBuilder()
    tenth = graph.constant(rational(Fraction("0.1")))
    thrice = graph.value_of(graph.apply("mul", tenth, graph.constant(3)))
    assert exact_value(pickle.loads(pickle.dumps(thrice))) == Fraction("0.3")
    assert graph.constant(0.1) != tenth
    nearly_one = graph.constant(rational(1 + Fraction("1e-20")))
    assert graph.apply("mul", graph.input(0), nearly_one) != graph.input(0)


LONG = np.finfo(np.longdouble).maxexp > 1024


@pytest.mark.parametrize(
    ("formula", "at_most"),
    [
        ("log(1 + exp(400*x))/400", 4),
        ("-log(exp(-400*x))/400", 4),
        ("exp(400*x)/exp(399*x)", math.exp(4)),
        ("log(x*exp(1000))", 1000 + math.log(4)),
        ("log(1 + exp(1e6*x))/1e6", 4),
    ],
)
def test_overflow_on_the_way_passes_no_part_that_fails(formula, at_most):
    failing = constrained(f"{formula} >= {at_most + 0.01}")
    assert verify(failing).status == "violated"
    assert estimate_yield(failing, samples=2000).yield_.failures == 2000
    if LONG and "1e6" not in formula:
        passing = constrained(f"{formula} <= {at_most + 0.01}")
        assert estimate_yield(passing, samples=2000).yield_.failures == 0


def test_an_overflow_that_cannot_matter_is_harmless():
    problem = constrained("1/(1 + exp(1e6*x)) <= 0.5")
    assert verify(problem).status == "proved"
    assert estimate_yield(problem, samples=2000).yield_.failures == 0
