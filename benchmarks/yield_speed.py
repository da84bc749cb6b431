"""The speed and memory of `cutmap yield`, against baselines measured in the same run.

    python benchmarks/yield_speed.py

Speeds are in CPU time on one thread, from the problem file to the count, without imports.
Each is the best of a few runs. OpenTURNS comes with the `benchmark` extra.
"""

import compileall
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from harness import CUTMAP, PROBLEMS, ROOT, print_table
from thesis_data import RUNS
from usage import usage

from cutmap_cli import estimate_yield, load
from cutmap_cli.arrays import Bools, Floats

LOWPASS, HIGHPASS = PROBLEMS / "lowpass.yaml", PROBLEMS / "thesis" / "III-6-1.yaml"
SAMPLES = 10_000_000
BLOCKS = (1 << 12, 1 << 13, 1 << 14, 1 << 16)
"""Each baseline runs with the block size that suits it best."""

Row = list[str]


def lowpass_passes(l1: Floats, l2: Floats, c: Floats) -> Bools:
    first, second, third = l1 + l2 + c, c * (l1 + l2), l1 * l2 * c

    def loss(w: float) -> Any:
        s = 1j * w
        return 20 * np.log10(abs(2 + s * first + s**2 * second + s**3 * third) / 2)

    passes: Bools = loss(2.5) >= 25
    for w in (0.45, 0.5, 0.55, 0.6, 1):
        passes &= loss(w) <= 1.5
    return passes


def highpass_passes(*x: Floats) -> Bools:
    def gain(hertz: float) -> Any:
        s = 2j * math.pi * hertz
        z1, z3, z5 = 10e3 + 1e9 / s / x[6], 1e9 / s / x[3], 13.5e3 + 1e9 / s / x[0]
        z2, z4 = s * x[5] + 1e9 / s / x[4], s * x[2] + 1e9 / s / x[1]
        both = z1 + z2
        b = z1 * z2 + z3 * both
        return 20 * np.log10(abs(10e3 * z2 * z4 / (b * z4 + z5 * (b + z4 * both))))

    reference = gain(990)
    edge = reference - gain(630)
    passes: Bools = (edge <= 4) & (edge >= -0.75)
    for hertz, least in (
        (170, 45),
        (350, 49),
        (440, 42),
        (650, -0.75),
        (940, -0.75),
        (1040, -0.75),
    ):
        passes &= reference - gain(hertz) >= least
    for hertz in (720, 740, 750, 1800):
        passes &= reference - gain(hertz) <= 1.75
    return passes


def with_numpy(file: Path, passes: Callable[..., Bools], block: int, samples: int) -> float:
    low, high = load(file).design.box
    rng, passed = np.random.default_rng(0), 0
    for start in range(0, samples, block):
        count = min(block, samples - start)
        values = [rng.uniform(a, b, count) for a, b in zip(low, high, strict=True)]
        passed += int(np.count_nonzero(passes(*values)))
    return passed / samples


