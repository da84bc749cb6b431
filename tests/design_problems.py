"""Published design problems with tolerances added, and their optima by plain SciPy.

A problem is its parameters, as (nominal, tolerance, low, high) or with a list of stock values in
place of the bounds, its constraints, which pass at 0 or below, and the expression to minimise.
"""

import itertools
import re
from functools import cache

import numpy as np
from scipy.optimize import minimize


def _many(tolerance, bounds, starts=None):
    starts = starts or [(low + high) / 2 for low, high in bounds]
    rows = enumerate(zip(starts, bounds, strict=True), 1)
    return {f"x{i}": (start, tolerance, *ends) for i, (start, ends) in rows}


PROBLEMS = {
    "three-bar truss (Nowacki)": (
        _many(0.005, [(0.01, 1)] * 2),
        [
            "2*(sqrt(2)*x1 + x2)/(sqrt(2)*x1^2 + 2*x1*x2) - 2",
            "2*x2/(sqrt(2)*x1^2 + 2*x1*x2) - 2",
            "2/(sqrt(2)*x2 + x1) - 2",
        ],
        "100*(2*sqrt(2)*x1 + x2)",
    ),
    "tubular column (Rao)": (
        _many("1%", [(2, 14), (0.2, 0.8)]),
        ["2500/(pi*x1*x2*500) - 1", "8*2500*250^2/(pi^3*850000*x1*x2*(x1^2 + x2^2)) - 1"],
        "9.82*x1*x2 + 2*x1",
    ),
    "I-beam (Gold and Krishnamurty)": (
        _many("1%", [(10, 80), (10, 50), (0.9, 5), (0.9, 5)]),
        [
            "2*x2*x4 + x3*(x1 - 2*x4) - 300",
            "180000*x1/(x3*(x1 - 2*x4)^3 + 2*x2*x4*(4*x4^2 + 3*x1*(x1 - 2*x4)))"
            " + 15000*x2/((x1 - 2*x4)*x3^3 + 2*x4*x2^3) - 6",
        ],
        "5000/(x3*(x1 - 2*x4)^3/12 + x2*x4^3/6 + 2*x2*x4*((x1 - x4)/2)^2)",
    ),
    "corrugated bulkhead (Kvalie)": (
        _many(0.02, [(1, 100), (1, 100), (1, 100), (0.5, 5)], [50, 30, 60, 2]),
        [
            "8.94*(x1 + sqrt(abs(x3^2 - x2^2))) - x4*x2*(0.4*x1 + x3/6)",
            "2.2*(8.94*(x1 + sqrt(abs(x3^2 - x2^2))))^(4/3) - x4*x2^2*(0.2*x1 + x3/12)",
            "0.0156*x1 + 0.15 - x4",
            "0.0156*x3 + 0.15 - x4",
            "1.05 - x4",
            "x2 - x3",
        ],
        "5.885*x4*(x1 + x3)/(x1 + sqrt(abs(x3^2 - x2^2)))",
    ),
    "crescent (Floudas and Pardalos)": (
        _many(0.01, [(13, 100), (0, 100)]),
        ["100 - (x1 - 5)^2 - (x2 - 5)^2", "(x1 - 6)^2 + (x2 - 5)^2 - 82.81"],
        "(x1 - 10)^3 + (x2 - 20)^3",
    ),
    "many peaks (Schoenauer and Xanthakis)": (
        _many(0.02, [(0.1, 10)] * 2),
        ["x1^2 - x2 + 1", "1 - x1 + (x2 - 4)^2"],
        "-sin(2*pi*x1)^3*sin(2*pi*x2)/(x1^3*(x1 + x2))",
    ),
    "Hock and Schittkowski 100": (
        _many(0.02, [(-10, 10)] * 7),
        [
            "2*x1^2 + 3*x2^4 + x3 + 4*x4^2 + 5*x5 - 127",
            "7*x1 + 3*x2 + 10*x3^2 + x4 - x5 - 282",
            "23*x1 + x2^2 + 6*x6^2 - 8*x7 - 196",
            "4*x1^2 + x2^2 - 3*x1*x2 + 2*x3^2 + 5*x6 - 11*x7",
        ],
        "(x1 - 10)^2 + 5*(x2 - 12)^2 + x3^4 + 3*(x4 - 11)^2 + 10*x5^6 + 7*x6^2 + x7^4"
        " - 4*x6*x7 - 10*x6 - 8*x7",
    ),
    "heat exchangers (Avriel and Williams)": (
        _many("0.2%", [(100, 10000), *[(1000, 10000)] * 2, *[(10, 1000)] * 5]),
        [
            "0.0025*(x4 + x6) - 1",
            "0.0025*(x5 + x7 - x4) - 1",
            "0.01*(x8 - x5) - 1",
            "(833.33252*x4 + 100*x1 - x1*x6 - 83333.333)/100000",
            "(1250*x5 + x2*x4 - x2*x7 - 1250*x4)/1000000",
            "(1250000 + x3*x5 - x3*x8 - 2500*x5)/1000000",
        ],
        "x1 + x2 + x3",
    ),
    "concave quadratic (Floudas and Pardalos)": (
        _many(0.01, [(0, 1)] * 5),
        ["20*x1 + 12*x2 + 11*x3 + 7*x4 + 4*x5 - 40"],
        "42*x1 + 44*x2 + 45*x3 + 47*x4 + 47.5*x5 - 50*(x1^2 + x2^2 + x3^2 + x4^2 + x5^2)",
    ),
    "Hesse": (
        _many(0.02, [(0, 6), (0, 6), (1, 5), (0, 6), (1, 5), (0, 10)]),
        [
            "4 - (x3 - 3)^2 - x4",
            "4 - (x5 - 3)^2 - x6",
            "x1 - 3*x2 - 2",
            "x2 - x1 - 2",
            "x1 + x2 - 6",
            "2 - x1 - x2",
        ],
        "-25*(x1 - 2)^2 - (x2 - 2)^2 - (x3 - 1)^2 - (x4 - 4)^2 - (x5 - 1)^2 - (x6 - 4)^2",
    ),
    "camel among islands (Gomez and Levy)": (
        _many(0.01, [(-1, 1)] * 2, [0.8, 0.8]),
        ["2*sin(2*pi*x2)^2 - sin(4*pi*x1)"],
        "(4 - 2.1*x1^2 + x1^4/3)*x1^2 + x1*x2 + (4*x2^2 - 4)*x2^2",
    ),
    "bird (Mishra)": (
        _many(0.05, [(-10, 0), (-6.5, 0)], [-8, -5]),
        ["(x1 + 5)^2 + (x2 + 5)^2 - 25"],
        "sin(x2)*exp((1 - cos(x1))^2) + cos(x1)*exp((1 - sin(x2))^2) + (x1 - x2)^2",
    ),
    "bump (Keane)": (
        _many(0.02, [(0.1, 10)] * 3),
        ["0.75 - x1*x2*x3", "x1 + x2 + x3 - 22.5"],
        "-abs(cos(x1)^4 + cos(x2)^4 + cos(x3)^4 - 2*(cos(x1)*cos(x2)*cos(x3))^2)"
        "/sqrt(x1^2 + 2*x2^2 + 3*x3^2)",
    ),
    "valley in a disc (Rosenbrock)": (
        _many(0.02, [(-1.5, 1.5)] * 2, [-1.2, 1]),
        ["x1^2 + x2^2 - 2"],
        "1 + (1 - x1)^2 + 100*(x2 - x1^2)^2",
    ),
    "concrete beam (Amir and Hasegawa)": (
        {
            "x1": (7, "1%", [6, 6.16, 6.32, 6.6, 7, 7.11, 7.2, 7.8, 7.9, 8, 8.4]),
            "x2": (34, 0.1, list(range(28, 41))),
            "x3": (7, 0.05, 5, 10),
        },
        ["x2/x3 - 4", "180 + 7.375*x1^2/x3 - x1*x2"],
        "29.4*x1 + 0.6*x2*x3",
    ),
    "coil spring (Sandgren)": (
        {
            "x1": (15, 0, list(range(4, 21))),
            "x2": (2, "0.5%", 0.6, 3),
            "x3": (0.4375, 0.001, [0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.4375]),
        },
        [
            "8*((4*x2/x3 - 1)/(4*x2/x3 - 4) + 0.615*x3/x2)*1000*x2/(pi*x3^3)/189000 - 1",
            "8000*x1*x2^3/(11500000*x3^4) + 1.05*(x1 + 2)*x3 - 14",
            "3 - x2/x3",
            "1.25 - 5600*x1*x2^3/(11500000*x3^4)",
        ],
        "pi^2*x2*x3^2*(x1 + 2)/4",
    ),
}


