"""Solves NumPy functions as black boxes, in this process, and checks designs without cutmap."""

import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml
from thesis_data import MODELS

import cutmap_cli.models.corners  # noqa: F401 (If first imported under the patch, it keeps it.)
from cutmap_cli import solve
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.execution import Simulated
from cutmap_cli.problem.loader import loads


class FunctionSimulator:
    """Outputs g0, g1, ... are the columns of a function of the points. A row of NaN is a crash."""

    jobs = 1

    def __init__(self, problem, function, noise):
        self.function, self.noise = function, noise
        self.columns = [int(output.name[1:]) for output in problem.model.outputs]
        self.warnings = []
        self.points = []

    def run(self, points):
        self.points.extend(points)
        with np.errstate(all="ignore"):
            outputs = np.asarray(self.function(points), dtype=float)
        crashed = np.flatnonzero(np.isnan(outputs).all(axis=1))
        return Simulated(outputs[:, self.columns], dict.fromkeys(crashed.tolist(), "crashed"))

    def close(self):
        pass


@dataclass(frozen=True)
class BlackBox:
    """Parameters x0, x1, ... as in a problem file, and a function whose columns pass at 0 or more.

    Tolerances and tuning ranges are symmetric: a number, or a percentage as text.
    """

    function: object
    parameters: list
    boolean: bool = False
    """Whether the solver is told only if each column passes."""
    noise: float = 1e-15
    sections: dict = field(default_factory=dict)

    @property
    def start(self):
        return np.array([parameter["nominal"] for parameter in self.parameters], dtype=float)

    def starting_at(self, start):
        pairs = zip(self.parameters, start, strict=True)
        return replace(self, parameters=[p | {"nominal": float(x)} for p, x in pairs])

    def solve(self, seed=0, max_evals=None, question=solve, **options):
        """The result, the nominals as an array, and every point at which the model was run."""
        problem = self._problem()
        told = (lambda points: self.function(points) >= 0) if self.boolean else self.function
        simulator = FunctionSimulator(problem, told, self.noise)
        with patch("cutmap_cli.models.simulator.start_simulator", return_value=simulator):
            result = question(problem, seed=seed, max_evals=max_evals, **options)
        return result, np.array(list(result.design.values())), np.array(simulator.points)

    def worst_margin(self, nominal, scale=1.0):
        """The least margin at the corners (4,096 at most), on the faces and inside the box."""
        rng, size = np.random.default_rng(1), len(nominal)
        corners = rng.choice([-1.0, 1.0], (4096, size))
        if size <= 12:
            corners = np.array(list(itertools.product([-1.0, 1.0], repeat=size)))
        others = np.clip(rng.uniform(-1.5, 1.5, (4000, size)), -1, 1)
        return float(self._least(nominal, scale * np.vstack([corners, others])).min())

    def true_yield(self, nominal, samples=30_000):
        """In per cent, for uniform and normal distributions."""
        rng, shape = np.random.default_rng(1), (samples, len(nominal))
        normal = [p.get("distribution") == "normal" for p in self.parameters]
        offsets = np.where(normal, rng.normal(0, 1 / 3, shape), rng.uniform(-1, 1, shape))
        return 100 * float((self._least(nominal, offsets) >= 0).mean())

    def _least(self, nominal, offsets):
        """Each part's least margin, at the first setting of a fine grid that passes."""
        parts = nominal + offsets * self.half_widths("tolerance", nominal)
        ranges = self.half_widths("tuning", parts)
        tuned = np.flatnonzero(ranges[0])
        levels = np.linspace(-1, 1, 201 if len(tuned) == 1 else 41)
        settings = np.array(list(itertools.product(levels, repeat=len(tuned))))
        least = np.full(len(parts), -np.inf)
        for setting in np.random.default_rng(0).permutation(settings):
            failing = np.flatnonzero(least < 0)
            if not len(failing):
                break
            points = parts[failing]
            points[:, tuned] += setting * ranges[failing][:, tuned]
            with np.errstate(all="ignore"):
                least[failing] = np.fmax(least[failing], self.function(points).min(axis=1))
        return least

    def half_widths(self, key, values):
        bands = [str(parameter.get(key, 0)) for parameter in self.parameters]
        sizes = np.array([float(band.rstrip("%")) for band in bands])
        return sizes * np.where([band.endswith("%") for band in bands], abs(values) / 100, 1.0)

    def _problem(self):
        with np.errstate(all="ignore"):
            rows = range(self.function(self.start[None]).shape[1])
        document = {
            "parameters": {f"x{i}": parameter for i, parameter in enumerate(self.parameters)},
            "model": {"python": "black_box.py:unused"},
            "constraints": {f"c{i}": f"g{i}" if self.boolean else f"g{i} >= 0" for i in rows},
        }
        text = yaml.safe_dump(document | self.sections, sort_keys=False)
        return loads(text, folder=Path(__file__).parent)


def from_thesis(run):
    pairs = zip(run["start"], run["tolerance"], strict=True)
    parameters = [{"nominal": float(x), "tolerance": tolerance} for x, tolerance in pairs]
    if "tuned" in run:
        parameters[run["tuned"] - 1]["tuning"] = run["range"]
    return BlackBox(MODELS[run["model"]], parameters)


def from_formulas(text):
    """Hide the constraints of a problem whose tolerances are all 1."""
    problem = loads(text)
    parameters = [{"nominal": p.nominal, "tolerance": 1} for p in problem.parameters]
    return BlackBox(Evaluator(problem).margins, parameters)
