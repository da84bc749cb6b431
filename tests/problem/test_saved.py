"""Stored formats, saved designs and overrides."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from input_files import PARAMETERS, read_design, refusal, sides
from jsonschema import Draft7Validator

from cutmap_cli.problem.loader import load, loads
from cutmap_cli.problem.parameter import Band
from cutmap_cli.problem.schema import json_schema

PROBLEM, RESULT = (
    Path(__file__).parents[1] / "formats" / n for n in ("problem-1.yaml", "result-1.json")
)
SMALL = PARAMETERS + "constants: {k: 4}\nconstraints: {c: x <= k}"


def test_a_problem_of_format_1_keeps_its_meaning():
    problem = load(PROBLEM)
    first, second, capacitor, supply = problem.parameters
    assert (first.nominal, first.series, first.bounds) == (4700, "E24", (1e3, 1e5))
    assert (second.tolerance, second.tuning) == (Band(-0.01, 0.01, True), Band(-0.02, 0.03, True))
    assert (second.distribution, second.sigmas, supply.fixed) == ("normal", 4, True)
    assert (capacitor.nominal, capacitor.tolerance) == (10, Band(-0.5, 1))
    assert (capacitor.allocation.grades, supply.allocation.high) == ((0.01, 0.05, 0.1), 0.1)
    assert (problem.algorithm.seed, problem.warnings) == (7, ())
    gain = abs(1 / (1 + 2j * np.pi * np.array([2e3, 5e4, 1e6]) * 2350 * 10e-9))
    wanted = [2.5, 2.48, 2.5, 2.52, 20 * np.log10(gain[0]), -1, gain[1], 0.2, gain[2], 0.2]
    assert sides(problem) == pytest.approx(wanted)


def test_the_schema_accepts_format_1_and_catches_slips():
    validator, text = Draft7Validator(json_schema()), PROBLEM.read_text(encoding="utf-8")
    assert validator.is_valid(yaml.safe_load(text))
    for word, slip in ("tuning", "tunning"), ("E24", "E25"), ("to: 2k", "end: 2k"), ("7}", "-7}"):
        assert not validator.is_valid(yaml.safe_load(text.replace(word, slip)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_result_of_format_1_gives_its_design(tmp_path, encoding):
    (tmp_path / "r.json").write_text(RESULT.read_text(), encoding=encoding, newline="\r\n")
    problem = load(PROBLEM, overrides=["parameters.C.nominal=22"])
    design = read_design(problem, tmp_path / "r.json").design
    assert design.nominal.tolist() == [4700, 4700, 10, 5]
    assert design.box[0] == pytest.approx([4629.1757, 4629.1757, 9.24655, 4.984931], rel=1e-12)
    assert design.box[1] == pytest.approx([4770.8243, 4770.8243, 11.5069, 5.015069], rel=1e-12)


def test_an_override_wins_over_a_saved_design():
    overrides = ["parameters.C.nominal=22", "parameters.R1.tolerance=5%"]
    problem = read_design(load(PROBLEM, overrides=overrides), RESULT, overrides=overrides)
    assert (problem.design.nominal[2], problem.design.tolerance.upper[2]) == (22, 1.5069)
    assert problem.parameters[0].tolerance == Band(-0.05, 0.05, True)


def test_the_last_of_several_json_lines_is_the_result(tmp_path):
    (tmp_path / "r").write_text('{"k": 0}\n{"design": {"y": 7, "x": 8}, "later": 1}\n')
    assert read_design(loads(SMALL), tmp_path / "r").design.nominal.tolist() == [8, 7]


@pytest.mark.parametrize(
    ("result", "words"),
    [
        ("", "empty"),
        ('{"design": {"x": 1, ', "ends too early"),
        ('{"design": {"x": 1, "x": 2, "y": 1}}', "twice"),
        ("[" * 200_000, "nested too deeply"),
        ({"k": 3}, "cut off"),
        ({"format": 2}, "newer cutmap"),
        ({"results": []}, "several problems"),
        ({"status": "error", "error": {"message": "no disk"}}, "no disk"),
        ({"design": {"x": 1}}, "no value for `y`"),
        ({"design": {"x": 1, "Y": 1}}, "did you mean `y`?"),
        *[({"design": {"x": 1, "y": y}}, "finite number") for y in (None, True, "1", np.nan)],
        ({"design": {"x": 1, "y": 1}, "tolerances": {"x": 0.1}}, "two deviations"),
    ],
    ids=range(15),
)
def test_a_bad_result_is_refused(tmp_path, result, words):
    (tmp_path / "r").write_text(result if isinstance(result, str) else json.dumps(result))
    error = refusal(read_design, loads(SMALL), tmp_path / "r")
    assert words in str(error)
    assert error.place.file == str(tmp_path / "r")


def test_overrides_are_read_like_the_file():
    overrides = ["parameters.x.nominal=4k7", "parameters.y.tolerance=[-1%, 2%]", "constants.k=010"]
    problem = loads(SMALL, overrides=[*overrides, "algorithm.seed=3", "constraints.d=y >= 1"])
    assert sides(problem) == [4700, 10, 2, 1]
    assert (problem.parameters[1].tolerance, problem.algorithm.seed) == (Band(-0.01, 0.02, True), 3)
    assert problem.digest != loads(SMALL).digest


def test_an_override_leaves_what_shares_its_anchor_alone():
    problem = load(PROBLEM, overrides=["parameters.R1.bounds.0=2k"])
    assert [found.bounds[0] for found in problem.parameters[:2]] == [2000, 1000]


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("parameters.X.nominal=1", "did you mean `x`?"),
        ("parameters.X.tolerance=1", "no `nominal`"),
        ("constants.K=1", "did you mean `k`?"),
        ("parameters.x.nominl=1", "did you mean `nominal`?"),
        ("parameters.x.nominal=1,5", "`1.5`"),
        ("parameters.x.nominal", "KEY.KEY=VALUE"),
        ("x=1", "`parameters.x.nominal`"),
        ("x.tolerance=1", "`parameters.x.tolerance`"),
        ("k=1", "`constants.k`"),
    ],
)
def test_a_bad_override_is_named(override, words):
    error = refusal(loads, SMALL, overrides=[override])
    assert words in str(error)
    assert error.place.file == f"--set {override}"
