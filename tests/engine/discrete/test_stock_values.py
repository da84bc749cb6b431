"""Nominals from a series or a list, against the standard and against exhaustive search."""

import itertools

import numpy as np
import pytest
from sizing_references import E12, E24, filter_cheapest, filter_passes, filter_widest

from cutmap_cli import InputError, allocate, load, solve, widen
from cutmap_cli.engine.discrete.series import TABLES, is_stock, stock_values
from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.parameter import Parameter

TOLERANCES = np.array([0.01, 0.01, 0.02, 0.02])


def test_the_tables_are_the_standard_s():
    assert [len(table) for table in TABLES.values()] == [6, 12, 24, 48, 96, 192]
    assert TABLES["E6"] == (100, 150, 220, 330, 470, 680)
    assert TABLES["E12"] == tuple(10 * value for value in E12)
    assert TABLES["E24"] == tuple(10 * value for value in E24)
    for count in (48, 96, 192):
        formula = [round(100 * 10 ** (i / count)) for i in range(count)]
        assert TABLES[f"E{count}"] == tuple(920 if value == 919 else value for value in formula)


def test_stock_values_are_exact_decimals_within_the_bounds():
    parameter = Parameter("C", 5e-9, bounds=(3.3e-9, 1e-8), series="E6")
    assert stock_values(parameter, keep_sign=True).tolist() == [3.3e-9, 4.7e-9, 6.8e-9, 1e-8]
    negative = Parameter("V", -5, bounds=(-7, -4), series="E6")
    assert stock_values(negative, keep_sign=True).tolist() == [-6.8, -4.7]
    assert is_stock(parameter, 2.2e-6)
    assert not is_stock(parameter, 2.2001e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("nominal: 5, series: E6, bounds: [5, 6]", "within its bounds"),
        ("nominal: 0, series: E6", "no decade"),
        ("nominal: 5, tolerance: 1%, series: [-1, 0]", "sign"),
    ],
)
def test_a_series_without_a_usable_value_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        solve(loads(f"parameters: {{a: {{{keys}}}}}\nconstraints: [a >= 0]"))


def test_solve_finds_a_filter_where_rounding_fails(problems):
    text = (problems / "stock-filter.yaml").read_text("utf-8")
    free = solve(loads(text.replace("series: E24, ", "").replace("series: E12, ", "")))
    read = loads(text)
    rounded = []
    for parameter in read.parameters:
        values = stock_values(parameter, keep_sign=True)
        rounded.append(values[abs(values - free.design[parameter.name]).argmin()])
    assert free.status == "proved"
    assert not filter_passes(np.array([rounded]), TOLERANCES)
    result = solve(read)
    assert result.status == "proved"
    assert all(is_stock(each, result.design[each.name]) for each in read.parameters)
    assert filter_passes(np.array([list(result.design.values())]), TOLERANCES)


def test_the_widest_and_the_cheapest_filter_agree_with_exhaustive_search(problems):
    read = load(problems / "stock-filter.yaml")
    widest, cheapest = widen(read), allocate(read)
    assert widest.status == cheapest.status == "proved"
    assert 0.999 * filter_widest() < widest.scale <= filter_widest()
    assert cheapest.cost == pytest.approx(filter_cheapest())


@pytest.mark.parametrize("seed", range(4))
def test_lists_in_a_region_with_islands_agree_with_exhaustive_search(seed):
    first, second = np.random.default_rng(seed).uniform(-4, 4, (2, 6)).round(2).tolist()
    parts = [f"{{nominal: 0, tolerance: 0.25, series: {values}}}" for values in (first, second)]
    text = (
        f"parameters: {{a: {parts[0]}, b: {parts[1]}}}\nconstraints: [sin(2*a) + cos(3*b) >= 1.3]"
    )
    offsets = np.linspace(-0.25, 0.25, 501)
    passing = [
        (a, b)
        for a, b in itertools.product(first, second)
        if np.sin(2 * (a + offsets)).min() + np.cos(3 * (b + offsets)).min() >= 1.3
    ]
    result = solve(loads(text))
    assert result.status == ("proved" if passing else "not_found")
    assert tuple(result.design.values()) in (passing or itertools.product(first, second))


