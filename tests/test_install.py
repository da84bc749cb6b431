"""The package works when it is installed away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(*arguments):
    # Without isolation the build needs no network: hatchling is a development dependency.
    run(sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-build-isolation", "--no-index")


def wheel(source, folder):
    pip("wheel", source, "--wheel-dir", folder)
    return next(folder.glob("cutmap_cli-*.whl"))


def git_url(source, _):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        run("git", *identity, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("requirement", [wheel, git_url])
def test_an_installed_copy_solves_formulas_a_circuit_and_a_netlist(requirement, tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "cutmap_cli", source / "cutmap_cli", ignore=ignored)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip("install", requirement(source, tmp_path), "--target", site)
    shutil.rmtree(source / "cutmap_cli")
    work.mkdir()
    shutil.copy(ROOT / "problems" / "lowpass.yaml", work)
    there = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}

    home = run(sys.executable, "-c", "import cutmap_cli; print(cutmap_cli.__file__)", **there)
    assert Path(home.strip()).is_relative_to(site)
    command = site / "bin" / "cutmap"
    run(command, "init", "starter.yaml", **there)
    for problem in ("lowpass.yaml", "starter.yaml"):
        assert json.loads(run(command, "solve", problem, "--json", **there))["status"] == "proved"

    (work / "d.cir").write_text("* divider\nV1 in 0 10\nR1 in out 1k\nR2 out 0 3k\n.op\n.end\n")
    divider = '\nparameters: {R1: {tolerance: 1%}}\nconstraints: ["4.9 <= v(out, 0) <= 5.1"]'
    netlist = {"model: {spice: d.cir}": "sampled"} if shutil.which("ngspice") else {}
    for source, status in ({"circuit: d.cir": "proved"} | netlist).items():
        (work / "d.yaml").write_text(source + divider)
        result = json.loads(run(command, "solve", "d.yaml", "--json", **there))
        assert (result["status"], result["design"]["R1"]) == (status, pytest.approx(3e3, rel=0.04))
