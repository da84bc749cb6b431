"""Radians that are set against degrees, and names that a netlist spells in another case."""

import pytest

from cutmap_cli.errors import InputError
from cutmap_cli.problem.loader import loads

LAG = "parameters: {x: 1 ±0.1}\nconstants: {least: 45}\ndefine:\n  lag(f): arg(1/(1 + 1j*f*x))\n"
RC = "rc\nV1 in 0 AC 1\nR1 in out 1k\nC1 out 0 1u\n.end\n"


@pytest.mark.parametrize(
    ("constraint", "is_doubted"),
    [
        ("lag(3) >= -45", True),
        ("180 + lag(3) - lag(1) >= least", True),
        ("abs(atan(x)) <= 30", True),
        ("lag(30) >= -45deg", False),
        ("lag(30)*180/pi >= -45", False),
        ("lag(30) >= -1.5", False),
        ("20*x + lag(3) <= 25", False),
    ],
)
def test_a_formula_gets_a_warning(constraint, is_doubted):
    warnings = loads(f"{LAG}constraints: [{constraint}]").warnings
    assert ["gives radians" in warning for warning in warnings] == [True] * is_doubted


def test_a_circuit_is_refused(tmp_path):
    (tmp_path / "rc.cir").write_text(RC)
    text = 'circuit: rc.cir\nparameters: {"[RC]1": 1%}\ncorrelations: [[r1, c1, 0.5]]\n'
    with pytest.raises(InputError, match="`arg` gives radians, but it is set against 45"):
        loads(text + 'constraints: ["arg(v(out, 1k)) >= -45"]', folder=tmp_path)
    sound = loads(text + 'constraints: ["arg(v(out, 1k)) >= -45deg"]', folder=tmp_path)
    assert sound.correlations == (("R1", "C1", 0.5),)
