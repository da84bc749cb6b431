"""In format 2, the values of a parameter or an unknown give it their unit."""

import pytest
from command_line import cutmap


def test_an_angle_is_solved_for_in_degrees(tmp_path):
    (file := tmp_path / "p.yaml").write_text(
        "format: 2\nparameters: {rise: 40 ±10 mm}\nunknowns: {tilt: {bounds: [-90deg, 90deg]}}\n"
        "equations: [100mm*sin(tilt) = rise]\nconstraints: [tilt <= 31deg]\n",
        encoding="utf-8",
    )
    assert cutmap("verify", file, "--json").json["worst"]["margin"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("entry", "limit", "margin"),
    [
        ("2 ±0.1 m", "2500mm", 400),
        ("2 m ±5mm", "2500mm", 495),
        ("{nominal: 2 m, tolerance: 1%}", "2500mm", 480),
        ("300 ±1 K", "30°C", 2.15),
    ],
)
def test_a_letter_that_stands_apart_is_a_unit(tmp_path, entry, limit, margin):
    text = f"format: 2\nparameters:\n  x: {entry}\nconstraints: [x <= {limit}]\n"
    (file := tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    assert cutmap("verify", file, "--json").json["worst"]["margin"] == pytest.approx(margin)
