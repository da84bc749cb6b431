"""Runs cutmap or its tests from this checkout, after setting up `.venv` if that is needed.

python3 run.py solve problems/lowpass.yaml    any cutmap command
python3 run.py test                           the tests; further arguments go to pytest
python3 run.py lint                           ruff and mypy
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
OLDEST_PYTHON = (3, 11)


def set_up(extra: str) -> None:
    """Install the checkout with this extra, unless that was done for this `pyproject.toml`."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {ENVIRONMENT}; this is done once.", file=sys.stderr)
    install = ["install", "--quiet", "--disable-pip-version-check", "--editable", f".[{extra}]"]
    for command in (
        [sys.executable, "-m", "venv", str(ENVIRONMENT)],
        [str(PROGRAMS / "python"), "-m", "pip", *install],
        # pip does not compile an editable install, and compiling at each start is slow.
        [str(PROGRAMS / "python"), "-m", "compileall", "-q", "cutmap_cli"],
    ):
        if subprocess.call(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr):
            sys.exit("The set-up failed; the messages above say why.")
    stamp.write_text(wanted)


def tool(name: str, *arguments: str) -> int:
    return subprocess.call([str(PROGRAMS / name), *arguments], cwd=ROOT)


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("cutmap needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        set_up("dev")
        return tool("pytest", "-q", "-n", "auto", *arguments[1:])
    if arguments == ["lint"]:
        set_up("dev")
        return tool("ruff", "check") or tool("ruff", "format", "--check") or tool("mypy")
    set_up("plot")
    command = [str(PROGRAMS / "cutmap"), *arguments]
    if os.name == "nt":
        return subprocess.call(command)
    os.execv(command[0], command)  # So that Ctrl-C and the exit code are cutmap's own.


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
