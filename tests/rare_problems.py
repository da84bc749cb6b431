"""Reliability problems with known failure rates, for the tests and `benchmarks/rare.py`.

"RP" numbers are those of the TNO reliability challenge (RPrepo, Rozsas and Slobbe 2019), as
collected in otbenchmark 0.2.1. Their rates are by quadrature or as published. The other rates are
closed forms. Each limit state is written once, in what cutmap, NumPy and OpenTURNS all read.
"""

import math
from functools import reduce
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from black_box import FunctionSimulator
from scipy import stats

from cutmap_cli import estimate_yield
from cutmap_cli.models import corners  # noqa: F401 - it must not be first imported under a patch
from cutmap_cli.problem.loader import loads


def normal(mean=0, sigma=1):
    return {"name": "normal", "mean": mean, "sigma": sigma}


def lognormal(mean, sigma):
    return {"name": "lognormal", "mean": mean, "sigma": sigma}


def gumbel(mean, sigma):
    return {"name": "gumbel", "mean": mean, "sigma": sigma}


def uniform(low, high):
    return {"name": "uniform", "mean": (low + high) / 2, "sigma": (high - low) / math.sqrt(12)}


def each(pattern, last, joint=" + ", first=1):
    return joint.join(pattern.format(f"x{i}") for i in range(first, last + 1))


def lognormal_sum_beyond(limit, count):
    """By convolution, for a mean of 1 and a sigma of 0.2."""
    step, law = 0.001, stats.lognorm(math.sqrt(math.log(1.04)), scale=1.04**-0.5)
    values = np.arange(1 << 17) * step
    masses = np.fft.irfft(np.fft.rfft(law.pdf(values) * step) ** count)
    return masses @ np.clip((values - limit) / step + 0.5, 0, 1)


def paraboloid(height, curvature, scores):
    """Parts fail where x1 > height + curvature * (x2² + x3² + …)."""
    margin = f"{height} + {curvature}*({each('{}^2', scores, first=2)}) - x1"
    squares = np.linspace(0, 400, 4001)
    rate = stats.chi2.pdf(squares, scores - 1) @ TAIL(height + curvature * squares) / 10
    return Reliability([Z] * scores, [margin], rate)


class Reliability(NamedTuple):
    """A part passes where all `margins` of x1, x2, … are at least 0."""

    laws: list
    margins: list
    rate: float

    def parameters(self):
        laws = (f"  x{i + 1}: {{distribution: {law}}}\n" for i, law in enumerate(self.laws))
        return "parameters:\n" + "".join(laws)

    def formulas(self):
        return f"{self.parameters()}constraints: {[f'{m} >= 0' for m in self.margins]}\n"

    def outputs(self, points):
        """The margins in plain NumPy: (points, margins)."""
        names = {f"x{i + 1}": column for i, column in enumerate(points.T)}
        names |= {name: getattr(np, name) for name in ("sqrt", "exp", "sin", "abs", "pi")}
        names |= {"min": lambda *a: reduce(np.minimum, a), "max": lambda *a: reduce(np.maximum, a)}
        with np.errstate(all="ignore"):
            return np.column_stack([eval(m.replace("^", "**"), names) for m in self.margins])

    def estimated(self, kind="formulas", **options):
        """By `yield --rare`. A "black box" gives the margins, and a "go gauge" their signs."""
        if kind == "formulas":
            return estimate_yield(loads(self.formulas()), rare=True, **options)
        relation, seen = (" >= 0", lambda g: g) if kind == "black box" else ("", lambda g: g >= 0)
        constraints = [f"g{i}{relation}" for i in range(len(self.margins))]
        problem = loads(f"{self.parameters()}model: {{command: [x]}}\nconstraints: {constraints}")
        simulator = FunctionSimulator(problem, lambda points: seen(self.outputs(points)), 1e-15)
        with patch("cutmap_cli.models.simulator.start_simulator", return_value=simulator):
            return estimate_yield(problem, rare=True, **options)


Z, TAIL = normal(), stats.norm.sf

PUBLISHED = {
    "RP8": Reliability(
        [*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8)],
        ["x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6"],
        7.898e-4,
    ),
    "RP14": Reliability(
        [uniform(70, 80), normal(39, 0.1), gumbel(1500, 350), normal(400, 0.1), normal(25e4, 35e3)],
        ["x1 - 32/(pi*x2^3)*sqrt(x3^2*x4^2/16 + x5^2)"],
        7.728e-4,
    ),
    "RP25": Reliability([Z, Z], ["max(x1^2 - 8*x2 + 16, -16*x1 + x2 + 32)"], 4.1486e-5),
    "RP28": Reliability(
        [normal(78064, 11710), normal(0.0104, 0.00156)], ["x1*x2 - 146.14"], 1.4533e-7
    ),
    "RP89": Reliability([Z, Z], ["min(8 - x1^2 - x2, 6 - x1/5 - x2)"], 5.471e-3),
    "RP110": Reliability(
        [Z, Z], ["min(0.85 - 0.1*x1, 4 - x1, max(2.3 - x2, 0.5 - 0.1*x2))"], 3.1958e-5
    ),
    "RP111": Reliability([Z, Z], ["12.5 - abs(x1*x2)"], 8.035e-7),
    "four branches": Reliability(
        [Z, Z],
        [
            "3 + 0.1*(x1 - x2)^2 - (x1 + x2)/sqrt(2)",
            "3 + 0.1*(x1 - x2)^2 + (x1 + x2)/sqrt(2)",
            "7/sqrt(2) - x1 + x2",
            "7/sqrt(2) + x1 - x2",
        ],
        2.2228e-3,
    ),
    "Weibull strength, Gumbel stress": Reliability(
        [{"name": "weibull", "shape": 20, "scale": 600}, gumbel(200, 12)], ["x1 - x2"], 8.419e-10
    ),
    "six sigma, shifted": Reliability([normal(1.5)], ["6 - x1", "6 + x1"], TAIL(4.5) + TAIL(7.5)),
}

