"""A `spice:` model: live ngspice processes, each in a loop that reads values and runs a deck.

The loop is a script, since ngspice's own prompt will not do: on a pipe and without a display,
it crashes in versions 44 and 47, and it keeps a history that grows with every line.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cutmap_cli.models.external.child.bias import second_operating_point
from cutmap_cli.models.external.child.messages import (
    WARNINGS,
    Circuit,
    Deck,
    Failure,
    Reply,
    ending,
)
from cutmap_cli.models.external.child.printout import complaints, read_raw, read_values, warnings_in

if TYPE_CHECKING:
    from cutmap_cli.models.external.child.measuring import Tracer

_RUNS_A_PROCESS = 2000
"""Even after `destroy all`, ngspice may grow a little with each run."""
_DONE = b"@cutmap-done"
_QUESTION = b"y/n ?"
_LOOP = """*ng_script
.control
source {main}
$<
if $?cutmap_listens
echo {done}
while 1
{values}
{script}
echo {done}
end
end
.endc
"""
"""Each `$<` flushes the output, then runs one line of input: in the loop, an `alterparam`.
An ngspice that ignored them would answer with the nominal values, so it is made to exit."""
_ABORTED = re.compile(r"simulation\(s\) aborted|[Ss]imulation interrupted|no circuit loaded")
_UNSETTLED = re.compile(r"[Tt]ransient op|singular matrix")
"""ngspice's last resort is a short transient, whose end need not be an operating point."""
_LISTED = re.compile(r"^ *\d+ : (.*)", re.M)
_INSTALL = "install it with `apt-get install ngspice` or `brew install ngspice`"


class Ngspice:
    """Runs every deck at each point. A run is judged by its output, never by an exit status."""

    def __init__(self, circuit: Circuit, scratch: str, inspect: bool) -> None:
        self._circuit, self._scratch = circuit, scratch
        self._nominals = {name: setting.nominal for name, setting in circuit.settings.items()}
        if inspect:
            self._check_reach()
        self._sessions = [self._session(deck, f"run{n}") for n, deck in enumerate(circuit.decks)]
        found = second_operating_point(self._operating_points) if inspect and circuit.bias else ""
        self._findings = [found] if found else []

    def __call__(self, point: dict[str, Any]) -> Reply:
        values = self._assignments(point)
        text = "".join([session.run(values) for session in self._sessions])
        if _ABORTED.search(text):  # What was measured on half a waveform must not count.
            raise Failure(f"ngspice gave up: {complaints(text)}")
        reply = read_values(text, self._circuit.readout)
        if self._circuit.traces is not None:
            reply = self._with_traces(reply, point, text)
        if said := self._findings + warnings_in(text):
            reply.outputs[WARNINGS] = "\n".join(said)
        return reply

    def close(self) -> None:
        for session in self._sessions:
            session.close()

    @cached_property
    def _tracer(self) -> "Tracer":
        """It needs NumPy, which most netlists are spared."""
        from cutmap_cli.models.external.child.measuring import Tracer

        assert self._circuit.traces is not None
        return Tracer(self._circuit.traces)

    def _with_traces(self, reply: Reply, point: dict[str, float], text: str) -> Reply:
        params = {s.param: point[name] * s.factor for name, s in self._circuit.settings.items()}
        paths = [path for session in self._sessions for path in session.saved]
        outputs, notes = self._tracer.outputs(paths, params | reply.outputs)
        notes += [reply.note or complaints(text)] if notes or reply.note else []
        return Reply(reply.outputs | outputs, note=" | ".join(filter(None, notes)))

    def _operating_points(
        self, nodes: Sequence[str], starts: Sequence[Sequence[float]]
    ) -> list[dict[str, float]]:
        """The nominal circuit's, from each set of starting voltages at which ngspice finds one."""
        assert self._circuit.bias is not None
        cards = "".join(f".nodeset {node}={{cutmap_start{n}}}\n" for n, node in enumerate(nodes))
        deck, found = self._circuit.bias._replace(appendix=cards), []
        own = self._assignments(self._nominals)
        values = [own + [f"cutmap_start{n}={v!r}" for n, v in enumerate(each)] for each in starts]
        folder = os.path.join(self._scratch, f"bias{len(os.listdir(self._scratch))}")
        with suppress(Failure), closing(_Session(deck, folder, values[0])) as session:
            for each in values:
                with suppress(Failure, OSError):
                    text = session.run(each)
                    names, _, data = read_raw(session.saved[0])
                    point = dict(zip(names, memoryview(data).cast("d"), strict=False))
                    found += [] if _UNSETTLED.search(text) or _ABORTED.search(text) else [point]
        return found

    def _session(self, deck: Deck, name: str) -> "_Session":
        folder = os.path.join(self._scratch, name)
        return _Session(deck, folder, self._assignments(self._nominals))

    def _assignments(self, point: dict[str, float]) -> list[str]:
        settings = self._circuit.settings.items()
        return [f"{setting.param}={point[name] * setting.factor!r}" for name, setting in settings]

    def _check_reach(self) -> None:
        """Change each parameter in turn, and see that the expanded circuit changes with it."""
        unseen = [name for name, setting in self._circuit.settings.items() if setting.listed]
        for number, deck in enumerate(self._circuit.decks):
            if unseen:
                lister = deck._replace(
                    script=(*deck.script[: deck.script.index("reset") + 1], "listing expand"),
                    reusable=True,
                )
                with closing(self._session(lister, f"list{number}")) as session:
                    before = self._listing(session, {})
                    unseen = [name for name in unseen if not self._shows(session, name, before)]
        if unseen:
            raise Failure(
                f"`{unseen[0]}` reaches nothing in the circuit: no element in use takes its value"
            )

    def _shows(self, session: "_Session", name: str, before: list[str]) -> bool:
        nominal = self._nominals[name]
        tries = nominal * 1.01 or 1e-3, nominal * 0.5, nominal * 2 + 1
        return any(self._listing(session, {name: value}) != before for value in tries)

    def _listing(self, session: "_Session", changes: dict[str, float]) -> list[str]:
        text = session.run(self._assignments(self._nominals | changes))
        if _ABORTED.search(text) and not changes:
            raise Failure(f"ngspice cannot read the netlist: {complaints(text)}")
        return _LISTED.findall(text)


