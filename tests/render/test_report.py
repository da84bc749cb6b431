"""The report's page, and the data behind its charts against closed forms."""

import json
import math
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from command_line import MARKUP, cutmap, work_in, write
from scipy.stats import norm

from cutmap_cli import __version__
from cutmap_cli.problem.loader import load, loads
from cutmap_cli.studies.report import report
from cutmap_cli.studies.views.history import History


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(Path(file).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.text += " " * (tag == "td")
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def test_a_report_is_whole_self_contained_and_keeps_names_as_text():
    design = cutmap("solve", write("odd.yaml", MARKUP), "--json").out
    arguments = ("odd.yaml", "--design", "-", "--seed", "5", "-n", "2000")
    done = cutmap("report", *arguments, "-o", "r.html", "--json", stdin=design)
    assert (done.code, done.json["status"]) == (0, "proved")
    assert done.json["yield"] == cutmap("yield", *arguments, "--json", stdin=design).json["yield"]
    page = Page("r.html")
    assert not {"script", "img", "b", "iframe", "object"} & set(page.tags)
    links = [value for name, value in page.attributes if name in ("src", "href", "xlink:href")]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"@import|url\((?!#)|\x1b", Path("r.html").read_text("utf-8"))
    assert page.tags.count("svg") == 4 + 1 + 1
    for text in (
        r"<script>alert(1)</script> [bold]title[/bold] $x$ $\nonsense$",
        "<script>alert(3)</script>",
        "proved: Every part",
        "Yield: ≥ 99.81 %",
        "iterations of the guided method",
        f"cutmap {__version__}",
        "--seed 5",
        json.loads(design)["digest"],
    ):
        assert text in page.text


def test_histograms_and_envelopes_hold_the_constrained_values():
    problem = loads("""
        parameters: {a: {nominal: 2, tolerance: 0.5}, b: {nominal: 5, tolerance: 1}}
        constraints:
          plain: 1 <= a <= 2.4
          turned: 7 >= b
          moving: a <= b
          band: {require: -9 <= a*t <= 4 + t, for: {t: {from: -1, to: 3}}}
          listed: {require: a + n*m <= 20, for: {n: [3, 1, 2], m: [1, 2]}}
    """)
    found = report(problem, History(), samples=2000, max_evals=9000)
    plain, turned, moving, _, listed = found.histograms
    assert (plain.low, plain.high, turned.label, moving.label) == (1, 2.4, "b", "margin")
    a, b = plain.series[""], turned.series[""]
    assert (a > 2.4).sum() == found.result.yield_.by_constraint["plain"]
    np.testing.assert_allclose(moving.series[""], b - a)
    np.testing.assert_allclose(listed.series["highest"], a + 6)
    band, steps = found.envelopes
    t = band.x
    np.testing.assert_allclose(band.nominal, [2 * t, 2 * t])
    np.testing.assert_allclose(band.most, 2 * t + abs(t) / 2, atol=0.01)
    np.testing.assert_allclose([band.low, band.high], [np.full(len(t), -9), 4 + t])
    np.testing.assert_allclose([steps.least, steps.most], [[2.5, 3.5, 4.5], [4.5, 6.5, 8.5]], 0.01)
    assert found.result.evaluations <= 9000


def test_a_failing_sample_overrules_a_search_that_saw_no_failure():
    write("m.py", "def f(x, y):\n    return {'z': 9.0 * (abs(x - 1.1234) < 1e-5) + y}\n")
    model = ("model={python: m.py:f, vectorized: true}", "constraints=[z <= 5]")
    assert cutmap("verify", "good.yaml", "--set", model[0], "--set", model[1]).code == 0
    found = report(load("good.yaml", overrides=model), History(), samples=200_000)
    assert found.result.status == "violated"


