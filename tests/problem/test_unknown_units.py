"""The bounds of an unknown give it their unit."""

import pytest
from command_line import cutmap


def test_an_angle_is_solved_for_in_degrees(tmp_path):
    (file := tmp_path / "p.yaml").write_text(
        "format: 2\nparameters: {rise: 40 ±10 mm}\nunknowns: {tilt: {bounds: [-90deg, 90deg]}}\n"
        "equations: [100mm*sin(tilt) = rise]\nconstraints: [tilt <= 31deg]\n",
        encoding="utf-8",
    )
    assert cutmap("verify", file, "--json").json["worst"]["margin"] == pytest.approx(1)
