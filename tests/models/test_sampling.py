"""Each law, and the joint distribution, against scipy.stats."""

import math

import numpy as np
import pytest
from scipy import stats

from cutmap_cli import InputError
from cutmap_cli.models.sampling import Joint
from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.saved import with_design

BAND = "nominal: 10, tolerance: [-1, 3], distribution: "
GUMBEL_SCALE = 350 * math.sqrt(6) / math.pi
LAWS = {
    BAND + "uniform": stats.uniform(9, 4),
    BAND + "triangular": stats.triang(0.5, 9, 4),
    BAND + "{name: triangular, mode: 10}": stats.triang(0.25, 9, 4),
    BAND + "{name: triangular, mode: 13}": stats.triang(1, 9, 4),
    BAND + "normal, sigmas: 1": stats.norm(11, 2),
    BAND + "{name: normal, mean: 10.5}": stats.norm(10.5, 2 / 3),
    BAND + "{name: normal, sigma: 0.1}": stats.norm(11, 0.1),
    BAND + "{name: normal, mean: 12, cpk: 2}": stats.norm(12, 1 / 6),
    BAND + "truncated_normal, sigmas: 1.5": stats.truncnorm(-1.5, 1.5, 11, 2 / 1.5),
    BAND + "truncated_normal, sigmas: 0.9": stats.truncnorm(-0.9, 0.9, 11, 2 / 0.9),
    BAND + "{name: truncated_normal, mean: 14, sigma: 1}": stats.truncnorm(-5, -1, 14, 1),
    "nominal: -10, tolerance: 10%, distribution: triangular": stats.triang(0.5, -11, 2),
    "distribution: {name: uniform, mean: 1, sigma: 1}": stats.uniform(1 - 3**0.5, 12**0.5),
    "distribution: {name: normal, mean: 200, sigma: 5%}": stats.norm(200, 10),
    "distribution: {name: lognormal, mean: 8, sigma: 6}": stats.lognorm(
        math.sqrt(math.log(100 / 64)), scale=6.4
    ),
    "distribution: {name: weibull, shape: 12, scale: 400}": stats.weibull_min(12, scale=400),
    "distribution: {name: weibull, shape: 0.5, mean: 6}": stats.weibull_min(0.5, scale=3),
    "distribution: {name: weibull, mean: 6, sigma: 13.416407865}": stats.weibull_min(0.5, scale=3),
    "distribution: {name: exponential, mean: 2000}": stats.expon(scale=2000),
    "distribution: {name: gumbel, mean: 1500, sigma: 350}": stats.gumbel_r(
        1500 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE
    ),
}


def single(entry, folder=None):
    return loads(f"parameters: {{x: {{{entry}}}}}\nconstraints: [x <= 1]", folder=folder)


def drawn(problem, count=40_000):
    return Joint(problem).sample(np.random.default_rng(0), count)


@pytest.mark.parametrize("entry", LAWS)
def test_a_law_draws_and_transforms_as_scipy_does(entry):
    problem, law = single(entry), LAWS[entry]
    assert stats.kstest(drawn(problem)[:, 0], law.cdf).pvalue > 1e-3
    scores = np.linspace(-7, 7, 71)
    wanted = np.where(scores < 0, law.ppf(stats.norm.cdf(scores)), law.isf(stats.norm.sf(scores)))
    joint = Joint(problem)
    np.testing.assert_allclose(joint.from_scores(scores[:, None])[:, 0], wanted, rtol=1e-7)
    np.testing.assert_allclose(np.ravel(joint.support), law.support())
    if "tolerance" not in entry:
        np.testing.assert_allclose(np.ravel(problem.design.box), law.ppf(stats.norm.cdf([-3, 3])))


@pytest.mark.parametrize(("tolerance", "mean", "sigma"), [("3", 21, 1), ("30%", 22, 2)])
def test_a_stated_mean_moves_with_the_nominal(tolerance, mean, sigma):
    problem = single(
        f"nominal: 10, tolerance: {tolerance}, distribution: {{name: normal, mean: 11}}"
    )
    values = Joint(with_design(problem, {"x": 20})).from_scores(np.array([[0.0], [1.0]]))
    np.testing.assert_allclose(values[:, 0], [mean, mean + sigma])


