"""A problem file's own text, from which a copy with another design is made."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.composing import compose
from cutmap_cli.problem.decoding import decode_exactly, plain_spacing
from cutmap_cli.problem.document import Table
from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.whole_entries import share_as_tolerance
from cutmap_cli.problem.writing.editing import Tree, edited, tree_of
from cutmap_cli.problem.writing.entries import EntryWriter, has_design_of

_ROUNDS = 3
"""An entry that is added beside a pattern may change what else the parameter gets."""
_PATHS = (
    ("model", "python"),
    ("model", "spice"),
    ("circuit",),
    ("tables", "*", "file"),
    ("parameters", "*", "distribution", "file"),
)


def with_design_written(
    data: bytes, parameters: Sequence[Parameter], folder: Path, new_folder: Path
) -> bytes:
    """The file with these nominals and tolerances, for a place in `new_folder`.

    The copy is read back, and must give this very design.
    """
    text, encoding = decode_exactly(data)
    wanted = {parameter.name: parameter for parameter in parameters}
    for rounds_left in reversed(range(_ROUNDS)):
        problem = loads(text, folder=folder)
        _require_same_parameters(problem, wanted)
        stale = [p for p in problem.parameters if not has_design_of(p, wanted[p.name])]
        if not stale:
            break
        if not rounds_left:
            raise InputError(f"no form of the entry of {quoted(stale[0].name)} gives its values")
        text = edited(text, _with_entries(_document(text), problem, stale, wanted))
    if not os.path.samefile(folder, new_folder):
        tree = tree_of(_document(text))
        for path in _PATHS:
            tree = _relocated(tree, path, folder, new_folder)
        text = edited(text, tree)
    return text.encode(encoding)


def _document(text: str) -> Table:
    return compose(plain_spacing(text), "").table("a problem", "parameters: …")


def _require_same_parameters(problem: Problem, wanted: dict[str, Parameter]) -> None:
    units = {parameter.name: parameter.unit for parameter in problem.parameters}
    for name in [*units, *wanted]:
        if name not in units or name not in wanted or units[name] != wanted[name].unit:
            raise InputError(f"the file does not have {quoted(name)} as this run had it")


def _with_entries(
    document: Table, problem: Problem, stale: list[Parameter], wanted: dict[str, Parameter]
) -> Tree:
    blank = replace(document, entries={})
    table = found if isinstance(found := document.get("parameters"), Table) else blank
    spice = "circuit" in document.entries or bool(problem.model and problem.model.kind == "spice")
    entries = dict(_trees(table))
    keys = {key.lower(): key for key in entries} if spice else {}
    for old in stale:
        key = old.name if old.name in entries else keys.get(old.name.lower(), old.name)
        item = share_as_tolerance(table.get(key) or blank)
        entries[key] = EntryWriter(item, old, wanted[old.name], spice=spice).entry()
    return dict(_trees(document)) | {"parameters": entries}


def _trees(table: Table) -> Iterator[tuple[str, Tree]]:
    return ((key, tree_of(value)) for key, (_, value) in table.entries.items())


def _relocated(tree: Tree, path: Sequence[str], folder: Path, new_folder: Path) -> Tree:
    """The tree in which the file at this path is still found from the new folder."""
    if path and isinstance(tree, dict):
        return {
            key: _relocated(value, path[1:], folder, new_folder) if path[0] in (key, "*") else value
            for key, value in tree.items()
        }
    if path or not isinstance(tree, str) or os.path.isabs(tree):
        return tree
    return Path(os.path.relpath(folder.resolve() / tree, new_folder.resolve())).as_posix()
