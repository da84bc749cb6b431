"""Digests of all that decides a model's answers: its code, and the files that it depends on."""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from cutmap_cli.models.external.child.messages import Look, Recipe, relative_path
from cutmap_cli.models.external.child.reading import is_users
from cutmap_cli.models.external.sources import (
    files_used_by,
    installed_program,
    named_files,
    program_files,
)

_ENDINGS = {"listing": "/", "presence": "/."}
"""After a path, these say that only the names in it count, or only whether it exists."""


def fingerprint(recipe: Recipe) -> bytes:
    """A digest of the model's code. Where the files lie is no part of it."""
    described: list[object] = [recipe.kind, sorted(recipe.names)]
    if recipe.circuit is None:
        files = program_files(recipe) + installed_program(recipe)
        described += [recipe.target, recipe.vectorized, [_content(path) for path in files]]
    else:
        settings = recipe.circuit.settings.items()
        described.append(sorted((name, s.param, s.factor) for name, s in settings))
        for deck in recipe.circuit.decks:
            digests = [hashlib.sha256(content).hexdigest() for content in deck.files.values()]
            described.append([deck.script, digests])
    return hashlib.sha256(json.dumps(described).encode()).digest()[:16]


class Dependencies:
    """Names what a running model depends on, relative to its folder, and digests each thing."""

    def __init__(self, recipe: Recipe, cache: Path) -> None:
        self._folder, self._cache = Path(recipe.folder), cache.name
        self._named = {} if recipe.circuit else {file: _stamp(file) for file in named_files(recipe)}
        self._waiting: list[Look] = []
        self._began = time.time_ns()

    def postpone(self, looks: Iterable[Look]) -> None:
        self._waiting += looks

    def new(self, looks: Iterable[Look], answered: bool) -> list[tuple[str, str]]:
        """The name and digest of each thing that a reply shows, or that its code names."""
        waiting, self._waiting = [*self._waiting, *looks], []
        names = [name for look in waiting for name in self._names(*look)]
        if answered:  # Only now is it known which of the named files the model writes.
            named, self._named = self._named, {}
            names += [self._name(file) for file, stamp in named.items() if stamp == _stamp(file)]
        return [(name, self.digest(name)) for name in names]

    def digest(self, name: str) -> str:
        path = self._folder / name
        if name.endswith(_ENDINGS["presence"]):
            return "folder" if os.path.isdir(path) else "file" * os.path.exists(path)
        if not name.endswith(_ENDINGS["listing"]):
            return _content(path)
        with suppress(OSError):
            entries = (
                e for e in os.listdir(path) if not e.startswith((self._cache, "__pycache__"))
            )
            return hashlib.sha256(ascii(sorted(entries)).encode()).hexdigest()
        return ""

    def _names(self, how: str, name: str) -> Iterator[str]:
        if how != "program":
            yield name + _ENDINGS.get(how, "")
            return
        path = self._folder / name
        files = [path, *(files_used_by([path], self._folder) if is_users(str(path)) else ())]
        # A file on a command line that has changed during this run is an output.
        yield from (self._name(file) for file in files if _stamp(file)[1] < self._began)

    def _name(self, path: Path) -> str:
        return relative_path(str(path), str(self._folder))


def _stamp(path: Path) -> tuple[int, int]:
    """The size and the time of the last change."""
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return 0, 0


def _content(path: Path) -> str:
    """A missing file counts as an empty one."""
    if not os.path.isfile(path) or not _stamp(path)[0]:
        return ""
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
