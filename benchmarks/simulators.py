"""What it costs to run a simulator: samples a second, memory, and the gain from `--jobs`."""

import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from harness import CUTMAP, print_table, process_seconds

NETLIST = """Band-pass
V1 in 0 AC 1
L1 in a {L1}
C1 a out {C1}
R1 out 0 {R1}
.ac lin 11 4500 5500
.meas ac low find vdb(out) at=4700
.meas ac high find vdb(out) at=5300
.save v(out)
.end
"""
NOMINALS = {"L1": 0.01, "C1": 1e-7, "R1": 68.0}
SLOW_MODEL = """
import time

def waiting(x):
    time.sleep(0.05)
    return {"y": x}

def computing(x):
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    return {"y": x}
"""
SAMPLES, BATCH_SAMPLES, SLOW_SAMPLES = 20_000, 1_000, 200


def write_problems(folder: Path) -> tuple[Path, Path]:
    (folder / "band.cir").write_text(NETLIST.format(**NOMINALS))
    (folder / "slow.py").write_text(SLOW_MODEL)
    band = {
        "model": {"spice": "band.cir"},
        "parameters": {name: {"nominal": x, "tolerance": "5%"} for name, x in NOMINALS.items()},
        "constraints": ["low >= -3", "high >= -3"],
    }
    slow = {
        "model": {"python": "slow.py:computing"},
        "parameters": {"x": {"nominal": 1, "tolerance": 0.1}},
        "constraints": ["y >= 0.95"],
    }
    (folder / "band.yaml").write_text(json.dumps(band))
    (folder / "slow.yaml").write_text(json.dumps(slow))
    return folder / "band.yaml", folder / "slow.yaml"


def yield_command(problem: Path, samples: int, jobs: int) -> list[str]:
    return [str(CUTMAP), "yield", str(problem), "-n", str(samples), "-j", str(jobs), "--json"]


def batch_passes(values: list[float]) -> bool:
    """The usual way: a netlist and an `ngspice -b` for each sample."""
    netlist = NETLIST.format(**dict(zip(NOMINALS, values, strict=True)))
    done = subprocess.run(["ngspice", "-b"], input=netlist, capture_output=True, text=True)
    low, high = re.findall(r"^(?:low|high) *= *(\S+)", done.stdout, re.M)
    return min(float(low), float(high)) >= -3


def speed_rows(problem: Path) -> Iterator[list[str]]:
    spread = np.random.default_rng(0).uniform(0.95, 1.05, (BATCH_SAMPLES, len(NOMINALS)))
    parts = (spread * list(NOMINALS.values())).tolist()
    for cores in (1, 2):
        start = time.perf_counter()
        with ThreadPoolExecutor(cores) as threads:
            share = sum(threads.map(batch_passes, parts)) / len(parts)
        theirs = len(parts) / (time.perf_counter() - start)
        start = time.perf_counter()
        printed = subprocess.check_output(yield_command(problem, SAMPLES, cores))
        ours = SAMPLES / (time.perf_counter() - start)
        yields = f"{json.loads(printed)['yield']['estimate']:.1%}, {share:.1%}"
        yield [str(cores), f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}", yields]


def jobs_rows(problem: Path) -> Iterator[list[str]]:
    """A model that computes needs two idle cores. One that waits, as on a server, does not."""
    for function in ("computing", "waiting"):
        choice = ["--set", f"model.python=slow.py:{function}"]
        commands = (yield_command(problem, SLOW_SAMPLES, jobs) + choice for jobs in (1, 2))
        one, two = (process_seconds(command, repeats=1) for command in commands)
        model = f"{SLOW_SAMPLES} calls, each {function} for 50 ms"
        yield [model, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]


def peak_megabytes(command: list[str]) -> float:
    """The most that the command and all its descendants hold at one time."""
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as running:
        parent = psutil.Process(running.pid)
        while running.poll() is None:
            with suppress(psutil.Error):
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.05)
    return peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        band, slow = write_problems(Path(folder))
        header = ["jobs", "cutmap, samples/s", "ngspice -b, samples/s", "ratio", "their yields"]
        print_table(header, speed_rows(band))
        few, many = (peak_megabytes(yield_command(band, n, 1)) for n in (2_000, 20_000))
        print_table(
            ["MB at 2,000 runs", "MB at 20,000 runs", "ratio"],
            [[f"{few:.1f}", f"{many:.1f}", f"{many / few:.2f}"]],
        )
        print_table(["model", "1 job, s", "2 jobs, s", "speed-up"], jobs_rows(slow))


if __name__ == "__main__":
    main()
