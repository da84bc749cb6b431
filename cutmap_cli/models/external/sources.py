"""The user's files that make up a Python or command model, found without running it."""

import ast
import os
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cutmap_cli.models.external.child.messages import Recipe, relative_path

_LONGEST_SCRIPT = 1 << 18
_DEEPEST = 3
_MOST_BYTES_UNNAMED = 50 << 20
_PATTERN = re.compile(r"[\w./*-]*\*[\w./*-]*\.\w+")
_FILE_NAME = re.compile(r"\.{0,2}/?\w[\w./+-]*")


def program_files(recipe: Recipe) -> list[Path]:
    """The model's code: its first file, any Python files, and the modules that these import."""
    folder, words = Path(recipe.folder), recipe.target
    files = list(filter(os.path.isfile, _arguments(recipe)))
    roots = [folder, *(path.parent for path in files)]
    pending = files[:1] + [path for path in files[1:] if _nodes(path)]
    pending += _modules(words[words.index("-m") + 1 :][:1], [folder]) if "-m" in words else []
    found: dict[Path, None] = {}
    while pending:
        path = _normal(pending.pop(0))
        if path not in found and os.path.isfile(path):
            found[path] = None
            pending += _imports(path, roots)
    return list(found)


def named_files(recipe: Recipe) -> list[Path]:
    """Other files that are named in a command, in the code, or in a file that is named there.

    They may be inputs or outputs, and those in a command may not exist.
    """
    program = program_files(recipe)
    given = dict.fromkeys(program + _arguments(recipe))
    return [*given, *files_used_by(list(given), Path(recipe.folder))][len(program) :]


def files_used_by(files: list[Path], folder: Path) -> list[Path]:
    """The further files that these import or name, and those that they in turn do."""
    found = dict.fromkeys(map(_normal, files))
    count, pending = len(found), list(filter(os.path.isfile, found))
    while pending:
        path = pending.pop()
        names = _names_in(path)
        named = [place / name for place in _places(path, folder, names) for name in names]
        for file in map(_normal, [*named, *_imports(path, [path.parent, folder])]):
            if file not in found and os.path.isfile(file):
                found[file] = None
                pending.append(file)
    return list(found)[count:]


def installed_program(recipe: Recipe) -> list[Path]:
    """The program of a command, if it comes from the PATH."""
    bare = recipe.kind == "command" and not os.path.dirname(recipe.target[0])
    found = shutil.which(recipe.target[0]) if bare else None
    return [Path(found)] if found else []


def with_files(recipe: Recipe) -> Recipe:
    """The recipe with the files inside it, for a machine that does not have them.

    Data files go along if the code names them, their folder or a pattern. What a command names by
    an absolute path is taken to be installed there.
    """
    if recipe.circuit is not None:
        return recipe
    folder, target = Path(recipe.folder), recipe.target
    files = program_files(recipe) + list(filter(os.path.isfile, named_files(recipe)))
    files = [*files, *(file for path in files for file in _data_near(path, folder))]
    if recipe.kind == "python":
        target = relative_path(str(folder / target[0]), str(folder)), *target[1:]
    else:
        files = [path for path in files if str(path) not in target]
        local = {word for word in target if _normal(folder / word) in files}
        target = tuple(word.replace(os.sep, "/") if word in local else word for word in target)
    files = [path for path in dict.fromkeys(files) if path.anchor == folder.anchor]
    root = Path(os.path.commonpath([folder, *files]))
    shipped = [
        (path.relative_to(root).as_posix(), path.read_bytes(), path.stat().st_mode & 0o777)
        for path in files
    ]
    within = folder.relative_to(root).as_posix()
    return recipe._replace(target=target, folder=within, shipped=tuple(shipped))


