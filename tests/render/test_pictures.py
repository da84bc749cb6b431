"""The data behind pictures against closed forms, and the files that show it."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from command_line import FAILING, MARKUP, PASSING, cutmap, work_in, write

from cutmap_cli import solve
from cutmap_cli.problem.loader import load, loads
from cutmap_cli.render.pictures.regions import caption
from cutmap_cli.studies.views.history import History, read_history
from cutmap_cli.studies.views.slices import slices


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def panel(text, *overrides):
    problem = loads(text, overrides=overrides)
    return slices(problem, History(), [("x", "y")], max_evals=300_000).panels[0]


def agrees(found, field, margin):
    """Whether the field has the margin's sign in the window, apart from right at its edge."""
    x, y = np.meshgrid(found.regions.x, found.regions.y)
    points, truth = np.stack([x, y], axis=-1), margin(x, y)
    inside = ((found.plane.low <= points) & (points <= found.plane.high)).all(axis=-1)
    clear = inside & (abs(truth) > 0.01)
    assert (truth[clear] > 0).any() and (truth[clear] < 0).any()
    return ((field >= 0) == (truth > 0))[clear].all()


def test_f_and_g_are_the_diamonds_that_they_should_be():
    found = panel(PASSING)
    assert agrees(found, found.regions.feasible, lambda x, y: 1 - abs(x - 1) - abs(y - 1))
    assert agrees(found, found.regions.solutions, lambda x, y: 0.5 - abs(x - 1) - abs(y - 1))


def test_tuning_stretches_the_regions_along_its_parameter():
    found = panel(PASSING, "parameters.x.tuning=0.3")

    def tunable(x, y):
        return 1 - np.maximum(abs(x - 1) - 0.3, 0) - abs(y - 1)

    def solutions(x, y):
        return tunable(1.25 + abs(x - 1), 1.25 + abs(y - 1))

    assert agrees(found, found.regions.tunable, tunable)
    assert agrees(found, found.regions.solutions, solutions)


def test_g_allows_for_percentages_other_parameters_and_nominal_constraints():
    found = panel("""
        parameters:
          x: {nominal: 2, tolerance: [-5%, +10%], bounds: [1.7, 9]}
          y: {nominal: 1, tolerance: 0.1}
          z: {nominal: 1, tolerance: 0.2}
        constraints: [x*y + z <= 3.8]
        nominal_constraints: [y >= 0.8]
    """)

    def solutions(x, y):
        return np.minimum.reduce([2.6 - 1.1 * x * (y + 0.1), x - 1.7, y - 0.8])

    assert agrees(found, found.regions.solutions, solutions)


def test_g_leaves_out_boxes_that_hold_a_hole_between_their_corners():
    found = panel(PASSING, "constraints=[(x - 1)^2 + (y - 1)^2 >= 0.01]")

    def solutions(x, y):
        return np.hypot(*np.maximum(abs(np.array([x, y]) - 1) - 0.25, 0)) - 0.1

    assert agrees(found, found.regions.solutions, solutions)


@pytest.mark.parametrize("method", ["guided", "classic"])
def test_a_saved_search_is_read_back_and_its_cuts_keep_clear_of_g(method):
    saved = cutmap("solve", "bad.yaml", "--method", method, "--json").json
    problem = loads(FAILING)
    history, steps = read_history(problem, saved), solve(problem, method=method).iterations
    assert [(s.x, s.y, s.cuts) for s in history.iterations] == [(s.x, s.y, s.cuts) for s in steps]
    (found,) = slices(problem, history, max_evals=500).panels
    assert found.cuts
    for outline, _ in found.cuts:
        assert abs(outline - 1).sum(axis=1).min() >= 0.5 - 1e-9


@pytest.mark.parametrize("damage", [{"digest": "0"}, {"iterations": [{"k": 0}]}, {"iterations": 7}])
def test_a_search_that_does_not_fit_the_problem_gives_a_warning_and_no_cuts(damage):
    saved = cutmap("solve", "bad.yaml", "--json").json | damage
    problem = load("bad.yaml")
    found = slices(problem, read_history(problem, saved), max_evals=500)
    assert "iterations" in found.warnings[0]
    assert not found.panels[0].cuts


@pytest.mark.parametrize(("ending", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_a_picture_has_the_format_of_its_name(ending, start):
    write("one.yaml", "parameters: {x: {nominal: 1, tolerance: 0.5}}\nconstraints: [sin(x) >= 0.3]")
    assert cutmap("plot", "one.yaml", "-o", f"x.{ending}").code == 0
    assert Path(f"x.{ending}").read_bytes().startswith(start)


def test_slices_are_labelled_with_names_as_plain_text_within_the_budget():
    write("odd.yaml", MARKUP.replace("constraints:", "  z: {nominal: 1}\nconstraints:"))
    found = cutmap("plot", "odd.yaml", "--max-evals", "3000", "-o", "x.svg", "--json").json
    assert found["axes"] == [["x", "y"], ["x", "z"], ["y", "z"]]
    assert 1000 < found["evaluations"] <= 3000
    texts = [text.text for text in ElementTree.parse("x.svg").iterfind(".//{*}text")]
    title = r"<script>alert(1)</script> [bold]title[/bold] $x$ $\nonsense$"
    assert {title, "x (<b>$x$)", "y ([bold])", "F: parts that pass"} <= set(texts)


@pytest.mark.parametrize(("tolerance", "empty"), [(0.25, False), (0.8, True)])
def test_the_caption_says_when_g_is_empty(tolerance, empty):
    problem = loads(PASSING, overrides=[f"parameters.x.tolerance={tolerance}"])
    assert ("No point of G" in caption(slices(problem, History(), max_evals=9000))) == empty


@pytest.mark.parametrize(("command", "name"), [("plot", "x.png"), ("report", "x.html")])
def test_without_matplotlib_the_hint_says_what_to_install(command, name, monkeypatch):
    monkeypatch.setattr("cutmap_cli.cli.drawing.find_spec", lambda library: None)
    done = cutmap(command, "good.yaml", "-o", name)
    assert done.code == 2
    assert "pip install matplotlib" in done.err
