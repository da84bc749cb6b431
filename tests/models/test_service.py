"""Conditions and corners, on formulas and on Python models, against closed forms and grids."""

import numpy as np
import pytest
from command_line import blocks, cutmap, work_in, write

from cutmap_cli import InputError, estimate_yield, load, solve, verify, widen

KINDS = ["formula", "python"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def problem(kind, formula, text):
    """The file, in which `y` is this formula or the output of a function that computes it."""
    if kind == "formula":
        return load(write("p.yaml", f"{text}\ndefine: {{y: '{formula}'}}"))
    code = f"def f(x, T=0, U=0, k=0):\n    return {{'y': {formula.replace('^', '**')}}}\n"
    write("model.py", "from numpy import exp\n" + code)
    return load(write("p.yaml", text + "\nmodel: {python: model.py:f, vectorized: true}"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("peak", [-33, 12, 67, 119])
def test_the_worst_condition_is_found_inside_a_range(kind, peak):
    text = """
parameters: {x: {nominal: 1, tolerance: 0.1}}
conditions: {T: {from: -40, to: 125}, U: [1, 3, 2]}
constraints: [y <= 3.29]"""
    result = verify(problem(kind, f"x*U*exp(-((T - ({peak}))/90)^2)", text))
    assert result.status == "violated"
    assert result.worst.margin == pytest.approx(-0.01, abs=2e-3)
    assert result.worst.at == pytest.approx({"T": peak, "U": 3}, abs=3)


@pytest.mark.parametrize("kind", KINDS)
def test_two_ranges_are_searched_together(kind):
    text = """
parameters: {x: {nominal: 0, tolerance: 0.1}}
conditions: {T: {from: 0, to: 1}, U: {from: 0, to: 1}}
constraints: [y <= 0.099]"""
    worst = verify(problem(kind, "x - (T - 0.37)^2 - (U - 0.62)^2", text)).worst
    assert worst.margin == pytest.approx(-0.001)
    assert worst.at == pytest.approx({"T": 0.37, "U": 0.62})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tuning", ["0.6", "60%"])
def test_a_trim_serves_all_conditions_and_each_corner_has_its_own(kind, tuning):
    text = f"""
parameters: {{x: {{nominal: 1, tolerance: 0.1, tuning: {tuning}}}}}
constraints: [0.9 <= y <= 1.1]
"""
    as_conditions = verify(problem(kind, "x + k", text + "conditions: {k: [-0.3, 0.3]}"))
    assert as_conditions.status == "violated"
    assert as_conditions.worst.margin == pytest.approx(-0.2, abs=5e-3)

    lots = problem(kind, "x + k", text + "corners: {thin: {k: -0.3}, thick: {k: 0.3}}")
    result = verify(lots)
    assert result.status == ("proved" if kind == "formula" else "sampled")
    assert result.worst.margin == pytest.approx(0.1, abs=1e-3)
    wanted = {"thin": 1.3, "thick": 0.7}[result.worst.corner]
    assert result.worst.tuned == pytest.approx({"x": wanted}, abs=1e-3)
    assert list(result.design) == list(result.worst.point) == ["x"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_part_that_fails_under_one_condition_has_failed(kind):
    text = """
parameters: {x: {nominal: 0, tolerance: 1}}
conditions: {T: [-0.5, 0, 0.25]}
constraints: [-1 <= y <= 1]"""
    found = estimate_yield(problem(kind, "x + T", text), samples=4000).yield_
    assert found.estimate == pytest.approx(1.25 / 2, abs=0.03)


def test_solve_and_widen_centre_a_design_between_its_corners():
    text = """
parameters: {x: {nominal: 5, tolerance: 0.1}}
constants: {k: 0}
conditions: {T: {from: 0, to: 0.2}}
corners: {usual: , slow: {k: 0.4}}
constraints: [0 <= y <= 1]"""
    lots = problem("formula", "x + k + T", text)
    assert solve(lots).design["x"] == pytest.approx(0.2, abs=0.01)
    assert widen(lots).scale == pytest.approx(2, rel=0.01)


def test_every_run_of_the_model_counts_and_a_fault_names_its_conditions():
    write("model.py", "def f(x, T):\n    open('calls', 'a').write('.')\n    return {'y': x/T}")
    text = """
model: {python: model.py:f}
parameters: {x: {nominal: 1, tolerance: 0.1}}
conditions: {T: [%s, 2, 3]}
constraints: [y <= 2]"""
    result = verify(load(write("p.yaml", text % 1)), max_evals=50)
    with open("calls") as calls:
        assert result.evaluations == len(calls.read()) <= 50
    result = verify(load(write("p.yaml", text % 0)))
    assert result.status == "violated"
    assert "T=0" in result.faults[0].message


@pytest.mark.parametrize("command", ["check", "solve", "yield", "widen", "plot", "report"])
def test_every_command_takes_conditions_and_corners_with_a_trim(command):
    text = """
parameters: {x: {nominal: 1, tolerance: 0.1, tuning: 0.5}}
conditions: {T: [0, 0.02]}
corners: {a: {k: 0.3}, b: {k: -0.3}}
constraints: [0.9 <= x + k + T <= 1.1]"""
    flags = {"plot": ["-o", "p.svg", "--max-evals", 3000], "report": ["-o", "p.html", "-n", 50]}
    flags["yield"] = ["-n", 50]
    done = cutmap(command, write("p.yaml", text), "--json", *flags.get(command, []))
    assert done.code == 0
    assert "@" not in done.out


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("conditions: {T: [1, 2]}", "no constraint uses `T`"),
        ("conditions: {x: [1, 2]}", "already the name of a parameter"),
        ("conditions: {k: {from: 2, to: 1}}", "`from` is above `to`"),
        ("conditions: {k: []}", "no values"),
        ("corners: {a: {k: 1}, b: {}}", "corner `b` gives `k` no value"),
        ("corners: {a: {lib: ss}}", "there is no netlist"),
        ("corners: {a: {k: x}}", "finite number"),
    ],
)
def test_a_condition_that_would_not_be_checked_is_refused(entry, words):
    limit = "k" if "k:" in entry else "2"
    text = f"parameters: {{x: {{nominal: 1}}}}\nconstraints: [x <= {limit}]\n{entry}"
    with pytest.raises(InputError, match=words):
        load(write("p.yaml", text))


@pytest.mark.parametrize("kind", KINDS)
def test_the_range_of_an_output_is_that_of_a_grid(kind):
    text = """
parameters: {x: {nominal: 1, tolerance: 0.5}}
conditions: {T: {from: 0, to: 2}}
corners: {first: {k: 0}, second: {k: 0.5}}
outputs: [y, {twice: 2*y}]"""
    result = verify(problem(kind, "k + x*(2.2 - x) - (T - 0.7)^2", text))
    x, t = np.meshgrid(np.linspace(0.5, 1.5, 201), np.linspace(0, 2, 201))
    y = x * (2.2 - x) - (t - 0.7) ** 2
    assert result.status == "ok"
    for name, factor in ("y", 1), ("twice", 2):
        found = result.outputs[name]
        wanted = factor * np.array([1.2 - 0.09, y.min(), y.max() + 0.5])
        assert [found.nominal, found.low, found.high] == pytest.approx(wanted, abs=1e-3)
        assert found.proved == (kind == "formula")
        assert not found.proved or (found.low <= wanted[1] and found.high >= wanted[2] - 1e-15)


def test_outputs_go_with_a_verdict_and_stand_alone():
    text = "parameters: {x: {nominal: 1, tolerance: 0.5}}\noutputs: [1/(x - 1.2), x]\n"
    alone = cutmap("verify", write("p.yaml", text), "--json")
    assert (alone.code, alone.json["status"]) == (0, "ok")
    assert [found["proved"] for found in alone.json["outputs"].values()] == [False, True]
    assert cutmap("verify", "p.yaml", "--require-proof").code == 3
    assert "needs `constraints`" in cutmap("widen", "p.yaml").err
    solved = cutmap("solve", write("p.yaml", text + "constraints: [3 <= x <= 4.2]"), "--json").json
    assert solved["status"] == "proved"
    assert solved["outputs"]["x"]["low"] == pytest.approx(solved["design"]["x"] - 0.5)


def test_the_example_of_the_manual_is_proved(problems):
    page = (problems.parent / "docs" / "conditions.md").read_text("utf-8")
    result = verify(load(write("p.yaml", blocks(page, "yaml")[0])))
    assert result.status == "proved"
    lower = 1.04 * 10.1e3 * 1.005
    assert result.outputs["out"].high == pytest.approx(3.32 * lower / (9.9e3 + lower), rel=1e-5)
