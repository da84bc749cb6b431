"""The shipped problems say what the thesis says, and follow the schema."""

import numpy as np
import pytest
import yaml
from jsonschema import Draft7Validator
from thesis_data import MODELS, RUNS

from cutmap_cli.expressions.program import Program
from cutmap_cli.problem.loader import load
from cutmap_cli.problem.schema import json_schema


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run["id"])
def test_a_thesis_file_states_its_run(problems, run):
    problem = load(problems / "thesis" / f"{run['id']}.yaml")
    design = problem.design
    assert design.nominal.tolist() == run["start"]
    assert design.tolerance.upper.tolist() == (-design.tolerance.lower).tolist() == run["tolerance"]
    tuning = list(zip(design.tuned + 1, design.tuning.upper, strict=True))
    assert tuning == ([(run["tuned"], run["range"])] if "tuned" in run else [])
    parts = design.parts(np.random.default_rng(0).uniform(-1, 1, (50, len(run["start"]))))
    margins = Program(problem.requirements.margins).values(parts)
    np.testing.assert_allclose(margins, MODELS[run["model"]](parts), atol=1e-9)


def test_there_is_a_file_for_each_run_and_no_other(problems):
    assert len(RUNS) == 41
    assert {path.stem for path in (problems / "thesis").iterdir()} == {run["id"] for run in RUNS}


def test_the_first_example_fails_at_its_start_and_has_a_solution(problems):
    design = load(problems / "lowpass.yaml").design
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 3), axis=-1)
    assert MODELS["lowpass"](design.parts(grid)).min() < 0
    assert MODELS["lowpass"](design.moved(np.array([1.99, 1.99, 0.906])).parts(grid)).min() > 0


def test_every_shipped_problem_loads_and_follows_the_schema(problems):
    Draft7Validator.check_schema(json_schema())
    validator = Draft7Validator(json_schema())
    for path in sorted(problems.rglob("*.yaml")):
        assert load(path).requirements.rows
        errors = validator.iter_errors(yaml.safe_load(path.read_text(encoding="utf-8")))
        assert [error.message for error in errors] == [], path
