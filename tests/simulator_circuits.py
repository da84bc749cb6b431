"""Small netlists with their problems, for the tests that need ngspice."""

import psutil
import pytest
from simulator_models import alive, need_ngspice, running, simulate, write_problem

DIVIDER = "V1 in 0 DC 1 AC 1\nR1 in out 1k\nR2 out 0 1k\n"
SWEEP = ".dc V1 0 2 1\n.meas dc y find v(out) at=1\n"
LOWPASS = "V1 in 0 AC 1\nR1 in out 1k\nC1 out 0 100n\n"


@pytest.fixture(name="circuit", autouse=True)
def circuit_writer(tmp_path):
    """Writes a netlist and its problem."""
    need_ngspice()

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
