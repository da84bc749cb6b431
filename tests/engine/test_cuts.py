"""The default method's cuts: what they rule out, and that the search is the better for them."""

import numpy as np
from classic_runs import thesis_problem, values, written

from cutmap_cli import solve
from cutmap_cli.engine.cuts import Cuts
from cutmap_cli.engine.variables import Variables


def test_a_cut_holds_the_designs_whose_boxes_have_its_part_along_its_row():
    parameters = {"a": {"nominal": 1, "tolerance": 0.5}, "b": {"nominal": 2, "tolerance": "25%"}}
    problem = written(parameters, ["a*b <= 1", "a <= 1"])
    cuts = Cuts(Variables(problem), problem.requirements)
    cuts.add(np.array([[1.0, 2.0], [3.0, 2.0]]), np.array([0, 1]))
    choices = np.random.default_rng(0).uniform(0, 4, (500, 2))
    a, b = choices.T
    expected = ((abs(a - 1) <= 0.5) & (abs(b - 2) <= b / 4)) | (abs(a - 3) <= 0.5)
    assert (cuts.held(choices) == expected).all()
    assert [cuts.clearances(choice).min() <= 0 for choice in choices] == expected.tolist()


def effort(names):
    """The evaluations, and how many designs had a part in their box that was known to fail."""
    evaluations = returns = 0
    for name, seed in ((name, seed) for name in names for seed in range(2)):
        problem = thesis_problem(name)
        steps = solve(problem, seed=seed).iterations
        evaluations += sum(step.evaluations for step in steps)
        for k, step in enumerate(steps):
            design = problem.design.moved(values(step.x))
            returns += any(design.contains(values(old.y)) for old in steps[:k] if old.y)
    return evaluations, returns


def test_cuts_keep_the_search_from_going_back_and_save_evaluations(monkeypatch):
    names = "III-3-3", "V-2-3"
    evaluations, returns = effort(names)
    monkeypatch.setattr(Cuts, "add", lambda *_: None)
    more_evaluations, more_returns = effort(names)
    assert 2 * returns < more_returns
    assert evaluations < more_evaluations
