"""Problem files with `circuit:`: what is refused, and what conditions, corners and trims do."""

import math

import pytest
import yaml
from command_line import blocks, cutmap, run_session
from linear_circuits import over, problem_of, write_problem

from cutmap_cli import InputError, allocate, load, solve, verify
from cutmap_cli.problem.loader import loads

DIVIDER = "t\nV1 in 0 DC 10 AC 1\nR1 in out 1k\nR2 out 0 1k\n"
LOWPASS = "t\nV1 in 0 AC 1\nR1 in out 1k\nC1 out 0 100n\n"


@pytest.mark.parametrize(
    ("cards", "probe", "words", "line"),
    [
        ("D1 out 0 d\n.model d d", "v(out, 0)", ["`D1`", "model:"], 5),
        ("B1 a 0 V=v(out)^2", "v(out, 0)", ["`B1`", "model:"], 5),
        ("R3 out 0 {1k*v(out)}", "v(out, 0)", ["`R3`", "model:"], 5),
        ("C1 out a 1n", "v(out, 0)", ["`a`", "no DC path"], 5),
        ("R3 a b 1k", "v(out, 1k)", ["`a`", "no path"], 5),
        ("V2 in 0 3", "v(out, 0)", ["loop", "`V1`", "`V2`"], 5),
        ("L1 in 0 1m", "v(out, 0)", ["loop", "`V1`", "`L1`"], 5),
        ("F1 out 0 Vx 2", "v(out, 0)", ["`F1`", "no such voltage source"], 5),
        ("L1 out 0 1m\nK1 L1 R1 0.5", "v(out, 1k)", ["`K1`", "no such coil"], 6),
        ("L1 out 0 1m\nK1 L1 L1 0.5", "v(out, 1k)", ["`K1`", "itself"], 6),
        ("", "v(otu, 0)", ["no node `otu`", "`out`"], 1),
        ("", "i(R3, 0)", ["no element `R3`"], 1),
        ("", "v_tran(out, 1m)", ["`v_tran`", "model:"], 1),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name_and_line(tmp_path, cards, probe, words, line):
    with pytest.raises(InputError) as refusal:
        problem_of(tmp_path, DIVIDER + cards, {"R1": "1%"}, [f"abs({probe}) >= 0"])
    assert all(word in f"{refusal.value.message} {refusal.value.hint}" for word in words)
    assert refusal.value.place.line == line


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": {"python": "m.py:f"}}, "both `circuit` and `model`"),
        ({"stability": "maybe"}, "`require` or `ignore`"),
        ({"conditions": {"humidity": [1, 2]}}, "`humidity`"),
        ({"parameters": {"R7": {"nominal": 1, "tolerance": 0.1}}}, "`R7` is not in the netlist"),
        ({"constraints": ["v(out, 0) >= 0"]}, "no source has a DC value"),
    ],
)
def test_keys_that_would_be_ignored_are_refused(tmp_path, keys, words):
    keys = {"constraints": ["abs(v(out, 1k)) >= 0"]} | keys
    with pytest.raises(InputError, match=words):
        problem_of(tmp_path, LOWPASS, {"R1": "1%"}, **keys)


@pytest.mark.parametrize(
    ("key", "words"),
    [("stability: require", "only for a `circuit`"), ("circuit: no.cir", "no.cir")],
)
def test_a_missing_circuit_is_refused(key, words):
    with pytest.raises(InputError, match=words):
        loads(key + "\nparameters: {x: 1 ±0.1}\nconstraints: [x >= 0]")


def test_a_node_that_no_source_reaches_is_warned_of(tmp_path):
    problem = problem_of(tmp_path, LOWPASS + "R2 far 0 1k", {"R1": "1%"}, ["abs(v(far, 1k)) <= 1"])
    assert "no source reaches `far`" in problem.warnings[0]


def test_conditions_reach_the_netlist_through_definitions(tmp_path):
    cards = "t\n.param vdd=5\nV1 in 0 {vdd}\nR1 in out 1k\nR2 out 0 1k tc1=0.004\n"
    conditions = {"temp": {"from": -40, "to": 127}, "vdd": [4, 6]}
    keys = {"conditions": conditions, "define": {"level": "v(out, 0)"}}
    result = verify(problem_of(tmp_path, cards, {"R1": "1%"}, ["level <= 4"], **keys))
    assert result.status == "proved"
    assert result.worst.margin == pytest.approx(4 - 6 * 1400 / (990 + 1400))
    assert result.worst.at == pytest.approx({"temp": 127, "vdd": 6})


