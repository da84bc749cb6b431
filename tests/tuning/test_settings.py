import numpy as np
import pytest
from proof_problems import evaluator_of, over

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import loads
from cutmap_cli.tuning.settings import best_settings, rescue

HEAT_EXCHANGER = """
parameters:
  T1: {nominal: 620, tolerance: 10}
  T3: {nominal: 388, tolerance: 10}
  T5: {nominal: 583, tolerance: 10}
  T8: {nominal: 313, tolerance: 10}
  Q: {nominal: 150, fixed: true, tuning: 150}
define:
  T2: 350 + Q/1.5
  T4: T3 + 0.75*(T1 - T2)
  T6: T5 - 2*(563 - T4)
  T7: T6 - 3*(393 - T8)
constraints: [T3 <= T2, T4 <= T6, T8 <= T7, T6 >= 393, T7 <= 323]
"""


def trimmed(trims, *constraints, model=""):
    """A part x in [-1, 1], and trims in [-1, 1] named by letters."""
    lines = [f"  {name}: {{nominal: 0, fixed: true, tuning: 1}}" for name in trims]
    lines += ["  x: {nominal: 0, tolerance: 1}", model, "constraints:"]
    return "\n".join(["parameters:", *lines, *(f"  - '{c}'" for c in constraints)])


def parts_of(problem, count=21):
    parts = np.zeros((count, len(problem.parameters)))
    parts[:, -1] = np.linspace(-0.97, 0.93, count)
    return parts


def test_heat_exchanger_has_its_reference_margin():
    problem = loads(HEAT_EXCHANGER)
    part = np.array([[610.0, 378, 573, 303, 150]])
    tuned = best_settings(Evaluator(problem), problem.design, part)
    assert tuned.margins.min() == pytest.approx(-8.8, abs=1e-9)


