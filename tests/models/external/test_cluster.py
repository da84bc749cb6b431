"""A real Dask cluster on loopback, started with the commands that the manual gives."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from simulator_models import (
    CRASHES,
    HANGS,
    MODELS,
    WORKS,
    alive,
    calls,
    divider_points,
    held,
    in_background,
    running,
    simulate,
    wait_for,
    without_seconds,
    write_divider,
    write_problem,
    write_unreliable,
)

from cutmap_cli.errors import LimitReached, ModelError
from cutmap_cli.models.external import cluster

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(folder, *arguments, env=None):
    command = [Path(sys.executable).with_name("dask"), *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.kill()


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self._file = folder / "scheduler.json"
        arguments = "scheduler", "--port", 0, "--scheduler-file", self._file
        self.scheduler = stack.enter_context(dask(folder, *arguments))
        self.worker = self.add_worker()
        wait_for(lambda: self._file.exists() and self._file.read_text().endswith("}"))
        self.address = json.loads(self._file.read_text())["address"]

    def add_worker(self, **variables):
        arguments = "--no-nanny", "--nthreads", 1, "--local-directory", self._folder
        arguments += "--scheduler-file", self._file
        started = dask(self._folder, "worker", *arguments, env=os.environ | variables)
        return self._stack.enter_context(started)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_of_model_answers_as_it_does_here(kind, shared, tmp_path):
    path, points = write_divider(tmp_path, kind), divider_points([WORKS, CRASHES] + 3 * [WORKS])
    outputs, faults = simulate(path, points, scheduler=shared.address)
    assert list(faults) == [1]
    np.testing.assert_equal((outputs, faults), simulate(path, points))


def test_the_model_runs_from_copies_of_its_modules_and_data(shared, tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "gain.txt").write_text("4")
    (tmp_path / "gain.py").write_text("GAIN = float(open('tables/gain.txt').read())")
    code = "import os\nfrom gain import GAIN\n"
    code += f"def f(x): return dict(y=GAIN * x, copy=os.getcwd() != {str(tmp_path)!r})"
    (tmp_path / "model.py").write_text(code)
    path = write_problem(tmp_path, {"python": "model.py:f"}, {"x": 1}, ["y >= 0", "copy"])
    outputs, _ = simulate(path, [[2]], scheduler=shared.address)
    assert (outputs["y"][0], outputs["copy"][0]) == (8, 1)


def test_a_script_takes_along_the_files_that_it_names(shared, tmp_path):
    (tmp_path / "sim").write_text('#!/bin/sh\ncat "$(dirname "$0")/answer.json"\n')
    (tmp_path / "sim").chmod(0o755)
    (tmp_path / "answer.json").write_text('{"y": 3}')
    path = write_problem(tmp_path, {"command": ["./sim"]}, {"x": 1}, ["y >= 0"])
    assert simulate(path, [[1]], scheduler=shared.address)[0]["y"][0] == 3


def test_one_seed_gives_one_result_even_if_a_worker_is_killed(cutmap, shared, tmp_path):
    arguments = "yield", write_unreliable(tmp_path), "-n", 120, "--seed", 3, "--json"
    alone = without_seconds(cutmap(*arguments).stdout)
    assert alone["yield"]["faults"] > 0
    assert without_seconds(cutmap(*arguments, "--jobs", 2).stdout) == alone
    (tmp_path / "calls.txt").unlink()
    (tmp_path / "calls.txt.hold").write_text("hold")
    victim, shared.worker = shared.worker, None
    with in_background(*arguments, "--scheduler", shared.address) as process:
        wait_for(lambda: held(tmp_path))
        models = victim.children(recursive=True)
        victim.kill()
        wait_for(lambda: not alive(models))
        (tmp_path / "calls.txt.hold").write_text("")
        shared.worker = shared.add_worker()
        assert without_seconds(process.communicate(timeout=120)[0]) == alone
    assert len(calls(tmp_path)) > alone["evaluations"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_models_on_the_cluster_end_with_the_command(stop, shared, tmp_path):
    path = write_divider(tmp_path, "python", mode=HANGS)
    with in_background("yield", path, "--scheduler", shared.address) as process:
        wait_for(lambda: alive(shared.worker.children(recursive=True), "sleep"))
        process.send_signal(stop)
        assert process.wait(120) == (130 if stop == signal.SIGINT else -stop)
    wait_for(lambda: not alive(shared.worker.children(recursive=True), "sleep"))


def test_a_run_that_loses_its_scheduler_reports_what_it_has(tmp_path):
    path = write_unreliable(tmp_path)
    (tmp_path / "calls.txt.hold").write_text("hold")
    with ExitStack() as stack:
        doomed = Cluster(tmp_path, stack)
        arguments = "yield", path, "--json", "--quiet", "--scheduler", doomed.address
        process = stack.enter_context(in_background(*arguments, stderr=subprocess.PIPE))
        wait_for(lambda: held(tmp_path))
        doomed.scheduler.kill()
        printed, said = process.communicate(timeout=120)
    result = json.loads(printed)
    assert (process.returncode, result["status"], said) == (3, "undecided", b"")
    assert doomed.address in result["reason"]
    assert 0 < result["yield"]["samples"] < len(calls(tmp_path))


def test_an_address_without_a_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(ModelError, match=f"no Dask scheduler at {address}"):
            simulate(write_divider(tmp_path, "python"), [[1, 1, 0]], scheduler=address)


def test_something_that_answers_is_not_called_no_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(ModelError, match=r"answers, but.*same versions"):
            simulate(write_divider(tmp_path, "python"), [[1, 1, 0]], scheduler=address)


def test_data_files_that_are_named_through_the_code_s_own_place_go_along(shared, tmp_path):
    for name in "data/tables/a.txt", "data/lots/b.dat", "code/c.csv":
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("1")
    (tmp_path / "code" / "model.py").write_text("""from pathlib import Path
