"""Evaluations kept in SQLite, by the point and by the content of the model.

A reply is kept with all its outputs, so that other constraints can use it. Crashes and time-outs
are not kept: a lost licence or a busy machine must not fail a part for ever.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import InputError
from cutmap_cli.models.external.answers import each_point
from cutmap_cli.models.external.child.messages import Recipe, Reply
from cutmap_cli.models.external.sources import installed_program, named_files, program_files

FORMAT = 1
_APPLICATION = b"cutm"
_SCHEMA = f"""
BEGIN IMMEDIATE;
PRAGMA application_id = {int.from_bytes(_APPLICATION)};
PRAGMA user_version = {FORMAT};
CREATE TABLE IF NOT EXISTS evaluations (
    model BLOB, point BLOB, outputs TEXT NOT NULL, PRIMARY KEY (model, point)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS files_read (
    model BLOB, path TEXT, digest TEXT NOT NULL, PRIMARY KEY (model, path)
) WITHOUT ROWID;
COMMIT;
"""


class Cache:
    """One model's part of a cache file. If the file fails in mid-run, the run goes on without."""

    def __init__(self, path: Path, recipe: Recipe, warnings: list[str]) -> None:
        self._path, self._warnings, self._folder = path, warnings, recipe.folder
        self._wanted = set(recipe.wanted)
        self._order = np.argsort(recipe.names)
        self._model = _fingerprint(recipe)
        self._named = {} if recipe.circuit else {file: _stamp(file) for file in named_files(recipe)}
        self._broken = False
        try:
            self._database = _open(path)
            self._forget_if_changed()
        except (OSError, sqlite3.Error) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"the cache {path} cannot be used: {reason}") from None

    def find(self, points: Floats) -> dict[int, Reply]:
        """The kept replies that have every wanted output, by position."""
        query = "SELECT outputs FROM evaluations WHERE model = ? AND point = ?"
        found = {}
        with self._transaction():
            for index, key in enumerate([] if self._broken else self._keys(points)):
                row = self._database.execute(query, (self._model, key)).fetchone()
                if row and (outputs := json.loads(row[0])).keys() >= self._wanted:
                    found[index] = Reply(outputs)
        return found

    def keep(self, points: Floats, reply: Reply) -> None:
        """Write a reply at once, so that a killed run loses only what was under way."""
        if self._broken:
            return
        singles = [] if reply.fault else each_point(reply, len(points))
        rows = [
            (self._model, key, json.dumps(single.outputs))
            for key, single in zip(self._keys(points), singles, strict=False)
        ]
        paths = [*reply.read, *(self._inputs() if rows else [])]
        read = [(self._model, path, _digest(Path(self._folder, path))) for path in paths]
        with self._transaction():
            self._database.executemany("INSERT OR IGNORE INTO files_read VALUES (?, ?, ?)", read)
            self._database.executemany("REPLACE INTO evaluations VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._database.close()

    def _inputs(self) -> list[str]:
        """Once, after the first answer: the named files that the model did not write."""
        named, self._named = self._named, {}
        kept = [file for file, stamp in named.items() if stamp == _stamp(file)]
        return [os.path.relpath(file, self._folder) for file in kept]

    def _keys(self, points: Floats) -> list[bytes]:
        return [point.tobytes() for point in points[:, self._order].astype("<f8")]

    def _forget_if_changed(self) -> None:
        """Drop the model's evaluations if a file that it read while making them has changed."""
        model = (self._model,)
        read = self._database.execute("SELECT path, digest FROM files_read WHERE model = ?", model)
        if any(_digest(Path(self._folder, path)) != digest for path, digest in read.fetchall()):
            with self._database:
                self._database.execute("DELETE FROM evaluations WHERE model = ?", model)
                self._database.execute("DELETE FROM files_read WHERE model = ?", model)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._database:
                yield
        except (sqlite3.Error, json.JSONDecodeError) as error:
            self._broken = True
            self._warnings.append(f"The cache {self._path} failed and was left aside: {error}.")


def _open(path: Path) -> sqlite3.Connection:
    """Open or create a cache. The header is read first, since SQLite writes to what it opens."""
    path.parent.mkdir(parents=True, exist_ok=True)
    header = b""
    with suppress(FileNotFoundError), path.open("rb") as file:
        header = file.read(100)
    if header and not (header.startswith(b"SQLite format 3\0") and header[68:72] == _APPLICATION):
        raise InputError(f"{path} is not a cutmap cache", hint="it is unchanged; name another file")
    if (version := int.from_bytes(header[60:64])) > FORMAT:
        message = f"the cache {path} has format {version}, and this cutmap reads format {FORMAT}"
        raise InputError(message, hint="upgrade cutmap, or name another file")
    database = sqlite3.connect(path.absolute(), timeout=60, check_same_thread=False)
    database.execute("PRAGMA synchronous = NORMAL")
    if not database.execute("PRAGMA user_version").fetchone()[0]:
        database.executescript(_SCHEMA)
    with suppress(sqlite3.OperationalError):  # Another run is making the same change.
        database.execute("PRAGMA journal_mode = WAL")
    return database


def _fingerprint(recipe: Recipe) -> bytes:
    """A digest of all that decides the outputs at a point. Where the files lie is no part of it."""
    described: list[object] = [recipe.kind, sorted(recipe.names)]
    if recipe.circuit is None:
        files = program_files(recipe) + installed_program(recipe)
        described += [recipe.target, recipe.vectorized, [_digest(path) for path in files]]
    else:
        settings = recipe.circuit.settings.items()
        described.append(sorted((name, s.param, s.factor) for name, s in settings))
        for deck in recipe.circuit.decks:
            digests = [hashlib.sha256(content).hexdigest() for content in deck.files.values()]
            described.append([deck.script, digests])
    return hashlib.sha256(json.dumps(described).encode()).digest()[:16]


def _stamp(path: Path) -> tuple[int, int]:
    """The size and the time of the last change."""
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return 0, 0


def _digest(path: Path) -> str:
    """A missing file counts as an empty one."""
    if not os.path.isfile(path) or not _stamp(path)[0]:
        return ""
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