def problem_text(name):
    parameters, constraints, objective = PROBLEMS[name]
    lines = ["parameters:"]
    for key, (nominal, tolerance, *ends) in parameters.items():
        where = f"series: {ends[0]}" if len(ends) == 1 else f"bounds: {ends}"
        lines.append(f"  {key}: {{nominal: {nominal}, tolerance: {tolerance}, {where}}}")
    rows = (f"  - {constraint} <= 0" for constraint in constraints)
    return "\n".join([*lines, "constraints:", *rows, f"minimize: {objective}", ""])


@cache
def _function(text):
    code = compile(re.sub(r"x(\d+)", r"x[\1 - 1]", text).replace("^", "**"), "", "eval")
    return lambda x: eval(code, vars(np).copy(), {"x": x})


def worst_excess(name, nominal):
    """Each constraint at every corner of the box."""
    parameters, constraints, _ = PROBLEMS[name]
    pairs = zip(parameters.values(), nominal, strict=True)
    reach = [x * float(t[:-1]) / 100 if isinstance(t, str) else t for (_, t, *_), x in pairs]
    parts = nominal + np.array(list(itertools.product((-1, 1), repeat=len(reach)))) * reach
    return np.concatenate([_function(text)(parts.T) for text in constraints])


def reference(name, starts=150):
    """The least cost by SLSQP on all corners, from random starts, for each set of stock values."""
    parameters, _, objective = PROBLEMS[name]
    cost, rng, best = _function(objective), np.random.default_rng(0), np.inf
    ranges = [
        [(v, v) for v in ends[0]] if len(ends) == 1 else [ends]
        for _, _, *ends in parameters.values()
    ]
    boxes = list(itertools.product(*ranges))
    for box in boxes * max(2, starts // len(boxes)):
        low, span = np.array(box)[:, 0], np.ptp(box, axis=1)
        start = rng.random(len(low))
        size = abs(cost(low + span * start)) + 1e-9
        with np.errstate(all="ignore"):
            found = minimize(
                lambda u, low=low, span=span, size=size: cost(low + span * u) / size,
                start,
                method="SLSQP",
                bounds=[(0, 1)] * len(low),
                constraints={
                    "type": "ineq",
                    "fun": lambda u, low=low, span=span: -worst_excess(name, low + span * u),
                },
                options={"ftol": 1e-12, "maxiter": 200},
            )
            if worst_excess(name, low + span * found.x).max() < 1e-7:
                best = min(best, float(cost(low + span * found.x)))
    return best