DATA = Path(__file__).resolve().parent.parent / "data"
FILES = [DATA / "tables" / "a.txt", *(DATA / "lots").iterdir()]
FILES += Path(__file__).parent.glob("*.csv")
def f(x): return {"y": sum(float(file.read_text()) for file in FILES)}""")
    path = write_problem(tmp_path / "code", {"python": "model.py:f"}, {"x": 1}, ["y >= 0"])
    assert simulate(path, [[2]], scheduler=shared.address)[0]["y"][0] == 3


@contextmanager
def another_worker(shared, **variables):
    """The address of a further worker, whose environment has these variables."""
    from distributed import Client

    with Client(shared.address) as client:
        before, worker = set(client.nthreads()), shared.add_worker(**variables)
        try:
            client.wait_for_workers(len(before) + 1)
            yield (set(client.nthreads()) - before).pop()
        finally:
            worker.kill()
            wait_for(lambda: set(client.nthreads()) == before)


def test_a_worker_that_cannot_load_the_model_is_named_and_fails_no_part(shared, tmp_path):
    code = "import os\nassert not os.getenv('BARE')\nf = lambda x: {'y': x}"
    (tmp_path / "model.py").write_text(code)
    path = write_problem(tmp_path, {"python": "model.py:f"}, {"x": 1}, ["y >= 0"])
    with running(path, scheduler=shared.address) as model, another_worker(shared, BARE="1") as at:
        with pytest.raises(LimitReached, match="no longer be loaded"):
            for _ in range(20):
                assert not model.run(np.ones((200, 1))).faults
        with pytest.raises(ModelError, match=f"worker {at}: .*cannot be imported"):
            simulate(path, [[1]], scheduler=shared.address)


@pytest.mark.parametrize(
    ("code", "has"), [("__version__ = '0.0.9'", "cutmap 0.0.9"), ("raise ImportError", "no cutmap")]
)
def test_a_worker_with_another_cutmap_is_named_at_once(shared, tmp_path, code, has):
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "cutmap_cli.py").write_text(code)
    with (
        another_worker(shared, PYTHONPATH=str(tmp_path / "other")) as at,
        pytest.raises(ModelError, match=f"worker {at} has {has}"),
    ):
        simulate(write_divider(tmp_path, "python"), [[1, 1, 0]], scheduler=shared.address)
