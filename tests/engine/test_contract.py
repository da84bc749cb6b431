"""Every question, on formulas and on a black box, with and without tuning and stock values.

The sum of x0 and a fixed 1 ± 0.1 has to lie within 0.5 of 6, so all answers have a closed form.
"""

import numpy as np
import pytest
from black_box import BlackBox
from classic_runs import written

from cutmap_cli import allocate, solve, widen

STOCK = [3.0, 4.0, 4.9, 5.3]


def window(points):
    total = points.sum(axis=1)
    return np.column_stack([total - 5.5, 6.5 - total])


def ask(question, black_box, trim, stock, sections, **options):
    """The result, the same problem as a NumPy model, and the nominals."""
    x0 = {"nominal": 4, "tolerance": 0.2, "bounds": [2, 8], "allocate": {"from": 0.01, "to": 1}}
    x0 |= ({"tuning": trim} if trim else {}) | ({"series": STOCK} if stock else {})
    parameters = [x0, {"nominal": 1, "tolerance": 0.1, "fixed": True}]
    model = BlackBox(window, parameters, sections=sections)
    if black_box:
        result = model.solve(question=question, **options)[0]
    else:
        named = dict(zip(("x0", "x1"), parameters, strict=True))
        problem = written(named, ["5.5 <= x0 + x1 <= 6.5"], sections, proof_effort=1)
        result = question(problem, **options)
    if result.tolerances:
        widths = [high for _, high in result.tolerances.values()]
        pairs = zip(parameters, widths, strict=True)
        model = BlackBox(window, [p | {"tolerance": width} for p, width in pairs])
    assert not stock or result.design["x0"] in STOCK
    return result, model, np.array(list(result.design.values()))


def every_kind(test):
    test = pytest.mark.parametrize("black_box", [False, True], ids=["formulas", "black box"])(test)
    test = pytest.mark.parametrize("trim", [0, 0.1], ids=["untuned", "tuned"])(test)
    return pytest.mark.parametrize("stock", [False, True], ids=["continuous", "stock"])(test)


@every_kind
@pytest.mark.parametrize("name", ["centre", "minimize", "worst", "widen", "allocate"])
def test_the_answer_passes_and_is_the_best(name, black_box, trim, stock):
    room = 0.5 + trim - 0.1 * stock
    lowest = 4.9 if stock else 4.8 - trim
    question, sections, read, best = {
        "centre": (solve, {}, lambda r: r.design["x0"], 4.9 if stock else 5),
        "minimize": (solve, {"minimize": "x0"}, lambda r: r.objective.value, lowest),
        "worst": (
            solve,
            {"minimize": {"worst": "x0 + x1"}},
            lambda r: r.objective.value,
            lowest + 1.3 - trim,
        ),
        "widen": (widen, {}, lambda r: r.scale, room / 0.3),
        "allocate": (allocate, {}, lambda r: r.cost, 1 / (room - 0.1)),
    }[name]
    result, model, nominal = ask(question, black_box, trim, stock, sections)
    assert result.status == ("sampled" if black_box else "proved")
    assert model.worst_margin(nominal) >= 0
    assert read(result) == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize(
    ("question", "black_box", "trim", "stock"),
    [
        (solve, False, 0.1, False),
        (widen, False, 0, True),
        (allocate, False, 0, False),
        (widen, True, 0, False),
        (allocate, True, 0, True),
    ],
)
def test_a_design_for_a_yield_has_that_yield_and_not_much_more(question, black_box, trim, stock):
    sections = {"minimize": "x0"} if question is solve else {}
    budget = None if black_box else 2_000_000  # It makes the samples fewer.
    result, model, nominal = ask(
        question, black_box, trim, stock, sections, min_yield=0.95, max_evals=budget
    )
    assert result.status == "yield_met"
    assert result.yield_.low >= 0.95
    assert 94.7 <= model.true_yield(nominal) <= (98.5 if black_box else 96.5)
