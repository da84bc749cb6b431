"""A `spice:` model: live ngspice processes, driven through their pipe mode."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from typing import Any

from cutmap_cli.models.external.child.messages import Circuit, Deck, Failure, Reply, ending

_RUNS_A_PROCESS = 2000
"""Even after `destroy all`, ngspice grows a little with each run."""
_DONE = b"@cutmap-done"
_QUESTION = b"y/n ?"
_FINISHED = re.compile(rb"(?<!echo )" + _DONE + rb" *\r?\n")
_PROMPT = re.compile(r"^(?:ngspice \d+ -> )+", re.M)
_VALUE = re.compile(r"^(\w+) *= *([^\s,]+)(?!\S)(?: +from= *(\S+) +to= *(\S+))?", re.M)
_ABORTED = re.compile(r"simulation\(s\) aborted|[Ss]imulation interrupted|no circuit loaded")
_TROUBLE = re.compile(
    r"^.*(?:error|failed|undefined|unknown|can't find|singular|doanalyses|not available).*"
    r"(?:\n  +\S.*)*",
    re.I | re.M,
)
_ROUTINE = re.compile(r"graphics interface|stepping|gmin step|run spice any", re.I)
_LISTED = re.compile(r"^ *\d+ : (.*)", re.M)
_INSTALL = "install it with `apt-get install ngspice` or `brew install ngspice`"


class Ngspice:
    """Runs every deck at each point. A run is judged by its output, never by an exit status."""

    def __init__(self, circuit: Circuit, scratch: str, inspect: bool) -> None:
        program = shutil.which("ngspice_con") if sys.platform == "win32" else None
        program = program or shutil.which("ngspice")
        if program is None:
            raise Failure(f"ngspice was not found on the PATH: {_INSTALL}")
        self._circuit = circuit
        nominals = {name: setting.nominal for name, setting in circuit.settings.items()}
        header = "".join(f".param {line}\n" for line in self._assignments(nominals))
        self._sessions = [
            _Session(os.path.abspath(program), deck, os.path.join(scratch, str(index)), header)
            for index, deck in enumerate(circuit.decks)
        ]
        for session in self._sessions:
            session.start()
        if inspect:
            self._check_reach(nominals)

    def __call__(self, point: dict[str, Any]) -> Reply:
        setup = self._setup(point)
        text = "".join([session.run(setup) for session in self._sessions])
        if _ABORTED.search(text):  # What was measured on half a waveform must not count.
            raise Failure(f"ngspice gave up: {_complaints(text)}")
        outputs = {}
        for name, value, start, stop in _VALUE.findall(text.lower()):
            with suppress(ValueError):
                empty = start and float(value) == 0 and float(start) > float(stop)
                if name in self._circuit.measures and not empty:
                    outputs[name] = float(value)
        if "failed" in text:
            for name in re.findall(r"meas\w* \w+ (\w+) .*failed!", text.lower()):
                outputs.pop(name, None)
        complete = len(outputs) == len(self._circuit.measures)
        return Reply(outputs, note="" if complete else _complaints(text))

    def _assignments(self, point: dict[str, float]) -> list[str]:
        settings = self._circuit.settings.items()
        return [f"{setting.param}={point[name] * setting.factor!r}" for name, setting in settings]

    def _setup(self, point: dict[str, float]) -> str:
        """`alterparam` acts at the next `reset`, which also builds the circuit afresh."""
        changes = "".join([f"alterparam {line}\n" for line in self._assignments(point)])
        return f"{changes}setseed 1\nreset\n"

    def _check_reach(self, nominals: dict[str, float]) -> None:
        """Change each parameter in turn, and see that the expanded circuit changes with it."""

        def listing(point: dict[str, float]) -> list[list[str]]:
            commands = self._setup(point) + "listing expand\n"
            return [_LISTED.findall(session.ask(commands)) for session in self._sessions]

        before = listing(nominals)
        for name, setting in self._circuit.settings.items():
            tries = (setting.nominal * 1.01 or 1e-3, setting.nominal * 0.5, setting.nominal * 2 + 1)
            if setting.listed and all(listing(nominals | {name: v}) == before for v in tries):
                raise Failure(
                    f"`{name}` reaches nothing in the circuit: no element in use takes its value"
                )


class _Session:
    """One ngspice process with one deck loaded. It is started again when it has to be."""

    def __init__(self, program: str, deck: Deck, folder: str, header: str) -> None:
        self._program, self._folder = program, folder
        self._script = "".join(line + "\n" for line in deck.script)
        self._lifetime = _RUNS_A_PROCESS if deck.reusable else 1
        self._process: subprocess.Popen[bytes] | None = None
        self._runs = 0
        os.mkdir(folder)
        for name, content in deck.files.items():
            if name == deck.main:
                content = b"circuit\n" + header.encode() + content + b".end\n"
            with open(os.path.join(folder, name), "wb") as file:
                file.write(content)
        self._main = deck.main

    def start(self) -> None:
        environment = os.environ | {"NGSPICE_MEAS_PRECISION": "15", "LC_ALL": "C", "TERM": "dumb"}
        environment.pop("DISPLAY", None)
        environment.pop("SPICE_USERINIT_DIR", None)
        self._runs = 0
        self._process = subprocess.Popen(
            [self._program, "-p"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=self._folder,
            env=environment,
            bufsize=0,
        )
        text = self.ask(f"source {self._main}\nlisting\n")
        if _ABORTED.search(text):
            self._stop()
            raise Failure(f"ngspice cannot read the netlist: {_complaints(text)}")

    def run(self, setup: str) -> str:
        text = self.ask(setup + self._script)
        self._runs += 1
        if self._runs >= self._lifetime or _ABORTED.search(text):
            self._stop()
        return text

    def ask(self, commands: str) -> str:
        """All that ngspice prints in answer to these commands."""
        if self._process is None:
            self.start()
        process = self._process
        assert process is not None and process.stdin is not None and process.stdout is not None
        with suppress(OSError):
            process.stdin.write(commands.encode() + b"echo " + _DONE + b"\n")
        printed, seen = bytearray(), 0
        while not _FINISHED.search(printed, seen):
            seen = max(0, len(printed) - 32)
            more = process.stdout.read(65536)
            printed += more
            if not more or printed.find(_QUESTION, seen) >= 0:
                status = self._stop(patient=not more)
                cause = _complaints(printed.decode(errors="replace"))
                raise Failure(
                    f"ngspice gave up: {cause}" if cause else ending("ngspice", status, b"")
                )
        text = printed.decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")
        return _PROMPT.sub("", text) if " -> " in text else text

    def _stop(self, patient: bool = False) -> int:
        process, self._process = self._process, None
        assert process is not None
        if not patient:
            process.kill()
        process.communicate()
        return process.returncode


def _complaints(text: str) -> str:
    """What ngspice had to say of its troubles, without line numbers of the private copy."""
    text = re.sub(r"(?im)^error on line.*\n *(.*)\n *", r"error in `\1`: ", text)
    text = re.sub(r"(?im)^ *simulation interrupted.*", "", text)
    found = [" ".join(trouble.split()) for trouble in _TROUBLE.findall(text)]
    distinct = list(dict.fromkeys(line for line in found if not _ROUTINE.search(line)))
    return " | ".join(distinct if len(distinct) <= 4 else distinct[:2] + distinct[-2:])[:700]
