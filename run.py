"""Runs cutmap or its tests from this checkout, after setting up `.venv` if that is needed.

python3 run.py solve problems/lowpass.yaml    any cutmap command
python3 run.py test                           the tests; further arguments go to pytest
python3 run.py test --oldest                  a short suite, on the oldest allowed libraries
python3 run.py lint                           ruff and mypy
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
USUAL, OLDEST = ROOT / ".venv", ROOT / ".venv-oldest"
OLDEST_PYTHON = (3, 11)


def program(name: str, environment: Path = USUAL) -> str:
    return str(environment / ("Scripts" if os.name == "nt" else "bin") / name)


def lower_bounds() -> list[str]:
    """Each requirement of `pyproject.toml` that has a lower bound, held at that bound."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    return [each.replace(">=", "==") for group in groups for each in group if ">=" in each]


def set_up(extra: str, environment: Path = USUAL) -> None:
    """Install the checkout with this extra, unless that was done for this `pyproject.toml`."""
    stamp = environment / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {environment}; this is done once.", file=sys.stderr)
    install = ["install", "--quiet", "--disable-pip-version-check", "--editable", f".[{extra}]"]
    install += lower_bounds() if environment == OLDEST else []
    for command in (
        [sys.executable, "-m", "venv", str(environment)],
        [program("python", environment), "-m", "pip", *install],
        # pip does not compile an editable install, and compiling at each start is slow.
        [program("python", environment), "-m", "compileall", "-q", "cutmap_cli"],
    ):
        if subprocess.call(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr):
            sys.exit("The set-up failed; the messages above say why.")
    stamp.write_text(wanted)


def tool(name: str, *arguments: str, environment: Path = USUAL) -> int:
    return subprocess.call([program(name, environment), *arguments], cwd=ROOT)


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("cutmap needs Python 3.11 or later.")
    if arguments[:2] == ["test", "--oldest"]:
        set_up("dev", OLDEST)
        return tool(
            "pytest", "-q", "-n", "auto", "-m", "oldest", *arguments[2:], environment=OLDEST
        )
    if arguments[:1] == ["test"]:
        set_up("dev")
        return tool("pytest", "-q", "-n", "auto", *arguments[1:])
    if arguments == ["lint"]:
        set_up("dev")
        return tool("ruff", "check") or tool("ruff", "format", "--check") or tool("mypy")
    set_up("plot")
    command = [program("cutmap"), *arguments]
    if os.name == "nt":
        return subprocess.call(command)
    os.execv(command[0], command)  # So that Ctrl-C and the exit code are cutmap's own.


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
