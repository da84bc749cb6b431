"""`allocate` against closed forms and exhaustive search."""

import itertools

import numpy as np
import pytest

from cutmap_cli import InputError, allocate, load
from cutmap_cli.problem.loader import loads

GRADES = [0.01, 0.02, 0.05, 0.1]


def stack(prices, weights, offer, limit):
    lines = [
        f"  x{i}: {{nominal: 0, allocate: {offer}, cost: {p}/tol}}" for i, p in enumerate(prices)
    ]
    total = " + ".join(f"{weight}*x{i}" for i, weight in enumerate(weights))
    return loads(
        "\n".join(["parameters:", *lines, f"constraints: [-{limit} <= {total} <= {limit}]"])
    )


def test_a_long_stack_follows_the_square_root_rule():
    prices = np.random.default_rng(0).uniform(1, 10, 25).round(2)
    result = allocate(stack(prices, np.ones(25), "{from: 0.001, to: 1}", 2), keep_nominal=True)
    best = np.sqrt(prices).sum() ** 2 / 2
    assert result.status == "proved"
    assert best <= result.cost < 1.002 * best
    assert sum(upper for _, upper in result.tolerances.values()) <= 2


@pytest.mark.parametrize(("seed", "keep"), [(0, True), (1, True), (2, False)])
def test_grades_agree_with_exhaustive_search(seed, keep):
    prices, weights = np.random.default_rng(seed).uniform(1, 3, (2, 5)).round(2)
    result = allocate(stack(prices, weights, GRADES, 0.40005), keep_nominal=keep)
    choices = np.array(list(itertools.product(GRADES, repeat=5)))
    assert result.status == "proved"
    assert result.cost == pytest.approx(
        (prices / choices[choices @ weights <= 0.40005]).sum(1).min()
    )
    assert all(upper in GRADES for _, upper in result.tolerances.values())


def test_too_many_grades_to_list_agree_with_dynamic_programming():
    prices = np.random.default_rng(0).uniform(1, 10, 20).round(2)
    least = {0: 0.0}
    for price in prices:
        before, least = least, {}
        for (used, cost), grade in itertools.product(before.items(), GRADES):
            total = used + round(100 * grade)
            least[total] = min(least.get(total, np.inf), cost + price / grade)
    result = allocate(stack(prices, np.ones(20), GRADES, 0.801), keep_nominal=True)
    assert result.cost == pytest.approx(min(cost for used, cost in least.items() if used <= 80))


def test_the_matched_divider_gets_the_cheapest_grades_that_hold_over_temperature(problems):
    result = allocate(load(problems / "matched-divider.yaml"), keep_nominal=True)
    signs = np.array(list(itertools.product([-1, 1], repeat=7))).T
    costs = []
    for top, bottom, tracking in itertools.product(*[[1e-4, 2.5e-4, 5e-4, 1e-3]] * 2, [1, 2, 5]):
        sheet, warming = 1 + 0.075 * signs[0], np.where(signs[1] > 0, 100e-6, -65e-6)
        upper = (
            sheet
            * 90e3
            * (1 + top * signs[2])
            * (1 + (25 * signs[3] + tracking * signs[4]) * warming)
        )
        lower = sheet * 10010 * (1 + bottom * signs[5]) * (1 + 25 * signs[3] * warming)
        lower = 1 / (1 / lower + 1 / (1e7 + 1e6 * signs[6]))
        if abs(10 * lower / (upper + lower) - 1).max() <= 1e-3:
            costs.append(1e-4 / top + 1e-4 / bottom + 1 / tracking)
    assert result.status == "proved"
    assert result.cost == pytest.approx(min(costs))
    assert result.tolerances["sheet"] == (-0.075, 0.075)


def test_a_cost_may_depend_on_the_nominal():
    part = "{nominal: 5, allocate: {from: 0.01, to: 3}, cost: nominal + 4/tol}"
    result = allocate(loads(f"parameters: {{a: {part}}}\nconstraints: [a >= 1]"))
    assert result.status == "proved"
    assert 5 <= result.cost < 5.005


def test_grades_and_ranges_mix():
    parts = (
        "a: {nominal: 0, allocate: [0.1, 0.3, 0.9]}, b: {nominal: 0, allocate: {from: 0.01, to: 2}}"
    )
    result = allocate(loads(f"parameters: {{{parts}}}\nconstraints: [2 <= a + b <= 4]"))
    assert result.tolerances["a"] == (-0.3, 0.3)
    assert 0.699 < result.tolerances["b"][1] <= 0.7


def test_the_loosest_tolerances_are_not_backed_off():
    result = allocate(stack([1, 1], [1, 1], "{from: 0.01, to: 0.1}", 5))
    assert (result.cost, result.limiting) == (20, ())
    assert "loosest" in result.reason


@pytest.mark.parametrize(("keep", "status"), [(True, "violated"), (False, "not_found")])
def test_it_says_when_the_tightest_tolerances_fail(keep, status):
    result = allocate(stack([1, 1], [1, 1], GRADES, 0.015), keep_nominal=keep)
    assert result.status == status
    assert "tightest" in result.reason
    assert result.worst.margin == pytest.approx(-0.005, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("tolerance: 1%", "no parameter has `allocate`"),
        ("allocate: [1%, 5%], cost: log(tol - 0.02)", "cost of `a`"),
    ],
)
def test_what_cannot_be_priced_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        allocate(loads(f"parameters: {{a: {{nominal: 1, {keys}}}}}\nconstraints: [a >= 0]"))
