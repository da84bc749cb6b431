"""Voltages, currents and slopes against ngspice, plain NumPy and closed forms."""

import numpy as np
import pytest
from linear_circuits import (
    ACTIVE,
    ladder,
    leapfrog,
    mesh,
    netlist,
    ngspice,
    nominals,
    problem_of,
    random_circuit,
    response,
    sallen_key,
    shares,
    staggered,
    twin_t,
)
from simulator_models import need_ngspice

from cutmap_cli.models.evaluator import Evaluator


def margins(problem, points=None):
    return Evaluator(problem).margins(problem.design.nominal[None] if points is None else points)


def both_parts(probes):
    return [f"{part}({probe}) >= 0" for probe in probes for part in ("real", "imag")]


@pytest.mark.parametrize("seed", range(8))
def test_random_circuits_agree_with_ngspice(tmp_path, seed):
    need_ngspice()
    rng = np.random.default_rng(seed)
    circuit, f = random_circuit(rng), round(10 ** rng.uniform(2, 4))
    text = netlist(circuit, "I1 n0 out DC 1m AC 2m 40")
    probes = [("v", node) for node in ("out", "n0", "n1", "xl1")] + [("i", "V1"), ("i", "L2")]
    for analysis, at in (("op", 0), (f"ac lin 1 {f} {f}", f)):
        own = both_parts(f"{kind}({name}, {at})" for kind, name in probes)
        found = margins(problem_of(tmp_path, text, {"R2": "1%"}, own, stability="ignore"))[0]
        wanted = ngspice(text, analysis, [f"{kind}({name})" for kind, name in probes])
        assert found[::2] + 1j * found[1::2] == pytest.approx(wanted, rel=1e-9, abs=1e-15)


def test_the_currents_of_all_elements_at_a_node_add_up_to_nothing(tmp_path):
    cards = "t\nV1 in 0 AC 1\nR1 in a 1k\nC1 a 0 1u\nL1 a 0 1\n"
    cards += "G1 a 0 in 0 2m\nF1 0 a V1 3\nI1 a 0 AC 1m 30"
    names = ("R1", "C1", "L1", "G1", "F1", "I1")
    constraints = both_parts(f"i({name}, 100)" for name in names)
    found = margins(problem_of(tmp_path, cards, {"R1": "1%"}, constraints, stability="ignore"))[0]
    currents = found[::2] + 1j * found[1::2]
    assert abs(currents).min() > 1e-4
    assert currents @ [-1, 1, 1, 1, -1, 1] == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    ("circuit", "patterns", "band"),
    [
        (ladder(9), {"[LC]*": 0.05}, (1e3, 3e6)),
        (ladder(31), {"[LC]*": 0.02}, (5e5, 1.1e6)),
        (sallen_key(12), ACTIVE, (1, 1e7)),
        (leapfrog(6), ACTIVE, (1, 1e5)),
        (staggered([2900, 3000, 3100], 25), ACTIVE, (2800, 3200)),
        (twin_t(), {"[RC]?": 1e-9}, (50.3654, 50.3655)),
        (mesh(6), {"R*": 0.05}, (1, 2)),
        (random_circuit(np.random.default_rng(1)), {"*": 0.05}, (10, 1e5)),
    ],
    ids=["ladder", "long", "cascade", "coupled", "high-q", "notch", "dense", "random"],
)
@pytest.mark.parametrize("count", [2, 30, 600])
def test_every_size_of_batch_gives_the_same_phasors(tmp_path, circuit, patterns, band, count):
    """Sizes take different methods, and the fastest must hand on what it cannot do well."""
    frequencies, widths = np.geomspace(*band, 7), shares(circuit, patterns)
    asked = [*both_parts(["v(out, f)"]), "abs(v(out, f)) >= 0"]
    constraints = [{"require": each, "for": {"f": frequencies.tolist()}} for each in asked]
    problem = problem_of(tmp_path, circuit, patterns, constraints, stability="ignore")
    offsets = np.random.default_rng(0).uniform(-1, 1, (count, len(circuit)))
    values = nominals(circuit) * (1 + widths * offsets)
    real, imag, size = margins(problem, values[:, widths > 0])[-20:].T.reshape(3, 7, -1)
    wanted = np.array([response(circuit, values[-20:], f) for f in frequencies])
    assert (abs(real + 1j * imag - wanted) <= 1e-9 * abs(wanted) + 1e-14 * (band[0] > 50)).all()
    assert size == pytest.approx(abs(wanted), rel=1e-9)


def test_a_node_that_no_source_reaches_is_silent_in_a_large_batch(tmp_path):
    cards = "t\nV1 in 0 AC 1\nR1 in 0 1k\nR2 far 0 1k\nC1 far 0 1n"
    problem = problem_of(
        tmp_path, cards, {"R*": "5%"}, ["abs(v(far, 1k)) <= 1", "abs(v(in, 1k)) <= 3"]
    )
    assert (margins(problem, np.linspace(*problem.design.box, 3000)) == [1, 2]).all()


def test_sources_with_phases_in_a_large_batch(tmp_path):
    cards = "t\nV1 a 0 AC 2 30\nI1 0 out AC 1m -70\nR1 a out 1k\nC1 out 0 100n"
    problem = problem_of(tmp_path, cards, {"R1": "5%"}, both_parts(["v(out, 2k)"]))
    r = np.linspace(950, 1050, 3000)
    drive = 2 * np.exp(1j * np.radians(30)) + r * 1e-3 * np.exp(-1j * np.radians(70))
    wanted = drive / (1 + 4e3j * np.pi * r * 1e-7)
    assert margins(problem, r[:, None]) @ [1, 1j] == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("count", [3, 200, 3000])
def test_a_singular_part_is_undefined_and_spoils_no_other(tmp_path, count):
    cards = "t\nV1 in 0 1\nR1 in a 1\nR2 a out 1\nE1 out 0 a 0 2.5"
    problem = problem_of(tmp_path, cards, {"E1": "40%"}, ["v(out, 0) >= 0"])
    gains = np.linspace(2, 3, count)
    found = margins(problem, gains[:, None])[:, 0]
    assert found[0] == -np.inf
    assert found[1:] == pytest.approx(gains[1:] / (2 - gains[1:]), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_slopes_agree_with_differences(tmp_path, seed):
    circuit = random_circuit(np.random.default_rng(seed))
    constraints = ["db(v(out, 700)) >= 0", "arg(v(n0, 2k)) >= 0", "real(i(C0, 1k)) >= 0"]
    problem = problem_of(tmp_path, circuit, {"*": 0.05}, [*constraints, "v(out, 0) >= 0"])
    nominal = problem.design.nominal
    slopes = Evaluator(problem).jacobian(nominal[None])[1][0] * nominal
    up, down = (margins(problem, nominal * (1 + h * np.eye(len(nominal)))) for h in (1e-5, -1e-5))
    assert slopes == pytest.approx((up - down).T / 2e-5, rel=1e-5, abs=1e-8)


def test_a_band_finds_each_part_s_own_narrow_peak(tmp_path):
    cards = "t\nV1 in 0 AC 1\nR1 in a 0.1\nL1 a out 10m\nC1 out 0 100n"
    constraint = {"require": "abs(v(out, f)) <= 0", "for": {"f": {"from": 1, "to": "1Meg"}}}
    problem = problem_of(tmp_path, cards, {"L1": "10%"}, [constraint])
    coils = np.linspace(9e-3, 11e-3, 100)
    q = np.sqrt(coils / 1e-7) / 0.1
    assert -margins(problem, coils[:, None])[:, 0] == pytest.approx(q / np.sqrt(1 - 0.25 / q**2))
