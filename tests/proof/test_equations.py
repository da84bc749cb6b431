"""Unknowns and equations, against closed forms, SciPy's root finders and brute force."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from command_line import run_session
from random_proofs import Implicit
from scipy.optimize import brentq
from scipy.special import lambertw

from cutmap_cli.arithmetic.decimals import covering
from cutmap_cli.errors import InputError
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import loads
from cutmap_cli.proof.prover import prove
from cutmap_cli.studies.solve import solve
from cutmap_cli.studies.verify import verify
from cutmap_cli.studies.yields import estimate_yield

LOAD = """
parameters:
  Vs: {nominal: 12, tolerance: 5%, fixed: true}
  R: {nominal: 1, tolerance: 10%, bounds: [0.1, 5]}
unknowns: {V: {bounds: [LOW, 13]}}
equations: [V*(Vs - V)/R = POWER]
"""
DIODE = """
parameters:
  R: {nominal: 1k, tolerance: 5%}
  Vs: {nominal: 5, tolerance: 2%}
  Is: {nominal: 1e-12, tolerance: 50%}
"""


def load(rest, low=0, power=10):
    return loads(LOAD.replace("LOW", str(low)).replace("POWER", str(power)) + rest)


def voltage(supply, resistance, power, sign):
    with np.errstate(invalid="ignore"):
        return supply / 2 + sign * np.sqrt(supply**2 / 4 - power * resistance)


def current(resistance, supply, saturation):
    ratio = saturation * resistance / 0.026
    return lambertw(ratio * np.exp(supply / 0.026)).real * 0.026 / resistance


def proof_of(text):
    problem = loads(text).with_carriers()
    return prove(Evaluator(problem), problem.design, effort=problem.algorithm.proof_effort)


@pytest.mark.parametrize(
    "equations",
    [
        "unknowns: {I: {bounds: [0, 1e30]}}\nequations: [I*R + 0.026*log(I/Is) = Vs]",
        "unknowns: {I: {bounds: [0, 1]}}\nequations: [I*R + 0.026*log(I/Is) = Vs]",
        "unknowns: {V: {bounds: [-9, 9]}, I: {bounds: [-1, 1]}}\n"
        "equations: {ohm: V = Vs - I*R, junction: I == Is*exp(V/0.026)}",
    ],
)
def test_a_diode_has_the_current_of_lamberts_function(equations):
    text, greatest = f"{DIODE}{equations}\nconstraints: [I <= LIMIT]", current(950, 5.1, 1.5e-12)
    evaluator = Evaluator(loads(text.replace("LIMIT", "0")))
    parts = evaluator.problem.design.parts(np.random.default_rng(0).uniform(-1, 1, (200, 3)))
    margins, slopes = evaluator.jacobian(parts)
    exact = current(*parts.T)
    assert -margins[:, 0] == pytest.approx(exact, rel=1e-13)
    assert -slopes[:, 0, 1] == pytest.approx(1 / (parts[:, 0] + 0.026 / exact), rel=1e-10)
    assert proof_of(text.replace("LIMIT", str(greatest + 1e-9))).proved
    assert proof_of(text.replace("LIMIT", str(greatest - 1e-9))).counterexample


def test_every_solution_within_the_bounds_must_pass():
    lower = verify(load("constraints: [V >= 10.3]"))
    assert lower.worst.margin == pytest.approx(voltage(12.6, 0.9, 10, -1) - 10.3)
    upper = verify(load("constraints: [V >= 10.3]", low=6))
    assert upper.status == "proved"
    assert upper.worst.margin == pytest.approx(voltage(11.4, 1.1, 10, 1) - 10.3)


@pytest.mark.parametrize("constraint", ["V >= 1", "R <= 2"])
def test_a_part_without_a_solution_fails_whatever_the_constraints_read(constraint):
    result = verify(load(f"constraints: [{constraint}]", power=29.6))
    assert result.status == "violated"
    assert result.worst.point["Vs"] ** 2 < 4 * 29.6 * result.worst.point["R"]
    assert verify(load(f"constraints: [{constraint}]", power=29.5)).status == "proved"


def test_yield_counts_parts_without_a_solution_and_those_with_a_bad_second_one():
    rng = np.random.default_rng(0)
    lower = voltage(rng.uniform(11.4, 12.6, 10**6), rng.uniform(0.9, 1.1, 10**6), 34, -1)
    found = estimate_yield(load("constraints: [V >= 4]", power=34), samples=10_000).yield_
    assert found.estimate == pytest.approx((lower >= 4).mean(), abs=0.02)


def test_solve_starts_where_the_nominal_part_has_no_solution():
    result = solve(load("constraints: [V >= 8]\nmaximize: R", low=7, power=40))
    assert result.status == "proved"
    assert result.objective.value == pytest.approx(8 * 3.4 / 40 / 1.1, rel=2e-3)


def test_equations_follow_for_variables_conditions_and_corners():
    text = """
    parameters: {a: {nominal: 1, tolerance: 0.1}}
    conditions: {c: {from: -1, to: 2}}
    corners: {low: {k: 1}, high: {k: 2}}
    unknowns: {x: {bounds: [0, 9]}}
    equations: [x^2 = a*k*(3 - c^2/2) + n]
    constraints: [{require: 0 <= x <= 3.5, for: {n: [0, 4, 1]}}]
    """
    result = verify(loads(text))
    assert (result.status, result.worst.corner, result.worst.at["n"]) == ("proved", "high", 4)
    assert result.worst.margin == pytest.approx(3.5 - np.sqrt(1.1 * 2 * 3 + 4))


def test_a_heat_balance_with_uncertain_conductances():
    text = """
    parameters: {P: 20 ±10%, h: 0.2 ±20%, G: 1 ±10%}
    unknowns: {Tj: {bounds: [200, 900]}, Ts: {bounds: [200, 900]}}
    equations:
      - P*(1 + 0.004*(Tj - 300)) = G*(Tj - Ts)
      - G*(Tj - Ts) = h*(Ts - 300) + 1e-9*(Ts^4 - 300^4)
    constraints: [Tj <= LIMIT]
    """

    def imbalance(junction):
        heat = 22 * (1 + 0.004 * (junction - 300))
        sink = junction - heat / 0.9
        return 0.16 * (sink - 300) + 1e-9 * (sink**4 - 300**4) - heat

    hottest = brentq(imbalance, 300, 900)
    assert proof_of(text.replace("LIMIT", str(hottest + 0.01))).proved
    assert proof_of(text.replace("LIMIT", str(hottest - 0.01))).counterexample


def test_both_ways_of_assembling_a_linkage_are_covered():
    text = """
    parameters: {b: 70 ±0.2, c: 50 ±0.2, d: 40 ±0.3}
    unknowns: {p: {bounds: [-3, 3]}, q: {bounds: [-3, 3]}}
    equations: [b*cos(p) = d + c*cos(q), b*sin(p) = c*sin(q)]
    constraints: [cos(q - p) <= LIMIT]
    """
    greatest = (70.2**2 + 49.8**2 - 39.7**2) / (2 * 70.2 * 49.8)
    greatest = max(greatest, (69.8**2 + 50.2**2 - 39.7**2) / (2 * 69.8 * 50.2))
    greatest = max(greatest, (70.2**2 + 50.2**2 - 39.7**2) / (2 * 70.2 * 50.2))
    assert proof_of(text.replace("LIMIT", str(greatest + 1e-6))).proved
    assert proof_of(text.replace("LIMIT", str(greatest - 1e-6))).counterexample


def test_a_trim_sweeps_an_unknown_across_a_narrow_window():
    text = DIODE.replace("5%}", "5%, tuning: REACH}", 1) + (
        "unknowns: {I: {bounds: [1u, 10m]}}\nequations: [I*R + 0.026*log(I/Is) = Vs]\n"
        "constraints: [4.3999m <= I <= 4.4001m]"
    )
    assert proof_of(text.replace("REACH", "9%")).proved
    assert proof_of(text.replace("REACH", "8%")).counterexample


def test_a_window_is_not_swept_where_the_solution_jumps_between_branches():
    text = """
    parameters: {a: 0 ±0.1, t: {nominal: 0, tuning: 3}}
    algorithm: {proof_effort: 0.02}
    unknowns: {x: {bounds: [-3, 3]}}
    equations: [x^3 - x = a + t]
    constraints: [-0.1 <= x <= 0.1]
    """
    assert not proof_of(text).proved


@pytest.mark.parametrize(
    ("equation", "solutions"),
    [("x = a*tanh(x)", [0, 1.915008]), ("x*tan(x) = a", [1.076874]), ("x - floor(x)/2 = a", [3.5])],
)
def test_a_solution_on_a_bound_counts_and_a_pole_or_a_jump_does_not(equation, solutions):
    text = f"""
    parameters: {{a: {{nominal: 2}}}}
    unknowns: {{x: {{bounds: [0, {3.9 if "floor" in equation else 3}]}}}}
    equations: [{equation}]
    constraints: [0 <= x <= 0]
    """
    margins = Evaluator(loads(text)).margins(np.array([[2.0]]))[0]
    assert margins == pytest.approx([min(solutions), -max(solutions)], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_values_and_enclosures_agree_with_brute_force(seed):
    case, rng = Implicit(seed), np.random.default_rng(seed)
    problem = loads(yaml.safe_dump(case.file | {"constraints": [f"abs({case.value}) <= 0"]}))
    middles, radii = rng.uniform(-0.9, 0.9, (2, 12)), np.geomspace(1e-4, 0.1, 12)
    offsets = rng.uniform(-1, 1, (2, 2, 12))
    parts = [(middles + radii * each).T for each in offsets]
    exact = [-case.need(each) for each in parts]
    assert Evaluator(problem).margins(parts[0])[:, 0] == pytest.approx(exact[0], abs=1e-9)
    boxes = covering(np.array((middles - radii, middles + radii)))
    with np.errstate(all="ignore"):
        found = Enclosure(problem.requirements.margins, list(boxes.swapaxes(0, 1)), 2, 2)
        (low, high), form, (slopes, trusted) = found.range(0), found.form(0), found.gradient(0)
        assert ((low <= exact[0] + 1e-9) & (exact[0] - 1e-9 <= high)).all()
        e = offsets[0, form.start : form.stop]
        bend = 0 if form.quadratic is None else np.einsum("ijb,ib,jb->b", form.quadratic, e, e)
        misses = abs(form.centre + (form.linear * e).sum(axis=0) + bend - exact[0])
        assert not (misses > form.error + 1e-9).any()
        most = (slopes * (parts[1] - parts[0]).T).max(axis=0).sum(axis=0)
        assert not (exact[1] - exact[0] > most + 1e-9)[trusted.all(axis=0)].any()
    assert np.isfinite(low).sum() >= np.isfinite(exact[0]).sum() / 2


@pytest.mark.parametrize(
    ("unknowns", "equations", "message"),
    [
        ("{x: {}}", "[x = a]", "has no `bounds`"),
        ("{x: {bounds: [0, .inf]}}", "[x = a]", "two finite values"),
        ("{x: {bounds: [2, 1]}}", "[x = a]", r"must read \[low, high\]"),
        ("{a: {bounds: [0, 1]}}", "[a = 1]", "already the name"),
        ("{x: {bounds: [0, 1]}}", "[]", "no equation uses the unknown `x`"),
        ("{}", "[a = 1]", "has no unknown"),
        ("{x: {bounds: [0, 1]}}", "[x <= a]", "needs one `=`"),
        ("{x: {bounds: [0, 1]}}", "[x = a = 1]", "needs one `=`"),
        ("{x: {bounds: [0, 1]}}", "[x = b]", "unknown name `b`"),
        ("{x: {bounds: [0, 1]}}", "[x = a, x^2 = a]", "2 equations for `x`"),
        ("{x: &b {bounds: [0, 1]}, y: *b}", "[x*y = a]", "1 equation for `x`, `y`"),
        ("{x: &b {bounds: [0, 1]}, y: *b}", "[x*y = a, 2*a = 2*x*y]", "not independent"),
    ],
)
def test_faulty_equations_are_refused_with_their_place(unknowns, equations, message):
    text = f"parameters: {{a: 1 ±0.1}}\nunknowns: {unknowns}\nequations: {equations}\n"
    with pytest.raises(InputError, match=message) as raised:
        loads(text + "constraints: [a <= 2]")
    assert raised.value.place.line in (2, 3)


def test_the_page_of_the_manual(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "equations.md").read_text(encoding="utf-8")
    (tmp_path / "diode.yaml").write_text(page.split("```")[1].removeprefix("yaml"), "utf-8")
    monkeypatch.chdir(tmp_path)
    assert run_session(page) == 1
