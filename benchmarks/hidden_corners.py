"""How often the verdict on a black box misses its only failing corner.

    python benchmarks/hidden_corners.py [--seeds 20] [--parameters 10 14]

Each limit lies between the worst corner and the next, which are found by brute force.
"""

import argparse
from statistics import median

import numpy as np
from harness import print_table

# isort: split
from black_box import FunctionSimulator
from classic_runs import hidden
from coarse_boxes import OUTPUTS, SHAPES, barely_failing

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.search.verdict import assess


def _row(shape: str, output: str, count: int, seeds: int) -> list[object]:
    parameters = {f"x{i}": {"nominal": 0, "tolerance": 1} for i in range(count)}
    problem, misses, evaluations = hidden(parameters, ["g0 >= 0"]), 0, []
    for seed in range(seeds):
        model = FunctionSimulator(problem, barely_failing(shape, output, count, seed), 1e-12)
        evaluator = Evaluator(problem, None, model)
        misses += assess(evaluator, problem.design, np.random.default_rng(seed)).status.passes
        evaluations.append(evaluator.limits.evaluations)
    return [count, shape, output, misses, f"{median(evaluations):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description="How often a verdict misses a failing corner.")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--parameters", type=int, nargs="+", default=[10, 14])
    options = parser.parse_args()
    header = ["parameters", "model", "output", f"misses of {options.seeds}", "median evaluations"]
    cases = ((s, o, count) for count in options.parameters for s in SHAPES for o in OUTPUTS)
    print_table(header, (_row(*case, options.seeds) for case in cases))


if __name__ == "__main__":
    main()
