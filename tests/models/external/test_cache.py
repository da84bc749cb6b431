"""`--cache`: what is reused, what is not, and files that must always open."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from simulator_models import (
    calls,
    held,
    in_background,
    running,
    simulate,
    wait_for,
    without_seconds,
    write_problem,
    write_unreliable,
)

from cutmap_cli.errors import InputError
from cutmap_cli.problem.loader import load

STORED = Path(__file__).parents[2] / "caches"
CLOCK = "import time\ndef f(x, y): return {'z': time.time(), 'ok': x < y}\n"
"""The model of the stored caches. Its answers show whether they are old."""


def clock_problem(folder, names=("x", "y")):
    (folder / "clock.py").write_bytes(CLOCK.encode())
    return write_problem(folder, {"python": "clock.py:f"}, dict.fromkeys(names, 1), ["z > 0", "ok"])


def test_a_killed_run_resumes_and_gives_the_same_result(cutmap, tmp_path):
    arguments = "solve", write_unreliable(tmp_path), "--max-evals", 120, "--json"
    whole = without_seconds(cutmap(*arguments).stdout)
    arguments += "--cache", tmp_path / "cache.db"
    (tmp_path / "calls.txt").unlink()
    (tmp_path / "calls.txt.hold").touch()
    with in_background(*arguments):
        wait_for(lambda: held(tmp_path))
    before = calls(tmp_path)
    (tmp_path / "calls.txt.hold").unlink()
    assert without_seconds(cutmap(*arguments).stdout) == whole
    repeated = set(before[:-1]) & set(calls(tmp_path)[len(before) :])
    assert {fate for _, _, fate in repeated} <= {"dies", "raises"}


def test_a_cache_of_format_1_is_read_for_ever(tmp_path):
    cache = shutil.copy(STORED / "format-1.db", tmp_path / "old.db")
    outputs, _ = simulate(clock_problem(tmp_path), [[1, 2], [0.3, 0.1]], cache=cache)
    assert outputs["z"].tolist() == [1797854937.8794274, 1797854937.8804216]
    assert outputs["ok"].tolist() == [1, 0]


def test_the_order_of_the_parameters_is_no_part_of_the_key(tmp_path):
    cache = tmp_path / "cache.db"
    first = simulate(clock_problem(tmp_path), [[1, 2]], cache=cache)[0]
    second = simulate(clock_problem(tmp_path, ("y", "x")), [[2, 1], [1, 2]], cache=cache)[0]
    assert first["z"][0] == second["z"][0] != second["z"][1]


@pytest.mark.parametrize(
    ("model", "code"),
    [
        ({"python": "sim.py:f"}, "def f(x): return {'y': float(open('gain' + '.txt').read())}"),
        (
            {"python": "sim.py:f"},
            "from subprocess import getoutput\n"
            "def f(x): return {'y': float(getoutput('cat gain.txt'))}",
        ),
        ({"command": ["sh", "sim"]}, 'echo "{\\"y\\": $(cat gain.txt)}"'),
        ({"command": ["sh", "sim", "gain.txt"]}, 'echo "{\\"y\\": $(cat $1)}"'),
    ],
)
def test_a_changed_data_file_is_noticed(tmp_path, model, code):
    (tmp_path / ("sim.py" if "python" in model else "sim")).write_text(code)
    path = write_problem(tmp_path, model, {"x": 1}, ["y >= 0"])
    for gain in (2, 3):
        (tmp_path / "gain.txt").write_text(str(gain))
        assert simulate(path, [[1]], cache=tmp_path / "cache.db")[0]["y"][0] == gain


@pytest.mark.parametrize("words", [["sh", "sim"], ["sh", "sim", "--log=calls.txt"]])
def test_a_file_that_the_model_writes_does_not_spoil_the_cache(tmp_path, words):
    (tmp_path / "sim").write_text("echo run >> calls.txt; echo '{\"y\": 1}'  # see problem.yaml")
    (tmp_path / "calls.txt").write_text("start\n")
    for limit in (0, 1, 2):
        path = write_problem(tmp_path, {"command": words}, {"x": 1}, [f"y >= {limit}"])
        simulate(path, [[1], [2]], cache=tmp_path / "cache.db")
    assert (tmp_path / "calls.txt").read_text().split() == ["start", "run", "run"]


def test_other_files_are_refused_and_left_as_they_are(tmp_path):
    path = clock_problem(tmp_path)
    foreign, newer = tmp_path / "parts.db", shutil.copy(STORED / "format-1.db", tmp_path / "new.db")
    for file, statement in ((foreign, "CREATE TABLE parts (a)"), (newer, "PRAGMA user_version=2")):
        with closing(sqlite3.connect(file)) as database:
            database.execute(statement)
    for file, cause in ((path, "not a cutmap"), (foreign, "not a cutmap"), (newer, "format 2")):
        before = file.read_bytes()
        with pytest.raises(InputError, match=cause):
            simulate(path, [[1, 2]], cache=file)
        assert file.read_bytes() == before
    with pytest.raises(InputError, match="cannot be used"):
        simulate(path, [[1, 2]], cache=tmp_path)


def test_a_damaged_cache_costs_a_warning_and_no_result(tmp_path):
    path, cache = clock_problem(tmp_path), shutil.copy(STORED / "format-1.db", tmp_path / "old.db")
    with closing(sqlite3.connect(cache)) as database, database:
        database.execute("UPDATE evaluations SET outputs = '{'")
    with running(path, cache=cache) as simulator:
        outputs, faults = simulator.run(load(path).design.nominal[None] * [1, 2])
        assert "left aside" in simulator.warnings[0]
    assert (outputs[0, 1], faults) == (1, {})
