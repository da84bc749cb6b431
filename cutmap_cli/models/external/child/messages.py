"""What passes between the command and a worker process."""

import os
import signal
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from cutmap_cli.netlist.measurements import Measurement
    from cutmap_cli.netlist.sweeps import Sample

WARNINGS = "%warnings"
"""The output that holds a simulator's warnings, one a line. As an output, it is cached."""

Value: TypeAlias = float | bool | str
"""An output. Text describes something that is neither a number nor a boolean."""
Look: TypeAlias = tuple[str, str]
"""How a model depends on a path ("content", "listing", "presence" or "program"), and the path."""


class Deck(NamedTuple):
    """A circuit for one ngspice process, and what that process does at each point."""

    files: dict[str, bytes]
    main: str
    """The file to load. It has no title, no `.end` and no value for the parameters."""
    script: tuple[str, ...]
    reusable: bool
    """Whether the script leaves nothing behind that could change the next evaluation."""
    appendix: str = ""
    """Further cards, which follow from the others and so are no part of a cache's key."""
    saved: tuple[str, ...] = ()
    """The files of waveforms that the script writes."""


class Setting(NamedTuple):
    """How one parameter enters a netlist."""

    param: str
    factor: float
    """From the parameter's unit to the netlist's."""
    nominal: float
    listed: bool = True
    """Whether a change to it must show in the listing of the expanded circuit."""


class Readout(NamedTuple):
    """What to take from a printout, and how to tell that a value in it was not measured."""

    names: frozenset[str]
    measured_once: frozenset[str]
    """The names that must not come back with two different values."""
    probes: dict[str, str]
    """For a measurement over a window, another that is 0 if the window is empty."""
    users: dict[str, set[str]]
    """What is computed from a name, or from a formula written without spaces."""
    lags: frozenset[str] = frozenset()
    """The phases that have wrapped around if they are positive."""


class Traces(NamedTuple):
    """What to take from the waveforms that the decks save."""

    measurements: tuple["Measurement", ...]
    """Each comes after those that it uses."""
    samples: dict[str, tuple["Sample", str]]
    """By the output's name, each with the name of its file."""
    vectors: dict[str, str]
    """What ngspice calls the currents that have an ammeter."""


class Circuit(NamedTuple):
    """A netlist, ready to run. Parameters that are not in it have no entry in `settings`."""

    decks: tuple[Deck, ...]
    settings: dict[str, Setting]
    readout: Readout
    traces: Traces | None = None
    bias: Deck | None = None
    """A deck that saves the operating point, if the circuit could have several."""


class Recipe(NamedTuple):
    """All that a worker needs to run a model."""

    kind: str
    target: tuple[str, ...]
    folder: str
    names: tuple[str, ...]
    wanted: tuple[str, ...]
    vectorized: bool
    timeout: float | None
    circuit: Circuit | None = None
    shipped: tuple[tuple[str, bytes, int], ...] | None = None
    """The path, content and mode of files to unpack. `folder` is then relative to them."""
    watched: bool = False
    """Whether replies are to say which files the model has touched."""


class Reply(NamedTuple):
    """What came of one call of the model, or of loading it."""

    outputs: dict[str, Any]
    """A `Value` for each name or, from a vectorized model, an array."""
    fault: str = ""
    """Why there is no answer."""
    note: str = ""
    """What the model said that may explain a missing output."""
    read: tuple[Look, ...] = ()
    """What the model has newly touched of the user's files, relative to its folder."""


class Failure(Exception):
    """The model gave no answer, and the message says why."""


def relative_path(path: str, folder: str) -> str:
    """The path from the folder, with `/` on any system. One on another drive stays whole."""
    try:
        shared = os.path.commonpath([path, folder])
        path = os.path.relpath(path, folder) if shared != os.path.dirname(shared) else path
    except ValueError:
        pass
    return path.replace(os.path.sep, "/")


def last_words(printed: bytes) -> str:
    """The end of what a program printed, on one line."""
    lines = printed[-4000:].decode(errors="replace").splitlines()
    text = " | ".join([" ".join(line.split()) for line in lines if line.strip()][-4:])
    return "".join(filter(str.isprintable, text))[-600:]


def ending(who: str, status: int, printed: bytes) -> str:
    """How a process ended, with its last words."""
    how = f"exited with status {status}"
    if status < 0:
        names = {known.value: known.name for known in signal.Signals}
        how = f"was killed by {names.get(-status, f'signal {-status}')}"
    words = last_words(printed)
    return f"{who} {how}: {words}" if words else f"{who} {how}"
