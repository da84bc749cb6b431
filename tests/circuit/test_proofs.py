"""No limit just inside a real part's value is proved, and those just outside are."""

from itertools import product

import numpy as np
import pytest
from linear_circuits import (
    ACTIVE,
    MEASURES,
    common_mode,
    greatest,
    ladder,
    leapfrog,
    mesh,
    nominals,
    over,
    problem_of,
    random_circuit,
    response,
    shares,
    staggered,
    twin_t,
)
from scipy.optimize import minimize

from cutmap_cli import verify
from cutmap_cli.arithmetic.forms import Form
from cutmap_cli.circuit.extremes import range_of
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.proof.circuit.rewriting import with_whole_probes
from cutmap_cli.proof.prover import prove


def proof_of(folder, circuit, patterns, band, requirement):
    """The prover alone, with no search to find a failing part for it."""
    problem = problem_of(folder, circuit, patterns, [over(band, requirement)], stability="ignore")
    return prove(Evaluator(problem), problem.design)


@pytest.mark.parametrize("seed", range(6))
def test_enclosures_hold_the_values_and_slopes_of_sampled_parts(tmp_path, seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(rng, nodes=3)
    constraints = [over((100, 1e4), f"{text} >= 0") for text in MEASURES]
    problem = problem_of(tmp_path, circuit, {"*": 0.05}, constraints, stability="ignore")
    centres = np.column_stack([np.tile(nominals(circuit), (12, 1)), np.geomspace(100, 1e4, 12)])
    radii = abs(centres) * np.geomspace(1e-6, 0.1, 12)[:, None] * rng.random(centres.shape) ** 2
    size = len(circuit)
    offsets = np.vstack(
        [rng.choice([-1.0, 1.0], (30, size + 1)), rng.uniform(-1, 1, (10, size + 1))]
    )
    points = (centres + offsets[:, None] * radii).reshape(-1, size + 1)
    steps = 1 + 1e-6 * np.vstack([np.eye(size + 1), -np.eye(size + 1)])
    beside = (points[:12] * steps[:, None]).reshape(-1, size + 1)
    phasors, shifted = (response(circuit, each[:, :-1], each[:, -1]) for each in (points, beside))
    ends = list(np.array([centres - radii, centres + radii]).transpose(2, 0, 1))
    for row, measure in enumerate(MEASURES.values()):
        graph = with_whole_probes(problem.requirements.margins.select([row]))
        with np.errstate(all="ignore"):
            found = Enclosure(graph, ends + ends[-1:] * row, size + 1 + row, 2)
            form, (low, high), (slopes, trusted) = found.form(0), found.range(0), found.gradient(0)
        values = measure(phasors).reshape(40, 12)
        assert np.isfinite(form.error[:6]).all()
        assert not ((values < low - 1e-11) | (values > high + 1e-11)).any()
        e = np.column_stack([offsets, *[offsets[:, -1]] * row])[:, form.start : form.stop]
        model = form.centre + e @ form.linear + np.einsum("pi,ijb,pj->pb", e, form.quadratic, e)
        assert not (abs(model - values) > form.error + 1e-11).any()
        up, down = measure(shifted).reshape(2, size + 1, 12)
        read = [*range(size), -1]
        slopes, trusted = np.sort(slopes[:, read] * points[:12].T, axis=0), trusted[read]
        wanted = (up - down) / 2e-6
        assert not (trusted & ((wanted < slopes[0] - 1e-6) | (wanted > slopes[1] + 1e-6))).any()


@pytest.mark.parametrize("seed", range(6))
def test_no_limit_just_inside_a_part_of_a_random_circuit_is_proved(tmp_path, seed):
    circuit, (text, measure) = (
        random_circuit(np.random.default_rng(seed), 3),
        [*MEASURES.items()][seed],
    )
    patterns, band = {"[RK]?": 0.02, "[LCEFGH]*": 0.05}, (300, 3000)
    worst = greatest(circuit, patterns, band, measure, starts=2)
    inside = proof_of(tmp_path, circuit, patterns, band, f"{text} <= {worst - 1e-7 * abs(worst)!r}")
    assert not inside.proved
    assert inside.counterexample is not None
    assert proof_of(
        tmp_path, circuit, patterns, band, f"{text} <= {worst + 0.01 * abs(worst)!r}"
    ).proved


@pytest.mark.parametrize(
    ("circuit", "patterns", "band", "text"),
    [
        (twin_t(), {"R[0-9]": 0.01, "C*": 0.05}, (49, 51), "db(v(out, f))"),
        (common_mode(), {"R*": 0.001, "C*": 0.05}, (1, 1e5), "db(v(out, f))"),
        (staggered([2900, 3100], 10), ACTIVE, (2900, 3100), "-db(v(out, f))"),
        (leapfrog(5), ACTIVE, (10, 4000), "-db(v(out, f))"),
        (ladder(7), {"[LC]*": 0.03}, (1e3, 9e5), "-db(v(out, f))"),
        (mesh(4), {"R*": 0.01}, None, "db(v(out, f))"),
    ],
    ids=["notch", "zero-at-the-nominal", "staggered", "coupled", "ladder", "dc"],
)
def test_a_limit_a_fiftieth_of_a_decibel_off_is_decided(tmp_path, circuit, patterns, band, text):
    worst = greatest(circuit, patterns, band, MEASURES[text], starts=1)
    assert proof_of(tmp_path, circuit, patterns, band, f"{text} <= {worst + 0.02!r}").proved
    found = proof_of(tmp_path, circuit, patterns, band, f"{text} <= {worst - 0.02!r}")
    widths = shares(circuit, patterns)
    offsets = found.counterexample.part / nominals(circuit)[widths > 0] - 1
    assert (abs(offsets) <= widths[widths > 0] + 1e-12).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_magnitude_is_convex_wherever_its_enclosure_says_so(tmp_path, seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(rng, nodes=3) if seed else ladder(5)
    band = (100, 1e4) if seed else (3e5, 1.2e6)
    constraint = over(band, "db(v(out, f)) >= 0")
    problem = problem_of(tmp_path, circuit, {"C*": 0.2}, [constraint], stability="ignore")
    varied, f = np.flatnonzero(shares(circuit, {"C*": 0.2})), np.geomspace(*band, 40)
    ends = np.multiply.outer(problem.design.box, np.ones(40)).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        found = Enclosure(problem.requirements.margins, [*ends, np.array([f, f])], len(ends), 2)
        convex = next(iter(found.solved.values())).convex(0)
    assert convex.any()
    for side, column in enumerate(varied):
        values = np.tile(nominals(circuit), (3, 20, 40, 1))
        values[..., varied] *= rng.uniform(0.82, 1.18, (20, 40, len(varied)))
        values[..., column] *= np.array([0.99, 1, 1.01])[:, None, None]
        norms = abs(response(circuit, values.reshape(2400, -1), np.tile(f, 60))) ** 2
        for claimed, heights in zip(convex[:, side], (1 / norms, norms), strict=True):
            assert (np.diff(heights.reshape(3, 20, 40), 2, axis=0)[..., claimed] > 0).all()


def test_the_range_of_a_form_of_low_rank_is_sound_and_tight():
    rng = np.random.default_rng(0)
    factors, linear = rng.normal(size=(20, 12, 2)), 0.05 * rng.normal(size=(20, 12))
    matrices = factors @ factors.mT
    with np.errstate(all="ignore"):
        low, high = range_of(Form(0, np.zeros(20), linear.T, matrices.T, np.zeros(20)))
    corners = np.array(list(product((-1.0, 1.0), repeat=12)))
    for g, q, bound, top in zip(linear, matrices, low, high, strict=True):
        least = minimize(lambda e, g=g, q=q: g @ e + e @ q @ e, 0 * g, bounds=[(-1, 1)] * 12).fun
        assert least - 0.5 < bound <= least
        assert (corners @ g + (corners @ q * corners).sum(axis=1)).max() <= top


def test_a_box_with_one_singular_part_is_not_proved(tmp_path):
    """The output does not even depend on the loop whose gain passes through 1."""
    cards = "t\nV1 out 0 1\nR1 out a 1\nR2 a b 1\nE1 b 0 a 0 2.1"
    problem = problem_of(tmp_path, cards, {"E1": "13%"}, ["v(out, 0) >= 0.5"])
    assert not prove(Evaluator(problem), problem.design, effort=0.05).proved


@pytest.mark.parametrize("coupling", [0.9999, 1])
def test_tight_coupling_leaves_the_coils_their_tolerances(tmp_path, coupling):
    circuit = {"R1": ("in", "p", 50), "L1": ("p", "0", 0.1), "L2": ("out", "0", 0.4)}
    circuit |= {"K1": ("L1", "L2", coupling), "R2": ("out", "0", 600)}
    worst = greatest(circuit, {"L*": 0.2}, (300, 1e5), MEASURES["-db(v(out, f))"], starts=1)
    for slack, status in ((0.01, "proved"), (-0.01, "violated")):
        constraint = over((300, 1e5), f"db(v(out, f)) >= {-worst - slack!r}")
        assert verify(problem_of(tmp_path, circuit, {"L*": 0.2}, [constraint])).status == status