def with_openturns(block: int, samples: int) -> float:
    """The low-pass as a symbolic function in real arithmetic, which OpenTURNS runs natively."""
    import openturns as ot

    def loss(w: float) -> str:
        even = f"1 - (L1 + L2)*C*{w**2 / 2}"
        odd = f"(L1 + L2 + C - L1*L2*C*{w**2})*{w / 2}"
        return f"10*log10(({even})^2 + ({odd})^2)"

    ot.TBB.Disable()
    margins = [f"1.5 - {loss(w)}" for w in (0.45, 0.5, 0.55, 0.6, 1)] + [f"{loss(2.5)} - 25"]
    least = ot.SymbolicFunction(["L1", "L2", "C"], [f"min({', '.join(margins)})"])
    low, high = load(LOWPASS).design.box
    parts = ot.JointDistribution([ot.Uniform(a, b) for a, b in zip(low, high, strict=True)])
    margin = ot.CompositeRandomVector(least, ot.RandomVector(parts))
    event = ot.ThresholdEvent(margin, ot.GreaterOrEqual(), 0.0)
    simulation = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    simulation.setBlockSize(block)
    simulation.setMaximumOuterSampling(samples // block)
    simulation.setMaximumCoefficientOfVariation(0.0)
    simulation.run()
    return float(simulation.getResult().getProbabilityEstimate())


def with_cutmap(file: Path, *overrides: str, jobs: int | None = 1) -> float:
    found = estimate_yield(load(file, overrides=overrides), samples=SAMPLES, jobs=jobs).yield_
    assert found is not None
    return found.estimate


def timed(
    *runs: Callable[[], float], rounds: int, clock: Callable[[], float] = time.process_time
) -> list[tuple[float, float]]:
    """The least seconds and the yield of each run. They take turns, to share any disturbance."""
    best = [(math.inf, 0.0)] * len(runs)
    for _ in range(rounds):
        for index, run in enumerate(runs):
            start, found = clock(), run()
            best[index] = min(best[index], (clock() - start, found))
    return best


def against(name: str, file: Path, baseline: Callable[[int, int], float], target: int) -> Row:
    trials = timed(*(partial(baseline, block, 1 << 18) for block in BLOCKS), rounds=2)
    block = BLOCKS[trials.index(min(trials))]
    (ours, our_yield), (theirs, their_yield) = timed(
        partial(with_cutmap, file), partial(baseline, block, SAMPLES), rounds=2
    )
    if abs(our_yield - their_yield) > 4 / math.sqrt(SAMPLES):
        raise SystemExit(f"{name}: the yields differ, {our_yield} and {their_yield}")
    rates = (f"{SAMPLES / seconds / 1e6:.1f} million/s" for seconds in (ours, theirs))
    return [name, *rates, f"{theirs / ours:.1f}", f"≥ {target}"]


def cores() -> Row:
    runs = (partial(with_cutmap, HIGHPASS, jobs=jobs) for jobs in (None, 1))
    (every, _), (one, _) = timed(*runs, rounds=2, clock=time.perf_counter)
    name = f"Wall time on {os.cpu_count()} cores against one, high-pass"
    return [name, f"{every:.2f} s", f"{one:.2f} s", f"{every / one:.2f}", ""]


def tuning(name: str, file: Path, trimmed: str, *overrides: str) -> Row:
    (tuned, after), (untuned, before) = timed(
        partial(with_cutmap, file, *overrides),
        partial(with_cutmap, file, *overrides, f"parameters.{trimmed}.tuning=0"),
        rounds=3,
    )
    name = f"Tuned against untuned, {name} (yield {before:.1%} → {after:.1%})"
    return [name, f"{tuned:.2f} s", f"{untuned:.2f} s", f"{tuned / untuned:.1f}", "≤ 5"]


def tuned_runs() -> Iterator[Row]:
    """The widest trim of L1 and of C, at the thesis's poor start and at its final design."""
    for run in RUNS:
        if run["id"] in ("V-4-1", "V-4-4"):
            file = PROBLEMS / "thesis" / f"{run['id']}.yaml"
            names = load(file).names
            for stage in ("start", "final"):
                values = zip(names, run[stage], strict=True)
                nominals = [f"parameters.{name}.nominal={value}" for name, value in values]
                yield tuning(f"{run['id']}, {stage}", file, names[run["tuned"] - 1], *nominals)


def memory(name: str, file: Path) -> Row:
    large, small = (usage([CUTMAP, "yield", file, "-q", "-n", n]).megabytes for n in ("1e8", "1e6"))
    name = f"Peak memory at 10⁸ against 10⁶ samples, {name}"
    return [name, f"{large:.0f} MB", f"{small:.0f} MB", f"{large / small:.2f}", "≤ 1.1"]


def start_up(*arguments: str) -> Row:
    """With the package compiled to bytecode, as `pip install` leaves it."""
    compileall.compile_dir(ROOT / "cutmap_cli", quiet=1)
    commands = [CUTMAP, *arguments, LOWPASS], [sys.executable, "-c", "import numpy"]
    runs = [[usage(command).seconds for command in commands] for _ in range(7)]
    ours, numpy = np.min(runs, axis=0)
    name = f"`cutmap {' '.join(arguments)}` against `import numpy`"
    return [name, f"{ours * 1e3:.0f} ms", f"{numpy * 1e3:.0f} ms", f"{ours / numpy:.1f}", "≤ 3"]


def rows() -> Iterator[Row]:
    for name, file, passes in (
        ("Low-pass", LOWPASS, lowpass_passes),
        ("High-pass", HIGHPASS, highpass_passes),
    ):
        yield against(f"{name} against NumPy", file, partial(with_numpy, file, passes), 3)
    if find_spec("openturns"):
        yield against("Low-pass against OpenTURNS", LOWPASS, with_openturns, 4)
    else:
        yield ["Low-pass against OpenTURNS", "", "not installed", "", "≥ 4"]
    yield cores()
    yield tuning("low-pass", LOWPASS, "L1", "parameters.L1.tuning=10%")
    yield from tuned_runs()
    yield memory("low-pass", LOWPASS)
    yield memory("high-pass", HIGHPASS)
    yield memory("tuned low-pass", PROBLEMS / "thesis" / "V-4-6.yaml")
    yield start_up("check")
    yield start_up("yield", "-n", "1000")
    yield start_up("yield")


if __name__ == "__main__":
    print_table(["Measure", "cutmap", "Baseline", "Ratio", "Target"], rows())
