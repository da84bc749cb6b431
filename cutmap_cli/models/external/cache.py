"""Evaluations kept in SQLite, by the point and by the content of the model.

A reply is kept with all its outputs, so that other constraints can use it. Crashes and time-outs
are not kept: a lost licence or a busy machine must not fail a part for ever.
"""

import json
import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import InputError
from cutmap_cli.models.external.answers import each_point
from cutmap_cli.models.external.child.messages import Recipe, Reply
from cutmap_cli.models.external.fingerprints import Dependencies, fingerprint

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
_REPLAYS = 2
_REPEATS = 3
"""So many fresh runs must agree before a model counts as repeatable."""
_SAME = {"python": 1e-10, "command": 1e-10, "spice": 2e-6}
"""The relative difference that is only rounding. Kept answers of ngspice may have seven digits."""
_REPEATABLE = 1e-14
"""The relative difference between fresh runs that the order of a sum can explain."""
_SLOW_SECONDS = 0.05
"""Answers that come more slowly are synced to the disk, which then costs little beside them."""
_DAMAGED = "if it is damaged, delete it: it holds only answers that the model can give again"

Replay = Callable[[Floats], Reply | None]


class Cache:
    """One model's part of a cache file. If the file fails in mid-run, the run goes on without."""

    def __init__(self, path: Path, recipe: Recipe, warnings: list[str]) -> None:
        self._path, self._warnings = path, warnings
        self._wanted, self._same = set(recipe.wanted), _SAME[recipe.kind]
        self._order = np.argsort(recipe.names)
        self._model = fingerprint(recipe)
        self._dependencies = Dependencies(recipe, path)
        self._broken = False
        self._checked: set[bytes] = set()
        """The points that this run has computed itself."""
        self._replays_left = _REPLAYS
        self._written_at = time.monotonic()
        try:
            self._database = _open(path)
            self._forget_if_changed()
        except OSError as error:
            raise InputError(f"the cache {path} cannot be used: {error.strerror}") from None
        except sqlite3.Error as error:
            hint = "" if isinstance(error, sqlite3.OperationalError) else _DAMAGED
            raise InputError(f"the cache {path} cannot be used: {error}", hint=hint) from None

    def find(self, points: Floats, replay: Replay) -> dict[int, Reply]:
        """The kept replies that have every wanted output, by position.

        The first ones from earlier runs are computed again, in case the model has changed unseen.
        """
        query = "SELECT outputs FROM evaluations WHERE model = ? AND point = ?"
        found, keys = {}, self._keys(points)
        with self._transaction():
            for index, key in enumerate([] if self._broken else keys):
                row = self._database.execute(query, (self._model, key)).fetchone()
                if row and (outputs := json.loads(row[0])).keys() >= self._wanted:
                    found[index] = Reply(outputs)
        for index, kept in found.items():
            if self._replays_left and keys[index] not in self._checked:
                self._checked.add(keys[index])
                self._replays_left -= 1
                if self._is_stale(kept, points[index], replay):
                    self._forget()
                    return {}
        return found

    def keep(self, points: Floats, reply: Reply) -> None:
        """Write a reply at once, so that a killed run loses only what was under way."""
        if self._broken:
            return
        singles, keys = [] if reply.fault else each_point(reply, len(points)), self._keys(points)
        rows = [
            (self._model, key, json.dumps(single.outputs))
            for key, single in zip(keys, singles, strict=False)
        ]
        self._checked.update(keys if self._replays_left else ())
        read = [(self._model, *pair) for pair in self._dependencies.new(reply.read, bool(rows))]
        slow = time.monotonic() - self._written_at > _SLOW_SECONDS
        with self._transaction():
            self._database.execute(f"PRAGMA synchronous = {'NORMAL' if slow else 'OFF'}")
            self._database.executemany("INSERT OR IGNORE INTO files_read VALUES (?, ?, ?)", read)
            self._database.executemany("REPLACE INTO evaluations VALUES (?, ?, ?)", rows)
        self._written_at = time.monotonic()

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._database.close()

    def _keys(self, points: Floats) -> list[bytes]:
        return [point.tobytes() for point in points[:, self._order].astype("<f8")]

    def _is_stale(self, kept: Reply, point: Floats, replay: Replay) -> bool:
        """Whether the model now gives another answer, and the same one every time."""
        fresh: list[dict[str, Any]] = []
        for _ in range(_REPEATS):
            reply = replay(point)
            if reply is None or reply.fault:
                return False
            self._dependencies.postpone(reply.read)
            if not self._differing(kept.outputs, reply.outputs, self._same):
                return False
            fresh.append(reply.outputs)
        noisy = set[str]().union(*(self._differing(fresh[0], o, _REPEATABLE) for o in fresh[1:]))
        changed = self._differing(kept.outputs, fresh[0], self._same) - noisy
        # A true-or-false output of a noisy model may come out the same by chance.
        changed = {name for name in changed if not (noisy and type(kept.outputs[name]) is bool)}
        if changed:
            self._warnings.append(
                f"The model now gives another `{min(changed)}` than the cache {self._path} holds, "
                "so its kept answers were dropped."
            )
        else:
            self._warnings.append(
                f"The model's `{min(noisy)}` differs from run to run, so a change to it could go "
                f"unnoticed: delete the cache {self._path} after one."
            )
        self._replays_left = 0
        return bool(changed)

    def _differing(self, first: dict[str, Any], second: dict[str, Any], share: float) -> set[str]:
        def same(a: Any, b: Any) -> bool:
            if isinstance(a, float) and isinstance(b, float):
                return math.isclose(a, b, rel_tol=share) or (a != a and b != b)
            return bool(a == b)

        return {name for name in self._wanted if not same(first.get(name), second.get(name))}

    def _forget_if_changed(self) -> None:
        """Drop the model's evaluations if anything that it read while making them has changed."""
        model, execute = (self._model,), self._database.execute
        read = execute("SELECT path, digest FROM files_read WHERE model = ?", model).fetchall()
        if any(self._dependencies.digest(name) != digest for name, digest in read):
            self._forget()
        if not execute("SELECT 1 FROM evaluations WHERE model = ? LIMIT 1", model).fetchone():
            self._replays_left = 0

    def _forget(self) -> None:
        with self._transaction():
            self._database.execute("DELETE FROM evaluations WHERE model = ?", (self._model,))
            self._database.execute("DELETE FROM files_read WHERE model = ?", (self._model,))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._database:
                yield
        except (sqlite3.Error, json.JSONDecodeError) as error:
            self._broken = True
            self._warnings.append(
                f"The cache {self._path} failed and was left aside: {error}; {_DAMAGED}."
            )


def _open(path: Path) -> sqlite3.Connection:
    """Open or create a cache. The header is read first, since SQLite writes to what it opens."""
    path.parent.mkdir(parents=True, exist_ok=True)
    header = b""
    with suppress(FileNotFoundError), path.open("rb") as file:
        header = file.read(100)
    if header and not (header.startswith(b"SQLite format 3\0") and header[68:72] == _APPLICATION):
        hint = "it is unchanged; name another file, or delete it if it is a damaged cache"
        raise InputError(f"{path} is not a cutmap cache", hint=hint)
    if (version := int.from_bytes(header[60:64])) > FORMAT:
        message = f"the cache {path} has format {version}, and this cutmap reads format {FORMAT}"
        raise InputError(message, hint="upgrade cutmap, or name another file")
    database = sqlite3.connect(path.absolute(), timeout=60, check_same_thread=False)
    if not database.execute("PRAGMA user_version").fetchone()[0]:
        database.executescript(_SCHEMA)
    # A write-ahead log does not work on a network file system, and holds answers in a second file.
    with suppress(sqlite3.OperationalError):  # Another run has the cache open.
        database.execute("PRAGMA journal_mode = DELETE")
    return database
