"""Small models of every kind, written to a folder, and ways to run and watch them."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from cutmap_cli.models.execution import Execution
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.simulator import start_simulator
from cutmap_cli.problem.loader import load

WORKS, CRASHES, HANGS, OMITS = 0, 1, 2, 3
"""Values of the divider's parameter `mode`."""

DIVIDER = """
import subprocess, sys

def divide(R1, R2, mode):
    print("solving", R1, "{")
    sys.stdin.read()
    if mode == 1:
        raise ArithmeticError("out of range")
    if mode == 2:
        subprocess.run(["sleep", "600"], start_new_session=True)
    ratio = R2 / (R1 + R2)
    return {"spare": 2 * ratio, "ok": ratio > 0.4} | ({} if mode == 3 else {"ratio": ratio})

def divide_all(R1, R2, mode):
    parts = [divide(*values) for values in zip(R1, R2, mode)]
    return {name: [part[name] for part in parts] for name in parts[0]}

if __name__ == "__main__":
    import json
    print(json.dumps(divide(**json.load(sys.stdin)), indent=1))
"""

NETLIST = """divider
.param mode=0
.csparam hangs={mode==2}
V1 in 0 1
R1 in out 1
R2 out 0 1
.include extra.inc
.tran 1m 2m
.meas tran ratio find v(out) when v(ramp)=0.5
.meas tran spare param='2*ratio'
.meas tran ok param='ratio > 0.4'
.control
if hangs
shell sleep 600
end
.endc
.end
"""

EXTRA = """Vramp ramp 0 pwl(0 0 2m {mode==3 ? 0.1 : 1})
.param until={mode==1 ? 1.5m : 1}
B1 root 0 V=sqrt(until - time)
"""

UNRELIABLE = r"""
import math, os, time, zlib

def analyse(a, b):
    print("mesh {", a)
    dice = zlib.crc32(repr((a, b)).encode()) % 200
    fate = (["hangs"] + 2 * ["dies"] + 3 * ["raises"] + 4 * ["nan"] + 190 * ["works"])[dice]
    if fate == "hangs" and not HANGS:
        fate = "raises"
    with open(LOG, "a") as log:
        log.write(f"{a!r} {b!r} {fate}".ljust(79) + "\n")
    while os.path.getsize(LOG) > 4000 and os.path.getsize(LOG + ".hold"):
        time.sleep(0.02)
    if fate == "hangs":
        time.sleep(600)
    if fate == "dies":
        os._exit(9)
    if fate == "raises":
        raise ArithmeticError("diverged")
    return {"total": math.nan if fate == "nan" else a + b, "gap": a - b}
"""

MODELS = {
    "python": {"python": "divider.py:divide"},
    "vectorized": {"python": "divider.py:divide_all", "vectorized": True},
    "command": {"command": [sys.executable, "-S", "divider.py"]},
    "spice": {"spice": "divider.cir"},
}


def need_ngspice():
    if shutil.which("ngspice") is None:
        reason = "ngspice is not installed: apt-get install ngspice, or brew install ngspice"
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)


def write_problem(folder, model, parameters, constraints):
    """A parameter is a mapping, or just its nominal."""
    path = folder / "problem.yaml"
    parameters = {
        name: given if isinstance(given, dict) else {"nominal": given}
        for name, given in parameters.items()
    }
    sections = {"model": model, "parameters": parameters, "constraints": constraints}
    text = "".join(f"{key}: {json.dumps(value)}\n" for key, value in sections.items())
    path.write_text(text, encoding="utf-8")
    return path


def write_divider(folder, kind, constraints=("ratio >= 0.49", "ok"), mode=WORKS, **settings):
    """A problem whose outputs are R2 / (R1 + R2), and whether that is above 0.4."""
    if kind == "spice":
        need_ngspice()
    files = {"divider.py": DIVIDER, "divider.cir": NETLIST, "extra.inc": EXTRA}
    for name, text in files.items():
        (folder / name).write_text(text)
    resistor = {"nominal": 1000, "tolerance": "5%"}
    parameters = {"R1": resistor, "R2": resistor, "mode": {"nominal": mode, "fixed": True}}
    return write_problem(folder, MODELS[kind] | settings, parameters, list(constraints))


def write_unreliable(folder, hangs=False, **b):
    """A model that breaks down at 5 % of its points, and logs every call to `calls.txt`.

    While `calls.txt.hold` is not empty, it stands still after 50 calls.
    """
    (folder / "calls.txt.hold").touch()
    settings = f"LOG = {str(folder / 'calls.txt')!r}\nHANGS = {hangs}\n"
    (folder / "unreliable.py").write_text(settings + UNRELIABLE)
    model = {"python": "unreliable.py:analyse"} | ({"timeout": 1} if hangs else {})
    a = {"nominal": 1, "tolerance": 0.1, "bounds": [0, 3]}
    constraints = {"sum": "1.85 <= total <= 2.6", "match": "-0.4 <= gap <= 0.4"}
    return write_problem(folder, model, {"a": a, "b": a | b}, constraints)


def calls(folder):
    """The values and the fate of each call of the unreliable model."""
    log = folder / "calls.txt"
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return [(float(a), float(b), fate) for a, b, fate in map(str.split, lines)]


def held(folder):
    """Whether the unreliable model has got to where it stands still."""
    return (folder / "calls.txt").exists() and (folder / "calls.txt").stat().st_size > 4000


@contextmanager
def in_background(*arguments, **options):
    command = [Path(sys.executable).with_name("cutmap"), *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def divider_points(modes):
    resistances = np.random.default_rng(1).uniform(300, 2000, (len(modes), 2))
    return np.column_stack([resistances, modes])


def running(path, limits=None, **execution):
    return closing(start_simulator(load(path), limits or Limits(), Execution(**execution)))


def simulate(path, points, **execution):
    """The outputs by name, and the faults."""
    with running(path, **execution) as simulator:
        outputs, faults = simulator.run(np.array(points, dtype=float))
    names = [output.name for output in load(path).model.outputs]
    return dict(zip(names, outputs.T, strict=True)), faults


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def alive(processes, name=None):
    """Those of the processes that still run, under this name if one is given."""
    found = []
    for process in processes:
        try:
            if process.status() != psutil.STATUS_ZOMBIE and name in (None, process.name()):
                found.append(process)
        except psutil.NoSuchProcess:
            pass
    return found


def without_seconds(text):
    return json.loads(text, object_hook=lambda o: {k: v for k, v in o.items() if k != "seconds"})