def _places(path: Path, folder: Path, names: set[str]) -> list[Path]:
    """The folders in which a file's names may lie, since Python joins a path from its pieces."""
    places, nodes = [path.parent, folder], _nodes(path)
    if any(isinstance(node, ast.Name) and node.id == "__file__" for node in nodes):
        words = [getattr(node, "attr", None) or getattr(node, "id", "") for node in nodes]
        ups = words.count("parent") + words.count("dirname") + _DEEPEST * words.count("parents")
        places += path.parents[1 : min(ups, _DEEPEST)]
    pieces = [name for name in names if name.strip("./\\") or name == os.pardir] if nodes else []
    level = places
    for _ in range(_DEEPEST):
        below = (_normal(place / piece) for place in level for piece in pieces)
        level = [p for p in dict.fromkeys(below) if p not in places and os.path.isdir(p)]
        places = places + level
    return places


def _data_near(path: Path, folder: Path) -> Iterator[Path]:
    """What a Python file's patterns match, and what lies in the small folders that it names."""
    names = _names_in(path) if _nodes(path) else set()
    patterns = [name for name in names if _PATTERN.fullmatch(name)]
    for place in _places(path, folder, names):
        is_named = place != folder and place not in path.parents
        for pattern in ["*"] if is_named else patterns:
            with suppress(OSError, ValueError):
                files = list(filter(os.path.isfile, place.glob(pattern)))
                if sum(file.stat().st_size for file in files) <= _MOST_BYTES_UNNAMED:
                    yield from map(_normal, files)


def _arguments(recipe: Recipe) -> list[Path]:
    """What each word of the model would be as a path, also after an equals sign."""
    words = recipe.target[:1] if recipe.kind == "python" else recipe.target
    parts = [part for word in words for part in (word, word.partition("=")[2], *word.split())]
    return list(dict.fromkeys(_normal(Path(recipe.folder, part)) for part in parts if part))


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path))


def _nodes(path: Path) -> list[ast.AST]:
    """The syntax of a Python file. There is none for any other file."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            first = file.readline(200)
            if path.suffix == ".py" or (first.startswith(b"#!") and b"python" in first):
                return list(ast.walk(ast.parse(first + file.read())))
    except (OSError, SyntaxError, ValueError):
        pass
    return []


def _imports(path: Path, roots: list[Path]) -> Iterator[Path]:
    nodes, top = _nodes(path), path.parent
    while nodes and (top / "__init__.py").is_file() and top != top.parent:
        yield top / "__init__.py"
        top = top.parent
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from _modules(tuple(alias.name for alias in node.names), [*roots, top])
        elif isinstance(node, ast.ImportFrom):
            names = tuple(f"{node.module or ''}.{alias.name}" for alias in node.names)
            places = list(path.parents[node.level - 1 : node.level]) or [*roots, top]
            yield from _modules(names, places)


def _modules(names: tuple[str, ...], roots: list[Path]) -> Iterator[Path]:
    """Every file that importing these dotted names could read."""
    for name in names:
        for place in roots:
            for part in filter(str.isidentifier, name.split(".")):
                yield from (*place.glob(f"{part}.*so"), *place.glob(f"{part}.*pyd"))
                place = place / part
                yield from (place.with_suffix(".py"), place / "__init__.py", place / "__main__.py")


def _names_in(path: Path) -> set[str]:
    """What may be relative paths: a Python file's strings, or the words of another script."""
    if nodes := _nodes(path):
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
        names = {*texts, *(word for text in texts if "\n" not in text for word in text.split())}
    else:
        text = re.sub(r"(?m)(^|\s)#.*", "", _script(path))
        names = set(_FILE_NAME.findall(text))
        names |= {name.lstrip("/") for name in names}  # As in "$(dirname "$0")/solver".
    return {name for name in names if not os.path.isabs(name)}


def _script(path: Path) -> str:
    """The text of a file that is small and not binary."""
    with suppress(OSError), path.open("rb") as file:
        content = file.read(_LONGEST_SCRIPT)
        if len(content) < _LONGEST_SCRIPT and b"\0" not in content:
            return content.decode(errors="replace")
    return ""
