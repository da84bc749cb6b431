"""What every kind of model promises."""

import json
import os
import signal
import sys
import threading

import numpy as np
import psutil
import pytest
from simulator_models import (
    CRASHES,
    HANGS,
    MODELS,
    OMITS,
    WORKS,
    alive,
    divider_points,
    in_background,
    running,
    simulate,
    wait_for,
    write_divider,
)

from cutmap_cli.errors import LimitReached, ModelError
from cutmap_cli.models.evaluator import open_evaluator
from cutmap_cli.models.execution import Execution
from cutmap_cli.models.limits import Limits
from cutmap_cli.problem.loader import load

pytestmark = pytest.mark.parametrize("kind", MODELS)


def ratios(points):
    return points[:, 1] / (points[:, 0] + points[:, 1])


def test_only_the_parts_at_fault_fail_with_any_number_of_jobs(kind, tmp_path, capfd):
    path = write_divider(tmp_path, kind)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    points = divider_points([CRASHES, WORKS, WORKS, OMITS, WORKS, CRASHES, WORKS, WORKS])
    good = points[:, 2] == WORKS
    outputs, faults = simulate(path, points)
    assert outputs["ratio"][good] == pytest.approx(ratios(points)[good], rel=1e-6)
    assert outputs["ok"][good].tolist() == (ratios(points)[good] > 0.4).tolist()
    assert set(outputs["ok"][good]) == {0, 1}
    assert np.isnan(outputs["ratio"][~good]).all()
    assert sorted(faults) == [0, 3, 5]
    assert "out of range" in faults[0]
    assert "`ratio` did not come back" in faults[3]
    np.testing.assert_equal(simulate(path, points, jobs=2), (outputs, faults))
    assert capfd.readouterr() == ("", "")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_part_that_hangs_times_out_alone(kind, tmp_path):
    points = divider_points([WORKS, HANGS, WORKS])
    outputs, faults = simulate(write_divider(tmp_path, kind, timeout=1), points)
    assert faults == {1: "timed out after 1 s"}
    assert outputs["ratio"][::2] == pytest.approx(ratios(points)[::2], rel=1e-6)


def test_the_time_limit_ends_a_hang_and_counts_only_what_was_begun(kind, tmp_path):
    problem, limits = load(write_divider(tmp_path, kind)), Limits()
    with open_evaluator(problem, limits) as evaluator:
        evaluator.run(divider_points([WORKS]))

        def run_out_of_time():
            wait_for(lambda: alive(psutil.Process().children(recursive=True), "sleep"))
            limits.time_limit = 0

        threading.Thread(target=run_out_of_time, daemon=True).start()
        with pytest.raises(LimitReached, match="time limit"):
            evaluator.run(divider_points([WORKS, HANGS] + [WORKS] * 198))
    assert limits.evaluations == 1 + (64 if kind == "vectorized" else 2)


def test_a_model_that_never_works_is_refused_with_its_own_message(kind, tmp_path):
    path = write_divider(tmp_path, kind, mode=CRASHES)
    with pytest.raises(ModelError, match="out of range"):
        simulate(path, divider_points([CRASHES] * 1000))


def test_a_fault_at_the_first_point_is_no_reason_to_refuse(kind, tmp_path):
    problem, limits = load(write_divider(tmp_path, kind)), Limits()
    with open_evaluator(problem, limits) as evaluator:
        assert evaluator.margins(divider_points([CRASHES])).max() == -np.inf
    assert (limits.evaluations, evaluator.fault_count) == (2, 1)
    assert evaluator.faults[0].point["mode"] == CRASHES


def test_the_check_at_the_start_keeps_to_the_cap(kind, tmp_path):
    problem, limits = load(write_divider(tmp_path, kind, mode=CRASHES)), Limits(max_evals=2)
    with open_evaluator(problem, limits, Execution(jobs=2)) as evaluator:
        evaluator.run(divider_points([CRASHES]))
    assert (limits.evaluations, evaluator.fault_count) == (2, 2)


def test_a_misspelt_output_is_placed_and_mended(kind, tmp_path):
    path = write_divider(tmp_path, kind, ["ratoi >= 0.4"])
    with pytest.raises(ModelError, match="did you mean `ratio`") as caught:
        simulate(path, divider_points([WORKS]))
    assert caught.value.place.line == 3


def test_a_number_is_never_taken_for_true(kind, tmp_path):
    with pytest.raises(ModelError, match=r"`spare` is the number .* needs true or false"):
        simulate(write_divider(tmp_path, kind, ["spare"]), divider_points([WORKS] * 4))


def test_a_missing_file_is_named(kind, tmp_path):
    path = write_divider(tmp_path, kind)
    for name in ("divider.py", "divider.cir"):
        (tmp_path / name).unlink()
    with pytest.raises(ModelError, match=r"divider\.(py|cir)"):
        simulate(path, divider_points([WORKS]))


def test_the_cache_serves_other_constraints_until_the_model_changes(kind, tmp_path, monkeypatch):
    cache, points = tmp_path / "cache.db", divider_points([WORKS, WORKS, CRASHES] + 3 * [WORKS])
    simulate(write_divider(tmp_path, kind), points, cache=cache)
    path = write_divider(tmp_path, kind, ["spare <= 1"])

    def evaluated():
        with running(path, cache=cache) as simulator:
            pool, seen = simulator._pool, []
            run = pool.run
            monkeypatch.setattr(pool, "run", lambda p, deliver: (seen.extend(p), run(p, deliver)))
            outputs, faults = simulator.run(points)
        assert outputs[:2, 0] == pytest.approx(2 * ratios(points[:2]), rel=1e-6)
        assert list(faults) == [2]
        return len(seen)

    assert evaluated() == 3  # The crash, and two that are replayed.
    with open(tmp_path / ("extra.inc" if kind == "spice" else "divider.py"), "a") as file:
        file.write("R9 in 0 1k\n" if kind == "spice" else "version = 2\n")
    assert evaluated() >= 6


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can find a detached grandchild")
def test_nothing_outlives_the_command(kind, tmp_path):
    stop = {"python": signal.SIGINT, "vectorized": signal.SIGTERM}.get(kind, signal.SIGKILL)
    path = write_divider(tmp_path, kind, mode=HANGS)
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    with in_background("yield", path, "--json", "--jobs", 2, env=environment) as process:
        family = psutil.Process(process.pid).children
        wait_for(lambda: alive(family(recursive=True), "sleep"))
        descendants = family(recursive=True)
        process.send_signal(stop)
        printed = process.communicate(timeout=120)[0]
    if stop == signal.SIGKILL:
        wait_for(lambda: not alive(descendants))
    else:
        assert json.loads(printed)["status"] == "undecided"
    assert not alive(descendants)
    assert not list(scratch.iterdir())
