"""Enclosures hold the value that mpmath computes, and the one that NumPy computes."""

import math
import operator

import mpmath
import numpy as np
import pytest

from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.arithmetic.intervals import undefined
from cutmap_cli.arithmetic.minima import minimum
from cutmap_cli.expressions.branches import choice
from cutmap_cli.expressions.enclosures import Enclosure, plain_ranges
from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.expressions.program import Program

mp = mpmath.mp.clone()
mp.prec = 1200
EXACT = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    **{name: getattr(mp, name) for name in OPERATIONS if hasattr(mp, name)},
    "div": operator.truediv,
    "pow": mp.power,
    "min": min,
    "max": max,
    "square": lambda a: a * a,
    "round": lambda a: mp.sign(a) * mp.floor(abs(a) + 0.5),
    "mod": lambda a, b: a - b * mp.floor(a / b),
    "less": lambda a, b: mp.mpf(a < b),
    "at_most": lambda a, b: mp.mpf(a <= b),
    "then": lambda condition, a: a * (condition == 1),
    "else": lambda condition, a: a * (condition == 0),
    "either": operator.add,
}
BRANCHES = {"then", "else"}
LANDMARKS = [0, 0, 0, 1, 1, 2, 3, 0.5, 5e-324, 1e-300, 1e-160, 1e-17, 710, 1e17, 1e155, 1e308]
LANDMARKS += [k * math.pi / 2 for k in (1, 2, 3, 4, 101)]


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def exact_value(graph, point):
    """None where the value is not a real number, or is too extreme for mpmath to be quick."""
    values = []
    for op, args, number in graph.nodes:
        given = [values[arg] for arg in args]
        if op in ("exp", "sinh", "cosh", "pow") and abs(given[-1]) > 1e4:
            return None
        try:
            leaf = None if args else number if op == "constant" else float(point[int(number)])
            values.append(EXACT[op](*given) if args else mp.mpf(leaf))
        except ZeroDivisionError:
            return None
        if not isinstance(values[-1], mp.mpf) or not abs(values[-1]) < mp.mpf(10) ** 5000:
            return None
    return values[graph.outputs[0]]


def awkward_boxes(rng, inputs, count):
    """Sides that end at, straddle or lie near zero, poles, branch points and overflow."""
    shape = inputs, count
    centre = rng.choice(LANDMARKS, shape) * rng.choice([-1, 1], shape)
    centre = np.where(rng.random(shape) < 0.45, rng.normal(0, 3, shape), centre)
    reach = 10.0 ** rng.choice([-16, -9, -3, -1, -0.5, 0, 0.3], (2, *shape))
    reach *= rng.random((2, *shape)) * (rng.random((2, *shape)) < 0.8)
    reach *= np.where((rng.random(shape) < 0.5) & (abs(centre) < 1e300), abs(centre), 1.0)
    return np.array([centre - reach[0], centre + reach[1]]) + 0.0


def points_in(rng, box):
    low, high = box
    shares = np.vstack([rng.integers(0, 2, (2, len(low))), rng.random((2, len(low)))])
    return np.clip([*(low * (1 - shares) + high * shares), 0 * low], low, high)


def check(graph, boxes, rng):
    """Returns how many finite enclosures were held against mpmath."""
    inputs, checked = boxes.shape[1], 0
    program = Program(graph)
    enclosures = [Enclosure(graph, list(boxes.swapaxes(0, 1)), inputs, order) for order in (1, 2)]
    minima = [minimum(enclosure.form(0), inputs) for enclosure in enclosures]
    gradient, trusted = enclosures[1].gradient(0)
    for index in range(boxes.shape[2]):
        box = boxes[..., index]
        points = points_in(rng, box)
        exact = [exact_value(graph, point) for point in points]
        computed = program.values(points)[:, 0]
        computed = computed[~np.isnan(computed)] if program.overflows(points) else computed
        ranges = [plain_ranges(graph, box)[:, 0], *(e.range(0)[:, index] for e in enclosures)]
        for low, high in (ends for ends in ranges if not undefined(ends)):
            assert ((low <= computed) & (computed <= high)).all(), (graph.nodes, box)
            assert all(v is None or low <= v <= high for v in exact), (graph.nodes, box)
        if undefined(ranges[2]):
            continue
        known = [(p, value) for p, value in zip(points, exact, strict=True) if value is not None]
        checked += len(known) * np.isfinite(ranges[2]).all()
        for point, value in known:
            for bound, position, rise in minima:
                floor = bound[index] + rise[:, index] @ distances(point, box, position[:, index])
                assert not value < floor, (graph.nodes, box)
        if known and trusted[:, index].all():
            check_secants(known, gradient[..., index], graph)
    return checked


