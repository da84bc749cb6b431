"""A file with too much work is refused after little of it, and no other file is."""

import pytest
from input_files import PARAMETERS, refusal

from cutmap_cli.expressions import expansion
from cutmap_cli.problem import compiling, workload
from cutmap_cli.problem.loader import loads

DEFINE = "define:\n  f0(a): sin(a)\n" + "".join(
    f"  f{n}(a): f{n - 1}(a + 1)*f{n - 1}(a*1.1)\n" for n in range(1, 7)
)
"""Each call of `f6` takes about 800 steps."""


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr(expansion, "MOST_WORK", 20_000)
    monkeypatch.setattr(workload, "STEPS_TO_JUDGE_BY", 1000)


def file(constraints):
    return PARAMETERS + DEFINE + "constraints:\n" + "".join(f"  - {c}\n" for c in constraints)


def test_too_many_operations_are_refused_at_one_of_the_first_constraints():
    error = refusal(loads, file(f"f6(x + {n}.5) <= 2" for n in range(50)))
    assert "20,000 operations" in error.message
    assert error.place.line <= file([]).count("\n") + 4


def test_a_dry_run_finds_only_too_much_work(monkeypatch):
    monkeypatch.setattr(compiling, "_LARGE_CALL", 10)
    head = "format: 2\n" + PARAMETERS + "  d: {nominal: 3, unit: mm}\n" + DEFINE + "constraints:\n"
    rows = [f"  - f6(d/{n + 1}mm) <= 2\n" for n in range(50)]
    assert "20,000 operations" in refusal(loads, head + "".join(rows)).message
    # Without its units, this range would run backwards.
    loads(head + rows[0] + "  - {require: t <= 400 K, for: {t: {from: 250 K, to: 20°C}}}")


def test_work_that_is_shared_or_small_counts_as_such():
    heavy = [f"f6(x + {n}.5) <= 2" for n in range(4)]
    light = [f"f6(x + 0.5) + y <= {n}" for n in range(100)]
    assert len(loads(file(heavy + light)).requirements.rows) == 104