def test_each_corner_takes_its_own_section_of_a_library(tmp_path):
    (tmp_path / "r.lib").write_text(".lib lo\nR2 out 0 500\n.endl\n.lib hi\nR2 out 0 3k\n.endl\n")
    cards = "t\nV1 in 0 10\nR1 in out 1k\n.lib r.lib lo\n"
    corners = {"low": {"lib": "lo"}, "high": {"lib": "hi"}}
    result = verify(problem_of(tmp_path, cards, {"R1": "1%"}, ["v(out, 0) <= 7"], corners=corners))
    assert (result.status, result.worst.corner) == ("violated", "high")
    assert result.worst.margin == pytest.approx(7 - 30 / 3.99)


@pytest.mark.parametrize(("reach", "status"), [("12%", "proved"), ("6%", "violated")])
def test_one_trim_serves_a_whole_band(tmp_path, reach, status):
    """The mask lets RC be off by 2.6 %."""
    gain = "abs(v(out, f))*sqrt(1 + (f/1591.55)^2)"
    parameters = {"C1": "10%", "R1": {"tuning": reach}}
    problem = problem_of(
        tmp_path, LOWPASS, parameters, [over((10, 3000), f"0.98 <= {gain} <= 1.02")]
    )
    assert verify(problem).status == status


def test_a_trimmer_may_reach_zero_ohms(tmp_path):
    cards = "t\nV1 in 0 10\nRt in a 50\nR1 a out 950\nR2 out 0 1k\n"
    parameters = {"R2": "5%", "Rt": {"tuning": 50}}
    result = verify(problem_of(tmp_path, cards, parameters, ["4.99 <= v(out, 0) <= 5.01"]))
    assert result.status == "proved"


def test_solve_takes_an_objective_and_a_series(tmp_path):
    """The corner must lie above 1 kHz, so C is at most 150 nF."""
    parameters = {
        "R1": {"tolerance": "1%", "fixed": True},
        "C1": {"tolerance": "5%", "series": "E12"},
    }
    constraints = [over((1, 1000), "abs(v(out, f)) >= sqrt(0.5)")]
    problem = problem_of(tmp_path, LOWPASS, parameters, constraints, minimize="abs(v(out, 100k))")
    result = solve(problem)
    assert (result.status, result.design["C1"]) == ("proved", pytest.approx(150e-9))
    assert result.objective.value == pytest.approx(1 / abs(1 + 2e5j * math.pi * 150e-6))


def test_allocate_shares_a_limit_between_like_parts(tmp_path):
    parameters = {"R*": {"tolerance": "1%", "fixed": True, "allocate": ["1%", "1.9%", "5%"]}}
    result = allocate(problem_of(tmp_path, DIVIDER, parameters, ["4.9 <= v(out, 0) <= 5.1"]))
    assert result.status == "proved"
    assert [upper for _, upper in result.tolerances.values()] == pytest.approx([19, 19])


def test_the_other_commands_run_no_program(tmp_path):
    parameters = {"C1": "10%", "R1": {"tuning": "15%"}}
    constraints = [over((10, 1500), "db(v(out, f)) >= -3"), "db(v(out, 1.7k)) <= -3"]
    path = write_problem(tmp_path, LOWPASS, parameters, constraints)
    assert cutmap("check", path, "--no-exec").code == 0
    (tmp_path / "parts.csv").write_text("C1\n109n\n")
    tuned = cutmap("tune", path, tmp_path / "parts.csv", "--no-exec", "--json").json
    assert 1500 < 1 / (2 * math.pi * 109e-9 * tuned["parts"][0]["tuned"]["R1"]) < 1700


def test_the_manual_shows_the_example_as_it_is(problems, monkeypatch):
    monkeypatch.chdir(problems.parent)
    page = (problems.parent / "docs" / "circuits.md").read_text("utf-8")
    example = yaml.safe_load((problems / "anti-alias.yaml").read_text("utf-8"))
    assert yaml.safe_load(blocks(page, "yaml")[0]).items() <= example.items()
    assert run_session(page) == 1


def test_a_pattern_says_when_a_condition_takes_one_of_its_elements(tmp_path):
    (tmp_path / "d.cir").write_text("* d\nV1 in 0 5\nR1 in out 1k\nRL out 0 1k\n")
    (tmp_path / "d.yaml").write_text(
        'circuit: d.cir\nparameters: {"R*": {tolerance: 1%}}\nconditions: {RL: [1k, 2k]}\n'
        'constraints: ["v(out, 0) <= 4"]'
    )
    (warning,) = load(tmp_path / "d.yaml").warnings
    assert "no tolerance to `RL`" in warning
