"""`cutmap init`: writes a commented problem, with its model if it has one."""

import json
import os
import re
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template

from cutmap_cli.cli.files import refusal
from cutmap_cli.errors import InputError
from cutmap_cli.render.shell import command_line

_MODEL_ENDINGS = {"spice": ".cir", "python": "_model.py"}
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def _problem_path(name: str) -> Path:
    path = Path(name)
    if not path.name or name.endswith(("/", os.sep)) or os.path.isdir(name):
        hint = f"name a file, such as {path / 'problem.yaml'}"
        raise InputError(f"cannot write {name}: it names a folder", hint=hint)
    if not path.name.isprintable() or name == "-":
        raise InputError(f"{name!r} cannot be the name of a problem file")
    if path.suffix.lower() in (".cir", ".py", ".json"):
        hint = f"name it {path.with_suffix('.yaml')}; --kind adds a netlist or a Python model"
        raise InputError(f"a problem file is YAML, and {name} would not look like it", hint=hint)
    if path.suffix.lower() in {*_TABLE_ENDINGS} - {".txt"}:
        hint = f"to start from that table, write `--from {name}`"
        raise InputError(f"a problem file is YAML, and {name} would not look like it", hint=hint)
    return path


def starter_from(name: str, source: str) -> tuple[dict[Path, str], list[str]]:
    """A problem with the parts of a table or a netlist, by its path, and warnings."""
    from cutmap_cli.problem.sheets.grids import split_sheet
    from cutmap_cli.problem.starting.from_netlist import starter_from_netlist
    from cutmap_cli.problem.starting.from_table import starter_from_table

    path = _problem_path(name)
    if source == "-" or Path(split_sheet(source)[0]).suffix.lower() in _TABLE_ENDINGS:
        text, warnings = starter_from_table(source)
    else:
        text, warnings = starter_from_netlist(Path(source), path.parent)
    return {path: text}, warnings


def starter(name: str, kind: str) -> dict[Path, str]:
    """The files of a starter problem, by path. The problem comes first."""
    path = _problem_path(name)
    template, file = Template(_text(f"{kind}.yaml")), command_line(path.name)
    if kind not in _MODEL_ENDINGS:
        return {path: template.substitute(file=file)}
    model = path.with_name(path.stem + _MODEL_ENDINGS[kind])
    target = model.name + (":analyse" if kind == "python" else "")
    if not re.fullmatch(r"\w[\w.:-]*", target):
        target = json.dumps(target, ensure_ascii=False)
    return {path: template.substitute(file=file, model=target), model: _text(f"{kind}.txt")}


def create(contents: dict[Path, str]) -> None:
    """Write all of the files or none of them, and replace nothing."""
    made: list[Path] = []
    try:
        for path, text in contents.items():
            with open(path, "x", encoding="utf-8") as file:
                made.append(path)
                file.write(text)
    except OSError as error:
        for unfinished in made:
            with suppress(OSError):
                unfinished.unlink()
        if isinstance(error, FileExistsError):
            hint = "choose another name: `cutmap init` replaces nothing"
            raise InputError(f"{path} exists already", hint=hint) from None
        raise refusal(str(path), error) from error


def _text(name: str) -> str:
    return (files(__package__) / "starters" / name).read_text(encoding="utf-8")
