"""A problem's netlist, read from its files."""

from pathlib import Path

from cutmap_cli.netlist.cards import Netlist
from cutmap_cli.netlist.reader import read_netlist
from cutmap_cli.problem.decoding import plain_spacing, read_text


def open_netlist(path: Path, folder: Path) -> Netlist:
    """`folder` is the problem file's. Nothing is run."""
    return read_netlist(path, folder, lambda file: plain_spacing(read_text(file)))