def test_measured_values_are_equally_likely(tmp_path):
    (tmp_path / "d.csv").write_text("serial;bore\nA;1,5\nB;2,5\nC;2,5\nD;9\n")
    problem = single("distribution: {name: measured, file: d.csv, column: bore}", tmp_path)
    scores = np.random.default_rng(0).standard_normal((40_000, 1))
    for values in (drawn(problem), Joint(problem).from_scores(scores)):
        found, counts = np.unique(values, return_counts=True)
        assert found.tolist() == [1.5, 2.5, 9]
        assert counts / 40_000 == pytest.approx([0.25, 0.5, 0.25], abs=0.01)


def test_correlations_are_those_of_the_normal_scores():
    problem = loads("""
        parameters:
          c: {distribution: {name: exponential, mean: 1}}
          a: {nominal: 0.5, tolerance: 0.5}
          free: {nominal: 0, tolerance: 3, distribution: normal}
          b: {nominal: 0, tolerance: 3, distribution: normal}
        correlations: [[a, b, -0.6], [c, a, 0.7]]
        constraints: [a + b + c + free <= 9]
    """)
    wanted = [[1, 0.7, 0, 0], [0.7, 1, 0, -0.6], [0, 0, 1, 0], [0, -0.6, 0, 1]]
    scores = np.random.default_rng(1).standard_normal((40_000, 4))
    for parts in (drawn(problem), Joint(problem).from_scores(scores)):
        c, a, free, b = parts.T
        found = [stats.norm.ppf(stats.expon.cdf(c)), stats.norm.ppf(a), free, b]
        np.testing.assert_allclose(np.cov(found), wanted, atol=0.025)


def test_named_parts_of_a_tolerance_are_independent():
    values = drawn(single("nominal: 10, tolerance: {initial: 1, drift: 1}"))[:, 0]
    assert stats.kstest(values, stats.triang(0.5, 8, 4).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("distribution: {name: gumbel, mean: 5}", "no `sigma`"),
        ("distribution: {name: normal, sigma: 5}", "no `mean`"),
        ("distribution: {name: normal, mean: 1, sigma: -1}", "above 0"),
        ("distribution: {name: lognormal, mean: -1, sigma: 1}", "above 0"),
        ("distribution: {name: weibull, scale: 4}", "no `shape`"),
        ("distribution: {name: weibull, shape: 2, scale: 4, mean: 3}", "contradict"),
        ("distribution: {name: exponential, mean: 1, sigma: 2}", "`sigma`"),
        ("distribution: {name: normal, mean: 1, cpk: 1}", "needs a `tolerance`"),
        ("distribution: {name: measured, file: missing.csv}", "missing.csv"),
        (BAND + "{name: normal, sigma: 1, cpk: 1}", "contradict"),
        (BAND + "{name: normal, mean: 13, cpk: 1}", "not inside the tolerance band"),
        (BAND + "{name: triangular, mode: 14}", "outside the tolerance band"),
    ],
)
def test_a_law_with_missing_or_contradictory_values_is_refused(entry, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        single(entry, tmp_path)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ("[[a, b, 0.9], [b, c, 0.9], [a, c, -0.9]]", "eigenvalue -0.8"),
        ("[[a, b, 1.1]]", "between -1 and 1"),
        ("[[a, b, 0.1], [b, a, 0.2]]", "another correlation"),
        ("[[a, a, 0.5]]", "twice"),
        ("[[a, e, 0.5]]", "no parameter"),
        ("[[a, d, 0.5]]", "does not vary"),
        ("[a, b, 0.5]", "a list of two parameters and a number"),
    ],
)
def test_impossible_correlations_are_refused(pairs, cause):
    parameters = "{a: &p {nominal: 1, tolerance: 1}, b: *p, c: *p, d: {nominal: 1}}"
    with pytest.raises(InputError, match=cause):
        loads(f"parameters: {parameters}\ncorrelations: {pairs}\nconstraints: [a + b + c <= d]")