@pytest.mark.parametrize("method", ["guided", "classic"])
def test_continuous_nominals_are_centred_again(method):
    parts = "R: {nominal: 5.5k, tolerance: 1%, series: E6}, L: {nominal: 5.5, tolerance: 1%}"
    text = f"parameters: {{{parts}}}\nconstraints: [0.975m <= L/R <= 1.025m, 4k <= R <= 6.5k]"
    result = solve(loads(text), method=method)
    assert (result.status, result.design["R"]) == ("proved", 4700)
    assert result.design["L"] == pytest.approx(4.7, rel=0.002)


@pytest.mark.parametrize("seed", [3, 8, 9])
def test_without_a_design_the_yield_agrees_with_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    shares, aims = rng.choice([0.02, 0.05, 0.1], 3), rng.uniform([5, 4], [30, 12])
    low, high = aims * (1 + np.outer([-1, 1], rng.uniform(0.04, 0.12, 2)))
    parts = [f"{{nominal: 3, tolerance: {s:.0%}, series: E12, bounds: [1, 9]}}" for s in shares]
    text = "parameters: {{a: {}, b: {}, c: {}}}\n".format(*parts)
    text += f"constraints: [{low[0]} <= a*b*c <= {high[0]}, {low[1]} <= a + b/c + c <= {high[1]}]"
    factors = 1 + shares * rng.uniform(-1, 1, (3000, 3))

    def passing(nominal):
        a, b, c = (factors * nominal).T
        values = np.column_stack([a * b * c, a + b / c + c])
        return ((low <= values) & (values <= high)).all(axis=1).mean()

    result = solve(loads(text))
    best = max(map(passing, itertools.product(np.array(E12) / 10, repeat=3)))
    assert not result.status.passes
    assert passing(list(result.design.values())) > best - 0.01 > 0.1


def test_without_a_design_continuous_nominals_are_moved_for_yield_too():
    """The most room is at b = 0, where the yield is 42 %. At b = 0.5 it is 50 %."""
    given = "{nominal: 0, tolerance: 1, fixed: true}"
    parts = "a: {nominal: 4, tolerance: 1, series: [3, 5]}, b: {nominal: 0}"
    limits = "[a + b <= 5.5, c + b >= -0.5, d + b >= -0.5, a >= 4]"
    result = solve(loads(f"parameters: {{{parts}, c: {given}, d: {given}}}\nconstraints: {limits}"))
    b = np.linspace(-0.5, 0.5, 1001)
    expected = ((1.5 - b) / 2 * ((1.5 + b) / 2) ** 2).max()
    assert result.design["a"] == 5
    assert result.yield_.estimate == pytest.approx(expected, abs=0.006)


def test_a_trim_makes_up_for_a_coarse_series():
    text = "parameters: {a: {nominal: 5, tolerance: 1%, series: E6}}\nconstraints: [5 <= a <= 5.1]"
    assert solve(loads(text.replace("5.1]", "6]"))).status == "not_found"
    result = solve(loads(text.replace("series", "tuning: 10%, series")))
    assert (result.status, result.design) == ("proved", {"a": 4.7})


@pytest.mark.parametrize("most", [5, 120])
def test_a_run_that_is_cut_short_still_shows_stock_values(problems, most):
    read = load(problems / "stock-filter.yaml")
    result = solve(read, max_evals=most)
    assert result.evaluations <= most
    assert all(is_stock(each, result.design[each.name]) for each in read.parameters)


def test_a_kept_nominal_outside_its_series_is_pointed_out():
    text = "parameters: {a: {nominal: 5, tolerance: 1, series: E6}}\nconstraints: [a >= 3]"
    result = widen(loads(text), keep_nominal=True)
    assert result.design == {"a": 5}
    assert "not a stock value: a" in result.reason