AWKWARD = {
    "plane, 10 scores": Reliability([Z] * 10, [f"6*sqrt(10) - ({each('{}', 10)})"], TAIL(6)),
    "plane, 100 scores": Reliability([Z] * 100, [f"50 - ({each('{}', 100)})"], TAIL(5)),
    "20 exponentials": Reliability(
        [{"name": "exponential", "mean": 1}] * 20,
        [f"{each('{}', 20)} - 5"],
        stats.gamma.cdf(5, 20),
    ),
    "12 uniforms": Reliability(
        [uniform(0, 1)] * 12, [f"{each('{}', 12)} - 1"], 1 / math.factorial(12)
    ),
    "sphere, 10 scores": Reliability(
        [Z] * 10, [f"50 - ({each('{}^2', 10)})"], stats.chi2.sf(50, 10)
    ),
    "circle in 12 scores": Reliability(
        [Z] * 12, ["30 - x1^2 - x2^2", f"60 + {each('{}', 12)}"], math.exp(-15)
    ),
    "worst of 20": Reliability([Z] * 20, [f"5.5 - max({each('{}', 20, ', ')})"], 20 * TAIL(5.5)),
    "all of 8": Reliability([Z] * 8, [f"1.2 - min({each('{}', 8, ', ')})"], TAIL(1.2) ** 8),
    "late cliff, 10 scores": Reliability(
        [Z] * 10, [f"min(5.5*3 - ({each('{}', 9)}), 100*(4.5 - x10))"], TAIL(5.5) + TAIL(4.5)
    ),
    "undefined, 10 scores": Reliability(
        [Z] * 10, [f"5.5*3 - ({each('{}', 9)}) + 0*sqrt(4.5 - x10)"], TAIL(5.5) + TAIL(4.5)
    ),
    "thin slab, 10 scores": Reliability(
        [Z] * 10,
        [f"6*3 - ({each('{}', 9)})", "abs(x10 - 2) - 1e-5"],
        TAIL(6) + 2e-5 * stats.norm.pdf(2),
    ),
    "hidden slab": Reliability(
        [Z, Z], ["min(6 - x1, 1e6*abs(x2 - 2) - 10)"], TAIL(6) + 2e-5 * stats.norm.pdf(2)
    ),
    "island in 8 scores": Reliability(
        [Z] * 8,
        ["(x1 - 2)^2 + (x2 - 2)^2 - 0.0004", f"17 + {each('{}', 8)}"],
        stats.ncx2.cdf(0.0004, 2, 8) + TAIL(17 / math.sqrt(8)),
    ),
    "hidden island": Reliability(
        [Z] * 8,
        [f"min(15 - ({each('{}', 8, first=3)}), 100*((x1 - 2)^2 + (x2 - 2)^2) - 0.04)"],
        stats.ncx2.cdf(0.0004, 2, 8) + TAIL(15 / math.sqrt(6)),
    ),
    "hidden corner of 3": Reliability(
        [Z] * 7,
        [f"min(12 - ({each('{}', 7, first=4)}), 100*(2.3 - min(x1, x2, x3)))"],
        TAIL(6) + TAIL(2.3) ** 3,
    ),
    "hidden corner of 12": Reliability(
        [Z] * 13,
        [f"min(6 - x13, 100*(0.6 - min({each('{}', 12, ', ')})))"],
        TAIL(6) + TAIL(0.6) ** 12,
    ),
    "200 regions": Reliability(
        [Z] * 100, [f"5.5 - abs(x{i + 1})" for i in range(100)], 200 * TAIL(5.5)
    ),
    "any 2 of 6": Reliability(
        [Z] * 6,
        [f"min({', '.join(f'3.8 - min(x{i}, x{j})' for i in range(1, 7) for j in range(1, i))})"],
        stats.binom.sf(1, 6, TAIL(3.8)),
    ),
    "ball about the mean": Reliability(
        [Z] * 10, [f"{each('{}^2', 10)} - 0.3"], stats.chi2.cdf(0.3, 10)
    ),
    "40 lognormals": Reliability(
        [lognormal(1, 0.2)] * 40, [f"46.5 - ({each('{}', 40)})"], lognormal_sum_beyond(46.5, 40)
    ),
    "RP63, whose mean fails": paraboloid(-4.5, 0.1, 100),
    "paraboloid, 50 scores": paraboloid(2, 0.1, 50),
}

SMOOTH = Reliability(
    [lognormal(1, 0.1)] * 8,
    ["x1*x2*x3*x4/(x5*x6*x7*x8) - exp(-4.753424*sqrt(8)*0.09975135)"],
    1e-6,
)
"""A quotient of lognormal values, which stands for a smooth simulator."""