class _Session:
    """One ngspice process with one deck loaded. It is started again when it has to be."""

    def __init__(self, deck: Deck, folder: str, nominals: list[str]) -> None:
        self._folder = folder
        self._lifetime = _RUNS_A_PROCESS if deck.reusable else 1
        self._process: subprocess.Popen[bytes] | None = None
        self._runs = 0
        self.saved = [os.path.join(folder, name) for name in deck.saved]
        header = "".join(["circuit\n", *(f".param {line}\n" for line in nominals)])
        loop = _LOOP.format(
            main=deck.main,
            done=_DONE.decode(),
            values="\n".join(["$<"] * max(1, len(nominals))),
            script="\n".join(deck.script),
        )
        whole = header.encode() + deck.files[deck.main] + f"{deck.appendix}.end\n".encode()
        os.mkdir(folder)
        for name, content in (deck.files | {deck.main: whole, "loop": loop.encode()}).items():
            with open(os.path.join(folder, name), "wb") as file:
                file.write(content)
        # Apart from the values, since it would land in the middle of their buffered lines.
        self._errors = open(os.path.join(folder, "errors"), "ab+", buffering=0)  # noqa: SIM115
        self._start()

    def run(self, values: list[str]) -> str:
        """All that ngspice prints in one turn of the loop."""
        if self._process is None:
            self._start()
        self._forget_waveforms()
        text = self._ask("".join([f"alterparam {line}\n" for line in values]) or "echo\n")
        self._runs += 1
        if self._runs >= self._lifetime or _ABORTED.search(text):
            self.close()
        return text

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with process:  # Closes the pipes, and waits.
                pass

    def _forget_waveforms(self) -> None:
        """A run that fails must not find those of the run before."""
        for path in self.saved:
            with suppress(FileNotFoundError):
                os.remove(path)

    def _start(self) -> None:
        environment = os.environ | {"NGSPICE_MEAS_PRECISION": "15", "LC_ALL": "C", "TERM": "dumb"}
        environment.pop("DISPLAY", None)
        environment.pop("SPICE_USERINIT_DIR", None)
        self._runs = 0
        self._process = subprocess.Popen(
            [_program(), "--batch", "loop"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            cwd=self._folder,
            env=environment,
            bufsize=0,
        )
        text = self._ask("set cutmap_listens\n")
        if _ABORTED.search(text):
            self.close()
            raise Failure(f"ngspice cannot read the netlist: {complaints(text)}")

    def _ask(self, lines: str) -> str:
        process = self._process
        assert process is not None and process.stdin is not None and process.stdout is not None
        with suppress(OSError):
            process.stdin.write(lines.encode())
        printed, seen = bytearray(), 0
        while printed.find(_DONE, seen) < 0:
            seen = max(0, len(printed) - len(_DONE))
            more = process.stdout.read(65536)
            printed += more
            if not more or printed.find(_QUESTION, seen) >= 0:
                status = 0 if more else process.wait()
                self.close()
                cause = complaints(self._text(printed))
                raise Failure(
                    f"ngspice gave up: {cause}" if cause else ending("ngspice", status, b"")
                )
        return self._text(printed)

    def _text(self, printed: bytearray) -> str:
        """The output, and after it the error messages, which are then cleared."""
        if self._errors.seek(0, os.SEEK_END):
            self._errors.seek(0)
            printed += b"\n" + self._errors.readall()
            self._errors.truncate(0)
        return printed.decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def _program() -> str:
    console = shutil.which("ngspice_con") if sys.platform == "win32" else None
    if found := console or shutil.which("ngspice"):
        return os.path.abspath(found)
    raise Failure(f"ngspice was not found on the PATH: {_INSTALL}")
