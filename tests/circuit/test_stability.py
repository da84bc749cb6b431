"""Unstable parts fail in every command, by closed forms and by SciPy's eigenvalues."""

import numpy as np
import pytest
from linear_circuits import nominals, pencil, problem_of, random_circuit
from scipy.linalg import eigvals

from cutmap_cli import estimate_yield, solve, verify, widen
from cutmap_cli.circuit import stability
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.proof.prover import prove

# It oscillates where C1/C2 exceeds 2/(K - 1), with K = 2.9.
PEAKING = """Sallen-Key
V1 in 0 AC 1
R1 in a 10k
R2 a b 10k
C1 a out 10n
C2 b 0 10n
E1 out 0 b 0 2.9
"""
MOST_RATIO = 2 / 1.9
MOST_SHARE = (MOST_RATIO - 1) / (MOST_RATIO + 1)
GAIN = {"gain": "db(v(out, 100)) >= 9"}


def peaking(folder, share, constraints=GAIN, **keys):
    return problem_of(folder, PEAKING, {"C*": f"{100 * share:.6f}%"}, constraints, **keys)


def test_the_proof_reaches_to_the_edge_of_oscillation_and_no_further(tmp_path):
    for factor in (0.98, 1.0001):
        problem = peaking(tmp_path, factor * MOST_SHARE)
        assert prove(Evaluator(problem), problem.design, effort=0.05).proved == (factor < 1)
    result = verify(problem)
    assert (result.status, result.worst.constraint) == ("violated", "stability")
    assert verify(peaking(tmp_path, 0.05, stability="ignore")).status == "proved"


@pytest.mark.parametrize("at", ["100", "f"])
def test_yield_counts_the_parts_that_oscillate(tmp_path, at):
    band = {"for": {"f": {"from": 10, "to": 100}}} if at == "f" else {}
    problem = peaking(tmp_path, 0.05, [{"require": f"db(v(out, {at})) >= 9"} | band])
    first, second = np.random.default_rng(0).uniform(0.95, 1.05, (2, 10**6))
    found = estimate_yield(problem, samples=20_000).yield_
    assert found.estimate == pytest.approx(np.mean(first / second < MOST_RATIO), abs=0.008)


@pytest.mark.parametrize("at", ["100", "f"])
def test_yield_skips_the_poles_in_a_box_that_is_proved_stable(tmp_path, monkeypatch, at):
    counts, poles = [], stability.poles
    monkeypatch.setattr(stability, "poles", lambda *a: counts.append(len(a[1])) or poles(*a))
    band = {"for": {"f": {"from": 10, "to": 100}}} if at == "f" else {}
    problem = peaking(tmp_path, 0.01, [{"require": f"db(v(out, {at})) >= 9"} | band])
    assert estimate_yield(problem, samples=60_000).yield_.failures == 0
    assert 0 < sum(counts) < 20_000


def test_solve_and_widen_keep_every_part_stable(tmp_path):
    solved = solve(peaking(tmp_path, 0.05))
    assert solved.status == "proved"
    assert solved.design["C1"] * 1.05 / (solved.design["C2"] * 0.95) < MOST_RATIO
    widened = widen(peaking(tmp_path, 0.01), keep_nominal=True)
    assert widened.status == "proved"
    assert 0.95 * MOST_SHARE < 0.01 * widened.scale < MOST_SHARE


@pytest.mark.parametrize(("reach", "status"), [(0.2, "proved"), (0.05, "violated")])
def test_a_trim_may_make_a_part_stable(tmp_path, reach, status):
    """The worst part needs a gain below 2.81."""
    parameters = {"C*": "5%", "E1": {"tuning": reach}}
    result = verify(problem_of(tmp_path, PEAKING, parameters, ["abs(v(out, 100)) >= 2.7"]))
    assert result.status == status


@pytest.mark.parametrize("gain", ["1e5", "1e9", "1e12"])
@pytest.mark.parametrize(("inputs", "passing"), [("b out", 1), ("out b", 0)])
def test_swapped_inputs_fail_however_fast_the_pole(tmp_path, gain, inputs, passing):
    cards = "t\nV1 in 0 AC 1\nR1 in b 1Meg\nC1 b 0 10u\n"
    cards += f"E1 x 0 {inputs} {gain}\nRo x out 1\nCl out 0 1p"
    problem = problem_of(tmp_path, cards, {"C*": "5%"}, ["abs(v(out, 1)) <= 2"])
    assert estimate_yield(problem, samples=100).yield_.estimate == passing
    assert verify(problem).status == ("proved" if passing else "violated")


@pytest.mark.parametrize(
    ("cards", "names"),
    [
        ("R1 in out 1k\nL1 out 0 1m\nC1 out 0 1n", []),
        ("R1 in a 1k\nC1 a 0 1n\nE1 out 0 a 0 10", []),
        ("R1 in out 1k\nC1 out 0 1n\nR2 out 0 -2k", ["stability"]),
        ("R1 in a 1k\nC1 a out 1n\nE1 out 0 0 a 1e5", ["stability"]),
    ],
    ids=["passive", "buffered", "negative-resistor", "feedback"],
)
def test_only_a_circuit_that_could_oscillate_is_checked(tmp_path, cards, names):
    result = verify(problem_of(tmp_path, f"t\nV1 in 0 AC 1\n{cards}", {"C1": "5%"}, GAIN))
    assert sorted(each.constraint for each in result.constraints) == ["gain", *names]


@pytest.mark.parametrize(("feedback", "stable"), [(0.0, True), (2.6e-4, True), (3.2e-4, False)])
def test_sharp_resonances_are_proved_stable_up_to_their_loss(tmp_path, feedback, stable):
    """A tank with a Q of 100 or more, whose loss is 1/3 mS give or take 5 %."""
    cards = "t\nV1 in 0 AC 1\nR1 in out 3k\nL1 out 0 1m\nC1 out 0 1.1u\n"
    cards += f"G1 0 out out 0 {feedback + 1e-9}"
    problem = problem_of(tmp_path, cards, {"[RLC]1": "5%"}, ["abs(v(in, 1k)) >= 0"])
    assert prove(Evaluator(problem), problem.design, effort=0.05).proved == stable


def test_a_perfect_transformer_in_a_loop_is_proved_stable(tmp_path):
    cards = "t\nV1 in 0 AC 1\nE1 a 0 in out 10\nR1 a p 50\n"
    cards += "L1 p 0 0.1\nL2 out 0 0.3\nK1 L1 L2 1\nR2 out 0 600"
    assert (
        verify(problem_of(tmp_path, cards, {"L*": "20%"}, ["abs(v(out, 1k)) <= 2"])).status
        == "proved"
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_have_the_damping_of_their_eigenvalues(tmp_path, seed):
    circuit = random_circuit(np.random.default_rng(seed), 3)
    circuit["G9"] = ("0", "out", "out", "0", 1e-3 * (seed % 4))
    problem = problem_of(tmp_path, circuit, {"[RC]?": 0.001}, ["abs(v(out, 1k)) >= 0"])
    static, reactive, _, _ = pencil(circuit, nominals(circuit)[None])
    poles = eigvals(static[0], -reactive[0])
    poles = poles[abs(poles) < 1e10]
    damping = (-poles.real / abs(poles)).min()
    margin = Evaluator(problem).margins(problem.design.nominal[None])[0, -1]
    assert max(margin, -1) == pytest.approx(damping, abs=1e-6)
    assert prove(Evaluator(problem), problem.design).proved == (damping > 0)
