"""A design goes back into its file, and all else in the file stays."""

import random
from pathlib import Path

import pytest
import yaml
from input_files import refusal

from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.saved import with_design
from cutmap_cli.problem.writing.editing import edited
from cutmap_cli.problem.writing.source import with_design_written

END = "constraints: [x >= -1e9]\n"


def written(text, nominals, tolerances=None, encoding="utf-8"):
    parameters = with_design(loads(text), nominals, tolerances).parameters
    return with_design_written(text.encode(encoding), parameters, Path(), Path()).decode(encoding)


def entry(before, nominal, tolerance=None):
    text = written(f"parameters:\n  x: {before}  # why\n{END}", {"x": nominal}, tolerance)
    return text.removeprefix("parameters:\n  x: ").removesuffix(f"  # why\n{END}")


@pytest.mark.parametrize(
    ("before", "nominal", "after"),
    [
        ("{nominal: 4k7}", 5110, "{nominal: 5k11}"),
        ("{nominal: 4k7}", 12000, "{nominal: 12k}"),
        ("{nominal: 4R7}", 3.3, "{nominal: 3R3}"),
        ("{nominal: -3V3}", -2.5, "{nominal: -2V5}"),
        ("{nominal: 10n}", 8.2e-10, "{nominal: 820p}"),
        ("{nominal: 470k}", 1.2e6, "{nominal: 1.2Meg}"),
        ("{nominal: 10 nF}", 2.038e-8, "{nominal: 20.38 nF}"),
        ("{nominal: 2.2u, unit: nF}", 3300, "{nominal: 3.3u, unit: nF}"),
        ("{nominal: 1e-9}", 4.7e-8, "{nominal: 47e-9}"),
        ("{nominal: 20.00}", 20.5, "{nominal: 20.50}"),
        ("{nominal: '1'}", -0.1 - 0.2, "{nominal: '-0.30000000000000004'}"),
        ("{nominal: 1in, unit: mm}", 38.1, "{nominal: 1.5in, unit: mm}"),
        ("{nominal: 68°F, unit: °C}", 100, "{nominal: 212°F, unit: °C}"),
        ("{nominal: pi/2}", 1.5, "{nominal: 1.5}"),
        ("20H7", 31.5, "31.5H7"),
        ("Ø20 e6", 18, "Ø18 e6"),
        ("25 ±0.1 mm", 26, "26 ±0.1 mm"),
        ("4k7 ±1%", 6800, "6k8 ±1%"),
        ("24.9..25.1", 30, "29.9..30.1"),
        ("25.1/24.9 mm", 30, "29.9 mm..30.1 mm"),
        ("{nominal: 0, tolerance: 25ppm}", 2, "{nominal: 2, tolerance: 12.5ppm}"),
        ('0.5" ±0.005"', 0.75, '0.75" ±0.005"'),
        ("0k..4k7", 2937.5, "{nominal: 2937.5, tolerance: [-2350, +2350]}"),
        ("25 (±0.1)", 30, "30 (±0.1)"),
        ("4.5..5.5 V", 3.3, "2.8..3.8 V"),
        ("{nominal: 20g6, bounds: [5, 50]}", 25, "{nominal: 25g6, bounds: [5, 50]}"),
        (
            "{nominal: 30, tolerance: 0.1, distribution: {name: normal, mean: 30.05}}",
            31,
            "{nominal: 31, tolerance: 0.1, distribution: {name: normal, mean: 31.05}}",
        ),
    ],
)
def test_a_nominal_is_spelt_like_the_one_before(before, nominal, after):
    assert entry(before, nominal) == after


