"""The prover against SCIP on the thesis's high-pass, and on its own near limits and at scale.

Needs the `benchmark` extra. Times are CPU seconds, and leave out reading the problem.
"""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import PROBLEMS, print_table
from planted import GENERATORS
from pyscipopt import Model

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.loader import load, loads
from cutmap_cli.problem.problem import Problem
from cutmap_cli.proof.outcome import Proof
from cutmap_cli.proof.prover import prove

NOMINALS = {
    "III-6-1": (10.3316, 27.6997, 4.8804, 8.4623, 74.9901, 3.3476, 12.7434),
    "III-6-2": (10.7089, 26.0256, 5.1698, 7.6007, 64.766, 3.8366, 10.7455),
    "V-4-4": (1.9002, 1.8986, 1.05517),
    "V-5-4": (11.3892, 28.691, 4.6639, 8.6923, 79.91, 3.2462, 12.2915),
}
LEAST_LOSS = {170: 45, 350: 49, 440: 42} | dict.fromkeys((630, 650, 940, 1040), -0.75)
GREATEST_LOSS = {630: 4} | dict.fromkeys((720, 740, 750, 1800), 1.75)
SCIP_SECONDS = 60


def thesis_run(run: str) -> tuple[Problem, Design]:
    problem = load(PROBLEMS / "thesis" / f"{run}.yaml")
    return problem, problem.design.moved(np.array(NOMINALS[run]))


def timed(problem: Problem, design: Design) -> tuple[Proof, float]:
    start = time.process_time()
    return prove(Evaluator(problem), design), time.process_time() - start


def verdict(proof: Proof) -> str:
    return "proved" if proof.proved else "violated" if proof.counterexample else "open"


def squared_gain(model: Any, x: list[Any], frequency: float) -> tuple[Any, Any]:
    """Its numerator and denominator. Impedances are in units of the load, to suit SCIP."""

    def named(expression: Any) -> Any:
        variable = model.addVar(lb=None)
        model.addCons(variable == expression)
        return variable

    omega = 2 * math.pi * frequency
    c1, c2, c4, c5, c7 = (-1e5 / omega / x[i] for i in (0, 1, 3, 4, 6))
    x1, x2, x3 = named(c7), named(omega * 1e-4 * x[5] + c5), named(c4)
    x4, x5 = named(omega * 1e-4 * x[2] + c2), named(c1)
    b_real, b_imag = named(-x1 * x2 - x3 * (x1 + x2)), named(x2 + x3)
    c_real, c_imag = named(b_real - x4 * (x1 + x2)), named(b_imag + x4)
    real = named(-b_imag * x4 + 1.35 * c_real - x5 * c_imag)
    imag = named(b_real * x4 + 1.35 * c_imag + x5 * c_real)
    return named(x2 * x4) ** 2, real**2 + imag**2


def scip(design: Design) -> tuple[str, float]:
    """Asks, row by row, for a part that fails. Only the solver's own time is counted."""
    rows = [(f, limit, 1) for f, limit in LEAST_LOSS.items()]
    rows += [(f, limit, -1) for f, limit in GREATEST_LOSS.items()]
    seconds = 0.0
    for frequency, limit, sign in rows:
        model = Model()
        model.hideOutput()
        model.setParam("timing/clocktype", 1)
        model.setParam("limits/time", max(SCIP_SECONDS - seconds, 0))
        x = [model.addVar(lb=low, ub=high) for low, high in zip(*design.box, strict=True)]
        (above, below), (above_990, below_990) = (
            squared_gain(model, x, f) for f in (frequency, 990)
        )
        left, right = model.addVar(), model.addVar()
        model.addCons(left * below_990 == above_990)
        model.addCons(right * below == above)
        model.addCons(sign * (left - 10 ** (limit / 10) * right) <= 0)
        start = time.process_time()
        model.optimize()
        seconds += time.process_time() - start
        if model.getStatus() != "infeasible":
            return "violated" if model.getNSols() else "open", seconds
    return "proved", seconds


def against_scip() -> Iterator[list[object]]:
    for run, scale in (("III-6-1", 1), ("III-6-2", 1), ("III-6-2", 1.1)):
        problem, design = thesis_run(run)
        proof, seconds = timed(problem, design.scaled(scale))
        answer, theirs = scip(design.scaled(scale))
        ours = [verdict(proof), proof.boxes, f"{seconds:.2f}"]
        yield [run, scale, *ours, answer, f"{theirs:.2f}", f"{seconds / theirs:.3f}"]


def near_the_limit() -> Iterator[list[object]]:
    """Bisects for the largest tolerance scale, and then proves the design just inside it."""
    for run in NOMINALS:
        problem, design = thesis_run(run)
        low, high = 0.5, 2.0
        while high - low > 1e-4:
            middle = (low + high) / 2
            fails = timed(problem, design.scaled(middle))[0].counterexample
            low, high = (low, middle) if fails else (middle, high)
        proof, seconds = timed(problem, design.scaled(high * 0.9995))
        yield [run, len(design.tuned), f"{high:.4f}", verdict(proof), proof.boxes, f"{seconds:.2f}"]


def at_scale() -> Iterator[list[object]]:
    for name, generator in GENERATORS.items():
        for count in (10, 100, 1000):
            text, nominal = generator(count, 0)
            problem = loads(text)
            proof, seconds = timed(problem, problem.design.moved(nominal))
            rows = len(problem.requirements.rows)
            yield [name, count, rows, verdict(proof), proof.boxes, f"{seconds:.3f}"]


if __name__ == "__main__":
    outcome = ["verdict", "boxes", "seconds"]
    print_table(["run", "scale", *outcome, "SCIP", "SCIP's seconds", "ratio"], against_scip())
    print_table(["run, 0.05 % inside its limit", "trims", "limit", *outcome], near_the_limit())
    print_table(["planted problem", "parameters", "rows", *outcome], at_scale())
