"""A problem's netlist, read from its files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cutmap_cli.errors import InputError, ModelError
from cutmap_cli.netlist.cards import Netlist
from cutmap_cli.netlist.reader import read_netlist
from cutmap_cli.problem.decoding import plain_spacing, read_text
from cutmap_cli.problem.document import Table
from cutmap_cli.problem.problem import Model


def open_netlist(path: Path, folder: Path) -> Netlist:
    """`folder` is the problem file's. Nothing is run."""
    return read_netlist(path, folder, lambda file: plain_spacing(read_text(file)))


def model_netlist(model: Model, file: Table) -> Netlist | None:
    """The netlist of a `model: {spice: …}`.

    A file whose every parameter has a nominal can be loaded without it, so a netlist that cannot
    be read gives None then. It is refused when the model is started.
    """
    try:
        with as_model_errors():
            return netlist_of(model)
    except ModelError:
        table = file.get("parameters")
        entries = table.entries if isinstance(table, Table) else {}
        is_plain = (isinstance(e, Table) and e.get("nominal") for _, e in entries.values())
        if entries and all(is_plain) and all(map(str.isidentifier, entries)):
            return None
        raise


def netlist_of(model: Model) -> Netlist:
    path = model.folder / model.target[0]
    if not path.is_file():
        hint = "paths are relative to the problem file"
        raise ModelError(f"there is no file {path}", model.place, hint)
    return open_netlist(path, model.folder)


@contextmanager
def as_model_errors() -> Iterator[None]:
    """Under `model:`, a fault in the netlist is the model's, and has that exit code."""
    try:
        yield
    except InputError as error:
        raise ModelError(error.message, error.place, error.hint) from None
