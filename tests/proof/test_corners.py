"""For every corner and part, there is one trim setting that passes under every condition."""

import pytest

from cutmap_cli.errors import InputError
from cutmap_cli.problem.loader import loads
from cutmap_cli.studies.verify import verify


@pytest.mark.parametrize("tuning", ["1.5", "{range: 1.5, step: 0.05}"])
@pytest.mark.parametrize(
    ("spread", "status"),
    [
        ("corners: {low: {c: -0.3}, high: {c: 0.3}}", "proved"),
        ("conditions: {c: [-0.3, 0.3]}", "violated"),
        ("conditions: {c: {from: -0.3, to: 0.3}}", "violated"),
        ("conditions: {c: {from: 0.2, to: 0.3}}", "proved"),
    ],
)
def test_a_setting_may_follow_the_corner_but_not_the_condition(tuning, spread, status):
    # The two sides are separate constraints, each with its own copy of a range.
    text = f"parameters: {{x: {{nominal: 0, tolerance: 1, tuning: {tuning}}}}}\n{spread}\n"
    assert verify(loads(text + "constraints: [x + c >= -0.1, x + c <= 0.1]")).status == status


START = "parameters: {x: 1 ±0.1}\nconstants: {k: 1, twice: 2*k}\n"


@pytest.mark.parametrize(
    "rest",
    [
        "corners: {a: {k: 3}}\nconstraints: [{require: x*w <= 2, for: {w: {from: 0, to: k}}}]",
        "corners: {a: {k: 3}}\nconstraints: [{require: w >= 0, for: {w: [twice]}}, x*twice <= 3]",
        "corners: {a: {k: 3}}\nconditions: {v: [0.9*k, 1.1*k]}\nconstraints: [x*v <= 2, k >= 0]",
        "corners: {a: {twice: 1}, b: {k: 3}}\nconstraints: [x*twice <= 3, k >= 0]",
    ],
)
def test_a_value_that_could_not_follow_its_corner_is_refused(rest):
    with pytest.raises(InputError, match="depends on `k`, which `corners` set"):
        loads(START + rest)


def test_a_corner_may_scale_a_constant_and_others_follow():
    result = verify(loads(START + "corners: {a: {}, b: {k: 1.5*k}}\nconstraints: [x*twice <= 3]"))
    assert result.worst.margin == pytest.approx(3 - 1.1 * 3)
