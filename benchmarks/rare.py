"""How often `yield --rare` covers known failure rates, and what it costs beside OpenTURNS.

    python benchmarks/rare.py [SEEDS [SEEDS FOR THE AWKWARD PROBLEMS]]

Errors are the root mean square of estimate/truth - 1 over the seeds. Evaluations are compared on
black boxes, where cutmap sees what OpenTURNS sees: margins, and no formulas. OpenTURNS comes with
the `benchmark` extra.
"""

import sys
from collections.abc import Iterator
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from harness import print_table
from rare_problems import AWKWARD, PUBLISHED, SMOOTH, Reliability

PARTS_IN_A_LEVEL = 5_000
"""Of subset sampling. To compare costs, errors are taken to fall as the root of the evaluations."""


class Trials(NamedTuple):
    covered: int
    undecided: int
    too_low: int
    """Decided, with an upper limit below 80 % of the truth."""
    error: float
    evaluations: np.ndarray
    widest: float
    """The largest distance of a limit from the estimate, as a share of it."""

    def cells(self) -> list[object]:
        return [self.covered, f"{self.error:.1%}", f"{np.median(self.evaluations):,.0f}"]


def with_cutmap(problem: Reliability, kind: str, seeds: int) -> Trials:
    results = [problem.estimated(kind, seed=seed) for seed in range(seeds)]
    rates = [result.yield_.failure for result in results if result.status != "undecided"]
    low, estimate, high = np.reshape([(r.low, r.estimate, r.high) for r in rates], (-1, 3)).T
    return Trials(
        int(((low <= problem.rate) & (problem.rate <= high)).sum()),
        seeds - len(rates),
        int((high < 0.8 * problem.rate).sum()),
        relative_error(estimate, problem),
        np.array([result.evaluations for result in results]),
        float((high / estimate - 1).max(initial=0)),
    )


def with_openturns(problem: Reliability, seeds: int) -> tuple[float, float]:
    """The error of subset sampling, and its mean evaluations."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    laws = {
        "normal": ot.Normal,
        "lognormal": lambda mean, sigma: ot.LogNormalMuSigma(mean, sigma).getDistribution(),
        "gumbel": lambda mean, sigma: ot.GumbelMuSigma(mean, sigma).getDistribution(),
        "uniform": lambda mean, sigma: ot.Uniform(mean - 3**0.5 * sigma, mean + 3**0.5 * sigma),
        "weibull": lambda shape, scale: ot.WeibullMin(scale, shape),
    }
    parts = ot.JointDistribution(
        [laws[name](*values) for name, *values in (law.values() for law in problem.laws)]
    )
    names = [f"x{i + 1}" for i in range(len(problem.laws))]
    formula = f"min({', '.join(problem.margins)})".replace("pi", "pi_")
    least, estimates = ot.SymbolicFunction(names, [formula]), []
    for seed in range(seeds):
        ot.RandomGenerator.SetSeed(seed)
        margin = ot.CompositeRandomVector(least, ot.RandomVector(parts))
        subsets = ot.SubsetSampling(ot.ThresholdEvent(margin, ot.Less(), 0.0))
        subsets.setBlockSize(PARTS_IN_A_LEVEL // 10)
        subsets.setMaximumOuterSampling(10)
        subsets.run()
        estimates.append(subsets.getResult().getProbabilityEstimate())
    return relative_error(np.array(estimates), problem), least.getEvaluationCallsNumber() / seeds


def relative_error(estimates: np.ndarray, problem: Reliability) -> float:
    return float(np.sqrt(np.mean((estimates / problem.rate - 1) ** 2))) if len(estimates) else 0.0


def published(seeds: int) -> Iterator[list[object]]:
    ratios = []
    for name, problem in PUBLISHED.items():
        formulas, box = (with_cutmap(problem, kind, seeds) for kind in ("formulas", "black box"))
        row = [name, f"{problem.rate:.2e}", *formulas.cells()[:2], *box.cells()]
        if find_spec("openturns"):
            error, evaluations = with_openturns(problem, seeds)
            ratios.append(box.evaluations.mean() * box.error**2 / (evaluations * error**2))
            row += [f"{error:.1%}", f"{evaluations:,.0f}", f"{ratios[-1]:.3f}"]
        yield row
    if ratios:
        yield ["median", *[""] * 8, f"{np.median(ratios):.3f}"]


def awkward(seeds: int) -> Iterator[list[object]]:
    for name, problem in AWKWARD.items():
        row: list[object] = [name, f"{problem.rate:.2e}"]
        for kind in ("formulas", "black box"):
            found = with_cutmap(problem, kind, seeds)
            row += [found.covered, found.undecided, found.too_low, found.cells()[2]]
        yield row


def smooth(seeds: int) -> list[object]:
    found = with_cutmap(SMOOTH, "black box", seeds)
    return [*found.cells(), f"{found.evaluations.max():,}", f"±{found.widest:.0%}"]


if __name__ == "__main__":
    seeds, fewer = [*map(int, sys.argv[1:]), *(100, 5)[len(sys.argv) - 1 :]]
    ours = ["formulas: covered", "error", "black box: covered", "error", "evaluations"]
    theirs = ["OpenTURNS: error", "evaluations", "our evaluations over theirs, at equal error"]
    print(f"Of {seeds} seeds:\n")
    print_table(["problem", "rate", *ours, *theirs], published(seeds))
    heading = ["smooth black box at 1e-6: covered", "error", "evaluations", "most", "widest limits"]
    print_table(heading, [smooth(seeds)])
    if fewer:
        outcomes = ["undecided", "too low", "evaluations"]
        heading = ["formulas: covered", *outcomes, "black box: covered", *outcomes]
        print(f"Of {fewer} seeds:\n")
        print_table(["problem", "rate", *heading], awkward(fewer))
