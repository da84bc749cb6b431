"""A bad file gets its place, its cause and a mend; a huge one is refused, and a large one read."""

import pytest
from input_files import PARAMETERS, constrained, refusal, sides, value

from cutmap_cli.expressions import expansion
from cutmap_cli.problem.loader import load, loads

TOWER = "define:\n  f0(a): a*x + 1\n" + "".join(
    f"  f{n + 1}(a): f{n}(a + 1)*f{n}(a*y)\n" for n in range(40)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("constraints:\n  c: x + ‸yy <= 1", "did you mean `y`?"),
        ("constraints:\n  c: 'x + ‸X <= 1'", "did you mean `x`?"),
        ("constraints:\n  c: >\n    x +\n    2*‸ln(y) <= 1", "`log`"),
        ("constraints: {c: max(x, y, ‸q) <= 1}", "unknown name"),
        ("constraints:\n  c: x ‸== 1", "give limits"),
        ("constraints:\n  c: x ‸=< 1", "`<=`"),
        ("constraints:\n  c: x <= 1 ‸and y <= 1", "two constraints"),
        ("constraints:\n  c: 1 <= x ‸>= 2", "low <= x <= high"),
        ("constraints:\n  c: 2‸(x) <= 1", "`*` is missing"),
        ("constraints:\n  c: ‸x(y + 1) <= 1", "`x*(…)`"),
        ("constraints:\n  c: x <= 1‸,5", "with a point"),
        ("constraints:\n  c: x <= ‸(1 + y", "never closed"),
        ("constraints:\n  c: x <=‸", "found the end"),
        ("constraints:\n  c: ‸atan2(x) <= 1", "takes 2 arguments"),
        ("constraints:\n  c: ‸x", "compares nothing"),
        ("constraints:\n  c: ‸! ok\nmodel: {python: m.py:f}", "no `!`"),
        ("constraints:\n  c: |‸x| <= 1", "in quotes"),
        ("constraints:\n  c: {require: x <= 1, for: {‸w: [1]}}", "does not use `w`"),
        ("constraints:\n  c: {require: x <= w, for: {w: ‸[]}}", "nothing would be checked"),
        ("constraints:\n  c: {require: x <= w, for: {w: [‸y]}}", "no parameter"),
        ("constraints:\n  c: {require: x <= w, for: {w: {from: ‸2, to: 1}}}", "smaller value"),
        ("constraints:\n  c: {require: x <= y, for: {‸y: [1]}}", "name of a parameter"),
        ("constraints:\n  c: x <= 1\n  ‸for: {w: [1]}", "belongs to no constraint"),
        ("‸constraints: {}", "is empty"),
        ("‸specs: [x <= 1]", "did you mean `constraints`?"),
        ("constraints: [x <= k]\nconstants: {k: 2*‸y}", "under `define`"),
        ("constraints: [x <= 1]\ndefine: {‸x: 2}", "name of a parameter"),
        ("constraints: [x <= 1]\nalgorithm: {method: ‸clasic}", "did you mean `classic`?"),
        ("constraints: [x <= 1]\nalgorithm: {seed: ‸1.5}", "whole number"),
        ("constraints: [x <= 1]\nmodel: {python: ‸sim.py}", "sim.py:analyse"),
        ("constraints: [x <= 1]\nmodel: {command: ‸sim > out}", "no shell"),
        ("constraints: [x <= 1]\nformat: ‸3", "newer cutmap"),
        ("constraints: [x <= 1]\n---\n‸constraints: [y <= 1]", "second YAML document"),
        ("  z: {nominal: 1, ‸tol: 5%}", "did you mean `tolerance`?"),
        ("  z: {‸nominal:1}", "space after the colon"),
        ("  z: ‸{nominal: 1\nconstraints: [x <= 1]", "brackets"),
        ("  z: {nominal: 1, sigmas: ‸6}", "distribution: normal"),
        ("  ‸R-1: {nominal: 1}", "is not a name"),
    ],
)
def test_an_error_points_at_its_cause(text, words):
    before = (PARAMETERS + text).partition("‸")[0].split("\n")
    text = PARAMETERS + text.replace("‸", "")
    error = refusal(loads, text)
    assert words in str(error)
    assert (error.place.line, error.place.column) == (len(before), len(before[-1]) + 1)
    assert error.place.text == text.split("\n")[len(before) - 1]


