"""Small netlists with their problems, for the tests that need ngspice."""

import re
import subprocess
import tempfile

import psutil
import pytest
from command_line import cutmap
from simulator_models import alive, need_ngspice, running, simulate, write_problem

from cutmap_cli.models import simulator
from cutmap_cli.models.external.child.messages import Failure, Reply
from cutmap_cli.models.external.child.ngspice import Ngspice
from cutmap_cli.models.external.worker import PieceReply

DIVIDER = "V1 in 0 DC 1 AC 1\nR1 in out 1k\nR2 out 0 1k\n"
SWEEP = ".dc V1 0 2 1\n.meas dc y find v(out) at=1\n"
LOWPASS = "V1 in 0 AC 1\nR1 in out 1k\nC1 out 0 100n\n"
WARM = "V1 in 0 10\nR1 in out 1k\nR2 out 0 1k tc1=0.004\n"
STEP = "V1 in 0 AC 1 PULSE(0 1 0 1n 1n 1 2)\nR1 in out 1k\nC1 out 0 100n\n"
OP = ".op\n.meas op y find v(out)\n"
R1 = "parameters: {R1: {tolerance: 1%}}\n"
Y = "outputs: [y]\n"
LTSPICE = "* board.asc"


def warm(upper=1000, celsius=27, supply=10):
    """The output of `WARM`."""
    lower = 1000 * (1 + 0.004 * (celsius - 27))
    return supply * lower / (upper + lower)


def control(*commands):
    return "\n".join([".control", *commands, ".endc\n"])


class DirectPool:
    """Runs ngspice from this process: a worker process between them would triple each test."""

    jobs = 1

    def __init__(self, prepared, execution, limits):
        self._recipe, self._ngspice = prepared.recipe, None
        self._scratch = tempfile.TemporaryDirectory()

    def load(self):
        try:
            self._ngspice = Ngspice(self._recipe.circuit, self._scratch.name, inspect=True)
        except Failure as failure:
            return str(failure)
        return ""

    def run(self, points, deliver):
        for index, point in enumerate(points.tolist()):
            try:
                reply = self._ngspice(dict(zip(self._recipe.names, point, strict=True)))
            except Failure as failure:
                reply = Reply({}, str(failure))
            deliver(PieceReply(index, 1, reply))

    def close(self):
        if self._ngspice is not None:
            self._ngspice.close()
        self._scratch.cleanup()


class Answer:
    """What a command said about a netlist."""

    def __init__(self, done):
        self.code, self.json = done.code, done.json
        self.warnings = self.json.get("warnings", [])
        error = self.json.get("error")
        self.error = " ".join(map(str, error.values())) if error else ""

    def range(self, name="y"):
        assert not self.error, self.error
        found = self.json["outputs"][name]
        return found["low"], found["high"]

    def margin(self, name=None):
        assert not self.error, self.error
        assert not self.json["fault_count"]
        rows = self.json["constraints"]
        return min(row["margin"] for row in rows if name in (None, row["constraint"]))


@pytest.fixture(name="ask")
def asker(circuit, tmp_path):
    """Runs a command on some cards and the rest of a problem file."""

    def ask(cards, problem, *command, title="title", **files):
        (tmp_path / "net.cir").write_text(f"{title}\n{cards}\n.end\n", "utf-8")
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text, "utf-8")
        (tmp_path / "p.yaml").write_text(f"model: {{spice: net.cir}}\n{problem}\n", "utf-8")
        return Answer(cutmap(*(command or ["verify"]), tmp_path / "p.yaml", "--json"))

    return ask


def plain_ngspice(path, *options):
    """What `ngspice -b` prints as `name = value`."""
    command = ["ngspice", "-b", *options, path.name]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, check=True)
    return {name: float(x) for name, x in re.findall(r"(?m)^(\w+) *= *([-\d.e+]+)", done.stdout)}


@pytest.fixture(name="circuit", autouse=True)
def circuit_writer(tmp_path, monkeypatch):
    """Writes a netlist and its problem. After `monkeypatch.undo()`, real workers run it."""
    need_ngspice()
    monkeypatch.setattr(simulator, "_open_pool", DirectPool)

    def write(cards, outputs=("y",), title="title\n", encoding="utf-8", **parameters):
        (tmp_path / "net.cir").write_bytes(f"{title}{cards}.end\n".encode(encoding))
        parameters = parameters or {"R1": 1000}
        constraints = [f"{name} >= 0" for name in outputs]
        return write_problem(tmp_path, {"spice": "net.cir"}, parameters, constraints)

    return write


def y_at(path, *values):
    outputs, faults = simulate(path, [values])
    assert not faults
    return outputs["y"][0]


def warnings_of(path):
    with running(path) as simulator:
        return " ".join(simulator.warnings)


def ngspice_processes():
    children = alive(psutil.Process().children(recursive=True))
    return [child for child in children if "--batch" in child.cmdline()]
