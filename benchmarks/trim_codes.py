"""What discrete trims cost in `yield`, as CPU time against the same problem without a trim."""

import time

from harness import print_table

from cutmap_cli import estimate_yield
from cutmap_cli.problem.loader import loads

SAMPLES = 4_000_000
PROBLEMS = {
    "shimmed stack": (
        "housing: {nominal: 50.6, tolerance: 0.2}, pack: {nominal: 50, tolerance: 0.12}",
        "shim: {nominal: 0.5, tolerance: 0.005%s}",
        0.31,
        "0.09 <= housing - pack - shim <= 0.11",
    ),
    "regulator": (
        "Vref: {nominal: 1.25, tolerance: 2%}, R1: {nominal: 30k, tolerance: 1%}",
        "R2: {nominal: 10k, tolerance: 1%%%s}",
        465,
        "4.99 <= Vref*(1 + R1/R2) <= 5.01",
    ),
    "tank circuit": (
        "L: {nominal: 1u, tolerance: 5%}, Cp: {nominal: 5p, tolerance: 20%}",
        "C: {nominal: 248p, tolerance: 2%%%s}",
        18.6e-12,
        "9.98M <= 1/(2*pi*sqrt(L*(C + Cp))) <= 10.02M",
    ),
}


def timed(text: str) -> tuple[float, float]:
    problem, seconds = loads(text), []
    for _ in range(3):
        start = time.process_time()
        result = estimate_yield(problem, samples=SAMPLES, jobs=1)
        seconds.append(time.process_time() - start)
    return result.yield_.estimate, min(seconds)


def row(name: str, others: str, trimmed: str, reach: float, constraint: str) -> list[object]:
    codes = f", tuning: {{range: {reach}, step: {2 * reach / 31:.6g}}}"
    (before, plain), (after, tuned) = (
        timed(f"parameters: {{{others}, {trimmed % tuning}}}\nconstraints: [{constraint}]")
        for tuning in ("", codes)
    )
    return [name, f"{before:.3f}", f"{after:.3f}", f"{plain:.2f}", f"{tuned / plain:.1f}"]


if __name__ == "__main__":
    heading = ["problem", "yield untuned", "yield, 32 codes", "seconds untuned", "ratio"]
    print_table(heading, (row(name, *entry) for name, entry in PROBLEMS.items()))
