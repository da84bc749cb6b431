"""Runs of the thesis's methods, and checks of their designs in plain NumPy."""

import itertools
from functools import partial
from pathlib import Path

import numpy as np
import yaml
from black_box import FunctionSimulator
from thesis_data import MODELS, RUNS

from cutmap_cli.engine.loop import iterate
from cutmap_cli.engine.methods import build_method
from cutmap_cli.errors import LimitReached
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import load, loads
from cutmap_cli.studies.conclusion import conclude
from cutmap_cli.studies.run import Run
from cutmap_cli.studies.solve import Solving

THESIS = Path(__file__).parent.parent / "problems" / "thesis"
METHODS = ("classic", "boundary", "box")
BY_ID = {run["id"]: run for run in RUNS}


def _overrides(settings):
    settings = {"proof_effort": 0} | settings
    return [f"algorithm.{key}={str(value).lower()}" for key, value in settings.items()]


def thesis_problem(name, *overrides, **settings):
    """A run of the thesis with these `algorithm:` settings. Proofs are off unless asked for."""
    return load(THESIS / f"{name}.yaml", overrides=[*overrides, *_overrides(settings)])


def written(parameters, constraints, sections=None, **settings):
    document = {"parameters": parameters, "constraints": constraints, **(sections or {})}
    return loads(yaml.safe_dump(document, sort_keys=False), overrides=_overrides(settings))


def hidden(parameters, constraints, **settings):
    """A problem whose outputs g0, g1, ... come from the function given to `Search`."""
    model = {"model": {"python": f"{__file__}:unused"}}
    return written(parameters, constraints, model, **settings)


class Search:
    """One method at work on a problem, in this process."""

    def __init__(self, problem, method="classic", seed=0, function=None):
        self.simulator = function and FunctionSimulator(problem, function, 1e-15)
        self.evaluator = Evaluator(problem, None, self.simulator)
        self.run = Run("solve", self.evaluator, seed, 1)
        self.solving = Solving(self.run, partial(build_method, method))
        self.state, self.method = self.solving.state, self.solving.method
        self._loop = iterate(self.state, self.method)

    def steps(self, count):
        """The next iterations; fewer if the loop ends."""
        found = []
        try:
            found.extend(itertools.islice(self._loop, count))
        except LimitReached:
            return found
        return found

    def finish(self):
        self.solving.drive()
        end = conclude(self.solving, None)
        steps = tuple(self.solving.iterations)
        return self.run.result(
            end.status, end.reason, end.design, end.fields, {"iterations": steps}
        )


def values(named):
    return np.array(list(named.values()))


def grid(levels, axes):
    return np.stack(np.meshgrid(*[np.linspace(-1, 1, levels)] * axes), axis=-1).reshape(-1, axes)


def least_margins(run, parts):
    """Each part's least margin. A part that fails is tuned on a grid, which is then refined."""
    model = MODELS[run["model"]]
    least = model(parts).min(axis=-1)
    if "tuned" not in run:
        return least
    best, along = np.zeros(len(parts)), np.eye(parts.shape[1])[run["tuned"] - 1]
    for width, levels in (1, 5), (2, 201), (0.02, 41), (1e-3, 41), (5e-5, 41):
        middle = best.copy()
        for step in np.linspace(-width, width, levels):
            failing = np.flatnonzero(least < 0)
            settings = np.clip(middle[failing] + step, -1, 1)
            margins = model(parts[failing] + np.outer(settings * run["range"], along)).min(axis=-1)
            better = margins > least[failing]
            least[failing[better]], best[failing[better]] = margins[better], settings[better]
    return least


def grid_margin(run, design):
    """The least margin on a grid over the box, with all its vertices."""
    axes = len(design)
    levels = {2: 61 if "tuned" in run else 201, 3: 21 if "tuned" in run else 41}.get(axes, 3)
    return least_margins(run, values(design) + grid(levels, axes) * run["tolerance"]).min()


def true_yield(run, design, samples=100_000):
    """In per cent."""
    offsets = np.random.default_rng(1).uniform(-1, 1, (samples, len(design)))
    return 100 * (least_margins(run, values(design) + offsets * run["tolerance"]) >= 0).mean()


def thesis_yield(run):
    """In per cent: as printed for Chapter III, and recomputed for Chapter V."""
    return run.get("final_yield" if "tuned" in run else "printed_yield", 100)