def test_a_report_holds_the_figures_of_a_design_review():
    text = """
        format: 2
        parameters:
          a: {nominal: 30, tolerance: 0.12, unit: mm, distribution: {name: normal, cpk: 2}}
          b: {nominal: 29, tolerance: 0.05, unit: mm, distribution: normal}
        correlations: [[a, b, 0.25]]
        conditions: {swell: [0, 0.01]}
        corners: {dry: {k: 1}, wet: {k: 2}}
        define: {play: a - b - k*swell*1mm}
        constraints: {gap: 0.88mm <= play <= 1.2mm}
        outputs: [play]
        maximize: {worst: play}
    """
    done = cutmap("report", write("p.yaml", text), "--rare", "-n", 2000, "-o", "r.html", "--json")
    sigma = math.sqrt(0.02**2 + (0.05 / 3) ** 2 - 0.5 * 0.02 * 0.05 / 3)
    assert done.json["statistics"][0]["ppm"] == pytest.approx(1e6 * norm.sf(0.1 / sigma), rel=0.1)
    words = " ".join(Page("r.html").text.split())
    for shown in (
        "Objective: play = 0.81 mm at the worst part",
        "swell 0, 0.01",
        "wet k=2",
        "0.1 mm -0.07 mm",
        "play 1 mm 0.8",
        "normal (Cpk 2) a",
        "Correlated: a and b by 0.25",
        "Yield by corner",
        "Failure rate:",
        "gap ±0.13 mm ±0.17 mm",
        "play (mm)",
        "report p.yaml --rare",
    ):
        assert shown in words


def test_a_models_envelope_keeps_each_run_in_its_corner(tmp_path):
    write("m.py", "def f(x, heat, k):\n    return {'y': (x + heat) / k}\n")
    text = """
        parameters: {x: {nominal: 2, tolerance: 0.5}}
        model: {python: m.py:f}
        conditions: {heat: [0, 1]}
        corners: {slow: {k: 1}, fast: {k: 10}}
        constraints: [{require: k*y*t <= 9, for: {t: {from: 1, to: 2}}}]
    """
    (band,) = report(loads(text, folder=tmp_path), History(), samples=10, jobs=1).envelopes
    np.testing.assert_allclose(band.nominal, [2 * band.x, 3 * band.x])
    np.testing.assert_allclose([band.least, band.most], [1.5 * band.x, 3.5 * band.x])


def test_a_limit_that_moves_with_a_condition_gives_the_envelope_of_the_margin():
    problem = loads("""
        parameters: {x: {nominal: 1, tolerance: 0.1}}
        conditions: {supply: {from: 3, to: 5}}
        constraints: [{require: x*t + supply/2 <= supply, for: {t: [0, 1]}}]
    """)
    (bars,) = report(problem, History(), samples=100, max_evals=3000).envelopes
    assert (bars.variable, bars.label, bars.continuous) == ("t", "margin", False)
    np.testing.assert_allclose([bars.least, bars.low], [[1.5, 0.4], [0, 0]])


@pytest.mark.parametrize("source", ["circuit: c.cir", "model: {spice: c.cir}"])
def test_a_netlists_response_is_drawn_against_its_mask(source, tmp_path):
    if "spice" in source and not shutil.which("ngspice"):
        pytest.skip("needs ngspice")
    write("c.cir", "RC\nV1 in 0 AC 1\nR1 in out 1k\nC1 out 0 100n\n.ac dec 30 10 1Meg\n.end\n")
    text = f"""
        {source}
        parameters: {{C1: {{tolerance: 5%}}}}
        constraints: [{{require: "db(v(out, f)) <= -15", for: {{f: {{from: 10k, to: 1Meg}}}}}}]
    """
    problem = loads(text, folder=tmp_path)
    (band,) = report(problem, History(), samples=10, max_evals=300, jobs=1).envelopes
    gains = -10 * np.log10(1 + (2e-4 * np.pi * np.outer([1.05, 1, 0.95], band.x)) ** 2)
    np.testing.assert_allclose([band.least, band.nominal[0], band.most], gains, atol=1e-4)
    assert band.continuous and (band.high == -15).all()
    close = band.close_up()
    assert close.x[0] == 1e4 and close.x[-1] < 3e4
