"""No wrong proof and no wrong counterexample. `benchmarks/soundness.py` tries many more seeds."""

from random_proofs import Implicit, Trimmed


def test_jumps_and_trims_under_conditions_and_corners():
    assert sum(Trimmed(seed).check(effort=0.02) for seed in range(15, 30)) >= 10


def test_equations_with_several_solutions_or_none():
    assert sum(Implicit(seed).check(effort=0.05) for seed in (0, 1, 4, 6, 7, 10, 12, 13, 15)) >= 5
