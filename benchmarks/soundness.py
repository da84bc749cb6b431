"""The prover against brute force, on seeded random problems: soundness.py [SEEDS]

Each problem is tried with a limit just inside what some real part needs, which must not be proved,
and with a generous one. Bounds and counterexamples are checked as well.
"""

import sys

import numpy as np
from harness import print_table
from random_proofs import Coupled, Implicit, Trimmed

KINDS = {
    "jumps, trims, conditions, corners": (Trimmed, 1, 0.05),
    "equations": (Implicit, 3, 0.1),
    "two coupled trims": (Coupled, 10, 0.1),
}
"""The problems, the seeds for each one that is tried, and the proof effort."""


def row(name, seeds):
    kind, stride, effort = KINDS[name]
    problems = [kind(seed) for seed in range(seeds // stride)]
    proved, wrong = 0, []
    for problem in problems:
        try:
            proved += problem.check(effort)
        except AssertionError:
            wrong.append(problem.seed)
    possible = sum(np.isfinite(problem.worst) for problem in problems)
    return (
        name,
        len(problems),
        effort,
        f"{proved} of {possible}",
        " ".join(map(str, wrong)) or "none",
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    heading = "kind", "problems", "effort", "generous limit proved", "seeds with a wrong answer"
    print_table(heading, (row(name, count) for name in KINDS))
