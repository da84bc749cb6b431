"""`--cache`: what is reused, what is not, and files that must always open."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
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
    (tmp_path / "calls.txt.hold").write_text("hold")
    with in_background(*arguments):
        wait_for(lambda: held(tmp_path))
    before = calls(tmp_path)
    (tmp_path / "calls.txt.hold").write_text("")
    assert without_seconds(cutmap(*arguments).stdout) == whole
    repeated = set(before[:-1]) & set(calls(tmp_path)[len(before) :])
    assert len([call for call in repeated if call[2] not in ("dies", "raises")]) == 2  # Replays.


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
    assert (tmp_path / "calls.txt").read_text().split() == ["start"] + 3 * ["run", "run"]
    simulate(path, [[1], [2], [3], [4]], cache=tmp_path / "cache.db")
    simulate(path, [[1], [2], [3], [4]], cache=tmp_path / "cache.db")
    assert (tmp_path / "calls.txt").read_text().count("run") == 6 + 4 + 2  # Two are replayed.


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
        assert "left aside" in simulator.warnings[0] and "delete it" in simulator.warnings[0]
    assert (outputs[0, 1], faults) == (1, {})


HEAD = "import glob, os, subprocess, sys\nfrom pathlib import Path\nHERE = Path(__file__).parent\n"
UNSEEN = {
    "script": "subprocess.check_output(['sh', HERE / 'tools' / ('ga' + 'in')])",
    "file of a script": "subprocess.check_output(['sh', HERE / 'tools' / ('ca' + 'll')])",
    "shell": "os.popen('sh tools/ga' + 'in').read()",
    "glob": "2 + len(glob.glob('lots/*.dat'))",
    "listing": "2 + len(list((HERE / 'lots').iterdir()))",
    "exists": "2 + Path('lots', 'ne' + 'w.dat').exists()",
    "isfile": "2 + os.path.isfile('lots/ne' + 'w.dat')",
    "opened": "2 + opens('lots/ne' + 'w.dat')",
}
OPENS = "def opens(name):\n    try: return not open(name).close()\n    except OSError: return 0\n"


@pytest.mark.parametrize("value", UNSEEN.values(), ids=UNSEEN)
def test_what_a_function_starts_lists_and_looks_for_is_noticed(tmp_path, value):
    """The change shows only at the last point, which no replay reaches."""
    code = f"def f(x): return {{'y': float({value}) if x == 4 else 0.0}}"
    (tmp_path / "sim.py").write_text(HEAD + OPENS + code)
    for folder in "tools", "lots":
        (tmp_path / folder).mkdir()
    (tmp_path / "tools" / "call").write_text("sh tools/gain")
    path = write_problem(tmp_path, {"python": "sim.py:f"}, {"x": 1}, ["y >= 0"])
    for gain in 2, 3:
        (tmp_path / "tools" / "gain").write_text(f"echo {gain}")
        outputs, _ = simulate(path, [[1], [2], [3], [4]], cache=tmp_path / "cache.db")
        assert outputs["y"][-1] == gain
        (tmp_path / "lots" / "new.dat").touch()


def test_a_function_s_own_files_and_new_neighbours_leave_the_cache_alone(tmp_path):
    code = """import tempfile
def f(x):
    open('calls', 'a').write('.')
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(f'echo {x} > {folder}/out; echo {x} > last', shell=True)
        return {'y': float(Path(folder, 'out').read_text())}"""
    (tmp_path / "sim.py").write_text(HEAD + code)
    path = write_problem(tmp_path, {"python": "sim.py:f"}, {"x": 1}, ["y >= 0"])
    for turn in range(2):
        simulate(path, [[x] for x in range(6)], cache=tmp_path / "cache.db")
        (tmp_path / f"result{turn}.json").touch()
    assert len((tmp_path / "calls").read_text()) == 6 + 2


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_replay_drops_stale_answers_and_keeps_noisy_ones(tmp_path, monkeypatch, noise):
    value = f"x * float(os.environ['GAIN']) + {noise} * random.random()"
    (tmp_path / "sim.py").write_text(f"import os, random\ndef f(x): return {{'y': {value}}}")
    path = write_problem(tmp_path, {"python": "sim.py:f"}, {"x": 1}, ["y >= 0"])
    answers = []
    for gain in "2", "2" if noise else "3":
        monkeypatch.setenv("GAIN", gain)
        with running(path, cache=tmp_path / "cache.db") as simulator:
            answers.append(simulator.run(np.array([[1.0], [2.0], [3.0]])).outputs.ravel().tolist())
    assert answers[1] == (answers[0] if noise else [3, 6, 9])
    assert ("run to run" if noise else "dropped") in simulator.warnings[0]


def test_a_copy_of_the_one_file_has_the_answers_of_a_run_that_never_closed_it(tmp_path):
    path, cache = clock_problem(tmp_path), shutil.copy(STORED / "format-1.db", tmp_path / "old.db")
    with running(path, cache=cache) as simulator:
        first = simulator.run(np.array([[5.0, 6.0]])).outputs
        copy = shutil.copy(cache, tmp_path / "copy.db")
    assert simulate(path, [[5, 6]], cache=copy)[0]["z"][0] == first[0, 0]
    with closing(sqlite3.connect(copy)) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_a_cache_that_cannot_be_opened_says_that_it_can_be_deleted(tmp_path):
    cache = tmp_path / "old.db"
    cache.write_bytes((STORED / "format-1.db").read_bytes()[:100].ljust(8192, b"x"))
    with pytest.raises(InputError, match="delete it"):
        simulate(clock_problem(tmp_path), [[1, 2]], cache=cache)