OPTIMA = {
    "kink": ("a", ["exp(a) >= exp(x/2) + 1", "exp(x - a) >= exp(x/2) + 1"], lambda x: -1 + 0 * x),
    "smooth": ("a", ["cos(a - x) >= 0.5"], lambda x: 0.5 + 0 * x),
    "tent": ("a", ["abs(a - x) <= 0.25"], lambda x: 0.25 + 0 * x),
    "end": ("a", ["a >= x"], lambda x: 1 - x),
    "many peaks": ("a", ["cos(14*(a - x)) - (a - x)^2 >= 0"], lambda x: 1 + 0 * x),
    "ridge": ("ab", ["a + b >= x", "a + b <= x", "a - b >= 5"], lambda x: -3 + 0 * x),
    "bowl": ("abc", ["(a - x)^2 + 9*(a - b)^2 + (c + b/2)^2 <= 1"], lambda x: 1 + 0 * x),
    "curved ridge": (
        "ab",
        ["a^2 + b^2 <= 0.5", "a*cos(3*x) + b*sin(3*x) >= 0.25"],
        lambda x: 0.25 + 0 * x,
    ),
    "four trims": (
        "abcd",
        ["a^2 + b^2 + c^2 + d^2 <= 0.5", "(a + b)*cos(x) + (c - d)*sin(x) >= sqrt(0.5) - 0.25"],
        lambda x: 0.25 + 0 * x,
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_best_margin_matches_the_closed_form(name):
    trims, constraints, optimum = OPTIMA[name]
    problem = loads(trimmed(trims, *constraints))
    evaluator, parts = Evaluator(problem), parts_of(problem)
    tuned = best_settings(evaluator, problem.design, parts)
    assert tuned.margins.min(axis=1) == pytest.approx(optimum(parts[:, -1]), abs=1e-7)
    again = evaluator.margins(problem.design.points(parts, tuned.settings))
    assert again == pytest.approx(tuned.margins, abs=1e-12)


WINDOWS = {
    "between steps": ("a", ["-1e-7 <= a^3 + a - x <= 1e-7"]),
    "one row": ("a", ["abs(a - x) <= 1e-8"]),
    "behind a local peak": ("a", ["min(0.4 + (a + x)^2, 2*abs(a - x)) <= 1e-5"]),
    "scales": ("a", ["1e9*(exp(a) - exp(x)) >= 0", "1e-9*(a - x - 1e-6) <= 0"]),
    "beside NaN": ("a", ["sqrt(a - x) <= 1e-3"]),
    "two trims": ("ab", ["-1e-7 <= a + b^3 - x <= 1e-7", "-1e-7 <= a - b - x/3 <= 1e-7"]),
    "two scales": ("ab", ["0 <= 1e9*(a + sin(b) - x) <= 100", "1e-9*abs(a - b) <= 1e-13"]),
    "two, behind a peak": ("ab", ["min(0.01 + (a+x)^2 + (b+.5)^2, (a-x)^2 + (b-.6)^2) <= 1e-8"]),
    "two, beside NaN": ("ab", ["sqrt(a + b - x) <= 1e-2"]),
    "four trims": ("abcd", ["(a - x)^2 + (a + b)^2 + (c - b*a)^2 + (d - c/2)^2 <= 1e-8"]),
}


@pytest.mark.parametrize("search", [rescue, best_settings])
@pytest.mark.parametrize("name", WINDOWS)
def test_narrow_windows_are_found(name, search):
    problem = loads(trimmed(WINDOWS[name][0], *WINDOWS[name][1]))
    evaluator, parts = Evaluator(problem), parts_of(problem)
    tuned = search(evaluator, problem.design, parts)
    assert (abs(tuned.settings) <= 1).all()
    assert (evaluator.margins(problem.design.points(parts, tuned.settings)) >= 0).all()


def test_a_hundred_trims_that_share_no_row_each_get_their_best_setting():
    lines = [f"  x{i}: {{nominal: 0, tolerance: 1, tuning: 0.8}}" for i in range(100)]
    rows = [f"  - -0.1 <= x{i} <= 0.1" for i in range(100)]
    problem = loads("\n".join(["parameters:", *lines, "constraints:", *rows]))
    parts = np.random.default_rng(0).uniform(-1, 1, (3, 100))
    tuned = best_settings(Evaluator(problem), problem.design, parts)
    assert tuned.settings == pytest.approx(np.clip(-parts / 0.8, -1, 1), abs=1e-9)
    assert tuned.margins == pytest.approx(
        Evaluator(problem).margins(problem.design.points(parts, tuned.settings))
    )


HIDDEN = {
    "steep valley": ("a", ["min(0.01 + (a + x)^2, 50*abs(a - x)) <= 1e-5"]),
    "well": ("a", ["1 + (a + x)^2 - 6*exp(-((a - x)/1e-6)^2) <= 0"]),
    "resonance on a slope": ("a", ["a + 1e-9/((a - x)^2 + 1e-10) >= 8"]),
    "two steps": ("a", ["tanh(1e6*(a - x)) - tanh(1e6*(a - x - 1e-5)) - a/9 >= 1.5"]),
    "ripple": ("a", ["cos(150*(a - x)) - (a - x)^2 >= 0.9999"]),
    "well and a limit": ("a", ["exp(-((a - x)/1e-4)^2) >= 0.5", "a >= x + 5e-5"]),
    "two trims": ("ab", ["min(0.01 + (a^2 + b^2)/50, 2*((a - x)^2 + (b - 0.7)^2)) <= 1e-6"]),
}


@pytest.mark.parametrize("search", [rescue, best_settings])
@pytest.mark.parametrize("name", HIDDEN)
def test_a_deep_search_finds_windows_that_leave_no_trace_on_the_grid(name, search):
    problem = loads(trimmed(HIDDEN[name][0], *HIDDEN[name][1]))
    evaluator, parts = Evaluator(problem), parts_of(problem)
    tuned = search(evaluator, problem.design, parts, deep=True)
    assert (evaluator.margins(problem.design.points(parts, tuned.settings)) >= 0).all()


@pytest.mark.parametrize(
    "constraint",
    [
        over("abs((g*w + o + q*w^2)/r - w) <= 2e-4", 0, 1),
        "max(abs(o), abs((g + o + q)/r - 1), abs((g/2 + o + q/4)/r - 0.5)) <= 2e-4",
    ],
)
def test_trims_of_gain_offset_and_linearity_follow_the_ridges_of_one_row(constraint):
    """The setting g = r, o = q = 0 is within reach of every part, and leaves no error."""
    parameters = {
        "g": "nominal: 1, tolerance: 5%, tuning: 8%",
        "o": "nominal: 0, tolerance: 0.02, tuning: 0.05",
        "q": "nominal: 0, tolerance: 0.01, tuning: 0.02",
        "r": "nominal: 1, tolerance: 2%",
    }
    evaluator = evaluator_of(parameters, f'"{constraint}"' if "max" in constraint else constraint)
    design = evaluator.problem.design
    parts = design.parts(np.random.default_rng(0).uniform(-1, 1, (40, 4)))
    assert best_settings(evaluator, design, parts).margins == pytest.approx(2e-4, abs=1e-8)
    assert (rescue(evaluator, design, parts).margins >= 0).all()
