"""Linear circuits: what is proved, how fast `yield` is against ngspice, and whether proofs hold.

    python benchmarks/circuits.py [proofs] [yield] [growth] [memory] [random]

Times are CPU seconds, those of child processes included.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import psutil
from harness import CUTMAP, print_table

# isort: split
import linear_circuits as lc

import cutmap_cli
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.proof.prover import prove

COILS = {"[LC]*": 0.02}
# The circuit, its tolerances, the band, and whether the limit is an upper (1) or a lower one (-1).
CLAIMS = {
    "twin-T notch": (lc.twin_t(), {"R[0-9]": 0.01, "C*": 0.05}, (49, 51), 1),
    "common-mode gain": (lc.common_mode(), {"R*": 0.001, "C*": 0.05}, (1, 1e5), 1),
    "ladder-9": (lc.ladder(9), COILS, (1e3, 9e5), -1),
    "ladder-21": (lc.ladder(21), {"L*": 0.02, "C*": 0.01}, (1e3, 9e5), -1),
    "sallen-key-8": (lc.sallen_key(8), lc.ACTIVE, (10, 2e4), 1),
    "sallen-key-16": (lc.sallen_key(16), lc.ACTIVE, (10, 2e4), 1),
    "4 staggered, Q 10": (lc.staggered([2700, 2900, 3100, 3350], 10), lc.ACTIVE, (1e3, 1e4), 1),
    "3 staggered, Q 25": (lc.staggered([2850, 3000, 3150], 25), lc.ACTIVE, (2800, 3200), 1),
    "leapfrog-10": (lc.leapfrog(10), lc.ACTIVE, (10, 7e3), 1),
    "leapfrog-13": (lc.leapfrog(13), lc.ACTIVE, (10, 4e3), -1),
    "mesh-8": (lc.mesh(8), {"R*": 0.01}, None, 1),
}
SAMPLES, SIMULATIONS = 500_000, 4_000


def timed(task: Callable[[], cutmap_cli.Result]) -> tuple[cutmap_cli.Result, float]:
    start = sum(os.times()[:4])
    return task(), sum(os.times()[:4]) - start


def proofs(folder: Path) -> Iterator[tuple]:
    """Limits lie 2 % of the spread, at most 0.4 dB, either side of the worst gain in NumPy."""
    yield "circuit", "parts", "limit outside", "seconds", "limit inside"
    for name, (circuit, patterns, band, sign) in CLAIMS.items():
        worst, nominal = (
            lc.greatest(circuit, own, band, lambda v, sign=sign: sign * lc.decibels(v), starts=12)
            for own in (patterns, {})
        )
        found = []
        for share in (0.02, -0.02):
            limit = worst + share * min(worst - nominal, 20)
            constraint = lc.over(band, f"{sign}*db(v(out, f)) <= {limit!r}")
            problem = lc.problem_of(folder, circuit, patterns, [constraint])
            found.append(timed(lambda problem=problem: cutmap_cli.verify(problem)))
        (outside, seconds), (inside, _) = found
        yield name, len(problem.parameters), outside.status, f"{seconds:.1f}", inside.status


def masked(
    folder: Path, circuit: dict, patterns: dict, band: tuple, *, listed: bool, **keys
) -> Path:
    """The gain must stay within 0.3 dB of its nominal peak, at 50 frequencies or in the band."""
    frequencies = np.linspace(*band, 50)
    nominal = lc.response(circuit, np.tile(lc.nominals(circuit), (50, 1)), frequencies)
    constraint = lc.over(band, f"db(v(out, f)) <= {lc.decibels(nominal).max() + 0.3:.3f}")
    constraint |= {"for": {"f": frequencies.tolist()}} if listed else {}
    path = lc.write_problem(folder, circuit, patterns, [constraint], **keys)
    (folder / "net.cir").write_text(lc.netlist(circuit, f".ac lin 50 {band[0]} {band[1]}"))
    return path


def rate(path: Path, samples: int) -> tuple[float, float]:
    """Parts a second on one core, loading and the proof of stability included; and the yield."""
    result, seconds = timed(
        lambda: cutmap_cli.estimate_yield(cutmap_cli.load(path), samples=samples, jobs=1)
    )
    return samples / seconds, result.yield_.estimate


def against_ngspice(folder: Path) -> Iterator[tuple]:
    yield "circuit", "ngspice /s", "50 frequencies /s", "ratio", "yields", "whole band /s"
    for name in ("ladder-9", "sallen-key-8", "leapfrog-10"):
        band, _ = rate(masked(folder, *CLAIMS[name][:3], listed=False), SAMPLES // 10)
        own, share = rate(path := masked(folder, *CLAIMS[name][:3], listed=True), SAMPLES)
        problem = json.loads(path.read_text())
        problem["model"] = {"spice": problem.pop("circuit")}
        path.write_text(json.dumps(problem))
        theirs, their_share = rate(path, SIMULATIONS)
        shares = f"{their_share:.1%}, {share:.1%}"
        yield name, f"{theirs:,.0f}", f"{own:,.0f}", f"{own / theirs:.0f}", shares, f"{band:,.0f}"


def growth(folder: Path) -> Iterator[tuple]:
    """At 50 frequencies, for the gain alone."""
    yield "parts", "leapfrog, µs a part", "Sallen-Key, µs a part"
    for parts in (10, 25, 40, 70, 100):
        circuits = (lc.leapfrog(parts // 3), (10, 4e3)), (lc.sallen_key(parts // 5 * 2), (10, 9e3))
        paths = (
            masked(folder, each, lc.ACTIVE, band, listed=True, stability="ignore")
            for each, band in circuits
        )
        yield parts, *(f"{1e6 / rate(path, SAMPLES // 5)[0]:.1f}" for path in paths)


def memory(folder: Path) -> Iterator[tuple]:
    yield "parts of leapfrog-10", "peak MB"
    path = masked(folder, *CLAIMS["leapfrog-10"][:3], listed=True)
    for samples in (10**5, 10**6, 4 * 10**6):
        command = [CUTMAP, "yield", path, "-n", str(samples), "-j", "1", "--json", "-q"]
        process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        yield f"{samples:,}", peak >> 20


def random_circuits(folder: Path) -> Iterator[tuple]:
    """The prover alone, on limits a millionth inside a real part's value and 1 % outside."""
    tally, error = Counter(), 0.0
    patterns, band = {"[RK]?": 0.02, "[LCEFGH]*": 0.05}, (300, 3000)
    for seed in range(count := 200):
        circuit = lc.random_circuit(np.random.default_rng(seed), 3 + seed % 3)
        text, measure = [*lc.MEASURES.items()][seed % len(lc.MEASURES)]
        worst = lc.greatest(circuit, patterns, band, measure)
        for side, share in (("inside", -1e-6), ("outside", 0.01)):
            constraint = lc.over(band, f"{text} <= {worst + share * abs(worst)!r}")
            problem = lc.problem_of(folder, circuit, patterns, [constraint], stability="ignore")
            tally[side] += prove(Evaluator(problem), problem.design, effort=0.25).proved
        parts = ["real(v(out, 1k)) >= 0", "imag(v(out, 1k)) >= 0"]
        problem = lc.problem_of(folder, circuit, patterns, parts, stability="ignore")
        own = Evaluator(problem).margins(problem.design.nominal[None])[0] @ [1, 1j]
        theirs = lc.ngspice(lc.netlist(circuit), "ac lin 1 1k 1k", ["v(out)"])[0]
        error = max(error, abs(own / theirs - 1))
    yield "random circuits", "proved inside", "proved outside", "largest difference from ngspice"
    yield count, tally["inside"], tally["outside"], f"{error:.0e}"


TABLES = {
    "proofs": proofs,
    "yield": against_ngspice,
    "growth": growth,
    "memory": memory,
    "random": random_circuits,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for choice in sys.argv[1:] or TABLES:
            rows = TABLES[choice](Path(scratch))
            print_table(next(rows), rows)
