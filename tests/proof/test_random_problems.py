"""No wrong proof and no wrong counterexample. `benchmarks/soundness.py` tries many more seeds."""

from random_proofs import Implicit, Trimmed


def test_jumps_and_trims_under_conditions_and_corners():
    assert sum(Trimmed(seed).check(effort=0.02) for seed in range(16)) >= 7


def test_equations_with_several_solutions_or_none():
    assert sum(Implicit(seed).check(effort=0.05) for seed in range(6)) >= 2