def distances(point, box, position):
    """From a point to a face of its box, in half-lengths, and never overstated."""
    face = np.where(position < 0, box[0], box[1])
    radius = (box[1] / 2 - box[0] / 2) * (1 + 1e-9) + 4 * np.spacing(abs(box).max(axis=0))
    return abs(point / 2 - face / 2) / radius * 2


def check_secants(known, gradient, graph):
    start, first = known[0]
    for point, value in known[1:]:
        steps = [mp.mpf(float(b)) - mp.mpf(float(a)) for a, b in zip(start, point, strict=True)]
        rises = [
            sorted(step * float(g) for g in ends)
            for step, ends in zip(steps, gradient.T, strict=True)
        ]
        noise = (1 + abs(value)) * mp.mpf(2) ** -1100
        low, high = (sum(ends) for ends in zip(*rises, strict=True))
        assert low - noise <= value - first <= high + noise, (graph.nodes, start, point)


def random_graph(rng, inputs, size):
    build = GraphBuilder()
    nodes = [build.input(number) for number in range(inputs)]
    names = [
        *sorted(OPERATIONS.keys() - BRANCHES),
        "if",
        "if",
        *["add", "sub", "mul", "mul", "div"] * 3,
    ]
    for _ in range(size):
        op = names[rng.integers(len(names))]
        other = nodes[rng.integers(len(nodes))]
        if rng.random() < (0.7 if op == "pow" else 0.25):
            other = build.constant(rng.choice([-3, -2, -1, 0.1, 0.5, 1, 3, 4]))
        args = [nodes[-1], other][:: rng.choice([1, 1, -1])]
        if op == "if":
            condition = build.apply(rng.choice(["less", "at_most"]), *args)
            nodes.append(choice(build, condition, *rng.choice(nodes, 2).tolist()))
            continue
        nodes.append(build.apply(op, *(args if OPERATIONS[op].value.nin == 2 else nodes[-1:])))
    return build.finish(nodes[-1:])


@pytest.mark.parametrize("op", sorted(OPERATIONS.keys() - BRANCHES))
def test_every_function(op):
    rng, build, arity = np.random.default_rng(1), GraphBuilder(), OPERATIONS[op].value.nin
    graph = build.finish([build.apply(op, *map(build.input, range(arity)))])
    assert check(graph, awkward_boxes(rng, arity, 60), rng) > 25


@pytest.mark.parametrize("exponent", [-3, -2, -1, -0.5, 0, 0.5, 1.5, 3, 4])
def test_constant_powers(exponent):
    rng, build = np.random.default_rng(2), GraphBuilder()
    graph = build.finish([build.apply("pow", build.input(0), build.constant(exponent))])
    assert check(graph, awkward_boxes(rng, 1, 60), rng) > 25


@pytest.mark.parametrize("seed", range(3))
def test_random_expressions(seed):
    rng, checked = np.random.default_rng(seed), 0
    for _ in range(30):
        graph = random_graph(rng, 3, rng.integers(2, 10))
        centres, radii = rng.normal(0.5, 1, (3, 6)), 10 ** rng.uniform(-3, 0, (3, 6))
        ordinary = np.array([centres - radii, centres + radii])
        checked += check(graph, np.dstack([awkward_boxes(rng, 3, 6), ordinary]), rng)
    assert checked > 500


def test_tangent_is_negative_in_its_second_quarter():
    low, high = OPERATIONS["tan"].enclosure(np.array([[2.0], [4.0]]))[:, 0]
    assert (low, high) == pytest.approx((math.tan(2), math.tan(4)))


@pytest.mark.parametrize("variables", [1, 2, 5])
def test_a_quadratic_is_bounded_from_below_and_closely_where_it_is_monotone(variables):
    rng, count = np.random.default_rng(3), 300
    linear = rng.normal(size=(variables, count)) * 10 ** rng.uniform(-2, 3, count)
    quadratic = rng.normal(size=(variables, variables, count))
    found = minimum(Form(0, np.zeros(count), linear, quadratic, np.zeros(count)), variables)
    points = np.clip(rng.uniform(-3, 3, (4000, variables)), -1, 1)
    values = points @ linear + np.einsum("pi,ijb,pj->pb", points, quadratic, points)
    rises = (abs(points[..., None] - found.position) * found.rise).sum(axis=1)
    assert (values >= found.bound + rises - 1e-9).all()
    steep = abs(linear).min(axis=0) > 50
    assert steep.any()
    assert found.bound[steep] == pytest.approx(values.min(axis=0)[steep])
