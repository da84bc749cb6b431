"""Functions that jump, and tables."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from input_files import PARAMETERS, constrained, refusal, value

from cutmap_cli import estimate_yield, verify
from cutmap_cli.arithmetic.polylines import Polyline
from cutmap_cli.expressions.enclosures import Enclosure
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import has_jumps
from cutmap_cli.problem.loader import loads

TABLE = "tables: {k: {x: [0, 2.5, 4], y: [1, 6, 3]}}"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("floor(-x/2) + 10*ceil(x/2)", 18),
        ("round(x - 0.5) + 10*round(0.5 - x)", -27),
        ("sign(y - x) + 10*sign(x - 3)", -1),
        ("mod(-x, 5) + 10*mod(x, -5)", -18),
        ("hypot(x, 4, 12) + clip(x, 0, y) + sum(x, y, 1)", 21),
        ("if(x > y, 1, 2) + if(x < 3, 10, 20) + if(x <= 3, 100, 200)", 121),
        ("if(1 < y < x and x > 4 or y >= 2, 1, 2) + if(0 < x < y, 10, 20)", 21),
        ("if(x == 3, 1, 2) + if(y == 3, 10, 20) + if(x != y, 100, 200)", 121),
        ("if(x < y, sqrt(-x), 7)", 7),
        ("abs(if(x > y, x + 4j, 0))", 5),
        ("floor(0.3/0.1) + mod(0.3, 0.1) + interp(k, 0.1)", 4.2),
        ("interp(k, x) + 10*interp(k, y + y)", 35),
    ],
)
def test_values(formula, expected):
    assert value(formula, TABLE) == expected


@pytest.mark.parametrize("formula", ["if(sqrt(-x) > 0, 1, 2)", "mod(x, y - 2)", "interp(k, 2*x)"])
def test_undefined_values_are_not_lost(formula):
    assert np.isnan(value(formula, TABLE))


@pytest.mark.parametrize("formula", ["floor(x)", "mod(x, 1)", "sign(x - 3)", "if(x < 3, x, 2*x)"])
def test_slopes_are_trusted_only_between_jumps(formula):
    graph = constrained(f"{formula} >= 0").requirements.margins
    with np.errstate(all="ignore"):
        enclosure = Enclosure(graph, [np.array([[2.1, 2.9, 3.1], [2.9, 3.0, 3.9]])], 1, 1)
        assert enclosure.gradient(0)[1][0].tolist() == [True, False, True]
    assert has_jumps(graph)
    assert not has_jumps(constrained("interp(k, x) >= 0", TABLE).requirements.margins)


@pytest.mark.parametrize(
    ("formula", "top"),
    [
        ("if(x > 2.9, (x - 2.9)^1.5, 0)", 1.1**1.5),
        ("if(x - y > 1, log(x - y), -1)", np.log(3)),
        ("if(x < 3.3, 5, 6)", 6),
        ("if(1 <= x + y <= 4, interp(k, x + y), 0)", 5),
        ("interp(k, x) + floor(y)", 9),
    ],
)
def test_a_proof_crosses_a_jump_and_goes_no_further(formula, top):
    assert verify(constrained(f"{formula} <= {top + 0.01}", TABLE)).status == "proved"
    assert verify(constrained(f"{formula} <= {top - 0.01}", TABLE)).status == "violated"


def test_the_enclosure_of_a_table_holds_exact_and_computed_values():
    rng = np.random.default_rng(0)
    for _ in range(15):
        xs = [Fraction(int(n), 1000) for n in np.cumsum(rng.integers(1, 2000, 6)) - 3000]
        ys = [Fraction(int(n), 10) ** 3 for n in rng.integers(-99, 99, 6)]
        line = Polyline(xs, ys)
        places = np.concatenate([np.array(xs, dtype=float), rng.uniform(xs[0], xs[-1], 4)])
        boxes = np.sort(rng.choice(places, (2, 12)), axis=0)
        for (a, b), ends, slopes in zip(
            boxes.T, line.enclosure(boxes).T, line.slopes(boxes).T, strict=True
        ):
            inside = np.sort(places[(a <= places) & (places <= b)])
            exact = [line.exact(Fraction(x)) for x in inside]
            assert exact == pytest.approx(np.interp(inside, line.xs, np.array(ys, dtype=float)))
            assert all(ends[0] <= y <= ends[1] for y in (*exact, *line.values(inside)))
            assert ends == pytest.approx([min(exact), max(exact)], abs=1e-7)
            if a < b:
                secant = (exact[-1] - exact[0]) / (Fraction(b) - Fraction(a))
                assert slopes[0] <= secant <= slopes[1]


def test_a_range_may_end_where_its_table_does():
    table = "tables: {k: {x: [0.1, 0.7], y: [1, 2]}}"
    problem = constrained(
        "{require: 'interp(k, t) <= x + 1', for: {t: {from: 0.1, to: 0.7}}}", table
    )
    assert verify(problem).status == "proved"
    graph = pickle.loads(pickle.dumps(problem.requirements.margins))
    assert Program(graph).values(np.array([[3, 2, 0.4]])) == pytest.approx(2.5)


def test_yield_sees_a_narrow_peak_within_a_range():
    table = "tables: {k: {x: [0, 336.9, 337, 337.1, 1000], y: [1, 1, 3.5, 1, 1]}}"
    problem = constrained("{require: 'interp(k, t) <= x', for: {t: {from: 0, to: 1000}}}", table)
    assert estimate_yield(problem, samples=400).yield_.estimate == pytest.approx(0.25, abs=0.07)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x,y\n0,1\n4,9\n", ""),
        ("y;x\n1,0;0\n9,0;4\n", ""),
        ("a,b,c\n5,0,1\n6,4,9\n", ", x: b, y: c"),
        ("gap (m),k\n0,1\n4,9\n", ""),
        ("gap (mm),k\n0,1\n4000,9\n", ", units: {x: m}"),
    ],
)
def test_a_table_from_a_file(tmp_path, text, keys):
    (tmp_path / "k.csv").write_text(text)
    tables = f"tables: {{k: {{file: k.csv{keys}}}}}\n"
    problem = loads(f"{PARAMETERS}{tables}constraints: ['interp(k, x) >= 0']", folder=tmp_path)
    assert Program(problem.requirements.margins).values(np.array([[3.0, 2]])) == 7


@pytest.mark.parametrize("start", ["T (°c),k\n0,1", "T,k (1e-6/K)\n0,1", "T,k\n0,about 1"])
def test_no_unit_and_no_point_of_a_file_is_dropped(tmp_path, start):
    (tmp_path / "k.csv").write_text(f"{start}\n2,5\n4,9\n", encoding="utf-8")
    text = f"{PARAMETERS}tables: {{k: {{file: k.csv}}}}\nconstraints: ['interp(k, x) >= 0']"
    assert refusal(loads, text, folder=tmp_path).place.file.endswith("k.csv")


@pytest.mark.parametrize(
    ("formula", "table", "words"),
    [
        ("interp(k, x)", "{x: [0, 5, 4], y: [1, 2, 3]}", "`4` is below"),
        ("interp(k, x)", "{x: [0, 0], y: [1, 2]}", "is repeated"),
        ("interp(k, x)", "{x: [0, 5], y: [1, 2, 3]}", "2 and 3 values"),
        ("interp(k, x)", "{x: [0], y: [1]}", "from 2 to"),
        ("interp(k, x)", "{x: [0, 5], y: [1, 2V]}", "others have none"),
        ("interp(k, x)", "{x: [0, 5], y: [1A, 2V]}", "cannot be converted"),
        ("interp(k, x)", "{x: [0, 5], y: [1, 1e300]}", "too large"),
        ("interp(k, x)", "{file: absent.csv}", "absent.csv"),
        ("interp(x, k)", "{x: [0, 5], y: [1, 2]}", "must name a table"),
        ("k(x)", "{x: [0, 5], y: [1, 2]}", "`interp(k, x)`"),
        ("if(x, 1, 2)", "{x: [0, 5], y: [1, 2]}", "starts with a comparison"),
        ("if(x < 1, 2)", "{x: [0, 5], y: [1, 2]}", "3 arguments"),
    ],
)
def test_a_slip_is_named(formula, table, words):
    error = refusal(constrained, f"{formula} >= 0", f"tables: {{k: {table}}}")
    assert words in str(error)
    assert error.place.line >= 5
