"""Black-box problems around NumPy functions, run in this process, and their true yields."""

import itertools

import numpy as np
import yaml
from thesis_data import MODELS

from cutmap_cli.engine.loop import iterate
from cutmap_cli.engine.state import State
from cutmap_cli.engine.surrogate.method import SurrogateGuided
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.execution import Simulated
from cutmap_cli.models.limits import Limits
from cutmap_cli.problem.loader import loads


class FunctionSimulator:
    """Outputs g0, g1, ... are the columns of a function of the points."""

    noise = 1e-15

    def __init__(self, problem, function):
        self.function = function
        self.columns = [int(output.name[1:]) for output in problem.model.outputs]
        self.warnings = []

    def run(self, points):
        return Simulated(np.asarray(self.function(points), dtype=float)[:, self.columns], {})

    def close(self):
        pass


class Search:
    """A finished run of the method on a function whose columns must be true, or 0 or more."""

    def __init__(self, function, parameters, *, boolean=(), seed=0, max_evals=None, **sections):
        start = np.array([[float(p["nominal"]) for p in parameters]])
        rows = range(function(start).shape[1])
        text = yaml.safe_dump(
            {
                "parameters": {f"x{i}": parameter for i, parameter in enumerate(parameters)},
                "model": {"python": "black_box.py:unused"},
                "constraints": [f"g{row}" if row in boolean else f"g{row} >= 0" for row in rows],
                **sections,
            },
            sort_keys=False,
        )
        problem = loads(text, folder=__file__.rpartition("/")[0])
        evaluator = Evaluator(problem, Limits(max_evals), FunctionSimulator(problem, function))
        self.state = State(evaluator, np.random.default_rng(seed))
        self.method = SurrogateGuided(self.state)
        self.iterations, self.gave_up = [], None
        steps = iterate(self.state, self.method)
        try:
            while True:
                self.iterations.append(next(steps))
        except StopIteration as end:
            self.gave_up = end.value
        except LimitReached:
            pass
        self.passed = self.state.accepted is not None
        self.nominal = (self.state.design if self.passed else self.method.best()).nominal
        self.evaluations = evaluator.limits.evaluations


def thesis_parameters(run, start=None):
    pairs = zip(run["start"] if start is None else start, run["tolerance"], strict=True)
    parameters = [{"nominal": float(x), "tolerance": tolerance} for x, tolerance in pairs]
    if "tuned" in run:
        parameters[run["tuned"] - 1]["tuning"] = run["range"]
    return parameters


def least_margins(run, parts, steps=101):
    """Each part's least margin, at the best of so many settings if it fails untuned."""
    model = MODELS[run["model"]]
    least = model(parts).min(axis=-1)
    if "tuned" in run:
        shifts = np.linspace(-run["range"], run["range"], steps)
        for shift in (*shifts[:: steps // 4], *shifts):
            failing = np.flatnonzero(least < 0)
            points = parts[failing]
            points[:, run["tuned"] - 1] += shift
            least[failing] = np.maximum(least[failing], model(points).min(axis=-1))
    return least


def true_yield(run, nominal, samples=100_000):
    """In per cent."""
    offsets = np.random.default_rng(1).uniform(-1, 1, (samples, len(nominal)))
    return 100 * float((least_margins(run, nominal + offsets * run["tolerance"]) >= 0).mean())


def grid(nominal, tolerance, levels):
    offsets = itertools.product(np.linspace(-1, 1, levels), repeat=len(nominal))
    return nominal + np.array(list(offsets)) * tolerance
