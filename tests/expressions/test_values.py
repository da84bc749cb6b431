"""Compiled expressions against mpmath: values and gradients, real and complex."""

import random

import mpmath
import numpy as np
import pytest
from input_files import constrained, sides, value, words

from cutmap_cli.expressions.program import Program

ANALYTIC = words("sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh")
FUNCTIONS = {name: getattr(mpmath, name) for name in ANALYTIC} | {
    "abs": abs,
    "real": mpmath.re,
    "imag": mpmath.im,
    "conj": mpmath.conj,
    "arg": mpmath.arg,
    "db": lambda z: 20 * mpmath.log10(abs(z)),
}
NAMES = FUNCTIONS | {"min": min, "max": max, "atan2": mpmath.atan2, "pi": mpmath.pi}
POINTS = [(0.3, 0.7), (-0.6, 1.9), (-2.3, -0.4), (1.7, -1.2)]


def assert_agrees(expression, points=POINTS):
    """These expressions are Python too, so `eval` is a second parser."""
    code = compile(expression.replace("^", "**"), "<expression>", "eval")

    def exact(x, y):
        return eval(code, NAMES | {"x": mpmath.mpf(x), "y": mpmath.mpf(y)})

    program = Program(constrained(f"{expression} >= 0").requirements.margins)
    values, slopes = program.jacobian(np.array(points), np.arange(2))
    with mpmath.workdps(40):
        for point, found, gradient in zip(points, values[:, 0], slopes[:, 0], strict=True):
            wanted = [mpmath.diff(exact, point, order) for order in ((0, 0), (1, 0), (0, 1))]
            wanted = pytest.approx(list(map(float, wanted)), rel=1e-8, abs=1e-10)
            assert [found, *gradient] == wanted, (expression, point)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_of_a_real_value(name):
    assert_agrees(f"{name}(x*y)", [(0.3, 0.7), (-0.9, -0.8)])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_of_a_complex_value_in_each_quadrant(name):
    for part in "real", "imag":
        assert_agrees(f"{part}({name}(x + 1j*y))")
        assert_agrees(f"{part}({name}(0.4j*y))")
        assert_agrees(f"{part}({name}(1j*y*0.3j*y/4 + 1))")
    assert_agrees(f"abs({name}(x + 1j*y))")


@pytest.mark.parametrize(
    "expression",
    [
        "x - y - 1 + x/y/2*3",
        "-x^2 + 2^-y + (x^2)^y + y^-3",
        "min(x, y, 0.1)*max(x, -y) + atan2(y, x)",
        "real((x + 1j*y)^5) + imag((x + 1j*y)^-3) + real((x + 1j*y)^0)",
        "imag((x + 1j*y)^2.5) + real(2^(1j*x)) + imag((x + 1j)^(y - 2j)) + real((1j*x)^y)",
        "db((1 + 2j*x)/(1 + 1j*y)^2/(3j*x)) + log(abs(x + 1j*y)) + abs(x + 1j*y)^2",
        "arg(-x) + arg(-conj(x + 1j*y)) + pi",
        " ".join(f"{'-+'[n % 3 > 0]} x*y^{n % 4}/{n}" for n in range(1, 60)).lstrip("+ "),
    ],
)
def test_operators(expression):
    assert_agrees(expression)


def random_expression(rng, depth):
    """Every intermediate value is complex in general, so none lies on a branch cut."""
    if depth == 0:
        return f"({rng.choice('xy')}*{rng.uniform(0.2, 1):.3f}j + {rng.choice(['x', 'y', '0.6'])})"
    first, second = random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth))
    if rng.random() < 0.4:
        return f"({rng.choice(list(FUNCTIONS))}({first}/2)*(0.6 + 0.3j))"
    return f"({first} {rng.choice('+-*/')} {second})" + rng.choice(["", "", "^2", "^-1", "^0.7"])


@pytest.mark.parametrize("seed", range(25))
def test_random_complex_expressions(seed):
    rng = random.Random(seed)
    part = rng.choice(["real", "imag", "abs", "arg", "db"])
    assert_agrees(f"{part}({random_expression(rng, 3)})", POINTS[:2])


def test_a_real_argument_stays_real():
    assert np.isnan([value("sqrt(-x)"), value("asin(x)"), value("(-x)^0.5")]).all()
    assert value("imag(sqrt(0j - x - 1))") == 2


def test_definitions_take_arguments_and_shadow_built_in_names():
    define = "define: {f(x, t): x*t + y, sin(t): 2*t, pi: 3, g(t): f(t, x)}"
    assert [value(text, define) for text in ("f(1, 5)", "sin(pi)", "g(10)")] == [7, 6, 32]


def test_a_definition_sees_each_value_of_a_for_variable():
    sweep = "{require: z <= 9, for: {w: [1, 2], t: [10, 20]}}"
    problem = constrained(sweep, "define: {z: f(x) + t, f(u): u*w}")
    assert sides(problem)[::2] == [13, 23, 16, 26]
    assert problem.requirements.rows[1].at == (("w", 1), ("t", 20))


@pytest.mark.parametrize(
    ("constraint", "margins"),
    [
        *[(text, [2]) for text in ("x <= 5", "5 >= x", "x >= 1", "1 <= x")],
        *[("1 <= x <= 7", [2, 4]), ("7 >= x >= 1", [4, 2]), ("x <= y", [-1])],
        *[("x <= 3", [0]), ("x < 3", [-np.finfo(float).tiny])],
    ],
)
def test_a_margin_is_positive_where_it_passes(constraint, margins):
    graph = constrained(constraint).requirements.margins
    assert Program(graph).values(np.array([[3.0, 2.0]]))[0].tolist() == margins
