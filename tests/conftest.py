import os
import subprocess
import sys
from pathlib import Path

import pytest

# The tests already run in parallel.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def problems():
    return ROOT / "problems"


@pytest.fixture(scope="session")
def cutmap():
    """Runs the installed command, and returns the finished process with its output as text."""

    def run(*arguments, **options):
        command = [Path(sys.executable).with_name("cutmap"), *map(str, arguments)]
        options = {"capture_output": True, "encoding": "utf-8", "timeout": 240} | options
        return subprocess.run(command, check=False, **options)

    return run


# Between them, these tests call every library that cutmap depends on.
ON_OLDEST = (
    "cli/test_results.py",
    "engine/test_problems.py",
    "models/external/test_cluster.py::test_every_kind",
    "problem/test_sheets.py",
    "render/",
    "studies/test_allocate.py",
    "studies/test_widen_black_box.py",
)


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(ON_OLDEST):
        item.add_marker("oldest")