def test_the_command_shows_the_line_and_exits_with_2(cutmap, tmp_path):
    (tmp_path / "p.yaml").write_text("parameters:\n  R: {nominal: 1, tolerence: 5%}\n")
    run = cutmap("check", "p.yaml", cwd=tmp_path)
    assert (run.returncode, run.stdout) == (2, "")
    for part in "p.yaml:2:19", "R: {nominal: 1, tolerence: 5%}", "did you mean `tolerance`?":
        assert part in run.stderr


def test_a_file_that_cannot_be_a_problem_says_why(tmp_path):
    cases = {
        b"": "empty",
        b"PK\3\4\0\0\0\1\2": "not a text file",
        b"#" * (9 << 20): "limit of 8 MB",
    }
    cases[b'{"format": 1, "command": "solve", "status": "proved"}'] = "--design"
    for content, words in cases.items():
        (tmp_path / "filter.yaml").write_bytes(content)
        assert words in str(refusal(load, tmp_path / "filter.yaml"))
    assert refusal(load, tmp_path / "filter.yml").hint == "did you mean `filter.yaml`?"
    assert "cannot read" in refusal(load, tmp_path).message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name: " + "[" * 40 + "]" * 40, "at most 32 deep"),
        ("constraints:\n  c: " + "(" * 5000 + "x", "at most 100 deep"),
        ("constraints:\n  c: x <= " + "-" * 5000 + "1", "at most 100 deep"),
        ("constraints:\n  - &s x" + "+x" * 50_000 + "\n" + "  - *s\n" * 30, "1,500,000 operators"),
        (TOWER + "constraints: [f40(x) <= 1]", "300,000 operations"),
        (
            TOWER + f"constraints: [{{require: f8(w) <= 1, for: {{w: {[*range(0, 80000, 20)]}}}}}]",
            "6,000,000 operations",
        ),
        (
            f"constraints: [{{require: a*b <= x, for: {{a: &n {[*range(400)]}, b: *n}}}}]",
            "100,000 rows",
        ),
    ],
    ids=range(7),
)
def test_a_limit_is_named(text, words):
    assert words in refusal(loads, PARAMETERS + text).message


def test_costs_share_the_limit_on_work(monkeypatch):
    monkeypatch.setattr(expansion, "MOST_WORK", 50)
    lines = [f"  p{n}: {{nominal: 1, allocate: [1%], cost: {n} + 1/tol}}\n" for n in range(30)]
    error = refusal(constrained, "x <= 1", parameters=PARAMETERS + "".join(lines))
    assert "more than 50 operations" in error.message


def test_long_sums_products_and_chains_are_ordinary():
    assert value(" + ".join(["x - y"] * 1000)) == 1000
    assert value("*".join(["x/3"] * 1000)) == 1
    chain = "".join(f"  d{n + 1}: d{n} + y\n" for n in range(2000))
    assert value("d2000", "define:\n  d0: x\n" + chain) == 4003


def test_the_graph_grows_with_the_rows_and_no_faster():
    parameters = "".join(f"  p{n}: {{nominal: {n}, tolerance: 0.1}}\n" for n in range(1000))
    total = " + ".join(f"p{n}" for n in range(1000))
    sweep = f"{{require: total <= w, for: {{w: {[*range(10_000)]}}}}}"
    problem = constrained(sweep, f"define: {{total: {total}}}", "parameters:\n" + parameters)
    assert sides(problem)[-2:] == [999 * 500, 9999]
    assert len(problem.requirements.margins.nodes) <= 2 * (1000 + 10_000)