@pytest.mark.parametrize(
    ("before", "deviations", "after"),
    [
        ("{nominal: 20, tolerance: 5%}", (-1.4, 1.4), "{nominal: 20, tolerance: 7%}"),
        ("{nominal: 20, tolerance: ±0.1}", (-0.25, 0.25), "{nominal: 20, tolerance: ±0.25}"),
        ("{nominal: 20}", (-0.25, 0.25), "{nominal: 20, tolerance: 0.25}"),
        (
            "{nominal: 20, tolerance: [-7um, -20um], unit: mm}",
            (-0.033, -0.007),
            "{nominal: 20, tolerance: [-7um, -33um], unit: mm}",
        ),
        ("{nominal: 20, tolerance: H7}", (0, 0.03), "{nominal: 20, tolerance: +0.03/0, unit: mm}"),
        ("{nominal: 20, tolerance: H7}", (0, 0.021), "{nominal: 20, tolerance: H7}"),
        ("20H7", (0, 0.042), "20 mm +0.042/0"),
        ("20 ISO 2768-m", (-0.3, 0.3), "20 mm +/-0.3"),
        ("20 +0.2/-0.1", (-0.15, 0.3), "20 +0.3/-0.15"),
        ("20 -20/+80%", (-2, 8), "20 -10%/+40%"),
        ("20 0/-0.1 mm", (-0.2, 0), "20 mm 0/-0.2 mm"),
        ("19.9..20.1", (-0.3, 0.3), "19.7..20.3"),
        ("{min: 18, max: 25, nominal: 20}", (-4, 10), "{min: 16, max: 30, nominal: 20}"),
        (
            "{nominal: 20, tolerance: {initial: 1%, drift: 100ppm*60}}",
            (-0.48, 0.48),
            "{nominal: 20, tolerance: {initial: 1.5%, drift: 150ppm*60}}",
        ),
    ],
)
def test_a_tolerance_keeps_its_form(before, deviations, after):
    assert entry(before, 20, {"x": deviations}) == after


BLOCK = """\
# 5 µF or so
parameters:
  x:   # first
    nominal:\u00a010k   # a guess
    bounds:
      - 1k
      - 99k  # the largest

  # second
  y: {tolerance: 1, nominal: 2}
constraints: [x >= y]"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "utf-8"), ("\ufeff", "utf-8"), ("\ufeff", "utf-16-le"), ("", "cp1252")],
)
def test_every_other_byte_stays(line_end, mark, encoding):
    after = BLOCK.replace("10k", "12k").replace("largest\n", "largest\n    tolerance: 120\n")
    before, after = (mark + text.replace("\n", line_end) for text in (BLOCK, after))
    assert written(before, {"x": 12000}, {"x": (-120, 120)}, encoding) == after


def test_an_alias_stays_where_it_still_gives_the_right_value():
    before = """
parameters:
  x: &part {nominal: &size 10, tolerance: &band 1%}
  y: *part
  z: {<<: *part, fixed: true}
  w: {nominal: 5, tolerance: *band, tuning: *band}
constants: {limit: *size}
constraints: [x + y + z + w >= limit]
"""
    after = """
parameters:
  x: &part {nominal: &size 20, tolerance: &band 2%}
  y: {<<: *part, nominal: 30}
  z: {<<: *part, fixed: true, nominal: 10}
  w: {nominal: 5, tolerance: *band, tuning: 1%}
constants: {limit: 10}
constraints: [x + y + z + w >= limit]
"""
    nominals = {"x": 20, "y": 30, "z": 10, "w": 5}
    bands = {name: (-value / 50, value / 50) for name, value in nominals.items()}
    assert written(before, nominals, bands) == after


def test_a_key_that_is_added_to_an_anchor_reaches_no_other_entry():
    before = f"parameters:\n  x: &a {{nominal: 1}}\n  y: *a\n  z: {{<<: *a, unit: V}}\n{END}"
    found = loads(written(before, {}, {"x": (-1, 1)})).parameters
    assert [(p.nominal, p.tolerance.upper) for p in found] == [(1, 1), (1, 0), (1, 0)]


def test_random_documents_hold_what_is_wanted_by_another_parser():
    rng = random.Random(0)

    def grown(depth, made):
        if made and rng.random() < 0.25:
            return rng.choice(made)
        if not depth or rng.random() < 0.3:
            return f"v{rng.randrange(5)}"
        values = [grown(depth - 1, made) for _ in range(rng.randint(1, 3))]
        made.append(dict(zip("abc", values, strict=False)) if rng.random() < 0.7 else values)
        return made[-1]

    def changed(tree):
        if isinstance(tree, dict):
            added = {rng.choice(["nominal", "z"]): "+1/-2"} if rng.random() < 0.3 else {}
            return {key: changed(value) for key, value in tree.items()} | added
        if isinstance(tree, list):
            return [changed(value) for value in tree]
        return rng.choice([tree, tree, "-1, #2", "4k7"])

    for _ in range(150):
        made = []
        tree = {"p": grown(3, made), "q": grown(3, made)}
        text = yaml.dump(tree, default_flow_style=rng.choice([True, False, None]), width=30)
        wanted = changed(tree)
        assert yaml.safe_load(edited(text, wanted)) == wanted


def test_measurements_cannot_follow_a_nominal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("x.csv").write_text("x\n1.9\n2.1\n")
    before = "{nominal: 2, distribution: {name: measured, file: x.csv}}"
    assert "measurements of `x`" in refusal(entry, before, 3).message
