"""Cutting planes, where the search on the fit is made to give up after its first step."""

import numpy as np
import pytest
from black_box import BlackBox

from cutmap_cli.engine.surrogate.descent import Descent
from cutmap_cli.engine.surrogate.optimiser import Fitted


@pytest.fixture(autouse=True)
def fit_gives_up(monkeypatch):
    def no_restarts(self, best):
        yield from ()
        return best

    monkeypatch.setattr(Descent, "stalled", True)
    monkeypatch.setattr(Descent, "_best_near", lambda self, here: here)
    monkeypatch.setattr(Fitted, "_restarted", no_restarts)


def hidden_window(half_width, tolerance, sign):
    """Six values, each within a half-width of 10, told only by the greatest deviation."""
    starts = sign * (10 + 0.04 * np.array([1, -1, 0.8, -0.7, 0.9, -0.6]))
    return BlackBox(
        lambda points: half_width - abs(points - sign * 10).max(axis=1, keepdims=True),
        [{"nominal": float(start), "tolerance": tolerance} for start in starts],
    )


@pytest.mark.parametrize(("tolerance", "sign"), [(0.1, 1), ("1%", 1), ("1%", -1)])
def test_a_maximum_with_little_room_is_centred(tolerance, sign):
    result, nominal, _ = hidden_window(0.11, tolerance, sign).solve()
    assert result.status == "sampled"
    assert abs(nominal - sign * 10).max() < 0.01
    assert result.room == pytest.approx(1.1, abs=0.03)


def test_a_maximum_without_room_does_not_pass():
    assert not hidden_window(0.098, 0.1, 1).solve()[0].status.passes
