"""Which of the user's files a Python model reads, so that a cache can tell when they change."""

import importlib.util
import os
import sys
from contextlib import suppress
from typing import Any

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")
_WRITING = os.O_WRONLY | os.O_RDWR


class ReadingList:
    """Notes the modules and data that Python opens, apart from libraries and the model's output."""

    def __init__(self) -> None:
        ours = __file__[: __file__.rindex("models")]
        self._others = (os.path.dirname(os.__file__) + os.sep, ours, *_SYSTEM)
        self._folder = os.getcwd()
        self._seen: set[str] = set()
        self._new: set[str] = set()
        sys.addaudithook(self._hear)

    def is_users(self, path: str) -> bool:
        installed = "site-packages" in path or "dist-packages" in path
        return not installed and not path.startswith(self._others)

    def news(self) -> tuple[str, ...]:
        """The files first read since the last call."""
        if not self._new:
            return ()
        new, self._new = self._new, set()
        return tuple(map(self._relative, filter(os.path.isfile, new)))

    def _relative(self, path: str) -> str:
        try:
            return os.path.relpath(path, self._folder)
        except ValueError:  # It is on another drive.
            return path

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(arguments[0], int):
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))
        if path.endswith(".pyc"):
            with suppress(ValueError):
                path = importlib.util.source_from_cache(path)
        if arguments[2] & _WRITING:
            self._new.discard(path)
        elif path not in self._seen and self.is_users(path):
            self._new.add(path)
        self._seen.add(path)
